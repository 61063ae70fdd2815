"""Reading what a plan over weeks needs of each part: its lead time, its order sizes and its stock."""

import math
import re

from soda_core import limits
from soda_core.importer.assumptions import Stated, warn
from soda_core.importer.choices import label
from soda_core.importer.columns import claim
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.part_units import stock_amount
from soda_core.importer.shapes import BOM, PARTS, STOCK_FIELDS
from soda_core.importer.shop import Part, Shop
from soda_core.importer.table_rows import Record, Records
from soda_core.importer.units import Calendar

_STAND_INS = {"on hand": "on hand, stock, available", "reorder point": "reorder point, min"}
# A header with one of these, over numbers, may be a figure that the plan would otherwise lack.
_NEAR = {
    "lead time": r"lead|deliver|lieferz",
    "on hand": r"on.?hand|in.?stock|inventory|bestand|^stock\b|balance",
    "min order": r"moq|min.*order",
    "multiple": r"multiple",
}
# Lead times up to this may be weeks with no more than a warning.
_SURELY_WEEKS = 4
_HELD_BACK = re.compile(r"block|quarantin|inspect|\bq[ca]\b|hold|reject|scrap|gesperrt")
_FORMULA = re.compile(r"(?i)(\d{1,4}) ?([dwm])")  # as in 2W, which is of the calendar
_STOCK_LIST = re.compile(r"stock|inventory|on.?hand|bestand|lager")
_AMOUNTS = {
    "min order": "min_order",
    "multiple": "multiple",
    "safety stock": "safety_stock",
    "reorder point": "reorder_point",
}


def claim_stock(table: FoundTable) -> None:
    """In a list that is named for stock, a plain quantity is what is on hand."""
    claim(table, [_STAND_INS.get(name, name) for name in STOCK_FIELDS])
    claim(
        table,
        ["status"] * ("on hand" in table.columns or bool(_STOCK_LIST.search(label(table.sheet).casefold()))),
    )
    is_named = table.kind == PARTS and _STOCK_LIST.search(label(table.sheet).casefold())
    if is_named and "quantity" in table.columns and "on hand" not in table.columns:
        table.columns["on hand"] = table.columns.pop("quantity")


def check_stock_columns(tables: list[FoundTable]) -> None:
    """Stock that is passed over in silence would be ordered again."""
    if not any("on hand" in table.columns for table in tables):
        warn("assumed: nothing on hand. Add a list of parts with a column On hand")
    for name, words in _NEAR.items():
        for table in tables if not any(name in table.columns for table in tables) else ():
            for at in (at for at in table.unread if at < len(table.headers) and table.kind == PARTS):
                header = table.headers[at]
                is_figure = any(re.search(r"\d", str(cell)) for cell in table.cells(at))
                if not header.meaning and is_figure and re.search(words, header.text.casefold()):
                    unit = " (weeks)" * (name == "lead time")
                    hint = readings(
                        ("it is", table.flag(at, name + unit)), ("it is not", table.flag(at, "note"))
                    )
                    raise table.error(at, f"{table.name(at)} is not understood, and may be the {name}", hint)


def read_stock(shop: Shop, records: Records) -> None:
    """A bill may repeat a part's figures, and so may its rows for several suppliers. Other rows' stock adds up."""
    days = {name: _days_in_a_week(shop, records, name) for name in ("lead time", "second lead time")}
    first_rows: dict[Part, Record] = {}
    for record in records:
        if not (part := shop.parts.find(record.text("part"), record.place)):
            continue
        stock, first = part.stock, first_rows.setdefault(part, record)
        if stock.record is None or "lead time" in records.table.columns:
            stock.record = record
        for name, supplier in (
            ("lead time", record.text("supplier")),
            ("second lead time", record.text("second supplier") or "second"),
        ):
            if (weeks := _weeks(shop, record, name, days[name])) is not None:
                stock.leads[supplier] = weeks
        for name, fact in _AMOUNTS.items():
            if (amount := _amount(shop, part, record, name)) is not None:
                setattr(stock, fact, max(amount, getattr(stock, fact) or 0))
        stock.order_cost = found[0] if (found := record.money("order cost")) else stock.order_cost
        stock.error = record.share("forecast error") or stock.error
        is_repeat = records.table.kind == BOM or record.text("supplier") != first.text("supplier")
        if first is record or not is_repeat:
            _read_on_hand(shop, part, record, first is not record)


def _amount(shop: Shop, part: Part, record: Record, name: str) -> float | None:
    if (amount := stock_amount(shop, part, record, name)) and amount < 0 and name != "on hand":
        raise record.refusal(name, "is negative")
    return amount


