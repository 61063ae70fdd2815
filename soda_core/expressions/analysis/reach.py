"""How far a value goes when none of its draws is absurdly far out in a tail."""

import math

import numpy as np

from soda_core.expressions.core.expression import Expression, Noise
from soda_core.expressions.core.intervals import ANYTHING, Interval, hull
from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS
from soda_core.expressions.core.special import Values, scipy_function
from soda_core.expressions.graph import walk

# A tail that a run of days does not meet.
TAIL = 1e-12
_QUANTILES = {"normal": "ndtri", "gamma": "gammaincinv", "beta": "betaincinv", "student": "stdtrit"}
# These rise with every argument.
_RISING = ("poisson", "binomial", "gamma_quantile", "normal_quantile")
_MEANS_TRIED = 32
_FARTHEST_STUDENT = 1e100  # SciPy's quantile is wrong not far beyond


def between_levels(source: Noise, low: float, high: float) -> Interval:
    """A source's quantiles at two levels."""
    if source.kind == "uniform":
        return low, high
    if source.kind not in _QUANTILES:
        return ANYTHING
    least, most = scipy_function(_QUANTILES[source.kind])(*source.shape, np.array([low, high])).tolist()
    if source.kind == "student" and not max(abs(least), abs(most)) < _FARTHEST_STUDENT:
        return ANYTHING
    return (least, most) if least <= most else ANYTHING


@np.errstate(all="ignore")
def plausible_most(value: Expression) -> float:
    """Over the controls' bounds, with each source of noise anywhere but in its two `TAIL`s."""
    ranges: dict[int, Interval] = {}
    for item in walk([value]):
        low, high = _range(item, [ranges[arg._serial] for arg in item._args])
        ranges[item._serial] = max(low, item._bounds[0]), min(high, item._bounds[1])
    return ranges[value._serial][1]


def _range(item: Expression, args: list[Interval]) -> Interval:
    if item._op == "noise":
        kind, shape = item._data[:2]
        shapes = set(zip(*shape, strict=True)) if item._size and shape else [shape]
        return hull(*(end for own in shapes for end in between_levels(Noise(kind, own), TAIL, 1 - TAIL)))
    if item._op == "element" or (item._op == "linear" and item._data.only_takes):
        return args[0]
    if item._op == "stack":
        return hull(*(end for arg in args for end in arg))
    if item._op == "linear":
        ends = np.sort(np.outer(item._data.weights, args[0]), axis=1)
        return hull(item._data.totals(ends[:, 0]).min(), item._data.totals(ends[:, 1]).max())
    if item._op == "running":
        found = total = args[0]
        for _ in range(1, item._data.steps):
            total = OPERATIONS[item._data.by].bounds(total, args[0])
            found = hull(*found, *total)
        return found
    if item._op in AS_FIRST:
        return args[0]
    if item._op not in OPERATIONS:
        return item._bounds
    operation, highs = OPERATIONS[item._op], [np.float64(high) for _, high in args]
    if item._op in _RISING and all(map(math.isfinite, highs)):
        return hull(-math.inf, float(operation.value(*highs)))
    if item._op == "truncated_quantile":
        return hull(*(float(operation.value(*map(np.float64, ends))) for ends in zip(*args, strict=True)))
    if item._op == "negative_binomial":  # at one sd, a lower mean may have the longer tail
        means: Values = np.linspace(max(args[1][0], 0.0), highs[1], _MEANS_TRIED)
        return hull(0.0, float(np.max(operation.value(highs[0], means, highs[2]))))
    return operation.bounds(*args)
