"""frePPLe's operations, with the materials and the resources that name them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from soda_core import Export, Layout
from soda_layouts.rows import BOM, RESOURCES, ROUTING, picked

_PER_UNIT, _OWNER = "Duration Per Unit|duration_per", "Owner"
_HOLDERS = ("routing", "alternate", "split")
_DAYS = re.compile(r"(\d+) (?:days?,? )?(\d+):(\d\d:\d\d)")


class Place(NamedTuple):
    """Where an operation stands in the making of an item."""

    item: str
    method: str
    number: float


class Frepple(Layout):
    name = "frePPLe"

    def recognises(self, export: Export) -> bool:
        is_link = export.has("Operation", "Item|Resource", "Quantity") and all(
            export.has(header) <= (header.casefold() in _LINK_FIELDS) for header in export.headers
        )
        return is_link or export.has("Name", _PER_UNIT) or export.has("Name", "Maximum", "Location|Type")

    def read(self, exports: Sequence[Export]) -> Iterator[Any]:
        operations = [export for export in exports if export.has(_PER_UNIT)]
        links = [export for export in exports if export.has("Operation") and export not in operations]
        materials, loads = ([it for it in links if it.has(header)] for header in ("Item", "Resource"))
        places = {name: place for export in operations for name, place in _places(export, materials).items()}
        for export in operations:
            yield _routing(export, places, loads)
        for export in materials:
            yield _bill(export, places)
        for export in exports:
            if export not in (*operations, *links):
                yield export.read_as(RESOURCES, {"Name": "resource", "Maximum": "count", "Cost": "ignore"})


_LINK_FIELDS = frozenset(
    {
        "",
        "operation",
        "item",
        "resource",
        "quantity",
        "type",
        "name",
        "priority",
        "source",
        "last modified",
        "skill",
    }
    | {"setup", "effective start", "effective end", "search mode", "identifier", "id", "location", "offset"}
    | {"fixed quantity", "quantity fixed", "quantity_fixed", "transfer batch quantity"}
)


def _places(export: Export, materials: list[Export]) -> dict[str, Place]:
    names = export.texts("Name")
    kinds, owners, items = (
        dict(zip(names, export.texts(it), strict=True)) for it in ("Type", _OWNER, "Item")
    )
    for table in materials:
        for name, item, amount in zip(
            table.texts("Operation"), table.texts("Item"), table.numbers("Quantity"), strict=True
        ):
            top = owners.get(name) or name
            items[top] = items.get(top) or items.get(name) or (item if (amount or 0) > 0 else "")
    order = dict(zip(names, export.numbers("Priority"), strict=True))
    places = {}
    for row, name in enumerate(names):
        owner = owners[name]
        item = items.get(name) or items.get(owner) or items.get(owners.get(owner, ""), "")
        if not item:
            raise export.error(f"the operation '{name}' makes no item", None, row, "Name")
        is_step = kinds.get(owner) == "routing"
        # With no types and no owners, the table is a plain routing.
        method = owner if is_step else name if export.has(f"Type|{_OWNER}") else ""
        places[name] = Place(
            item, method, (order[name] if is_step else None) or 10.0 * (1 + row * (is_step or not method))
        )
    return places


def _duration(cell: Any) -> Any:
    found = _DAYS.fullmatch(cell) if isinstance(cell, str) else None
    return f"{24 * int(found[1]) + int(found[2])}:{found[3]}" if found else cell


def _routing(export: Export, places: dict[str, Place], loads: list[Export]) -> Any:
    names, resources = export.texts("Name"), dict[str, str]()
    for table in loads:
        needs = table.texts("Operation"), table.texts("Resource"), table.numbers("Quantity")
        for row, (name, resource, count) in enumerate(zip(*needs, strict=True)):
            if resources.setdefault(name, resource) != resource or count not in (None, 1):
                hint = "Keep the scarcest here, and add the others under `needs` in the model."
                raise table.error(f"'{name}' needs more than one resource", hint, row, "Resource")
    rows = [row for row, kind in enumerate(export.texts("Type")) if kind not in _HOLDERS]
    unit = " (s)" if export.has("Type|Location") else ""
    own = [places[name] for name in picked(names, rows)]
    added: dict[str, Any] = {
        "part": [it.item for it in own],
        "method": [it.method for it in own],
        "op": [it.number for it in own],
    }
    columns = {"Name": "description", _PER_UNIT: f"run{unit}", "Duration": f"setup{unit}", "Cost": "cost"}
    columns |= dict.fromkeys(("Item", "Type", _OWNER, "Priority"), "ignore")
    columns |= {
        "Size Multiple|size_multiple": "ignore",
        "Size Minimum|size_minimum": "min lot",
        "Size Maximum|size_maximum": "max lot",
    }
    for header in (_PER_UNIT, "Duration"):
        if (cells := list(map(_duration, export.column(header)))) != export.column(header):
            added[columns[header]], columns[header] = picked(cells, rows), "ignore"
    if resources:
        added["resource"] = [resources.get(name, "") for name in picked(names, rows)]
    return export.read_as(ROUTING, columns, added, rows)


def _bill(export: Export, places: dict[str, Place]) -> Any:
    """What is used is negative. The row for an operation's own item says how much of it the others are for."""
    names, items, amounts = export.texts("Operation"), export.texts("Item"), export.numbers("Quantity")
    for row, name in enumerate(names):
        if name not in places:
            raise export.error(
                f"unknown operation '{name}'", "Import the table of operations too.", row, "Operation"
            )
    for header in ("Fixed Quantity|Quantity Fixed", "Name"):
        for row, _ in filter(lambda pair: pair[1].strip("0.,"), enumerate(export.texts(header))):
            hint = "Give each choice an operation of its own, with quantities for one piece."
            raise export.error("fixed and alternate materials are not read", hint, row, header)
    own = [places[name] for name in names]
    made = {
        place[:2]: amount
        for place, item, amount in zip(own, items, amounts, strict=True)
        if item == place.item
    }
    for row, place in enumerate(own):
        if made.get(place[:2], 1) != 1:
            raise export.error(
                f"one run of this operation makes {made[place[:2]]} of '{place.item}'",
                "Restate it for one.",
                row,
                "Quantity",
            )
    rows = sorted(
        (row for row, place in enumerate(own) if items[row] != place.item), key=lambda row: own[row][:2]
    )
    cells = [
        -cell if isinstance(cell, float) else cell[1:] if cell[:1] == "-" else f"-{cell}"
        for cell in export.column("Quantity")
    ]
    added: dict[str, Any] = {
        "parent": [it.item for it in own],
        "method": [it.method for it in own],
        "link": names,
        "quantity": cells,
    }
    columns = dict.fromkeys(("Operation", "Quantity", "Type", "Name", "Priority"), "ignore") | {
        "Item": "component"
    }
    return export.read_as(BOM, columns, {meaning: picked(it, rows) for meaning, it in added.items()}, rows)
