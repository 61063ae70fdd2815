"""Observers of what lies beyond a mean and a count: skew, CVaR, an objective's quantile, and percentiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from soda_core.problem.problem import Array, Problem, Statistic
from soda_core.simulation.cvar import cvar_shape, tail_count
from soda_core.simulation.order import Ranks, percentiles_of, pooled_percentiles, reach
from soda_core.simulation.reference.observers import Lowest
from soda_core.simulation.tally import WORST, Moments, Shape, Tally


def _finite(values: Array) -> Array:
    return values if math.isfinite(values.sum()) else values[np.abs(values) < -WORST / 2**20]


class Average:
    """The shape of a slack, or of the value whose mean is the slack's CVaR."""

    def __init__(self, size: int, cvar: float | None) -> None:
        self._cvar, self._whole = cvar, Shape()
        self._lowest = None if cvar is None else Lowest(int(tail_count(size, cvar)) + 1)

    def __call__(self, values: Array) -> None:
        if self._lowest:
            self._lowest(_finite(values))
        else:
            self._whole = self._whole.merge(Shape.of(_finite(values)))

    @np.errstate(all="ignore")
    def shape(self) -> Shape:
        if self._lowest is None or self._cvar is None:
            return self._whole
        return cvar_shape(np.sort(self._lowest.values()), self._lowest.seen, self._cvar)


class CostTail:
    """The quantile or the CVaR of the cost's high tail."""

    def __init__(self, size: int, statistic: Statistic) -> None:
        self._statistic, level = statistic, statistic.level
        self._negated = Lowest(math.ceil((1 - level) * size) + reach(size, level) + 2)

    def __call__(self, costs: Array) -> None:
        self._negated(-_finite(costs))

    @np.errstate(all="ignore")
    def put_in(self, tally: Tally) -> Tally:
        (kind, level), size = self._statistic, self._negated.seen
        lowest = np.sort(self._negated.values())
        if kind == "cvar":
            shape = cvar_shape(lowest, size, level)
            return replace(tally, cost=Moments(size, -shape.mean, shape.squares), tail=shape)
        if not size:
            return tally
        ranks = Ranks.of(-lowest[::-1], size, level)
        squares = min(ranks.error * ranks.error * size * (size - 1), -WORST)
        return replace(tally, cost=Moments(size, ranks.estimate, squares), ranks=ranks)


class Percentiles:
    """Those of each block, of the first `size` replications."""

    def __init__(self, size: int) -> None:
        self._left = size
        self.rows: list[list[float]] = []
        self.sizes: list[int] = []

    def __call__(self, values: Array) -> None:
        if self._left > 0:
            values = values[: self._left]
            self._left -= len(values)
            self.rows.append(percentiles_of(values))
            self.sizes.append(len(values))


def reported_nodes(problem: Problem) -> list[int]:
    """The values whose percentiles a result gives: the cost, then each element of each listed metric."""
    return [
        problem.objective,
        *(node for metric in problem.metrics if metric.listed for node in metric.nodes),
    ]


class Tails:
    """All of these that one batch needs. Percentiles come from its first `percentiles` replications."""

    def __init__(self, problem: Problem, size: int, percentiles: int) -> None:
        self._problem = problem
        self._reported = reported_nodes(problem) if percentiles else []
        self._cost = CostTail(size, problem.statistic) if problem.statistic else None
        self._averages = {
            row: Average(size, chance.cvar)
            for row, chance in enumerate(problem.chances)
            if chance.probability is None and not problem.simulator
        }
        self._percentiles = {
            node: Percentiles(percentiles) for node in self._reported if problem.graph.random[node]
        }

    def watchers(self) -> Iterator[tuple[int, Callable[[Array], None]]]:
        if self._cost:
            yield self._problem.objective, self._cost
        for row, average in self._averages.items():
            yield self._problem.chances[row].slacks[0], average
        yield from self._percentiles.items()

    def put_in(self, tally: Tally, fixed: Sequence[float]) -> Tally:
        """`fixed` has the values of the nodes that no draw reaches."""
        if self._averages:
            averages = [self._averages.get(row) for row in range(len(tally.slacks))]
            shapes = [average.shape() if average else Shape() for average in averages]
            slacks = [
                shape.moments if average else slack
                for average, shape, slack in zip(averages, shapes, tally.slacks, strict=True)
            ]
            tally = replace(tally, shapes=shapes, slacks=slacks)
        seen = list(self._percentiles.values())  # all in the same blocks
        rows = pooled_percentiles((each.rows for each in seen), seen[0].sizes if seen else ())
        pooled = dict(zip(self._percentiles, rows, strict=True))
        percentiles = [
            pooled[node] if node in pooled else percentiles_of(np.array([fixed[node]], dtype=float))
            for node in self._reported
        ]
        tally = replace(tally, percentiles=percentiles)
        return self._cost.put_in(tally) if self._cost else tally
