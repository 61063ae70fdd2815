"""Sums of many terms with fixed weights: one node of the graph, which holds the weights as an array.

No draw reaches such a node. Terms that a draw does reach are added to it one at a time, so that the simulator
holds the replications of a running total, and not those of every term at once.
"""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

from soda_core.expressions.core.expression import Expression, constant, scalar
from soda_core.expressions.core.intervals import hull


def weighted_sum(weights: Sequence[float], terms: Sequence[Expression]) -> Expression:
    """A weight of 0 leaves its term out, so that a sparse table gives a sparse row."""
    block: list[tuple[float, Expression]] = []
    apart: list[tuple[float, Expression]] = []
    for weight, term in zip(weights, terms, strict=True):
        if weight:
            (apart if term._random or not math.isfinite(weight) else block).append((weight, term))
    if len(block) > 1 and any(term._controlled for _, term in block):
        return _term_by_term(_block(*zip(*block, strict=True)), apart)
    return _term_by_term(constant(0.0), block + apart)


def _term_by_term(start: Expression, pairs: list[tuple[float, Expression]]) -> Expression:
    products = (
        term if weight == 1 else scalar("multiply", (constant(weight), term)) for weight, term in pairs
    )
    return reduce(add, products, start)


def _block(weights: tuple[float, ...], terms: tuple[Expression, ...]) -> Expression:
    low = high = 0.0
    for weight, term in zip(weights, terms, strict=True):
        low += weight * term._bounds[weight < 0]
        high += weight * term._bounds[weight > 0]
    whole = all(term._whole for term in terms) and all(weight.is_integer() for weight in weights)
    return Expression("weighted_sum", terms, weights, hull(low, high), whole)
