"""Reading what is known of parts and resources, from tables of their own or from columns of the others."""

import math
import re
from typing import Any

from soda_core.errors import suggest
from soda_core.files.cells import is_gap
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.choices import label
from soda_core.importer.evidence import PHANTOM, is_yes
from soda_core.importer.headers import squash
from soda_core.importer.measures import Unit, fold
from soda_core.importer.part_units import in_own_measure
from soda_core.importer.shop import Lots, Offer, Part, Shop, WorkCentre
from soda_core.importer.table_rows import Record, Records
from soda_core.importer.units import CLOCK_UNITS, PIECE, ratio

# F is a bought part in German systems, for Fremdbezug, and a made one in others, so it is left out.
_BOUGHT = re.compile(r"b|buy|bought|purchased?|external|kauf|kaufteil|zukauf|zukaufteil|fremd|fremdbezug")
_EITHER = re.compile(r"x|both|either|beides|make ?(or|and|/|&) ?buy")
_ORDERS_ADD_UP = Assumption(
    "all the rows of a part's demand fall in one period", "Give the total with --demand"
)
_PAID_THROUGHOUT = Assumption("an hourly rate is paid for every hour of the period, busy or not")
_LOT_FOR_LOT = ("l4l", "lfl", "lotforlot")
_RANGE = re.compile(r"([0-9]{1,6}) ?(?:-|–|\.\.|to|bis) ?([0-9]{1,6})")


def _settle(thing: Any, fact: str, value: Any, record: Record, column: str, name: str = "") -> None:
    """A fact may be repeated, and must then be the same."""
    known = getattr(thing, fact)
    if value is None:
        return
    if known is not None and getattr(known, "value", known) != getattr(value, "value", value):
        cause = f"'{name or thing.name}' has another value for '{record.header(column)}' in an earlier row or table"
        raise record.error(column, cause, "Keep one.")
    setattr(thing, fact, value)


def for_period(shop: Shop, value: float, per: str) -> Stated:
    """An amount for one period, from one for an hour, a week or the like."""
    if not per or per == shop.span:
        return Stated(value)
    hours = shop.calendar.hours(per)
    period = (
        shop.calendar.hours(shop.span) if shop.span and per not in CLOCK_UNITS else Stated(shop.period.value)
    )
    return period.times(value / hours.value, *hours.assumed)


def _amount(shop: Shop, part: Part, record: Record, column: str) -> Stated | None:
    """For one period, in the part's own measure."""
    if (found := record.measure(column)) is None:
        return None
    value, unit = found
    if unit.pieces or unit.per_lot:
        raise record.refusal(column, "has a unit that does not suit a demand")
    measure = unit.measure or (record.row_measure() if "unit" in record.table.columns else "")
    part.measure = part.measure or (measure if measure != PIECE else "")
    return for_period(shop, value * in_own_measure(part, measure, record, column), unit.per)


def read_demand(shop: Shop, part: Part, record: Record) -> None:
    _settle(part, "demand", _amount(shop, part, record, "demand"), record, "demand")


def read_purchase(part: Part, record: Record) -> Offer:
    kinds = [fold(record.text(name)) for name in ("source", "type")]
    part.bought |= bool(_BOUGHT.fullmatch(kinds[0]))
    part.may_be_bought |= bool(_EITHER.fullmatch(kinds[0]))
    part.is_phantom |= any(map(PHANTOM.fullmatch, kinds)) or is_yes(record.text("phantom"))
    part.description = part.description or record.text("description")
    offer = _priced(part, record, record.text("supplier"), "price")
    if not is_gap(record.cell("second price")):
        _priced(part, record, record.text("second supplier") or "second", "second price")
    return offer


def _priced(part: Part, record: Record, supplier: str, column: str) -> Offer:
    offer = part.offers.setdefault(supplier, Offer())
    if found := record.money(column):
        value, unit = found
        if unit.per or unit.per_lot:
            raise record.refusal(column, "has a unit that does not suit a price")
        many, own = record.measure("price unit") or (0, Unit())
        measure = unit.per_measure or own.measure or record.row_measure()
        price = Stated(value / (many or unit.pieces or 1))
        known = ratio(offer.per_measure, measure) if offer.price and measure and offer.per_measure else None
        same = offer.price and math.isclose(offer.price.value, price.value * (known or 1), rel_tol=1e-9)
        if not same:
            _settle(offer, "price", price, record, column, part.name)
            offer.record, offer.per_measure = record, measure
    return offer


def read_lots(record: Record) -> Lots | None:
    if squash(record.text("lot")) in _LOT_FOR_LOT:
        return None
    least, most = whole_range(record, "lot", "min lot", "max lot")
    # Many systems write 0 for no lot size.
    return Lots(least or None, most or None) if least or most else None


def whole_range(record: Record, exact: str, low: str, high: str) -> tuple[int | None, int | None]:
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
        if "quantity" in table.columns and (is_named_demand(records) or "price" not in table.columns)
        else None
    )


def is_named_demand(records: Records) -> bool:
    name = label(records.table.sheet)
    return any(squash(it.text) in ("customer", "kunde") for it in records.table.headers) or bool(
        re.search(r"demand|(?<!purchase.)order|forecast|sales|bedarf|nachfrage|auftr|absatz", name.casefold())
    )


def read_parts(shop: Shop, records: Records) -> None:
    column, ordered = demand_column(records), set()
    doubt: tuple[Assumption, ...] = ()
    if column == "quantity" and not is_named_demand(records):
        header = records.table.columns[column].header.text
        doubt = (Assumption(f"'{header}' in the list of parts is the demand", "Head it Demand"),)
    if "quantity" in records.table.columns and column != "quantity":
        records.table.unread.append(records.table.columns.pop("quantity").position)
    for record in records:
        name = record.text("part")
        if record.has_only("part") and not shop.parts.find(name, record.place):
            continue
        if not name:
            raise record.error("part", "this row has no part")
        part = shop.part(name, record.place)
        part.measure = part.measure or record.row_measure()
        offer = read_purchase(part, record)
        _settle(offer, "unfit", record.loss(), record, "scrap" if record.text("scrap") else "yield", name)
        _settle(offer, "capacity", _amount(shop, part, record, "capacity"), record, "capacity", name)
        _settle(
            part, "lots", read_lots(record), record, next(filter(record.text, ("lot", "min lot")), "max lot")
        )
        _settle(part, "probability", _probability(record), record, "probability")
        if column and (demand := _amount(shop, part, record, column)):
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
        resource.efficiency = record.share("efficiency") if record.number("efficiency") else None
        if found := record.money("cost"):
            if found[1].pieces or found[1].per_lot or found[1].per_measure not in ("", PIECE):
                raise record.refusal("cost", "has a unit that does not suit a resource's cost")
            per = found[1].per or ("h" if record.meaning("cost") == "rate" else "")
            assumed = [_PAID_THROUGHOUT] if per in CLOCK_UNITS else []
            resource.cost = for_period(shop, found[0], per).times(1, *assumed)


def read_capacity(resource: WorkCentre, record: Record) -> None:
    least, most = whole_range(record, "count", "min", "max")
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


def find_resource(shop: Shop, record: Record, column: str, listed: bool) -> WorkCentre | None:
    """The row's resource, which must be in the list of resources if there is one."""
    if not (name := record.text(column)):
        return None
    if resource := shop.resources.find(name, record.place, zeros_count=not listed):
        return resource
    if listed:
        hint = f"Add it to the list of resources. {suggest(name, shop.resources.by_name) or ''}"
        raise record.error(column, f"unknown resource '{name}'", hint.strip())
    return shop.resources.add(name, WorkCentre(name))
