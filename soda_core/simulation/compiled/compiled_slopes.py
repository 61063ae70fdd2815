"""Reverse differentiation on kept draws, by the compiled kernel. The graph has no arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.compiled_evaluator import Forward, KeptDraws
from soda_core.simulation.compiled.graph_steps import Givens, slope_of
from soda_core.simulation.compiled.memory_layout import WIDTH
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft, Operand
from soda_core.simulation.streams import Draws
from soda_core.stopping import with_checkpoints

# A group's position, and a node or a control.
Member = tuple[int, int]


class CompiledSlopes:
    """Of groups of outputs. Each has replications and slopes of its own, but one pass serves them all.

    One tape goes through the random nodes, for each replication; and a second through the fixed ones, for each
    segment of the replications.
    """

    def __init__(self, graph: Graph, groups: Sequence[Sequence[int]]) -> None:
        self.graph, self._count = graph, len(groups)
        outputs = [(group, node) for group, nodes in enumerate(groups) for node in dict.fromkeys(nodes)]
        self.random = [(group, node) for group, node in outputs if graph.random[node]]
        self.sure = [(group, node) for group, node in outputs if not graph.random[node]]
        self._sweeps = cache(self._built)

    def _built(self, careful: bool) -> tuple["_RandomSweep", "_FixedSweep"]:
        random = _RandomSweep(self.graph, self.random, self._count, careful)
        return random, _FixedSweep(self.graph, [*self.sure, *random.leaves], careful)

    @property
    def controls(self) -> list[Member]:
        return self._sweeps(False)[1].controls

    def slopes(
        self,
        fixed: Array,
        draws: Draws,
        columns: np.ndarray,
        seeds: Array,
        starts: np.ndarray,
        sure_seeds: Array,
    ) -> Array:
        """For each of `controls`, the derivative of each segment's sum of seed × output.

        `columns` has a row of replications for each group. `seeds` has a row for each of `random`, and `sure_seeds`
        one for each of `sure` with an entry for each segment. Each segment starts at a multiple of `WIDTH`.
        """
        for careful in (False, True):
            random, sure = self._sweeps(careful)
            totals = random.totals(fixed, draws, columns, seeds, starts) if self.random else sure_seeds[:0]
            table = sure.slopes(fixed, np.vstack([sure_seeds, totals]))
            if np.isfinite(table.sum()):
                break
        return table


def _by_group(members: Sequence[Member], draft: Draft) -> dict[int, dict[int, list[int]]]:
    """Gives each a row of the tape, in turn."""
    rows: dict[int, dict[int, list[int]]] = defaultdict(dict)
    for group, node in members:
        rows[group].setdefault(node, []).append(draft.row())
    return rows


def _add(adjoints: dict[int, Operand], index: int, part: Operand) -> None:
    adjoints[index] = adjoints[index] + part if index in adjoints else part


def _edges(
    draft: Draft,
    graph: Graph,
    index: int,
    args: Sequence[int],
    value: Callable[[int], Operand],
    adjoint: Operand,
) -> Iterator[tuple[int, Operand]]:
    """Each argument that a control reaches, and its part of a node's adjoint."""
    node = graph.nodes[index]
    for place, (arg, slope) in enumerate(zip(args, node.slopes, strict=True)):
        if not graph.controlled[arg] or slope == 0:
            continue
        if callable(slope):
            found = slope_of(draft, node, place, [value(index), *map(value, args)])
            yield arg, draft.apply("multiply", adjoint, found)
        else:
            yield arg, adjoint if slope == 1 else draft.apply("multiply", adjoint, slope)


