"""The hours that a group of machines is up in a period, as a function of one standard normal score.

Each machine alternates between exponential times up and in repair, from a stationary start. It is down for at
most x of T hours if x hours of repair mend every failure that T − x hours of running bring, so that chance is
the difference of two Poisson counts. A group's hours are the sum of its machines'.
"""

import math
from functools import lru_cache

import numpy as np

from soda_core.expressions.core.special import SCORES, Values, along_scores, normal_cdf, scipy_function

_CELLS = 2048  # over one machine's range of hours down
_NEVER = 1e-13


def hours_up(z: Values, count: float, period: float, mtbf: float, mttr: float) -> Values:
    """Between whole counts, which only a search asks for, the hours are interpolated."""
    fewer = math.floor(count := max(count, 0.0))
    table = _hours_by_score(fewer, period, mtbf, mttr)
    if count > fewer:
        table = table + (count - fewer) * (_hours_by_score(fewer + 1, period, mtbf, mttr) - table)
    return along_scores(table, z)


def _down_at_most(hours: Values, period: float, mtbf: float, mttr: float) -> Values:
    repairs, failures = 2 * hours / mttr, 2 * (period - hours) / mtbf
    # For Poisson counts of means a and b, the first is the greater with probability chndtr(2a, 2, 2b).
    greater = scipy_function("chndtr")
    from_up, from_down = 1 - greater(failures, 2, repairs), greater(repairs, 2, failures)
    return (mtbf * from_up + mttr * from_down) / (mtbf + mttr)


@lru_cache(maxsize=64)
def _one_machine(period: float, mtbf: float, mttr: float) -> tuple[float, Values]:
    """A step in hours, and the chance that the hours down are nearest to each multiple of it."""
    reach = period
    while _down_at_most(reach / 2, period, mtbf, mttr) > 1 - _NEVER and reach > 1e-9 * period:
        reach /= 2
    step = reach / _CELLS
    below = _down_at_most((np.arange(_CELLS) + 0.5) * step, period, mtbf, mttr)
    return step, np.diff(below, prepend=0.0, append=1.0)


@lru_cache(maxsize=512)
def _hours_by_score(count: int, period: float, mtbf: float, mttr: float) -> Values:
    if not count:
        return np.zeros(len(SCORES))
    step, single = _one_machine(period, mtbf, mttr)
    cells = count * _CELLS + 1
    length = 1 << (cells - 1).bit_length()
    chances = np.maximum(np.fft.irfft(np.fft.rfft(single, length) ** count, length)[:cells], 0.0)
    never_down = float(_down_at_most(0.0, period, mtbf, mttr)) ** count
    levels = np.maximum.accumulate(np.append(never_down, np.cumsum(chances) / chances.sum()))
    down = np.append(0.0, (np.arange(cells) + 0.5) * step)
    wanted = np.clip(normal_cdf(-SCORES), 10 * _NEVER, 1 - 10 * _NEVER)
    return np.maximum(count * period - np.interp(wanted, levels, down), 0.0)
