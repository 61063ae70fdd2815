"""What a network promises: each item's balance, or that each demand is delivered.

An item is delivered if its demand arrives, and every limit and resource on the way to it holds. That is
observed under either guarantee.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import networkx as nx

from soda_core.expressions.analysis.relations import slacks
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply, elements, wrap
from soda_core.expressions.core.origin import blaming, building
from soda_core.expressions.functions import minimum
from soda_core.factory.context import Context
from soda_core.factory.network import Network
from soda_core.factory.ordering import stages
from soda_core.factory.process import Rule
from soda_core.problem.problem import DELIVERED, HOLDS

JOINT_DELIVERY, JOINT_BALANCES = "delivery", "together"


class Conditions(NamedTuple):
    """Tests, all in terms of what really happens."""

    arrivals: Mapping[str, list[Expression]]  # by demanded item
    resources: Mapping[str, Expression]
    really: Callable[[Expression], Expression]  # puts a process's own limits in those terms


def enough(have: Expression, need: Expression) -> Expression:
    """That one amount covers another, whichever way they were rounded."""
    return have >= -apply("lenient", -need) if about.is_whole(have) else apply("lenient", have) >= need


def require_delivery(network: Network, conditions: Conditions, context: Context) -> None:
    """One chance constraint for each demand, or one for all. A limit that none of them covers stands alone."""
    ways = {item: _way_to(item, network) for item in network.demands}
    levels = {item: demand.probability or context.probability for item, demand in network.demands.items()}
    promises = [(item, [item], levels[item]) for item in ways]
    if context.jointly and ways:
        own = [promise for promise in promises if network.demands[promise[0]].probability]
        promises = [(JOINT_DELIVERY, list(ways), context.probability), *own]
    assured: dict[str, float] = {}  # the probability with which each process's limits are already required
    for name, items, probability in promises:
        processes = list(dict.fromkeys(process for item in items for process in ways[item]))
        tests = [test for item in items for test in conditions.arrivals[item]]
        tests += [rule.test for process in processes for rule in _folded(network, process)]
        tests += [conditions.resources[resource] for resource in network.needed_by(processes)]
        with blaming(network.demands[items[0]].origin):
            context.declarations.chance(
                name, tests, probability, True, item=None if len(items) > 1 else items[0]
            )
        assured |= {process: max(assured.get(process, 0.0), probability) for process in processes}
    _require_the_rest(network, conditions, assured, context)


def promises_by_item(network: Network, context: Context) -> dict[str, str]:
    """The chance constraint that is about an item, where it has one."""
    if not context.delivers:
        return {item: item for kind, item in network.graph if kind == "item"}
    return {
        item: JOINT_DELIVERY if context.jointly and not demand.probability else item
        for item, demand in network.demands.items()
    }


def served_by_resources(network: Network) -> dict[str, list[str]]:
    """For each resource, the demanded items that it is on the way to."""
    served: dict[str, list[str]] = {name: [] for name in network.resources}
    for item in network.demands if served else ():
        for name in network.needed_by(_way_to(item, network)):
            served[name].append(item)
    return served


def _way_to(item: str, network: Network) -> list[str]:
    upstream = nx.ancestors(network.graph, ("item", item))
    return sorted((name for kind, name in upstream if kind == "process"), key=network.places.__getitem__)


def _folded(network: Network, process: str) -> list[Rule]:
    return [rule for rule in network.members[process].blueprint._rules if not rule.declared]


def _require_the_rest(
    network: Network, conditions: Conditions, assured: Mapping[str, float], context: Context
) -> None:
    for name, member in network.members.items():
        for rule in _folded(network, name):
            test = conditions.really(rule.test)
            context.declarations.observe(HOLDS, rule.name, _least([test]) >= 0)
            # A nested network's probability is a demand of its own, where it is not simply the model's.
            asked = rule.probability or (rule.usual if rule.usual != context.probability else 0.0)
            if name not in assured or asked > assured[name]:
                with blaming(member.origin):
                    context.require(rule.name, test, rule.probability or rule.usual)
    for name in network.needed_by([name for name in network.members if name not in assured]):
        if not any(user in assured for user in network.users[name]):
            with blaming(network.resources[name].origin):
                context.declarations.chance(name, [conditions.resources[name]], context.probability, True)


def observe_delivery(network: Network, conditions: Conditions, context: Context) -> None:
    def own(kind: str, name: str) -> list[Expression]:
        if kind == "item":
            return []
        blueprint = network.members[name].blueprint
        tests = [conditions.really(rule.test) for rule in blueprint._rules if about.op(rule.test) != "zero"]
        return [
            _least([test]) for test in (*tests, *(conditions.resources[need] for need in blueprint.needs))
        ]

    with building("delivery"):
        on_the_way = least_upstream(network, own)
        for item, tests in conditions.arrivals.items():
            least = minimum([_least(tests), *on_the_way[item]])
            context.declarations.observe(DELIVERED, item, least >= 0)


def least_upstream(
    network: Network, own: Callable[[str, str], list[Expression]]
) -> dict[str, list[Expression]]:
    """For each item, the least of the values that the nodes on the way to it have; or none."""
    least: dict[Any, Expression] = {}
    for nodes in stages(network.graph):
        above = [least[before] for node in nodes for before in network.graph.pred[node] if before in least]
        if values := list(dict.fromkeys([*above, *(value for node in nodes for value in own(*node))])):
            least |= dict.fromkeys(nodes, minimum(values))
    return {item: [least["item", item]] if ("item", item) in least else [] for item in network.demands}


def _least(tests: list[Expression]) -> Expression:
    """A number that is at least 0 where all the tests hold."""
    parts = [slack for test in tests for part in elements(test) for slack in slacks(part)]
    return minimum(parts) if parts else wrap(0)
