"""The slacks that one plan reaches with their probabilities, by order statistics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.simulation.batches import Workspace
from soda_core.simulation.kernels import Evaluator
from soda_core.simulation.streams import Stream
from soda_core.solvers.forms.sampled_quantile import Reached

_MOST_VALUES, _MOST_WORK, _LEAST_SIZE = 2**23, 10**9, 10_000
# A spread is read over this many normal scores on either side.
_SIDE = 0.15


@dataclass(frozen=True)
class MostReached:
    """A task. But for the chance `error`, no constraint's true quantile is above the one that it gives."""

    x: Array
    rows: Sequence[int]  # constraints of one relation each
    error: float
    stream: Stream
    heeds_stops = True

    def run(self, workspace: Workspace) -> list[Reached] | None:
        """None if a slack is not always finite, or the sample cannot see a tail."""
        problem = workspace.problem
        size = max(min(_MOST_VALUES // len(self.rows), _MOST_WORK // problem.work), _LEAST_SIZE)
        nodes = [problem.chances[row].slacks[0] for row in self.rows]
        table = Evaluator(problem.searched, nodes)(self.x, self.stream, size)
        found = []
        for slack, required in zip(table, problem.probabilities[list(self.rows)].tolist(), strict=True):
            # A plan that holds fails on no more of the sample than this.
            most = np.ceil(special.bdtrik(1 - self.error / len(self.rows), size, 1 - required))
            sides = special.ndtr(-special.ndtri(required) + np.array([-_SIDE, _SIDE])) * size
            if not (np.isfinite(slack).all() and sides[0] >= 10 and max(most, sides[1]) < size):
                return None
            ranks = [int(most), *map(int, sides)]
            quantile, below, above = np.partition(slack, ranks)[ranks].tolist()
            found.append(Reached(quantile, (above - below) / (2 * _SIDE) or 1e-3 * (abs(quantile) or 1.0)))
        return found
