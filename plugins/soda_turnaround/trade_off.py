"""Profit against the risk of a poor quarter (thesis, figure 5.8)."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean, pstdev

from soda_turnaround.errors import Impossible, OutOfTime
from soda_turnaround.results import Aims, Compromise, LongTermPlan
from soda_turnaround.solving import Solver

_HIGHEST = 0.99
# A point gets at most so many times as long as the plan itself took.
_PATIENCE, _LEAST_SECONDS = 1.5, 2.0


def trace(
    plan: LongTermPlan,
    aims: Aims,
    points: int,
    solver: Solver,
    replan: Callable[[Solver, Aims], LongTermPlan],
    done: Sequence[Compromise] = (),
    save: Callable[[list[Compromise]], None] = lambda curve: None,
) -> list[Compromise]:
    """The plan itself, and others whose quarters must earn ever higher shares of the mean. They share the time left."""
    own = _compromise(plan)
    if points < 2 or own.least_share is None:
        return []
    low = min(max(own.least_share, 0.0), _HIGHEST)
    shares = [round(low + (_HIGHEST - low) * step / (points - 1), 3) for step in range(1, points)]
    wanted = [None] * (aims.level_profit is not None) + [*dict.fromkeys(shares)] * (low < _HIGHEST)
    curve, usual = list(done), max(sum(solve.seconds for solve in plan.solves), _LEAST_SECONDS)
    for share in wanted[len(curve) :]:
        solver.say(f"Tracing profit against risk: point {len(curve) + 2} of {len(wanted) + 1}")
        seconds = min(solver.seconds_left / (len(wanted) - len(curve)), _PATIENCE * usual)
        allotted = replace(solver, deadline=time.monotonic() + seconds, say=lambda _: None, insists=False)
        try:
            if not allotted.seconds_left:
                raise OutOfTime("no time is left")
            curve.append(_compromise(replan(allotted, replace(aims, level_profit=share))))
        except (Impossible, OutOfTime) as error:
            curve.append(
                Compromise(
                    level_profit=share, status="infeasible" if isinstance(error, Impossible) else "unsolved"
                )
            )
        save(curve)
    return sorted([own, *curve], key=lambda point: point.level_profit or 0.0)


def _compromise(plan: LongTermPlan) -> Compromise:
    quarters = plan.quarterly_profit
    is_comparable = len(quarters) > 1 and fmean(quarters) > 0
    return Compromise(
        level_profit=plan.level_profit,
        status="optimal" if all(solve.status == "optimal" for solve in plan.solves) else "time-limit",
        net_present_value=plan.net_present_value,
        quarterly_sd=pstdev(quarters) if is_comparable else None,
        least_share=min(quarters) / fmean(quarters) if is_comparable else None,
        peak_crew=plan.peak_crew,
        gap=plan.gap,
    )
