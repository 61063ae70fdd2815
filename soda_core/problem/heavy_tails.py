"""Which values have no mean or no variance, because a Student draw reaches them. No sample can show that.

A node's weight is the reciprocal of the order at which its moments end: 1/3 for a draw with 3 degrees of freedom,
and 2/3 for its square. Where the formula leaves doubt, the weight errs on the heavy side.
"""

import math
from collections.abc import Callable, Iterable, Iterator

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, control
from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.operations import AS_FIRST, LOGARITHMS
from soda_core.expressions.graph import Graph, Node
from soda_core.expressions.memory import CLOCK
from soda_core.problem.loop import Loop, place_of
from soda_core.problem.problem import Problem

NO_MEAN, NO_VARIANCE = 1.0, 0.5

# A node's weight in each source. Draws that may be correlated count as one source, under None.
_Weights = dict[int | None, float]

_CURE = "Bound the draw with clip(…), give it more degrees of freedom, or use"


def tail_weights(problem: Problem) -> dict[int, float]:
    """By node. Any of the problem's outputs that is not among them has a weight of 0."""
    graph = problem.graph
    if not any(map(_is_student, (problem.loop.graph if problem.loop else graph).nodes)):
        return {}
    if problem.loop:
        return _over_periods(problem, problem.loop)
    if graph.has_arrays:  # each element has its own degrees of freedom, and is independent of the others
        unrolled = problem.unrolled_with_metrics
        weights, pairs = tail_weights(unrolled), zip(problem.outputs, unrolled.outputs, strict=True)
        return {output: weights[node] for output, node in pairs if node in weights}
    return _weights(graph, problem.control_expressions())


def _over_periods(problem: Problem, loop: Loop) -> dict[int, float]:
    """What is carried from one period to the next is taken to reach every total but those of tests."""
    weights = _weights(
        loop.graph, [*problem.control_expressions(), control(CLOCK, -math.inf, math.inf, True)]
    )
    carried = max((weights.get(line.source, 0.0) for line in loop.lines), default=0.0)
    return {
        index: max(weights.get(record.node, 0.0), carried)
        for index, node in enumerate(problem.graph.nodes)
        if node.op == "noise" and (record := loop.records[place_of(node.data)[0]]).slack is None
    }


def _weights(graph: Graph, controls: list[Expression]) -> dict[int, float]:
    bounds = [about.bounds(value) for value in graph.rewrite(controls, lambda *_: None)]

    def visit(index: int, node: Node, args: list[_Weights]) -> _Weights:
        if node.op == "noise" and _is_student(node):
            return {index: 1 / node.data.shape[0]}
        if _is_student(node):
            freedom = bounds[node.args[0]][0]
            return {None: 1 / freedom if freedom > 0 else math.inf}
        if not any(args) or all(map(math.isfinite, bounds[index])):
            return {}
        return (
            PASSED_ON[node.op](args, bounds[node.args[-1]]) if node.op in PASSED_ON else _combined(args, max)
        )

    return {index: max(weights.values()) for index, weights in enumerate(graph.fold(visit)) if weights}


def _is_student(node: Node) -> bool:
    return node.op == "student_quantile" or (node.op == "noise" and node.data.kind == "student")


def _combined(args: list[_Weights], how: Callable[[Iterable[float]], float]) -> _Weights:
    return {source: how(arg.get(source, 0.0) for arg in args) for each in args for source in each}


def _raised(weights: _Weights, exponent: float) -> _Weights:
    return {source: exponent * weight for source, weight in weights.items() if exponent > 0}


# From the arguments' weights, and the last one's range. Any other operation passes on the heaviest of its arguments'.
PASSED_ON: dict[str, Callable[[list[_Weights], Interval], _Weights]] = {
    "multiply": lambda args, _: _combined(args, sum),
    "exp": lambda args, _: dict.fromkeys(args[0], math.inf),
    "power": lambda args, last: _combined(args, lambda _: math.inf) if args[1] else _raised(args[0], last[1]),
    "square": lambda args, _: _raised(args[0], 2.0),
    "sqrt": lambda args, _: _raised(args[0], 0.5),
    **dict.fromkeys(
        LOGARITHMS, lambda args, _: {key: own for key, own in args[0].items() if own == math.inf}
    ),
    **dict.fromkeys((*AS_FIRST, "guard", "divide"), lambda args, _: args[0]),
}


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
