"""Where a network is not joined up: unused items, steps with no input, and steps that can be left out."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from soda_core.factory.network import Demand, Member, flow_graph
from soda_core.factory.process import TOTALS
from soda_core.files.documents import Place

_OUTSIDE = ("outside", "")


def find(
    members: Sequence[Member], demands: Mapping[str, Demand], named: Collection[str]
) -> list[Iterator[tuple[Place, str]]]:
    """The findings of each kind. `named` has the items and processes whose amounts formulas use."""
    graph = flow_graph(member.station for member in members)
    return [
        _unused_items(members, graph, demands, named),
        _steps_without_input(members),
        _needless_steps(members, graph, demands),
        _costs_left_out(members),
    ]


def _costs_left_out(members: Sequence[Member]) -> Iterator[tuple[Place, str]]:
    for member in members:
        step = member.blueprint
        for total in TOTALS:
            if f"{step.name}.{total}" in step._context.declarations.values and total not in step._totals:
                yield (
                    member.origin[1:],
                    f"the {total} of '{step.name}' is left out of the total. Put it under metrics",
                )


def _unused_items(
    members: Sequence[Member], graph: Any, demands: Mapping[str, Demand], named: Collection[str]
) -> Iterator[tuple[Place, str]]:
    """Scrap may go unused. So may a product that a formula sells or limits."""
    for member in members:
        maker = member.blueprint.name
        for own_name in member.blueprint.outputs:
            item = member.items[own_name]
            is_named = any(name.rpartition(".")[2] in named for name in (item, maker))
            if not (graph.out_degree(("item", item)) or item in demands or is_named):
                yield (
                    member.origin[1:],
                    f"nothing uses '{item}', which '{maker}' makes. Name it under a process's uses or under"
                    " demand, where 0 will do for a by-product",
                )


def _steps_without_input(members: Sequence[Member]) -> Iterator[tuple[Place, str]]:
    """A type that never calls `uses` is a source. A formula is whatever its author says."""
    for member in members:
        if member.blueprint._units and not member.inputs and member.type != "formula":
            yield (
                member.origin[1:],
                f"'{member.blueprint.name}' has no input, so it makes its parts out of nothing. Name what it"
                " works on under uses",
            )


def _needless_steps(
    members: Sequence[Member], graph: Any, demands: Mapping[str, Demand]
) -> Iterator[tuple[Place, str]]:
    """Steps whose work can leave the network only as one of their own inputs, which they did not supply."""
    loops = {node: loop for loop in nx.strongly_connected_components(graph) if len(loop) > 1 for node in loop}
    if not loops:
        return
    backwards = graph.reverse()
    backwards.add_edges_from((_OUTSIDE, ("item", item)) for item in demands)
    backwards.add_node(_OUTSIDE)
    # In this tree, a node's ancestors are those that every way from it to a demand goes through.
    gates = nx.DiGraph((gate, node) for node, gate in nx.immediate_dominators(backwards, _OUTSIDE).items())
    gates.add_node(_OUTSIDE)
    entered, left = (
        {node: rank for rank, node in enumerate(order(gates, _OUTSIDE))}
        for order in (nx.dfs_preorder_nodes, nx.dfs_postorder_nodes)
    )
    for member in members:
        step = ("process", member.blueprint.name)
        for item in graph.pred[step] if step in loops and step in entered else ():
            is_gate = entered[item] < entered[step] and left[item] > left[step]
            if is_gate and any(maker not in loops[step] for maker in graph.pred[item]):
                yield (
                    member.origin[1:],
                    f"the demand can be met without '{step[1]}': what it makes ends as '{item[1]}', which it"
                    " uses. Give the item another name after the step",
                )
