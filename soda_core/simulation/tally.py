"""Sufficient statistics of a batch of replications. Tallies of separate batches merge."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem
from soda_core.simulation.order import Ranks, percentiles_of, pooled_percentiles

# Stands for the slack of a replication that has none, and still fits in JSON.
WORST = -1e300


class Detail(NamedTuple):
    """What a batch gathers beyond its cost and its success counts."""

    levels: Sequence[float] | None = None  # a quantile of each constraint's slack
    # For each relation, to put a joint constraint's slacks on one scale.
    weights: Sequence[float] | None = None
    moments: bool = False
    metrics: bool = False
    percentiles: int = 0  # of the cost and the metrics, from this many replications


def ranks(problem: Problem, levels: Sequence[float], size: int) -> list[int]:
    """Of each constraint's quantile, from 0. A mean has no level, and gets its slack's least value."""
    return [
        min(int((1 - level) * size), size - 1) for level in np.where(problem.averaged, 1.0, levels).tolist()
    ]


class Moments(NamedTuple):
    """The count, mean and summed squared deviations of the finite values."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0

    @classmethod
    def of_constant(cls, value: float, size: int) -> "Moments":
        return cls(size, float(value)) if math.isfinite(value) else cls()

    @property
    def variance(self) -> float:
        return self.squares / (self.size - 1) if self.size > 1 else 0.0

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return math.sqrt(self.variance / max(self.size, 1))

    def merge(self, other: "Moments") -> "Moments":
        if not (self.size and other.size):
            return self if self.size else other
        size, shift = self.size + other.size, other.mean - self.mean
        squares = self.squares + other.squares + shift * shift * self.size * other.size / size
        return Moments(size, self.mean + shift * other.size / size, min(squares, -WORST))


class Shape(NamedTuple):
    """Moments, and what a bound on a mean needs beside them: summed cubed deviations, and the least value."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0
    cubes: float = 0.0
    least: float = 0.0

    @classmethod
    def of_constant(cls, value: float, size: int) -> "Shape":
        return cls(size, value, least=value) if size else cls()

    @classmethod
    def of(cls, values: Array) -> "Shape":
        if not len(values):
            return cls()
        least = float(values.min())
        # Measured from one of them, equal values have no spread from rounding.
        deviations = values - least
        shift = float(deviations.mean())
        deviations -= shift
        powers = np.square(deviations)
        squares = float(powers.sum())
        cubes = float(np.multiply(powers, deviations, powers).sum())
        return cls(len(values), least + shift, min(squares, -WORST), _bounded(cubes), least)

    @property
    def moments(self) -> Moments:
        return Moments(self.size, self.mean, self.squares)

    def merge(self, other: "Shape") -> "Shape":
        if not (self.size and other.size):
            return self if self.size else other
        merged, shift = self.moments.merge(other.moments), other.mean - self.mean
        own, theirs = self.size / merged.size, other.size / merged.size
        cubes = (
            self.cubes
            + other.cubes
            + shift * shift * shift * merged.size * own * theirs * (own - theirs)
            + 3 * shift * (own * other.squares - theirs * self.squares)
        )
        return Shape(*merged, _bounded(cubes), min(self.least, other.least))


def _bounded(cubes: float) -> float:
    """A sum that overflowed is taken to be as bad as can be."""
    return min(cubes, -WORST) if cubes > WORST else WORST


@dataclass(frozen=True)
class Tally:
    """What some replications of one candidate showed. Lists have an entry for each chance constraint."""

    size: int
    """The number of replications."""
    cost: Moments
    """Of the objective as minimised. A `size` below the tally's counts replications that had no finite cost.

    Where a quantile or a CVaR is the objective, `mean` is that statistic and `error` is its standard error.
    """
    successes: list[int]
    """The replications in which each constraint held."""
    quantiles: list[float] = field(default_factory=list)
    """With `levels`: the slack that this share of the replications reached; −1e300 if too many had none."""
    slacks: list[Moments] = field(default_factory=list)
    """With `moments`: of each constraint's slack; for a joint one, its least weighted slack.

    For a constraint on a CVaR, `mean` is the CVaR and `error` is its standard error.
    """
    metrics: list[Moments] = field(default_factory=list)
    """The moments of each metric, where they were asked for."""
    faults: dict[str, int] = field(default_factory=dict)
    """How many replications were not finite, by what and why."""
    shapes: list[Shape] = field(default_factory=list)
    """The skew and the worst value of each slack, for constraints on a mean or a CVaR."""
    tail: Shape | None = None
    """The shape of the negated cost, where its CVaR is the objective."""
    ranks: Ranks | None = None
    """The costs near the quantile, where that is the objective."""
    percentiles: list[list[float]] = field(default_factory=list)
    """Of the cost, and then of each metric, where they were asked for."""
    calls: list[list[float | None]] = field(default_factory=list)
    """In a stored batch of a simulator: the cost, each slack and each metric, call by call. A total has none."""

    @property
    def estimates(self) -> Array:
        """The share of the replications in which each constraint held."""
        return np.asarray(np.divide(self.successes, max(self.size, 1)))

    @property
    def slack_shapes(self) -> list[Shape]:
        """A simulator's call is stored with none, since its one value says it all."""
        if self.shapes or self.size > 1:
            return self.shapes
        return [Shape.of_constant(slack.mean, slack.size) for slack in self.slacks]

    def _shapes_by_call(self) -> list[list[Shape]]:
        """`slack_shapes`, for each call of a simulator by itself."""
        if not self.calls:
            return [self.slack_shapes]
        rows = zip(*self.calls[1 : 1 + len(self.slacks)], strict=True)
        return [[Shape() if value is None else Shape(1, value, least=value) for value in row] for row in rows]

    @property
    def finite(self) -> bool:
        """Whether every replication had a finite cost."""
        return self.cost.size == self.size

    def merged(self, other: "Tally") -> "Tally":
        """Of both samples together."""
        return merge([self, other])

    def to_json(self) -> dict[str, Any]:
        """As plain JSON, for an algorithm's state."""
        return {key: value for key, value in vars(self).items() if value or key in ("size", "successes")}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Tally":
        """The tally that `to_json` was called on."""
        moments = {key: [Moments(*row) for row in stored.get(key, ())] for key in ("slacks", "metrics")}
        fields: dict[str, Any] = {**stored, **moments, "cost": Moments(*stored["cost"])}
        fields["shapes"] = [Shape(*row) for row in stored.get("shapes", ())]
        fields["tail"] = Shape(*stored["tail"]) if "tail" in stored else None
        fields["ranks"] = Ranks(*stored["ranks"]) if "ranks" in stored else None
        return cls(**fields)


