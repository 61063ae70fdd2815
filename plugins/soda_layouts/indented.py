"""Indented lists, which often have no row for their product."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from soda_core import Export, Layout
from soda_layouts.rows import BOM

_OUTLINE = re.compile(r"\d+(\.\d+)*")
_LEVEL, _CATEGORY = "Explosion level|Auflösungsstufe|Level|Stufe", "Item category|ICt|Positionstyp"
_AMOUNT = "Comp. Qty (CUn)|Qty (CUn)|Menge (KME)|Komponentenmenge|Comp. Qty (BUn)"


class Sap(Layout):
    """The multi-level list. Its quantities are for the whole explosion."""

    name = "SAP"
    marks = (_LEVEL, _AMOUNT, "Object description|Objektkurztext|Explosion level|Auflösungsstufe")
    columns: ClassVar = {
        _LEVEL: "level",
        "Item Number|Item|Positionsnummer|Position": "position",
        "Component number|Component|Komponentennummer": "component",
        "Object description|Objektkurztext": "description",
        _AMOUNT: "exploded quantity",
        "Component unit|Un|Komponenten-ME|Komponentenmengeneinheit|Base Unit of Measure": "quantity unit",
        "Component scrap (%)|Component Scrap in Percent": "allowance (%)",
        "Co-product": "type",
        _CATEGORY: "ignore",
    }

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        """Items of the categories D and T are documents and texts."""
        for export in exports:
            rows = [row for row, category in enumerate(export.texts(_CATEGORY)) if category not in ("D", "T")]
            yield export.read_as(BOM, self.columns, rows=rows)


class _Cad(Layout):
    """The item numbers give the levels: 1, 1.1, 1.2, 2. A Material is what a part is made of, and no part."""

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        item, number, quantity = self.marks
        for export in exports:
            numbers = export.texts(item)
            if not all(map(_OUTLINE.fullmatch, filter(None, numbers))):
                yield export.read_as(BOM, {})
                continue
            rows = [row for row, text in enumerate(numbers) if text]
            for row, name in enumerate(export.texts(number)):
                if name and not numbers[row]:
                    hint = "Export the list with detailed numbering, in which every row has a number."
                    raise export.error(
                        f"'{name}' has no item number, so its level is not known", hint, row, item
                    )
            names = [
                own or name for own, name in zip(export.texts(number), export.texts("Name"), strict=True)
            ]
            columns = {item: "outline", quantity: "quantity", number: "ignore", "Material": "note"}
            yield export.read_as(BOM, columns, {"component": [names[row] for row in rows]}, rows)

    def recognises(self, export: Export) -> bool:
        return super().recognises(export) and not export.has(
            "Level|Parent|Assembly|Component|Demand|Work centre"
        )


class SolidWorks(_Cad):
    name = "SolidWorks"
    marks = ("ITEM NO.", "PART NUMBER", "QTY.|Default/QTY.")


class Onshape(_Cad):
    name = "Onshape"
    marks = ("Item", "Part number", "Quantity")
