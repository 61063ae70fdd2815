"""Dividing a network among sheets, each small enough to read on a phone or on paper."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx

from soda_core.factory.network import flow_graph
from soda_core.problem.problem import Placement
from soda_core.report.graph_layout import Node, lay_out

MOST_ACROSS, MOST_DOWN = 5, 18  # boxes
_MOST_SHOWN = 3  # of a process's items that nothing else on its sheet touches


class NetworkSheet(NamedTuple):
    graph: Any  # as `flow_graph` gives it, with a node ("several", text) in the place of many items
    places: dict[Node, tuple[float, float]]  # across, and down
    processes: list[str]

    @property
    def extent(self) -> tuple[float, float]:
        across, down = zip(*self.places.values(), strict=True)
        return max(across) + 1, max(down) + 1


def sheets(stations: Sequence[Placement]) -> Iterator[NetworkSheet]:
    """A process follows those that feed it, on the same sheet for as long as that has room."""
    pending = _feeders_first(stations)
    while pending:
        count, best = 1, _sheet(pending[:1])
        # A sheet that is too wide may narrow again, once a later process joins its branches.
        for tried in range(2, min(len(pending), MOST_ACROSS * MOST_DOWN // 2) + 1):
            sheet = _sheet(pending[:tried])
            if sheet.extent[0] <= MOST_ACROSS and sheet.extent[1] <= MOST_DOWN:
                count, best = tried, sheet
            elif tried > count + 3:
                break
        yield best
        pending = pending[count:]


def _feeders_first(stations: Sequence[Placement]) -> list[Placement]:
    upstream, by_name = flow_graph(stations).reverse(), {station.name: station for station in stations}
    ends = [node for node in upstream if not upstream.in_degree(node)]
    upstream.add_edges_from([(("root", ""), node) for node in [*ends, *upstream]])
    return [
        by_name[name] for kind, name in nx.dfs_postorder_nodes(upstream, ("root", "")) if kind == "process"
    ]


def _sheet(stations: Sequence[Placement]) -> NetworkSheet:
    graph = flow_graph(stations)
    for station in stations:
        process = ("process", station.name)
        for side, word in ((graph.pred, "used"), (graph.succ, "made")):
            loose = [item for item in side[process] if graph.degree(item) == 1]
            if len(loose) > _MOST_SHOWN:
                several = ("several", f"{len(loose)} items {word}\0{station.name}")
                graph.remove_nodes_from(loose)
                graph.add_edge(*((several, process) if word == "used" else (process, several)))
    places = lay_out(graph)
    least = min(across for _, across in places.values())
    return NetworkSheet(
        graph,
        {node: (across - least, down) for node, (down, across) in places.items()},
        [s.name for s in stations],
    )
