"""A run as one HTML page."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from soda_core.history.reading import StoredRun
from soda_core.history.records import history
from soda_core.model.problem import Array, Chance, Problem
from soda_core.report import service, summary
from soda_core.report.blocks import Content, Paragraph, Table, show
from soda_core.report.charts import BLUE, GREEN, GREY, RED
from soda_core.report.network import Drawing, network_svg
from soda_core.report.page import Figure, Page
from soda_core.report.verdict import verdict, warnings
from soda_core.results.figures import metrics
from soda_core.results.service import service as measured_service
from soda_core.simulation.inspection import Inspection
from soda_core.simulation.kernel import Detail, Kernel

_MOST_BARS, _MOST_HISTOGRAMS, _MOST_SCHEDULES = 15, 24, 12


def run_page(stored: StoredRun) -> Page:
    problem, result, answer = stored.problem.unrolled_with_metrics, stored.result(), stored.answer()
    inspection = (
        Inspection(problem, answer.x, stored.row["seed"]) if answer and not problem.simulator else None
    )
    if inspection and not result["metrics"]:  # a live run has not measured its metrics yet
        tally = Kernel(problem, metrics=True).tally(
            inspection.x, inspection.size, inspection.stream, Detail(metrics=True)
        )
        result |= measured_service(problem, inspection.x, tally)
        result["metrics"] = metrics(problem, tally, result["confidence"])
    page = Page(problem.name)
    page._blocks += [
        *([Paragraph(problem.description)] if problem.description else []),
        *verdict(result),
        *warnings(result),
    ]
    _explain_certificate(page, result)
    page._blocks += [*service.delivery(result), *service.resources(result)]
    if problem.stations:
        _network(page, problem, result)
    page._blocks += summary.plan(result)
    if problem.horizon and inspection:
        _over_time(page, inspection, result)
    _costs(page, result)
    page._blocks += [*summary.constraints(_most_pressing_first(result)), *summary.uncertainty(result)]
    if inspection:
        binding = [chance for chance in problem.chances if _presses(chance, result)]
        binding.sort(key=lambda chance: -result["constraints"].get(chance.name, {}).get("cost_per_point", 0))
        _histograms(page, inspection, binding, result)
        _noise(page, inspection, binding)
    _search(page, stored, result)
    return page


def _explain_certificate(page: Page, result: Content) -> None:
    if (result["certificate"] or {}).get("passed"):
        exact = result["guarantee"] == "exact"
        page.paragraph(
            "The certificate comes from replications that the search never saw. If the model is right, the"
            " chance that this run certified a plan that misses any of its"
            f" {'probabilities is at most' if exact else 'constraints is about'}"
            f" {100 - 100 * result['confidence']:.4g}%. It covers feasibility: the plan is the best that was"
            " found, and a better one may exist."
        )


def _presses(chance: Chance, result: Content) -> bool:
    return bool(result["constraints"].get(chance.name, {"binding": True})["binding"])


def _most_pressing_first(result: Content) -> Content:
    ordered = sorted(
        result["constraints"].items(),
        key=lambda item: (item[0] not in result["missed"], not item[1]["binding"]),
    )
    return {**result, "constraints": dict(ordered)}


def _network(page: Page, problem: Problem, result: Content) -> None:
    drawing = Drawing(problem, result)
    page.section("Network")
    span = "an hour" if problem.period_h == 1 else f"in a period of {problem.period_h:g} hours"
    span = "over the horizon" if problem.horizon else span
    caption = (
        "Boxes are processes, and an orange one is a bottleneck: it runs at one of its limits, or on a"
        f" resource that is full. Items show the mean amount made {span}. {drawing.note}"
    )
    page._blocks.append(Figure(network_svg(drawing), caption, scrolls=drawing.size[0] > 16))


def _bars(page: Page, caption: str, values: Mapping[str, float], label: str) -> None:
    ranked = sorted(values.items(), key=lambda item: -item[1])
    names, sizes = zip(*ranked[:_MOST_BARS], strict=True)
    if len(ranked) > _MOST_BARS:
        caption += (
            f" The other {len(ranked) - _MOST_BARS:,} add up to"
            f" {show(sum(size for _, size in ranked[_MOST_BARS:]), 3)}."
        )
    with page.chart(caption, 0.7 + 0.22 * len(names)) as axes:
        axes.bar_label(
            axes.barh(range(len(names)), sizes, color=BLUE), [show(size, 3) for size in sizes], padding=3
        )
        axes.set_yticks(range(len(names)), [_short(name) for name in names])
        axes.invert_yaxis()
        axes.set_xlabel(label)


def _short(name: str) -> str:
    return show(name) if len(name) <= 44 else f"…{show(name)[-43:]}"


def _costs(page: Page, result: Content) -> None:
    blocks = list(summary.breakdown(result))
    costs = {
        name: cost
        for name in result["processes"]
        if (cost := summary.for_period(result["metrics"].get(f"{name}.cost"), result.get("period_h", 1)))
    } | {name: entry["cost"] for name, entry in result.get("resources", {}).items() if entry["cost"]}
    page._blocks += blocks[:1]
    if costs:
        _bars(page, "Mean cost by process.", costs, result["metrics"]["cost"]["unit"])
    page._blocks += blocks[1:]


def _over_time(page: Page, inspection: Inspection, result: Content) -> None:
    problem = inspection.problem
    periods = np.arange(1, (problem.horizon or 0) + 1)
    schedules = {
        name: values
        for name, values in result["controls"].items()
        if isinstance(values, list) and len(values) == len(periods)
    }
    page.section("Over time")
    if schedules:
        with page.chart("The schedule: each machine's setting by period.") as axes:
            lines = [
                axes.step(periods, values, where="mid")[0]
                for values in list(schedules.values())[:_MOST_SCHEDULES]
            ]
            axes.legend(
                lines,
                [_short(name.removesuffix(".throughput")) for name in list(schedules)[: len(lines)]],
                loc="upper left",
                bbox_to_anchor=(1, 1),
            )
            _label_periods(axes, "Setting")
    tracked = [
        metric
        for metric in problem.metrics
        if metric.name.endswith((".stock", ".delivered")) and len(metric.nodes) == len(periods)
    ]
    for metric in tracked[:_MOST_SCHEDULES]:
        name, _, kind = metric.name.rpartition(".")
        low, median, high = np.quantile(inspection.values(metric.nodes), [0.05, 0.5, 0.95], axis=1)
        what = (
            f"Inventory in {name} at the end of each period"
            if kind == "stock"
            else f"Cumulative deliveries of {name}, against demand (red)"
        )
        with page.chart(f"{what}: the median, and the band from 5% to 95%.", 2.4) as axes:
            axes.fill_between(periods, low, high, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(periods, median, color=BLUE)
            if kind == "delivered":
                axes.plot(periods, result["metrics"][f"{name}.demand"]["mean"], color=RED, linestyle="--")
            _label_periods(axes, "Items")


def _label_periods(axes: Any, label: str) -> None:
    axes.set(xlabel="Period", ylabel=label)
    axes.xaxis.get_major_locator().set_params(integer=True)


def _least_slack(inspection: Inspection, chance: Chance) -> Array:
    """For a joint constraint, in each relation's own standard deviations."""
    slacks = inspection.values(chance.slacks)
    sds = np.ma.masked_invalid(slacks).std(axis=1, keepdims=True).filled(0.0)
    least: Array = (slacks / np.where(sds > 0, sds, 1e-9)).min(axis=0)
    return least


