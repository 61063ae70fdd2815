"""Binomial and Poisson counts at a normal score, a vector at a time. They are the exact quantiles.

A count is given by its mean and by the chance of each trial, which is at most one half. Poisson's is 0.
"""

import math

from soda_core.simulation.compiled import polynomials
from soda_core.simulation.compiled.llvm_vectors import F32, F64, I32, Value, either, iterated

# Up to this mean it is quickest to add up the probabilities from 0.
_SMALL_MEAN = 20.0
# Cornish and Fisher's guess, with the error that `expressions.counts` gives for it.
_GUESS_ERROR, _FARTHEST = 0.03, 5.0
# With more spread than this, the guess is as exact as a sum of probabilities would be.
_WIDE_SD = 3000.0
# No score reaches a count that is so many sds from the mean, and from this count on Stirling's series is exact.
_REACH, _STIRLING = 9.0, 20.0
# Up to this mean, a sum of probabilities in single precision is out by well under this much.
_ROUGH_MEAN, _ROUGH_ERROR = 32.0, 5e-5
# Fitted as the series of `polynomials.scaled_tail` is, with 3 in place of 5.
_ROUGH_TAIL = (
    0.72908475,
    -0.50933609,
    0.22998247,
    -0.047207172,
    -0.010273553,
    0.0067648154,
    0.00067839755,
    -0.00075083971,
)


class Counts:
    def __init__(self, chance: Value) -> None:
        self._chance, self._other = chance, 1.0 - chance
        self._odds, self._growth = chance / self._other, 1.0 / self._other
        self._decay = -_log1p_over(-chance)

    def at(self, score: Value, mean: Value) -> Value:
        count = either(
            (mean > _SMALL_MEAN).any(),
            lambda: self._guessed(score, mean),
            lambda: self._from_zero(score, mean),
        )
        return count + ((mean - mean) + (score - score))  # what is undefined stays so

    def roughly(self, score: Value, mean: Value) -> Value:
        """Several times quicker, in single precision, for one chance. It is −1 where that may not be the count."""
        return either((mean > _ROUGH_MEAN).any(), lambda: mean.like(-1.0), lambda: self._roughly(score, mean))

    def _roughly(self, score: Value, mean: Value) -> Value:
        score, mean = score.to(F32), mean.to(F32)
        odds, growth, decay = (each.lane(0).to(F32) for each in (self._odds, self._growth, self._decay))
        lead, mass = mean * growth, _rough_exp(mean * decay)

        def step(count: Value, place: Value, mass: Value, left: Value, clear: Value) -> list[Value]:
            mass = mass * ((lead - odds * place) * (1.0 / (place + 1.0)))
            count, left = count + count.like(1.0).where(left > 0.0, 0.0), left - mass
            return [count, place + 1.0, mass, left, clear.where(clear < abs(left), abs(left))]

        def goes_on(_: Value, place: Value, __: Value, left: Value, ___: Value) -> Value:
            return (left > _ROUGH_ERROR).any() & (place < 4 * _ROUGH_MEAN)

        left = _rough_cdf(score) - mass
        count, *_, clear = iterated([mean.like(0.0), odds.like(0.0), mass, left, abs(left)], goes_on, step)
        return count.where(clear > _ROUGH_ERROR, -1.0).to(F64)

    def _from_zero(self, score: Value, mean: Value) -> Value:
        mass, zero = polynomials.exp(mean * self._decay), Value(mean.code, F64(0.0))
        return self._march(polynomials.normal_cdf(score), mean, zero, mass, zero + 6 * _SMALL_MEAN)

    def _march(self, level: Value, mean: Value, first: Value, mass: Value, last: Value) -> Value:
        """The count at which the probabilities from `first` on, whose own is `mass`, add up to the level."""
        lead = mean * self._growth

        def step(count: Value, place: Value, mass: Value, left: Value) -> list[Value]:
            mass = mass * ((lead - self._odds * place) * (1.0 / (place + 1.0)))
            return [count + count.like(1.0).where(left > 0.0, 0.0), place + 1.0, mass, left - mass]

        def goes_on(_: Value, place: Value, __: Value, left: Value) -> Value:
            return (
                ((left > 0.0) & (place < last)).any() if place.count else (left > 0.0).any() & (place < last)
            )

        return iterated([mean.like(first), first, mass, level - mass], goes_on, step)[0]

    def _guessed(self, score: Value, mean: Value) -> Value:
        variance, square, both = mean * self._other, score * score, self._chance * self._other
        sd = variance.sqrt()
        bend = score * ((1.0 + 2.0 * both) * square + (2.0 - 14.0 * both)) / (72.0 * sd)
        guess = mean + sd * score + (1.0 - 2.0 * self._chance) * (1 / 6) * (square - 1.0) - bend
        count = guess.intrinsic("rint")
        is_clear = (0.5 - abs(guess - count)) * variance > _GUESS_ERROR * (2.0 + square * square)
        sure = (is_clear & (square < _FARTHEST**2) & (mean > _SMALL_MEAN)) | (sd > _WIDE_SD)
        return either(
            (~sure).any(), lambda: count.where(sure, self._summed(score, mean, sd, sure)), lambda: count
        )

    def _summed(self, score: Value, mean: Value, sd: Value, skipped: Value) -> Value:
        first = (mean - _REACH * sd).intrinsic("floor")
        is_far = first >= _STIRLING
        mass = polynomials.exp(self._log_mass(first, mean).where(is_far, mean * self._decay))
        level = polynomials.normal_cdf(score).but(skipped, 0.0)
        return self._march(level, mean, first.where(is_far, 0.0), mass, mean + _REACH * sd + 6 * _SMALL_MEAN)

    def _log_mass(self, count: Value, mean: Value) -> Value:
        """By Stirling's series, in terms that stay finite as the trials become infinitely many."""
        short, per_trial = mean - count, self._chance / mean
        excess, rest = short * per_trial * self._growth, 1.0 - count * per_trial
        share = short / mean
        logarithm = (-share * _log1p_over(-share)).where(share < 0.5, polynomials.log(count / mean))
        deviance = count * logarithm + short * (1.0 + excess) * _log1p_over(excess)
        errors = _stirling(per_trial) - _stirling(1.0 / count) - _stirling(per_trial / rest)
        return errors - deviance - 0.5 * polynomials.log(count * rest * (2 * math.pi))


def _rough_exp(x: Value) -> Value:
    """For an argument of 0 or less."""
    x, rounder = x.but(x < -80.0, -80.0), 1.5 * 2.0**23 + 127
    shifted = x * 1.4426950408889634 + rounder
    power = shifted - rounder
    rest = x - power * 0.693359375 + power * 2.12194440e-4
    return rest.series([1 / math.factorial(term) for term in range(7)]) * (
        shifted.bits_as(I32) << 23
    ).bits_as(F32)


def _rough_cdf(score: Value) -> Value:
    inverse = 1.0 / (abs(score) + 3.0)
    tail = (1.0 - 6.0 * inverse).series(_ROUGH_TAIL) * inverse * _rough_exp(score * score * -0.5)
    return tail.where(score < 0.0, 1.0 - tail)


def _stirling(inverse: Value) -> Value:
    """What Stirling's formula lacks of the logarithm of a factorial, from the number's inverse."""
    return inverse * (inverse * inverse).series([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])


def _log1p_over(x: Value) -> Value:
    """log(1 + x) / x, from −1/2 to 1."""
    inverse = 1.0 / (2.0 + x)
    ratio = x * inverse
    return inverse * (ratio * ratio).series([2 / power for power in range(1, 35, 2)])
