"""Which way the optimiser pushes each node. A kink that is pushed only one way needs no integer variable."""

from collections.abc import Iterable, Sequence

from soda_core.expressions.core.intervals import Interval, subtract
from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Problem

DOWN, UP, BOTH = 1, 2, 3
_RISING = frozenset(
    {
        "add",
        "sqrt",
        "exp",
        *LOGARITHMS,
        "tanh",
        "min",
        "max",
        "floor",
        "nonnegative",
        "positive",
        "and",
        "or",
        "draw",
        "normal_cdf",
        "pick_by_weight",
    }
)


def pressures(problem: Problem, bounds: Sequence[Interval]) -> list[int]:
    pushes = [(problem.objective, DOWN), *((slack, UP) for slack in problem.relations)]
    pushes += [(limit.slack, BOTH if limit.equality else UP) for limit in problem.limits]
    return spread(problem.graph, bounds, pushes)


def spread(graph: Graph, bounds: Sequence[Interval], pushes: Iterable[tuple[int, int]]) -> list[int]:
    """The pressure on every node, from that on some outputs."""
    pressure = [0] * len(bounds)
    for output, push in pushes:
        pressure[output] |= push
    for index in range(len(bounds) - 1, -1, -1):
        node = graph.nodes[index]
        if not pressure[index]:
            continue
        if node.op == "decided" and not graph.random[index]:
            pressure[node.args[1]] |= UP
            continue
        signs = _signs(node, [bounds[arg] for arg in node.args])
        for arg, sign in zip(node.args, signs, strict=True):
            pressure[arg] |= pressure[index] if sign > 0 else flipped(pressure[index]) if sign < 0 else BOTH
    return pressure


def flipped(pressure: int) -> int:
    return {DOWN: UP, UP: DOWN}.get(pressure, pressure)


def _sign(interval: Interval) -> int:
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0


def _signs(node: Node, args: list[Interval]) -> Sequence[float]:
    """For each argument: above 0 if the result never falls as it rises, below if it never rises, otherwise 0."""
    match node.op:
        case "weighted_sum":
            return tuple(node.data)
        case "lookup":
            return [int(list(node.data) == sorted(node.data))]
        case "atan2" if args[1][0] > 0:
            return [1, -_sign(args[0])]
        case "negative_binomial":
            return [1, 0, 0]
        case "subtract":
            return [1, -1]
        case "negate" | "not":
            return [-1]
        case "multiply":
            return [_sign(args[1]), _sign(args[0])]
        case "divide":
            return [_sign(args[1]), -_sign(args[0]) * abs(_sign(args[1]))]
        case "square":
            return [_sign(args[0])]
        case "power":
            return [_sign(args[1]) if args[0][0] >= 0 else 0, 1 if args[0][0] >= 1 else 0]
        case "where":
            return [_sign(subtract(args[1], args[2])), 1, 1]
        case "pick" | "poisson" | "binomial" | "truncated_quantile" | "lenient":
            return [1] + [0] * (len(args) - 1)
        case "hours_up":
            return [1, 1, 0, 0, 0]
    return [int(node.op in _RISING)] * len(args)
