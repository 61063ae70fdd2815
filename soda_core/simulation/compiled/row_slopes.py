"""The values and slopes of a problem's rows on a sample, by the compiled kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.compiled_evaluator import CompiledEvaluator
from soda_core.simulation.compiled.compiled_slopes import CompiledSlopes
from soda_core.simulation.compiled.memory_layout import WIDTH
from soda_core.simulation.reference.sparsity import RowGroup, Rows, Seeds
from soda_core.simulation.streams import Draws

_SURE: Seeds = np.zeros(1, dtype=int), np.ones((1, 1))
# Python takes longer to start a group with fewer values than the kernel takes to finish it. So many share a start.
_SMALL_GROUP, _MOST_BUNDLED = 300, 256


class CompiledRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, problem = rows, rows.problem
        limits = [limit.slack for limit in problem.limits]
        self.collect = CompiledEvaluator(problem.graph, [problem.objective, *problem.relations], limits).fill
        self._cost = _Bundle(problem.graph, [[[problem.objective]]])

    @cached_property
    def _bundles(self) -> list[tuple[list[RowGroup], "_Bundle", np.ndarray]]:
        """Each with its entries of the Jacobian: their rows and columns in its table, and their places."""
        found, outputs = [], self._rows.outputs
        for groups in _bundled(self._rows):
            bundle = _Bundle(self._rows.problem.graph, [[outputs[row] for row in own.rows] for own in groups])
            cells = [
                (at, place, entry)
                for at, (group, variable) in enumerate(bundle.slopes.controls)
                for place, entry in zip(*groups[group].entries.get(variable, ((), ())), strict=True)
            ]
            found.append((groups, bundle, np.array(cells, dtype=np.intp).reshape(-1, 3).T))
        return found

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        gradient, chosen = np.zeros(len(self._rows.problem.controls)), np.arange(len(weights))
        table = self._cost(fixed, draws, [[(chosen if columns is None else columns, weights[None])]])
        np.add.at(gradient, np.array([own for _, own in self._cost.slopes.controls], dtype=int), table[:, 0])
        return gradient

    def jacobian(self, fixed: Any, draws: Draws, seeds_of: Callable[[int], Seeds]) -> Array:
        jacobian = np.zeros(len(self._rows.rows))
        for groups, bundle, (variables, places, entries) in self._bundles:
            seeds = [
                [seeds_of(row) if group.tape.length else _SURE for row in group.rows] for group in groups
            ]
            np.add.at(jacobian, entries, bundle(fixed, draws, seeds)[variables, places])
        return jacobian


def _bundled(rows: Rows) -> Iterator[list[RowGroup]]:
    """Small groups go together if they have as many rows. A mean's row takes too many replications for that."""
    alike: dict[tuple[int, bool], list[RowGroup]] = defaultdict(list)
    for group in rows.groups:
        is_mean = group.tape.length and rows.problem.averaged[group.rows[0]]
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
