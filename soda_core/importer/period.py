"""The period of the model: a week for a plan over weeks, and otherwise that of the demand."""

from collections.abc import Mapping, Sequence

from soda_core.errors import InputError
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.found_table import readings
from soda_core.importer.shapes import BOM, PARTS, RESOURCES, ROUTING
from soda_core.importer.shop import Shop
from soda_core.importer.table_rows import Reading, Records
from soda_core.importer.units import CLOCK_UNITS, Calendar, can_last

_SHORTEST, _MOST_SHIFTS = 0.7, 3  # times the usual working hours
Tables = Mapping[str, list[Records]]


def of_a_week(hours: float | None, reading: Reading, tables: Tables) -> Shop:
    reading.calendar = Calendar(hours or Calendar().hours("week").value)
    columns = {name for records in tables[RESOURCES] for name in records.table.columns}
    is_sure = (
        hours or not tables[ROUTING] or columns & {"shifts", "max shifts", "shift length", "hours per week"}
    )
    assumed = Assumption("each work centre has 40 hours a week", "Add a column Shifts, or give --week-h")
    return Shop(reading.calendar.hours("week").times(1, *[assumed] * (not is_sure)), reading.calendar, "week")


def with_period(hours: float | None, calendar: Calendar, tables: Tables) -> Shop:
    """The period is the one that the demand is stated for. With no hours given, it may be the resources' cost's."""

    def spans(kinds: Sequence[str], names: Sequence[str]) -> list[str]:
        columns = (it for kind in kinds for records in tables[kind] for it in records.table.columns.items())
        return [
            it.header.unit.per
            for name, it in columns
            if name in names and it.header.unit.per not in ("", *CLOCK_UNITS)
        ]

    demanded = spans((PARTS, BOM, ROUTING), ("demand",)) + spans((PARTS,), ("quantity",))
    if hours is not None:
        return _of_hours(hours, calendar, demanded[0] if demanded and not calendar.week_h else "")
    span = next(iter(demanded + spans((RESOURCES,), ("cost",))), "week")
    usual = calendar.hours(span).value
    assumed = Assumption(f"the period is a {span} of {usual:g} working hours", "Give --period-h")
    return Shop(Stated(usual, (assumed,)), calendar, span)


def _of_hours(hours: float, calendar: Calendar, span: str) -> Shop:
    """A week of 80 hours may have two shifts. One of 160 may as well be four weeks."""
    times = hours / calendar.hours(span).value if span else 0.0
    if times < _SHORTEST or not can_last(span, hours):
        return Shop(Stated(hours), calendar)
    if times > _MOST_SHIFTS and times.is_integer():
        hint = readings(
            (f"the period is one {span}", f"--week-h {calendar.hours('week').value * times:g}"),
            (f"it is {times:g} of them", f"--week-h {calendar.hours('week').value:g}"),
        )
        raise InputError(
            f"the demand is for a {span}, and {hours:g} hours may be one or {times:g}", hint, "--period-h"
        )
    assumed = Assumption(f"the period is one {span}, as the demand is", "Give --week-h")
    return Shop(Stated(hours, () if times == 1 else (assumed,)), calendar, span)
