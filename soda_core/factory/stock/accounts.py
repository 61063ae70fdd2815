"""What a period costs, what it must achieve, and what is reported of it."""

import math
from collections.abc import Mapping

from soda_core.expressions.analysis.substitution import span
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.expressions.core.origin import blaming, building
from soda_core.expressions.functions import maximum, minimum, total
from soda_core.factory.context import Context
from soda_core.factory.network import Demand
from soda_core.factory.resources import Resource
from soda_core.factory.stock.entries import is_zero
from soda_core.factory.stock.items import Item
from soda_core.factory.stock.settings import MAX_ORDER, SHARE, roughly
from soda_core.factory.stock.steps import Step
from soda_core.problem.loop import Policy, Supply
from soda_core.problem.problem import (
    ARRIVES,
    DELIVERED,
    DUE,
    EACH_PERIOD,
    FILL_RATE,
    HOLDS,
    HOURS,
    JOINTLY,
    NEEDED,
    RECEIVED,
    RELATIVE_DUE,
    STRAIN,
    SUFFICES,
    VALUE,
)

# As many starts as show what a unit costs when set-ups and charges are spread thin.
_MANY = 1e9


def declare_resource(
    resource: Resource, loads: list[Expression], copes: list[Expression], context: Context
) -> None:
    declared, name, load = context.declarations, resource.name, total(loads)
    declared.metric(f"{name}.busy_h", load, "h")
    declared.metric(f"{name}.utilisation", resource.utilisation(load), "1")
    resource.declare_cost(load, "$", context)
    context.over_periods("stock").averaged.add(f"{name}.utilisation")
    declared.observe(STRAIN, name, resource.utilisation(resource.regular(load)))
    declared.observe(HOURS, name, resource.hours_up)
    declared.observe(HOLDS, name, minimum([1, *copes]))


def declare_items(items: Mapping[str, Item], context: Context) -> list[Expression]:
    """Returns their costs, with what the stock loses in value."""
    costs, values, gains = [], dict[str, Expression](), []
    for name, item in items.items():
        with blaming(item.entry.origin):
            costs += _declare_stock(item, context)
            values[name] = _value(item, items, values, context)
            context.declarations.observe(VALUE, name, values[name])
            if not is_zero(values[name]):
                gains.append(
                    values[name] * (item.made - item.used - (item.due - item.lost) - item.sold_extra)
                )
        if item.demand:
            with blaming(item.demand.origin):
                costs += _declare_demand(item, item.demand, context)
    if gains:
        with building("the value of stock"):
            context.declarations.derive("stock_gain", gain := total(gains), "$")
            costs.append(-gain)
    return costs


def _declare_stock(item: Item, context: Context) -> list[Expression]:
    entry, costs = item.entry, []

    def report(key: str, value: Expression, unit: str = "") -> None:
        context.declarations.derive(f"{item.name}.{key}", value, unit)

    report("stock", item.on_hand)
    item.timeline.averaged.add(f"{item.name}.stock")
    for key, value in (("ordered", item.orders[0]), ("made", item.made), ("used", item.used)):
        report(key, value)
    is_met = [item.spare >= -item.trace] if item.demand else []
    for role, value in (
        (NEEDED, item.due + item.taken),
        (RECEIVED, item.received + item.arrived_at_once),
        (SUFFICES, minimum([1, *is_met, *item.suffices])),
    ):
        context.declarations.observe(role, item.name, value)
    if entry.holding_cost is not None:
        costs.append(entry.holding_cost * item.on_hand)
    if entry.transit_cost is not None:
        costs.append(entry.transit_cost * item.on_its_way)
    if entry.order_cost is not None:
        costs.append(entry.order_cost * (item.orders[0] > 0))
    if costs:
        report("stock_cost", total(costs), "$")
    for step in item.makers:
        made = sum(span(step.mean_yield)) / 2 * step.products[item.name]
        lead = item.lead if len(item.makers) == 1 else step.usual_lead
        item.timeline.supplies.append(Supply(item.name, step.name, lead, made if made < math.inf else 1.0))
    if entry.rule or len(item.makers) > 1:
        item.timeline.policies.append(
            Policy(item.name, entry.rule.name if entry.rule else "", _in_words(item))
        )
    return costs


