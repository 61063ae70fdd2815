"""Business Central's production BOM lines and routing lines, which items name by their numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from soda_core import Export, Layout
from soda_layouts.rows import BOM, PARTS, ROUTING, picked

_BILL, _ROUTING = "Production BOM No.", "Routing No."
_SHARED = {"Version Code": "version", "Routing Link Code": "link", "Type": "ignore"}
_BILL_LINES = _SHARED | {
    "No.": "component",
    "Quantity per|Quantity": "quantity",
    "Unit of Measure Code": "quantity unit",
    "Scrap %": "allowance (%)",
    "Line No.": "position",
}
_ROUTING_LINES = _SHARED | {
    "Operation No.": "op",
    "No.|Work Center No.": "resource",
    "Lot Size": "base quantity",
    "Scrap Factor %": "allowance (%)",
    "Unit Cost per": "ignore",
}
_ITEMS = {
    "No.": "part",
    "Last Direct Cost|Unit Cost": "price",
    "Base Unit of Measure": "unit",
    "Vendor No.": "supplier",
}
_ITEMS |= dict.fromkeys((_BILL, _ROUTING, "Unit Price", "Scrap %", "Type"), "ignore")


class BusinessCentral(Layout):
    name = "Business Central"

    def recognises(self, export: Export) -> bool:
        return export.has(f"{_BILL}|{_ROUTING}", "No.|Work Center No.")

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        items = [export for export in exports if not export.has("Quantity per|Quantity|Operation No.")]
        for export in exports:
            if export in items:
                yield _items(export)
            elif export.has("Operation No."):
                yield _lines(export, ROUTING, _ROUTING_LINES, _ROUTING, "part", items)
            else:
                _check_formulas(export)
                yield _lines(export, BOM, _BILL_LINES, _BILL, "parent", items)


def _items(export: Export) -> Any:
    for row, scrap in enumerate(export.numbers("Scrap %")):
        if scrap:
            hint = "Move it to the Scrap Factor % of the item's last routing line."
            raise export.error("an item's own scrap is not read", hint, row, "Scrap %")
    return export.read_as(PARTS, _ITEMS)


def _check_formulas(export: Export) -> None:
    for row, formula in enumerate(export.texts("Calculation Formula")):
        if formula:
            hint = "Put the resulting quantity for one parent under Quantity per, and delete this column."
            raise export.error("this line's quantity comes from a formula", hint, row, "Calculation Formula")


def _lines(
    export: Export, kind: str, columns: Mapping[str, str], key: str, meaning: str, items: list[Export]
) -> Any:
    """Once for each item that names the bill or the routing. With none, its number is the item's."""
    users = defaultdict[str, list[str]](list)
    for table in items:
        for number, item in zip(table.texts(key), table.texts("No."), strict=True):
            users[number].append(item)
    pairs = [
        (part, row)
        for row, (number, thing) in enumerate(
            zip(export.texts(key, key), export.texts("No.|Work Center No."), strict=True)
        )
        for part in (users.get(number) or [number] if thing else ())
    ]
    pairs.sort(key=lambda pair: pair[0])
    rows = [row for _, row in pairs]
    if export.has("Item No.") and kind == ROUTING:
        pairs = list(zip(picked(export.texts("Item No."), rows), rows, strict=True))
    return export.read_as(
        kind, {**columns, key: "ignore", "Item No.": "ignore"}, {meaning: [part for part, _ in pairs]}, rows
    )
