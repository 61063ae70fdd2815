"""Interval arithmetic: the range that a value can take, wherever it is defined."""

import math
from collections.abc import Callable

import numpy as np

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)


def hull(*values: float) -> Interval:
    return ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))


def _between(a: float, b: float) -> Interval:
    """The hull of two."""
    return (a, b) if a < b else (a, a) if a == b else (b, a) if a > b else ANYTHING


def add(a: Interval, b: Interval) -> Interval:
    return _between(a[0] + b[0], a[1] + b[1])


def subtract(a: Interval, b: Interval) -> Interval:
    return _between(a[0] - b[1], a[1] - b[0])


def multiply(a: Interval, b: Interval) -> Interval:
    if a[0] >= 0 and b[0] >= 0 and a[1] and b[1]:
        return a[0] * b[0] if a[0] and b[0] else 0.0, a[1] * b[1]
    products = [x * y if x and y else 0.0 for x in a for y in b]
    return min(products), max(products)


def divide(a: Interval, b: Interval) -> Interval:
    if b[0] < 0 < b[1] or b == (0, 0):
        return ANYTHING
    if a[0] >= 0 and b[0] > 0 and b[1] < math.inf:
        return a[0] / b[1], a[1] / b[0]
    return hull(*[_quotient(x, y, b) for x in a for y in b])


def _quotient(x: float, y: float, divisor: Interval) -> float:
    if y == 0:
        return 0.0 if x == 0 else math.copysign(math.inf, x if divisor[1] > 0 else -x)
    return 0.0 if math.isinf(y) else x / y


def power(base: Interval, exponent: Interval) -> Interval:
    whole = exponent[0] == exponent[1] and exponent[0].is_integer()
    if base[0] < 0 and not whole:
        if exponent[0] != exponent[1]:
            return ANYTHING
        base = (0.0, max(base[1], 0.0))
    if base[0] < 0 <= base[1] and exponent[0] < 0:
        return ANYTHING
    bases = (*base, 0.0) if base[0] < 0 < base[1] else base
    with np.errstate(all="ignore"):
        return hull(*(float(np.power(x, y)) for x in bases for y in exponent))


def rising(function: Callable[[float], float], domain: Interval = ANYTHING) -> Callable[[Interval], Interval]:
    def bounds(a: Interval) -> Interval:
        with np.errstate(all="ignore"):
            return hull(*(float(function(min(max(x, domain[0]), domain[1]))) for x in a))

    return bounds
