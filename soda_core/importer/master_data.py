"""Reading what is known of parts and resources, from tables of their own or from columns of the others."""

import re
from typing import Any

from soda_core.errors import suggest
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.measures import CLOCK_UNITS, HOURS, fold
from soda_core.importer.shop import Lots, Part, Shop, WorkCentre
from soda_core.importer.table_rows import Record, Records, working_hours

# F is a bought part in German systems, for Fremdbezug, and a made one in others, so it is left out.
_BOUGHT = re.compile(r"b|buy|bought|purchased?|external|kauf|kaufteil|zukauf|zukaufteil|fremd|fremdbezug")
_ORDERS_ADD_UP = Assumption(
    "all the rows of a part's demand fall in one period", "Give the total with --demand"
)
_PAID_THROUGHOUT = Assumption("an hourly rate is paid for every hour of the period, busy or not")
_RANGE = re.compile(r"([0-9]{1,6}) ?(?:-|–|\.\.|to|bis) ?([0-9]{1,6})")


def _settle(thing: Part | WorkCentre, fact: str, value: Any, record: Record, column: str) -> None:
    """A fact may be repeated, and must then be the same."""
    known = getattr(thing, fact)
    if value is None:
        return
    if known is not None and getattr(known, "value", known) != getattr(value, "value", value):
        cause = f"'{thing.name}' has another value for '{record.header(column)}' in an earlier row or table"
        raise record.error(column, cause, "Keep one.")
    setattr(thing, fact, value)


def for_period(shop: Shop, value: float, per: str) -> Stated:
    """An amount for one period, from one for an hour, a week or the like."""
    if not per or per == shop.span:
        return Stated(value)
    if shop.span and per not in CLOCK_UNITS:
        return Stated(value * HOURS[shop.span] / HOURS[per], (*working_hours(shop.span), *working_hours(per)))
    return Stated(value * shop.period.value / HOURS[per], working_hours(per))


def _demand(shop: Shop, record: Record, column: str) -> Stated | None:
    found = record.measure(column)
    return found and for_period(shop, found[0], found[1].per)


def read_demand(shop: Shop, part: Part, record: Record) -> None:
    _settle(part, "demand", _demand(shop, record, "demand"), record, "demand")


def read_purchase(part: Part, record: Record) -> None:
    if found := record.money("price"):
        price = Stated(found[0] / (record.number("price unit") or found[1].pieces or 1))
        _settle(part, "price", price, record, "price")
    part.bought |= bool(_BOUGHT.fullmatch(fold(record.text("source"))))
    part.description = part.description or record.text("description")


def read_lots(record: Record) -> Lots | None:
    least, most = _bounds(record, "lot", "min lot", "max lot")
    # Many systems write 0 for no lot size.
    return Lots(least or None, most or None) if least or most else None


def _bounds(record: Record, exact: str, low: str, high: str) -> tuple[int | None, int | None]:
    """From one number, a range such as 1-4, or columns for the two ends."""
    least: int | None
    most: int | None
    if found := _RANGE.fullmatch(record.text(exact)):
        least, most = int(found[1]), int(found[2])
    else:
        given, least, most = (record.whole(name) for name in (exact, low, high))
        least, most = given if least is None else least, given if most is None else most
    if least and most and least > most:
        raise record.error(
            high if record.text(high) else exact, f"the least {exact}, {least}, is above the most, {most}"
        )
    return least, most


def demand_column(records: Records) -> str | None:
    """A list with a Quantity is one of demands, unless it has prices too and is not named as one."""
    table = records.table
    if "demand" in table.columns:
        return "demand"
    return (
        "quantity"
        if "quantity" in table.columns and (_is_named_demand(records) or "price" not in table.columns)
        else None
    )


def _is_named_demand(records: Records) -> bool:
    name = records.table.sheet.title or re.split(r"[/\\]", records.table.sheet.file)[-1]
    return bool(
        re.search(r"demand|(?<!purchase.)order|forecast|sales|bedarf|nachfrage|auftr|absatz", name.casefold())
    )


def read_parts(shop: Shop, records: Records) -> None:
    column, ordered = demand_column(records), set()
    doubt: tuple[Assumption, ...] = ()
    if column == "quantity" and not _is_named_demand(records):
        header = records.table.columns[column].header.text
        doubt = (Assumption(f"'{header}' in the list of parts is the demand", "Head it Demand"),)
    if "quantity" in records.table.columns and column != "quantity":
        records.table.ignored.append(f"'{records.table.columns.pop('quantity').header.text}'")
    for record in records:
        name = record.text("part")
        if record.has_only("part") and not shop.parts.find(name, record.place):
            continue
        if not name:
            raise record.error("part", "this row has no part")
        part = shop.part(name, record.place)
        read_purchase(part, record)
        _settle(part, "unfit", record.loss(), record, "scrap" if record.text("scrap") else "yield")
        _settle(
            part, "lots", read_lots(record), record, next(filter(record.text, ("lot", "min lot")), "max lot")
        )
        _settle(part, "probability", _probability(record), record, "probability")
        if column and (demand := _demand(shop, record, column)):
            if part in ordered and part.demand:
                part.demand = Stated(
                    part.demand.value + demand.value, (*demand.assumed, *doubt, _ORDERS_ADD_UP)
                )
            else:
                _settle(part, "demand", demand.times(1, *doubt), record, column)
                part.demanded_at = record
            ordered.add(part)


def _probability(record: Record) -> Stated | None:
    level = record.share("probability")
    if level and level.value == 1:
        raise record.error("probability", "no sample can prove a service level of 100%", "Try 99.9%.")
    return level


def read_resources(shop: Shop, records: Records) -> None:
    for record in records:
        if not (name := record.text("resource")):
            if not record.has_only():
                raise record.error("resource", "this row has no resource")
            continue
        if name in shop.resources.by_name:
            raise record.error(
                "resource", f"the resource '{name}' is listed twice", "Keep one row, with its count."
            )
        resource = shop.resources.add(name, WorkCentre(name, record.text("description")))
        read_capacity(resource, record)
        if found := record.money("cost"):
            header = records.table.columns["cost"].header
            per = found[1].per or ("h" if header.meaning == "rate" else "")
            assumed = [_PAID_THROUGHOUT] if per in CLOCK_UNITS else []
            resource.cost = for_period(shop, found[0], per).times(1, *assumed)


def read_capacity(resource: WorkCentre, record: Record) -> None:
    least, most = _bounds(record, "count", "min", "max")
    column = "count" if record.text("count") else "max" if record.text("max") else "min"
    _settle(resource, "least", least, record, column)
    _settle(resource, "most", most, record, column)
    mtbf, mttr = (record.hours(name, "h") for name in ("mtbf", "mttr"))
    if mtbf and mttr and mtbf.value and mttr.value:
        _settle(resource, "mtbf", mtbf, record, "mtbf")
        _settle(resource, "mttr", mttr, record, "mttr")
    elif any(time and time.value for time in (mtbf, mttr)):
        warn(
            f"{record.place}: breakdowns need both an MTBF and an MTTR, so '{resource.name}' never breaks down"
        )


def find_resource(shop: Shop, record: Record, listed: bool) -> WorkCentre | None:
    """The row's resource, which must be in the list of resources if there is one."""
    if not (name := record.text("resource")):
        return None
    if resource := shop.resources.find(name, record.place, zeros_count=not listed):
        return resource
    if listed:
        hint = f"Add it to the list of resources. {suggest(name, shop.resources.by_name) or ''}"
        raise record.error("resource", f"unknown resource '{name}'", hint.strip())
    return shop.resources.add(name, WorkCentre(name))
