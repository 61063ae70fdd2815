"""Comparisons and frontiers, as tables and as plots."""

import os
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from soda_core.report.blocks import Block, Heading, Paragraph, Table, fitted, in_full, shortened, show
from soda_core.report.charts import RED, clipped, finished, new_figure, plain_log_axis
from soda_core.report.verdict import measure, noun

Study = Mapping[str, Any]

_MOST_CONTROLS, _COLUMNS = 8, 80


def _noun(study: Study) -> str:
    for kind, level in (study["statistic"] or {}).items():
        if level is None:
            return f"{'CVaR' if kind == 'cvar' else 'Quantile'} of {noun(study)}"
    return measure(study).removeprefix("The ")


def _footer(study: Study) -> Iterator[Block]:
    if study["guarantee"] == "approximate":
        yield Paragraph("The guarantee is approximate, since the model bounds a mean or a CVaR.")
    if "plot" in study:
        yield Paragraph(f"Plot: {study['plot']}")


def comparison(study: Study) -> Iterator[Block]:
    yield Paragraph(
        f"{study['model']}, with {study['time_limit']:g} s for each run. Times are medians, and costs means,"
        " over the certified seeds."
    )
    rows = []
    for entry in study["algorithms"]:
        objective, first = entry["objective"] or {}, entry["seconds_to_first_certified"]
        interval = (
            f"{show(objective['low'], 6)} to {show(objective['high'], 6)}"
            if objective.get("low") is not None
            else ""
        )
        rows.append(
            [
                entry["algorithm"],
                f"{entry['certified']} of {entry['seeds']}",
                first and round(first, 2),
                show(objective.get("mean"), 6),
                interval,
            ]
        )
    yield Table(["Algorithm", "Certified", "First certified (s)", _noun(study), "95% interval"], rows)
    yield from _footer(study)


def plot_comparison(study: Study, path: str | os.PathLike[str] | None) -> Any:
    """Cost against time on a plain axis and on a log axis, as in the paper's figures 3 and 4."""
    with new_figure(10, 4.2) as figure:
        plain, logarithmic = figure.subplots(1, 2, sharey=True)
        for axes in (plain, logarithmic):
            for index, entry in enumerate(study["algorithms"]):
                _draw_algorithm(axes, entry, f"C{index}", study["time_limit"])
            axes.set_xlabel("Seconds")
        logarithmic.set_xscale("log")
        plain_log_axis(logarithmic.xaxis)
        plain.set_xlim(left=0)
        plain.set_ylabel(_noun(study))
        figure.legend(*plain.get_legend_handles_labels(), loc="outside right center")
        figure.suptitle(
            f"{study['model']}: the best plan that each run believes feasible (lines), and those certified"
            " (dots)",
            fontsize=10,
        )
        return finished(figure, path)


def _draw_algorithm(axes: Any, entry: Study, colour: str, limit: float) -> None:
    axes.plot(
        [], [], color=colour, label=f"{entry['algorithm']} ({entry['certified']}/{entry['seeds']} certified)"
    )
    for run in entry["runs"]:
        points = np.array(
            [
                (event["seconds"], event["cost"], event["certified"])
                for event in run["history"]
                if event["cost"] is not None
            ]
        )
        if len(points):
            seconds, costs, certified = points.T
            axes.step(
                [*seconds, max(limit, seconds[-1])],
                [*costs, costs[-1]],
                where="post",
                color=colour,
                linewidth=1,
                alpha=0.7,
            )
            axes.plot(seconds[certified > 0], costs[certified > 0], "o", color=colour, markersize=3.5)


def frontier(study: Study) -> Iterator[Block]:
    points = study["points"]
    names = [
        name
        for name in points[0]["controls"]
        if all(isinstance(point["controls"].get(name), int | float) for point in points)
    ]
    moving = sorted(names, key=lambda name: -_variation([point["controls"][name] for point in points]))[
        :_MOST_CONTROLS
    ]
    shown = [name for name in names if name in moving]
    values = [point["objective"]["mean"] if point["status"] == "certified" else None for point in points]
    changes = [
        None,
        *(None if a is None or b is None else shortened(b - a) for a, b in pairwise(values)),
    ]
    rows = [
        [point["value"], point["status"], value, change, point["run"]]
        for point, value, change in zip(points, values, changes, strict=True)
    ]
    yield Paragraph(f"{study['model']}, by {study['setting']}")
    yield Table([clipped(study["setting"], 20), "Status", _noun(study), "Change", "Run"], rows)
    if shown:
        yield Heading("The settings that move most")
        rows = [
            [clipped(name, 34), *(in_full(point["controls"][name]) for point in points)] for name in shown
        ]
        yield from fitted(Table(["Control", *(show(point["value"]) for point in points)], rows), _COLUMNS, 34)
    yield from _footer(study)


def _variation(values: list[float]) -> float:
    return float(np.ptp(values) / (np.abs(values).max() or 1.0))


def plot_frontier(study: Study, path: str | os.PathLike[str] | None) -> Any:
    points = sorted(study["points"], key=lambda point: point["value"])
    certified = [point for point in points if point["status"] == "certified"]
    with new_figure(7, 4) as figure:
        axes = figure.add_subplot(xlabel=study["setting"], ylabel=_noun(study), title=study["model"])
        means, lows, highs = (
            np.array([point["objective"][key] for point in certified], dtype=float)
            for key in ("mean", "low", "high")
        )
        errors = np.abs([means - lows, highs - means])
        axes.errorbar([point["value"] for point in certified], means, errors, marker="o", capsize=3)
        failed = [point["value"] for point in points if point["status"] != "certified"]
        if failed:
            axes.plot(
                failed,
                [0.03] * len(failed),
                "x",
                color=RED,
                transform=axes.get_xaxis_transform(),
                label="no certified plan",
            )
            axes.legend()
        return finished(figure, path)
