"""Cutting a plant's settings to the three or four digits that a machine can be set to.

That moves a plan further than `rounding` does, so each trial is simulated on one common sample. It is kept only if
it holds as often as before, and if all the cuts together cost next to nothing.
"""

from collections import deque

import numpy as np

from soda_core.finishing.rounding import WAYS, keeps_closed_forms, to_digits
from soda_core.model.feasibility import shortfalls
from soda_core.model.problem import Array, Problem
from soda_core.simulation.batches import Batch, Workspace
from soda_core.simulation.certificate import closed_probabilities
from soda_core.simulation.kernel import Detail
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally
from soda_core.stopping import checkpoint

_DIGITS = (4, 3)
_COST_SHARE = 2e-4
# The sample is sized to see this many failures. All trials together take about half a second of `Problem.work`.
_FAILURES, _WORK, _LEAST_TRIALS, _MOST_TRIALS = 1000, 8e9, 12, 240


class _Judge:
    def __init__(self, workspace: Workspace, x: Array, size: int, seed: int) -> None:
        self.workspace, self.problem, self.size = workspace, workspace.problem, size
        self.stream = Stream(seed, "finish", "settings")
        self.before, self.short = self._tally(x), shortfalls(self.problem, x)
        # A constraint with room to spare may use up to half of its failures.
        self.needed = np.minimum(self.before.successes, size * (1 + self.problem.probabilities) / 2)
        self.closed = closed_probabilities(self.problem, x)

    def _tally(self, x: Array) -> Tally:
        checkpoint()
        return Batch(x, self.stream, self.size, Detail()).run(self.workspace)

    def accepts(self, x: Array) -> bool:
        if np.any(shortfalls(self.problem, x) > self.short):
            return False
        tally, cost = self._tally(x), self.before.cost.mean
        return bool(
            tally.finite
            and tally.cost.mean <= cost + _COST_SHARE * abs(cost)
            and np.all(tally.successes >= self.needed)
            and keeps_closed_forms(self.problem, self.closed, x)
        )


@np.errstate(all="ignore")
def settable(workspace: Workspace, x: Array, seed: int) -> Array:
    """Each setting is tried at three digits, and then at four, while the work allows."""
    problem = workspace.problem
    size = int(_FAILURES / (1 - problem.probabilities[~problem.averaged].max(initial=0.5)))
    pending = deque((index, _DIGITS[-1]) for index in _settings(problem, x))
    if not pending or problem.averaged.any() or size * problem.work * _LEAST_TRIALS > _WORK:
        return x
    judge, plan = _Judge(workspace, x, size, seed), x
    trials = min(int(_WORK / (size * problem.work)), _MOST_TRIALS)
    while pending and trials > 0:
        index, digits = pending.popleft()
        for value in dict.fromkeys(to_digits(x[[index]], digits, way)[0] for way in WAYS):
            trial, trials = np.where(np.arange(len(x)) == index, value, plan), trials - 1
            if problem.low[index] <= value <= problem.high[index] and judge.accepts(trial):
                plan = trial
                break
        else:
            pending.extend([(index, _DIGITS[0])] * (digits < _DIGITS[0]))
    return plan


def _settings(problem: Problem, x: Array) -> list[int]:
    """The processes' long numbers. Rates and orders bear on the cost most, so they come last."""
    names = {station.name for station in problem.stations}
    is_long = ~problem.integer & (to_digits(x, _DIGITS[-1], WAYS[0]) != x)
    found = [index for index in np.flatnonzero(is_long).tolist() if problem.controls[index].process in names]
    return sorted(found, key=lambda index: problem.controls[index].unit == "1/h")
