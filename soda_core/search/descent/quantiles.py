"""A smoothed quantile: a weighted sum of the order statistics near it.

The weights come from a local straight-line fit of the sorted sample against normal scores. That is unbiased
for a normal slack however wide the window is, and it reaches tails that a small sample cannot see.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.simulation.cvar import tail_count

# Half-widths, in normal scores. Past the first, bias begins to show on a skewed slack.
_WIDE, _WIDEST = 0.6, 5.0


class Window(NamedTuple):
    first: int  # the lowest rank with a weight
    weights: Array  # give the quantile
    slopes: Array  # give its rise for each unit of normal score: the sd, if the slack is normal

    @property
    def end(self) -> int:
        return self.first + len(self.weights)


@lru_cache(maxsize=128)
def window(size: int, probability: float, wanted: int, least: int) -> Window:
    """For the slack that is reached with this probability, resting on about `wanted` replications."""
    centre, half = float(special.ndtri(1 - probability)), 0.01
    while True:
        fit = _fit(size, centre, half)
        effective = 1 / float(np.sum(fit.weights**2)) if fit else 0.0
        if fit and (effective >= (wanted if half < _WIDE else least) or half > _WIDEST):
            return fit
        half *= 1.25


@lru_cache(maxsize=16)
def tail_window(size: int, level: float | None) -> Window:
    """For the mean of the lowest 1 − level of the replications; with no level, of them all."""
    count = size if level is None else tail_count(size, level)
    return Window(0, np.clip(count - np.arange(math.ceil(count)), 0.0, 1.0) / count, np.zeros(0))


def _fit(size: int, centre: float, half: float) -> Window | None:
    first, end = (min(math.ceil(size * special.ndtr(centre + side) - 0.5), size) for side in (-half, half))
    if end - first < 10:
        return None
    offsets = special.ndtri((np.arange(first, end) + 0.5) / size) - centre
    kernel = np.maximum(1 - (offsets / half) ** 2, 0.0)
    kernel /= kernel.sum()
    mean = float(np.sum(kernel * offsets))
    slopes = kernel * (offsets - mean) / np.sum(kernel * (offsets - mean) ** 2)
    return Window(first, kernel - mean * slopes, slopes)


def ranked(slack: Array, frame: Window) -> np.ndarray:
    """The replications in the window, lowest slack first."""
    lowest = slack.argpartition(frame.end - 1)[: frame.end]
    if frame.first > len(frame.weights):
        lowest = lowest[slack[lowest].argpartition(frame.first)[frame.first :]]
    return lowest[slack[lowest].argsort()[-len(frame.weights) :]].astype(np.int32)
