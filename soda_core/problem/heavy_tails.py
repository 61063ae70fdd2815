"""Which values have no mean or no variance, because a Student draw reaches them. No sample can show that.

A node's weight is the reciprocal of the order at which its moments end: 1/3 for a draw with 3 degrees of freedom,
and 2/3 for its square. Where the formula leaves doubt, the weight errs on the heavy side.
"""

import math
from collections.abc import Iterator

from soda_core.errors import InputError
from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.operations import AS_FIRST, LOGARITHMS
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Problem

NO_MEAN, NO_VARIANCE = 1.0, 0.5

# A node's weight in each source. Draws that may be correlated count as one source, under None.
_Weights = dict[int | None, float]

_CURE = "Bound the draw with clip(…), give it more degrees of freedom, or use"


def tail_weights(problem: Problem) -> dict[int, float]:
    """By node. Any of the problem's outputs that is not among them has a weight of 0."""
    graph = problem.graph
    if not any(map(_is_student, graph.nodes)):
        return {}
    if graph.has_arrays:  # each element has its own degrees of freedom, and is independent of the others
        unrolled = problem.unrolled_with_metrics
        weights, pairs = tail_weights(unrolled), zip(problem.outputs, unrolled.outputs, strict=True)
        return {output: weights[node] for output, node in pairs if node in weights}
    bounds = [value._bounds for value in graph.rewrite(problem.control_expressions(), lambda *_: None)]

    def visit(index: int, node: Node, args: list[_Weights]) -> _Weights:
        if node.op == "noise" and _is_student(node):
            return {index: 1 / node.data.shape[0]}
        if _is_student(node):
            freedom = bounds[node.args[0]][0]
            return {None: 1 / freedom if freedom > 0 else math.inf}
        if not any(args) or all(map(math.isfinite, bounds[index])):
            return {}
        return _passed_on(node.op, args, bounds[node.args[-1]])

    return {index: max(weights.values()) for index, weights in enumerate(graph.fold(visit)) if weights}


def _is_student(node: Node) -> bool:
    return node.op == "student_quantile" or (node.op == "noise" and node.data.kind == "student")


def _passed_on(op: str, args: list[_Weights], last: Interval) -> _Weights:
    """`last` is the range of the last argument."""
    first, sources = args[0], {source for arg in args for source in arg}
    match op:
        case "multiply":
            return {source: sum(arg.get(source, 0.0) for arg in args) for source in sources}
        case "exp" | "power" if args[-1]:
            return dict.fromkeys(sources, math.inf)
        case "square" | "sqrt" | "power":
            exponent = {"square": 2.0, "sqrt": 0.5}.get(op, last[1])
            return {source: exponent * weight for source, weight in first.items() if exponent > 0}
        case _ if op in LOGARITHMS:
            return {source: weight for source, weight in first.items() if weight == math.inf}
        case _ if op in (*AS_FIRST, "guard", "divide"):
            return first
    return {source: max(arg.get(source, 0.0) for arg in args) for source in sources}


def refuse_missing_means(problem: Problem) -> None:
    weights = tail_weights(problem)
    for chance in problem.chances:
        if chance.probability is None and weights.get(chance.slacks[0], 0.0) >= NO_VARIANCE:
            raise InputError(
                f"a Student draw may leave '{chance.name}' with no finite variance, and no sample can then"
                f" bound its {'mean' if chance.cvar is None else 'CVaR'}",
                f"{_CURE} a probability.",
                *problem.graph.nodes[chance.slacks[0]].origin[1:],
            )
    if _is_averaged(problem) and weights.get(problem.objective, 0.0) >= NO_MEAN:
        raise InputError(
            "a Student draw may leave the objective with no mean",
            f"{_CURE} a quantile: {{quantile: 0.5, of: …}}.",
            *problem.graph.nodes[problem.objective].origin[1:],
        )


def _is_averaged(problem: Problem) -> bool:
    return problem.statistic is None or problem.statistic.kind == "cvar"


def objective_has_interval(problem: Problem) -> bool:
    return not _is_averaged(problem) or tail_weights(problem).get(problem.objective, 0.0) < NO_VARIANCE


def missing_intervals(problem: Problem) -> Iterator[tuple[tuple[str | None, int | None], str]]:
    if not objective_has_interval(problem):
        yield (
            problem.graph.nodes[problem.objective].origin[1:],
            "a Student draw may leave the objective with no finite variance, so its estimate has no interval,"
            " and may be far out",
        )
