"""Bounds, integrality and deterministic constraints, checked on exact numbers."""

from collections.abc import Sequence
from functools import reduce
from operator import itemgetter

import numpy as np

from soda_core.expressions.core.special import Values
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Array, Problem

# Rounding alone may break `0.1 * 3 <= 0.3` or an equality, so this share of a constraint's terms is allowed.
TOLERANCE = 1e-9


def limit_slacks(problem: Problem, x: Array) -> tuple[Array, Array]:
    """Each deterministic constraint's slack, and the size of the largest term that is summed in it."""
    if not problem.limits:
        return np.zeros(0), np.zeros(0)
    nodes, values = problem.graph.nodes, problem.searched.fixed_values(x)
    slacks = np.array([values[limit.slack] for limit in problem.limits], dtype=float)
    sizes: dict[int, Values] = {}
    with np.errstate(all="ignore"):
        for index, terms in problem.limit_terms:
            sizes[index] = _size(nodes[index], values[index], values, [sizes[term] for term in terms])
    return slacks, np.array([sizes[limit.slack] for limit in problem.limits])


def _size(node: Node, value: Values, values: Sequence[Values], terms: list[Values]) -> Values:
    """`terms` are the sizes of its own."""
    if node.op == "weighted_sum":
        terms = [float(np.abs(np.multiply(itemgetter(*node.args)(values), node.data)).max()), *terms]
    elif node.op in ("element", "stack") and terms:
        return node.function(*terms)
    elif node.op == "linear":
        columns, weights, largest = node.data.columns, np.abs(node.data.weights), np.abs(value)
        parts = np.where(
            weights == 1, terms[0][columns, 0], weights * np.abs(values[node.args[0]][columns, 0])
        )
        np.maximum.at(largest[:, 0], node.data.rows, parts)
        return largest
    elif node.op == "running" and terms:
        return node.data.along(np.maximum, np.maximum(np.abs(value), terms[0]))
    return reduce(np.maximum if node.size else max, terms, abs(value))


def shortfalls(problem: Problem, x: Array) -> Array:
    """How far each deterministic constraint is from holding, as a share of its terms. 0 where it holds."""
    slacks, sizes = limit_slacks(problem, x)
    equality = np.array([limit.equality for limit in problem.limits], dtype=bool)
    with np.errstate(all="ignore"):
        shares = np.where(equality, np.abs(slacks), -slacks) / np.where(sizes > 0, sizes, 1.0)
    return np.where(np.isfinite(shares), np.where(shares > TOLERANCE, shares, 0.0), 1.0)


def broken_limits(problem: Problem, x: Array) -> list[str]:
    outside = ~((problem.low <= x) & (x <= problem.high)) | (problem.integer & (x != np.rint(x)))
    bounds = [f"the bounds of {problem.controls[index].label}" for index in np.flatnonzero(outside)]
    return bounds + list(
        dict.fromkeys(problem.limits[index].name for index in np.flatnonzero(shortfalls(problem, x)))
    )
