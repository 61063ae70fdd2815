"""The values and slopes of a problem's rows on a sample, by NumPy."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from soda_core.problem.problem import Array
from soda_core.simulation.reference.evaluator import ReferenceEvaluator
from soda_core.simulation.reference.sparsity import RowGroup, Rows, Seeds
from soda_core.simulation.streams import Draws


class ReferenceRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, self.problem = rows, rows.problem
        self.collect = ReferenceEvaluator(
            self.problem.graph, [self.problem.objective, *self.problem.relations]
        ).fill

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        tape, gradient = self._rows.cost_tape, np.zeros(len(self.problem.controls))
        for span, memory in self._rows.chunks(tape, len(weights)):
            values = tape.forward(fixed, draws, span if columns is None else columns[span], memory)
            for variable, slope in tape.backward(
                values, {self.problem.objective: weights[span]}, [0]
            ).items():
                gradient[variable] += slope[0]
        return gradient

    def jacobian(self, fixed: Any, draws: Draws, seeds_of: Callable[[int], Seeds]) -> Array:
        jacobian = np.zeros(len(self._rows.rows))
        for group in self._rows.groups:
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
        outputs, tape = self._rows.outputs, group.tape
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
        for span, memory in self._rows.chunks(tape, len(columns)):
            present = np.flatnonzero((edges[:-1] < span.stop) & (edges[1:] > span.start))
            values = tape.forward(fixed, draws, columns[span], memory)
            here = {node: seed[span] for node, seed in seeds.items() if seed[span].any()}
            slopes = tape.backward(values, here, np.maximum(edges[present] - span.start, 0))
            table = np.zeros((len(slopes), len(group.rows)))
            table[:, present] = np.reshape(list(slopes.values()), (len(slopes), len(present)))
            yield dict(zip(slopes, table, strict=True))
