"""From one week's plan to the next: where the search starts, and what has changed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from soda_core.planning.calendar import Calendar
from soda_core.planning.releases import as_forecast, plain, releases
from soda_core.planning.weekly import loop_of
from soda_core.problem.problem import Array, Problem
from soda_core.search.periods.moves import Moves


def carried_over(problem: Problem, earlier: Problem, x: Array) -> dict[str, float] | None:
    """The earlier plan's settings, and the usual start for any that is new. None if most are new."""
    known = dict(zip((control.label for control in earlier.controls), x.tolist(), strict=True))
    if 2 * sum(control.label in known for control in problem.controls) < len(problem.controls):
        return None
    values = [
        known.get(it.label, usual) for it, usual in zip(problem.controls, Moves(problem).start(), strict=True)
    ]
    start = np.clip(np.where(problem.integer, np.rint(values), values), problem.low, problem.high)
    return {
        control.label: control.shown(value) for control, value in zip(problem.controls, start, strict=True)
    }


def periods_since(earlier: Problem, problem: Problem) -> int:
    """By the calendars. Where those do not move, a plan that starts from other stock is a period later."""
    then, now = Calendar(earlier), Calendar(problem)
    passed = (now.start - then.start).days // 7 if now.start and then.start else now.first - then.first
    passed += int(then.in_year or 52) if passed < -26 and not (now.start and then.start) else 0
    stocks = [(each.source or {}).get("stock") or {} for each in (earlier, problem)]
    opening = [{item: (it.get("on_hand"), it.get("due")) for item, it in own.items()} for own in stocks]
    moved = sum(opening[0].get(item) != own for item, own in opening[1].items())
    return passed or int(2 * moved > len(opening[1]))


def changes(
    problem: Problem, x: Array, orders: Sequence[Mapping[str, Any]], earlier: Problem, earlier_x: Array
) -> list[dict[str, Any]]:
    """The settings that differ; then the orders, for the periods that both plans have."""
    then, now = (
        {it.label: it.shown(value) for it, value in zip(p.controls, own, strict=True)}
        for p, own in ((earlier, earlier_x), (problem, x))
    )
    found = [
        {"kind": "setting", "name": name, "period": None, "was": then.get(name), "now": now.get(name)}
        for name in now | then
        if then.get(name) != now.get(name)
    ]
    passed = periods_since(earlier, problem)
    shared = range(max(1 - passed, 1), min(loop_of(problem).periods, loop_of(earlier).periods - passed) + 1)
    planned = releases(earlier, earlier_x, as_forecast(earlier, earlier_x))
    return [*found, *_orders(_by_period(planned, passed), _by_period(orders, 0), shared)]


def _by_period(orders: Sequence[Mapping[str, Any]], passed: int) -> dict[tuple[int, str], float]:
    found = defaultdict[tuple[int, str], float](float)
    for order in orders:
        found[order["period"] - passed, order["item"]] += order["quantity"]
    return found


def _orders(
    then: Mapping[tuple[int, str], float], now: Mapping[tuple[int, str], float], periods: range
) -> Iterator[dict[str, Any]]:
    for period, item in sorted({*then, *now}):
        was, new = (plain(each.get((period, item), 0)) for each in (then, now))
        if period in periods and was != new:
            yield {"kind": "release", "name": item, "period": period, "was": was, "now": new}