def _in_words(item: Item) -> str:
    entry = item.entry
    most = "that period's cap" if entry.max_order is not None else None
    if entry.max_order is not None and about.is_constant(entry.max_order):
        most = f"{about.data(entry.max_order):,g}"
    terms = [
        *([f"at least {entry.min_order:,g}"] if entry.min_order else []),
        *([f"a multiple of {entry.multiple:,g}"] if entry.multiple else []),
        *([f"at most {most or '{max_order}'}"] if most or MAX_ORDER in entry.controls else []),
    ]
    own = (entry.rule.words or f"Follow the rule {entry.rule.name}.") if entry.rule else "Make it to order."
    sentences = [
        own,
        *(
            f"Its {name} is {{{name}}}."
            for name in item.settings.names
            if name not in (MAX_ORDER, SHARE) and f"{{{name}}}" not in own
        ),
        *([f"An order is {', and '.join(terms)}."] if terms else []),
        *(["Split orders: {share}."] if len(item.makers) > 1 else []),
    ]
    return " ".join(sentences)


def _value(
    item: Item, items: Mapping[str, Item], values: Mapping[str, Expression], context: Context
) -> Expression:
    """What one unit costs to make at mean draws, with the last period's figures. One that nobody needs has none."""
    if not (item.users or item.demand):
        return wrap(0)
    parts = []
    for step, share in zip(item.makers, item.shares, strict=True):
        inputs = [need * values[name] for name, need in step.needs.items()]
        units = sum(ratio for name, ratio in step.products.items() if items[name].users or items[name].demand)
        cost = total([_unit_cost(step, context), *inputs])
        parts += [] if is_zero(cost) else [share * cost / (step.mean_yield * units)]
    return item.timeline.at(total(parts), item.timeline.periods - 1)


def _unit_cost(step: Step, context: Context) -> Expression:
    """The lower of that of one start and of the most, so that neither a discount nor a premium can be cashed in."""
    if "cost" not in step.member.blueprint._totals:
        return wrap(0)
    cost, most = (
        total(step.member.blueprint._totals["cost"][0]) * context.period_h,
        about.bounds(step.most)[1],
    )
    idle = step.at_means(cost, 0.0)
    sizes = {min(most, size) or 1.0 for size in (1.0, _MANY)}
    return maximum(minimum([(step.at_means(cost, size) - idle) / size for size in sorted(sizes)]), 0)


def _declare_demand(item: Item, demand: Demand, context: Context) -> list[Expression]:
    declared, name = context.declarations, item.name
    short, is_met = item.lost if demand.is_lost else item.backlog, item.spare >= -item.trace
    figures: dict[str, Operand] = {
        "demand": item.due,
        "served": item.served,
        "lost" if demand.is_lost else "backlog": short,
    }
    if item.extra:
        figures["order_complete"] = item.extra.is_complete
        item.timeline.averaged.add(f"{name}.order_complete")
    costs = [] if demand.shortage_cost is None else [demand.shortage_cost * short]
    for key, value in figures.items():
        declared.derive(f"{name}.{key}", wrap(value), "")
    for cost in costs:
        declared.derive(f"{name}.shortage_cost", cost, "$")
    item.timeline.averaged.add(f"{name}.backlog")
    for role, value in ((DELIVERED, is_met), (ARRIVES, item.served), (DUE, item.due)):
        declared.observe(role, name, value)
    if about.bounds(item.due)[1] <= 0:
        return costs
    if demand.fill_rate is not None:
        usual = roughly(float(item.asked[0].mean())) or 1.0
        counts = item.timeline.clock + 1 >= demand.from_period if demand.from_period > 1 else 1
        gap = counts * (item.served - demand.fill_rate * item.due) / usual
        declared.observe(RELATIVE_DUE, name, counts * item.due / usual)
        declared.on_mean(
            f"{name} fill rate", [gap >= 0], item=name, measure=FILL_RATE, target=demand.fill_rate
        )
    is_asked = demand.probability or demand.each_period or demand.jointly
    if is_asked or (demand.fill_rate is None and not costs):
        is_joint = demand.jointly or (context.jointly and not demand.each_period)
        measure = JOINTLY if is_joint else EACH_PERIOD if demand.each_period else ""
        declared.chance(
            name, [is_met], demand.probability or context.probability, True, item=name, measure=measure
        )
    return costs
