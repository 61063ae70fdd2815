"""What the demand asks of each part and resource on average, which sizes whatever the sheets leave open."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from soda_core import limits
from soda_core.errors import InputError, some
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.bom import components_first
from soda_core.importer.shop import Part, RoutingStep, Shop, Usage, WorkCentre, op_order

USUAL_DEMAND = 100
_NO_DEMAND = Assumption(
    f"a demand of {USUAL_DEMAND} in a period", "Give --demand PART=N, or a table of demands"
)
_NO_ROUTING = Assumption("one step that takes no time for a part that has components and no routing")
_NO_MATERIAL = Assumption("a first operation that has no components starts from one bought blank")
_PRICE_OF_BLANK = Assumption("the price of a part that is made from a blank is the blank's")
_MOST_UNITS = 1e15  # whole numbers are exact in a float up to about here


@dataclass
class Needs:
    """For one period."""

    parts: list[Part] = field(default_factory=list)  # those that the demand reaches, components first
    units: dict[Part, float] = field(default_factory=lambda: defaultdict(float))
    starts: dict[RoutingStep, float] = field(default_factory=dict)
    hours: dict[WorkCentre, float] = field(default_factory=lambda: defaultdict(float))
    inputs: dict[RoutingStep, list[Usage]] = field(default_factory=lambda: defaultdict(list))


def explode(shop: Shop) -> Needs:
    ordered, needs = components_first(shop), Needs()
    if not any(part.demand for part in ordered):
        components = {usage.part for part in ordered for usage in part.usages}
        for part in ordered:
            part.demand = (
                Stated(USUAL_DEMAND, (_NO_DEMAND,)) if part.is_made and part not in components else None
            )
    for part in reversed(ordered):
        if part.demand and part.demand.value:
            needs.units[part] += part.demand.value
        if part in needs.units and part.is_made:
            _follow_route(part, needs)
    needs.parts = [part for part in ordered if part in needs.units]
    if not needs.parts:
        raise InputError("nothing is demanded, so there is nothing to plan", "Give --demand PART=N.")
    if (
        len(needs.starts) + sum(not part.is_made or not part.usages for part in needs.parts)
        > limits.PROCESSES
    ):
        raise InputError(
            f"the shop has more than the limit of {limits.PROCESSES:,} processes", "Demand fewer parts."
        )
    _warn_of_unused(shop, needs)
    return needs


def _follow_route(part: Part, needs: Needs) -> None:
    part.steps = part.steps or [RoutingStep("10", Stated(0), assumed=(_NO_ROUTING,))]
    good = needs.units[part]
    for step in reversed(part.steps):
        good = needs.starts[step] = good / (1 - (step.scrap.value if step.scrap else 0))
        if step.resource:
            lot = (step.lots.most if step.lots else None) or good or 1
            setups = step.setup.value * good / lot if step.setup else 0
            needs.hours[step.resource] += (good * step.cycle.value + setups) / 60
    if good > _MOST_UNITS:
        cause = f"the demand needs {good:.3g} of '{part.name}', which is over the limit of {_MOST_UNITS:g}"
        raise InputError(cause, "Check the quantities and scrap rates above it.")
    by_op = {op_order(step.op): step for step in part.steps}
    for usage in part.usages:
        step = by_op.get(op_order(usage.op), part.steps[0])
        if usage.op.strip("0") and op_order(usage.op) not in by_op and _NO_ROUTING not in step.assumed:
            cause = f"'{usage.part.name}' goes in at operation {usage.op}, which '{part.name}' does not have"
            raise usage.record.error(
                "op", cause, f"Its operations are {some([step.op for step in part.steps])}."
            )
        needs.inputs[step].append(usage)
        needs.units[usage.part] += usage.quantity.value * needs.starts[step]


def blank_for(part: Part) -> Part:
    """What a part's first operation starts from, if no component goes in there."""
    price = None if part.usages or not part.price else part.price.times(1, _PRICE_OF_BLANK)
    return Part(f"{part.name}_blank", price=price, assumed=(_NO_MATERIAL,))


def _warn_of_unused(shop: Shop, needs: Needs) -> None:
    parts, resources = shop.parts.by_name.values(), shop.resources.by_name.values()
    made = [part for part in needs.parts if part.is_made]
    unused: dict[str, Sequence[Part | WorkCentre]] = {
        "no demand needs these parts, so they are left out": [
            part for part in parts if part not in needs.units
        ],
        "no demand needs these resources, so they are left out": [
            it for it in resources if it not in needs.hours
        ],
        "these parts are made, so their prices are ignored": [
            part for part in made if part.price and part.usages
        ],
        "these parts are made, so only the routing's scrap counts": [part for part in made if part.unfit],
        "these parts are marked as bought, so their components and operations are ignored": [
            part for part in needs.parts if part.bought and (part.usages or part.steps)
        ],
    }
    for message, things in unused.items():
        if things:
            warn(f"{message}: {some([thing.name for thing in things])}")
