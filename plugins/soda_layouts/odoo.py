"""Odoo's bills of materials, with their lines, operations and by-products in the rows under each."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from soda_core import Export, Layout
from soda_layouts.rows import BOM, PARTS, ROUTING, active_rows, bill_numbers, picked


def _of(labels: str, fields: str) -> str:
    """An export has labels, or with "import-compatible" the fields' own names."""
    return "|".join(f"{label}/{field}" for label in labels.split("|") for field in fields.split("|"))


_LINES, _STEPS, _OUTPUTS = (
    "BoM Lines|Components|bom_line_ids",
    "Operations|operation_ids",
    "By-products|byproduct_ids",
)
_PRODUCT, _QUANTITY = "Product Variant|product_id", "Quantity|product_qty"
_TEMPLATE = "Product|product_tmpl_id|product_tmpl_id/id"
_UNIT = "Product Unit of Measure|Unit of Measure|Unit|product_uom_id"
_COMPONENT = _of(
    _LINES, "Component|Product|product_id|product_id/id|Component/Internal Reference|Component/Name"
)
_MINUTES = "Manual Duration|Default Duration|Duration|time_cycle_manual|time_cycle"
_CENTRE, _BILL = "Work Center|workcenter_id", "Bill of Material|bom_id"
_TYPE, _ID = "BoM Type|type", "External ID|ID|Reference|code"


class Odoo(Layout):
    name = "Odoo"

    def recognises(self, export: Export) -> bool:
        return export.has(_TEMPLATE, _COMPONENT) or export.has(_BILL, _CENTRE, _MINUTES)

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        for export in exports:
            yield from _bills(export) if export.has(_COMPONENT) else [_operations(export)]


def _bills(export: Export) -> Iterator[Any]:
    for header in (_of(label, "Apply on Variants") for label in (_LINES, _STEPS, _OUTPUTS)):
        for row, _ in filter(lambda pair: pair[1], enumerate(export.texts(header))):
            hint = "Export a bill for each variant, or keep one variant's rows and delete this column."
            raise export.error("this row applies only to some variants", hint, row, header)
    heads, ids = export.texts(_TEMPLATE), export.texts(_ID)
    variants = zip(export.texts(_PRODUCT, _TEMPLATE), export.texts(_TEMPLATE, _TEMPLATE), strict=True)
    parents = [variant or template for variant, template in variants]
    named = [parent if head else "" for parent, head in zip(parents, heads, strict=True)]
    numbers = bill_numbers(named, ids)
    rows_with = partial(active_rows, export, export.texts("Active|active", _TEMPLATE))
    of_the_bill: dict[str, Any] = {
        "parent": parents,
        "method": numbers,
        "base quantity": export.column(_QUANTITY, _TEMPLATE),
        "base quantity unit": export.column(_UNIT, _TEMPLATE),
    }
    aside = dict.fromkeys((_TEMPLATE, _PRODUCT, _QUANTITY, _UNIT, _TYPE, _ID, "Active", "Sequence"), "ignore")

    for label, part, meaning in (
        (_LINES, _COMPONENT, "component"),
        (_OUTPUTS, _of(_OUTPUTS, "By-product|product_id"), "by-product"),
    ):
        if (rows := rows_with(part)) or label == _LINES:
            columns = {part: meaning, _of(label, _QUANTITY): "quantity", _of(label, _UNIT): "quantity unit"}
            columns[_of(label, "Consumed in Operation|Produced in Operation|operation_id")] = "link"
            columns[_of(label, "Component/Cost|product_id/standard_price")] = "price"
            yield export.read_as(
                BOM, aside | columns, {key: picked(it, rows) for key, it in of_the_bill.items()}, rows
            )
    if rows := rows_with(_of(_STEPS, _MINUTES)):
        columns = {_of(_STEPS, _MINUTES): "run (min)", _of(_STEPS, _CENTRE): "resource"}
        columns |= {
            _of(_STEPS, "Operation|name") + "|Operations": "description",
            _of(_STEPS, "Sequence"): "ignore",
        }
        yield export.read_as(
            ROUTING, columns, {"part": picked(parents, rows), "method": picked(numbers, rows)}, rows
        )
        if set(picked(export.numbers(_QUANTITY, _TEMPLATE), rows)) - {None, 1}:
            logging.getLogger("soda_net").warning(
                "assumed: Odoo's durations are for one piece, whatever the bill's quantity"
            )
    if rows := [row for row, kind in enumerate(export.texts(_TYPE)) if kind.casefold() in ("kit", "phantom")]:
        yield export.read_as(PARTS, {}, {"part": picked(parents, rows), "phantom": ["yes"] * len(rows)}, rows)


def _operations(export: Export) -> Any:
    """A bill is shown as "reference: product". Operations that share a sequence number keep their order."""
    order = export.numbers("Sequence")
    rows = sorted(range(len(order)), key=lambda row: order[row] or 0)
    parts = [bill.split(": ", 1)[-1] for bill in export.texts(_BILL)]
    columns = {
        _MINUTES: "run (min)",
        _CENTRE: "resource",
        "Operation|name": "description",
        "Sequence": "ignore",
    }
    added = {"part": picked(parts, rows), "alternative routing": picked(export.texts(_BILL), rows)}
    return export.read_as(ROUTING, columns | {_BILL: "ignore"}, added, rows)
