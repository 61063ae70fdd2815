"""The arguments of distributions: a draw for each element, and the ranges in which they make sense."""

import math
from collections.abc import Callable

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.arrays.summaries import least_high
from soda_core.expressions.core.expression import Expression, Operand, UnevenError, apply, elementwise
from soda_core.expressions.core.sets import Set, Size
from soda_core.expressions.functions import minimum


def each(make: Callable[..., Expression], size: Size, *parameters: Operand) -> Expression:
    if not isinstance(size, Set | list | tuple | None) and not (
        isinstance(size, int) and 1 <= size <= limits.VECTOR_SIZE
    ):
        raise InputError(
            f"size must be a whole number from 1 to the limit of {limits.VECTOR_SIZE:,}, not {size}"
        )

    def made(*given: Expression) -> Expression:
        # An infinite parameter, such as a cut that is left open, changes the form of a draw.
        if any(part._op == "table" and not all(map(math.isfinite, part._bounds)) for part in given):
            raise UnevenError
        return make(*given)

    return elementwise(made, *parameters, size=size)


def valid(value: Expression, slack: Expression, rule: str, strictly: bool = False) -> Expression:
    """The value, made undefined wherever the slack is negative. A slack that is always so is an error."""
    low, high = slack._bounds[0], least_high(slack)
    if high < 0 or (strictly and high == 0) or (slack._op == "constant" and math.isnan(slack._data)):
        given = f", not {value._data:g}" if value._op == "constant" else ""
        raise InputError(f"{rule}{given}", "Check the values and the order of the arguments.")
    return value if low >= 0 else apply("guard", value, slack)


def positive(value: Expression, name: str) -> Expression:
    return valid(value, value, f"{name} must be above 0", strictly=True)


def nonnegative(value: Expression, name: str) -> Expression:
    return valid(value, value, f"{name} must not be negative")


def fraction(value: Expression, name: str) -> Expression:
    return valid(value, minimum(value, 1 - value), f"{name} must be from 0 to 1")
