"""The weeks of a plan: which is the first, and where the tables' weeks, months and dates fall among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from soda_core.importer.assumptions import Noted
from soda_core.importer.choices import label
from soda_core.importer.dated_tables import Entry, Spot, title_of
from soda_core.importer.dates import (
    AmbiguousDateError,
    DateOrder,
    When,
    has_year_and_number,
    in_year,
    monday_of,
    month_after,
    order_of,
    read_when,
)
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.shapes import FORECAST, HISTORY

WEEK = timedelta(7)
# Where no table has a date, the weeks are counted from this Monday.
_ANY_MONDAY = date(2001, 1, 1)
_START = "Give --start DATE"
# A history that ended no longer ago than this is followed by the present week. A week's number reaches so far back.
_RECENT, _OVERDUE = timedelta(63), 13


class Span(NamedTuple):
    first: date
    end: date  # the day after its last

    def shares(self, start: date) -> dict[int, float]:
        """Of its working days, by period."""
        periods = range((self.first - start).days // 7, ((self.end - start).days - 1) // 7 + 1)
        days = {
            at + 1: int(
                np.busday_count(max(self.first, start + at * WEEK), min(self.end, start + (at + 1) * WEEK))
            )
            for at in periods
        }
        return {period: count / sum(days.values()) for period, count in days.items() if count}


def this_week() -> date:
    """At a weekend, the next."""
    return monday_of(date.today() + timedelta(2))


def times_of(table: FoundTable, found: Sequence[Entry], order: DateOrder | None) -> list[When]:
    """Of each entry."""
    texts = {entry.when.text for entry in found}
    order, in_months = order or order_of(texts), _is_in_months(table, texts)
    known: dict[str, When] = {}
    times = []
    for _, spot, record in found:
        when = known[spot.text] = known.get(spot.text) or when_at(table, spot, in_months, order)
        if when.day is None and (year := record.text("year")):
            when = when_at(table, spot._replace(text=f"{year}-{when.number}"), when.unit == "month", order)
        times.append(when)
    return times


def when_at(table: FoundTable, spot: Spot, in_months: bool, order: DateOrder | None) -> When:
    try:
        if when := read_when(spot.text, in_months, order):
            return when
    except AmbiguousDateError as error:
        hint = readings(
            *(
                (f"it is {day.day} {day:%B}", f"--dates {it}")
                for day, it in zip(error.args, ("dmy", "mdy"), strict=True)
            )
        )
        raise table.sheet.error(f"the date '{spot.text}' can be read two ways", hint, *spot[1:]) from None
    cause = f"'{spot.text[:40]}' is no week, month or date" if spot.text else "this row has no week or date"
    raise table.sheet.error(cause, "Write it as 9, 2027-W09, 2027-03-01 or Mar 2027.", *spot[1:])


def _is_in_months(table: FoundTable, texts: set[str]) -> bool:
    """What a bare number is of: by the column's header, by the title, or by how high the numbers go."""
    own = table.columns["when"].header.text if "when" in table.columns else ""
    for text in (own, f"{label(table.sheet)} {title_of(table.sheet, table.line)}"):
        months, weeks = (
            bool(re.search(it, text.casefold())) for it in ("month|monat", r"week|woche|\b(wk|kw|cw)\b")
        )
        if months != weeks:
            return months
    return 0 < max(map(has_year_and_number, texts), default=0) <= 12


class Numbering(NamedTuple):
    """Weeks or months by their numbers, which may pass the end of a year."""

    first: int = 1
    in_year: int | None = None

    @classmethod
    def of(cls, numbers: Sequence[int], usual: int) -> "Numbering":
        ordered = sorted(set(numbers))
        jump, after = max(((b - a, b) for a, b in pairwise(ordered)), default=(0, 0))
        if ordered[0] == 1 and usual <= ordered[-1] <= usual + (usual > 12) and jump > usual / 4:
            return cls(after, ordered[-1])
        wraps = (
            min(numbers) < numbers[0] and usual <= max(numbers) <= usual + (usual > 12) and min(numbers) == 1
        )
        return cls(numbers[0], max(numbers)) if wraps else cls(min(numbers))

    def offset(self, number: int) -> int:
        return (number - self.first) % self.in_year if self.in_year else number - self.first


