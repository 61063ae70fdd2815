"""Reading a bill of materials whose levels say what goes into what."""

import math
import re
from dataclasses import dataclass

from soda_core.errors import InputError
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.bill_lines import Listing
from soda_core.importer.found_table import readings
from soda_core.importer.master_data import read_demand, read_purchase
from soda_core.importer.measures import Unit
from soda_core.importer.shop import Part, Shop
from soda_core.importer.table_rows import Record, Records
from soda_core.importer.units import PIECE

_TOTALS = Assumption("each quantity is the total for the top row's quantity")
_MAY_BE_TOTALS = Assumption(
    "each quantity is for one of its parent, though all are multiples of their parents'",
    'If they are totals, give --column "HEADER=total quantity"',
)
_ENOUGH_ROWS = 3


@dataclass(eq=False)
class _Row:
    record: Record
    name: str
    level: int
    above: "_Row | None"
    amount: float
    unit: Unit

    @property
    def is_counted(self) -> bool:
        return self.unit.measure == PIECE or (not self.unit.measure and self.amount.is_integer())


def is_indented(records: Records) -> bool:
    """Beside levels, a column of parents may give each row's own parent, or just the end product."""
    if "level" not in records.table.columns:
        return False
    parents = {record.text("parent") for record in records} - {""}
    return not any(
        record.text("part") in parents and record.text("parent") not in ("", record.text("part"))
        for record in records
    )


def _rows(records: Records) -> list[_Row]:
    outline = records.table.columns["level"].header.meaning == "outline" or any(
        re.fullmatch(r"\d+(\.\d*[1-9]\d*)+", record.text("level")) for record in records
    )
    rows: list[_Row] = []
    for record in records:
        name = record.text("part")
        if not name and record.has_only("level", "parent") and not record.text("level")[:1].isdigit():
            continue
        if not name:
            raise record.error("part", "this row has no part")
        level, above = level_of(record, outline), rows[-1] if rows else None
        while above and above.level >= level:
            above = above.above
        if above and level > above.level + 1:
            cause = f"'{name}' is at level {level}, under a row at level {above.level}"
            raise record.error("level", cause, "A row may be missing, or the rows may have been sorted.")
        amount, unit = record.measure("quantity", True) or (1.0, Unit())
        rows.append(_Row(record, name, level, above, abs(amount), unit))
    return rows


def rows_with_no_parent(records: Records) -> list[Record]:
    """They are products, or else the components of one that the list does not name."""
    rows = _rows(records) if is_indented(records) else []
    return [row.record for row in rows if not row.above and row.level and not row.record.text("parent")]


def indented_listings(shop: Shop, records: Records, top: Part | None) -> list[Listing]:
    rows, product = _rows(records), None
    listings: dict[_Row | Part, Listing] = {}
    is_head = {
        row: not (row.above or row.record.text("parent") not in ("", row.name) or (top and row.level))
        for row in rows
    }
    scale = _scales(rows, is_head)
    for row in rows:
        record, alternative = row.record, row.record.text("alternative")
        if row.above:
            listing = listings[row.above]
        elif not is_head[row]:
            owner = (
                shop.part(record.text("parent"), record.place, zeros_count=True)
                if record.text("parent")
                else top
            )
            assert owner is not None
            if not (product and product.parent is owner and alternative in ("", product.alternative)):
                product = listings[_Row(record, "", 0, None, 1, Unit())] = Listing(owner, alternative, record)
            listing = product
        part = shop.part(row.name, record.place, zeros_count=True)
        if is_head[row]:
            read_purchase(part, record)
        else:
            if row.above and alternative not in ("", listing.alternative):
                if listing.usages:
                    listings[_Row(record, "", 0, None, 1, Unit())] = listing
                listing = listings[row.above] = Listing(listing.parent, alternative, record)
            # A total is for so much of the row above, in that row's measure.
            listing.add(
                shop,
                record,
                row.name,
                scale.get(row),
                row.above.unit.measure if row.above and row in scale and scale[row].value != 1 else "",
            )
        read_demand(shop, part, record)
        listings[row] = Listing(part, alternative if is_head[row] else "", record)
        if is_head[row]:
            listings[row].note_base(record)
    return list(listings.values())


def _scales(rows: list[_Row], is_head: dict[_Row, bool]) -> dict[_Row, Stated]:
    """What turns each quantity into one for one of its parent. Nothing, where it is that already."""
    open_ = [(row, row.above) for row in rows if row.above and row.above.amount not in (0, 1)]
    column = rows[0].record.table.columns.get("quantity") if rows else None
    if not (column and open_) or column.header.unit.per_measure or column.header.unit.pieces:
        return {}
    totals = {row: Stated(1 / above.amount) for row, above in open_}
    if column.header.unit.per_lot:
        return {
            row: totals.get(row, Stated(1)) if row.above and is_head[row.above] else Stated(1) for row in rows
        }
    if column.header.meaning == "total quantity":
        return totals
    multiples = [
        (row.amount / above.amount).is_integer()
        for row, above in open_
        if row.is_counted and above.is_counted
    ]
    under_head = [row for row, above in open_ if is_head[above] and not above.record.number("base quantity")]
    if not (under_head or column.header.meaning == "exploded quantity"):
        if multiples and all(multiples) and open_[0][0].record.text("level").startswith("."):
            raise _two_readings(
                open_[0][0], False
            )  # levels with dots are from a system that explodes quantities
        is_suspect = len(multiples) >= _ENOUGH_ROWS and all(multiples)
        return {row: Stated(1, (_MAY_BE_TOTALS,)) for row in totals} if is_suspect else {}
    is_measured = all(row.unit.measure for row in totals) and (
        len(under_head) == len(open_) or not under_head
    )
    if all(multiples) and (multiples or is_measured):
        return {row: scale.times(1, _TOTALS) for row, scale in totals.items()}
    raise _two_readings(
        under_head[0] if under_head else open_[0][0], bool(under_head) and len(under_head) < len(open_)
    )


def _two_readings(row: _Row, has_both: bool) -> InputError:
    record, above = row.record, row.above
    assert above is not None
    pairs = [
        ("each is the total for the whole list", record.flag("quantity", "total quantity")),
        ("each is for one of its parent", record.flag("quantity", "quantity per parent")),
        (
            "the first level is for the top row's quantity, and the rest for one",
            record.flag("quantity", "quantity per batch"),
        ),
    ]
    cause = (
        f"under '{record.header('quantity')}', {row.amount:g} of '{row.name}' may be for one '{above.name}'"
    )
    cause += f" or for {above.amount:g}"
    return record.error("quantity", cause, readings(*pairs[: 2 + has_both]))


def level_of(record: Record, outline: bool) -> int:
    """From 2, ..2, L2 or **; or from 1.3, in a table that is numbered like an outline."""
    text = record.text("level")
    if outline and re.fullmatch(r"\d+(\.\d+)*\.?", text):
        return len(re.findall(r"\d+", re.sub(r"(^|\.)0$", "", text)))
    if not outline and (
        found := re.fullmatch(r"(?i)[.*+_>· ]*+(?:l|level )?(\d{1,3})(?:[.,]0+|[._ ]*)", text)
    ):
        return int(found[1])
    if re.fullmatch(r"[.*+>]+", text):
        return len(text)
    if number := record.number("level") if text[:1].isdigit() and "e" in text.lower() else None:
        return math.floor(number)
    raise record.error(
        "level", f"'{text}' is not a level" if text else "the level is missing", "Write 0, 1, 2 and so on."
    )
