"""Drawing the network: processes as boxes, items as the arrows' meeting points, left to right."""

import math
import os
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from soda_core.errors import InputError
from soda_core.model.network import flow_graph
from soda_core.model.problem import Problem, Station
from soda_core.report.blocks import show
from soda_core.report.charts import BLUE, GREY, ORANGE, RED, check_image_path, new_figure, save_figure, to_svg
from soda_core.report.layout import Node, lay_out
from soda_core.report.service import weak_limits
from soda_core.report.summary import for_period, process_of
from soda_core.results.service import full_resources

MOST_DRAWN = 40
_COLUMN_INCHES, _ROW_INCHES, _LABEL = 0.84, 0.74, 11


class Drawing:
    """`result` adds flows, and marks the processes that run at a limit."""

    def __init__(self, problem: Problem, result: Mapping[str, Any] | None = None) -> None:
        self.metrics = result["metrics"] if result else {}
        constraints = result["constraints"] if result else {}
        types, items = (
            {station.name: station.type for station in problem.stations},
            {chance.name: chance.item for chance in problem.chances},
        )
        self.types = types
        self.limited = {
            process_of(name.partition(" in period")[0], types)
            for name, entry in constraints.items()
            if entry["binding"] and not items[name]
        }
        self.limited |= {process_of(name, types) for name in weak_limits(result or {})}
        full = set(full_resources(result or {}))
        self.limited |= {station.name for station in problem.stations if full.intersection(station.needs)}
        self.hours = problem.period_h
        self.missed = {items[name] for name in (result["missed"] if result else ()) if name in items}
        self.demanded = {
            metric.name.removesuffix(".demand")
            for metric in problem.metrics
            if metric.name.endswith(".demand")
        }
        self.stations, self.note = self._within_reach(list(problem.stations))
        self.graph = flow_graph(self.stations)
        self.places = lay_out(self.graph)

    def _within_reach(self, stations: list[Station]) -> tuple[list[Station], str]:
        """A large network is shown by its nested networks, and then by the parts that cost most."""
        if len(stations) <= MOST_DRAWN:
            return stations, ""
        count, note = len(stations), ""
        if any("." in station.name for station in stations):
            stations, note = _collapsed(stations), "Nested networks are drawn as single boxes. "
            self.limited = {name.partition(".")[0] for name in self.limited}
        if len(stations) <= MOST_DRAWN:
            return stations, note
        graph, chosen = flow_graph(stations).to_undirected(), dict[str, None]()
        for seed in sorted(stations, key=lambda station: -(self._amount(f"{station.name}.cost") or 0)):
            nearby = nx.single_source_shortest_path_length(graph, ("process", seed.name), cutoff=8)
            chosen |= {name: None for kind, name in nearby if kind == "process"}
            if len(chosen) >= MOST_DRAWN:
                break
        kept = set(list(chosen)[:MOST_DRAWN])
        which = "the costliest and their neighbours" if self.metrics else "the first and their neighbours"
        return [
            station for station in stations if station.name in kept
        ], f"{note}Of {count:,} processes, only {MOST_DRAWN} boxes are drawn: {which}."

    def _amount(self, metric: str) -> float | None:
        """For a period. A nested network's cost is a total, and a process's a rate."""
        entry = self.metrics.get(metric)
        return for_period(entry, self.hours if metric.removesuffix(".cost") in self.types else 1)

    @property
    def size(self) -> tuple[float, float]:
        xs, ys = zip(*self.places.values(), strict=True)
        return max((max(xs) + 1.4) * _COLUMN_INCHES, 4), (max(ys) - min(ys) + 1.3) * _ROW_INCHES

    def draw(self, figure: Any) -> None:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        xs, ys = zip(*self.places.values(), strict=True)
        axes.set(xlim=(-0.7, max(xs) + 0.7), ylim=(max(ys) + 0.65, min(ys) - 0.65))
        boxes = {node: self._draw_node(axes, node).get_bbox_patch() for node in self.graph}
        largest = max(
            (self._amount(f"{name}.made") or 0 for kind, name in self.graph if kind == "item"), default=0
        )
        for source, target in self.graph.edges:
            (x, y), (to_x, to_y) = self.places[source], self.places[target]
            flow = max(self._amount(f"{(source if source[0] == 'item' else target)[1]}.made") or 0, 0)
            style = {
                "arrowstyle": "-|>",
                "color": GREY,
                "linewidth": 0.7 + (1.8 * math.sqrt(flow / largest) if largest else 0),
                "patchA": boxes[source],
                "patchB": boxes[target],
                "connectionstyle": f"arc3,rad={0 if to_x - x == 1 else 0.35 if to_x < x else -0.14}",
            }
            axes.annotate("", (to_x, to_y), (x, y), arrowprops=style, zorder=4)

    def _draw_node(self, axes: Any, node: Node) -> Any:
        kind, name = node
        label = "\n".join(
            textwrap.wrap(
                show(name).rpartition(".")[2].replace("_", " "), _LABEL, max_lines=2, placeholder="…"
            )
        )
        if kind == "process":
            figure = self._amount(f"{name}.cost")
            label += "" if figure is None else f"\ncost {show(figure, 3)}"
            colours = ("#fdf0e0", ORANGE) if name in self.limited else ("#e6eff8", BLUE)
        else:
            figure, due = self._amount(f"{name}.made"), self.metrics.get(f"{name}.demand", {}).get("mean")
            label += "" if figure is None else f"\n{show(figure, 3)}"
            label += (
                f"\ndemand {show(due[-1] if isinstance(due, list) else due, 3)}".rstrip()
                if name in self.demanded
                else ""
            )
            colours = (
                ("#fcecea", RED)
                if name in self.missed
                else ("#eaf6ef", "#2e8b57")
                if name in self.demanded
                else ("white", "white")
            )
        box = {
            "boxstyle": "square,pad=0.4" if kind == "process" else "round,pad=0.3",
            "facecolor": colours[0],
            "edgecolor": colours[1],
        }
        return axes.text(*self.places[node], label, ha="center", va="center", fontsize=8, bbox=box, zorder=3)


def _collapsed(stations: Sequence[Station]) -> list[Station]:
    groups: dict[str, list[Station]] = defaultdict(list)
    for station in stations:
        groups[station.name.partition(".")[0]].append(station)

    def shared(name: str, side: str) -> tuple[str, ...]:
        items = (item for station in groups[name] for item in getattr(station, side))
        return tuple(dict.fromkeys(item for item in items if not item.startswith(f"{name}.")))

    return [Station(name, "network", shared(name, "uses"), shared(name, "makes")) for name in groups]


def network_svg(drawing: Drawing) -> str:
    with new_figure(*drawing.size) as figure:
        figure.set_layout_engine("none")
        drawing.draw(figure)
        return to_svg(figure)


def draw_network(problem: Problem, path: str | os.PathLike[str]) -> None:
    check_image_path(path)
    if not problem.stations:
        raise InputError("this model has no processes, so there is no network to draw")
    drawing = Drawing(problem)
    with new_figure(*drawing.size) as figure:
        figure.set_layout_engine("none")
        drawing.draw(figure)
        figure.text(0.01, 0.01, drawing.note, fontsize=7, color=GREY)
        save_figure(figure, path)
