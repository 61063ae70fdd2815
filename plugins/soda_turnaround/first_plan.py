"""Some plan, quickly, for when time ran out before the solver had one. Left to itself it can take many minutes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from soda_turnaround.diving import suggest_schedule
from soda_turnaround.results import Solve
from soda_turnaround.solving import Problem, Solver

_FEW_ENOUGH = 0.1  # as a gap on the number of turnarounds


def first_plan(solver: Solver, problem: Problem, worth: Any, has_schedule: bool) -> Solve | None:
    """The schedule in hand; or one of few turnarounds that ignores production; or that of one dive.

    Its bound is the linear relaxation's. None if no production goes with any of them.
    """
    solver.say(f"Time is up; finishing a first {problem.name}")
    solver, unit = solver.unhurried(), problem.objective_unit
    ways: tuple[Callable[[], bool], ...] = (
        lambda: has_schedule,
        lambda: _schedule_alone(solver, problem, worth, unit),
        lambda: suggest_schedule(solver, problem, target=-float("inf")),
    )
    for find in ways:
        if find() and (solve := _with_production(solver, problem)):
            return solve
    return None


def _schedule_alone(solver: Solver, problem: Problem, worth: Any, unit: float) -> bool:
    for constraint in problem.on_amounts:
        constraint.deactivate()
    problem.minimize(sum(problem.binaries))
    found = replace(solver, gap=_FEW_ENOUGH).attempt(problem).found
    for constraint in problem.on_amounts:
        constraint.activate()
    problem.maximize(worth, unit)
    return found


def _with_production(solver: Solver, problem: Problem) -> Solve | None:
    schedule = [binary.value for binary in problem.binaries]
    for binary in problem.binaries:
        binary.domain = pyo.UnitInterval
    relaxed = solver.attempt(problem)
    for binary, chosen in zip(problem.binaries, schedule, strict=True):
        binary.set_value(chosen, skip_validation=True)
    problem.fix_binaries()
    solve = solver.attempt(problem)
    problem.free_binaries()
    if not solve.found or relaxed.objective is None:
        return None
    solve.status = "time-limit"
    solve.set_bound(relaxed.objective, problem.objective_unit)
    return solve
