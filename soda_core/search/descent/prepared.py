"""What no control reaches is the same at every point of a descent, so it is worked out once for a sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soda_core.expressions.arrays.variates import sized
from soda_core.expressions.core.expression import Noise
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Problem
from soda_core.simulation.kernels import Evaluator
from soda_core.simulation.streams import Draws


class Prepared:
    """In `problem`, each random value that a control first meets is a source of noise. Nodes keep their places."""

    def __init__(self, problem: Problem, others: Sequence[int]) -> None:
        graph, outputs = problem.graph, [problem.objective, *problem.relations, *others]
        cone, nodes = graph.cone(outputs), list(graph.nodes)
        met = {*outputs, *(arg for index in cone if graph.controlled[index] for arg in nodes[index].args)}
        edge = sorted(
            {_holder(nodes, index) for index in met if graph.random[index] and not graph.controlled[index]}
        )
        # Where a few draws fan out into many values, keeping those would only cost memory.
        variates = sum(nodes[index].operations for index in cone if nodes[index].op == "noise")
        worthwhile = sum(nodes[index].size or 1 for index in edge) <= 2 * variates + 20
        self._sources = {
            index: sized(Noise("prepared"), nodes[index].size)._replace(name=str(index))
            for index in edge
            if worthwhile and nodes[index].args
        }
        for index, source in self._sources.items():
            nodes[index] = Node("noise", (), source, nodes[index].origin, size=nodes[index].size)
        self._program, self._anywhere = Evaluator(graph, list(self._sources)), problem.low
        self.problem = replace(problem, graph=Graph(nodes))

    def add_to(self, draws: Draws) -> None:
        if not all(source in draws for source in self._sources.values()):
            sizes = [self.problem.graph.nodes[index].size for index in self._sources]
            ends = np.cumsum([0] + [size or 1 for size in sizes]).tolist()
            # In one piece, which the system gets back with the sample.
            table = np.empty((ends[-1], draws.size))
            values = [
                table[at : at + size] if size else table[at] for at, size in zip(ends, sizes, strict=False)
            ]
            self._program.collect(self._anywhere, draws.origin, draws.size, values)
            draws.update(zip(self._sources.values(), values, strict=True))


def _holder(nodes: Sequence[Node], index: int) -> int:
    """The node whose elements a node only selects or repeats; or else the node itself."""
    while nodes[index].op == "element" or (nodes[index].op == "linear" and nodes[index].data.only_takes):
        index = nodes[index].args[0]
    return index
