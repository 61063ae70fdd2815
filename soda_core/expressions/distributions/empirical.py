"""One of some values: each as likely as the next, or in proportion to weights."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from operator import mul

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.arrays.indexed import axes_of
from soda_core.expressions.arrays.positions import edges, shares_of
from soda_core.expressions.arrays.variates import variate
from soda_core.expressions.core.expression import (
    Expression,
    Operand,
    apply,
    draw,
    elements,
    from_table,
    wrap,
)
from soda_core.expressions.core.sets import Size, in_words
from soda_core.expressions.distributions.arguments import each, nonnegative, positive

# From a uniform variate to a draw.
_Chooser = Callable[[Expression], Expression]


def empirical(values: Operand, weights: Operand | None = None, *, size: Size = None) -> Expression:
    """One of the values: each as likely as the next, or in proportion to its weight."""
    values = wrap(values)
    if len(values._axes) > 1:
        raise InputError(
            f"empirical draws one number from a list, and this is {in_words(values._axes)}",
            "To draw a whole row, write day: pick(SET), and then select with [day].",
        )
    items = elements(values)
    if _are_fixed(items) and not all(math.isfinite(item._data) for item in items):
        raise InputError("empirical's values must be finite numbers")
    choose = _evenly(items) if weights is None else _by_weight(values, wrap(weights))
    return each(lambda _: choose(variate("uniform")), size, 0)


def _are_fixed(items: Sequence[Expression]) -> bool:
    return all(item._op == "constant" for item in items)


def _evenly(items: Sequence[Expression]) -> _Chooser:
    if not _are_fixed(items):
        starts = [wrap(index / len(items)) for index in range(1, len(items))]
        return partial(_one_of, items, starts, sum(items[1:], items[0]) / len(items))
    table = tuple(sorted(item._data for item in items))
    whole, mean = all(item._whole for item in items), wrap(sum(table) / len(table))
    return lambda u: draw(Expression("pick", (u,), table, (table[0], table[-1]), whole), mean)


def _by_weight(values: Expression, weights: Expression) -> _Chooser:
    if values._op != "vector" or axes_of(values) != axes_of(weights):
        raise InputError(
            f"empirical's values are {in_words(axes_of(values))}, and its weights are {in_words(axes_of(weights))}",
            "Give a weight for each value, as in empirical([0, 1, 5], weights=[70, 25, 5]).",
        )
    items, given = elements(values), elements(weights)
    if not _are_fixed(given):
        return _by_varying_weights(items, given)
    shares = shares_of(weights, "empirical")
    if not _are_fixed(items):
        return _by_varying_weights(items, elements(shares.tolist()))
    # In order, so that the draw rises with its variate.
    table, shares = np.array(sorted(zip([item._data for item in items], shares, strict=True))).T
    mean, kept = wrap(math.fsum(table * shares)), shares > 0
    ends, outcomes = edges(shares[kept]), tuple(table[kept].tolist())
    return lambda u: draw(from_table("lookup", from_table("pick_by_weight", u, ends), outcomes), mean)


def _by_varying_weights(items: Sequence[Expression], weights: Sequence[Expression]) -> _Chooser:
    pairs = [
        (item, nonnegative(weight, "empirical's weights"))
        for item, weight in zip(items, weights, strict=True)
    ]
    if _are_fixed(items):
        pairs.sort(key=lambda pair: pair[0]._data)
    items, weights = zip(*pairs, strict=True)
    *sums, total = accumulate(weights)
    total = positive(total, "the sum of empirical's weights")
    mean = sum(map(mul, items, weights), wrap(0)) / total
    return partial(_one_of, items, [part / total for part in sums], mean)


def _one_of(
    items: Sequence[Expression], starts: Sequence[Expression], mean: Expression, u: Expression
) -> Expression:
    """Each item but the first is chosen from its start up to the next."""
    sample = items[0]
    for item, start in zip(items[1:], starts, strict=True):
        sample = apply("where", u >= start, item, sample)
    return draw(sample, mean)
