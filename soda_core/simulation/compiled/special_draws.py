"""The draws that NumPy takes from SciPy, as steps of a tape. Both give the same values, but for rounding."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from soda_core.expressions.core.special import SCORES, on_grid
from soda_core.simulation.compiled.tracing import Draft, Operand, Traced


def _counted(draft: Draft, score: Any, mean: Operand, chance: Any) -> Any:
    slots, chance = (draft.slot(score), draft.slot(mean)), draft.traced(chance)
    return draft.emit("quantile vvs" if chance.is_number else "quantile", *slots, chance.index)


def poisson(draft: Draft, score: Any, mean: Operand) -> Any:
    return _counted(draft, score, mean, 0.0)


def binomial(draft: Draft, score: Any, trials: Any, chance: Any) -> Any:
    """The rarer of success and failure is counted."""
    score, trials = draft.traced(score), draft.traced(trials)

    def rarer(score: Any, chance: Any) -> Any:
        return draft.apply("min", _counted(draft, score, trials * chance, chance), trials)

    if not isinstance(chance, Traced):
        return trials - rarer(-score, 1 - chance) if chance > 0.5 else rarer(score, chance)
    varying: Any = chance
    is_usual = varying > 0.5
    count = rarer(np.where(is_usual, -score, score), np.minimum(varying, 1 - varying))
    return np.where(is_usual, trials - count, count)


def _tail(draft: Draft, size: Any, nearest: Any) -> Any:
    """The chance that a normal score is above the size, times exp(nearest² / 2)."""
    return draft.apply("scaled tail", size) * np.exp((nearest - size) * (nearest + size) * 0.5)


def _size_of_tail(draft: Draft, tail: Any, nearest: Any) -> Any:
    """The inverse of `_tail`: two of Halley's steps from Abramowitz and Stegun's 26.2.22."""
    wanted = np.log(tail)
    root = np.sqrt(nearest * nearest - 2 * wanted)
    size = root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))
    for _ in range(2):
        size = np.maximum(size, nearest)
        scaled = draft.apply("scaled tail", size)
        inverse_hazard = scaled * math.sqrt(2 * math.pi)
        step = (np.log(scaled) + (nearest - size) * (nearest + size) * 0.5 - wanted) * inverse_hazard
        size = size + step / (1 + step * (1 / inverse_hazard - size) * 0.5)
    return np.where(tail == 0, math.inf, size)


def normal_cdf(draft: Draft, score: Any) -> Any:
    score = draft.traced(score)
    tail = _tail(draft, np.abs(score), 0.0)
    return np.where(score < 0, tail, 1 - tail)


def normal_quantile(draft: Draft, level: Any) -> Any:
    level = draft.traced(level)
    return np.copysign(_size_of_tail(draft, np.minimum(level, 1 - level), 0.0), level - 0.5)


def truncated_quantile(draft: Draft, level: Any, low: Any, high: Any) -> Any:
    """Chances are scaled by the end that is nearest to 0, so that a far tail does not underflow."""
    level, low, high = map(draft.traced, (level, low, high))
    nearest = np.maximum(np.maximum(low, -high), 0.0)
    above: Any = 0.0
    below: Any = 0.0
    for end, weight in ((low, 1 - level), (high, level)):
        tail, is_negative = _tail(draft, np.abs(end), nearest), end < 0
        above = above + weight * np.where(is_negative, 1 - tail, tail)
        below = below + weight * np.where(is_negative, tail, 1 - tail)
    size = _size_of_tail(draft, np.minimum(above, below), nearest)
    return np.clip(np.copysign(size, below - above), low, high)


def tabulated(draft: Draft, function: Callable[..., Any], score: Any, *numbers: Operand) -> Traced:
    """A function that is linear between `SCORES`. Its table is filled once for each plan."""
    table = draft.table(lambda *values: function(SCORES, *values), len(SCORES), *numbers)
    place = on_grid(score)
    cell = np.floor(place)
    left, right = (draft.emit("take", cell.index, table + shift, len(SCORES) - 1) for shift in (0, 1))
    return draft.traced(left + (right - left) * (place - cell))


# By operation. Each takes the draft, and then the operation's arguments.
DRAWS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (poisson, binomial, normal_cdf, normal_quantile, truncated_quantile)
}
