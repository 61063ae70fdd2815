"""Bounds on a mean. But for a share's they are approximate: no sample rules out a rare and large enough loss."""

import math

from scipy import special

from soda_core.simulation.tally import Moments, Shape

# Below this, Student's t is too rough a guide to the mean of a skewed output.
LEAST_FOR_A_MEAN = 10
# A gamma distribution with less skew than this is normal to four digits.
_FAINT_SKEW = 1e-4


def is_enough(size: int, cvar: float | None) -> bool:
    """Whether a sample can bound a mean, or the mean of a tail."""
    return round(size * (1 - (cvar or 0.0)), 6) >= LEAST_FOR_A_MEAN


def mean_margin(moments: Moments, error: float) -> float:
    """How far below its estimate a mean may lie, by Student's t."""
    return -float(special.stdtrit(max(moments.size - 1, 1), error)) * moments.error


def even_bound(slack: Shape, error: float, loss: float | None) -> float:
    """By Student's t, which cannot widen a sample that never varied. Its unseen share is then taken to be `loss`."""
    if slack.squares or loss is None or not slack.size:
        return slack.mean - mean_margin(slack.moments, error)
    return slack.mean - (1 - math.pow(error, 1 / slack.size)) * max(slack.mean - loss, 0.0)


def mean_bound(slack: Shape, error: float, loss: float | None = None) -> float:
    """A lower bound that allows for skew, and for a `loss` that was seen outside the sample.

    It is Gaffke's: add the worst known value to the sample, weight all values at random, and take a low
    quantile of the weighted mean. For a sample of two values that is Clopper and Pearson's bound. Here the
    quantile comes from the gamma distribution with the weighted mean's first three moments.
    """
    even = even_bound(slack, error, loss)
    if not slack.squares:
        return even
    worst = slack.least if loss is None else min(slack.least, loss)
    size, mean, squares, cubes, _ = slack.merge(Shape.of_constant(worst, 1))
    sd = math.sqrt(squares / (size * (size + 1)))
    skew = 2 * (cubes / squares) / (size + 2) / sd if sd else 0.0
    score = -float(special.ndtri(error))
    if skew < -_FAINT_SKEW:
        # A weighted mean is at most as skewed as one exponential weight.
        shape = 4 / max(skew, -2.0) ** 2
        score = (float(special.gammainccinv(shape, error)) - shape) / math.sqrt(shape)
    return min(even, max(mean - score * sd, worst))


def share_bound(share: Moments, error: float) -> float:
    """A lower bound on the mean of a value whose range is 1. It is exact: Maurer and Pontil's (2009) theorem 4."""
    if share.size < 2:
        return share.mean - 1
    surprise = math.log(2 / error)
    return share.mean - math.sqrt(2 * surprise) * share.error - 7 * surprise / (3 * (share.size - 1))
