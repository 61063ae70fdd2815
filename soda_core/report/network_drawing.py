"""Drawing the network: processes as boxes, and items where their arrows meet, from top to bottom."""

import math
import os
import textwrap
from collections import defaultdict
from itertools import islice
from typing import Any

from soda_core.errors import InputError
from soda_core.problem.problem import Problem
from soda_core.report.blocks import Content, Heading, Paragraph, show
from soda_core.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    check_image_path,
    new_figure,
    save_figure,
    to_svg,
)
from soda_core.report.control_tables import process_of
from soda_core.report.costs import for_period
from soda_core.report.graph_layout import Node
from soda_core.report.page import Figure, Part
from soda_core.report.pagination import MOST_ACROSS, NetworkSheet, sheets
from soda_core.report.service_tables import weak_limits
from soda_core.results.service import full_resources

_MOST_SHEETS, _SHEETS_IN_A_ROW = 60, 4
_ACROSS_INCHES, _DOWN_INCHES, _LABEL = 0.96, 0.62, 13


class Drawing:
    """`result` adds flows, and marks the processes that run at a limit."""

    def __init__(self, problem: Problem, result: Content | None = None) -> None:
        self.metrics, self.hours = (
            result["metrics"] if result else {},
            1 if problem.loop else problem.period_h,
        )
        self.limited = _limited(problem, result) if result else set()
        items = {chance.name: chance.item for chance in problem.chances}
        self.missed = {items[name] for name in (result["missed"] if result else ()) if name in items}
        names = (metric.name for metric in problem.metrics)
        self.demanded = {name.removesuffix(".demand") for name in names if name.endswith(".demand")}
        self.sheets = list(islice(sheets(problem.stations), _MOST_SHEETS))
        drawn, self.note = sum(len(sheet.processes) for sheet in self.sheets), ""
        if drawn < len(problem.stations):
            self.note = f"Of {len(problem.stations):,} processes, only the first {drawn:,} are drawn."
        self.seen_on: dict[Node, list[int]] = defaultdict(list)
        for number, sheet in enumerate(self.sheets, 1):
            for node in sheet.graph:
                self.seen_on[node].append(number)

    def draw(self, axes: Any, number: int) -> None:
        sheet = self.sheets[number - 1]
        across, down = sheet.extent
        axes.set_axis_off()
        axes.set(xlim=(-0.55, across - 0.45), ylim=(down - 0.4, -0.6))
        boxes = {node: self._draw_node(axes, node, number).get_bbox_patch() for node in sheet.graph}
        for source, target in sheet.graph.edges:
            levels = sheet.places[target][1] - sheet.places[source][1]
            style = {
                "arrowstyle": "-|>",
                "color": GREY,
                "linewidth": 0.9,
                "shrinkA": 0,
                "shrinkB": 0,
                "patchA": boxes[source],
                "patchB": boxes[target],
                "connectionstyle": f"arc3,rad={0 if levels == 1 else 0.35 if levels < 0 else -0.14}",
            }
            axes.annotate("", sheet.places[target], sheet.places[source], arrowprops=style, zorder=4)

    def _draw_node(self, axes: Any, node: Node, number: int) -> Any:
        kind, name = node
        words = show(name.partition("\0")[0]).replace("_", " ").replace(".", ". ")
        lines = textwrap.wrap(words, _LABEL)
        lines = lines if len(lines) <= 2 else ["…" + lines[-2], lines[-1]]
        if kind == "process":
            cost = for_period(self.metrics.get(f"{name}.cost"), self.hours)
            lines += [] if cost is None else [f"cost {show(cost, 3)}"]
            face, edge = ("#fdf0e0", ORANGE) if name in self.limited else ("#e6eff8", BLUE)
        else:
            lines += self._about_item(node, number)
            face, edge = ("#eaf6ef", GREEN) if name in self.demanded else ("white", "white")
            face, edge = ("#fcecea", RED) if name in self.missed else (face, edge)
        box = {"boxstyle": f"{'square' if kind == 'process' else 'round'},pad=0.25", "fc": face, "ec": edge}
        place = self.sheets[number - 1].places[node]
        return axes.text(*place, "\n".join(lines), ha="center", va="center", fontsize=8, bbox=box, zorder=3)

    def _about_item(self, node: Node, number: int) -> list[str]:
        made, due = for_period(self.metrics.get(f"{node[1]}.made"), 1), self.metrics.get(f"{node[1]}.demand")
        amounts = [] if made is None else [show(made, 3)]
        if due:
            amounts.append(show(due["mean"][-1] if isinstance(due["mean"], list) else due["mean"], 3))
        others = [str(other) for other in self.seen_on[node] if other != number]
        elsewhere = f"sheet {', '.join(others[:2])}{'…' * (len(others) > 2)}" if others else ""
        return [line for line in (" for ".join(amounts), elsewhere) if line]


