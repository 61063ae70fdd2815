"""Reading a work centre's shifts and overtime."""

from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.master_data import for_period, whole_range
from soda_core.importer.shop import Shifts, Shop
from soda_core.importer.table_rows import Record, Records
from soda_core.importer.units import CLOCK_UNITS, Calendar

_DAYS, _HOURS = 5, 8
_USUAL_OVERTIME = Stated(0.2, (Assumption("overtime of up to 20%", "Add a column Max overtime (%)"),))
_USUAL_SHIFT = Assumption(f"a shift of {_HOURS} hours", "Add a column Hours per shift")
_WEEKLY = Assumption(
    "a shift's cost is for one machine and one week", "Give its unit, as in EUR/h or EUR/shift-week"
)
_DAILY = Assumption(
    "a cost per shift is for one machine and one day", "If it is for a week, write EUR/shift-week"
)
_IN_WEEKS = "shifts are counted in the period, which is taken to be {:.3g} weeks"


def read_shifts(shop: Shop, records: Records) -> None:
    for record in records:
        if (resource := shop.resources.by_name.get(record.text("resource"))) and (
            found := _shifts(shop, record)
        ):
            resource.shifts = found


def _shifts(shop: Shop, record: Record) -> Shifts | None:
    least, most = whole_range(record, "shifts", "min shifts", "max shifts")
    today = record.whole("shifts") if record.text("shifts").replace(".", "").isdecimal() else None
    # With no word of shifts, hours that the user has given for the period stand.
    has_hours = most or least or (shop.span, shop.period.value) == ("week", _HOURS * _DAYS)
    facts = ["shift cost", "overtime", "max overtime", *["shift length", "hours per week"] * bool(has_hours)]
    is_given = most or least or any(map(record.text, facts))
    for name in ("shifts", "min shifts", "max shifts"):
        if record.text(name) == "0":
            raise record.refusal(
                name, "is no number of shifts", "Give 1 or more. To stop a work centre, give it 0 machines."
            )
    if not is_given:
        return None
    least, most = (
        1 if today and most != today and not record.text("min shifts") else least or 1,
        most or least or 1,
    )
    weekly = _weekly_hours(record, today or 1, most) if has_hours else None
    weeks = _weeks(shop)
    hours = weekly and weekly.times(weeks.value, *weeks.assumed)
    found = Shifts(today, least, most, hours, _cost(shop, record, hours))
    if found.cost is None and least < most:
        found.least = found.most = today or most
        shop.noted.add(
            f"the shifts stay at {'those of today' if today else 'their most'}, as a shift has no cost",
            record.where("shifts"),
            "Add a column Labour per shift-week to have them chosen",
        )
    _read_overtime(shop, record, found, weekly.value if weekly else shop.calendar.hours("week").value)
    return found


def _weeks(shop: Shop) -> Stated:
    """In a period."""
    weeks = for_period(shop, 1, "week").value
    is_sure = shop.span == "week" or shop.calendar.week_h
    return Stated(weeks, () if is_sure else (Assumption(_IN_WEEKS.format(weeks), "Give --week-h"),))


def _weekly_hours(record: Record, today: int, most: int) -> Stated | None:
    """Of one shift. With nothing said of shifts, a work centre has the period's hours."""
    length, days = record.hours("shift length", "h"), record.number("days per week") or _DAYS
    if days > 7:
        raise record.refusal("days per week", "is more than a week has")
    if length and length.value:
        if length.value * most > 24:
            raise record.refusal("shift length", f"is too long for {most} shift(s) in a day")
        return Stated(length.value * days)
    if in_all := record.number("hours per week"):
        if in_all / today * most > 168:
            raise record.refusal("hours per week", "is more than one machine can work")
        return Stated(in_all / today)
    if most * _HOURS > 24:
        raise record.refusal(
            "max shifts" if record.text("max shifts") else "shifts", "is too many for one day"
        )
    has_shifts = any(map(record.text, ("shifts", "max shifts")))
    return Stated(_HOURS * days, (_USUAL_SHIFT,)) if has_shifts else None


def _cost(shop: Shop, record: Record, hours: Stated | None) -> Stated | None:
    if (found := record.money("shift cost")) is None:
        return None
    value, unit = found
    span = next((span for span in (unit.time, unit.per) if span not in ("", "shift")), "")
    if span in CLOCK_UNITS or (not span and "rate" in record.header("shift cost").casefold()):
        return (hours or Stated(shop.period.value)).times(value / Calendar().hours(span or "h").value)
    if span == "day" or (not span and unit.per):
        days = record.number("days per week") or _DAYS
        return for_period(shop, value * days, "week").times(1, *[_DAILY] * (not span))
    return for_period(shop, value, span or "week").times(1, *[_WEEKLY] * (not span))


def _read_overtime(shop: Shop, record: Record, shifts: Shifts, weekly: float) -> None:
    cost, limit = record.money("overtime"), record.measure("max overtime")
    if cost and (cost[1].percent or (cost[1].per or cost[1].time or "h") != "h"):
        raise record.refusal(
            "overtime", "must be the cost of an hour", "Put its limit under Max overtime (%)."
        )
    share = record.share("max overtime") if limit else _USUAL_OVERTIME
    if limit and limit[1].time:
        if limit[1].time != "h" or limit[1].per not in ("", "week", "day"):
            raise record.refusal("max overtime", "must be a percentage, or hours in a day or a week")
        assumed = Assumption("the most overtime is for one machine, and grows with its shifts")
        hours = limit[0] * (_DAYS if limit[1].per == "day" else 1)
        share = Stated(hours / weekly / (shifts.today or shifts.least), (assumed,))
    if share and share.value > 1:
        raise record.refusal("max overtime", "is more than the regular hours")
    if cost and share and share.value:
        shifts.overtime_share, shifts.overtime_cost = share, Stated(cost[0])
    elif limit and limit[0]:
        shop.noted.add(
            "no overtime, as it has no cost", record.where("max overtime"), "Add a column Overtime (EUR/h)"
        )
