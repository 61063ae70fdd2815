"""A rough idea of a random value in each period, for bounds and starts. It uses no generator, so it repeats."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from soda_core.expressions.core.expression import Expression, Noise
from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS
from soda_core.expressions.core.special import normal_quantile
from soda_core.expressions.graph import Graph, Node, flatten
from soda_core.expressions.memory import CARRIED, CLOCK

_ALL_POINTS, _LEAST_POINTS = 2048, 64
_GOLDEN = (math.sqrt(5) - 1) / 2


def one_by_one(outputs: Sequence[Expression], replace: Mapping[int, Expression]) -> list[Expression]:
    """The same values with no arrays behind them, and each draw under its name."""
    nodes, values, found = flatten(outputs, replace)
    controls = {node.data: value for node, value in zip(nodes, values, strict=True) if node.op == "control"}
    return Graph(nodes).unrolled(controls, found)


@np.errstate(all="ignore")
def moments(value: Expression, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Its mean and its variance in each period, with controls midway between their bounds and every state at 0."""
    nodes, parts, [found] = flatten(one_by_one([value], {}), {})
    rows = periods if any(node.op == "control" and node.data == CLOCK for node in nodes) else 1
    points = max(_ALL_POINTS // rows, _LEAST_POINTS)
    values: list[np.ndarray] = []
    for index, (node, part) in enumerate(zip(nodes, parts, strict=True)):
        if node.op == "noise":
            values.append(np.tile(_spread(node.data, index, points), rows))
        elif node.op == "control" and node.data == CLOCK:
            values.append(np.arange(rows, dtype=float).repeat(points))
        elif not node.args:
            values.append(np.asarray(np.mean(part._bounds)))
        else:
            values.append(computed(node, [values[arg][()] for arg in node.args]))
    table = np.nan_to_num(np.broadcast_to(values[found], rows * points), posinf=0, neginf=0).reshape(
        rows, points
    )
    return np.resize(table.mean(axis=1), periods), np.resize(table.var(axis=1), periods)


def computed(node: Node, args: Sequence[np.ndarray]) -> np.ndarray:
    """An operation on numbers and vectors, in any mixture."""
    if node.op == "weighted_sum":
        return np.asarray(sum(weight * arg for weight, arg in zip(node.data, args, strict=True)))
    return np.asarray(args[0] if node.op in AS_FIRST else node.compute(*args))


def _spread(source: Noise, index: int, points: int) -> np.ndarray:
    """Evenly spaced quantiles, in an order that is the source's own."""
    levels = (
        np.argsort((np.arange(points) ** 2 * _GOLDEN + np.arange(points) * math.sqrt(2 + index)) % 1) + 0.5
    ) / points
    if source.kind in ("uniform", CARRIED):
        return levels * (source.kind == "uniform")
    if source.kind == "normal":
        return np.asarray(normal_quantile(levels))
    return np.asarray(OPERATIONS[f"{source.kind}_quantile"].value(*source.shape, levels))
