"""A graph's values and slopes on kept draws, by the compiled kernel. The graph has no arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from soda_core.expressions.expression import Noise, Source
from soda_core.expressions.graph import Graph
from soda_core.machine.graphs import TRACED, Fixed, Givens, computed, value_of
from soda_core.machine.layout import WIDTH
from soda_core.machine.tape import Tape
from soda_core.machine.tracing import Draft, Operand, Traced
from soda_core.model.problem import Array
from soda_core.simulation.program import eager_order, sampled_form


class Forward:
    """Writes the random nodes behind some outputs."""

    def __init__(self, draft: Draft, graph: Graph, outputs: Sequence[int]) -> None:
        self.draft, self.givens, self._outputs = draft, Givens(draft, graph), outputs
        self.steps, self.holder = eager_order(sampled_form(graph, outputs)), graph.holders
        self._values: dict[int, Operand] = {}
        self.sources: list[Noise] = [node.data for _, node in self.steps if node.op == "noise"]

    def value(self, index: int) -> Operand:
        return self._values[index] if index in self._values else self.givens[index]

    def clear(self) -> None:
        """Free what only writing needed."""
        self.steps, self._values = [], {}

    def write(self, variate: Callable[[Noise], Traced]) -> Iterator[tuple[int, Operand]]:
        """Each output, as soon as it is ready, so that its slot is soon free again."""
        waiting: dict[int, list[int]] = {}
        for output in dict.fromkeys(self._outputs):
            waiting.setdefault(self.holder[output], []).append(output)
        draft, values, givens = self.draft, self._values, self.givens
        for index, node in self.steps:
            args = [values[arg] if arg in values else givens[arg] for arg in node.args]
            values[index] = value = value_of(draft, node, args) if args else variate(node.data)
            if index in waiting:
                yield from ((output, value) for output in waiting.pop(index))
        yield from ((output, self.givens[index]) for index, own in waiting.items() for output in own)


class _Kept:
    """The rows of a tape that are a sample's draws. They are its first."""

    def __init__(self, draft: Draft, sources: list[Noise]) -> None:
        self.rows = {source: draft.row() for source in sources}
        self._draws: Mapping[Source, Array] | None = None
        self._arrays: list[Array] = []
        self._places = np.zeros((0, 2), dtype=np.int64)

    def point(self, tape: Tape, draws: Mapping[Source, Array], start: int) -> None:
        if draws is not self._draws:
            self._draws, self._arrays = (
                draws,
                [np.ascontiguousarray(draws[source], float) for source in self.rows],
            )
            self._places = np.array([(row.ctypes.data, len(row)) for row in self._arrays], np.int64).reshape(
                -1, 2
            )
        tape.rows[: len(self.rows)] = np.add(self._places, (8 * start, -start))


class CompiledProgram:
    """As `Program.collect` does, it copies the first output into one array and the rest into a table's rows."""

    def __init__(self, graph: Graph, outputs: Sequence[int], others: Sequence[int]) -> None:
        """`others` are further nodes whose fixed values are wanted."""
        draft = Draft()
        self._forward = forward = Forward(draft, graph, outputs)
        self._kept, self._first = _Kept(draft, forward.sources), draft.rows
        rows: dict[int, list[int]] = {}
        for output in outputs:
            rows.setdefault(output, []).append(draft.row())
        for output, value in forward.write(lambda source: draft.emit("load", self._kept.rows[source])):
            for row in rows[output]:
                draft.emit("store", draft.slot(value), row)
        self._tape, self._fixed = Tape(draft), Fixed(graph, [*outputs, *others])
        forward.clear()

    def collect(self, x: Array, draws: Mapping[Source, Array], first: Array, rest: Array) -> Array:
        """Returns the values of the fixed nodes."""
        tape, fixed = self._tape, self._fixed(x)
        self._forward.givens.give(tape, fixed)
        for start, length in tape.blocks(rest.shape[1]):
            self._kept.point(tape, draws, start)
            tape.point(self._first, first[None, start:])
            tape.point(self._first + 1, rest[:, start:])
            tape.run(length)
        return fixed