def _limited(problem: Problem, result: Content) -> set[str]:
    types = {station.name: station.type for station in problem.stations}
    balances = {chance.name for chance in problem.chances if chance.item}
    binding = [
        name for name, entry in result["constraints"].items() if entry["binding"] and name not in balances
    ]
    limited = {
        process_of(name.partition(" in period")[0], types) for name in [*binding, *weak_limits(result)]
    }
    full = set(full_resources(result))
    return limited | {station.name for station in problem.stations if full.intersection(station.needs)}


def _inches(sheet: NetworkSheet) -> tuple[float, float]:
    return (sheet.extent[0] + 0.1) * _ACROSS_INCHES, (sheet.extent[1] + 0.2) * _DOWN_INCHES


def network_parts(problem: Problem, result: Content) -> list[Part]:
    if not problem.stations:
        return []
    drawing = Drawing(problem, result)
    span = "an hour" if problem.period_h == 1 else f"in a period of {problem.period_h:g} hours"
    span = f"over {problem.loop.periods:,} periods" if problem.loop else span
    parts: list[Part] = [
        Heading("Network"),
        Paragraph(
            "Boxes are processes, and an orange one is a bottleneck: it runs at one of its limits, or on a resource"
            f" that is full. Items show the mean amount made {'over the horizon' if problem.horizon else span},"
            f" and a green one its demand too. {drawing.note}"
        ),
    ]
    for number, sheet in enumerate(drawing.sheets, 1):
        with new_figure(*_inches(sheet)) as figure:
            figure.set_layout_engine("none")
            drawing.draw(figure.add_axes((0, 0, 1, 1)), number)
            caption = f"Sheet {number} of {len(drawing.sheets)}" if len(drawing.sheets) > 1 else "The network"
            parts.append(Figure(to_svg(figure), caption))
    return parts


def draw_network(problem: Problem, path: str | os.PathLike[str]) -> None:
    check_image_path(path)
    if not problem.stations:
        raise InputError("this model has no processes, so there is no network to draw")
    drawing = Drawing(problem)
    sizes, count = [_inches(sheet) for sheet in drawing.sheets], len(drawing.sheets)
    wide = max(sizes[0][0], 3) if count == 1 else (MOST_ACROSS + 0.5) * _ACROSS_INCHES
    tall = max(height for _, height in sizes) + 0.4
    width, height = wide * min(count, _SHEETS_IN_A_ROW), tall * math.ceil(count / _SHEETS_IN_A_ROW)
    with new_figure(width, height) as figure:
        figure.set_layout_engine("none")
        for index, (across, down) in enumerate(sizes):
            row, column = divmod(index, _SHEETS_IN_A_ROW)
            left, bottom = column * wide + (wide - across) / 2, height - row * tall - down - 0.3
            axes = figure.add_axes((left / width, bottom / height, across / width, down / height))
            axes.set_title(f"Sheet {index + 1}" if count > 1 else "", fontsize=8, color=GREY)
            drawing.draw(axes, index + 1)
        figure.text(0.01, 0.002, drawing.note, fontsize=7, color=GREY)
        save_figure(figure, path)
