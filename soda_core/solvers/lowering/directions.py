"""Which way the optimiser pushes each node. A kink that is pushed only one way needs no integer variable."""

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from soda_core.expressions.core.intervals import Interval, subtract
from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Problem

DOWN, UP, BOTH = 1, 2, 3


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
        signs = SIGNS[node.op](node.data, *(bounds[arg] for arg in node.args)) if node.op in SIGNS else ()
        for arg, sign in zip_longest(node.args, signs, fillvalue=0):
            pressure[arg] |= pressure[index] if sign > 0 else flipped(pressure[index]) if sign < 0 else BOTH
    return pressure


def flipped(pressure: int) -> int:
    return {DOWN: UP, UP: DOWN}.get(pressure, pressure)


def _sign(interval: Interval) -> int:
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0


# From a node's data and its arguments' ranges. For each argument: above 0 if the result never falls as it rises, below
# if it never rises, and otherwise 0. Arguments that are left out, and other operations, may do either.
SIGNS: dict[str, Callable[..., Sequence[float]]] = {
    **dict.fromkeys(("add", "min", "max", "and", "or", "draw", "hours_up"), lambda *_: [1, 1]),
    **dict.fromkeys(("sqrt", "exp", *LOGARITHMS, "tanh", "floor", "nonnegative", "positive"), lambda *_: [1]),
    **dict.fromkeys(
        ("normal_cdf", "truncated_quantile", "pick", "pick_by_weight", "lenient"), lambda *_: [1]
    ),
    **dict.fromkeys(("poisson", "binomial", "negative_binomial"), lambda *_: [1]),
    **dict.fromkeys(("negate", "not"), lambda *_: [-1]),
    "weighted_sum": lambda weights, *_: weights,
    "lookup": lambda table, _: [list(table) == sorted(table)],
    "atan2": lambda _, y, x: [1, -_sign(y)] if x[0] > 0 else [],
    "subtract": lambda *_: [1, -1],
    "multiply": lambda _, a, b: [_sign(b), _sign(a)],
    "divide": lambda _, a, b: [_sign(b), -_sign(a) * abs(_sign(b))],
    "square": lambda _, a: [_sign(a)],
    "power": lambda _, a, b: [_sign(b) if a[0] >= 0 else 0, a[0] >= 1],
    "where": lambda _, test, yes, no: [_sign(subtract(yes, no)), 1, 1],
}
