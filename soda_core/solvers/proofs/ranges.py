"""Interval arithmetic that rounds outwards, from arguments to results and back.

A range holds every value that a node can take where it is defined. A node may be undefined without harm, as in
a branch that is not taken. So a range is carried back only to the arguments that its node cannot do without.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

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
QUANTILES: dict[str, tuple[Interval, ...]] = {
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
    if node.op in QUANTILES and all(map(_within, args, QUANTILES[node.op])):
        return widened(_at_corners(node, args), whole, _TINY)
    found = ENCLOSURES[node.op](node, *args) if node.op in ENCLOSURES else None
    return found or widened(OPERATIONS[node.op].bounds(*args), whole)


def _looked_up(node: Node, position: Interval) -> Interval:
    first, last = _clipped(position, len(node.data) - 1.0)
    return hull(*node.data[int(first) : int(last) + 1])


def _truncated(node: Node, level: Interval, *ends: Interval) -> Interval | None:
    is_known = level[0] > 0 and level[1] < 1 and all(low == high for low, high in ends)
    return widened(_at_corners(node, [level, *ends]), least=1e-6) if is_known else None


def _overdispersed(node: Node, score: Interval, *shape: Interval) -> Interval | None:
    is_known = _within(score, _SCORES) and all(low == high for low, high in shape)
    return _at_corners(node, [score, *shape]) if is_known else None


def _hours_up(node: Node, score: Interval, *rest: Interval) -> Interval | None:
    if not score[1] <= _SURE_SCORE:
        return None
    most = float(node.compute(np.float64(max(score[1], -_SURE_SCORE)), *(high for _, high in rest)))
    return 0.0, min(most + _TABLE_ERROR * rest[1][1], widened(OPERATIONS[node.op].bounds(score, *rest))[1])


# Closer than an operation's own bounds. With no rule, or where it gives None, those are used.
ENCLOSURES: dict[str, Callable[..., Interval | None]] = {
    "nonnegative": lambda _, a: (float(a[0] >= 0), float(a[1] >= 0)),
    "positive": lambda _, a: (float(a[0] > 0), float(a[1] > 0)),
    "zero": lambda _, a: (float(a == _FALSE), float(_has_zero(a))),
    "not": lambda _, a: (1 - a[1], 1 - a[0]),
    "and": lambda _, a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "or": lambda _, a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "where": lambda _, test, yes, no: {_TRUE: yes, _FALSE: no}.get(test),
    **dict.fromkeys(
        ("pick", "pick_by_weight"), lambda node, a: _at_corners(node, [_clipped(widened(a), 1.0)])
    ),
    "lookup": _looked_up,
    "truncated_quantile": _truncated,
    "negative_binomial": _overdispersed,
    "hours_up": _hours_up,
}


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
    rule = IMPLIED.get(node.op)
    found = rule(result, widened(result, least=_TINY), *args) if rule else ()
    return ((place, part) for place, part in enumerate(found) if part)


Implied = tuple[Interval | None, ...]


def _by_quotient(_: Interval, c: Interval, a: Interval, b: Interval) -> Implied:
    by_zero = _has_zero(b) and not _within(c, (-_HUGE, _HUGE))
    return ANYTHING if by_zero else intervals.multiply(c, b), _factor(widened(a, least=_TINY), c)


def _by_logarithm(base: float, _: Interval, c: Interval, a: Interval) -> Implied:
    return (widened(intervals.power((base, base), c), least=_TINY),)


def _by_choice(result: Interval, _: Interval, test: Interval, *branches: Interval) -> Implied:
    yes, no = (branch[0] <= result[1] and result[0] <= branch[1] for branch in branches)
    return (float(not no), float(yes)), result if test == _TRUE else None, result if test == _FALSE else None


# From the result's range r, the same widened as c, and the arguments' ranges. Other operations imply nothing.
IMPLIED: dict[str, Callable[..., Implied]] = {
    "add": lambda _, c, a, b: (intervals.subtract(c, b), intervals.subtract(c, a)),
    "subtract": lambda _, c, a, b: (intervals.add(c, b), intervals.subtract(a, c)),
    "negate": lambda _, c, a: ((-c[1], -c[0]),),
    "lenient": lambda _, c, a: (c,),
    "guard": lambda _, c, a, b: (c, _NONNEGATIVE),
    "multiply": lambda _, c, a, b: (_factor(c, b), _factor(c, a)),
    "divide": _by_quotient,
    "square": lambda _, c, a: (_root(c, 2.0, a),),
    "sqrt": lambda _, c, a: (_root(c, 0.5, a),),
    "power": lambda _, c, a, b: (_root(c, b[0], a),) if b[0] == b[1] != 0 and a != _TRUE else (),
    "exp": lambda _, c, a: (OPERATIONS["log"].bounds(c),),
    **{op: partial(_by_logarithm, base) for op, base in LOGARITHMS.items()},
    "min": lambda _, c, a, b: tuple((c[0], c[1] if other[0] > c[1] else math.inf) for other in (b, a)),
    "max": lambda _, c, a, b: tuple((c[0] if other[1] < c[0] else -math.inf, c[1]) for other in (b, a)),
    "floor": lambda r, *_: ((r[0], r[1] + 1),),
    "binomial": lambda r, *_: (None, (r[0], math.inf)),
    **dict.fromkeys(("sin", "cos", "tan", "tanh", "atan2"), lambda _, c, *args: (ANYTHING,) * len(args)),
    "nonnegative": lambda r, *_: ({_TRUE: _NONNEGATIVE, _FALSE: (-math.inf, -math.ulp(0))}.get(r, ANYTHING),),
    "positive": lambda r, *_: ({_TRUE: (math.ulp(0), math.inf), _FALSE: (-math.inf, 0.0)}.get(r, ANYTHING),),
    "zero": lambda r, *_: (_FALSE if r == _TRUE else ANYTHING,),
    "not": lambda r, *_: ((1 - r[1], 1 - r[0]),),
    "and": lambda r, _, a, b: ((r[0], 1.0), r if _TRUE in (a, r) else None),
    "or": lambda r, _, a, b: ((0.0, r[1]), r if _FALSE in (a, r) else None),
    "where": _by_choice,
}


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
