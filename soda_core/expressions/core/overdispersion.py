"""Negative binomial counts, as functions of a standard normal score, a mean and an sd."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core.counts import RAMP
from soda_core.expressions.core.special import (
    SCORES,
    Values,
    along_scores,
    normal_cdf,
    normal_quantile,
    scipy_function,
)

# The variance's excess over the mean, as a share of it. At the least, the count is Poisson's to nine digits.
_LEAST_EXCESS, _MOST_EXCESS = 1e-9, 1e12
_LEAST_MEAN = 1e-100
_FARTHEST = 9.0  # a score that no run meets
_LONGEST_TABLE = 20_000
_MOST_STEPS = 200  # enough to double up to, and halve down from, any count that a float can hold

_beta = scipy_function("betainc")


class _Law(NamedTuple):
    """The failures before so many successes, where each trial fails with some probability."""

    successes: Values
    failing: Values

    @classmethod
    def of(cls, mean: Values, sd: Values) -> "_Law":
        mean = np.maximum(mean, _LEAST_MEAN)
        excess = np.clip(sd * sd / mean - 1, _LEAST_EXCESS, _MOST_EXCESS)
        return cls(mean / excess, excess / (1 + excess))

    def above(self, count: Values) -> Values:
        """The probability of more than the count."""
        return np.where(count < 0, 1.0, _beta(np.maximum(count, 0) + 1, self.successes, self.failing))


def exact(z: Values, mean: Values, sd: Values) -> Values:
    table = _table_for(z, mean, sd)
    if table is None:
        return _searched(z, mean, sd)
    return np.where(np.isnan(z), np.nan, table[0] + np.searchsorted(table[1], z))


def smooth(z: Values, mean: Values, sd: Values) -> Values:
    """Close to `exact`, but continuous in the parameters."""
    if (table := _table_for(z, mean, sd)) is not None:
        first, jumps = table
        ramps = (_hinges(jumps, SCORES + RAMP) - _hinges(jumps, SCORES - RAMP)) / (2 * RAMP)
        return along_scores(first + ramps, z)
    # Each count's probability is spread evenly over the unit about it.
    count, law = _searched(z, mean, sd), _Law.of(mean, sd)
    start, end = law.above(count - 1), law.above(count)
    return np.maximum(count - 0.5 + (start - normal_cdf(-z)) / np.maximum(start - end, 1e-300), 0.0)


def _hinges(jumps: Values, scores: Values) -> Values:
    """For each score, the sum of its distances past the jumps."""
    passed = np.searchsorted(jumps, scores)
    return passed * scores - np.append(0.0, np.cumsum(jumps))[passed]


def _table_for(z: Values, mean: Values, sd: Values) -> tuple[float, Values] | None:
    if np.ndim(mean) or np.ndim(sd) or not np.ndim(z) or not np.isfinite(mean + sd):
        return None
    return _table(float(mean), float(sd))


@lru_cache(maxsize=256)
def _table(mean: float, sd: float) -> tuple[float, Values] | None:
    """The least count that occurs, and the scores at which the count goes up by one. None if they are too many."""
    first, last = max(np.floor(mean - _FARTHEST * sd), 0.0), _searched(_FARTHEST, mean, sd)
    if not last - first < _LONGEST_TABLE:
        return None
    scores = -normal_quantile(_Law.of(mean, sd).above(np.arange(first, last + 1)))
    return first, np.maximum.accumulate(np.clip(scores, -2 * _FARTHEST, 2 * _FARTHEST))


def _searched(z: Values, mean: Values, sd: Values) -> Values:
    """From a guess, in strides that double until the count is bracketed, and then by halving."""
    shape = np.broadcast(z, mean, sd).shape
    z, mean, sd = (np.broadcast_to(part, shape).ravel() for part in (z, mean, sd))
    law, level, probe = _Law.of(mean, sd), normal_cdf(-z), _guess(z, mean, sd)
    short, enough = np.full(len(z), -1.0), np.where(np.isfinite(probe), np.inf, np.nan)
    unsure = np.flatnonzero(np.isfinite(probe))
    for step in range(_MOST_STEPS):
        if not len(unsure):
            break
        tried = probe[unsure]
        covers = _Law(law.successes[unsure], law.failing[unsure]).above(tried) <= level[unsure]
        low = short[unsure] = np.where(covers, short[unsure], tried)
        high = enough[unsure] = np.where(covers, tried, enough[unsure])
        middle, stride = np.floor((low + high) / 2), 2.0**step
        probe[unsure] = np.where(covers, np.maximum(high - stride, middle), np.minimum(low + stride, middle))
        unsure = unsure[high - low > 1]
    return enough.reshape(shape)[()]


def _guess(z: Values, mean: Values, sd: Values) -> Values:
    """Wilson and Hilferty's quantile of the gamma distribution with these moments."""
    spread = np.minimum(sd / np.maximum(mean, _LEAST_MEAN) / 3, 1.0)
    return np.rint(mean * np.maximum(1 - spread * spread + spread * z, 0.0) ** 3)
