"""The unit of the objective, as far as the model shows it."""

from collections import defaultdict
from collections.abc import Sequence

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.graph import Node
from soda_core.problem.loop import place_of
from soda_core.problem.problem import Problem

_SUMS = ("add", "subtract", "negate", "weighted_sum")


def objective_unit(problem: Problem) -> str:
    """What is added to a sum of money is money too. A product or a ratio may be anything, and gets no unit."""
    named = [each for each in problem.metrics if each.listed and len(each.nodes) == 1 and each.unit]
    for metric in named:
        if metric.nodes[0] == problem.objective:
            return "" if metric.unit == "1" else metric.unit
    if not problem.stations:
        return problem.currency
    nodes = problem.loop.graph.nodes if problem.loop else problem.graph.nodes
    node, scale = _source(problem, problem.objective)
    weights = _weights(nodes, node, scale)
    for metric in sorted(named, key=lambda metric: metric.name != "cost"):
        node, scale = _source(problem, metric.nodes[0])
        if metric.unit.partition("/")[0] == (problem.currency or "$") and abs(weights.get(node, 0)) == scale:
            return metric.unit
    return ""


def _source(problem: Problem, node: int) -> tuple[int, float]:
    """Over periods, a total stands for a multiple of a node in one period's graph."""
    source = problem.graph.nodes[node].data
    if not (problem.loop and isinstance(source, Noise)):
        return (-1 if problem.loop else node), 1.0
    record = problem.loop.records[place_of(source)[0]]
    return record.node, record.scale


def _weights(nodes: Sequence[Node], top: int, weight: float) -> dict[int, float]:
    """How often each node is a term of `top`, through any depth of sums."""
    weights = defaultdict(float, {top: weight} if top >= 0 else {})
    for index in range(top, -1, -1):
        if index in weights and (node := nodes[index]).op in _SUMS:
            for arg, slope in zip(node.args, node.slopes, strict=True):
                weights[arg] += weights[index] * slope if isinstance(slope, int | float) else 0.0
    return weights
