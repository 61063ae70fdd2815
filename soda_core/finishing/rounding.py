"""Shortening a plan's numbers before its certificate, so that the plan that is printed is the certified one.

A rounding is kept only if, on common draws, it loses no tie or constraint and only a trace of cost and margin.
A number that cannot be rounded keeps all its digits, and is printed with them.
"""

import math
from collections import deque
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

from soda_core.model.feasibility import limit_slacks
from soda_core.model.problem import Array, Problem
from soda_core.simulation.certificate import closed_probabilities
from soda_core.simulation.program import Program
from soda_core.simulation.streams import Draws, Stream
from soda_core.stopping import checkpoint

_DIGITS = (10, 8, 7, 6, 5)
WAYS = (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR)
_COST_TRACE = 5e-6  # as a share of the cost
# A slack may fall by this many of the certificate's standard errors; or freely, if it stays so many sds above 0.
_MARGIN_TRACE, _FAR = 0.2, 3.0
_ROOMY = 0.1  # a closed form that uses less than this share of its failures is checked only at the end
_EQUAL = 1e-13  # as a share of an equality's terms
_LEAST_SIZE, _FAILURES_SEEN, _MOST_VALUES = 2048, 100, 2**21
# About a fifth of a second, in the unit of `Problem.work`, of which Python takes so much for each node.
_WORK, _NODE_WORK, _MOST_TRIALS = 4e8, 3000, 400


class CommonDraws:
    """Plans' costs and slacks, replication by replication, on one sample that no certificate uses."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self._nodes = problem, [problem.objective, *problem.relations]
        self._program = Program(problem.searched, self._nodes)
        tail = min([*(1 - problem.probabilities[~problem.averaged]), *problem.tails, 1.0])
        room = _MOST_VALUES // (len(self._nodes) + self._program.variates)
        self.size = int(max(min(max(_FAILURES_SEEN / tail, _LEAST_SIZE), room), _FAILURES_SEEN))
        self.sees_failures = self.size + 1 >= _FAILURES_SEEN / tail
        self._draws = Draws(Stream(seed, "finish", ""), self.size)
        self.work = problem.work * self.size + _NODE_WORK * len(problem.searched.nodes)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The costs, and a row of slacks for each relation."""
        checkpoint()
        table = np.empty((len(self._nodes), self.size))
        self._program.collect(x, self._draws, self.size, self._nodes, list(table))
        return table[0], table[1:]


def keeps_closed_forms(problem: Problem, before: Mapping[int, float], x: Array) -> bool:
    """A probability in closed form may have no margin at all."""
    after = closed_probabilities(problem, x, before) if before else {}
    return all(after.get(row, 0.0) >= min(value, problem.probabilities[row]) for row, value in before.items())


class _Original:
    """The plan before rounding, against which every trial is held."""

    def __init__(self, sample: CommonDraws, x: Array, certificate_size: int) -> None:
        self.sample, problem = sample, sample.problem
        self.costs, self.slacks = sample(x)
        self.limits, sizes = limit_slacks(problem, x)
        self.equality = np.array([limit.equality for limit in problem.limits], dtype=bool)
        self.residuals = np.maximum(np.abs(self.limits), _EQUAL * sizes)
        self.closed = closed_probabilities(problem, x)
        self._tight = {
            row: value
            for row, value in self.closed.items()
            if 1 - value > _ROOMY * (1 - problem.probabilities[row])
        }
        self.sds = self.slacks.std(axis=1)
        self.is_random = np.array([problem.graph.random[slack] for slack in problem.relations], dtype=bool)
        # A sample that is too small for the tail may not show the tie at its edge, unless a slack has no ties.
        self.is_smooth = np.all(np.diff(np.sort(self.slacks, axis=1), axis=1) > 0, axis=1) & ~np.bool_(
            sample.sees_failures
        )
        self.allowed = (
            self.sds * (sample.sees_failures | self.is_smooth) * _MARGIN_TRACE / math.sqrt(certificate_size)
        )

    def is_as_good(self, x: Array) -> bool:
        limits, _ = limit_slacks(self.sample.problem, x)
        kept = np.where(self.equality, np.abs(limits) <= self.residuals, limits >= np.minimum(self.limits, 0))
        if not (kept.all() and keeps_closed_forms(self.sample.problem, self._tight, x)):
            return False
        costs, slacks = self.sample(x)
        rises = costs - self.costs
        rise = rises.max() if self.sample.problem.statistic else rises.mean()
        is_far = ~self.is_random | ((self.sds > 0) & (slacks.min(axis=1) > _FAR * self.sds))
        return bool(
            rise <= _COST_TRACE * abs(self.costs.mean())
            and np.all(is_far | ((self.slacks - slacks).max(axis=1) <= self.allowed))
            and not np.any(((self.slacks >= 0) & ~(slacks >= 0))[~self.is_smooth])
        )


@np.errstate(all="ignore")
def rounded(problem: Problem, x: Array, certificate_size: int, seed: int) -> Array:
    """Controls are rounded together, to ever fewer digits. A group that cannot go further is halved."""
    long = np.flatnonzero(~problem.integer & (to_digits(x, _DIGITS[-1], ROUND_HALF_EVEN) != x))
    if not len(long):
        return x
    sample = CommonDraws(problem, seed)
    original, plan = _Original(sample, x, certificate_size), x
    trials = int(np.clip(_WORK / sample.work, 2 * len(WAYS), _MOST_TRIALS))
    pending = deque([(long, 0)])
    while pending and trials > 0:
        group, level = pending.popleft()
        for way in WAYS:
            trial, trials = plan.copy(), trials - 1
            trial[group] = np.clip(
                to_digits(x[group], _DIGITS[level], way), problem.low[group], problem.high[group]
            )
            if np.array_equal(trial, plan) or original.is_as_good(trial):
                plan = trial
                pending.extend([(group, level + 1)] if level + 1 < len(_DIGITS) else [])
                break
        else:
            pending.extend((half, level) for half in np.array_split(group, 2) if len(group) > 1)
    return plan if keeps_closed_forms(problem, original.closed, plan) else x


def to_digits(values: Array, digits: int, way: str) -> Array:
    context = Context(prec=digits, rounding=way)
    return np.array([float(context.create_decimal(repr(value))) for value in values.tolist()])
