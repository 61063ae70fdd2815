"""The order of the parts, from components to products."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from soda_core.errors import some
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.shop import Part, Shop, Usage

_ADDED_UP = Assumption("the rows of one component add up")
_LONGEST_CYCLE = 30  # parts shown


def added_up(usages: list[Usage]) -> dict[Part, Stated]:
    totals: dict[Part, Stated] = {}
    for part, quantity, *_ in usages:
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
