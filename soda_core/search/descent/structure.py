"""What every sample of a surrogate shares: its programs, tapes and sparsity."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from soda_core.expressions.analysis.sections import GraphPart
from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.prepared import Prepared
from soda_core.search.descent.strategies import Strategies
from soda_core.search.descent.surrogate import Surrogate
from soda_core.simulation.reference.gradients import ReverseSweep

# A NumPy call costs about as much as this many elements. Rows share a tape when that saves calls.
_CALL, _COLUMNS = 1500, 250
_TAPE_VALUES, _LEAST_COLUMNS, _MOST_COLUMNS = 2**21, 512, 4096
# Up to this many variables, curvature is one dense matrix. Beyond, each process has its own.
_DENSE = 150
# The sample size at which smoothing is widest.
BASE_SIZE = 2048


class RowGroup(NamedTuple):
    rows: list[int]
    tape: ReverseSweep
    entries: dict[int, tuple[list[int], list[int]]]  # by variable: places among `rows`, and in the Jacobian


class Structure:
    """Rows are the chance constraints, then the deterministic ones."""

    def __init__(self, original: Problem) -> None:
        self.original, self.surrogate = original, Surrogate(original)
        self.strategies = Strategies(self.surrogate.traits)
        self.prepared = Prepared(self.surrogate.problem, self.surrogate.probes)
        self.problem = problem = self.prepared.problem
        self.size = len(self.surrogate.low)
        self.outputs = [chance.slacks for chance in problem.chances] + [
            (limit.slack,) for limit in problem.limits
        ]
        self.equality = np.array(
            [False] * len(problem.chances) + [limit.equality for limit in problem.limits], dtype=bool
        )
        cone = problem.graph.cone([problem.objective, *problem.relations])
        drawn = [problem.graph.nodes[index] for index in cone if problem.graph.random[index]]
        self.variates = sum(node.size or 1 for node in drawn if node.op == "noise")  # in one replication
        self._random_values = sum(node.size or 1 for node in drawn)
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
        self.effort = cache(self._effort)
        self.blocks = self._blocks()
        longest = max(tape.length for tape in (self.cost_tape, *(group.tape for group in self.groups)))
        self._memory = np.empty(max(min(_TAPE_VALUES, longest * _MOST_COLUMNS), longest * _LEAST_COLUMNS))

    @cached_property
    def outcome_tape(self) -> ReverseSweep:
        """For the slacks that take only some values."""
        rows = np.flatnonzero(self.strategies.outcomes.rows)
        return ReverseSweep(self.problem.graph, [node for row in rows for node in self.outputs[row]])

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

    def _blocks(self) -> list[np.ndarray]:
        members: dict[str, list[int]] = {}
        flat = self.surrogate.flat
        for index, control in enumerate(self.problem.controls[: self.size]):
            if index not in flat:
                members.setdefault(control.process if self.size - len(flat) > _DENSE else "", []).append(
                    index
                )
        return [np.array([index]) for index in sorted(flat)] + [
            part
            for block in members.values()
            for part in np.array_split(block, -(-len(block) // (2 * _DENSE)))
        ]

    def _near(self, row: int, size: int) -> float:
        """About how many replications a chance constraint is differentiated through."""
        chance = self.problem.chances[row]
        if chance.probability is None:
            return size * (1 - (chance.cvar or 0))
        return min(window_size(int(self.counts[row]), size), size * 3 * (1 - chance.probability))

    def _effort(self, size: int) -> float:
        """About the seconds that one iteration takes on a sample. It is a count, so that budgets repeat."""
        chances = self.problem.chances
        near = sum(
            group.tape.length * self._near(row, size)
            for group in self.groups
            for row in group.rows
            if row < len(chances)
        )
        nodes = self._random_values + self.cost_tape.length + sum(group.tape.length for group in self.groups)
        arrays = (
            self.problem.work
            + 25 * (len(self.problem.relations) + bool(self.problem.statistic))
            + self.cost_tape.length
        )
        fixed = 8e-4 + 1e-5 * len(self.rows) + 2e-6 * (nodes + self.problem.graph.operations)
        return float(fixed + 4e-10 * size * arrays + 1.5e-9 * near)


def window_size(controls: int, size: int) -> int:
    """The replications that a quantile should rest on. Its gradient is noisier for each control."""
    return int(max(150, 20 * controls) * (size / BASE_SIZE) ** 0.6)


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
