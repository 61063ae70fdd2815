"""When a sequential attempt at a certificate has seen enough."""

import math

from soda_core.certificate import sequential
from soda_core.certificate.certificate import EARLY_SHARE, closed_probabilities
from soda_core.certificate.sample_sizes import pass_marks
from soda_core.problem.feasibility import broken_limits
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.tally import Tally
from soda_core.solvers.forms.enumeration import exact_probabilities

# The first look comes after enough replications to meet a rare cost, and to check a closed form.
_FIRST_LOOK = 100_000
# An attempt that is close may run to this many times its planned size.
_OVERRUN = 2
# Before its planned size, it ends only once the cost's standard error is this share of the cost.
_PRECISION = 2e-4
# It is given up if it would fail even with a probability so many standard errors above the estimate.
_HOPE = 2.0
_FIRST_LOOK_AT_CALLS, _PRECISION_OF_CALLS = 50, 0.005
_HOPE_OF_CALLS = 3.3  # more, since there are many more looks


def can_be_sequential(problem: Problem) -> bool:
    """Bounds on means and tails need a sample of a fixed size."""
    return not (problem.averaged.any() or problem.tails)


class StoppingRule:
    def __init__(self, problem: Problem, x: Array, planned: int, error: float) -> None:
        self.planned, self.error = planned, error
        self.sizes = min(_FIRST_LOOK, planned), _OVERRUN * planned
        exact = closed_probabilities(problem, x) | exact_probabilities(problem, x)
        required = dict(enumerate(problem.probabilities.tolist()))
        self._counted = {row: value for row, value in required.items() if row not in exact}
        self._is_doomed = bool(broken_limits(problem, x)) or any(exact[row] < required[row] for row in exact)

    def is_decided(self, tally: Tally) -> bool:
        if tally.size < self.sizes[0]:
            return False
        counts = {(tally.successes[row], required) for row, required in self._counted.items()}
        if (
            self._is_doomed
            or not tally.finite
            or not all(self._has_hope(*count, tally.size) for count in counts)
        ):
            return True
        is_precise = tally.size >= self.planned or tally.cost.error <= _PRECISION * abs(tally.cost.mean)
        return is_precise and all(
            sequential.proves(successes, tally.size, required, self.planned, self.error)
            for successes, required in counts
        )

    def _has_hope(self, successes: int, required: float, size: int) -> bool:
        most = self.sizes[1]
        rate = min(successes / size + _HOPE * math.sqrt(required * (1 - required) / size), 1.0)
        return sequential.proves(successes + rate * (most - size), most, required, self.planned, self.error)


class CallStoppingRule:
    """For a simulator, whose calls are counted: frequent looks, and none past the planned size."""

    def __init__(self, problem: Problem, x: Array, planned: int, error: float) -> None:
        self.planned, self.error, self.required = planned, error, problem.probabilities.tolist()
        self.sizes = min(_FIRST_LOOK_AT_CALLS, planned), planned
        self._marks = pass_marks(problem, planned, (1 - EARLY_SHARE) * error).tolist()
        # One that is too small to pass still has to measure the plan.
        self._may_give_up = max(self._marks, default=0.0) <= 1

    def is_decided(self, tally: Tally) -> bool:
        size, left = tally.size, self.planned - tally.size
        if size < _FIRST_LOOK_AT_CALLS:
            return False
        rows = list(zip(tally.successes, self.required, self._marks, strict=True))
        for successes, _, mark in rows if self._may_give_up else ():
            rate = min(successes / size + _HOPE_OF_CALLS * math.sqrt(mark * (1 - mark) / size), 1.0)
            if successes + rate * left < mark * self.planned - 1e-9:
                return True
        return tally.cost.error <= _PRECISION_OF_CALLS * abs(tally.cost.mean) and all(
            sequential.proves(successes, size, required, self.planned, EARLY_SHARE * self.error)
            for successes, required, _ in rows
        )
