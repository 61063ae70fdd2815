"""Reverse differentiation through the graph, for many weighted sums of replications in one pass."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from soda_core.expressions.analysis.sections import GraphPart
from soda_core.expressions.arrays.arrangements import Arrangement
from soda_core.expressions.core.expression import Source
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array
from soda_core.simulation.reference.evaluator import in_place

# An argument, its place, the slope by it, and whether to add up the elements and the replications of that.
_Edge = tuple[int, int, Any, bool, bool]


class ReverseSweep:
    """The part of a graph behind some outputs, which it can evaluate and differentiate.

    Replications are columns. They are cut into segments, and each segment gets a gradient of its own.
    """

    def __init__(self, graph: Graph, outputs: Iterable[int]) -> None:
        self.graph, self._outputs = graph, list(outputs)
        nodes, self._arrays = GraphPart(graph, self._outputs).cut()
        self.controls = [index for index, node in nodes.items() if node.op == "control"]
        # The random values in one replication.
        self.length = sum(
            node.size or 1 for index, node in nodes.items() if node.op != "element" and self._random[index]
        )

    # The rest is built on first use: where the compiled kernel differentiates, only the sizes are wanted.

    @cached_property
    def _nodes(self) -> dict[int, Node]:
        return GraphPart(self.graph, self._outputs).cut()[0]

    def _of_each(self, facts: list[bool]) -> list[bool]:
        """For the graph's nodes, and then for the tape's own arrays."""
        return facts + [facts[source] for source, _ in self._arrays.values()] if self._arrays else facts

    @cached_property
    def _random(self) -> list[bool]:
        return self._of_each(self.graph.random)

    @cached_property
    def _controlled(self) -> list[bool]:
        return self._of_each(self.graph.controlled)

    @cached_property
    def _noise(self) -> list[tuple[int, Source]]:
        return [(index, node.data) for index, node in self._nodes.items() if node.op == "noise"]

    @cached_property
    def _forward(self) -> list[tuple[int, Any, Any, int | slice]]:
        steps, used = list[tuple[int, Any, Any, int | slice]](), 0
        for index, node in self._nodes.items():
            if self._random[index] and node.op == "element":
                steps.append((index, None, itemgetter(*node.args), node.data.position))
            elif self._random[index] and node.op != "noise":
                rows = slice(used, used + node.size) if node.size else used
                steps.append((index, in_place(node), itemgetter(*node.args, index), rows))
                used += node.size or 1
        return steps

    @cached_property
    def _backward(self) -> list[tuple[int, Node, list[_Edge]]]:
        nodes = reversed(self._nodes.items())
        return [
            (index, node, self._edges(index, node))
            for index, node in nodes
            if self._controlled[index] and node.args
        ]

    def _edges(self, index: int, node: Node) -> list[_Edge]:
        is_arranged = isinstance(node.data, Arrangement)
        slopes = [None] * len(node.args) if is_arranged else node.slopes
        is_spread, is_random = bool(node.size) and not is_arranged, self._random[index]
        return [
            (arg, place, slope, is_spread and arg not in self._arrays, is_random and not self._random[arg])
            for place, (arg, slope) in enumerate(zip(node.args, slopes, strict=True))
            if self._controlled[arg] and slope != 0
        ]

    def _with_arrays(self, fixed: list[Any]) -> list[Any]:
        """The graph's fixed values, followed by the elements that the tape needs of each of its arrays."""
        return fixed + [
            None if fixed[source] is None else fixed[source][positions]
            for source, positions in self._arrays.values()
        ]

    def forward(
        self, fixed: list[Any], draws: Mapping[Source, Array], columns: slice | np.ndarray, memory: Array
    ) -> list[Any]:
        """Every value on the tape, for some of the replications, given those of the fixed nodes.

        They are written into the rows of `memory`: fresh pages would take longer than the arithmetic.
        """
        values = self._with_arrays(fixed)
        for index, source in self._noise:
            if index in self._arrays:
                values[index] = _chosen(draws[source], self._arrays[index][1], columns)
            else:
                values[index] = draws[source][columns]
        for index, function, arguments, place in self._forward:
            if function:
                values[index] = memory[place]
                function(*arguments(values))
            else:
                values[index] = arguments(values)[place]
        return values

    def backward(
        self, values: list[Any], seeds: dict[int, Any], starts: Sequence[int] | np.ndarray
    ) -> dict[int, Any]:
        """For each control, the derivative of each segment's sum of seed × output.

        A random output's seed has an entry for each column, and a fixed one's for each segment. Where no output is
        random, the graph's fixed values will do.
        """
        if self._arrays and len(values) == len(self.graph.nodes):
            values = self._with_arrays(values)
        gradients = self._sweep(values, seeds, starts, careful=False)
        if np.isfinite(np.sum(list(gradients.values()))):
            return gradients
        return self._sweep(values, seeds, starts, careful=True)

    def _sweep(
        self, values: list[Any], seeds: dict[int, Any], starts: Sequence[int] | np.ndarray, careful: bool
    ) -> dict[int, Any]:
        adjoints = dict(seeds)
        of_elements: dict[int, list[tuple[int, Array]]] = defaultdict(list)
        for index, node, edges in self._backward:
            adjoint = adjoints.pop(index, None)
            if index in of_elements:
                adjoint = _with_rows(adjoint, node.size, of_elements.pop(index))
            if adjoint is None:
                continue
            if node.op == "element":
                of_elements[node.args[0]].append((node.data.position, adjoint))
                continue
            if node.size and isinstance(node.data, Arrangement):
                parts = node.data.adjoints(adjoint, values[index], values[node.args[0]])
            for arg, place, slope, leaves_array, leaves_random in edges:
                if slope.__class__ is float:
                    part = adjoint if slope == 1 else slope * adjoint
                elif slope is None:
                    part = parts[place]
                else:
                    part = adjoint * slope(values[index], *[values[other] for other in node.args])
                if careful:
                    # A replication that is undefined, or a branch not taken, says nothing about the slope.
                    part = np.where(np.isfinite(part), part, 0.0) if self._random[index] else _tamed(part)
                if leaves_random:
                    part = np.add.reduceat(part, starts, -1)
                if leaves_array:
                    part = part.sum(axis=0)
                adjoints[arg] = adjoints[arg] + part if arg in adjoints else part
        return {self.graph.nodes[index].data: adjoints[index] for index in self.controls if index in adjoints}


def _chosen(variates: Array, rows: np.ndarray, columns: slice | np.ndarray) -> Array:
    if isinstance(columns, slice):
        return variates[:, columns] if len(rows) == len(variates) else variates[rows, columns]
    cells: np.ndarray = rows[:, None] * variates.shape[1] + columns
    return np.asarray(variates.take(cells))  # quicker than two indices


def _with_rows(adjoint: Array | None, size: int, rows: list[tuple[int, Array]]) -> Array:
    """An array's adjoint, with those of single elements added."""
    total = np.zeros((size, len(rows[0][1]))) if adjoint is None else adjoint.copy()
    for position, row in rows:
        total[position] += row
    return total


def _tamed(part: Array) -> Array:
    """A finite slope for sqrt at 0, and none where it is 0 × ∞."""
    return np.nan_to_num(part, nan=0.0, posinf=1e6, neginf=-1e6)
