"""What every sample of a surrogate shares: its programs, tapes and sparsity."""

from functools import cache

import numpy as np

from soda_core.problem.problem import Problem
from soda_core.search.descent.prepared import Prepared
from soda_core.search.descent.strategies import Strategies
from soda_core.search.descent.surrogate import Surrogate
from soda_core.simulation import kernels
from soda_core.simulation.kernels import Rows

# Up to this many variables, curvature is one dense matrix. Beyond, each process has its own.
_DENSE = 150
# The sample size at which smoothing is widest.
BASE_SIZE = 2048


class Structure(Rows):
    def __init__(self, original: Problem) -> None:
        self.original, self.surrogate = original, Surrogate(original)
        self.strategies = Strategies(self.surrogate.traits)
        self.prepared = Prepared(self.surrogate.problem, self.surrogate.probes)
        super().__init__(problem := self.prepared.problem, len(self.surrogate.low))
        self.equality = np.array(
            [False] * len(problem.chances) + [limit.equality for limit in problem.limits], dtype=bool
        )
        cone = problem.graph.cone([problem.objective, *problem.relations])
        drawn = [problem.graph.nodes[index] for index in cone if problem.graph.random[index]]
        self.variates = sum(node.size or 1 for node in drawn if node.op == "noise")  # in one replication
        self._random_values = sum(node.size or 1 for node in drawn)
        self.effort = cache(self._effort)
        self.blocks, self.kernel = self._blocks(), kernels.for_rows(self)

    def _blocks(self) -> list[np.ndarray]:
        members: dict[str, list[int]] = {}
        flat = self.surrogate.flat
        for index, control in enumerate(self.problem.controls[: self.size]):
            if index not in flat:
                members.setdefault(control.process if self.size - len(flat) > _DENSE else "", []).append(
                    index
                )
        return [np.array([index]) for index in sorted(flat)] + [
            part
            for block in members.values()
            for part in np.array_split(block, -(-len(block) // (2 * _DENSE)))
        ]

    def _near(self, row: int, size: int) -> float:
        """About how many replications a chance constraint is differentiated through."""
        chance = self.problem.chances[row]
        if chance.probability is None:
            return size * (1 - (chance.cvar or 0))
        return min(window_size(int(self.counts[row]), size), size * 3 * (1 - chance.probability))

    def _effort(self, size: int) -> float:
        """About the seconds that one iteration takes on a sample. It is a count, so that budgets repeat."""
        chances = self.problem.chances
        near = sum(
            group.tape.length * self._near(row, size)
            for group in self.groups
            for row in group.rows
            if row < len(chances)
        )
        nodes = self._random_values + self.cost_tape.length + sum(group.tape.length for group in self.groups)
        arrays = (
            self.problem.work
            + 25 * (len(self.problem.relations) + bool(self.problem.statistic))
            + self.cost_tape.length
        )
        fixed = 8e-4 + 1e-5 * len(self.rows) + 2e-6 * (nodes + self.problem.graph.operations)
        return float(fixed + 4e-10 * size * arrays + 1.5e-9 * near)


def window_size(controls: int, size: int) -> int:
    """The replications that a quantile should rest on. Its gradient is noisier for each control."""
    return int(max(150, 20 * controls) * (size / BASE_SIZE) ** 0.6)