class _RandomSweep:
    """Its rows are the groups' columns, the seeds, and then draws and totals as they come."""

    def __init__(self, graph: Graph, outputs: list[Member], groups: int, careful: bool) -> None:
        self._draft, self._graph, self._careful = Draft(), graph, careful
        draft = self._draft
        draft.rows, self._givens, self._kept = groups, Givens(draft, graph), KeptDraws(draft)
        self.leaves: list[Member] = []
        totals = []
        for group, seeds in _by_group(outputs, draft).items():
            for leaf, adjoint in self._written(group, seeds).items():
                self.leaves.append((group, leaf))
                totals.append(draft.row())
                draft.emit("total", draft.slot(adjoint), totals[-1])
        self._tape, self._totals = Tape(draft), np.array(totals, dtype=np.intp)

    def _written(self, group: int, seeds: dict[int, list[int]]) -> dict[int, Operand]:
        """Returns the adjoints of the fixed nodes that the random ones read."""
        draft, graph, adjoints = self._draft, self._graph, dict[int, Operand]()
        forward = Forward(draft, graph, list(seeds), self._givens)
        for output, _ in forward.write(lambda source: draft.emit("gather", self._kept.row(source), group)):
            if graph.controlled[graph.holders[output]]:
                _add(adjoints, graph.holders[output], draft.emit("load", *seeds[output]))
        for index, node in with_checkpoints(reversed(forward.steps)):
            if index in adjoints and node.args:
                for arg, part in _edges(draft, graph, index, node.args, forward.value, adjoints.pop(index)):
                    # A replication that is undefined, or a branch not taken, says nothing about the slope.
                    _add(
                        adjoints,
                        arg,
                        draft.apply("select", np.isfinite(part), part, 0.0) if self._careful else part,
                    )
        return adjoints

    def totals(
        self, fixed: Array, draws: Draws, columns: np.ndarray, seeds: Array, starts: np.ndarray
    ) -> Array:
        tape, size = self._tape, columns.shape[1]
        totals = np.empty((len(self.leaves), -(-size // WIDTH)))
        self._givens.give(tape, fixed)
        self._kept.point(tape, draws, 0)
        for start, length in tape.blocks(size):
            tape.point(0, columns[:, start:])
            tape.point(len(columns), seeds[:, start:])
            tape.point(self._totals, totals[:, start // WIDTH :])
            tape.run(length)
        return np.add.reduceat(totals, starts // WIDTH, axis=1)


class _FixedSweep:
    def __init__(self, graph: Graph, seeded: list[Member], careful: bool) -> None:
        self._draft = draft = Draft()
        self._graph, self._givens, self._first = graph, Givens(draft, graph), len(seeded)
        self.controls: list[Member] = []
        for group, rows in _by_group(seeded, draft).items():
            self._write(group, rows, careful)
        self._tape = Tape(draft)

    def _write(self, group: int, rows: dict[int, list[int]], careful: bool) -> None:
        draft, graph, adjoints = self._draft, self._graph, dict[int, Operand]()
        for index in reversed(graph.cone([node for node in rows if graph.controlled[node]])):
            for row in rows.get(index, ()):
                _add(adjoints, index, draft.emit("load", row))
            if index not in adjoints:
                continue
            node, adjoint = graph.nodes[index], adjoints.pop(index)
            if node.op == "control":
                self.controls.append((group, node.data))
                draft.emit("store", draft.slot(adjoint), draft.row())
            elif node.args:
                for arg, part in _edges(draft, graph, index, node.args, self._givens.__getitem__, adjoint):
                    _add(adjoints, arg, _tamed(draft, part) if careful else part)

    def slopes(self, fixed: Array, seeds: Array) -> Array:
        tape, table = self._tape, np.empty((len(self.controls), seeds.shape[1]))
        self._givens.give(tape, fixed)
        for start, length in tape.blocks(seeds.shape[1]):
            tape.point(0, seeds[:, start:])
            tape.point(self._first, table[:, start:])
            tape.run(length)
        return table


def _tamed(draft: Draft, part: Operand) -> Operand:
    """A finite slope for sqrt at 0, and none where it is 0 × ∞."""
    instead = draft.apply("select", draft.apply("equal", part, part), draft.apply("copysign", 1e6, part), 0.0)
    return draft.apply("select", np.isfinite(part), part, instead)
