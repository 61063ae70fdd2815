"""The elementary functions, as series or ratios on reduced arguments. They treat NaN and infinity as NumPy does."""

import math

from soda_core.simulation.compiled.llvm_vectors import F64, I64, Value

# Adding this rounds to a whole number, which is then in the low bits.
_ROUNDER = 1.5 * 2.0**52
# Split so that the leading parts times a whole number are exact.
_LN2 = (float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = tuple(
    map(float.fromhex, ("0x1.921fb54400000p+0", "0x1.0b4611a600000p-34", "0x1.3198a2e037073p-69"))
)
_LOG2_E, _LOG10_E = 1.4426950408889634, 0.4342944819032518
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# A least-squares fit of (a + 5) × `scaled_tail(a)` at Chebyshev's nodes, in powers of (a − 5) / (a + 5).
_TAIL = (
    *(0.7691930497500623, -0.6653825028900506, 0.49530561597002287, -0.31353315667149956),
    *(0.16502036616788676, -0.06911863870463056, 0.020795066845295272, -0.0029933767718950113),
    *(-0.000797869793913898, 0.0005448989953510326, -5.937378682538081e-05, -4.976227756860288e-05),
    *(1.667540976361711e-05, 3.978911945525209e-06, -2.758397956104337e-06, -3.323280344761832e-07),
    *(4.2056745840772037e-07, 3.679453144427987e-08, -5.757072869500307e-08, -5.4405327804556094e-09),
    *(5.039651417685198e-09, 5.831001640296924e-10),
)


def _half_expm1_near_zero(r: Value) -> Value:
    """By Padé's approximant of degree 6, which is within 2e-19 up to half of log 2."""
    square = r * r
    even = ((square + 840.0) * square + 75600.0) * square + 665280.0
    odd = ((square * 42.0 + 10080.0) * square + 332640.0) * r
    return odd / (even - odd)


def exp(x: Value) -> Value:
    x = x.clipped(-746.0, 710.0)
    # The low bits are the sum of two exponents: two factors reach the numbers whose own power of 2 is out of range.
    shifted = x * _LOG2_E + (_ROUNDER + 2047)
    count, both = shifted - (_ROUNDER + 2047), shifted.bits_as(I64)
    near_half = 0.5 + _half_expm1_near_zero(x - count * _LN2[0] - count * _LN2[1])
    first = both >> 1
    return near_half * (first << 52).bits_as(F64) * ((both - first) << 52).bits_as(F64)


def _normal_parts(x: Value) -> tuple[Value, Value]:
    """The power of 2, and the logarithm of what is left, which lies between √½ and √2."""
    bits = x.bits_as(I64) + (0x3FF0000000000000 - _SQRT_HALF_BITS)
    power = ((bits >> 52) | 0x4330000000000000).bits_as(F64) - (2.0**52 + 1023)
    excess = ((bits & (2**52 - 1)) + _SQRT_HALF_BITS).bits_as(F64) - 1.0
    ratio = excess / (2.0 + excess)
    square = ratio * ratio
    rest = square * square.series([2 / power for power in range(3, 23, 2)])
    return power, excess - ratio * (excess - rest)


def _log_parts(x: Value) -> tuple[Value, Value]:
    is_tiny = x < 2.0**-1022
    power, rest = _normal_parts(x.but(is_tiny, x * 2.0**54))
    return power.but(is_tiny, power - 54.0), rest


def log_of_normal(x: Value) -> Value:
    """Only for a finite number above 1e-307."""
    power, rest = _normal_parts(x)
    return power * _LN2[0] + (power * _LN2[1] + rest)


def _with_log_limits(result: Value, x: Value) -> Value:
    return result.where(x < math.inf, x).where(x >= 0.0, math.nan).but(x.equals(0.0), -math.inf)


def log(x: Value) -> Value:
    power, rest = _log_parts(x)
    return _with_log_limits(power * _LN2[0] + (power * _LN2[1] + rest), x)


def log2(x: Value) -> Value:
    power, rest = _log_parts(x)
    return _with_log_limits(power + rest * _LOG2_E, x)


def log10(x: Value) -> Value:
    """Exact at the powers of 10."""
    rough = log(x) * _LOG10_E
    whole = rough.intrinsic("rint")
    return rough.but(abs(rough - whole) < 3e-16 * abs(rough), whole)


def _is_whole(x: Value) -> Value:
    return x.intrinsic("floor").equals(x)


def power(base: Value, exponent: Value) -> Value:
    size, is_whole = abs(base), _is_whole(exponent)
    result = exp(exponent * log(size)).but(size.equals(1.0) & ~exponent.is_nan(), 1.0)
    result = result.but(is_whole & _is_whole(base) & (exponent > 0.0), result.intrinsic("rint"))
    result = result.but(is_whole & ~_is_whole(exponent * 0.5), result.intrinsic("copysign", base))
    result = result.but((base < 0.0) & (size < math.inf) & ~is_whole, math.nan)
    return result.but(exponent.equals(0.0) | base.equals(1.0), 1.0)


def sine_and_cosine(r: Value, terms: int) -> tuple[Value, Value]:
    """For an angle within π/4."""
    square = r * r
    odd, even = (
        square.series([(-1) ** (term + 1) / math.factorial(2 * term + first) for term in range(terms)])
        for first in (3, 2)
    )
    return r + r * square * odd, 1.0 + square * even


def _sine(x: Value, quarters: int) -> Value:
    """Of an angle so many quarter turns on. Past a million turns, the error is that of rounding the angle."""
    shifted = x * (2 / math.pi) + _ROUNDER
    count, quadrant = shifted - _ROUNDER, shifted.bits_as(I64) + quarters
    rest = x - count * _HALF_PI[0] - count * _HALF_PI[1] - count * _HALF_PI[2]
    sine, cosine = sine_and_cosine(rest.clipped(-1.0, 1.0), 8)
    return (sine.where((quadrant & 1).equals(0), cosine).bits_as(I64) ^ ((quadrant & 2) << 62)).bits_as(F64)


def sin(x: Value) -> Value:
    return _sine(x, 0)


def cos(x: Value) -> Value:
    return _sine(x, 1)


def tanh(x: Value) -> Value:
    twice = (2.0 * abs(x)).clipped(0.0, 50.0)
    excess = (2.0 * _half_expm1_near_zero(twice)).where(twice < 0.34, exp(twice) - 1.0)
    return (excess / (excess + 2.0)).intrinsic("copysign", x)


def atan2(y: Value, x: Value) -> Value:
    """For arguments that are not −0."""
    up, across = abs(y), abs(x)
    is_steep = up > across
    ratio = (across.where(is_steep, up) / up.where(is_steep, across)).but(up.equals(across), 1.0)
    ratio = ratio.but(up.equals(0.0) & ~x.is_nan(), 0.0)
    for _ in range(2):  # halves the angle
        ratio = ratio / (1.0 + (1.0 + ratio * ratio).sqrt())
    angle = 4.0 * ratio * (ratio * ratio).series([(-1) ** term / (2 * term + 1) for term in range(12)])
    angle = angle.but(is_steep, math.pi / 2 - angle)
    return angle.but(x < 0.0, math.pi - angle).intrinsic("copysign", y)


def scaled_tail(size: Value) -> Value:
    """The chance that a normal score is above a size of 0 or more, times exp(size² / 2). It has 14 digits."""
    inverse = 1.0 / (size + 5.0)
    return (1.0 - 10.0 * inverse).series(_TAIL) * inverse


def normal_cdf(score: Value) -> Value:
    tail = scaled_tail(abs(score)) * exp(score * score * -0.5)
    return tail.where(score < 0.0, 1.0 - tail)
