"""What was understood, in figures that a planner knows: each product's cost and hours, and each resource's load."""

from collections import defaultdict
from typing import Any

from soda_core.importer.needs import Needs, blank_for, follow, for_co_products, hours_of, offers_of
from soda_core.importer.shop import Part, Shop, WorkCentre
from soda_core.importer.units import shown
from soda_core.importer.ways import Stage, Way


def first_listed(needs: Needs) -> Needs:
    """At the mean demand, with the first of all alternatives."""
    first = Needs(parts=needs.parts)
    first.units = defaultdict(float, {part: part.demand.value for part in needs.parts if part.demand})
    for_co_products(needs.parts, set(needs.parts) - needs.only_by_products, first)
    for part in reversed(needs.parts):
        if ways := needs.ways.get(part):
            first.ways[part] = [Way("", [Stage(it.steps[:1], it.inputs) for it in ways[0].stages])]
            follow(part, first.ways[part], first)
    return first


def _price(part: Part) -> float:
    offer = next(iter(offers_of(part).values()))
    return (offer.price.value if offer.price else 1) / (1 - (offer.unfit.value if offer.unfit else 0))


def per_unit(first: Needs, with_work: bool = False) -> tuple[dict[Part, float], dict[Part, float]]:
    """The cost and the hours of one good unit, with scrap, and with set-ups shared out over the largest lots.

    The cost is of material, and `with_work` of the operations too.
    """
    costs, hours = dict[Part, float](), dict[Part, float]()
    for part in first.parts:
        stages = first.ways[part][0].stages if part in first.ways else []
        is_free = part in first.only_by_products or (stages and stages[0].inputs)
        cost, time = 0.0 if is_free else _price(blank_for(part) if stages else part), 0.0
        for stage in stages:
            [step] = stage.steps
            starts = first.starts[step] or 1
            cost += sum(usage.quantity.value * costs[usage.part] for usage in stage.inputs)
            cost += step.cost.value if step.cost and with_work else 0.0
            time += (
                sum(usage.quantity.value * hours[usage.part] for usage in stage.inputs)
                + hours_of(step, starts) / starts
            )
            cost, time = (amount / (1 - (step.scrap.value if step.scrap else 0)) for amount in (cost, time))
        costs[part], hours[part] = cost, time
    return costs, hours


def products(first: Needs) -> list[dict[str, Any]]:
    costs, hours = per_unit(first)
    return [
        {"part": part.name, "demand": part.demand.value, "unit": shown(part.measure) or None}
        | {"material_cost": costs[part], "hours": hours[part]}
        for part in first.parts
        if part.demand and part.demand.value
    ]


def loads(shop: Shop, first: Needs, counts: dict[WorkCentre, int]) -> list[dict[str, Any]]:
    """Against the hours that the most machines allowed are up."""
    return [
        {"resource": resource.name, "count": count, "load_h": first.hours[resource], "hours": hours}
        | {"utilisation": first.hours[resource] / hours if hours else None}
        for resource, count in counts.items()
        for hours in [count * resource.manned_h(shop.period.value) * resource.share_up]
    ]
