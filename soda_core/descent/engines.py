"""Values and slopes of a surrogate on a sample: by the compiled kernel, or by NumPy where that does as well."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from soda_core.descent.structure import Group, Structure
from soda_core.machine.layout import WIDTH
from soda_core.model.problem import Array
from soda_core.simulation.compiled_program import CompiledProgram, CompiledSlopes
from soda_core.simulation.streams import Draws

# The replications to differentiate a row through, and the weight of each of its relations in each.
Seeds = tuple[np.ndarray, Array]
# A smaller graph does not repay loading the compiled kernel.
_LEAST_COMPILED = 40


def engine_for(structure: Structure) -> "ByNumpy | Compiled":
    graph = structure.problem.graph
    return (
        ByNumpy(structure) if graph.has_arrays or len(graph.nodes) < _LEAST_COMPILED else Compiled(structure)
    )


class ByNumpy:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.problem = structure, structure.problem

    def collect(self, x: Array, draws: Draws, costs: Array, slacks: Array) -> Any:
        """Fill in the first costs and all the slacks. Returns the values of the fixed nodes."""
        nodes = [self.problem.objective, *self.problem.relations]
        return self.structure.program.collect(x, draws, draws.size, nodes, [costs, *slacks])

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        """With no columns, the weights are those of the first replications."""
        tape, gradient = self.structure.cost_tape, np.zeros(len(self.problem.controls))
        for span, memory in self.structure.chunks(tape, len(weights)):
            values = tape.forward(fixed, draws, span if columns is None else columns[span], memory)
            for variable, slope in tape.backward(
                values, {self.problem.objective: weights[span]}, [0]
            ).items():
                gradient[variable] += slope[0]
        return gradient

    def add_slopes(
        self, number: int, fixed: Any, draws: Draws, seeds: Sequence[Seeds], jacobian: Array
    ) -> None:
        """Of a group's rows. One that no draw reaches has no seeds."""
        group = self.structure.groups[number]
        for slopes in self._parts(group, fixed, draws, seeds):
            for variable in slopes.keys() & group.entries.keys():
                places, entries = group.entries[variable]
                jacobian[entries] += slopes[variable][places]

    def _parts(
        self, group: Group, fixed: Any, draws: Draws, parts: Sequence[Seeds]
    ) -> Iterator[dict[int, Any]]:
        """Parts to add up. Each has, for each variable, a slope for each of the group's rows."""
        outputs, tape = self.structure.outputs, group.tape
        if not tape.length:
            seeds: dict[int, Array] = defaultdict(lambda: np.zeros(len(group.rows)))
            for place, row in enumerate(group.rows):
                seeds[outputs[row][0]][place] = 1.0
            yield tape.backward(fixed, seeds, [0])
            return
        columns = np.concatenate([chosen for chosen, _ in parts])
        edges = np.cumsum([0] + [len(chosen) for chosen, _ in parts])
        seeds = defaultdict(lambda: np.zeros(len(columns)))
        for row, (_, weights), start, end in zip(group.rows, parts, edges, edges[1:], strict=False):
            for node, weight in zip(outputs[row], weights, strict=True):
                seeds[node][start:end] += weight
        for span, memory in self.structure.chunks(tape, len(columns)):
            present = np.flatnonzero((edges[:-1] < span.stop) & (edges[1:] > span.start))
            values = tape.forward(fixed, draws, columns[span], memory)
            here = {node: seed[span] for node, seed in seeds.items() if seed[span].any()}
            slopes = tape.backward(values, here, np.maximum(edges[present] - span.start, 0))
            table = np.zeros((len(slopes), len(group.rows)))
            table[:, present] = np.reshape(list(slopes.values()), (len(slopes), len(present)))
            yield dict(zip(slopes, table, strict=True))


class Compiled:
    """It has the methods of `ByNumpy`."""

    def __init__(self, structure: Structure) -> None:
        self.structure, problem = structure, structure.problem
        limits = [limit.slack for limit in problem.limits]
        self._program = CompiledProgram(problem.graph, [problem.objective, *problem.relations], limits)
        self._cost = _Rows(structure, [[problem.objective]])

    @cached_property
    def _groups(self) -> list[tuple["_Rows", np.ndarray]]:
        """Each with its entries of the Jacobian: their rows and columns in its table, and their places."""
        found = []
        for group in self.structure.groups:
            rows = _Rows(self.structure, [self.structure.outputs[row] for row in group.rows])
            known = [
                (at, group.entries[own])
                for at, own in enumerate(rows.slopes.controls)
                if own in group.entries
            ]
            parts = [np.array([np.full(len(places), at), places, entries]) for at, (places, entries) in known]
            found.append((rows, np.hstack([np.zeros((3, 0), dtype=int), *parts])))
        return found

    def collect(self, x: Array, draws: Draws, costs: Array, slacks: Array) -> Any:
        return self._program.collect(x, draws, costs, slacks)

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        gradient, chosen = np.zeros(len(self.structure.problem.controls)), np.arange(len(weights))
        table = self._cost(fixed, draws, [(chosen if columns is None else columns, weights[None])])
        np.add.at(gradient, np.array(self._cost.slopes.controls, dtype=int), table[:, 0])
        return gradient

    def add_slopes(
        self, number: int, fixed: Any, draws: Draws, seeds: Sequence[Seeds], jacobian: Array
    ) -> None:
        rows, (variables, places, entries) = self._groups[number]
        np.add.at(jacobian, entries, rows(fixed, draws, seeds)[variables, places])


class _Rows:
    """Lays out some rows' seeds as `CompiledSlopes` takes them, with a segment for each row."""

    def __init__(self, structure: Structure, outputs: Sequence[Sequence[int]]) -> None:
        self._outputs = outputs
        self.slopes = CompiledSlopes(structure.problem.graph, [node for nodes in outputs for node in nodes])
        self._random, self._sure = (
            {node: place for place, node in enumerate(nodes)}
            for nodes in (self.slopes.random, self.slopes.sure)
        )

    def __call__(self, fixed: Array, draws: Draws, parts: Sequence[Seeds]) -> Array:
        parts = parts or [(np.zeros(1, dtype=int), np.ones((1, 1)))] * len(self._outputs)
        ends = np.cumsum([-(-len(chosen) // WIDTH) * WIDTH * bool(self._random) for chosen, _ in parts])
        starts, columns = np.append(0, ends[:-1]), np.empty(ends[-1], dtype=np.int64)
        seeds, sure = np.zeros((len(self._random), len(columns))), np.zeros((len(self._sure), len(parts)))
        for segment, (nodes, (chosen, weights)) in enumerate(zip(self._outputs, parts, strict=True)):
            own = slice(starts[segment], starts[segment] + len(chosen))
            if self._random:
                columns[own.start : ends[segment]], columns[own] = chosen[0], chosen
            for node, weight in zip(nodes, weights, strict=False):
                if node in self._random:
                    seeds[self._random[node], own] += weight
                else:
                    sure[self._sure[node], segment] += weight.sum()
        return self.slopes.slopes(fixed, draws, columns, seeds, starts, sure)
