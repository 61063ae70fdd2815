"""Placing a network's nodes in columns and rows."""

from statistics import fmean
from typing import Any

import networkx as nx

Node = tuple[str, str]


def lay_out(graph: Any) -> dict[Node, tuple[int, float]]:
    """Columns by distance from the sources; rows near those of each node's neighbours."""
    forward = _without_loops(graph)
    column = {
        node: depth for depth, nodes in enumerate(nx.topological_generations(forward)) for node in nodes
    }
    # A supplier stands next to where its item is first needed.
    for node in reversed(list(nx.topological_sort(forward))):
        if forward.out_degree(node) and len(nx.ancestors(forward, node)) <= 3:
            column[node] = min(column[target] for target in forward.successors(node)) - 1
    # This ordering keeps neighbours close together, which saves most crossings.
    order = list(
        nx.utils.reverse_cuthill_mckee_ordering(nx.convert_node_labels_to_integers(graph.to_undirected()))
    )
    nodes = list(graph)
    rows: dict[Node, float] = {}
    for depth in sorted(set(column.values())):
        taken = {rows[source] for source, target in forward.edges if column[source] < depth < column[target]}
        here = [nodes[index] for index in order if column[nodes[index]] == depth]
        feeders = {node: [rows[feeder] for feeder in forward.predecessors(node)] for node in here}
        for node in sorted(here, key=lambda node: (len(feeders[node]) != 1, not feeders[node])):
            ideal = round(2 * fmean(feeders[node])) / 2 if feeders[node] else max(taken, default=-1) + 1
            options = (ideal + side * shift / 2 for shift in range(4 * len(graph)) for side in (1, -1))
            rows[node] = next(row for row in options if all(abs(row - other) >= 1 for other in taken))
            taken.add(rows[node])
    first = min(column.values())
    return {node: (column[node] - first, rows[node]) for node in graph}


def _without_loops(graph: Any) -> Any:
    rooted = graph.copy()
    sources = [node for node in graph if not graph.in_degree(node)]
    rooted.add_edges_from((("root", ""), node) for node in [*sources, *graph])
    finished = {node: rank for rank, node in enumerate(nx.dfs_postorder_nodes(rooted, ("root", "")))}
    forward = nx.DiGraph(
        [(source, target) for source, target in graph.edges if finished[source] > finished[target]]
    )
    forward.add_nodes_from(graph)
    return forward
