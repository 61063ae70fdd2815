"""Each part is counted in one measure. Its quantities and prices are brought to that."""

from collections import defaultdict
from dataclasses import replace

from soda_core.errors import InputError
from soda_core.files.sheets import cell_at
from soda_core.importer.assumptions import Assumption
from soda_core.importer.evidence import is_trivial
from soda_core.importer.found_table import readings
from soda_core.importer.measures import THOUSAND_OR_METRE
from soda_core.importer.shop import Offer, Part, Shop, Usage
from soda_core.importer.table_rows import Record
from soda_core.importer.units import METRE, PIECE, SMALL, is_length, ratio, shown


def in_own_measure(part: Part, measure: str, record: Record, column: str) -> float:
    """How many of the part's own measure one of this is."""
    if not (measure and part.measure):
        return 1
    if (factor := ratio(measure, part.measure)) is None:
        cause = f"'{part.name}' is in {shown(measure)} here, and in {shown(part.measure)} elsewhere"
        raise record.error(
            column, cause, "One cannot be turned into the other, so use one kind of unit for it."
        )
    return factor


def basis_of(part: Part, measure: str, record: Record, column: str) -> float:
    """How many of the part's own measure a time or a price is for, if it is "per" this one."""
    if measure == PIECE and not _is_said(record, column):
        return 1  # "per unit" is as often for a kilogram, if that is the unit
    if measure not in (METRE, THOUSAND_OR_METRE):
        return in_own_measure(part, measure, record, column)
    is_time, is_capital = column == "run", measure == THOUSAND_OR_METRE
    if is_length(part.measure) and not (is_time and is_capital):
        return in_own_measure(part, METRE, record, column)
    if is_capital and not is_length(part.measure) and (is_time or part.measure):
        return 1000
    if not (is_capital or part.measure or (is_time and _is_in_hours(record))):
        return 1
    if not is_capital and part.measure and not is_time:
        return in_own_measure(part, METRE, record, column)
    cause = (
        f"under '{record.header(column)}', the unit for '{part.name}' may be for a thousand or for a metre"
    )
    raise record.error(
        column, cause, "Write /1000 or /metre in the unit, and give the part's unit in the list of parts."
    )


def _is_in_hours(record: Record) -> bool:
    found = record.measure("run")
    return bool(found and found[1].time == "h")


def _is_said(record: Record, column: str) -> bool:
    """Whether the row's own column of units says pieces."""
    return column in ("price", "second price") and record.row_measure() == PIECE


def settle_measures(shop: Shop) -> None:
    parts, uses = shop.parts.by_name.values(), defaultdict[Part, list[Usage]](list)
    for part in parts:
        for bill in part.bills.values():
            for usage in bill:
                uses[usage.part].append(usage)
    declared = {part for part in parts if part.measure}
    for part in parts:
        part.measure = part.measure or _likeliest(part, uses[part])
        for offer in part.offers.values():
            _convert_price(part, offer, uses[part], part in declared)
    for part in parts:
        for bill in part.bills.values():
            bill[:] = [_converted(part, usage, uses[usage.part]) for usage in bill]


def _likeliest(part: Part, uses: list[Usage]) -> str:
    """That of its price, or else of its own bill, or else of its first use."""
    priced = [
        offer.per_measure
        for offer in part.offers.values()
        if offer.per_measure not in (PIECE, THOUSAND_OR_METRE)
    ]
    made = [usage.for_measure for bill in part.bills.values() for usage in bill[:1]]
    found = next(filter(None, [*priced, *made, *(usage.measure for usage in uses)]), "")
    return PIECE if found == "dozen" else found


def _convert_price(part: Part, offer: Offer, uses: list[Usage], is_declared: bool) -> None:
    if not (offer.price and offer.record):
        return
    record, is_counted = offer.record, offer.per_measure == PIECE and not _is_said(offer.record, "price")
    if offer.per_measure and not is_counted:
        offer.price = offer.price.times(1 / basis_of(part, offer.per_measure, record, "price"))
        return
    measures = {usage.measure for usage in uses} - {""}
    if not (is_declared or part.bills) and (len(measures) > 1 or measures & SMALL):
        raise _price_has_no_unit(part, record, measures)


def _price_has_no_unit(part: Part, record: Record, measures: set[str]) -> InputError:
    larger = next((it for it in ("kilogram", METRE, "liter") if ratio(it, min(measures))), min(measures))
    choices = [shown(it) for it in dict.fromkeys([larger, *sorted(measures)])]
    cause = (
        f"'{part.name}' is used in {' and '.join(map(shown, sorted(measures)))}, and its price has no unit"
    )
    hint = readings(
        *((f"every price is for one {it}", record.flag("price", f"price per {it}")) for it in choices)
    )
    return record.error("price", cause, f"{hint}\n  Or write the unit in the cell, as in 6/{choices[0]}.")


def _converted(parent: Part, usage: Usage, uses: list[Usage]) -> Usage:
    part, record = usage.part, usage.record
    if usage.measure in ("", PIECE) and part.measure not in ("", PIECE):
        _check_sizes(part, record)
    factor = in_own_measure(part, usage.measure, record, "quantity")
    factor /= in_own_measure(parent, usage.for_measure, record, "base quantity")
    assumed = []
    if not usage.measure and part.measure not in ("", PIECE):
        if others := {other.measure for other in uses} - {"", part.measure}:
            cause = f"'{part.name}' has no unit here, and also {shown(part.measure)} and {shown(min(others))}"
            raise record.error("quantity", cause, "Write the unit after the number.")
        assumed.append(Assumption(f"a quantity with no unit is in its part's own, {shown(part.measure)}"))
    if not usage.for_measure and parent.measure in SMALL:
        assumed.append(Assumption(f"a bill with no unit is for one {shown(parent.measure)} of its part"))
    return usage._replace(quantity=usage.quantity.times(factor, *assumed))


def _check_sizes(part: Part, record: Record) -> None:
    """A count of what is priced by length or weight may have that in another column."""
    table = record.table
    for at in (at for at in table.unread if at < len(table.headers) and table.headers[at].meaning != "note"):
        measure = table.headers[at].unit.measure
        if measure and ratio(measure, part.measure) and not is_trivial([cell_at(record.cells, at)]):
            hint = readings(
                ("the quantity counts pieces of that size", table.flag(at, "amount in each")),
                (f"the quantity is in {shown(part.measure)}", table.flag(at, "note")),
            )
            raise record.error(
                "quantity",
                f"'{part.name}' is counted in {shown(part.measure)}, and {table.name(at)} is not read",
                hint,
            )


def stock_amount(shop: Shop, part: Part, record: Record, column: str) -> float | None:
    """Of stock, an order or a forecast, in the part's own measure. It may be negative."""
    if (found := record.measure(column, may_be_negative=True)) is None:
        return None
    measure = found[1].measure or record.row_measure()
    if part.measure or measure in ("", PIECE):
        return found[0] * in_own_measure(part, measure, record, column)
    if measure == "dozen" or "'" in measure:
        return found[0] * in_own_measure(replace(part, measure=PIECE), measure, record, column)
    shop.noted.add(
        f"a part with no unit of its own is in {shown(measure)}", f"'{part.name}', {record.where(column)}"
    )
    return found[0]
