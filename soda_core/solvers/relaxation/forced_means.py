"""What a probability forces on a mean: the least supply that can meet a demand, and the most load that can fit."""

import numpy as np

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.special import SCORES, normal_cdf
from soda_core.expressions.core.uptime import hours_up
from soda_core.expressions.graph import Graph, flatten
from soda_core.problem.problem import Array
from soda_core.simulation.kernels import Evaluator
from soda_core.solvers.lowering.directions import DOWN, UP, spread

_SCORES = SCORES[np.abs(SCORES) <= 6]
# The probability up to each score, and then all of it.
_LEVELS = np.append(normal_cdf(_SCORES), 1.0)
# Each price of probability gives a valid bound, and the best of these is close to the best of all.
_PRICES = np.append(0.0, np.geomspace(1e-3, 1e3, 600))[:, None]


def _quantiles(demand: Expression) -> Array:
    """For each of `_LEVELS`: a demand whose level is above the one before is at least this, or else is negative."""
    least = max(about.bounds(demand)[0], 0.0)
    nodes, values, [output] = flatten([demand], {})
    sources = [index for index, node in enumerate(nodes) if node.op == "noise"]
    if (
        about.is_controlled(demand)
        or len(sources) != 1
        or (source := nodes[sources[0]].data).kind not in ("normal", "uniform")
    ):
        return np.full(len(_LEVELS), least)
    graph = Graph(nodes)
    way = spread(graph, [about.bounds(value) for value in values], [(output, UP)])[sources[0]]
    scores = _SCORES if way == UP else -_SCORES
    variates = scores if source.kind == "normal" else normal_cdf(scores)
    [table] = Evaluator(graph, [output])(np.zeros(0), {source: variates}, len(_SCORES))
    is_monotone = way in (UP, DOWN) and np.isfinite(table).all() and np.all(np.diff(table) >= 0)
    return np.maximum(np.append(least, table), least) if is_monotone else np.full(len(_LEVELS), least)


def least_supply(demand: Expression, probability: float, is_independent: bool) -> float:
    """The least mean of a supply, never negative, that covers the demand so often; on any event with those times."""
    quantiles = _quantiles(demand)
    if not is_independent:  # it may be just the demand, in the periods when that is lowest
        return float(quantiles @ np.diff(np.minimum(_LEVELS, probability), prepend=0.0))
    # A line under the quantile function, and under 0 at 0, is under the supply at the level that it covers.
    prices = _PRICES * quantiles[np.searchsorted(_LEVELS, probability)]
    lines = np.minimum((quantiles - prices * _LEVELS).min(axis=1), 0.0) + prices[:, 0] * probability
    return float(lines.max())


def most_load(count: int, parameters: tuple[float, ...], probability: float) -> float:
    """The greatest mean of a load that fits a group's hours up so often, counting it only where it fits."""
    # A load above one of these hours fits at most so often, and is at most the next.
    hours = np.append(hours_up(_SCORES, count, *parameters), count * parameters[0])
    fits, prices = 1 - np.append(0.0, _LEVELS[:-1]), _PRICES * hours[-1]
    return float((((hours + prices) * fits).max(axis=1) - prices[:, 0] * probability).min())
