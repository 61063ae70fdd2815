"""Slopes through time, by a tape that goes from the last period to the first and works each out again.

No decision is softened: each order's timing is held as it fell (Glasserman and Tayur, 1995). A count, or an amount
that is rounded, has the slope of its mean.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.expressions.memory import CARRIED, CLOCK, ROUNDED
from soda_core.problem.loop import Line, Loop, Record
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.graph_steps import slope_of, value_of
from soda_core.simulation.compiled.loop_kernel import LoopKernel
from soda_core.simulation.compiled.loop_numbers import Numbers
from soda_core.simulation.compiled.loop_tapes import Outputs, PeriodTape, Rings, Walk, addresses, block_for
from soda_core.simulation.compiled.memory_layout import WIDTH
from soda_core.simulation.compiled.tracing import Operand
from soda_core.simulation.streams import Stream
from soda_core.stopping import checkpoint, with_checkpoints


def _is_moved(node: Node) -> bool:
    return (node.op == "control" and node.data != CLOCK) or (node.op == "noise" and node.data.kind == CARRIED)


def _passed_to(graph: Graph, node: Node) -> int:
    """The argument that gets the whole adjoint of a draw, or the like."""
    sample = OPERATIONS.get(graph.nodes[node.args[0]].op)
    is_stepped = node.data == ROUNDED or (sample is not None and sample.shape == "step")
    return node.args[node.op == "draw" and is_stepped]


class _Backwards(PeriodTape):
    """Its further rows are the lines' adjoints, present and earlier; the outputs' seeds; and the fixed nodes' sums."""

    def __init__(self, loop: Loop, lines: Sequence[Line], outputs: Outputs, careful: bool) -> None:
        super().__init__(loop, lines)
        draft, graph, self._careful = self._draft, loop.graph, careful
        self._moved, self._values = graph.behind(map(_is_moved, graph.nodes)), dict[int, Operand]()
        seeds = [(line.source, draft.row()) for line in lines]
        earlier = {line.leaf: draft.row() for line in lines}
        seeds += [(node, draft.row()) for node, _ in outputs.keys]
        steps = [index for index in graph.cone(node for node, _ in seeds) if graph.random[index]]
        rows, self._adjoints = dict[int, list[int]](), dict[int, Operand]()
        for index, row in seeds:
            rows.setdefault(index, []).append(row)
        for index in with_checkpoints(steps):
            node = graph.nodes[index]
            args = [self._value(arg) for arg in node.args]
            self._values[index] = value_of(draft, node, args) if args else self._variate(node.data)
        for index in with_checkpoints(reversed(steps)):
            for row in rows.pop(index, ()):
                self._add(index, draft.emit("load", row))
            if index in self._adjoints and index in earlier:
                draft.emit("store", draft.slot(self._adjoints.pop(index)), earlier[index])
            elif index in self._adjoints:
                self._pass_on(index, self._adjoints.pop(index))
        for index, own in rows.items():
            for row in own:
                self._add(index, draft.emit("load", row))
        self.fixed = list(self._adjoints)
        for adjoint in self._adjoints.values():
            draft.emit("total", draft.slot(adjoint), draft.row())
        self._finish()

    def _value(self, index: int) -> Operand:
        return self._values[index] if index in self._values else self.givens[index]

    def _add(self, index: int, part: Operand) -> None:
        if self._moved[index]:
            self._adjoints[index] = self._adjoints[index] + part if index in self._adjoints else part

    def _pass_on(self, index: int, adjoint: Operand) -> None:
        draft, graph = self._draft, self.loop.graph
        node = graph.nodes[index]
        if node.op in AS_FIRST:
            self._add(_passed_to(graph, node), adjoint)
            return
        for place, (arg, slope) in enumerate(zip(node.args, node.slopes, strict=True)):
            if not self._moved[arg] or slope == 0:
                continue
            if callable(slope):
                found = slope_of(draft, node, place, [self._value(at) for at in (index, *node.args)])
                part = draft.apply("multiply", adjoint, found)
                # A branch that is not taken says nothing about the slope.
                self._add(arg, draft.apply("select", np.isfinite(part), part, 0.0) if self._careful else part)
            else:
                self._add(arg, adjoint if slope == 1 else draft.apply("multiply", adjoint, slope))


class _Return:
    """A backward tape, and the memory in which it runs after a walk."""

    def __init__(self, loop: Loop, kernel: LoopKernel, history: Rings, walk: Walk, careful: bool) -> None:
        self.program = program = _Backwards(loop, kernel.lines, kernel.outputs, careful)
        self.numbers = Numbers(
            loop, [*kernel.onwards.givens.numbers, *program.givens.numbers, *program.fixed]
        )
        rings, count = Rings(loop, kernel.lines, whole=False), len(program.fixed)
        self.adjoints, self.seeds = np.zeros((rings.count, walk.block)), np.zeros_like(walk.kept)
        self.sums = np.zeros((loop.steps * count, walk.block // WIDTH))
        parts = [
            addresses(walk.carried, history.earlier),
            *(addresses(self.adjoints, rows) for rows in (rings.present, rings.earlier)),
            addresses(self.seeds, kernel.outputs.by_period),
            addresses(self.sums, np.arange(loop.steps * count).reshape(loop.steps, count)),
        ]
        self.rows = np.ascontiguousarray(np.hstack(parts)[::-1])


class LoopSlopes:
    """Of any weighted sum of the records' replications."""

    def __init__(self, loop: Loop, records: Sequence[Record]) -> None:
        self.values = kernel = LoopKernel(loop, records)
        history, self._steps = Rings(loop, kernel.lines, whole=True), loop.steps
        self._walk = Walk(history, kernel.outputs, block_for(history.count // 8))
        self._returns = cache(lambda careful: _Return(loop, kernel, history, self._walk, careful))
        self._careful = False

    def gradient(self, x: Array, stream: Stream, seeds: Array) -> Array:
        """`seeds` has a weight for each entry of the table that `values` gives."""
        back, walk, onwards = self._returns(self._careful), self._walk, self.values.onwards
        outputs, values = self.values.outputs, back.numbers.values(x)
        ahead, (places, pages) = (
            each.pages(values, back.numbers.varies, stream.address) for each in (onwards, back.program)
        )
        pages, table = np.ascontiguousarray(pages[::-1]), np.empty_like(seeds)
        weighted, sums = seeds * outputs.scales / outputs.divisors, np.zeros(len(back.sums))
        for start in range(0, seeds.shape[1], walk.block):
            checkpoint()
            block = weighted[:, start : start + walk.block]
            walk.run(onwards.tape, *ahead, table[:, start : start + walk.block])
            for array in (back.adjoints, back.seeds, back.sums):
                array.fill(0.0)
            np.add.at(back.seeds[:, : block.shape[1]], outputs.sources, block)
            back.program.tape.loop(block.shape[1], back.rows, places, pages)
            sums += back.sums.sum(axis=1)
        if not (self._careful or np.isfinite(sums).all()):
            self._careful = True
            return self.gradient(x, stream, seeds)
        by_node = dict(zip(back.program.fixed, sums.reshape(self._steps, -1).T, strict=True))
        return back.numbers.gradient(values, by_node, len(x))