@dataclass
class Weeks:
    """`start` is a Monday. It means nothing to a planner unless `is_dated`."""

    start: date
    is_dated: bool
    numbering: Numbering
    known: int = 0  # the periods that the plan or a forecast has

    def period_of(self, when: When) -> int:
        """It is below 1 for what is past. A month's is its last week."""
        if when.day:
            last = month_after(when.day) - timedelta(1) if when.unit == "month" else when.day
            return (last - self.start).days // 7 + 1
        first, year = self.numbering.first, self.numbering.in_year or self._weeks_in_year
        offset = when.number - first
        if (
            when.number >= 1
            and first <= year
            and offset < -_OVERDUE
            and (self.numbering.in_year or offset < -year / 2)
        ):
            offset += year
        is_last_years = offset >= max(self.known, year - _OVERDUE) and when.number <= 53
        return min(offset - year, -1) + 1 if is_last_years else offset + 1

    @property
    def _weeks_in_year(self) -> int:
        return date(self.start.isocalendar().year, 12, 28).isocalendar().week if self.is_dated else 52

    @property
    def calendar(self) -> dict[str, str | float | None]:
        """As a model file has it."""
        is_iso = self.is_dated and self.numbering.first == self.start.isocalendar().week
        return {
            "first_week": self.numbering.first,
            "weeks_in_year": self.numbering.in_year
            or (self._weeks_in_year if is_iso and self.numbering.first > 1 else None),
            "starts_on": self.start.isoformat() if self.is_dated else None,
        }


def dated_weeks(start: date) -> Weeks:
    return Weeks(start, True, Numbering(start.isocalendar().week))


def spans_of(table: FoundTable, times: Sequence[When], start: date) -> list[Span]:
    """Of a forecast's or a history's entries. Numbered weeks count from `start`, and numbered months lie near it."""
    numbers = [when.number for when in times if when.day is None]
    if numbers and (len(numbers) < len(times) or len({when.unit for when in times}) > 1):
        raise table.error(
            None, f"the {table.kind} mixes weeks, months or dates, and not all have a year", "Use one kind."
        )
    if not numbers:
        return _dated_spans(table, times)
    in_months = times[0].unit == "month"
    numbering = Numbering.of(numbers, 12 if in_months else 52)
    offsets = [numbering.offset(number) for number in numbers]
    if table.kind == HISTORY and "quantity" not in table.columns:
        offsets = _unwound(table, numbers, offsets)
    back = max(offsets) + 1 if table.kind == HISTORY else 0
    if not in_months:
        return [Span(start + (at - back) * WEEK, start + (at - back + 1) * WEEK) for at in offsets]
    first = month_after(start, (numbering.first + back - start.month + 5) % 12 - 5 - back)
    return [Span(month_after(first, at), month_after(first, at + 1)) for at in offsets]


