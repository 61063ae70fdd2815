"""Forecasts, histories and lists of orders: knowing them by their headers and their names, and their cells in any form.

A wide table has a column for each week, a tall one a column for each part, and a long one a row for each pair.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from soda_core.files.cells import as_text, decimal_mark, is_gap, is_number
from soda_core.files.rows import is_total
from soda_core.files.sheets import Sheet, cell_at
from soda_core.importer.choices import WHOLE_SHEET, label
from soda_core.importer.columns import claim
from soda_core.importer.dates import is_when
from soda_core.importer.found_table import Column, FoundTable, readings
from soda_core.importer.headers import Header, squash
from soda_core.importer.measures import suited
from soda_core.importer.shapes import CUSTOMER_ORDERS, FORECAST, HISTORY, OPEN_ORDERS, PARTS, shape_of
from soda_core.importer.table_rows import Reading, Record, Records

_PART = "part, product, item, material, component, parent, name"
_WHEN = "when, due, week, month, date"
_QUANTITY = "quantity, open quantity, ordered, demand, history"
_TIMES = frozenset(_WHEN.split(", "))
_BY_USER = {
    "demand": FORECAST,
    "history": HISTORY,
    "open orders": OPEN_ORDERS,
    "customer orders": CUSTOMER_ORDERS,
}
# The first that a table's name or its title has.
_NAMES = {
    r"histor|actual|shipments|shipped|\bpast\b(?!.due)|vergangen": HISTORY,
    r"forecast|fcst|prognose|budget|\bmps\b|master.?sched|(sales|absatz).?plan": FORECAST,
    r"(customer|sales).?orders?|order.?book|kundenauftr|\bsos?\b": CUSTOMER_ORDERS,
    r"open|purchase|(works?|production|shop).?orders?|receipts|on.?order|\b[pw]os?\b|bestellung|offen|fertigungs": (
        OPEN_ORDERS
    ),
    r"demand|requirement|bedarf|nachfrage": FORECAST,
    r"sales|usage|consumption|absatz|verbrauch": HISTORY,
}
_TITLE_LINES = 4


class Spot(NamedTuple):
    """A cell that names a part or a time. It may be a header."""

    text: str
    line: int
    position: int


class Entry(NamedTuple):
    part: Spot
    when: Spot
    record: Record  # whose column `quantity` is the amount


def _has(headers: Sequence[Header], meanings: str) -> bool:
    return any(header.meaning in meanings.split(", ") for header in headers)


def _weeks(headers: Sequence[Header]) -> list[int]:
    return [at for at, header in enumerate(headers) if not header.meaning and is_when(header.text)]


def is_wide(headers: Sequence[Header]) -> bool:
    return _has(headers, _PART) and len(_weeks(headers)) > 1


def title_of(sheet: Sheet, line: int) -> str:
    above = [cells for at, cells in sheet.rows[:50] if line - _TITLE_LINES <= at < line]
    return " ".join(
        as_text(cell) for cells in above if sum(cell != "" for cell in cells) < 3 for cell in cells
    )


def _named(sheet: Sheet, line: int) -> str:
    texts = [text.casefold().replace("_", " ") for text in (label(sheet), title_of(sheet, line))]
    # Under another table, the sheet's name is not this one's.
    texts = texts[::-1] if sheet.rows[_TITLE_LINES:] and line > sheet.rows[_TITLE_LINES][0] else texts
    return next((kind for text in texts for words, kind in _NAMES.items() if re.search(words, text)), "")


def is_dated(sheet: Sheet, line: int, headers: Sequence[Header]) -> bool:
    """A list of parts, a bill or a routing may have a date too."""
    if not (is_wide(headers) or _has(headers, _WHEN)):
        return False
    if (shape := shape_of(headers)) and shape.kind != PARTS:
        return False
    if is_wide(headers) or _has(headers, "on hand, lead time, source"):
        return is_wide(headers)
    if not _has(headers, _PART):
        others = [header for header in headers if header.text and header.meaning not in (*_TIMES, "year")]
        is_titled = any(is_when(header.text) for header in others)  # as in: Date, 21.12.2026
        return (
            headers[0].meaning in (*_TIMES, "year") and not is_titled and any(not it.meaning for it in others)
        )
    is_plain = _has(headers, "due, week, month, demand, history")
    return _has(headers, _QUANTITY) and bool(is_plain or _named(sheet, line))


def dated(table: FoundTable, said: str) -> FoundTable:
    """With its kind and its columns. `said` is what the user says that the whole sheet is."""
    headers, weeks = table.headers, _weeks(table.headers) if is_wide(table.headers) else []
    table.unread = [at for at in range(len(headers)) if at not in weeks and headers[at].meaning != "ignore"]
    claim(table, [_PART, "unit", "backlog"] if weeks else [_PART, _WHEN, "year"])
    if "part" in table.columns and not weeks:
        claim(
            table,
            [
                "open quantity",
                _QUANTITY,
                "received, history",
                "status",
                "order type, type",
                "deleted",
                "unit",
            ],
        )
        if still_open := table.columns.pop("open quantity", None):
            table.unread += [
                table.columns.pop(name).position for name in ("quantity", "received") if name in table.columns
            ]
            table.columns["quantity"] = still_open
    table.kind = _BY_USER.get(said) or _kind(table)
    # An order's number changes nothing. A figure may, and so may a mark that only some rows have.
    amounts = set(amounts_of(table))
    table.unread = [
        at
        for at in table.unread
        if at not in amounts
        and headers[at].meaning not in ("supplier", "description", "name")
        and (cells := table.cells(at))
        and (any(map(is_number, cells)) or len(set(cells)) < len(table.rows))
    ]
    return table


def _kind(table: FoundTable) -> str:
    named, amount = _named(table.sheet, table.line), table.columns.get("quantity")
    if amount is None:
        return named or (FORECAST if "part" in table.columns else "")
    words = {squash(header.text) for header in table.headers}
    if words & {"customer", "customername", "kunde", "salesorder"} and named in ("", OPEN_ORDERS):
        return CUSTOMER_ORDERS if amount.header.meaning != "history" else HISTORY
    if named or amount.header.meaning == "history":
        return named or HISTORY
    if _has(table.headers, "supplier, open quantity, received, order type") or words & {
        "po",
        "pono",
        "wo",
        "wono",
    }:
        return OPEN_ORDERS
    return FORECAST if squash(amount.header.text) in ("forecast", "demand", "bedarf") else ""


def check_kind(table: FoundTable) -> None:
    if not table.kind:
        flag = f'--column "{label(table.sheet)}:{WHOLE_SHEET}={{}}"'.format
        hint = readings(
            ("they are on their way to stock", flag("open orders")),
            ("customers have ordered them", flag("customer orders")),
            *((f"it is a {kind}", flag(kind)) for kind in (FORECAST, HISTORY)),
        )
        raise table.error(None, "this table has amounts by date, and does not say what they are", hint)


def amounts_of(table: FoundTable) -> list[int]:
    """The columns of them."""
    if "quantity" in table.columns:
        return [table.columns["quantity"].position]
    if "when" not in table.columns:
        return _weeks(table.headers)
    return [
        at for at, it in enumerate(table.headers) if it.text and not it.meaning and not is_total([it.text])
    ]


def entries(table: FoundTable, reading: Reading) -> Iterator[Entry]:
    """Row by row. A heading or a remark is passed over."""
    places, sheet = amounts_of(table), table.sheet
    cells = [(line, cell_at(row, at)) for line, row in table.rows for at in places]
    mark = reading.decimal or decimal_mark(cells, (), sheet.delimiter, sheet.file)
    views = {at: Records(_view(table, at), replace(reading, decimal=mark)) for at in places}
    above: dict[str, Spot] = {}
    for line, row in table.rows:
        if all(is_gap(cell_at(row, at)) for at in places) and sum(it != "" for it in row) < 2:
            continue
        for at, records in views.items():
            record = Record(records, line, row)
            spots = {
                name: Spot(record.text(name), line, column.position)
                if (column := table.columns.get(name))
                else Spot(table.headers[at].text, table.line, at)
                for name in ("part", "when")
            }
            if not spots["part"].text and "quantity" in table.columns and table.kind in (FORECAST, HISTORY):
                spots["part"] = above.get("part", spots["part"])  # it is written once, over its weeks
            above = spots
            yield Entry(spots["part"], spots["when"], record)


def _view(table: FoundTable, position: int) -> FoundTable:
    if "quantity" in table.columns:
        own = table.columns["quantity"]
        unit = suited(own.header.unit, "quantity") or own.header.unit
        return replace(
            table, columns=table.columns | {"quantity": own._replace(header=own.header._replace(unit=unit))}
        )
    return replace(
        table, columns=table.columns | {"quantity": Column(position, Header(table.headers[position].text))}
    )
