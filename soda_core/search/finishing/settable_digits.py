"""Cutting a plant's settings to the three or four digits that a machine can be set to.

That moves a plan further than `rounding` does. Some settings go up and some down, so the cost hardly changes.
"""

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem
from soda_core.search.finishing.comparison import CommonDraws, Original, keeps_closed_forms
from soda_core.search.finishing.rounding import WAYS, to_digits

# The digits of each pass, and the share of the cost that all its cuts may add. One pass makes room for the next.
_PASSES, _FEWEST_DIGITS = ((4, 1e-4), (3, 1e-5), (4, 5e-5)), 3
# At a probability of 0.95 this is half a standard error of the certificate's count, whose margin has two or more.
_MARGIN_TRACE = 1.0
# All trials together take under half a second of `Problem.work`.
_WORK, _MOST_TRIALS = 4e9, 400
_LEAST_SHARE = 0.1  # of the settings: it is no use to try fewer


@np.errstate(all="ignore")
def settable(sample: CommonDraws, x: Array, certificate_size: int) -> Array:
    """Each pass tries each setting that is still longer, while the work allows."""
    problem, trials = sample.problem, min(int(_WORK / sample.work), _MOST_TRIALS)
    settings = _settings(problem, x)
    if not settings or problem.averaged.any() or trials < _LEAST_SHARE * len(settings):
        return x
    original, plan, rise = Original(sample, x, certificate_size, _MARGIN_TRACE), x, 0.0
    for digits, share in _PASSES:
        most = max(rise, 0.0) + share
        for index in settings:
            values = dict.fromkeys(to_digits(x[[index]], digits, way)[0] for way in WAYS)
            is_short = to_digits(plan[[index]], digits, WAYS[0])[0] == plan[index]
            for value in () if is_short or trials <= 0 else values:
                trial, trials = np.where(np.arange(len(x)) == index, value, plan), trials - 1
                is_within = problem.low[index] <= value <= problem.high[index]
                if is_within and (found := original.rise(trial, most)) is not None:
                    plan, rise = trial, found
                    break
    return plan if keeps_closed_forms(problem, original.closed, plan) else x


def _settings(problem: Problem, x: Array) -> list[int]:
    """The processes' long numbers. Rates and orders bear on the cost most, so they come last."""
    names = {station.name for station in problem.stations}
    is_long = ~problem.integer & (to_digits(x, _FEWEST_DIGITS, WAYS[0]) != x)
    found = [index for index in np.flatnonzero(is_long).tolist() if problem.controls[index].process in names]
    return sorted(found, key=lambda index: problem.controls[index].role == Role.FLOW)
