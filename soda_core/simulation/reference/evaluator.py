"""The graph as a straight-line NumPy program over a few cache-sized buffers.

All that no draw reaches is worked out once for the batch. The arithmetic is done in the order written,
so a tie such as `floor(n / 49) >= 1` comes out as it does by hand.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from soda_core.expressions.arrays.arrangements import Arrangement
from soda_core.expressions.core.expression import Noise, Source
from soda_core.expressions.core.powers import power
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array
from soda_core.simulation.reference.buffers import Assignment
from soda_core.simulation.reference.observers import Collector
from soda_core.simulation.streams import BLOCK, Draws, Stream, fill_rows
from soda_core.stopping import checkpoint

# With arrays, a block is shortened until its buffers hold about this many values; but not below the least.
_ARRAY_VALUES, _LEAST_BLOCK = 2**22, 64
# A chain of operations on large arrays goes through them so many values at a time, which stay in cache.
_STRIP = 2 * BLOCK
# A stop waits this long, so that a short batch is not lost.
_SECONDS_TO_FINISH = 0.25

Instruction = tuple[Callable[..., object], tuple[Any, ...]]
Watchers = Mapping[int, Sequence[tuple[Callable[..., object], tuple[Any, ...]]]]


def sampled_form(graph: Graph, outputs: Sequence[int]) -> dict[int, Node]:
    """In order, the random nodes that sampling the outputs needs. Each reads from its arguments' holders."""
    nodes, holders, random = graph.nodes, graph.holders, graph.random
    steps, pending = dict[int, Node](), [holders[output] for output in outputs]
    while pending:
        index = pending.pop()
        if random[index] and index not in steps:
            node = nodes[index]
            args = tuple([holders[arg] for arg in node.args])
            steps[index] = node if args == node.args else Node(node.op, args, *node[2:])
            pending += args
    return {index: steps[index] for index in sorted(steps)}


def eager_order(steps: dict[int, Node]) -> list[tuple[int, Node]]:
    """Each step as soon as its arguments are ready, so that a large network is done a process at a time.

    Steps that lack an argument take turns to have a source drawn for it, so that few values wait at once.
    """
    readers: dict[int, list[int]] = {index: [] for index in steps}
    lacking, order, sought = dict[int, int](), [], set[int]()
    for index, node in reversed(steps.items()):
        count = 0
        for arg in node.args:
            if arg in readers:
                readers[arg].append(index)
                count += 1
        lacking[index] = count
    for first in steps:
        turns = deque([[first]] if first in readers else ())
        while turns:
            wanted, ready = turns.popleft(), list[int]()
            while wanted and not ready:
                if (index := wanted.pop()) in readers and index not in sought:
                    sought.add(index)
                    if lacking[index]:
                        wanted += reversed(steps[index].args)
                    else:
                        ready.append(index)
            while ready:
                order.append((index := ready.pop(), steps[index]))
                for reader in readers.pop(index):
                    lacking[reader] -= 1
                    if lacking[reader]:
                        turns.append([reader])
                    else:
                        ready.append(reader)
            if wanted:
                turns.append(wanted)
    return order


