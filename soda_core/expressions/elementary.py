"""The rest of a pocket calculator's functions. Each works on every element of a vector or an array."""

import math

from soda_core.errors import InputError
from soda_core.expressions.arrays.summaries import least_high
from soda_core.expressions.core.expression import Expression, Operand, apply, elementwise, wrap
from soda_core.expressions.functions import exp, floor, maximum, minimum, sqrt, total, where

_MOST_DIGITS = 15  # that a floating-point number holds


def log10(value: Operand) -> Expression:
    """The logarithm to base 10."""
    return apply("log10", value)


def log2(value: Operand) -> Expression:
    """The logarithm to base 2."""
    return apply("log2", value)


def atan2(y: Operand, x: Operand) -> Expression:
    """The angle of the point (x, y), in radians from −π to π."""
    return apply("atan2", y, x)


def atan(value: Operand) -> Expression:
    """The angle with this tangent, in radians."""
    return atan2(value, 1)


def asin(value: Operand) -> Expression:
    """The angle with this sine, in radians."""
    return atan2(value, _other_side(wrap(value)))


def acos(value: Operand) -> Expression:
    """The angle with this cosine, in radians."""
    return atan2(_other_side(wrap(value)), value)


def _other_side(side: Expression) -> Expression:
    return sqrt(1 - side**2)


def radians(degrees: Operand) -> Expression:
    """An angle in degrees, as radians."""
    return wrap(degrees) * (math.pi / 180)


def degrees(radians: Operand) -> Expression:
    """An angle in radians, as degrees."""
    return wrap(radians) * (180 / math.pi)


def sinh(value: Operand) -> Expression:
    """The hyperbolic sine."""
    return tanh(value) * cosh(value)  # a difference of exponentials would lose a small value's digits


def cosh(value: Operand) -> Expression:
    """The hyperbolic cosine."""
    return (exp(value) + exp(-wrap(value))) / 2


def tanh(value: Operand) -> Expression:
    """The hyperbolic tangent."""
    return apply("tanh", value)


def hypot(first: Operand, *others: Operand) -> Expression:
    """The root of the sum of the squares: of several values, elementwise; or of the elements of one."""
    square = wrap(first) ** 2
    return sqrt(sum((wrap(other) ** 2 for other in others), square) if others else total(square))


def clip(value: Operand, low: Operand, high: Operand) -> Expression:
    """The value, raised to low or lowered to high where it is outside them."""

    def clipped(value: Expression, low: Expression, high: Expression) -> Expression:
        if least_high(high - low) < 0:
            raise InputError("clip's high must not be below its low", "Write clip(value, low, high).")
        return minimum(maximum(value, low), high)

    return elementwise(clipped, value, low, high)


def sign(value: Operand) -> Expression:
    """1 for a value above 0, −1 for one below, and otherwise 0."""
    return (wrap(value) > 0) - (wrap(value) < 0)


def mod(value: Operand, divisor: Operand) -> Expression:
    """What is left of the value after a whole number of divisors. It has the divisor's sign."""
    return wrap(value) - floor(wrap(value) / divisor) * divisor


def rounded(value: Operand, digits: Operand = 0) -> Expression:
    """The value rounded to some decimal places. A half goes away from 0, as in a spreadsheet."""
    places = wrap(digits)
    if places._op != "constant" or not places._whole or abs(places._data) > _MOST_DIGITS:
        raise InputError(
            f"round's digits must be a fixed whole number from -{_MOST_DIGITS} to {_MOST_DIGITS}"
        )
    power = math.pow(10, abs(places._data))
    if places._data < 0:
        return elementwise(_nearest, wrap(value) / power) * power
    return elementwise(_nearest, wrap(value) * power) / power


def _nearest(value: Expression) -> Expression:
    if value._whole:
        return value
    if value._bounds[0] > -0.5:
        return floor(value + 0.5)
    return where(value >= 0, floor(value + 0.5), -floor(0.5 - value))


FORMULA_NAMES = {
    function.__name__: function
    for function in (
        *(log10, log2, asin, acos, atan, atan2, radians, degrees),
        *(sinh, cosh, tanh, hypot, clip, sign, mod),
    )
} | {"round": rounded}
