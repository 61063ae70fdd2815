"""Where a problem's steps are, and what they reach. Each strategy reads from this whether it applies."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import and_

import numpy as np

from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Problem


def is_step(node: Node) -> bool:
    return node.op == "lookups" or (node.op in OPERATIONS and OPERATIONS[node.op].shape == "step")


def continuous_nodes(graph: Graph) -> list[bool]:
    """For each node, whether noise reaches it by a path with no step."""
    return graph.fold(lambda _, node, args: node.op == "noise" or (any(args) and not is_step(node)))


class Traits:
    """Lists have an entry for each node, and arrays one for each chance constraint."""

    def __init__(self, original: Problem, problem: Problem, mixed: np.ndarray) -> None:
        self.original, self.problem, graph = original, problem, problem.graph
        self.mixed = mixed
        """Whether it is joint, of counts and continuous slacks."""
        self.moving = list(map(and_, graph.random, graph.controlled))
        steps = list(map(is_step, graph.nodes))
        self.behind_moving_step = graph.behind(map(and_, steps, self.moving))
        self.behind_random_step = graph.behind(map(and_, steps, graph.random))

    @cached_property
    def continuous(self) -> list[bool]:
        return continuous_nodes(self.problem.graph)

    @property
    def is_on_quantile(self) -> bool:
        return self.problem.statistic is not None and self.problem.statistic.kind == "quantile"

    def rows(self, marked: Sequence[bool]) -> np.ndarray:
        """Whether any of its slacks is marked."""
        return np.array(
            [any(marked[slack] for slack in chance.slacks) for chance in self.problem.chances], dtype=bool
        )

    def behind_moving(self, test: Callable[[Node], bool]) -> list[bool]:
        """Whether such a node reaches it, which both draws and controls reach."""
        return self.problem.graph.behind(map(and_, map(test, self.problem.graph.nodes), self.moving))
