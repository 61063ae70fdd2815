"""Arithmetic at an edge, where the last digit would decide: 0.1 + 0.2 - 0.3 is 0, and 0.3 / 0.1 floors to 3."""

from collections.abc import Callable
from functools import partial

import numpy as np

from soda_core.expressions.core.special import Values

# More than a long sum loses to rounding, as a share of its terms.
_ROUNDING = 1e-12
# However large a number is, a real fraction of it is not rounding.
_MOST_FRACTION = 1e-6


def without_residue(result: Values, term: Values) -> Values:
    """A sum, with 0 wherever it is only what rounding leaves of terms of this size."""
    is_tie = np.abs(result) < _ROUNDING * np.abs(term)
    return np.where(is_tie, 0.0, result)[()] if is_tie.any() else result


def _cancelled(operation: np.ufunc, a: Values, b: Values) -> Values:
    return without_residue(operation(a, b), a if np.ndim(b) else b)


def _floor(a: Values) -> Values:
    below = np.floor(a)
    return below + ((a != below) & (below + 1 - a < np.minimum(_ROUNDING * np.abs(a), _MOST_FRACTION)))


# What takes an operation's place where a tie is possible.
AT_EDGE: dict[str, Callable[..., Values]] = {
    "add": partial(_cancelled, np.add),
    "subtract": partial(_cancelled, np.subtract),
    "floor": _floor,
}
