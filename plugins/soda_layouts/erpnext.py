"""ERPNext's BOMs, as its data export writes them: each child table's name follows its fields in brackets."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from soda_core import Export, Layout
from soda_layouts.rows import BOM, ROUTING, active_rows, bill_numbers, picked

_ITEM, _UNIT = "Item|Item to Manufacture", "Item UOM|UOM"
_MINUTES, _BATCH = "Operation Time (Operations)", "Batch Size (Operations)"
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# They repeat other columns, or have no bearing on a plan.
_ASIDE = (
    *(
        _ITEM,
        _UNIT,
        "ID",
        "Quantity",
        "Is Active",
        "Is Default",
        "Item Name",
        "Description",
        "Conversion Rate",
    ),
    *("Allow Alternative Item", "Allow Alternative Item (Items)", "Stock UOM (Items)", "Stock Qty (Items)"),
    *("Conversion Factor (Items)", "Stock UOM (Exploded Items)", "Has Variants", "Has Variants (Items)"),
)


class ErpNext(Layout):
    name = "ERPNext"
    marks = (_ITEM, "Item Code (Items)")

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        for export in exports:
            yield from _tables(export)


def _tables(export: Export) -> Iterator[Any]:
    rows_with = partial(active_rows, export, export.texts("Is Active", _ITEM))
    of_the_bill: dict[str, Any] = {
        "parent": export.column(_ITEM, _ITEM),
        "method": bill_numbers(export.texts(_ITEM), export.texts("ID")),
        "base quantity": export.column("Quantity", _ITEM),
        "base quantity unit": export.column(_UNIT, _ITEM),
    }

    def added(rows: list[int]) -> dict[str, Any]:
        return {meaning: picked(cells, rows) for meaning, cells in of_the_bill.items()}

    rows = rows_with("Item Code (Items)")
    columns = {"Item Code (Items)": "component", "Qty (Items)": "quantity", "UOM (Items)": "quantity unit"}
    columns |= {"Rate (Items)": "price", "Item Name (Items)": "description", "Amount (Items)": "ignore"}
    columns |= {"Item operation (Items)|Operation (Items)": "link"}
    yield export.read_as(BOM, dict.fromkeys(_ASIDE, "ignore") | columns, added(rows), rows)
    if rows := rows_with("Item Code (Scrap Items)"):
        columns = {
            "Item Code (Scrap Items)": "by-product",
            "Qty (Scrap Items)|Stock Qty (Scrap Items)": "quantity",
        }
        yield export.read_as(BOM, columns | {"Stock UOM (Scrap Items)": "quantity unit"}, added(rows), rows)
    if rows := rows_with(_MINUTES):
        yield _operations(export, rows, added(rows))


def _operations(export: Export, rows: list[int], of_the_bill: dict[str, Any]) -> Any:
    """A time is for the bill's quantity times the batch size, or with Fixed Time for an order of any size."""
    minutes, is_fixed = (
        picked(export.column(_MINUTES), rows),
        picked(export.numbers("Fixed Time (Operations)"), rows),
    )
    added = {
        "part": of_the_bill["parent"],
        "method": of_the_bill["method"],
        "run (min)": [0.0 if fixed else time for time, fixed in zip(minutes, is_fixed, strict=True)],
        "setup (min)": [time if fixed else "" for time, fixed in zip(minutes, is_fixed, strict=True)],
        "base quantity": _pieces(export, rows),
    }
    columns = dict.fromkeys((_MINUTES, "Fixed Time (Operations)", _BATCH), "ignore")
    columns |= {"Operation (Operations)": "description", "Hour Rate (Operations)": "cost per hour"}
    columns |= {"Workstation (Operations)|Workstation Type (Operations)": "resource"}
    return export.read_as(ROUTING, columns, added, rows)


def _pieces(export: Export, rows: list[int]) -> list[Any]:
    """That each time is for. A cell is passed on as it is where that will do, so that its decimal mark is settled."""
    cells = list(zip(export.column("Quantity", _ITEM), export.column(_BATCH), strict=True))
    numbers = list(zip(export.numbers("Quantity", _ITEM), export.numbers(_BATCH), strict=True))
    found = []
    for row in rows:
        pairs = list(zip(cells[row], numbers[row], strict=True))
        doubtful = [cell for cell, _ in pairs if isinstance(cell, str) and _TWO_WAYS.fullmatch(cell)]
        others = math.prod(number or 1.0 for cell, number in pairs if cell not in doubtful)
        if doubtful and (others != 1 or doubtful[1:]):
            hint = "Write it with no thousands mark, and with other than three decimals."
            raise export.error(f"'{doubtful[0]}' may have a decimal mark or a thousands mark", hint, row)
        found.append(doubtful[0] if doubtful else others)
    return found
