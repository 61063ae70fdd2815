"""Which week a plan starts in."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from soda_core.importer.assumptions import Noted
from soda_core.importer.choices import label
from soda_core.importer.dated_tables import title_of
from soda_core.importer.dates import (
    When,
    in_year,
    monday_of,
)
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.shapes import FORECAST, HISTORY
from soda_core.importer.weeks import WEEK, Numbering, Weeks, spans_of

# Where no table has a date, the weeks are counted from this Monday.
_ANY_MONDAY = date(2001, 1, 1)
_START = "Give --start DATE"
# A history that ended no longer ago than this is followed by the present week.
_RECENT = timedelta(63)


def _this_week() -> date:
    """At a weekend, the next."""
    return monday_of(date.today() + timedelta(2))


def _dated_weeks(start: date) -> Weeks:
    return Weeks(start, True, Numbering(start.isocalendar().week))


def first_week(
    table: FoundTable, times: Sequence[When], given: date | None, needs_dates: bool, noted: Noted
) -> Weeks:
    """From the forecast, or else from the history."""
    place, now = table.sheet.cell(table.line, None), _this_week()
    if table.kind == FORECAST and times[0].day is None and times[0].unit == "week":
        numbering = Numbering.of([when.number for when in times], 52)
        start = given or _numbered_start(table, numbering.first, needs_dates, noted)
        if given and numbering.first not in (1, given.isocalendar().week):
            what = f"week {numbering.first} of the forecast starts on {given}, which is in week"
            noted.add(f"{what} {given.isocalendar().week}", place, "If that week is over, delete it")
        return Weeks(start or _ANY_MONDAY, start is not None, numbering)
    if given:
        return _dated_weeks(given)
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
    return _dated_weeks(start)


def _numbered_start(table: FoundTable, first: int, needs_dates: bool, noted: Noted) -> date | None:
    """The weeks may be those of the year in the title, or may count from now."""
    years = re.findall(r"\b20\d\d\b", f"{label(table.sheet)} {title_of(table.sheet, table.line)}")
    now, place = _this_week(), table.sheet.cell(table.line, None)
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


def without_a_table(given: date | None, needs_dates: bool, noted: Noted) -> Weeks:
    """With neither a forecast nor a history, the weeks count from 1."""
    if needs_dates and not given:
        noted.add(f"the plan starts on {_this_week()}", "no table says", _START)
    return Weeks(given or _this_week(), bool(given or needs_dates), Numbering())
