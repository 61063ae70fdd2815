"""Random points to start from."""

import numpy as np
from numpy.typing import NDArray

from soda_core import Search

Array = NDArray[np.float64]


def random_starts(search: Search, rng: np.random.Generator, count: int) -> Array:
    """Uniform within the bounds. Where those span decades, half of the rows are uniform in the logarithm."""
    low, high = search.low, search.high
    shares = rng.random((count, len(low)))
    plain = np.where(search.integer, np.floor(low + shares * (high - low + 1)), low + shares * (high - low))
    reach = np.maximum(np.abs(low), np.abs(high))
    least = np.where(low > 0, low, np.minimum(1e-3 * reach, 1.0))
    wide = (reach > 100 * least) & (least > 0) & ~(search.integer & (reach < 100))
    sizes = least * (reach / np.where(wide, least, 1.0)) ** shares
    signs = np.where(rng.random(shares.shape) * (high - low) < -low, -1.0, 1.0)
    starts = np.where(wide & (rng.random((count, 1)) < 0.5), signs * sizes, plain)
    return np.clip(np.where(search.integer, np.rint(starts), starts), low, high)


def is_same_plan(search: Search, first: Array, second: Array, tolerance: float) -> bool:
    floor = 1e-3 * np.minimum(search.high - search.low, np.abs(first).max() + np.abs(second).max())
    return bool(
        np.all(np.abs(first - second) <= tolerance * (np.maximum(np.abs(first), np.abs(second)) + floor))
    )