class CompiledSlopes:
    """Reverse differentiation. One tape goes through the random nodes, for each replication; and a second through
    the fixed ones, for each segment of the replications."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self.graph, outputs = graph, list(dict.fromkeys(outputs))
        self.random = [output for output in outputs if graph.random[output]]
        self.sure = [output for output in outputs if not graph.random[output]]
        self._sweeps = cache(self._built)

    def _built(self, careful: bool) -> tuple["_RandomSweep", "_FixedSweep"]:
        random = _RandomSweep(self.graph, self.random, careful)
        return random, _FixedSweep(self.graph, [*self.sure, *random.leaves], careful)

    @property
    def controls(self) -> list[int]:
        return self._sweeps(False)[1].controls

    def slopes(
        self,
        fixed: Array,
        draws: Mapping[Source, Array],
        columns: np.ndarray,
        seeds: Array,
        starts: np.ndarray,
        sure_seeds: Array,
    ) -> Array:
        """For each of `controls`, the derivative of each segment's sum of seed × output.

        `seeds` has a row for each of `random`, and `sure_seeds` one for each of `sure` with an entry for each
        segment. Each segment starts at a multiple of `WIDTH`.
        """
        for careful in (False, True):
            random, sure = self._sweeps(careful)
            totals = random.totals(fixed, draws, columns, seeds, starts) if self.random else sure_seeds[:0]
            table = sure.slopes(fixed, np.vstack([sure_seeds, totals]))
            if np.isfinite(table.sum()):
                break
        return table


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
    for arg, slope in zip(args, node.slopes, strict=True):
        if not graph.controlled[arg] or slope == 0:
            continue
        if callable(slope):
            values = [value(index), *map(value, args)]
            found = computed(draft, slope, values) if node.op in TRACED else draft.call(slope, *values)
            yield arg, draft.apply("multiply", adjoint, found)
        else:
            yield arg, adjoint if slope == 1 else draft.apply("multiply", adjoint, slope)


class _RandomSweep:
    def __init__(self, graph: Graph, outputs: list[int], careful: bool) -> None:
        draft, adjoints = Draft(), dict[int, Operand]()
        self._forward = forward = Forward(draft, graph, outputs)
        self._kept, self._seeds = _Kept(draft, forward.sources), draft.rows
        seeds = {output: draft.row() for output in outputs}
        for output, _ in forward.write(lambda source: draft.emit("gather", self._kept.rows[source])):
            if graph.controlled[forward.holder[output]]:
                _add(adjoints, forward.holder[output], draft.emit("load", seeds[output]))
        for index, node in reversed(forward.steps):
            if index in adjoints and node.args:
                for arg, part in _edges(draft, graph, index, node.args, forward.value, adjoints.pop(index)):
                    # A replication that is undefined, or a branch not taken, says nothing about the slope.
                    _add(
                        adjoints,
                        arg,
                        draft.apply("select", np.isfinite(part), part, 0.0) if careful else part,
                    )
        self.leaves, self._totals = list(adjoints), draft.rows
        for adjoint in adjoints.values():
            draft.emit("total", draft.slot(adjoint), draft.row())
        self._tape = Tape(draft)
        forward.clear()

    def totals(
        self,
        fixed: Array,
        draws: Mapping[Source, Array],
        columns: np.ndarray,
        seeds: Array,
        starts: np.ndarray,
    ) -> Array:
        tape, columns = self._tape, np.ascontiguousarray(columns, np.int64)
        totals = np.empty((len(self.leaves), -(-len(columns) // WIDTH)))
        self._forward.givens.give(tape, fixed)
        self._kept.point(tape, draws, 0)
        for start, length in tape.blocks(len(columns)):
            tape.point(self._seeds, seeds[:, start:])
            tape.point(self._totals, totals[:, start // WIDTH :])
            tape.run(length, columns[start:].ctypes.data)
        return np.add.reduceat(totals, starts // WIDTH, axis=1)


class _FixedSweep:
    def __init__(self, graph: Graph, seeded: list[int], careful: bool) -> None:
        draft, adjoints, rows = Draft(), dict[int, Operand](), dict[int, list[int]]()
        self._givens, self._first, self.controls = Givens(draft, graph), len(seeded), list[int]()
        for node_index in seeded:
            rows.setdefault(node_index, []).append(draft.row())
        for index in reversed(graph.cone([node for node in seeded if graph.controlled[node]])):
            for row in rows.get(index, ()):
                _add(adjoints, index, draft.emit("load", row))
            if index not in adjoints:
                continue
            node, adjoint = graph.nodes[index], adjoints.pop(index)
            if node.op == "control":
                self.controls.append(node.data)
                draft.emit("store", draft.slot(adjoint), draft.row())
            elif node.args:
                for arg, part in _edges(draft, graph, index, node.args, self._givens.__getitem__, adjoint):
                    _add(adjoints, arg, _tamed(draft, part) if careful else part)
        self._tape = Tape(draft)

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
