"""Values and slopes of a surrogate on a sample: by the compiled kernel, or by NumPy where that does as well."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array
from soda_core.search.descent.structure import RowGroup, Structure
from soda_core.simulation.compiled.compiled_evaluator import CompiledEvaluator, is_worth_compiling
from soda_core.simulation.compiled.compiled_slopes import CompiledSlopes
from soda_core.simulation.compiled.memory_layout import WIDTH
from soda_core.simulation.reference.evaluator import ReferenceEvaluator
from soda_core.simulation.streams import Draws

# The replications to differentiate a row through, and the weight of each of its relations in each.
Seeds = tuple[np.ndarray, Array]
_SURE: Seeds = np.zeros(1, dtype=int), np.ones((1, 1))
# Python takes longer to start a group with fewer values than the kernel takes to finish it. So many share a start.
_SMALL_GROUP, _MOST_BUNDLED = 300, 256


def engine_for(structure: Structure) -> "ByNumpy | Compiled":
    return Compiled(structure) if is_worth_compiling(structure.problem.graph) else ByNumpy(structure)


class ByNumpy:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.problem = structure, structure.problem
        self._program = ReferenceEvaluator(
            self.problem.graph, [self.problem.objective, *self.problem.relations]
        )

    def collect(self, x: Array, draws: Draws, costs: Array, slacks: Array) -> Any:
        """Fill in the first costs and all the slacks. Returns the values of the fixed nodes."""
        nodes = [self.problem.objective, *self.problem.relations]
        return self._program.collect(x, draws, draws.size, nodes, [costs, *slacks])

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

    def jacobian(self, fixed: Any, draws: Draws, seeds_of: Callable[[int], Seeds]) -> Array:
        """Its entries. A row that no draw reaches has no seeds."""
        jacobian = np.zeros(len(self.structure.rows))
        for group in self.structure.groups:
            seeds = list(map(seeds_of, group.rows)) if group.tape.length else []
            for slopes in self._parts(group, fixed, draws, seeds):
                for variable in slopes.keys() & group.entries.keys():
                    places, entries = group.entries[variable]
                    jacobian[entries] += slopes[variable][places]
        return jacobian

    def _parts(
        self, group: RowGroup, fixed: Any, draws: Draws, parts: Sequence[Seeds]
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
        self._program = CompiledEvaluator(problem.graph, [problem.objective, *problem.relations], limits)
        self._cost = _Bundle(problem.graph, [[[problem.objective]]])

    @cached_property
    def _bundles(self) -> list[tuple[list[RowGroup], "_Bundle", np.ndarray]]:
        """Each with its entries of the Jacobian: their rows and columns in its table, and their places."""
        found, outputs = [], self.structure.outputs
        for groups in _bundled(self.structure):
            bundle = _Bundle(
                self.structure.problem.graph, [[outputs[row] for row in own.rows] for own in groups]
            )
            cells = [
                (at, place, entry)
                for at, (group, variable) in enumerate(bundle.slopes.controls)
                for place, entry in zip(*groups[group].entries.get(variable, ((), ())), strict=True)
            ]
            found.append((groups, bundle, np.array(cells, dtype=np.intp).reshape(-1, 3).T))
        return found

    def collect(self, x: Array, draws: Draws, costs: Array, slacks: Array) -> Any:
        return self._program.collect(x, draws, costs, slacks)

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        gradient, chosen = np.zeros(len(self.structure.problem.controls)), np.arange(len(weights))
        table = self._cost(fixed, draws, [[(chosen if columns is None else columns, weights[None])]])
        np.add.at(gradient, np.array([own for _, own in self._cost.slopes.controls], dtype=int), table[:, 0])
        return gradient

    def jacobian(self, fixed: Any, draws: Draws, seeds_of: Callable[[int], Seeds]) -> Array:
        jacobian = np.zeros(len(self.structure.rows))
        for groups, bundle, (variables, places, entries) in self._bundles:
            seeds = [
                [seeds_of(row) if group.tape.length else _SURE for row in group.rows] for group in groups
            ]
            np.add.at(jacobian, entries, bundle(fixed, draws, seeds)[variables, places])
        return jacobian


def _bundled(structure: Structure) -> Iterator[list[RowGroup]]:
    """Small groups go together if they have as many rows. A mean's row takes too many replications for that."""
    alike: dict[tuple[int, bool], list[RowGroup]] = defaultdict(list)
    for group in structure.groups:
        is_mean = group.tape.length and structure.problem.averaged[group.rows[0]]
        if is_mean or group.tape.length * len(group.rows) > _SMALL_GROUP:
            yield [group]
        else:
            alike[len(group.rows), bool(group.tape.length)].append(group)
    for groups in alike.values():
        yield from (groups[first : first + _MOST_BUNDLED] for first in range(0, len(groups), _MOST_BUNDLED))


class _Bundle:
    """Lays out seeds as `CompiledSlopes` takes them. Its groups have as many rows, and a segment for each."""

    def __init__(self, graph: Graph, outputs: Sequence[Sequence[Sequence[int]]]) -> None:
        """`outputs` has the nodes of each row of each group."""
        self._outputs = outputs
        self.slopes = CompiledSlopes(graph, [[node for nodes in rows for node in nodes] for rows in outputs])
        self._random, self._sure = (
            {member: place for place, member in enumerate(members)}
            for members in (self.slopes.random, self.slopes.sure)
        )

    def __call__(self, fixed: Array, draws: Draws, parts: Sequence[Sequence[Seeds]]) -> Array:
        longest = np.max([[len(chosen) for chosen, _ in rows] for rows in parts], axis=0)
        ends = np.cumsum(-(-longest // WIDTH) * WIDTH * bool(self._random))
        starts, columns = np.append(0, ends[:-1]), np.empty((len(parts), ends[-1]), dtype=np.int64)
        seeds, sure = np.zeros((len(self._random), ends[-1])), np.zeros((len(self._sure), len(ends)))
        for segment, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            for group, rows in enumerate(parts):
                chosen, weights = rows[segment]
                own = slice(start, start + len(chosen))
                if self._random:
                    columns[group, start:end], columns[group, own] = chosen[0], chosen
                for node, weight in zip(self._outputs[group][segment], weights, strict=False):
                    if (group, node) in self._random:
                        seeds[self._random[group, node], own] += weight
                    else:
                        sure[self._sure[group, node], segment] += weight.sum()
        return self.slopes.slopes(fixed, draws, columns, seeds, starts, sure)
