"""What the demand asks of each part and resource on average, which sizes whatever the sheets leave open."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeVar

from soda_core import limits
from soda_core.errors import InputError
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.shop import Offer, Part, RoutingStep, Shop, WorkCentre
from soda_core.importer.structure import components_first
from soda_core.importer.ways import Way, pass_through_phantoms, settle_alternatives, ways_of

USUAL_DEMAND = 100
_NO_DEMAND = Assumption(
    f"a demand of {USUAL_DEMAND} in a period", "Give --demand PART=N, or a table of demands"
)
_NO_MATERIAL = Assumption("a first operation that has no components starts from one bought blank")
_PRICE_OF_BLANK = Assumption("the price of a part that is made from a blank is the blank's")
_MOST_UNITS = 1e15  # whole numbers are exact in a float up to about here
Key = TypeVar("Key")


@dataclass
class Needs:
    """For one period. Of alternatives, each is sized as if it took all."""

    ways: dict[Part, list[Way]] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)  # those that the demand reaches, components first
    units: dict[Part, float] = field(default_factory=lambda: defaultdict(float))
    starts: dict[RoutingStep, float] = field(default_factory=dict)
    hours: dict[WorkCentre, float] = field(default_factory=lambda: defaultdict(float))
    by_products: dict[Part, None] = field(default_factory=dict)
    only_by_products: set[Part] = field(default_factory=set)  # demanded, and neither made nor bought


def explode(shop: Shop) -> Needs:
    for part in shop.parts.by_name.values():
        settle_alternatives(part)
    ordered, needs = components_first(shop), Needs()
    components = {usage.part for part in ordered for usage in part.usages}
    for part in ordered:
        pass_through_phantoms(part)
    if not any(part.demand for part in ordered):
        for part in ordered:
            is_product = part.is_made and part not in components
            part.demand = Stated(USUAL_DEMAND, (_NO_DEMAND,)) if is_product else None
    for part in ordered:
        if part.demand and part.demand.value:
            needs.units[part] = part.random_demand.high if part.random_demand else part.demand.value
    for_co_products(ordered, components, needs)
    for part in reversed(ordered):
        if part in needs.units and part.is_made:
            needs.ways[part] = ways_of(part)
            follow(part, needs.ways[part], needs)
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
    return needs


def for_co_products(ordered: list[Part], components: set[Part], needs: Needs) -> None:
    """A demand for what is only ever a by-product is one for its makers."""
    for part in ordered:
        for usage in (usage for bill in part.bills.values() for usage in bill if usage.is_output):
            other = usage.part
            if other in needs.units and not (other.is_made or other.bought or other in components):
                needs.only_by_products.add(other)
                needs.units[part] = max(needs.units[part], needs.units[other] / usage.quantity.value)


def hours_of(step: RoutingStep, starts: float) -> float:
    lot = (step.lots.most if step.lots else None) or starts or 1
    return starts * (step.cycle.value + (step.setup.value / lot if step.setup else 0)) / 60


def follow(part: Part, ways: list[Way], needs: Needs) -> None:
    most_hours, most_units = dict[WorkCentre, float](), dict[Part, float]()
    for way in ways:
        good, hours, units = (
            needs.units[part],
            defaultdict[WorkCentre, float](float),
            defaultdict[Part, float](float),
        )
        for stage in reversed(way.stages):
            for step in stage.steps:
                needs.starts[step] = good / (1 - (step.scrap.value if step.scrap else 0))
                if step.resource:
                    hours[step.resource] += hours_of(step, needs.starts[step])
            good = max(needs.starts[step] for step in stage.steps)
            for usage in stage.inputs:
                units[usage.part] += usage.quantity.value * good
            needs.by_products |= dict.fromkeys(usage.part for usage in stage.outputs)
        if good > _MOST_UNITS:
            cause = (
                f"the demand needs {good:.3g} of '{part.name}', which is over the limit of {_MOST_UNITS:g}"
            )
            raise InputError(cause, "Check the quantities and scrap rates above it.")
        _keep_larger(most_hours, hours)
        _keep_larger(most_units, units)
    for resource, amount in most_hours.items():
        needs.hours[resource] += amount
    for component, amount in most_units.items():
        needs.units[component] += amount


def _keep_larger(most: dict[Key, float], found: dict[Key, float]) -> None:
    most |= {key: max(amount, most.get(key, 0)) for key, amount in found.items()}


def offers_of(part: Part) -> dict[str, Offer]:
    """What names no supplier holds for those that do. Of suppliers with the same terms, one is kept."""
    usual = part.offers.get("", Offer())
    named = {name: offer for name, offer in part.offers.items() if name}
    # A price beside a second price is the first supplier's. Any other is a standard cost.
    if not named or (usual.price and any(offer.record is usual.record for offer in named.values())):
        named = {"": usual} | named
    found: dict[object, tuple[str, Offer]] = {}
    for name, offer in named.items():
        if offer.price or usual.price or not part.has_price:
            whole = Offer(
                None,
                offer.price or usual.price,
                "",
                offer.unfit or usual.unfit,
                offer.capacity or usual.capacity,
            )
            found.setdefault((whole.price, whole.unfit, whole.capacity and name), (name, whole))
    return dict(found.values())


def blank_for(part: Part) -> Part:
    """What a part's first operation starts from, if no component goes in there."""
    price = None if part.usages or part.may_be_bought else next(iter(offers_of(part).values())).price
    offer = Offer(price=price and price.times(1, _PRICE_OF_BLANK))
    return Part(f"{part.name}_blank", offers={"": offer}, assumed=(_NO_MATERIAL,))
