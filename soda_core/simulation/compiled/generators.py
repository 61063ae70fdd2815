"""Random variates, a vector at a time, from eight lanes of xoshiro256++ (Blackman and Vigna, 2021)."""

import math

from soda_core.simulation.compiled import polynomials
from soda_core.simulation.compiled.llvm_vectors import F32, F64, I32, I64, Value, joined, vector
from soda_core.simulation.compiled.memory_layout import LANES

_WORDS = vector(I64, LANES // 2)
_SQRT_HALF_BITS = 0x3F3504F3


def _rotated(word: Value, by: int) -> Value:
    return (word << by) | (word >> (64 - by))


def _bits(state: Value) -> Value:
    places = [state.at(4 * LANES * word) for word in range(4)]
    a, b, c, d = (place.read(_WORDS) for place in places)
    result, c, d = _rotated(a + d, 23) + a, c ^ a, d ^ b
    for place, word in zip(places, (a ^ d, b ^ c, c ^ (b << 17), _rotated(d, 45)), strict=True):
        place.write(word)
    return result


def uniform(state: Value) -> Value:
    """The middles of 2⁵² equal cells, so never 0 or 1."""
    bits = _bits(state).joined(_bits(state))
    return ((bits >> 12) | 0x3FF0000000000000).bits_as(F64) - (1 - 2.0**-53)


def _halves(state: Value, count: int) -> tuple[Value, Value]:
    """The low and the high half of some vectors of words."""
    halves = joined([_bits(state) for _ in range(2 * count // LANES)]).bits_as(vector(I32, 2 * count))
    return halves.lanes(range(0, 2 * count, 2)), halves.lanes(range(1, 2 * count, 2))


def _squared_radius(low: Value, high: Value) -> Value:
    """−2 log u, for a uniform u of 40 bits: all of `high`, and the lowest eight of `low`."""
    fine = ((high & 1) << 8) | (low & 0xFF)
    level = ((high >> 1).to(F32) + (fine.to(F32) + 0.5) * 2.0**-9) * 2.0**-31
    bits = level.bits_as(I32) + (0x3F800000 - _SQRT_HALF_BITS)
    rest = ((bits & (2**23 - 1)) + _SQRT_HALF_BITS).bits_as(F32)
    ratio = (1.0 - rest) / (1.0 + rest)
    logarithm = ratio * (ratio * ratio).series([4 / power for power in range(1, 11, 2)])
    return logarithm + (127 - (bits >> 23)).to(F32) * 1.3862943611198906


def normal(state: Value, count: int) -> Value:
    """By Box and Muller, in single precision: seven digits are far finer than any sample can see.

    A pair takes 40 bits for its radius, which reaches 7.5, and 24 for its angle.
    """
    low, high = _halves(state, count // 2)
    radius = _squared_radius(low, high).sqrt()
    radius = (radius.bits_as(I32) ^ ((low & 0x100) << 23)).bits_as(F32)
    angle = ((low >> 10).to(F32) - (2.0**21 - 0.5)) * (math.pi / 2**23)
    sine, cosine = polynomials.sine_and_cosine(angle, 4)
    is_upright = (low & 0x200).equals(0)
    return (radius * sine.where(is_upright, cosine)).joined(radius * cosine.where(is_upright, sine)).to(F64)


class Gamma:
    """By Marsaglia and Tsang (2000)."""

    def __init__(self, state: Value, shape: Value) -> None:
        self._state, self._level = state, shape - 1 / 3
        self._spread = 1.0 / (9.0 * self._level).spread(LANES).sqrt().lane(0)

    def attempt(self, count: int) -> Value:
        """A lane that is rejected gives −1."""
        score = normal(self._state, count)
        root = 1.0 + score * self._spread
        cube = root * root * root
        needed = (cube - 1.0 - polynomials.log_of_normal(cube)) * (2.0 * self._level) - score * score
        accepts = (cube > 1e-300) & (_squared_radius(*_halves(self._state, count)).to(F64) > needed)
        return (cube * self._level).where(accepts, -1.0)
