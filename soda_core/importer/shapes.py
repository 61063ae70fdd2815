"""Which kind of table a row of headers begins, and which column fills each of its fields."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from soda_core.importer.headers import Header


class Shape(NamedTuple):
    """A kind of table. Each field takes the first of its meanings that is still free."""

    kind: str
    fields: Mapping[str, str]
    keys: tuple[str, ...]  # it has all of these
    telltales: tuple[str, ...]  # and one of these


BOM, ROUTING, RESOURCES, PARTS = "bill of materials", "routing", "list of resources", "list of parts"

FORECAST, HISTORY, OPEN_ORDERS, CUSTOMER_ORDERS = (
    "forecast",
    "history",
    "list of open orders",
    "list of customers' orders",
)

# Columns that are read once a table is known, by what needs them. Each also tells its kind of table.
SHIFT_FIELDS = (
    *("shifts", "min shifts", "max shifts", "shift length", "days per week", "hours per week"),
    *("shift cost", "overtime", "max overtime"),
)
STOCK_FIELDS = (
    *("lead time", "second lead time", "min order", "multiple", "on hand", "safety stock", "reorder point"),
    *("backlog", "order cost", "forecast error"),
)
_ALSO_TOLD_BY = {
    RESOURCES: {"shifts", "max shifts"},
    PARTS: {"lead time", "on hand", "safety stock", "min order"},
}

_OF_WORK = frozenset({"run", "time", "speed", "setup", "resource", "machine", "machines"})
_PART = "part, product, item, material, component, stock"
_OP = "op, operation, sequence"
_LOTS = {"lot": "lot", "min lot": "min lot", "max lot": "max lot"}
_LOSSES = {"scrap": "scrap, allowance", "yield": "yield"}
_CHOICES = "alternative, method, version, latest version"
_BREAKDOWNS = {"mtbf": "mtbf", "mttr": "mttr"}
_PURCHASE = {"price": "price, cost, rate"} | {
    name: name
    for name in (
        "price unit",
        "currency",
        "source",
        "supplier",
        "second supplier",
        "second price",
        "type",
        "phantom",
    )
}
_USAGE = {
    "quantity": "quantity, count",
    "base quantity": "base quantity",
    "amount in each": "amount in each",
    "op": "op, operation",
    "demand": "demand",
    "alternative": _CHOICES,
    "link": "link",
    "position": "position, sequence",
}
_TEXT = {"description": "description, name"}
_SHAPES = (
    Shape(
        ROUTING,
        {"part": f"{_PART}, parent, bom", "op": f"{_OP}, position", "resource": "resource, machine, machines"}
        | {"run": "run, time, speed, rate", "setup": "setup", "cost": "cost, price, rate", "count": "count"}
        | {"base quantity": "base quantity", "currency": "currency", "demand": "demand"}
        | {"alternative": f"alternative routing, {_CHOICES}", "link": "link"}
        | {name: name for name in ("alternative operation", "alternative resource")}
        | {"description": "operation, description, name", **_LOSSES, **_LOTS, **_BREAKDOWNS},
        ("part",),
        ("run", "setup", "resource"),
    ),
    Shape(
        BOM,
        {
            "level": "level, outline",
            "part": "component, part, item, material, product, name",
            "parent": "parent, product, bom",
        }
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT}
        | {"quantity": "quantity, exploded quantity, total quantity, count"},
        ("level", "part"),
        ("level",),
    ),
    Shape(
        BOM,
        {"part": "component, by-product", "parent": "parent, product, part, material, item, bom"}
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT},
        ("parent", "part"),
        ("parent",),
    ),
    Shape(
        BOM,
        {"parent": "parent, product, bom, part", "part": "part, item, material, stock"}
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT},
        ("parent", "part"),
        ("quantity",),
    ),
    Shape(
        RESOURCES,
        {
            "resource": "resource, machine, machines",
            "count": "count, quantity, machines, available",
            "min": "min",
            "max": "max",
        }
        | {"cost": "cost, rate, price", "currency": "currency", "efficiency": "efficiency"}
        | {**_BREAKDOWNS, **_TEXT},
        ("resource",),
        ("count", "max", "cost", "mtbf", "mttr", "efficiency", "description"),
    ),
    Shape(
        RESOURCES,
        {"resource": "name, description", "count": "count", "min": "min", "max": "max"}
        | {"cost": "cost, rate, price", "currency": "currency", **_BREAKDOWNS},
        ("resource",),
        ("count", "mtbf"),
    ),
    Shape(
        PARTS,
        {
            "part": f"{_PART}, parent, name",
            "demand": "demand",
            "quantity": "quantity",
            "probability": "probability",
        }
        | {"capacity": "capacity", **_LOSSES, **_LOTS, **_PURCHASE, **_TEXT},
        ("part",),
        ("demand", "quantity", "price", "lot", "source", "scrap", "yield", "phantom"),
    ),
)


def candidates(shape: Shape, headers: Sequence[Header]) -> dict[str, list[int]]:
    """For each field that the table has, the columns with an equal claim to it."""
    fields: dict[str, list[int]] = {}
    for field, meanings in shape.fields.items():
        taken = {columns[0] for columns in fields.values()}
        for meaning in meanings.split(", "):
            free = [at for at, header in enumerate(headers) if header.meaning == meaning and at not in taken]
            if free:
                fields[field] = [
                    at for at in free if headers[at].rank == max(headers[at].rank for at in free)
                ]
                break
    return fields


def shape_of(headers: Sequence[Header], kind: str = "") -> Shape | None:
    """The first that fits. If the kind is known, its keys are enough."""
    meanings = {header.meaning for header in headers}
    if sum(bool(header.meaning) for header in headers) < 2 and not kind:
        return None
    for shape in _SHAPES:
        fields = candidates(shape, headers).keys()
        if not fields >= set(shape.keys) or kind not in ("", shape.kind):
            continue
        # Beside a quantity and no machine, a Rate is a price.
        is_price = shape.kind == ROUTING and "quantity" in meanings and not meanings & _OF_WORK
        is_told = fields & set(shape.telltales) or meanings & _ALSO_TOLD_BY.get(shape.kind, set())
        if kind or (is_told and not is_price):
            return shape
    return None
