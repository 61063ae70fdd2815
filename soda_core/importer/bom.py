"""Reading a bill of materials, flat or indented."""

import math
import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from soda_core.errors import some
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.master_data import read_demand, read_purchase
from soda_core.importer.shop import Part, Shop, Usage
from soda_core.importer.table_rows import Record, Records

_ONE_EACH = Assumption("a quantity of 1 where there is none")
_ADDED_UP = Assumption("the rows of one component add up")
_ALLOWANCE = Assumption("a component's scrap is a fixed allowance, which raises its quantity")
_LONGEST_CYCLE = 30  # parts shown

Listing = tuple[Part, list[Usage]]  # a parent, and one run of its components


def read_bom(shop: Shop, records: Records) -> None:
    """An exploded bill lists a sub-assembly's components again under each of its users. They count once."""
    indented = _is_indented(records)
    for parent, usages in _indented(shop, records) if indented else _flat(shop, records):
        if not (parent.usages and usages):
            parent.usages += usages
        elif _same(parent.usages, usages):
            if not indented and "level" not in records.table.columns:
                warn(
                    f"{usages[0].record.place}: the components of '{parent.name}' are listed again, and count once"
                )
        elif indented:
            raise usages[0].record.error(
                "part",
                f"'{parent.name}' has other components or quantities here than at {parent.usages[0].record.place}",
                "Quantities must be for one of the parent, not for one of the end product.",
            )
        else:
            parent.usages += usages


def _same(first: list[Usage], second: list[Usage]) -> bool:
    def lines(usages: list[Usage]) -> list[tuple[str, float]]:
        return sorted((usage.part.name, usage.quantity.value) for usage in usages)

    return len(first) == len(second) and lines(first) == lines(second)


def _is_indented(records: Records) -> bool:
    """Beside levels, a column of parents may give each row's own parent, or just the end product."""
    if "level" not in records.table.columns:
        return False
    parents = {record.text("parent") for record in records} - {""}
    return not any(
        record.text("part") in parents and record.text("parent") not in ("", record.text("part"))
        for record in records
    )


def _flat(shop: Shop, records: Records) -> Iterator[Listing]:
    listings: list[Listing] = []
    for record in records:
        name, component = record.text("parent"), record.text("part")
        if "level" in records.table.columns and (
            name == component or (not name and _level(record, False) == 0)
        ):
            name, component = component, ""
        if name and (not listings or listings[-1][0].name != name):
            listings.append((shop.part(name, record.place, zeros_count=True), []))
        if not component and record.has_only("parent", "part", "level", "demand"):
            pass
        elif not component and not name:
            raise record.error("part", "this row has no component")
        elif not listings:
            raise record.error("parent", f"'{component}' has no parent", "Name it in this row or one above.")
        elif component:
            listings[-1][1].extend(_usage(shop, record, component))
        elif record.number("quantity") not in (None, 1):
            raise record.error("part", "this row has no component")
        if listings:
            read_demand(shop, listings[-1][0], record)
    yield from listings


def _indented(shop: Shop, records: Records) -> Iterator[Listing]:
    outline = any(re.fullmatch(r"\d+(\.\d*[1-9]\d*)+", record.text("level")) for record in records)
    listings: list[Listing] = []
    above: list[tuple[int, Listing]] = []
    product: Listing | None = None
    for record in records:
        name = record.text("part")
        if not name and record.has_only("level", "parent") and not record.text("level")[:1].isdigit():
            continue
        if not name:
            raise record.error("part", "this row has no part")
        level = _level(record, outline)
        while above and above[-1][0] >= level:
            above.pop()
        if above and level > above[-1][0] + 1:
            cause = f"'{name}' is at level {level}, under a row at level {above[-1][0]}"
            raise record.error("level", cause, "A row may be missing, or the rows may have been sorted.")
        top = record.text("parent")
        if not above and top not in ("", name) and (product is None or product[0].name != top):
            listings.append(product := (shop.part(top, record.place, zeros_count=True), []))
        if parent := above[-1][1] if above else product if top != name else None:
            parent[1].extend(_usage(shop, record, name))
        part = shop.part(name, record.place, zeros_count=True)
        read_demand(shop, part, record)
        part.description = part.description or record.text("description")
        listings.append((part, []))
        above.append((level, listings[-1]))
    yield from listings


def _level(record: Record, outline: bool) -> int:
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


def _usage(shop: Shop, record: Record, name: str) -> list[Usage]:
    part, given = shop.part(name, record.place, zeros_count=True), record.measure("quantity")
    read_purchase(part, record)
    if given and given[0] == 0:
        warn(f"{record.place}: '{name}' has a quantity of 0, and is left out here")
        return []
    quantity = Stated(given[0] / (given[1].pieces or 1)) if given else Stated(1, (_ONE_EACH,))
    quantity = quantity.times(1 / (record.number("base quantity") or 1))
    if (loss := record.loss()) and loss.value:
        quantity = quantity.times(1 / (1 - loss.value), *loss.assumed, _ALLOWANCE)
    return [Usage(part, quantity, record.text("op"), record)]


def added_up(usages: list[Usage]) -> dict[Part, Stated]:
    totals: dict[Part, Stated] = {}
    for part, quantity, _, _ in usages:
        if before := totals.get(part):
            assumed = dict.fromkeys((*before.assumed, *quantity.assumed, _ADDED_UP))
            quantity = Stated(before.value + quantity.value, tuple(assumed))
        totals[part] = quantity
    return totals


def components_first(shop: Shop) -> list[Part]:
    """The parts, each after all that go into it."""
    graph = {part: [usage.part for usage in part.usages] for part in shop.parts.by_name.values()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle: list[Part] = error.args[1][::-1]
        links = [
            next(usage.record for usage in parent.usages if usage.part is child)
            for parent, child in pairwise(cycle)
        ]
        names = [part.name for part in cycle]
        names[_LONGEST_CYCLE:-1] = ["…"] if names[_LONGEST_CYCLE:-1] else []
        raise max(links, key=lambda record: record.line).error(
            "part",
            f"the bill of materials has a cycle: {' → '.join(names)}",
            f"A part cannot go into itself. See line{'s' * (len(links) > 1)} {some([link.line for link in links])}.",
        ) from None