def _histograms(page: Page, inspection: Inspection, binding: list[Chance], result: Content) -> None:
    if not binding:
        return
    shown, rows = binding[:_MOST_HISTOGRAMS], math.ceil(min(len(binding), _MOST_HISTOGRAMS) / 3)
    which = (
        f"The {len(shown)} costliest of the {len(binding):,} binding constraints"
        if len(shown) < len(binding)
        else "Each binding constraint"
    )
    page.section("Binding constraints")
    with page.chart(
        f"{which}, over {inspection.size:,} replications. The line is its threshold, and red replications"
        " miss it.",
        1.9 * rows,
    ) as frame:
        figure = frame.figure
        frame.remove()
        for place, chance in enumerate(shown, 1):
            sides = (
                inspection.sides(chance.slacks[0])
                if len(chance.slacks) == 1
                else (_least_slack(inspection, chance), 0.0, "least slack in sds ≥")
            )
            axes = figure.add_subplot(rows, min(len(shown), 3), place, yticks=[])
            axes.set_title(_short(chance.name), fontsize=8.5)
            _histogram(axes, *sides)


def _histogram(axes: Any, values: Array, threshold: float, relation: str) -> None:
    finite = values[np.isfinite(values)]
    axes.spines["left"].set_visible(False)
    holds = values <= threshold if relation == "≤" else values >= threshold
    axes.set_xlabel(f"{relation} {show(threshold, 4)} in {holds.mean():.1%}", fontsize=8)
    if not len(finite):
        return
    low, high = np.quantile(finite, [0.001, 0.999])
    whole = bool(np.all(finite == np.rint(finite))) and high - low < 100
    width = 1.0 if whole else (high - low) / 40 or 1.0
    # The threshold is a bin's edge, so that no bar is of two colours.
    edge = (
        (math.floor(threshold) + 0.5 if relation == "≤" else math.ceil(threshold) - 0.5)
        if whole
        else threshold
    )
    edges = low - (low - edge) % width + width * np.arange(int((high - low) / width) + 3)
    counts, middles = np.histogram(finite, edges)[0], edges[:-1] + width / 2
    for side, colour in (
        (middles < edge, RED if relation != "≤" else BLUE),
        (middles > edge, BLUE if relation != "≤" else RED),
    ):
        axes.stairs(counts * side, edges, fill=True, color=colour, alpha=0.75)
    axes.axvline(edge, color="black", linewidth=1)


