"""Completing a steady network: its flows, its resources' loads, its constraints and its lead times."""

import json
from collections.abc import Callable, Mapping

from soda_core.expressions.analysis.substitution import Substitution
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.core.origin import blaming, building
from soda_core.expressions.functions import minimum, total
from soda_core.factory import guarantees
from soda_core.factory.context import Context
from soda_core.factory.flow import Flow, Run, as_planned, settle_starts
from soda_core.factory.guarantees import Conditions, enough
from soda_core.factory.guiding import declare_guide
from soda_core.factory.lead_time import declare_lead_times
from soda_core.factory.network import Network
from soda_core.factory.overload import refuse_overload
from soda_core.problem.problem import ARRIVES, DUE, HOLDS, PASSED_ON, STRAIN, UNSETTLED

Fill = Callable[[Expression], Expression]

_TRACE = 1e-100


def complete(network: Network, context: Context) -> tuple[list[str], list[Expression]]:
    """Returns the rates that are no controls, since their steps work on what arrives; and the resources' costs."""
    declared, planned = context.declarations, settle_starts(network, context)
    refuse_overload(network, context)
    flow = Flow(network, planned, context)
    # Costs, metrics and constraints follow the real flows under one guarantee, and the plan under the other.
    runs = flow.runs if context.delivers else as_planned(network, planned, context)
    declared.resolve(network.stand_ins({name: run.started for name, run in runs.items()}))
    really: Fill = declared.resolved
    if not context.delivers:
        really = Substitution(network.stand_ins({name: run.started for name, run in flow.runs.items()}))
    balances = _declare_items(network, runs, context) | _declare_resources(network, context)
    loads = {name: each.regular(network.load(name, really)) for name, each in network.resources.items()}
    conditions = Conditions(
        {item: _arrival(item, flow) for item in network.demands},
        {name: enough(network.resources[name].hours_up, load) for name, load in loads.items()},
        really,
    )
    if context.delivers:
        guarantees.require_delivery(network, conditions, context)
    else:
        _require_balances(network, balances, context)
    guarantees.observe_delivery(network, conditions, context)
    _observe_shortfalls(network, flow, loads, conditions, context)
    followers = [f"{name}.rate" for name, amount in planned.items() if amount is None]
    _declare_starts(network, runs, followers, context)
    declare_lead_times(network, runs, context)
    _observe_forks(network, runs, context)
    declare_guide(network, planned, runs, loads, context)
    return followers, [declared.values[f"{name}.cost"] for name in network.resources]


def _declare_items(network: Network, runs: Mapping[str, Run], context: Context) -> dict[str, Expression]:
    """Returns the balance of each item that is needed: what is made covers what is used, plus demand."""
    declared, unit, balances = context.declarations, context.period_unit("1/h"), {}
    for item in (name for kind, name in network.graph if kind == "item"):
        users = network.takers(item)
        with building(f"the balance of {item}"):
            made = total([runs[name].made[item] for name in network.makers(item)])
            supply = declared.metric(f"{item}.made", made, unit)
            need = declared.metric(f"{item}.used", total([runs[name].used[item] for name in users]), unit)
            if item in network.demands:
                need = need + declared.metric(f"{item}.demand", network.due[item], unit)
            if users or item in network.demands:
                balances[item] = supply >= need
    return balances


def _declare_resources(network: Network, context: Context) -> dict[str, Expression]:
    """Returns each resource's balance: its hours up, with overtime, cover its load."""
    declared, balances = context.declarations, {}
    for name, resource in network.resources.items():
        with blaming(resource.origin):
            load = declared.metric(f"{name}.busy_h", network.load(name, declared.resolved), "h")
            declared.metric(f"{name}.utilisation", resource.utilisation(load), "1")
            resource.declare_cost(load, context.period_unit("$/h"), context)
            declared.observe(STRAIN, name, resource.strain(load, context.probability))
            balances[name] = enough(resource.hours_up, resource.regular(load))
    return balances


def _require_balances(network: Network, balances: Mapping[str, Expression], context: Context) -> None:
    for name, test in balances.items():
        demand, item = network.demands.get(name), None if name in network.resources else name
        usual = context.item_probabilities.get(name, context.probability)
        with building(f"the balance of {name}"):
            probability = (demand.probability if demand else None) or usual
            context.declarations.chance(name, [test], probability, jointly=True, item=item)
    rules = [rule for member in network.members.values() for rule in member.blueprint._rules]
    tests = [
        *balances.values(),
        *(rule.test for rule in rules if about.is_random(rule.test) and not rule.guaranteed),
    ]
    if context.jointly and len(tests) > 1:
        with building("the network"):
            context.declarations.chance(guarantees.JOINT_BALANCES, tests, context.probability, jointly=True)


def _arrival(item: str, flow: Flow) -> list[Expression]:
    if about.bounds(flow.network.due[item])[1] <= 0:
        return [wrap(1)]
    with building(f"the delivery of {item}"):
        return [enough(flow.supply(item), flow.need[item])]


def _observe_shortfalls(
    network: Network, flow: Flow, loads: Mapping[str, Expression], conditions: Conditions, context: Context
) -> None:
    """What arrives of each demand. An overloaded resource gets through only the share that it has hours for."""
    declared = context.declarations
    with building("delivery"):
        done = {
            name: (resource.hours_up + _TRACE) / (loads[name] + _TRACE)
            for name, resource in network.resources.items()
        }
        least_done = guarantees.least_upstream(
            network,
            lambda kind, name: (
                [done[need] for need in network.members[name].blueprint.needs] if kind == "process" else []
            ),
        )
        for item, due in network.due.items():
            supplied = flow.share(item) * minimum([1, *least_done[item]])
            declared.observe(ARRIVES, item, due * minimum(supplied, 1))
            declared.observe(DUE, item, due)
        for name, test in conditions.resources.items():
            declared.observe(HOLDS, name, test)
        if flow.unsettled:
            declared.observe(UNSETTLED, "", -minimum([-share for share in flow.unsettled]))


def _declare_starts(
    network: Network, runs: Mapping[str, Run], followers: list[str], context: Context
) -> None:
    for name, member in network.members.items():
        if context.delivers and member.blueprint._started is not None:
            with building(*member.origin):
                context.declarations.derive(f"{name}.started", runs[name].started / context.period_h, "1/h")
    for name in followers:
        context.declarations.derive(name, runs[name.removesuffix(".rate")].started / context.period_h, "1/h")


def _observe_forks(network: Network, runs: Mapping[str, Run], context: Context) -> None:
    """What a cost is divided by, wherever it can go more than one way. Scrap bears none."""
    declared = context.declarations

    def observe(source: tuple[str, str], amounts: Mapping[str, Expression]) -> None:
        for target, amount in amounts.items():
            declared.observe(PASSED_ON, json.dumps([*source, target]), amount)

    with building("the cost of a part"):
        for name, member in network.members.items():
            if len(member.station.makes) > 1:
                products = [member.items[item] for item in member.blueprint.outputs]
                observe(("process", name), {item: runs[name].made[item] for item in products})
        for item in (name for kind, name in network.graph if kind == "item"):
            if len(takers := network.takers(item)) + (item in network.demands) > 1:
                observe(("item", item), {name: runs[name].used[item] for name in takers})
        for name, users in network.users.items():
            if len(users) > 1:
                observe(("resource", name), network.hours(name, declared.resolved))
