"""Holding a slightly changed plan against the original, replication by replication, on common draws."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from soda_core.certificate.certificate import closed_probabilities
from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.problem import Array, Problem
from soda_core.simulation import kernels
from soda_core.simulation.streams import Draws, Stream
from soda_core.stopping import checkpoint

_FAR = 3.0  # a slack may fall freely if it stays so many sds above 0
_ROOMY = 0.1  # a closed form that uses less than this share of its failures is checked only at the end
_EQUAL = 1e-13  # as a share of an equality's terms
_LEAST_SIZE, _FAILURES_SEEN, _MOST_VALUES = 2048, 100, 2**21
# What Python takes for each node, in the unit of `Problem.work`.
_NODE_WORK = 3000


class CommonDraws:
    """Plans' costs and slacks on one sample that no certificate uses."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self._nodes, graph = problem, [problem.objective, *problem.relations], problem.searched
        variates = sum(node.size or 1 for node in graph.nodes if node.op == "noise")
        tail = min([*(1 - problem.probabilities[~problem.averaged]), *problem.tails, 1.0])
        room = _MOST_VALUES // (len(self._nodes) + variates)
        self.size = int(max(min(max(_FAILURES_SEEN / tail, _LEAST_SIZE), room), _FAILURES_SEEN))
        self.sees_failures = self.size + 1 >= _FAILURES_SEEN / tail
        self._draws = Draws(Stream(seed, "finish", ""), self.size)
        self.work = problem.work * self.size + _NODE_WORK * len(graph.nodes)

    @cached_property
    def _fill(self) -> kernels.Filler:
        return kernels.filler(self.problem.searched, self._nodes)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The costs, and a row of slacks for each relation."""
        checkpoint()
        table = np.empty((len(self._nodes), self.size))
        self._fill(x, self._draws, table[0], table[1:])
        return table[0], table[1:]


def keeps_closed_forms(problem: Problem, before: Mapping[int, float], x: Array) -> bool:
    """A probability in closed form may have no margin at all."""
    after = closed_probabilities(problem, x, before) if before else {}
    return all(after.get(row, 0.0) >= min(value, problem.probabilities[row]) for row, value in before.items())


class Original:
    """The plan against which every trial is held.

    In any replication, a slack may fall by `trace` standard errors of its mean in a certificate of this size.
    """

    def __init__(self, sample: CommonDraws, x: Array, certificate_size: int, trace: float) -> None:
        self.sample, problem = sample, sample.problem
        self.costs, self.slacks = sample(x)
        self.limits, sizes = limit_slacks(problem, x)
        self.equality = np.array([limit.equality for limit in problem.limits], dtype=bool)
        self.residuals = np.maximum(np.abs(self.limits), _EQUAL * sizes)
        self.closed = closed_probabilities(problem, x)
        counts = [len(chance.slacks) for chance in problem.chances]
        self._rows, self._checked = np.repeat(np.arange(len(counts)), counts), self.slacks
        self.sds, ordered = self.slacks.std(axis=1), np.sort(self.slacks, axis=1)
        self.is_random = np.array([problem.graph.random[slack] for slack in problem.relations], dtype=bool)
        # A sample that is too small for the tail may not show the tie at its edge, unless a slack has no ties.
        self.is_smooth = np.all(ordered[:, 1:] > ordered[:, :-1], axis=1) & (not sample.sees_failures)
        self.allowed = (
            self.sds * (sample.sees_failures | self.is_smooth) * trace / math.sqrt(certificate_size)
        )
        # A constraint with room to spare may use up to half of its failures, which its relations share.
        spare = np.nan_to_num((1 - problem.probabilities) / 2 / counts)[self._rows] * sample.sees_failures
        ranks = (spare * sample.size).astype(int)
        edges = ordered[np.arange(len(ranks)), ranks]
        is_all_roomy = np.bincount(self._rows, ~(edges >= 0)) == 0
        self.room = np.where((ranks > 0) & is_all_roomy[self._rows], edges, 0.0)

    def rise(self, x: Array, most: float) -> float | None:
        """What a trial adds, as a share of the cost. None if that is over `most`, or it loses a constraint."""
        limits, _ = limit_slacks(self.sample.problem, x)
        if not np.where(
            self.equality, np.abs(limits) <= self.residuals, limits >= np.minimum(self.limits, 0)
        ).all():
            return None
        costs, slacks = self.sample(x)
        rises = costs - self.costs
        rise, unit = rises.max() if self.sample.problem.statistic else rises.mean(), abs(self.costs.mean())
        if not rise <= most * unit:
            return None
        changed = np.flatnonzero((slacks != self._checked).any(axis=1))
        if not (self._keeps_slacks(changed, slacks[changed]) and self._keeps_tight_forms(changed, x)):
            return None
        self._checked = slacks
        return float(rise / unit) if unit else 0.0

    def _keeps_slacks(self, relations: np.ndarray, slacks: Array) -> bool:
        before, sds, room = self.slacks[relations], self.sds[relations], self.room[relations]
        falls = (before - slacks).max(axis=1)
        is_far = ~self.is_random[relations] | ((sds > 0) & (slacks.min(axis=1) > _FAR * sds))
        is_lost = ((before >= 0) & ~(slacks >= 0)).any(axis=1) & ~self.is_smooth[relations]
        return bool(np.all((falls <= room) | (~is_lost & (is_far | (falls <= self.allowed[relations])))))

    def _keeps_tight_forms(self, relations: np.ndarray, x: Array) -> bool:
        problem = self.sample.problem
        tight = {
            row: self.closed[row]
            for row in self._rows[relations].tolist()
            if row in self.closed and 1 - self.closed[row] > _ROOMY * (1 - problem.probabilities[row])
        }
        return keeps_closed_forms(problem, tight, x)
