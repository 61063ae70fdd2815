"""Poisson and binomial counts, as functions of a standard normal score."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from soda_core.expressions.core.special import (
    SCORES,
    Values,
    along_scores,
    normal_cdf,
    normal_quantile,
    on_grid,
    scipy_function,
)

RAMP = 0.15  # half the width, in normal scores, over which a count's jump is spread
# A count with more spread than this is not tabulated: its jumps would be finer than `SCORES`.
_TABLE_SD = 30.0
_LONG = 1500  # an array that repays building a table
# Cornish and Fisher's second-order guess is out by at most 0.0133 (2 + z⁴) / sd², for an sd from 1 and scores
# within 5 (measured against exact sums). Where a guess is twice that far from a jump, it is the count.
_GUESS_ERROR, _LEAST_SD, _FARTHEST = 0.03, 1.0, 5.0
# With less spread than this, too many guesses need checking, and a table by the number of trials is quicker.
_NARROW_SD, _TRIALS_STEP, _MOST_JUMPS, _CORRECTIONS = 3.0, 64, 50_000, 5


class Count:
    """`most` is the number of trials; a Poisson count has infinitely many, each with a `p` of 0."""

    def __init__(self, mean: Values, p: Values, most: Values) -> None:
        self.mean, self.p, self.most = mean, p, most
        self.sd = np.sqrt(mean * (1 - p))
        self.tabulated = np.ndim(self.sd) == 0 and self.sd < _TABLE_SD

    @classmethod
    def poisson(cls, mean: Values) -> "Count":
        return cls(mean, 0.0, np.inf)

    @classmethod
    def binomial(cls, n: Values, p: Values) -> "Count":
        return cls(n * p, p, n)

    def cdf(self, count: Values) -> Values:
        if not np.ndim(self.most) and self.most == np.inf:
            return scipy_function("gammaincc")(count + 1, self.mean)
        below = scipy_function("betainc")(self.most - count, count + 1, 1 - self.p)
        return np.where(count < self.most, below, 1.0)

    def exact(self, z: Values) -> Values:
        if self.tabulated:
            first, jumps = self._jumps()
            if np.size(z) < _LONG:
                return first + np.searchsorted(jumps, z)
            below, cells = np.searchsorted(jumps, SCORES), on_grid(z).astype(np.intp)
            next_jumps = np.append(jumps, np.inf)[below]
            return (first + below).take(cells, mode="clip") + (z > next_jumps.take(cells, mode="clip"))
        if np.size(z) < _LONG:
            return self._searched(z)
        found = self._looked_up(z)
        return self._guessed(z) if found is None else found

    def smooth(self, z: Values) -> Values:
        """Close to `exact`, but continuous in the parameters."""
        if not self.tabulated:
            return self._cornish_fisher(z)
        return along_scores(_ramps(float(self.mean), float(self.p), float(self.most)), z)

    def _searched(self, z: Values) -> Values:
        level, count = normal_cdf(z), np.floor(self._cornish_fisher(z) + 0.5)
        for _ in range(100):  # the guess is seldom out by more than one
            step = 1.0 * (self.cdf(count) < level) - ((count > 0) & (self.cdf(count - 1) >= level))
            if not np.any(step):
                break
            count = count + step
        return count

    def _guessed(self, z: Values) -> Values:
        square, both = z * z, self.p * (1 - self.p)
        bend = z * ((1 + 2 * both) * square + (2 - 14 * both)) / (72 * self.sd)
        guess = self.mean + self.sd * z + (1 - 2 * self.p) / 6 * (square - 1) - bend
        count, error = np.rint(guess), _GUESS_ERROR * (2 + square * square) / (self.sd * self.sd)
        sure = (np.abs(guess - count) + error < 0.5) & (square < _FARTHEST**2) & (self.sd >= _LEAST_SD)
        if len(unsure := np.flatnonzero(~(sure & (count >= 0) & (count <= self.most)))):
            parts = (part[unsure] if np.ndim(part) else part for part in (self.mean, self.p, self.most))
            count[unsure] = Count(*parts)._searched(z[unsure])
        return count

    def _looked_up(self, z: Values) -> Values | None:
        """Correct a guess from a table, where only the trials vary: a line's scrap is counted so at every step."""
        if np.ndim(self.p) or not np.ndim(self.most) or not self.sd.max() < _NARROW_SD:
            return None
        least, most = (int(end) // _TRIALS_STEP * _TRIALS_STEP for end in (self.most.min(), self.most.max()))
        most += _TRIALS_STEP
        reach = int(7 * math.sqrt(most * self.p * (1 - self.p))) + 8
        if least < 0 or (most - least) * 2 * reach > _MOST_JUMPS:
            return None
        count = np.floor(self._cornish_fisher(z) + 0.5)
        jumps, offsets = _jumps_by_trials(float(self.p), least, most, reach), count - np.floor(self.mean)
        if not np.abs(offsets).max() < reach - _CORRECTIONS:
            return None
        cells = ((self.most - least) * (2 * reach) + (offsets + reach)).astype(np.intp)
        unsure: Any = slice(None)
        for _ in range(_CORRECTIONS):
            here, score = cells[unsure], z[unsure]
            steps = (score > jumps.take(here)).view(np.int8) - (score <= jumps.take(here - 1)).view(np.int8)
            moved = np.flatnonzero(steps)
            if not len(moved):
                return count
            unsure = moved if isinstance(unsure, slice) else unsure[moved]
            cells[unsure] += steps[moved]
            count[unsure] += steps[moved]
        return None

    def _cornish_fisher(self, z: Values) -> Values:
        skew = (1 - 2 * self.p) * (z * z - 1) / 6 * np.minimum(self.sd, 1)
        return np.clip(self.mean + self.sd * z + skew, 0, self.most)

    def _jumps(self) -> tuple[float, Values]:
        """The least count that occurs, and the scores at which the count goes up by one."""
        first = max(0.0, np.floor(self.mean - 9 * self.sd - 20))
        counts = np.arange(first, self.mean + 9 * self.sd + 20)
        return first, np.clip(normal_quantile(self.cdf(counts)), -40, 40)


@lru_cache(maxsize=512)
def _ramps(mean: float, p: float, most: float) -> Values:
    """A count at each of `SCORES`, with each jump spread into a ramp."""
    first, jumps = Count(mean, p, most)._jumps()
    knots = np.sort(np.concatenate([jumps - RAMP, jumps + RAMP]))
    heights = np.clip((knots[:, None] - jumps) / (2 * RAMP) + 0.5, 0, 1).sum(axis=1)
    return first + np.interp(SCORES, knots, heights)


@lru_cache(maxsize=256)
def _jumps_by_trials(p: float, least: int, most: int, reach: int) -> Values:
    """A row for each number of trials: the scores above which the count passes each value about its mean."""
    trials = np.arange(least, most)[:, None]
    counts = np.floor(trials * p) + np.arange(-reach, reach)
    levels = np.where(counts < 0, 0.0, Count.binomial(trials, p).cdf(np.maximum(counts, 0)))
    return normal_quantile(levels).ravel()
