"""The greatest and least of positive values, with their corners rounded.

The best lot sizes tend to lie where two routes take equally long, or two lots are equally large. A solver cannot
come to rest on a sharp corner there.
"""

from collections.abc import Sequence
from functools import reduce

from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import sqrt

# Where two values tie, their greatest is this share more. The difference fades quickly as they part.
_ROUNDING = 0.01
_TRACE = 1e-24


def distance(a: Expression, b: Expression, blur: Expression | float = 0) -> Expression:
    """|a − b|, with its corner rounded. `blur` is a square that widens it."""
    return sqrt((a - b) ** 2 + 4 * _ROUNDING**2 * a * b + _TRACE + blur)


def _greater(a: Expression, b: Expression) -> Expression:
    return (a + b + distance(a, b)) / 2


def least(values: Sequence[Expression]) -> Expression:
    return reduce(lambda a, b: a * b / _greater(a, b), values)


def excess(ratio: Expression) -> Expression:
    """How far a ratio is above 1. It is exactly 0 at 1, and never below 0."""
    gap = ratio - 1
    rounded = gap**2 + (2 * _ROUNDING) ** 2
    return (gap + sqrt(rounded)) / 2 * gap**2 / rounded
