"""One plan's raw replications, for a report: distributions, and which noise matters most."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core.expression import Noise
from soda_core.problem.problem import Array, Chance, Problem
from soda_core.simulation.kernels import Evaluator
from soda_core.simulation.streams import Stream

_BINS = 20


class Driver(NamedTuple):
    """`low` and `high` are the outcome's means in the tenth of replications that its draws push each way."""

    name: str
    share: float
    low: float
    high: float


class Inspection:
    """`sides` and `drivers` look at single numbers, so they need a problem that is unrolled."""

    def __init__(self, problem: Problem, x: Array, seed: int) -> None:
        self.problem, self.x, self.stream = problem, x, Stream(seed, "report", "")
        self.size = int(np.clip(2 * 10**8 // problem.work, 4000, 40_000))
        self._binned: dict[Noise, np.ndarray] = {}

    def values(self, nodes: Sequence[int]) -> Array:
        """A row of replications for each node. Every call sees the same draws."""
        return Evaluator(self.problem.graph, nodes)(self.x, self.stream, self.size)

    def objective(self) -> Array:
        """With the model's own sign."""
        values: Array = self.values([self.problem.objective])[0]
        return -values if self.problem.maximize else values

    def sides(self, slack: int) -> tuple[Array, float, str]:
        """A relation as its author saw it: the metric, its threshold, and "≥" or "≤"."""
        node, random = self.problem.graph.nodes[slack], self.problem.graph.random
        if node.op != "subtract" or all(random[arg] for arg in node.args):
            return self.values([slack])[0], 0.0, "slack ≥"
        left, right = self.values(node.args)
        return (left, float(right[0]), "≥") if random[node.args[0]] else (right, float(left[0]), "≤")

    def drivers(self, nodes: Sequence[int], outcome: Array) -> list[Driver]:
        """By process or `let`, the largest first: how much of the outcome's variance its draws explain.

        The shares are first-order Sobol' indices, estimated as correlation ratios over equal bins of each draw.
        """
        finite = np.isfinite(outcome)
        outcome = outcome[finite]
        if len(outcome) < 10 * _BINS or outcome.std() <= 1e-12 * np.abs(outcome).max():
            return []
        centred, variance = outcome - outcome.mean(), outcome.var()
        by_chance = (_BINS - 1) / (len(outcome) - _BINS)
        groups: dict[str, list[Noise]] = defaultdict(list)
        for source in Evaluator(self.problem.graph, nodes).sources:
            assert isinstance(source, Noise)
            groups[source.name.rpartition("#")[0] or "unnamed draws"].append(source)
        found = []
        for name, sources in groups.items():
            share, effect = 0.0, np.zeros(len(outcome))
            for source in sources:
                bins = self._bins(source)[finite]
                counts = np.maximum(np.bincount(bins, minlength=_BINS), 1)
                own = (np.bincount(bins, centred, _BINS) / counts)[bins]
                ratio = np.mean(own**2) / variance
                share, effect = share + ratio - (1 - ratio) * by_chance, effect + own
            ranked = outcome[np.argsort(effect, kind="stable")]
            tenth = len(ranked) // 10
            found.append(
                Driver(name, float(share), float(ranked[:tenth].mean()), float(ranked[-tenth:].mean()))
            )
        return sorted(found, key=lambda driver: -driver.share)

    def _bins(self, source: Noise) -> np.ndarray:
        if source not in self._binned:
            self._binned[source] = np.empty(self.size, np.int8)
            order = np.argsort(self.stream.draw(source, self.size))
            self._binned[source][order] = np.arange(self.size) * _BINS // self.size
        return self._binned[source]

    def least_slack(self, chance: Chance) -> Array:
        """For a joint constraint, in each relation's own standard deviations."""
        slacks = self.values(chance.slacks)
        if len(slacks) > 1:
            sds = np.ma.masked_invalid(slacks).std(axis=1, keepdims=True).filled(0.0)
            slacks /= np.where(sds > 0, sds, 1e-9)
        least: Array = slacks.min(axis=0)
        return least
