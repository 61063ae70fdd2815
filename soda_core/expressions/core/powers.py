"""Powers. The usual exponents take a few products and square roots, which is many times faster than `pow`."""

from functools import reduce

import numpy as np

from soda_core.expressions.core.special import Values

# Each squaring doubles the rounding error: up to here it stays under 1e-14.
_LARGEST = 16


def power(base: Values, exponent: Values, out: Values = None) -> Values:
    """As `np.power`. A number gives the very result that it would in an array, so ties stay ties."""
    if not isinstance(exponent, float | int) or not 0 < abs(exponent) <= _LARGEST or exponent % 0.25:
        return np.power(base, exponent, out)
    whole, quarters = divmod(int(4 * abs(exponent)), 4)
    factors = []
    if quarters:
        base = base + 0.0  # -0.0 would keep its sign
        root = np.sqrt(base)
        factors += [root] * (quarters // 2) + ([np.sqrt(root)] if quarters % 2 else [])
    while whole:
        factors += [base] * (whole % 2)
        if whole := whole // 2:
            base = np.square(base)
    if exponent < 0:
        return np.divide(1.0, reduce(np.multiply, factors), out)
    return np.multiply(reduce(np.multiply, factors[1:]) if factors[1:] else 1.0, factors[0], out)