def _unwound(table: FoundTable, numbers: Sequence[int], offsets: list[int]) -> list[int]:
    """Where the numbers come round again, the rows or columns are simply in order."""
    is_tall = "when" in table.columns
    steps = (
        len(table.rows)
        if is_tall
        else sum(not it.meaning and bool(re.search(r"\w", it.text)) for it in table.headers)
    )
    if len(set(numbers)) >= steps or len(numbers) % steps:
        return offsets
    return [at // (len(numbers) // steps) if is_tall else at % steps for at in range(len(numbers))]


def _dated_spans(table: FoundTable, times: Sequence[When]) -> list[Span]:
    days = sorted({when.day for when in times if when.day})
    is_monthly = len(days) > 1 and all(
        after.replace(day=1) > before and (after - before).days >= 26 for before, after in pairwise(days)
    )
    is_monthly &= len({day.day for day in days}) == 1 or all((day + timedelta(1)).day == 1 for day in days)
    own = table.columns["when"].header if "when" in table.columns else None
    is_monthly |= bool(own and own.meaning == "month")
    # A week that is known by its Sunday begins then, unless it is said to end then.
    texts = " ".join(
        [title_of(table.sheet, table.line), *(header.text for header in table.headers)]
    ).casefold()
    shift = timedelta(all(day.weekday() == 6 for day in days) and not re.search(r"ending|w/e", texts))
    found: dict[When, Span] = {}
    for when in set(times):
        assert when.day is not None
        if when.unit == "month" or (is_monthly and when.unit == "day"):
            found[when] = Span(when.day.replace(day=1), month_after(when.day))
        else:
            found[when] = Span(monday_of(when.day + shift), monday_of(when.day + shift) + WEEK)
    if "quantity" not in table.columns and table.kind == FORECAST:
        found = _without_gaps(found)
    return [found[when] for when in times]


def _without_gaps(spans: dict[When, Span]) -> dict[When, Span]:
    """A column holds until the next begins, as where weeks are followed by months, or months by quarters."""
    firsts = sorted({span.first for span in spans.values()})
    ends = dict(pairwise(firsts))
    if len(firsts) > 2 and (length := firsts[-1] - firsts[-2]) > timedelta(31):
        ends[firsts[-1]] = firsts[-1] + length
    return {when: Span(span.first, ends.get(span.first, span.end)) for when, span in spans.items()}


def first_week(
    table: FoundTable, times: Sequence[When], given: date | None, needs_dates: bool, noted: Noted
) -> Weeks:
    """From the forecast, or else from the history."""
    place, now = table.sheet.cell(table.line, None), this_week()
    if table.kind == FORECAST and times[0].day is None and times[0].unit == "week":
        numbering = Numbering.of([when.number for when in times], 52)
        start = given or _numbered_start(table, numbering.first, needs_dates, noted)
        if given and numbering.first not in (1, given.isocalendar().week):
            what = f"week {numbering.first} of the forecast starts on {given}, which is in week"
            noted.add(f"{what} {given.isocalendar().week}", place, "If that week is over, delete it")
        return Weeks(start or _ANY_MONDAY, start is not None, numbering)
    if given:
        return dated_weeks(given)
    if times[0].day is None and times[0].unit == "week" and not needs_dates:
        return Weeks(_ANY_MONDAY, False, Numbering())
    spans = spans_of(table, times, now)
    first, end = min(spans), max(span.end for span in spans)
    if table.kind == HISTORY:
        start = now if end <= now <= end + _RECENT else monday_of(end + timedelta(3))
    else:
        is_within = first.end - first.first > WEEK and first.first <= now < first.end
        start = now if is_within else monday_of(first.first + timedelta(3))
    if start != now or first.end - first.first > WEEK:
        noted.add(f"the plan starts on {start}", place, _START)
    return dated_weeks(start)


def _numbered_start(table: FoundTable, first: int, needs_dates: bool, noted: Noted) -> date | None:
    """The weeks may be those of the year in the title, or may count from now."""
    years = re.findall(r"\b20\d\d\b", f"{label(table.sheet)} {title_of(table.sheet, table.line)}")
    now, place = this_week(), table.sheet.cell(table.line, None)
    tried = [int(years[0])] if years else [now.year - 1, now.year, now.year + 1] * (first > 1)
    days = [in_year(When("week", None, 1), year).day or now for year in tried if 1 <= first <= 53]
    start = min((day + (first - 1) * WEEK for day in days), key=lambda day: abs(day - now), default=now)
    if abs(start - now) > 3 * WEEK and needs_dates:
        hint = readings(*((f"it is the week of {day}", f"--start {day}") for day in (now, start)))
        raise table.error(None, f"other tables have dates, and week {first} of the forecast has none", hint)
    if not (needs_dates or years):
        return None
    noted.add(f"week {first} starts on {start}", place, _START)
    return start


def no_table(given: date | None, needs_dates: bool, noted: Noted) -> Weeks:
    """With neither a forecast nor a history, the weeks count from 1."""
    if needs_dates and not given:
        noted.add(f"the plan starts on {this_week()}", "no table says", _START)
    return Weeks(given or this_week(), bool(given or needs_dates), Numbering())
