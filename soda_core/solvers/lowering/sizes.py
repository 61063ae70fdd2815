"""How large each node of a deterministic graph is, by rules that a change of units carries through exactly."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array, Problem

# For the operations whose arguments, at these places, are in the unit of their result.
LIKE_UNITS = {
    **dict.fromkeys(("add", "subtract", "min", "max", "decided"), (0, 1)),
    "negate": (0,),
    "where": (1, 2),
    "blend": (1, 2),
}
_WITH_TERMS = {*LIKE_UNITS, "weighted_sum"}
EXPONENTS = {"multiply": (1.0, 1.0), "divide": (1.0, -1.0), "square": (2.0,), "sqrt": (0.5,)}
# The weights, in the fit of sizes, of a control's own bounds and of a product's factors; a sum's terms have 1.
_BOUNDS_WEIGHT, _PRODUCT_WEIGHT = 0.1, 3.0
_FIT_ITERATIONS, _FIT_TOLERANCE = 300, 1e-7
# A control is taken to be as large as its bounds, but no more than this many times what the formulas suggest.
_HEADROOM = 10.0


def exponents(graph: Graph, node: Node) -> tuple[float, ...] | None:
    """For a product of powers of its arguments, those powers."""
    if node.op == "power" and (exponent := graph.nodes[node.args[1]]).op == "constant":
        return exponent.data, 0.0
    return EXPONENTS.get(node.op)


def _terms(node: Node) -> Sequence[tuple[int, float]]:
    """For a sum or a choice: each argument that is in its unit, and the logarithm of its weight."""
    if node.op == "weighted_sum":
        return [(arg, math.log2(abs(weight))) for arg, weight in zip(node.args, node.data, strict=True)]
    return [(node.args[place], 0.0) for place in LIKE_UNITS[node.op]]


def log_sizes(problem: Problem, values: Sequence[Expression]) -> Array:
    """The base-2 logarithm of each node's size. NaN where it has none, as for a constant of 0.

    A bound of 1e9 on a control that may be 0 says little about its size. So controls are then shrunk to where
    the terms of each sum are most alike, by least squares. `values` has an expression for each node.
    """
    with np.errstate(divide="ignore"):
        reach = np.log2(np.maximum(np.abs(problem.low), np.abs(problem.high)))
        least = np.log2(np.maximum(np.maximum(problem.low, -problem.high), 1.0 * problem.integer))
    graph = problem.graph
    changes, fitted = _balance(graph, _from_controls(graph, reach), values), reach.copy()
    for node, change in zip(graph.nodes, changes.tolist(), strict=True):
        if node.op == "control":
            fitted[node.data] += change + math.log2(_HEADROOM)
    return _from_controls(graph, np.minimum(np.maximum(fitted, least), reach))


def _from_controls(graph: Graph, controls: Array) -> Array:
    """A sum is midway between its smallest and largest terms, so that a solver can see both."""
    sizes, spans = list[float](), dict[int, tuple[float, float]]()
    for index, node in enumerate(graph.nodes):
        if node.op in _WITH_TERMS:
            sized = [(arg, weight) for arg, weight in _terms(node) if not math.isnan(sizes[arg])]
            moving = [(arg, weight) for arg, weight in sized if graph.controlled[arg]]
            ends = [end + weight for arg, weight in moving or sized for end in spans.get(arg, (sizes[arg],))]
            spans[index] = low, high = min(ends, default=math.nan), max(ends, default=math.nan)
            sizes.append((low + high) / 2)
        else:
            size = _size(graph, node, sizes, controls)
            sizes.append(size if math.isfinite(size) else math.nan)
    return np.array(sizes)


def _size(graph: Graph, node: Node, sizes: list[float], controls: Array) -> float:
    if powers := exponents(graph, node):
        return sum(power * sizes[arg] for power, arg in zip(powers, node.args, strict=True) if power)
    match node.op:
        case "control":
            return float(controls[node.data])
        case "constant":
            return math.log2(abs(node.data)) if node.data else math.nan
        case "floor":
            return sizes[node.args[0]]
    return 0.0


def _balance(graph: Graph, sizes: Array, values: Sequence[Expression]) -> Array:
    """For each node, the change in its size that makes the terms of the sums most alike."""
    equations = list(_equations(graph, sizes.tolist(), _guards(graph.nodes, values)))
    entries = [
        (row, node, factor)
        for row, (terms, _) in enumerate(equations)
        for node, factor in terms
        if graph.controlled[node]
    ]
    if not entries:
        return np.zeros(len(sizes))
    rows, columns, factors = map(np.array, zip(*entries, strict=True))
    matrix = sparse.csr_array((factors, (rows, columns)), (len(equations), len(sizes)))
    gaps = np.array([gap for _, gap in equations])
    return np.asarray(
        lsqr(matrix, gaps, atol=_FIT_TOLERANCE, btol=_FIT_TOLERANCE, iter_lim=_FIT_ITERATIONS)[0]
    )


def _guards(nodes: Sequence[Node], values: Sequence[Expression]) -> set[int]:
    """Sums and maxima that keep a divisor, root or logarithm off 0, as in `x / (y + 1e-12)`.

    Their constant says nothing of any size; and nor does one that is added to a value of its own sign.
    """
    guarded = {node.args[-1] for node in nodes if node.op in ("divide", "sqrt", *LOGARITHMS)}
    return {
        index
        for index, node in enumerate(nodes)
        if (node.op in ("add", "max") and index in guarded)
        or (node.op == "add" and all(about.bounds(values[arg])[0] >= 0 for arg in node.args))
    }


def _equations(
    graph: Graph, sizes: list[float], guards: set[int]
) -> Iterator[tuple[list[tuple[int, float]], float]]:
    for index, node in enumerate(graph.nodes):
        if not graph.controlled[index] or math.isnan(sizes[index]):
            continue
        if node.op in _WITH_TERMS:
            for arg, weight in _terms(node):
                if not math.isnan(sizes[arg]) and (graph.controlled[arg] or index not in guards):
                    yield [(index, 1.0), (arg, -1.0)], weight + sizes[arg] - sizes[index]
        elif powers := exponents(graph, node) or ((1.0,) if node.op == "floor" else None):
            factors = [(arg, -_PRODUCT_WEIGHT * power) for arg, power in zip(node.args, powers, strict=True)]
            yield [(index, _PRODUCT_WEIGHT), *factors], 0.0
        else:
            yield [(index, _BOUNDS_WEIGHT if node.op == "control" else _PRODUCT_WEIGHT)], 0.0
