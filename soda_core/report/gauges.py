"""The first screen's two charts: load and service, each beside another plan's."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from soda_core.report.amounts import share
from soda_core.report.baseline import Baseline, own_name
from soda_core.report.blocks import Content
from soda_core.report.charts import BLUE, GREY, RED, clipped
from soda_core.report.page import Part, chart
from soda_core.report.targets import HOLDS, Target, targets
from soda_core.report.verdict import is_certified
from soda_core.results.service import busy_shares

_MOST_ROWS, _LONGEST_NAME = 8, 26
_ROW_INCHES, _FRAME_INCHES = 0.2, 0.6
_PALE, _MOST_LOAD = "#b8c1cb", 2.0


class _Row(NamedTuple):
    name: str
    ours: float
    theirs: float | None
    mark: float | None
    written: tuple[str, str]
    is_bad: tuple[bool, bool]


def gauges(result: Content, baseline: Baseline | None) -> list[Part]:
    names = own_name(is_certified(result)), baseline.name if baseline else ""
    return [*_load(result, baseline, names), *_service(result, baseline, names)]


def _load(result: Content, baseline: Baseline | None, names: tuple[str, str]) -> list[Part]:
    ours, theirs = busy_shares(result), baseline.plan["busy"] if baseline else {}
    stretched = {name for name, entry in result.get("resources", {}).items() if "overtime_h" in entry}
    peaks = {name: max(ours[name], theirs.get(name, 0)) for name in ours}
    rows = [
        _Row(name, now, before, 1.0, (f"{now:.0%}", f"{before or 0:.0%}"), (now > most, (before or 0) > most))
        for name in sorted(ours, key=lambda name: -peaks[name])
        if peaks[name] > 0
        for now, before, most in [(ours[name], theirs.get(name), math.inf if name in stretched else 1)]
    ]
    some = f" (busiest {_MOST_ROWS} of {len(rows):,})" * (len(rows) > _MOST_ROWS)
    return _drawn(
        rows, f"Load, as a share of {'regular' if stretched else 'available'} hours{some}", names, "Full"
    )


def _service(result: Content, baseline: Baseline | None, names: tuple[str, str]) -> list[Part]:
    found = targets(result, baseline)
    found = [each for each in found if each.required] or found
    if any(each.measure != HOLDS for each in found):
        found = [each for each in found if each.measure != HOLDS or _room(each) < 0]
    some = f" (weakest {_MOST_ROWS} of {len(found):,})" * (len(found) > _MOST_ROWS)
    found = sorted(found, key=_room)[:_MOST_ROWS] if some else found
    measures = list(dict.fromkeys(each.measure.label for each in found))
    rows = [_service_row(each, len(measures) > 1 and each.measure != HOLDS) for each in found]
    return _drawn(rows, f"Service: {', or '.join(measures)}{some}", names, "Required")


def _room(target: Target) -> float:
    worst = min(target.reached, 1.0 if target.before is None else target.before)
    return worst - target.required if target.required else 0.0


def _service_row(target: Target, with_measure: bool) -> _Row:
    name, measure, required, now, before = target
    return _Row(
        f"{clipped(name, 14)}, {measure.short}" if with_measure else name,
        now,
        before,
        required,
        (share(now, required), share(before or 0, required)),
        (now < (required or 0), (before or 0) < (required or 0)),
    )


def _drawn(rows: Sequence[_Row], caption: str, names: tuple[str, str], mark: str) -> list[Part]:
    parts, rows = list[Part](), rows[:_MOST_ROWS]
    if rows:
        with chart(
            parts, caption, _FRAME_INCHES + _ROW_INCHES * max(len(rows), min(2 * len(rows), 6))
        ) as axes:
            is_paired = any(row.theirs is not None for row in rows)
            handles = _bars(axes, rows, is_paired)
            _figures(axes, rows)
            labels = [*names[: 1 + is_paired], *[mark] * any(row.mark for row in rows)]
            axes.figure.legend(
                handles[: len(labels)],
                labels,
                loc="outside upper center",
                ncols=3,
                borderpad=0,
                handlelength=1,
            )
    return parts


def _bars(axes: Any, rows: Sequence[_Row], is_paired: bool) -> list[Any]:
    places, height = range(len(rows)), 0.4 if is_paired else 0.6
    shift = height / 2 * is_paired
    drawn = [axes.barh([place - shift for place in places], [row.ours for row in rows], height, color=BLUE)]
    if is_paired:
        widths = [row.theirs or 0 for row in rows]
        drawn.append(axes.barh([place + shift for place in places], widths, height, color=_PALE))
    marks = [float("nan") if row.mark is None else row.mark for row in rows]
    drawn += axes.plot(marks, places, "|", color="black", markersize=13, markeredgewidth=1.3)
    longest = max(1.0, *(max(row.ours, row.theirs or 0) for row in rows))
    axes.set(xlim=(0, 1.02 * min(longest, _MOST_LOAD)), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    axes.set_yticks(places, [clipped(row.name, _LONGEST_NAME) for row in rows])
    axes.tick_params(axis="y", length=0)
    return drawn


def _figures(axes: Any, rows: Sequence[_Row]) -> None:
    """In columns beside the bars, and red where a plan is on the wrong side of the mark."""
    second = 13 + 6.5 * max(len(row.written[0]) for row in rows)
    for place, row in enumerate(rows):
        for column, (offset, colour) in enumerate(
            [(5, BLUE), (second, GREY)][: 1 + (row.theirs is not None)]
        ):
            axes.annotate(
                row.written[column],
                (1, place),
                (offset, 0),
                ("axes fraction", "data"),
                "offset points",
                va="center",
                color=RED if row.is_bad[column] else colour,
                weight="normal" if column else "bold",
            )
