"""The least peak manpower that a given loss of profit pays for (thesis 5.5.2)."""

import time
from typing import Any

from soda_turnaround.diving import suggest_schedule
from soda_turnaround.results import Solve
from soda_turnaround.solving import Problem, Solver, value

_CAPS_TRIED = 4
_LOSS = "the loss of profit stays within --least-peak"


def lower_peak(
    solver: Solver, problem: Problem, worth: Any, unit: float, loss: float, crews: list[Any], floor: float
) -> list[Solve]:
    """From a problem solved for `worth`, lower the peak of `crews`, then win back what profit it allows.

    `unit` scales the constraint on `worth`, and no peak can be below `floor`.
    If a step finds nothing in time, the schedule before it stands.
    """
    began, name, money = time.monotonic(), problem.name, problem.objective_unit
    best, first = value(worth, money), _schedule(problem)
    peak = problem.variable(floor)
    for crew in crews:
        problem.require(crew <= peak)
    first_peak = _cap_at_present(peak, crews)
    # The small allowance keeps the plan just found feasible, despite rounding.
    least_worth = best - (loss + 1e-8) * abs(best)
    _dive_under_caps(solver.portion(0.8), problem, peak, crews, least_worth)
    problem.require(worth / unit >= least_worth / unit, _LOSS)
    problem.minimize(peak)
    problem.name = f"{name}, least peak"
    lowest = solver.portion(0.5).attempt(problem, warm=True)
    lowest.seconds = round(time.monotonic() - began, 3)
    if _cap_at_present(peak, crews) >= first_peak:
        _restore(problem, first)
    problem.maximize(worth, money)
    problem.name = f"{name}, profit at that peak"
    regained = solver.attempt(problem, warm=True)
    if regained.status != "optimal":
        regained.status, regained.objective = "time-limit", _replan_production(solver, problem)
    return [lowest, regained]


def _replan_production(solver: Solver, problem: Problem) -> float | None:
    """The search for a peak leaves flows that waste all the loss allowed, so this LP runs even when late."""
    problem.fix_binaries()
    problem.enforce([_LOSS], active=False)
    return solver.solve(problem, solver.unhurried()).objective


def _dive_under_caps(solver: Solver, problem: Problem, peak: Any, crews: list[Any], worth: float) -> None:
    """Bisect on the peak, from its floor. The relaxation has almost no peak, so it gives a solver no lead."""
    kept, failed, cap = _schedule(problem), peak.lb, peak.lb
    reached = peak.ub
    for left in range(_CAPS_TRIED, 0, -1):
        if cap >= reached:
            break
        peak.setub(cap)
        if suggest_schedule(solver.portion(1 / left), problem, target=worth):
            kept, reached = _schedule(problem), _cap_at_present(peak, crews)
        else:
            failed = cap
        cap = (failed + reached) / 2
    _restore(problem, kept)
    peak.setub(reached)


def _cap_at_present(peak: Any, crews: list[Any]) -> float:
    peak.setub(max(peak.lb, *map(value, crews)))
    return float(peak.ub)


def _schedule(problem: Problem) -> list[int]:
    return [round(binary.value) for binary in problem.binaries]


def _restore(problem: Problem, schedule: list[int]) -> None:
    for binary, chosen in zip(problem.binaries, schedule, strict=True):
        binary.set_value(chosen)
