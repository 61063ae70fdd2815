"""Quantile functions behind the distributions. SciPy is imported on first use: most models need none."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# A float, or an array with a value for each replication.
Values = Any

# A long array finds its places in a table through this even grid of normal scores, with no search.
_REACH, _PER_SCORE = 9, 128
SCORES = np.arange(-_REACH * _PER_SCORE, _REACH * _PER_SCORE + 2) / _PER_SCORE


def scipy_function(name: str) -> Callable[..., Values]:
    def call(*args: Values) -> Values:
        from scipy import special

        return getattr(special, name)(*args)

    return call


normal_cdf = scipy_function("ndtr")
normal_quantile = scipy_function("ndtri")
_log_cdf = scipy_function("log_ndtr")


def normal_density(z: Values) -> Values:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def truncated_quantile(u: Values, low: Values, high: Values) -> Values:
    """The quantile of a standard normal cut to [low, high], accurate in either far tail."""
    if np.all(low < 4) and np.all(high > -4):
        below = normal_cdf(low)
        return np.clip(normal_quantile(below + u * (normal_cdf(high) - below)), low, high)
    side = np.where(low > 0, -1.0, 1.0)
    log_level = np.logaddexp(np.log1p(-u) + _log_cdf(side * low), np.log(u) + _log_cdf(side * high))
    return np.clip(side * scipy_function("ndtri_exp")(log_level), low, high)


def truncated_mean(low: Values, high: Values) -> Values:
    side = np.where(low > 0, -1.0, 1.0)
    far, near = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    log_mass = _log_cdf(near) + np.log1p(-np.exp(_log_cdf(far) - _log_cdf(near)))
    return (
        side
        * (np.exp(-far * far / 2 - log_mass) - np.exp(-near * near / 2 - log_mass))
        / math.sqrt(2 * math.pi)
    )


def student_quantile(freedom: Values, u: Values) -> Values:
    """By symmetry, and not from further out than a uniform draw goes: SciPy's gives +∞ for levels near 0."""
    tail = np.maximum(np.minimum(u, 1 - u), 2.0**-54)
    return np.copysign(scipy_function("stdtrit")(freedom, tail), u - 0.5)


def on_grid(z: Values) -> Values:
    return (z + _REACH) * _PER_SCORE


def along_scores(table: Values, z: Values) -> Values:
    """Interpolate a table that has an entry for each of `SCORES`."""
    places = np.asarray(on_grid(z))
    cells = places.astype(np.intp)
    return table.take(cells, mode="clip") + np.diff(table).take(cells, mode="clip") * (places - cells)
