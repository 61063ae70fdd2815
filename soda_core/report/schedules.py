"""Charts of a plan over time."""

from typing import Any

import numpy as np

from soda_core.report.blocks import Content, Heading
from soda_core.report.charts import BLUE, RED, clipped
from soda_core.report.control_tables import is_schedule
from soda_core.report.page import Part, chart
from soda_core.simulation.inspection import Inspection

_MOST_SCHEDULES = 12


def schedule(result: Content) -> list[Part]:
    parts: list[Part] = []
    series = [
        pair for pair in result["controls"].items() if result["horizon"] and is_schedule(pair[1], result)
    ]
    if shown := dict(series[:_MOST_SCHEDULES]):
        some = f" ({len(shown)} of {len(series):,})" * (len(series) > len(shown))
        with chart(parts, f"The schedule: each setting by period{some}", 2.1 + 0.08 * len(shown)) as axes:
            lines = [
                axes.step(range(1, len(values) + 1), values, where="mid")[0] for values in shown.values()
            ]
            labels = [clipped(name.removesuffix(".throughput"), 26) for name in shown]
            axes.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=8)
            _label_periods(axes, "Setting")
    return parts


def over_time(inspection: Inspection, result: Content) -> list[Part]:
    problem, parts = inspection.problem, list[Part]()
    periods = np.arange(1, (problem.horizon or 0) + 1)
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
        with chart(parts, f"{what}: the median, and the band from 5% to 95%.", 2.4) as axes:
            axes.fill_between(periods, low, high, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(periods, median, color=BLUE)
            if kind == "delivered":
                axes.plot(periods, result["metrics"][f"{name}.demand"]["mean"], color=RED, linestyle="--")
            _label_periods(axes, "Items")
    return [Heading("Over time"), *parts] if parts else []


def _label_periods(axes: Any, label: str) -> None:
    axes.set(xlabel="Period", ylabel=label)
    axes.xaxis.get_major_locator().set_params(integer=True)