class Merger:
    """Merges tallies as they come, in constant memory but for their quantiles and a simulator's calls.

    The total of calls is worked out from their values, so it is the same however they were cut into batches.
    With `ranks`, its quantiles are the slacks of those ranks.
    """

    def __init__(self, ranks: Sequence[int] = ()) -> None:
        self._wanted, self._has_calls = ranks, False
        self._total: Tally | None = None
        self._quantiles: list[list[float]] = []
        self._sizes: list[int] = []
        self._ranks: list[Ranks] = []
        self._percentiles: list[tuple[int, list[list[float]]]] = []
        self._calls: list[Array] = []

    def add(self, part: Tally) -> None:
        part = replace(part, shapes=part.slack_shapes)
        if part.ranks:
            self._ranks.append(part.ranks)
        if part.percentiles:
            self._percentiles.append((part.size, part.percentiles))
        if part.calls:
            self._has_calls = True
            self._calls.append(np.array(part.calls, dtype=float))
        elif part.size == 1:  # as earlier releases stored a call
            values = (part.cost, *part.slacks, *part.metrics)
            self._calls.append(np.array([[each.mean if each.size else np.nan] for each in values]))
        if part.quantiles:
            self._quantiles.append(part.quantiles)
            self._sizes.append(part.size)
        old = self._total
        self._total = (
            part
            if old is None
            else Tally(
                old.size + part.size,
                old.cost.merge(part.cost),
                [a + b for a, b in zip(old.successes, part.successes, strict=True)],
                [],
                [a.merge(b) for a, b in zip(old.slacks, part.slacks, strict=False)],
                [a.merge(b) for a, b in zip(old.metrics, part.metrics, strict=False)] or old.metrics,
                {
                    cause: old.faults.get(cause, 0) + part.faults.get(cause, 0)
                    for cause in old.faults | part.faults
                },
                [a.merge(b) for a, b in zip(old.shapes, part.shapes, strict=False)],
                old.tail.merge(part.tail) if old.tail and part.tail else None,
            )
        )

    def total(self) -> Tally:
        assert self._total is not None
        if self._has_calls:
            return self._total_of_calls(self._total)
        quantiles = [_pooled(column, self._sizes) for column in zip(*self._quantiles, strict=True)]
        total = replace(self._total, quantiles=quantiles, percentiles=self._pooled_percentiles())
        if len(self._ranks) > 1:
            ranks = Ranks.merged(self._ranks)
            total = replace(total, ranks=ranks, cost=total.cost._replace(mean=ranks.estimate))
        return total

    def _columns(self, total: Tally) -> tuple[Array, Array, Array]:
        """The calls' costs, slacks and metrics."""
        count = min(map(len, self._calls))
        self._calls = [table] = [np.hstack([part[:count] for part in self._calls])]
        return table[:1], table[1 : 1 + len(total.slacks)], table[1 + len(total.slacks) :]

    @np.errstate(all="ignore")
    def _total_of_calls(self, total: Tally) -> Tally:
        tables = costs, slacks, metrics = self._columns(total)
        [cost], shapes, of_metrics = ([Shape.of(row[~np.isnan(row)]) for row in table] for table in tables)
        ordered = np.sort(np.where(np.isnan(slacks), WORST, slacks)) if self._wanted else slacks
        return Tally(
            total.size,
            cost.moments,
            total.successes,
            [float(row[rank]) for row, rank in zip(ordered, self._wanted, strict=False)],
            [shape.moments for shape in shapes],
            [shape.moments for shape in of_metrics] if total.metrics else [],
            total.faults,
            shapes,
            percentiles=[percentiles_of(row) for row in (*costs, *metrics)] if total.metrics else [],
        )

    def _pooled_percentiles(self) -> list[list[float]]:
        assert self._total is not None
        if not self._percentiles:
            if not (self._calls and self._total.metrics):
                return []
            costs, _, metrics = self._columns(self._total)
            return [percentiles_of(row) for row in (*costs, *metrics)]
        sizes, tables = zip(*self._percentiles, strict=True)
        return pooled_percentiles(zip(*tables, strict=True), sizes)


def merge(parts: Sequence[Tally], ranks: Sequence[int] = ()) -> Tally:
    merger = Merger(ranks)
    for part in parts:
        merger.add(part)
    return merger.total()


def _pooled(values: Sequence[float], sizes: Sequence[int]) -> float:
    """The mean; but a tie shows a discrete slack, which takes no value in between."""
    if len(set(values)) < len(values) or WORST in values:
        return sorted(values)[(len(values) - 1) // 2]
    return math.fsum(value * size for value, size in zip(values, sizes, strict=True)) / sum(sizes)
