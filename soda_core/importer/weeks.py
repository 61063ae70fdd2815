"""The weeks of a plan: where the tables' weeks, months and dates fall among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from soda_core.importer.choices import label
from soda_core.importer.dated_tables import Entry, Spot, title_of
from soda_core.importer.dates import (
    AmbiguousDateError,
    DateOrder,
    When,
    has_year_and_number,
    monday_of,
    month_after,
    order_of,
    read_when,
)
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.shapes import FORECAST, HISTORY

WEEK = timedelta(7)
# A week's number is taken to be of the past if it lies no further back than this.
_OVERDUE = 13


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
