"""A graph's values on kept draws, by the compiled kernel. The graph has no arrays."""

import weakref
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.graph_steps import Fixed, Givens, value_of
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft, Operand, Traced
from soda_core.simulation.reference.evaluator import eager_order, sampled_form
from soda_core.simulation.streams import Draws
from soda_core.stopping import with_checkpoints


class Forward:
    """Writes the random nodes behind some outputs."""

    def __init__(self, draft: Draft, graph: Graph, outputs: Sequence[int], givens: Givens) -> None:
        self.draft, self.givens, self._outputs, self._holders = draft, givens, outputs, graph.holders
        self.steps, self._values = eager_order(sampled_form(graph, outputs)), dict[int, Operand]()

    def value(self, index: int) -> Operand:
        return self._values[index] if index in self._values else self.givens[index]

    def write(self, variate: Callable[[Noise], Traced]) -> Iterator[tuple[int, Operand]]:
        """Each output, as soon as it is ready, so that its slot is soon free again."""
        waiting: dict[int, list[int]] = {}
        for output in dict.fromkeys(self._outputs):
            waiting.setdefault(self._holders[output], []).append(output)
        draft, values, givens = self.draft, self._values, self.givens
        for index, node in with_checkpoints(self.steps):
            args = [values[arg] if arg in values else givens[arg] for arg in node.args]
            values[index] = value = value_of(draft, node, args) if args else variate(node.data)
            if index in waiting:
                yield from ((output, value) for output in waiting.pop(index))
        yield from ((output, self.givens[index]) for index, own in waiting.items() for output in own)


class KeptDraws:
    """The rows of a tape that are a sample's draws."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._rows = draft, dict[Noise, int]()
        self._draws: Callable[[], Draws | None] = lambda: None
        self._places = np.zeros((0, 3), dtype=np.int64)  # for each: its row, its address and its length

    def row(self, source: Noise) -> int:
        if source not in self._rows:
            self._rows[source] = self._draft.row()
        return self._rows[source]

    def point(self, tape: Tape, draws: Draws, start: int) -> None:
        if draws is not self._draws():
            arrays = [np.ascontiguousarray(draws[source], float) for source in self._rows]
            pairs = zip(self._rows.values(), arrays, strict=True)
            places = [(row, array.ctypes.data, len(array)) for row, array in pairs]
            self._draws, self._places = weakref.ref(draws), np.array(places, np.int64).reshape(-1, 3)
            weakref.finalize(draws, arrays.clear)  # so they live as long as the sample, and no longer
        tape.rows[self._places[:, 0]] = np.add(self._places[:, 1:], (8 * start, -start))


class CompiledEvaluator:
    def __init__(self, graph: Graph, outputs: Sequence[int], others: Sequence[int]) -> None:
        """`others` are further nodes whose fixed values are wanted."""
        draft, rows = Draft(), dict[int, list[int]]()
        self._kept, self._givens = KeptDraws(draft), Givens(draft, graph)
        for output in outputs:
            rows.setdefault(output, []).append(draft.row())
        forward = Forward(draft, graph, outputs, self._givens)
        for output, value in forward.write(lambda source: draft.emit("load", self._kept.row(source))):
            for row in rows[output]:
                draft.emit("store", draft.slot(value), row)
        self._tape, self._fixed = Tape(draft), Fixed(graph, [*outputs, *others])

    def fill(self, x: Array, draws: Draws, first: Array, rest: Array) -> Array:
        tape, fixed = self._tape, self._fixed(x)
        self._givens.give(tape, fixed)
        for start, length in tape.blocks(rest.shape[1]):
            self._kept.point(tape, draws, start)
            tape.point(0, first[None, start:])
            tape.point(1, rest[:, start:])
            tape.run(length)
        return fixed
