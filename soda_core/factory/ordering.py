"""The order in which to work through a graph that may have loops."""

from collections.abc import Iterator
from typing import Any

import networkx as nx


def stages(graph: Any) -> Iterator[list[Any]]:
    """The nodes, upstream first. Those of one loop come together, from where material enters it."""
    place = {node: index for index, node in enumerate(graph)}
    groups = nx.condensation(graph)
    members = {group: sorted(groups.nodes[group]["members"], key=place.__getitem__) for group in groups}
    for group in nx.lexicographical_topological_sort(groups, key=lambda group: place[members[group][0]]):
        nodes, inside = members[group], groups.nodes[group]["members"]
        if len(nodes) > 1:
            entry = next((node for node in nodes if not inside.issuperset(graph.pred[node])), nodes[0])
            loop = nx.DiGraph(
                (node, after) for node in nodes for after in graph.succ[node] if after in inside
            )
            nodes = list(nx.dfs_postorder_nodes(loop, entry))[::-1]
        yield nodes


def sweeps(graph: Any, passes: int) -> Iterator[Any]:
    """Each node once, or once for each pass if it is on a loop."""
    for nodes in stages(graph):
        yield from nodes * (passes if len(nodes) > 1 else 1)
