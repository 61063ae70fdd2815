"""Shortening a plan's numbers before its certificate, so that the plan that is printed is the certified one.

A rounding is kept only if, on common draws, it loses no tie or constraint and only a trace of cost and margin.
A number that cannot be rounded keeps all its digits, and is printed with them.
"""

from collections import deque
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.finishing.comparison import CommonDraws, Original, keeps_closed_forms

_DIGITS = (10, 8, 7, 6, 5)
WAYS = (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR)
_COST_TRACE, _MARGIN_TRACE = 5e-6, 0.2  # as a share of the cost, and in the certificate's standard errors
# At most a fifth of a second, in the unit of `Problem.work`.
_WORK, _MOST_TRIALS = 4e8, 400


@np.errstate(all="ignore")
def rounded(sample: CommonDraws, x: Array, certificate_size: int) -> Array:
    """Controls are rounded together, to ever fewer digits. A group that cannot go further is halved."""
    problem = sample.problem
    long = np.flatnonzero(~problem.integer & (to_digits(x, _DIGITS[-1], ROUND_HALF_EVEN) != x))
    if not len(long):
        return x
    original, plan = Original(sample, x, certificate_size, _MARGIN_TRACE), x
    trials = int(np.clip(_WORK / sample.work, 2 * len(WAYS), _MOST_TRIALS))
    pending = deque([(long, 0)])
    while pending and trials > 0:
        group, level = pending.popleft()
        for way in WAYS:
            trial, trials = plan.copy(), trials - 1
            trial[group] = np.clip(
                to_digits(x[group], _DIGITS[level], way), problem.low[group], problem.high[group]
            )
            if np.array_equal(trial, plan) or original.rise(trial, _COST_TRACE) is not None:
                plan = trial
                pending.extend([(group, level + 1)] if level + 1 < len(_DIGITS) else [])
                break
        else:
            pending.extend((half, level) for half in np.array_split(group, 2) if len(group) > 1)
    return plan if keeps_closed_forms(problem, original.closed, plan) else x


def to_digits(values: Array, digits: int, way: str) -> Array:
    context = Context(prec=digits, rounding=way)
    return np.array([float(context.create_decimal(repr(value))) for value in values.tolist()])