def _read_on_hand(shop: Shop, part: Part, record: Record, is_further: bool) -> None:
    amount, place = _amount(shop, part, record, "on hand"), f"'{part.name}', {record.where('on hand')}"
    part.stock.backlog += _amount(shop, part, record, "backlog") or 0.0
    if amount is None:
        if "on hand" in record.table.columns and not is_further:
            shop.noted.add("nothing on hand where the cell is empty", place)
        return
    if _HELD_BACK.search(record.text("status").casefold()):
        shop.noted.add("stock that is blocked or under inspection cannot be used", place)
        return
    if is_further:
        shop.noted.add("a part's rows of stock add up", place)
    part.stock.on_hand += amount
    if amount < 0:
        part.stock.short_at = place


def settle_negative_stock(shop: Shop) -> None:
    """Once the demands are known."""
    for part in shop.parts.by_name.values():
        stock = part.stock
        if stock.on_hand < 0:
            what = "is owed to customers" if stock.forecast else "is a late booking, and there is none"
            shop.noted.add(f"negative stock {what}", stock.short_at, "Count it")
            stock.backlog, stock.on_hand = max(stock.backlog, -stock.on_hand * bool(stock.forecast)), 0.0
        if stock.backlog and not stock.forecast and stock.record:
            raise stock.record.error(
                "backlog", f"'{part.name}' has a backlog, and no demand", "Give it a forecast."
            )


def _days_in_a_week(shop: Shop, records: Records, name: str) -> int:
    """Days are working days, unless the header says otherwise, or all are whole weeks of seven."""
    if not (column := records.table.columns.get(name)):
        return 5
    if found := re.search(r"(calendar|kalender)|work|business|arbeits|werk", column.header.text.casefold()):
        return 7 if found[1] else 5
    days = [
        it[0]
        for record in records
        if not _FORMULA.fullmatch(record.text(name))
        and (it := record.measure(name))
        and it[0]
        and it[1].time == "day"
    ]
    length = 7 if days and not any(it % 7 for it in days) else 5
    if days:
        kind, other = ("calendar", "working")[:: 1 if length == 7 else -1]
        place = records.table.sheet.cell(records.table.line, column.position)
        shop.noted.add(
            f"lead times are in {kind} days, and are rounded up to weeks",
            place,
            f"If not, head it '({other} days)'",
        )
    return length


def _weeks(shop: Shop, record: Record, name: str, days: int) -> int | None:
    if coded := _FORMULA.fullmatch(record.text(name)):
        return math.ceil(int(coded[1]) * {"d": 1 / 7, "w": 1, "m": 52 / 12}[coded[2].casefold()] - 1e-9)
    if (found := record.measure(name)) is None:
        return None
    value, unit = found[0], found[1].time
    if value and not unit:
        hint = readings(
            *((f"it is in {it}", record.flag(name, f"{name} ({it})")) for it in ("weeks", "days"))
        )
        if record.records.largest(name) > _SURELY_WEEKS:
            raise record.refusal(name, "has no unit", hint)
        place = record.table.sheet.cell(record.table.line, record.table.columns[name].position)
        shop.noted.add(
            "lead times with no unit are in weeks",
            place,
            f"If not, give {record.flag(name, f'{name} (days)')}",
        )
    in_weeks = {"": 1, "week": 1, "day": 1 / days, "month": 52 / 12, "year": 52}
    weeks = value * (in_weeks.get(unit) or Calendar().hours(unit).value / shop.period.value)
    if weeks > limits.PERIODS:
        raise record.refusal(name, f"is past the limit of {limits.PERIODS:,} weeks")
    return math.ceil(weeks - 1e-9)


def lead_of(shop: Shop, part: Part, supplier: str, outside_h: float) -> Stated:
    """Of one of its suppliers, or of a route with so many working hours outside."""
    leads, outside = part.stock.leads, math.ceil(outside_h / shop.calendar.hours("week").value - 1e-9)
    weeks = leads.get(supplier, leads.get("", next(iter(leads.values()), None)))
    place = f"'{part.name}'" + (f", {part.stock.record.where('lead time')}" if part.stock.record else "")
    if weeks is None:
        more = ", and its time outside," * bool(outside)
        shop.noted.add(
            f"a lead time of one week{more} where none is given", place, "Give it under Lead time (weeks)"
        )
        return Stated(1 + outside)
    if weeks < outside:
        shop.noted.add("a lead time that is shorter than the part's days outside is raised to those", place)
    return Stated(max(weeks, outside))
