"""The functions of the formula language, for Python code and model files alike."""

import math
from functools import reduce
from itertools import accumulate, pairwise
from operator import add

from soda_core.errors import InputError
from soda_core.expressions.arrays.indexed import as_array, axes_of
from soda_core.expressions.arrays.reductions import (
    folded,
    moved_on,
    place_along,
    places_of,
    running_totals,
    summed,
)
from soda_core.expressions.core.expression import Expression, Operand, apply, elements, truth, vector, wrap
from soda_core.expressions.core.sets import Over, Set, length


def sqrt(value: Operand) -> Expression:
    """The square root."""
    return apply("sqrt", value)


def exp(value: Operand) -> Expression:
    """e to the power of the value."""
    return apply("exp", value)


def log(value: Operand) -> Expression:
    """The natural logarithm."""
    return apply("log", value)


def sin(radians: Operand) -> Expression:
    """The sine."""
    return apply("sin", radians)


def cos(radians: Operand) -> Expression:
    """The cosine."""
    return apply("cos", radians)


def tan(radians: Operand) -> Expression:
    """The tangent."""
    return apply("tan", radians)


def floor(value: Operand) -> Expression:
    """The value rounded down."""
    return apply("floor", value)


def ceil(value: Operand) -> Expression:
    """The value rounded up."""
    return -floor(-wrap(value))


def minimum(first: Operand, *others: Operand, over: Over | None = None) -> Expression:
    """The least of several values, elementwise; or the least element of one, over some of its sets or all."""
    return _extreme("min", first, others, over)


def maximum(first: Operand, *others: Operand, over: Over | None = None) -> Expression:
    """The greatest of several values, elementwise; or the greatest element of one, over some of its sets or all."""
    return _extreme("max", first, others, over)


def _extreme(op: str, first: Operand, others: tuple[Operand, ...], over: Over | None) -> Expression:
    if others and over is not None:
        raise InputError(f"{op} takes several values, or one and over=, but not both")
    first = wrap(first)
    if over is not None or (first._axes and not others):
        return folded(op, as_array(first), places_of(first, over, op))
    values = [wrap(value) for value in (first, *others)] if others else elements(first)
    return reduce(lambda a, b: apply(op, a, b), values)


def total(values: Operand, *, over: Over | None = None) -> Expression:
    """The sum of the elements: over some of their sets, or all of them."""
    if isinstance(values, list | tuple) and not values:
        return wrap(0)
    values = wrap(values)
    places = places_of(values, over, "the sum")
    return summed(as_array(values), places) if values._axes else reduce(add, elements(values))


def mean(values: Operand, *, over: Over | None = None) -> Expression:
    """The mean of the elements: over some of their sets, or all of them. It is no mean over draws."""
    values = wrap(values)
    if values._op != "vector" and over is None:
        raise InputError(
            "mean is of the elements of a list or an array, and this is a single number",
            "An objective is a mean over draws already. For a constraint, write {require: ..., on: mean}.",
        )
    places = places_of(values, over, "the mean")
    return total(values, over=over) / math.prod(length(axes_of(values)[place]) for place in places)


def prod(values: Operand, *, over: Over | None = None) -> Expression:
    """The product of the elements: over some of their sets, or all of them."""
    values = wrap(values)
    places = places_of(values, over, "the product")
    return folded("multiply", as_array(values), places) if places else values


def size(values: Operand | Set) -> int:
    """The number of elements, or of a set's labels."""
    return len(values) if isinstance(values, Set) else math.prod(map(length, axes_of(wrap(values))))


def cumsum(values: Operand, *, over: Set | None = None) -> Expression:
    """The running totals of a vector, or of an array along one of its sets."""
    values = wrap(values)
    if values._axes or over is not None:
        return running_totals(as_array(values), place_along(values, over, "cumsum"))
    return vector(accumulate(elements(values), add))


def lag(values: Operand, first: Operand = 0, *, over: Set | None = None) -> Expression:
    """For each element of a vector, or each label of a set, the value before it. The first gets `first`."""
    values = wrap(values)
    return moved_on(as_array(values), place_along(values, over, "lag"), wrap(first))


def where(test: Operand, yes: Operand, no: Operand) -> Expression:
    """`yes if test else no`, decided for each replication."""
    return apply("where", truth(test), yes, no)


def piecewise(value: Operand, xs: Operand, ys: Operand) -> Expression:
    """Straight lines through the points (xs, ys), continued past both ends. A repeated x is a jump."""
    breaks, heights = [float(x) for x in elements(xs)], elements(ys)
    if len(breaks) != len(heights) or len(set(breaks)) < 2:
        raise InputError(
            "piecewise needs as many xs as ys, and at least two different xs",
            "Write piecewise(x, [0, 10, 40], [0, 50, 260]).",
        )
    if not all(left <= right for left, right in pairwise(breaks)):
        raise InputError("piecewise's xs must be in rising order")
    value = wrap(value)
    result, slope = heights[0], None
    for (left, right), (bottom, top) in zip(pairwise(breaks), pairwise(heights), strict=True):
        if left == right:
            result = result + (top - bottom) * (value >= left)
            continue
        # As a sum of hinges, a convex curve needs no integer variables in a solver.
        rise = (top - bottom) / (right - left)
        result = result + (
            rise * (value - left) if slope is None else (rise - slope) * maximum(value - left, 0)
        )
        slope = rise
    return result
