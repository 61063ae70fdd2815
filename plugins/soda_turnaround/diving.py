"""A good schedule for HiGHS to start from.

The relaxation spreads each turnaround thinly over all weeks, so on a large site HiGHS spends minutes on cuts
while it holds a schedule that is merely rounded. Solving the relaxation again after fixing one start takes a
fraction of a second, and shows that plant's neighbours what to line up with. A dive repeats this until every
start is fixed.
"""

import math
import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from soda_turnaround.solving import Problem, Solver, call_solver

_DIVES = 12
# Smaller problems are solved outright in the time that diving would take.
_FEWEST_BINARIES = 300


class Hint(NamedTuple):
    """The best schedule so far, as the places of its binaries that are 1: one to start from, and where to save one."""

    chosen: Sequence[int] = ()
    save: Callable[[list[int]], None] = lambda chosen: None

    def suggest(self, problem: Problem) -> bool:
        chosen = set(self.chosen)
        for index, binary in enumerate(problem.binaries if chosen else ()):
            binary.set_value(int(index in chosen))
        return bool(chosen)

    def note(self, problem: Problem) -> None:
        self.save([index for index, binary in enumerate(problem.binaries) if (binary.value or 0) > 0.5])


def suggest_schedule(solver: Solver, problem: Problem, target: float | None = None) -> bool:
    """Set the binaries of a problem that maximises to the best dive's, and say whether any dive succeeded.

    With a `target`, only a schedule that is worth more counts, and the first of those will do.
    """
    if solver.name != "highs" or len(problem.binaries) < _FEWEST_BINARIES:
        return False
    diver = _Diver(solver, problem, -math.inf if target is None else target)
    for binary in problem.binaries:
        binary.domain = pyo.UnitInterval
    for _ in range(_DIVES):
        diver.dive()
        if diver.best and (target is not None or diver.is_close_enough):
            break
    problem.free_binaries()
    for index, binary in enumerate(problem.binaries):
        binary.set_value(diver.best[index] if diver.best else None)
    return bool(diver.best)


class _Diver:
    def __init__(self, solver: Solver, problem: Problem, to_beat: float) -> None:
        self.solver, self.problem = solver, problem
        self.best: list[int] = []
        self._worth, self._ceiling = to_beat, -math.inf
        # The seed is fixed so that a run that ends before its time limit repeats exactly.
        self._random = random.Random(0)
        self._highs = SolverFactory("highs")
        # HiGHS counts its limit over all of one model's solves together.
        self._seconds = solver.seconds_left

    @property
    def is_close_enough(self) -> bool:
        return self._ceiling - self._worth <= self.solver.gap * abs(self._worth)

    def dive(self) -> None:
        binaries, last = self.problem.binaries, None
        for binary in binaries:
            binary.bounds = (0, 1)
        while self.solver.seconds_left:
            worth = self._relax()
            if worth is None and last is not None:
                # That start leaves no plan, so bar it and go on.
                last.bounds, last = (0, 0), None
            elif worth is None or worth <= self._worth:
                return
            elif undecided := [binary for binary in binaries if 1e-6 < binary.value < 1 - 1e-6]:
                last = max(undecided, key=self._appeal)
                last.setlb(1)
            else:
                self.best, self._worth = [round(binary.value) for binary in binaries], worth
                return

    def _appeal(self, binary: Any) -> float:
        """How much the relaxation likes a start, with enough noise for two dives to differ."""
        return float(binary.value * self._random.uniform(0.5, 1))

    def _relax(self) -> float | None:
        results = call_solver(self._highs, self.problem, self._seconds)
        if results.solution_status != SolutionStatus.optimal:
            return None
        results.solution_loader.load_vars(self.problem.binaries)
        worth = self.problem.objective_unit * float(results.incumbent_objective)
        self._ceiling = max(self._ceiling, worth)
        return worth
