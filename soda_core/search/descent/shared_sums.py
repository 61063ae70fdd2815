"""Where a model sees many controls through a few sums, each sum becomes a variable, tied to them by an equality.

Quantiles then have few slopes to estimate and little curvature to learn, and the rest is a sparse linear program.
"""

import math
from typing import NamedTuple

from soda_core.expressions.analysis.linearity import is_linear_node
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Control
from soda_core.problem.rewriting import Rewrite
from soda_core.solvers.lowering.lifting import Lifted

_LEAST_CONTROLS, _LEAST_GAIN, _MOST_OPERATIONS = 100, 3, 200_000


class Summed(NamedTuple):
    lifted: Lifted
    flat: frozenset[int]  # the variables in which the cost and every constraint are linear


def with_sums_named(lifted: Lifted) -> Summed:
    problem = lifted.problem
    if (
        lifted.nodes
        or problem.integer.all()
        or len(problem.controls) < _LEAST_CONTROLS
        or problem.searched.operations > _MOST_OPERATIONS
    ):
        return Summed(lifted, frozenset())
    problem = problem.unrolled
    graph = problem.searched
    is_sum = graph.fold(
        lambda index, node, args: all(args) and not graph.random[index] and is_linear_node(graph, node)
    )
    seen = {arg for index, node in enumerate(graph.nodes) if not is_sum[index] for arg in node.args}
    edge = {index for index in seen if is_sum[index] and graph.controlled[index]}
    if not 0 < _LEAST_GAIN * len(edge) <= len(problem.controls):
        return Summed(lifted, frozenset())
    rewrite = Rewrite(problem)
    exact, definitions = rewrite.apply(lambda *_: None), list[Expression]()
    names: dict[int, Expression] = {}
    for index in sorted(edge):
        if graph.nodes[index].op != "control" and all(
            map(math.isfinite, bounds := about.bounds(exact[index]))
        ):
            names[index] = rewrite.add_control(Control(f"sum {len(names) + 1}", *bounds))
            rewrite.limits.append((f"sum {len(names)}", exact[index] - names[index], True))
            definitions.append(exact[index])

    def rule(index: int, node: Node, _: list[Expression]) -> Expression | None:
        return names.get(index, exact[index] if is_sum[index] else None)

    named, _ = rewrite.finish(rewrite.apply(rule))
    curved = {
        graph.nodes[node].data
        for node in graph.cone(list(edge - names.keys()))
        if graph.nodes[node].op == "control"
    }
    return Summed(Lifted(named, *Graph.trace(definitions)), frozenset(range(len(problem.controls))) - curved)
