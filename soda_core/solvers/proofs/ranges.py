"""Interval arithmetic that rounds outwards, from arguments to results and back.

A range holds every value that a node can take where it is defined. A node may be undefined without harm, as in
a branch that is not taken. So a range is carried back only to the arguments that its node cannot do without.
"""

import math
from collections.abc import Iterator

import numpy as np

from soda_core.expressions.core import intervals
from soda_core.expressions.core.intervals import ANYTHING, Interval, hull
from soda_core.expressions.core.operations import LOGARITHMS, OPERATIONS
from soda_core.expressions.graph import Node

Box = list[Interval]

# Far more than any one operation loses, as a share of its result; `lenient` adds less than this too.
ROUNDING = 1e-11
# Past these, a result may have underflowed or overflowed.
_TINY, _HUGE = 1e-300, 1e300
_NONNEGATIVE, _TRUE, _FALSE = (0.0, math.inf), (1.0, 1.0), (0.0, 0.0)
_SCORES = (-7.5, 7.5)  # the normal scores at which a count is worked out reliably
# Quantile functions rise with every argument. Each has the range in which its parameters make sense.
_QUANTILES: dict[str, tuple[Interval, ...]] = {
    "normal_cdf": (ANYTHING,),
    "normal_quantile": ((0.0, 1.0),),
    "gamma_quantile": ((_TINY, _HUGE), (0.0, 1.0)),
    "poisson": (_SCORES, (0.0, 1e12)),
    "binomial": (_SCORES, (0.0, 1e12), (0.0, 1.0)),
}
# Within these scores, the tabulated hours that machines are up rise with their count, but for this share of a period.
_SURE_SCORE, _TABLE_ERROR = 5.0, 2e-3


def widened(a: Interval, whole: bool = False, least: float = 0.0) -> Interval:
    low, high = min(a[0], _HUGE), max(a[1], -_HUGE)
    low, high = low - ROUNDING * abs(low) - least, high + ROUNDING * abs(high) + least
    if whole:
        low = float(math.ceil(low)) if low > -_HUGE else low
        high = float(math.floor(high)) if high < _HUGE else high
    return low, high


def enclose(node: Node, args: list[Interval], whole: bool) -> Interval:
    """The range of a node, from those of its arguments."""
    a = args[0]
    match node.op:
        case "nonnegative":
            return float(a[0] >= 0), float(a[1] >= 0)
        case "positive":
            return float(a[0] > 0), float(a[1] > 0)
        case "zero":
            return float(a == _FALSE), float(_has_zero(a))
        case "not":
            return 1 - a[1], 1 - a[0]
        case "and":
            return min(a[0], args[1][0]), min(a[1], args[1][1])
        case "or":
            return max(a[0], args[1][0]), max(a[1], args[1][1])
        case "where" if a in (_TRUE, _FALSE):
            return args[1 if a == _TRUE else 2]
        case "pick" | "pick_by_weight":
            return _at_corners(node, [_clipped(widened(a), 1.0)])
        case "lookup":
            first, last = _clipped(a, len(node.data) - 1.0)
            return hull(*node.data[int(first) : int(last) + 1])
        case "truncated_quantile" if a[0] > 0 and a[1] < 1 and all(low == high for low, high in args[1:]):
            return widened(_at_corners(node, args), least=1e-6)
        case "negative_binomial" if _within(a, _SCORES) and all(low == high for low, high in args[1:]):
            return _at_corners(node, args)
        case "hours_up" if a[1] <= _SURE_SCORE:
            most = float(node.compute(np.float64(max(a[1], -_SURE_SCORE)), *(high for _, high in args[1:])))
            return 0.0, min(most + _TABLE_ERROR * args[2][1], widened(OPERATIONS[node.op].bounds(*args))[1])
        case op if op in _QUANTILES and all(map(_within, args, _QUANTILES[op])):
            return widened(_at_corners(node, args), whole, _TINY)
    return widened(OPERATIONS[node.op].bounds(*args), whole)


def _at_corners(node: Node, args: list[Interval]) -> Interval:
    with np.errstate(all="ignore"):
        return hull(*(float(node.compute(*map(np.float64, corner))) for corner in zip(*args, strict=True)))


