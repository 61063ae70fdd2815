"""Charts of a plan over periods: stock against demand, and each resource's load."""

from typing import Any

import numpy as np

from soda_core.report.blocks import Content, Heading, Paragraph
from soda_core.report.charts import BLUE, GREY, RED
from soda_core.report.page import Part, chart

_MOST_CHARTS = 16
_BANDS = "The line is the median, and the bands hold half and nine tenths of the outcomes."


def over_periods(result: Content, metrics: list[str]) -> list[Part]:
    """Those of some `metrics` come first, and then the items that customers ask for."""
    series, parts = result.get("by_period") or {}, list[Part]()
    items = [*result.get("delivery", ()), *reversed(result["stock"])]
    stocks = [f"{item}.stock" for item in dict.fromkeys(items)]
    names = [
        name
        for name in dict.fromkeys([*metrics, *(stocks if result["processes"] else series)])
        if _has_fan(series, name)
    ]
    if names:
        more = f" These are {_MOST_CHARTS} of {len(names):,}." * (len(names) > _MOST_CHARTS)
        parts += [
            Heading("Stock by period" if result["processes"] else "By period"),
            Paragraph(_BANDS + more),
        ]
    for name in names[:_MOST_CHARTS]:
        item = name.removesuffix(".stock")
        asked = series.get(f"{item}.demand") or series.get(f"{item}.used") if name in stocks else None
        what = "demand" if f"{item}.demand" in series else "use"
        caption = (
            f"{item} on hand as each period ends, against its mean {what} (red)." if asked else f"{name}."
        )
        with chart(parts, caption, 2.4) as axes:
            periods = _fan(axes, series[name], "Units" if name in stocks else "")
            if asked:
                axes.plot(periods, np.array(asked["mean"], dtype=float), color=RED, linestyle="--")
    groups = {
        name: entry
        for name, entry in result.get("resources", {}).items()
        if _has_fan(series, f"{name}.busy_h")
    }
    parts += [Heading("Load by period"), Paragraph(_BANDS)] * bool(groups)
    for name, entry in list(groups.items())[:_MOST_CHARTS]:
        with chart(
            parts, f"Busy hours of {name}, against the mean hours that they are up (grey).", 2.4
        ) as axes:
            _fan(axes, series[f"{name}.busy_h"], "Hours")
            if entry["utilisation"]:
                axes.axhline(
                    entry["busy_h"] / result["periods"] / entry["utilisation"], color=GREY, linestyle="--"
                )
            axes.set_ylim(bottom=0)
    return parts


def _has_fan(series: Content, name: str) -> bool:
    median = series.get(name, {}).get("quantiles", {}).get("0.5")
    return isinstance(median, list) and not isinstance(median[0], list)


def _fan(axes: Any, figures: Content, label: str) -> np.ndarray:
    lines = {level: np.array(values, dtype=float) for level, values in figures["quantiles"].items()}
    periods = np.arange(1, len(lines["0.5"]) + 1)
    for low, high in (("0.05", "0.95"), ("0.25", "0.75")):
        axes.fill_between(periods, lines[low], lines[high], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(periods, lines["0.5"], color=BLUE, marker="." if len(periods) == 1 else "")
    axes.set(xlabel="Period", ylabel=label)
    axes.xaxis.get_major_locator().set_params(integer=True)
    return periods
