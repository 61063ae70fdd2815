"""The sparsity of a problem's rows, and which of them share a reverse sweep."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from soda_core.expressions.analysis.sections import GraphPart
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.reference.gradients import ReverseSweep

# The replications to differentiate a row through, and the weight of each of its relations in each.
Seeds: TypeAlias = tuple[np.ndarray, Array]

# A NumPy call costs about as much as this many elements. Rows share a tape when that saves calls.
_CALL, _COLUMNS = 1500, 250
_TAPE_VALUES, _LEAST_COLUMNS, _MOST_COLUMNS = 2**21, 512, 4096


class RowGroup(NamedTuple):
    rows: list[int]
    tape: ReverseSweep
    entries: dict[int, tuple[list[int], list[int]]]  # by variable: places among `rows`, and in the Jacobian


class Rows:
    """The chance constraints, then the deterministic ones. Their variables are the first `size` of the controls."""

    def __init__(self, problem: Problem, size: int) -> None:
        self.problem, self.size = problem, size
        self.outputs = [chance.slacks for chance in problem.chances] + [
            (limit.slack,) for limit in problem.limits
        ]
        self.cost_tape = ReverseSweep(problem.graph, [problem.objective])
        sections = [GraphPart(problem.graph, nodes) for nodes in self.outputs]
        reach = [sorted(own for own in section.controls if own < self.size) for section in sections]
        self.counts = np.array([len(variables) for variables in reach], dtype=int)
        self._reach, self._starts = reach, (np.cumsum(self.counts) - self.counts).tolist()
        self.rows = np.repeat(np.arange(len(reach)), self.counts)
        self.columns = np.array([variable for variables in reach for variable in variables], dtype=int)
        self.random = random = [any(problem.graph.random[node] for node in nodes) for nodes in self.outputs]
        varying = [row for row, variables in enumerate(reach) if variables]
        # A mean takes so many replications that sharing a tape would save no calls, and cost memory.
        alone = [row for row in varying if random[row] and problem.averaged[row]]
        varying = sorted(set(varying) - set(alone))
        self.groups = [self._group([row]) for row in alone] + [
            self._group(rows)
            for wanted, columns in ((True, _COLUMNS), (False, 1))
            for rows in _merge([row for row in varying if random[row] == wanted], sections, columns)
        ]
        longest = max(tape.length for tape in (self.cost_tape, *(group.tape for group in self.groups)))
        self._memory = np.empty(max(min(_TAPE_VALUES, longest * _MOST_COLUMNS), longest * _LEAST_COLUMNS))

    def chunks(self, tape: ReverseSweep, columns: int) -> Iterator[tuple[slice, Array]]:
        """Spans of the columns that a tape can hold at once, with the memory for its values."""
        most = min(len(self._memory) // max(tape.length, 1), _MOST_COLUMNS) or columns
        for start in range(0, columns, most):
            width = min(most, columns - start)
            yield slice(start, start + width), self._memory[: tape.length * width].reshape(tape.length, width)

    def _group(self, rows: list[int]) -> RowGroup:
        entries: dict[int, tuple[list[int], list[int]]] = {}
        for place, row in enumerate(rows):
            for entry, variable in enumerate(self._reach[row], self._starts[row]):
                places, own = entries.setdefault(variable, ([], []))
                places.append(place)
                own.append(entry)
        tape = ReverseSweep(self.problem.graph, [node for row in rows for node in self.outputs[row]])
        return RowGroup(rows, tape, entries)


def _merge(rows: list[int], sections: list[GraphPart], columns: int) -> list[list[int]]:
    """Sharing a tape saves a call for each common node, and costs its every value for each row's columns."""
    groups: list[list[int]] = []
    nodes: set[int] = set()
    values: set[int] = set()
    for row in rows:
        own_nodes, own_values = set(sections[row].indices), sections[row].elements()
        count, common = len(groups[-1]) if groups else 0, len(own_nodes & nodes)
        extra = count * len(own_values - values) + len(values) - len(own_values & values)
        if count and extra * columns <= common * _CALL:
            groups[-1].append(row)
            nodes |= own_nodes
            values |= own_values
        else:
            groups.append([row])
            nodes, values = own_nodes, own_values
    return groups
