"""What a delivered part costs, and where that cost arises.

Each cost follows the mean flows to the customers. A resource's is divided by its users' hours, a process's by the
amounts of its products, and an item's by the amounts that are used and delivered. Scrap and surplus bear none.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import networkx as nx

from soda_core.factory.network import flow_graph
from soda_core.problem.problem import Problem

Node = tuple[str, str]

_NEXT = {"resource": "process", "process": "item", "item": "process"}
_CUSTOMERS = ("customers", "")
_PASSES_OF_A_LOOP, _SETTLED = 1000, 1e-9


def part_costs(
    problem: Problem,
    costs: Mapping[Node, float],
    passed_on: Mapping[str, float],
    arrives: Mapping[str, float],
) -> dict[str, Any]:
    """By demanded item. `costs` and the amounts are for a period."""
    graph = _flows(problem, passed_on, arrives)
    if graph is None:
        return {}
    borne = _shares_borne(graph)
    found: dict[str, dict[str, float]] = {item: {} for item, amount in arrives.items() if amount > 0}
    for node, cost in costs.items():
        for item, share in borne[node].items() if cost else ():
            found[item][node[1]] = cost * share / arrives[item]
    return {item: {"total": sum(parts.values()), "from": parts} for item, parts in found.items()}


def _flows(problem: Problem, passed_on: Mapping[str, float], arrives: Mapping[str, float]) -> Any:
    """Only the flows that end with a customer. None for a stored run that did not observe its forks."""
    graph, forks = flow_graph(problem.stations), defaultdict[Node, dict[Node, float]](dict)
    graph.add_edges_from(
        (("resource", need), ("process", station.name))
        for station in problem.stations
        for need in station.needs
    )
    for name, amount in passed_on.items():
        kind, source, target = json.loads(name)
        forks[kind, source][_NEXT[kind], target] = amount
    for item, amount in arrives.items():
        graph.add_edge(("item", item), ("demand", item))
        graph.add_edge(("demand", item), _CUSTOMERS)
        forks["item", item]["demand", item] = amount
    flows = nx.DiGraph()
    flows.add_node(_CUSTOMERS)
    for source, targets in graph.succ.items():
        if len(targets) > 1 and not passed_on:
            return None
        for target in targets:
            amount = forks[source].get(target, 0.0 if len(targets) > 1 else 1.0)
            if amount > 0:
                flows.add_edge(source, target, amount=amount)
    return flows.subgraph({_CUSTOMERS, *nx.ancestors(flows, _CUSTOMERS)}).copy()


def _shares_borne(graph: Any) -> dict[Node, dict[str, float]]:
    """For each node, the share of its cost that each demand bears. Only a loop needs more than one pass."""
    borne = defaultdict[Node, dict[str, float]](dict, {n: {n[1]: 1.0} for n in graph if n[0] == "demand"})
    order = [node for node in nx.dfs_postorder_nodes(graph) if node[0] in _NEXT]
    for _ in range(_PASSES_OF_A_LOOP):
        for node in order:
            whole, shares = graph.out_degree(node, "amount"), defaultdict[str, float](float)
            for target, edge in graph.succ[node].items():
                for item, share in borne[target].items():
                    shares[item] += share * edge["amount"] / whole
            borne[node] = shares
        if all(sum(borne[node].values()) > 1 - _SETTLED for node in order):
            break
    return borne
