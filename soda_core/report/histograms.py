"""How a plan's objective, metrics and binding constraints are distributed."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from soda_core.errors import unknown
from soda_core.problem.problem import Array, Metric
from soda_core.report.amounts import varies
from soda_core.report.blocks import Content, Heading, Paragraph, show
from soda_core.report.charts import BLUE, RED, clipped
from soda_core.report.page import Part, chart
from soda_core.report.verdict import noun, objective_varies, unit
from soda_core.results.drivers import binding_chances
from soda_core.simulation.inspection import Inspection

_LEVELS = (0.05, 0.5, 0.95)
_SIDES = {"≥": "At least", "≤": "At most", "slack ≥": "Room to spare: at least"}
_USUAL_METRICS, _MOST_ELEMENTS, _MOST_CONSTRAINTS = 3, 12, 12


def outcomes(inspection: Inspection, result: Content, wanted: Sequence[str]) -> list[Part]:
    parts: list[Part] = []
    objective = result["objective"] or {}
    name = noun(result).capitalize() + (unit(result) and f",{unit(result)}")
    if objective_varies(result):
        _spread(parts, name, inspection.objective(), objective.get("quantiles"), inspection)
    for metric in _metrics(inspection, wanted):
        known = result["metrics"].get(metric.name, {}).get("quantiles") if len(metric.nodes) == 1 else None
        for place, values in enumerate(inspection.values(metric.nodes[:_MOST_ELEMENTS]), 1):
            label = metric.name + (f" ({place} of {len(metric.nodes)})" if len(metric.nodes) > 1 else "")
            label += (
                f", {metric.unit.replace('1/period', 'in a period')}" if metric.unit not in ("", "1") else ""
            )
            if not (wanted or varies(*np.nanquantile(values, [0.01, 0.99]))):
                continue
            if not _spread(parts, label, values, None if metric.vector else known, inspection) and wanted:
                parts.append(Paragraph(f"{label} is always {show(float(values[0]))}."))
    return [Heading("How outcomes vary"), *parts] if parts else []


def _metrics(inspection: Inspection, wanted: Sequence[str]) -> Iterator[Metric]:
    """Unless some are asked for, a few that draws reach: what is made for customers, and the model's own."""
    problem = inspection.problem
    listed = {metric.name: metric for metric in problem.metrics if metric.listed}
    for name in wanted:
        if name not in listed:
            raise unknown("metric", name, listed)
        yield listed[name]
    varying = [
        metric
        for metric in listed.values()
        if len(metric.nodes) == 1
        and problem.graph.random[metric.nodes[0]]
        and metric.nodes[0] != problem.objective
    ]
    outputs = [metric for metric in varying if metric.name.removesuffix(".made") + ".demand" in listed]
    totals = [metric for metric in varying if "." not in metric.name]
    yield from () if wanted else [*outputs, *reversed(totals)][:_USUAL_METRICS]


def _spread(
    parts: list[Part], label: str, values: Array, known: Content | None, inspection: Inspection
) -> bool:
    """The points that are marked are the result's own, which rest on more replications. Returns whether it varies."""
    finite = values[np.isfinite(values)]
    if not len(finite) or np.ptp(finite) <= 1e-12 * np.abs(finite).max():
        return False
    sampled = np.quantile(finite, _LEVELS).tolist()
    points = [(known or {}).get(str(level)) or own for level, own in zip(_LEVELS, sampled, strict=True)]
    told = ", ".join(f"{level:.0%} {show(point)}" for level, point in zip(_LEVELS, points, strict=True))
    with chart(
        parts, f"{label}: a histogram of {inspection.size:,} replications. Its points are {told}.", 2.3
    ) as axes:
        edges = _edges(finite, None)
        counts, middles = np.histogram(finite, edges)[0], (edges[1:] + edges[:-1]) / 2
        is_usual = (points[0] <= middles) & (middles <= points[2])
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.35)
        axes.stairs(counts * is_usual, edges, fill=True, color=BLUE, alpha=0.6)
        # The labels keep their places, however close the points are.
        for level, point, place in zip(_LEVELS, points, (0.15, 0.5, 0.85), strict=True):
            axes.axvline(point, color="black", linewidth=0.8, linestyle="-" if level == 0.5 else "--")
            line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkB": 0}
            axes.annotate(
                f"{level:.0%}: {show(point)}",
                (point, 1),
                (place, 1.12),
                ("data", "axes fraction"),
                "axes fraction",
                line,
                ha="center",
            )
        _plain(axes, label)
    return True


def constraints(inspection: Inspection, result: Content) -> list[Part]:
    """Those of one relation. Several have no quantity in common to draw."""
    binding = [each for each in binding_chances(inspection.problem, result) if len(each.slacks) == 1]
    if not binding:
        return []
    which = f" These are {_MOST_CONSTRAINTS} of {len(binding):,}." * (len(binding) > _MOST_CONSTRAINTS)
    parts: list[Part] = [
        Heading("Binding constraints"),
        Paragraph(f"The line is each one's threshold, and red replications miss it.{which}"),
    ]
    for chance in binding[:_MOST_CONSTRAINTS]:
        values, threshold, relation = inspection.sides(chance.slacks[0])
        holds = values <= threshold if relation == "≤" else values >= threshold
        with chart(parts, chance.name, 1.7) as axes:
            _plain(axes, f"{_SIDES[relation]} {show(threshold, 4)} in {holds.mean():.1%} of outcomes")
            if np.isfinite(values).any():
                _either_side(axes, values[np.isfinite(values)], threshold, relation == "≤")
    return parts


def _either_side(axes: Any, values: Array, threshold: float, is_upper: bool) -> None:
    """The threshold is a bin's edge, so that no bar is of two colours."""
    edge = threshold
    if _is_few_whole(values):
        edge = math.floor(threshold) + 0.5 if is_upper else math.ceil(threshold) - 0.5
    edges = _edges(values, edge)
    counts, is_above = np.histogram(values, edges)[0], (edges[1:] + edges[:-1]) / 2 > edge
    axes.stairs(counts * (is_above == is_upper), edges, fill=True, color=RED, alpha=0.75)
    axes.stairs(counts * (is_above != is_upper), edges, fill=True, color=BLUE, alpha=0.75)
    axes.axvline(edge, color="black", linewidth=1)


def _is_few_whole(values: Array) -> bool:
    return bool(np.all(values == np.rint(values)) and np.ptp(np.quantile(values, [0.001, 0.999])) < 100)


def _edges(values: Array, edge: float | None) -> Array:
    """Bins for all but the farthest thousandths, of which one ends at `edge`."""
    low, high = np.quantile(values, [0.001, 0.999])
    width = 1.0 if _is_few_whole(values) else (high - low) / 40 or 1.0
    first = low - (width / 2 if edge is None else (low - edge) % width)
    edges: Array = first + width * np.arange(int((high - low) / width) + 3)
    return edges


def _plain(axes: Any, label: str) -> None:
    axes.spines["left"].set_visible(False)
    axes.set(yticks=[], xlabel=clipped(label))
    axes.locator_params(axis="x", nbins=5)