class ReferenceEvaluator:
    """Computes some nodes block by block, and shows each to its watchers as soon as it is ready."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self.graph, self._outputs = graph, outputs
        self.steps = eager_order(sampled_form(graph, outputs))
        noise = [node for _, node in self.steps if node.op == "noise"]
        self.sources: list[Source] = [node.data for node in noise]
        self.variates = sum(node.size or 1 for node in noise)  # in one replication
        assignment = Assignment(self.steps)
        self._slots, self._sizes = assignment.slots, assignment.sizes
        self.block = int(np.clip(_ARRAY_VALUES // max(sum(self._sizes), 1) // 8 * 8, _LEAST_BLOCK, BLOCK))
        # For each step: its buffer, its function, and how to fetch its arguments and its output.
        self._plan = [
            (
                index,
                self._slots[index],
                None if node.op in ("noise", "element") else in_place(node),
                itemgetter(*node.args, index),
                node,
            )
            for index, node in self.steps
        ]
        # Steps that make each row of an array from the same row of others.
        self._chained = {
            index
            for index, node in self.steps
            if node.size
            and not isinstance(node.data, Arrangement)
            and all(graph.nodes[arg].op != "element" or not graph.random[arg] for arg in node.args)
        }
        self._buffers: list[Array] = []
        self._longest = 0  # the replications that the buffers can hold

    def _grow_buffers(self, length: int) -> None:
        if length > self._longest:
            singles, self._longest = iter(aligned(self._sizes.count(0), length + -length % 8)), length
            self._buffers = [aligned(1, size * length)[0] if size else next(singles) for size in self._sizes]

    def run(
        self, x: Array, size: int, draws: Stream | Mapping[Source, Array], watchers: Watchers
    ) -> list[Any]:
        """Returns the values of the fixed nodes."""
        values = self.graph.fixed_values(x)
        self._grow_buffers(min(size, self.block))
        by_holder: dict[int, list[Instruction]] = defaultdict(list)
        for node, calls in watchers.items():
            by_holder[self.graph.holders[node]].extend(calls)
        fillers = draws.fillers(self.sources) if isinstance(draws, Stream) else None
        program, began = list[Instruction](), time.monotonic()
        with np.errstate(all="ignore"):
            for start in range(0, size, self.block):
                if time.monotonic() - began > _SECONDS_TO_FINISH:
                    checkpoint()
                length = min(self.block, size - start)
                if fillers is None:
                    assert not isinstance(draws, Stream)
                    kept = {source: draws[source][..., start : start + length] for source in self.sources}
                    program = self._bind(values, length, kept, by_holder, are_kept=True)
                elif not start or length < self.block:
                    program = self._bind(values, length, fillers, by_holder, are_kept=False)
                for function, args in program:
                    function(*args)
        return values

    def collect(
        self, x: Array, draws: Stream | Mapping[Source, Array], size: int, targets: Sequence[Array]
    ) -> list[Any]:
        """Run, and copy each output's replications into its target, as far as they fit."""
        watchers: dict[int, list[Instruction]] = defaultdict(list)
        for node, target in zip(self._outputs, targets, strict=True):
            watchers[node].append((Collector(target), ()))
        return self.run(x, size, draws, watchers)

    def fill(self, x: Array, draws: Draws, first: Array, rest: Array) -> list[Any]:
        return self.collect(x, draws, draws.size, [first, *rest])

    def _bind(
        self, values: list[Any], length: int, noise: Mapping[Source, Any], watchers: Watchers, are_kept: bool
    ) -> list[Instruction]:
        """`noise` has each source's variates if they are kept, and otherwise its fillers."""
        buffers = [
            buffer[: size * length].reshape(size, length) if size else buffer[:length]
            for buffer, size in zip(self._buffers, self._sizes, strict=True)
        ]
        program: list[Instruction] = []
        chain: list[Instruction] = []
        for index, slot, function, arguments, node in self._plan:
            out = values[index] = buffers[slot]
            if chain and not (index in self._chained and node.size == len(chain[0][1][-1])):
                program += _in_strips(chain)
            steps = chain if index in self._chained else program
            if function:
                steps.append((function, arguments(values)))
            elif node.op == "element":
                values[index] = values[node.args[0]][node.data.position]
            elif are_kept:
                values[index] = noise[node.data]
            elif node.size:
                steps.append((fill_rows, (noise[node.data], out)))
            else:
                steps.append((noise[node.data], (out,)))
            if index in watchers:
                program += _in_strips(chain)
                program.extend((watch, (values[index], *extra)) for watch, extra in watchers[index])
        for index, calls in watchers.items():
            if index not in self._slots:
                program.extend((watch, (np.full(length, values[index]), *extra)) for watch, extra in calls)
        return program


def _in_strips(chain: list[Instruction]) -> list[Instruction]:
    """Empties a chain of steps on arrays of one size, and gives it back for a few rows after another."""
    steps, chain[:] = chain.copy(), []
    size, length = steps[0][1][-1].shape if steps else (0, 1)
    rows = _STRIP // length
    return [
        (function, tuple(arg[start : start + rows] if np.ndim(arg) == 2 else arg for arg in args))
        for start in range(0, size, rows)
        for function, args in steps
    ]


def aligned(count: int, length: int = BLOCK) -> Array:
    """Buffers that start on cache lines, which wide vector instructions need for full speed."""
    stride = length + 8
    memory = np.empty(count * stride + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count * stride].reshape(count, stride)


def in_place(node: Node) -> Callable[..., object]:
    if isinstance(node.data, Arrangement):
        return node.data.fill_at_edge if node.may_tie else node.data.fill
    value = node.function
    if value in (np.minimum, np.maximum):
        return partial(_with_out, value)
    return value if isinstance(value, np.ufunc) or value is power else partial(_copied, node)


def _with_out(function: Any, a: Array, b: Array, out: Array) -> None:
    function(a, b, out=out)


def _copied(node: Node, *args: Array) -> None:
    args[-1][:] = node.compute(*args[:-1])


def explain(graph: Graph, x: Array, outputs: Sequence[int], noise: Callable[[Noise], float]) -> str:
    """The step that first makes one of the outputs not finite, in one replication. The graph has no arrays."""
    steps = sampled_form(graph, outputs)
    values, nodes = graph.fixed_values(x), dict(enumerate(graph.nodes)) | steps
    with np.errstate(all="ignore"):
        for index, node in steps.items():
            args = [values[arg] for arg in node.args]
            values[index] = np.float64(noise(node.data)) if node.op == "noise" else node.compute(*args)
    suspects = [graph.holders[output] for output in outputs]
    culprit = nodes[suspects[0]]
    while faulty := [
        index for index in suspects if not np.isfinite(values[index]) and nodes[index].op != "constant"
    ]:
        culprit = nodes[faulty[0]]
        suspects = list(culprit.args)
        if culprit.op == "where":
            suspects = [suspects[0], suspects[1 if values[suspects[0]] else 2]]
    names = {"guard": "a distribution's parameter out of range", "noise": "a failed call"}
    return f"{names.get(culprit.op, culprit.op)} in {culprit.origin}"
