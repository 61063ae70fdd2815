"""A graph's nodes, and its sources of noise, as steps of a tape."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.graph import Graph, Node
from soda_core.simulation.compiled.memory_layout import ARITHMETIC, STATE_BYTES
from soda_core.simulation.compiled.special_draws import DRAWS, tabulated
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft, Operand, Traced

_ARITHMETIC = frozenset(ARITHMETIC)
# Operations whose NumPy forms, and those of their slopes, can be traced.
_TRACED = _ARITHMETIC | {
    *("negate", "power", "square", "sqrt", "exp", "log", "log10", "log2"),
    *("sin", "cos", "tan", "tanh", "atan2"),
    *("floor", "nonnegative", "positive", "zero", "not", "and", "or", "where", "guard", "lenient"),
    *("soft_step", "soft_floor", "blend"),
}
NATIVE = {*_TRACED, *DRAWS, *AS_FIRST, "constant", "control", "noise", "weighted_sum", "pick", "lookup"}
_MOST_COMPARED = 48


def is_native(node: Node) -> bool:
    """Whether the machine works it out alone, and so to the same bits on every processor."""
    if node.op == "pick_by_weight":
        return len(node.data) <= _MOST_COMPARED
    return node.op in NATIVE


def value_of(draft: Draft, node: Node, args: Sequence[Operand]) -> Operand:
    """Of an operation on single numbers."""
    if node.op in _ARITHMETIC and not node.may_tie:
        return draft.apply(node.op, *args)
    if node.op in AS_FIRST:
        return args[0]
    if node.op in _TRACED:
        return _computed(draft, node.function, args)
    if node.op in DRAWS:
        found: Traced = DRAWS[node.op](draft, *args)
        return found
    if node.op == "hours_up" and _is_drawn(args[0]):
        return tabulated(draft, node.function, *args)
    if node.op == "weighted_sum":
        terms = (draft.apply("multiply", arg, weight) for arg, weight in zip(args, node.data, strict=True))
        return reduce(partial(draft.apply, "add"), terms)
    if node.op in ("pick", "lookup"):
        position = args[0] * len(node.data) if node.op == "pick" else args[0]
        return draft.emit("take", draft.slot(position), draft.reserve(node.data), len(node.data))
    if is_native(node):  # a pick by weight
        return sum((args[0] >= edge for edge in node.data[:-1]), draft.traced(0.0))
    return draft.call(node.compute, *args)


def slope_of(draft: Draft, node: Node, place: int, values: Sequence[Operand]) -> Operand:
    """By one of its arguments, where that is no constant. `values` are the node's own, and then its arguments'."""
    slope: Any = node.slopes[place]
    if node.op == "hours_up" and _is_drawn(values[1]):
        return tabulated(draft, partial(slope, None), *values[1:])
    is_traced = node.op in _TRACED or (node.op in DRAWS and (place or node.op != "truncated_quantile"))
    return _computed(draft, slope, values) if is_traced else draft.call(slope, *values)


def _is_drawn(value: Operand) -> bool:
    return isinstance(value, Traced) and not value.is_number


def _computed(draft: Draft, function: Callable[..., Any], args: Sequence[Operand]) -> Operand:
    """A function of constants alone is traced too, or NumPy would round it in its own way."""
    with np.errstate(all="ignore"):
        found = function(*args if any(isinstance(arg, Traced) for arg in args) else map(draft.traced, args))
    return found if isinstance(found, Traced) else np.float64(found)


class Generators:
    """Each source of noise has one of its own, seeded from the stream and its name."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self.places = draft, dict[str, int]()

    def variate(self, source: Noise) -> Traced:
        draft = self._draft
        state = self.places[source.name] = draft.reserve([0.0] * (STATE_BYTES // 8))

        def gamma(shape: float) -> Traced:
            return draft.emit("gamma", state, draft.traced(shape).index)

        def log_gamma(shape: float) -> Any:
            """For any shape: a small one's variates lie below the least float."""
            return np.log(gamma(shape + 1)) + np.log(draft.emit("uniform", state)) / shape

        def any_gamma(shape: float) -> Any:
            return gamma(shape) if shape >= 1 else np.exp(log_gamma(shape))

        found: Traced
        match source.kind, source.shape:
            case "gamma", (shape,):
                found = any_gamma(shape)
            case "student", (freedom,):
                found = draft.emit("normal", state) * np.sqrt(freedom / 2 / any_gamma(freedom / 2))
            case "beta", (a, b) if min(a, b) < 1:
                found = 1 / (1 + np.exp(log_gamma(b) - log_gamma(a)))
            case "beta", (a, b):
                found = (first := gamma(a)) / (first + gamma(b))
            case _:
                found = draft.emit(source.kind, state)
        return found

    def seed(self, tape: Tape, address: str) -> None:
        states = b"".join(
            hashlib.shake_256(f"{address}\0{name}".encode()).digest(STATE_BYTES) for name in self.places
        )
        places = np.add.outer(np.fromiter(self.places.values(), np.intp), np.arange(STATE_BYTES // 8))
        tape.memory.view(np.uint64)[places.ravel()] = np.frombuffer(states, "<u8")


class Givens:
    """The values that no draw reaches, as numbers that a tape is given for each run."""

    def __init__(self, draft: Draft, graph: Graph) -> None:
        self._draft, self._nodes, self.numbers = draft, graph.nodes, dict[int, Traced]()
        self._places: np.ndarray | None = None

    def __getitem__(self, index: int) -> Operand:
        if self._nodes[index].op == "constant":
            return np.float64(self._nodes[index].data)
        if index not in self.numbers:
            self.numbers[index] = self._draft.number()
        return self.numbers[index]

    def give(self, tape: Tape, fixed: np.ndarray) -> None:
        if self._places is None:
            self._places = np.array(
                [list(self.numbers), [number.index for number in self.numbers.values()]], np.intp
            )
        tape.memory[self._places[1]] = fixed[self._places[0]]
        tape.fill_tables()


class Fixed:
    """Works out the nodes that no draw reaches, as `Graph.fixed_values` does, but to the same bits everywhere."""

    def __init__(self, graph: Graph, outputs: Sequence[int], processor: str | None = None) -> None:
        draft, nodes, random = Draft(), graph.nodes, graph.random
        draft.reserve([node.data if node.op == "constant" else np.nan for node in nodes])
        for index in _sampled_cone(graph, outputs):
            node = nodes[index]
            if random[index] or not node.args:
                continue
            if node.op in _ARITHMETIC and not node.may_tie:
                draft.emit(node.op + " ss", node.args[0], node.args[1], index)
                continue
            args = [
                np.float64(nodes[arg].data) if nodes[arg].op == "constant" else Traced(draft, arg, True)
                for arg in node.args
            ]
            draft.emit("first", draft.slot(value_of(draft, node, args)), index)
        controls = [(index, node.data) for index, node in enumerate(graph.nodes) if node.op == "control"]
        self._controls = np.array(controls, dtype=np.intp).reshape(-1, 2).T
        self.tape, self._count = Tape(draft, processor), len(graph.nodes)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """A value for each node; NaN for those that are random or not needed."""
        self.tape.memory[self._controls[0]] = x[self._controls[1]]
        self.tape.run(1)
        return self.tape.memory[: self._count].copy()


def _sampled_cone(graph: Graph, outputs: Sequence[int]) -> list[int]:
    """As `Graph.cone`, without what only a draw's mean needs."""
    nodes, needed = graph.nodes, set(outputs)
    for index in range(max(needed), -1, -1):
        if index in needed:
            node = nodes[index]
            needed.update(node.args[:1] if node.op in AS_FIRST else node.args)
    return sorted(needed)