def _clipped(a: Interval, most: float) -> Interval:
    return min(max(a[0], 0.0), most), min(max(a[1], 0.0), most)


def _within(a: Interval, outer: Interval) -> bool:
    return outer[0] <= a[0] and a[1] <= outer[1]


def _has_zero(a: Interval) -> bool:
    return a[0] <= 0 <= a[1]


def implied(node: Node, result: Interval, args: list[Interval]) -> Iterator[tuple[int, Interval]]:
    """For a node that is defined and in a range: each argument that must be defined, by place, and its range."""
    a, b, c = args[0], args[-1], widened(result, least=_TINY)
    found: tuple[Interval | None, ...]
    match node.op:
        case "add":
            found = intervals.subtract(c, b), intervals.subtract(c, a)
        case "subtract":
            found = intervals.add(c, b), intervals.subtract(a, c)
        case "negate":
            found = ((-c[1], -c[0]),)
        case "lenient":
            found = (c,)
        case "guard":
            found = c, _NONNEGATIVE
        case "multiply":
            found = _factor(c, b), _factor(c, a)
        case "divide":
            by_zero = _has_zero(b) and not _within(c, (-_HUGE, _HUGE))
            found = ANYTHING if by_zero else intervals.multiply(c, b), _factor(widened(a, least=_TINY), c)
        case "square":
            found = (_root(c, 2.0, a),)
        case "sqrt":
            found = (_root(c, 0.5, a),)
        case "power" if b[0] == b[1] != 0 and a != _TRUE:
            found = (_root(c, b[0], a),)
        case "exp":
            found = (OPERATIONS["log"].bounds(c),)
        case op if op in LOGARITHMS:
            found = (widened(intervals.power((LOGARITHMS[op],) * 2, c), least=_TINY),)
        case "min":
            found = tuple((c[0], c[1] if other[0] > c[1] else math.inf) for other in (b, a))
        case "max":
            found = tuple((c[0] if other[1] < c[0] else -math.inf, c[1]) for other in (b, a))
        case "floor":
            found = ((result[0], result[1] + 1),)
        case "binomial":
            found = None, (result[0], math.inf)
        case "sin" | "cos" | "tan" | "tanh" | "atan2":
            found = (ANYTHING,) * len(args)
        case _:
            found = _implied_by_logic(node.op, result, args)
    return ((place, part) for place, part in enumerate(found) if part)


def _implied_by_logic(op: str, result: Interval, args: list[Interval]) -> tuple[Interval | None, ...]:
    a = args[0]
    match op:
        case "nonnegative":
            return ({_TRUE: _NONNEGATIVE, _FALSE: (-math.inf, -math.ulp(0))}.get(result, ANYTHING),)
        case "positive":
            return ({_TRUE: (math.ulp(0), math.inf), _FALSE: (-math.inf, 0.0)}.get(result, ANYTHING),)
        case "zero":
            return (_FALSE if result == _TRUE else ANYTHING,)
        case "not":
            return ((1 - result[1], 1 - result[0]),)
        case "and":
            return (result[0], 1.0), result if _TRUE in (a, result) else None
        case "or":
            return (0.0, result[1]), result if _FALSE in (a, result) else None
        case "where":
            yes, no = (branch[0] <= result[1] and result[0] <= branch[1] for branch in args[1:])
            return (
                (float(not no), float(yes)),
                result if a == _TRUE else None,
                result if a == _FALSE else None,
            )
    return ()


def _factor(product: Interval, other: Interval) -> Interval:
    return ANYTHING if _has_zero(product) and _has_zero(other) else intervals.divide(product, other)


def _root(result: Interval, exponent: float, base: Interval) -> Interval:
    """The bases that this exponent takes into a range."""
    if base[0] < 0 and (base[0] == -math.inf or exponent.is_integer()) and exponent % 2:
        return ANYTHING
    low, high = widened(intervals.power((max(result[0], 0.0), max(result[1], 0.0)), (1 / exponent,) * 2))
    if exponent % 2 or base[0] > -low or base[0] >= 0:
        return low, high
    return -high, -low if base[1] < low else high
