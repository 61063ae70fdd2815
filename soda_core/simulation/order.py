"""Order statistics in a form that batches can pool: percentiles to report, and ranks for an exact interval."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.problem import Array

# They are symmetric, so those of a negated value are the same ones in reverse.
PERCENTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_LEVELS = np.array(PERCENTILES)
# Fewer estimates than this cannot show whether they scatter evenly.
_ENOUGH_TO_COMPARE = 5
_SD_PER_MEDIAN_DEVIATION = 1.4826
# The order statistics that are kept about a quantile, and how many standard errors they span on each side.
_KEPT, _SPAN = 101, 6.0


def percentiles_of(values: Array) -> list[float]:
    """Of the finite values; empty if there are none."""
    ordered = np.sort(values)
    if len(ordered) and not math.isfinite(ordered[0] + ordered[-1]):
        ordered = ordered[np.isfinite(ordered)]
    if not len(ordered):
        return []
    return list(ordered[_places(len(ordered))].tolist())


@lru_cache(maxsize=16)
def _places(size: int) -> np.ndarray:
    return np.asarray(np.clip(np.rint(_LEVELS * (size + 1)).astype(int), 1, size) - 1)


def pooled_percentiles(values: Iterable[Sequence[list[float]]], sizes: Sequence[int]) -> list[list[float]]:
    """For each of some values, from its percentiles in separate samples of these sizes."""
    pooled, alike = list[list[float]](), defaultdict[tuple[int, ...], dict[int, list[list[float]]]](dict)
    for number, rows in enumerate(values):
        known = [row for row in rows if row]
        pooled.append(known[0] if known else [])
        if len(known) > 1:
            alike[tuple(size for size, row in zip(sizes, rows, strict=True) if row)][number] = known
    for weights, tables in alike.items():
        for number, row in zip(tables, _pooled(np.array(list(tables.values())), weights), strict=True):
            pooled[number] = row
    return pooled


def _pooled(tables: Array, weights: Sequence[int]) -> list[list[float]]:
    """The samples' mean, where that is safe, and else their median.

    Ties, or a mean far from the median, show a gap in the distribution, which takes no value in between.
    """
    ordered, count = np.sort(tables, axis=1), len(weights)
    median, mean = ordered[:, (count - 1) // 2], np.average(tables, axis=1, weights=weights)
    gapped = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    if count >= _ENOUGH_TO_COMPARE:
        sd = _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(tables - median[:, None]), axis=1)
        gapped |= np.abs(mean - median) > 3 * sd / math.sqrt(count)
    return list(np.maximum.accumulate(np.where(gapped, median, mean), axis=1).tolist())


def reach(size: int, level: float) -> int:
    """How many ranks are kept on each side of a quantile."""
    return math.ceil(_SPAN * math.sqrt(size * level * (1 - level))) + _KEPT // 10


class Ranks(NamedTuple):
    """Some of a sample's values near a quantile, ascending, with bounds on how many lie below each."""

    size: int
    level: float
    estimate: float
    values: list[float]
    up_to: list[int]  # at least this many are at or below the value
    under: list[int]  # at most this many are below it

    @classmethod
    def of(cls, highest: Array, size: int, level: float) -> "Ranks":
        """From the top of a sample, ascending, which reaches far enough below the quantile."""
        skipped, centre, side = size - len(highest), _rank(size, level), reach(size, level)
        near = np.rint(np.linspace(centre - side, centre + side, _KEPT)).astype(int)
        ranks = np.unique(np.clip([*near, size], skipped + 1, size))
        values = highest[ranks - skipped - 1].tolist()
        estimate = float(highest[centre - skipped - 1])
        return cls(size, level, estimate, values, ranks.tolist(), (ranks - 1).tolist())

    @classmethod
    def merged(cls, parts: Sequence["Ranks"]) -> "Ranks":
        size, level = sum(part.size for part in parts), parts[0].level
        values = np.unique(np.concatenate([part.values for part in parts]))
        up_to, under = np.zeros((2, len(values)), dtype=int)
        for part in parts:
            up_to += np.append(0, part.up_to)[np.searchsorted(part.values, values, side="right")]
            under += np.append(part.under, part.size)[np.searchsorted(part.values, values)]
        centre, side = _rank(size, level), reach(size, level)
        # Between two neighbouring values, the true count is about midway between its bounds.
        middle = np.searchsorted(up_to + np.append(under[1:], size), 2 * centre)
        wanted = np.linspace(centre - side, centre + side, _KEPT // 2)
        kept = np.concatenate([np.searchsorted(up_to, wanted), np.searchsorted(under, wanted) - 1, [middle]])
        kept = np.unique(np.clip(kept, 0, len(values) - 1))
        return cls(
            size, level, float(values[middle]), *(row[kept].tolist() for row in (values, up_to, under))
        )

    def interval(self, error: float) -> tuple[float | None, float | None]:
        """The quantile is beyond each end with chance at most `error`. None where the sample cannot say."""
        size, level = self.size, self.level
        # The binomial's tails, in a form that takes any size.
        under, up_to = np.array(self.under, dtype=float), np.array(self.up_to, dtype=float)
        too_high = special.betainc(size - under, under + 1, 1 - level) > error
        too_low = special.betainc(up_to, size - up_to + 1, level) > error
        values = np.array(self.values)
        lows, highs = values[~too_high].tolist(), values[~too_low & (up_to > 0)].tolist()
        return max(lows, default=None), min(highs, default=None)

    def leap(self, errors: float) -> float:
        """The widest gap between neighbouring values, from the estimate to so many standard errors above it."""
        last = self.size * self.level + errors * math.sqrt(self.size * self.level * (1 - self.level))
        near = [value for value, rank in zip(self.values, self.up_to, strict=True) if rank <= last]
        return float(np.diff(np.maximum([self.estimate, *near], self.estimate)).max(initial=0.0))

    @property
    def error(self) -> float:
        """About the standard error of the estimate, from the spacing of the values."""
        sd, centre = math.sqrt(self.size * self.level * (1 - self.level)), self.size * self.level
        low, high = np.interp([centre - 2 * sd, centre + 2 * sd], self.up_to, self.values)
        return float(high - low) / 4


def _rank(size: int, level: float) -> int:
    """Of the least value that this share of the sample is at or below, counted from 1."""
    return min(max(math.ceil(round(level * size, 6)), 1), size)