def _noise(page: Page, inspection: Inspection, binding: list[Chance]) -> None:
    objective = [inspection.problem.objective]
    for_cost = inspection.importance(objective, inspection.values(objective)[0])
    rows = []
    for chance in binding[:_MOST_HISTOGRAMS]:
        shares = list(inspection.importance(chance.slacks, _least_slack(inspection, chance)).items())[:3]
        rows.append(
            [chance.name, ", ".join(f"{name} {share:.0%}" for name, share in shares if share >= 0.01)]
        )
    if not (for_cost or rows):
        return
    page.section("Which noise matters most")
    page.paragraph(
        "Method: first-order Sobol' indices, estimated as correlation ratios over 20 equal bins of each draw,"
        " and summed by process or name. They leave out interactions, so they need not add up to 100%. Of"
        " correlated draws, the first listed gets the shared part."
    )
    if for_cost:
        _bars(
            page,
            "Share of the objective's variance.",
            {name: max(100 * share, 0.0) for name, share in for_cost.items()},
            "%",
        )
    page._blocks.append(Table(["Binding constraint", "Share of its variance"], rows))


def _search(page: Page, stored: StoredRun, result: Content) -> None:
    page.section("The search")
    events = [event for event in history(stored) if event["cost"] is not None]
    if events:
        with page.chart(
            "Cost against time: the search's estimate for its best plan, and the plans that were certified"
            " (green).",
            2.6,
        ) as axes:
            seconds, costs = [event["seconds"] for event in events], [event["cost"] for event in events]
            axes.step(
                [*seconds, max(result["seconds"], seconds[-1])],
                [*costs, costs[-1]],
                where="post",
                color=GREY,
                marker=".",
            )
            for event in (event for event in events if event["certified"]):
                axes.plot(event["seconds"], event["cost"], "o", color=GREEN)
            axes.set(xlabel="Seconds", ylabel="Objective", xlim=(0, None))
    page.facts(
        {label: result[label.lower()] for label in ("Run", "Status", "Algorithm", "Replications", "Seconds")}
        | {"Seed": str(result["seed"])}
    )
