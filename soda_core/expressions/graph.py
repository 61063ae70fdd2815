"""The expression graph in flat form: each distinct subexpression once, arguments before their users."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from soda_core.expressions.arrays import arrangements, flat
from soda_core.expressions.arrays.arrangements import ARRANGEMENTS, Arrangement
from soda_core.expressions.core import expression
from soda_core.expressions.core.edges import AT_EDGE
from soda_core.expressions.core.expression import Expression, Noise, Noises, Source
from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS, Slope, on_arrays
from soda_core.expressions.core.origin import Origin, building, move_to
from soda_core.expressions.core.special import Values
from soda_core.expressions.core.sums import weighted_sum
from soda_core.stopping import with_checkpoints

T = TypeVar("T")

# On NumPy's scalars, operators give what the ufuncs do in a tenth of the time.
_ON_SCALARS: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
}


class Node(NamedTuple):
    op: str
    args: tuple[int, ...]
    data: Any
    origin: Origin
    may_tie: bool = False  # rounding must not decide its sign, or the side of a whole number that it is on
    size: int = 0  # the elements of an array; 0 for a single number

    @property
    def function(self) -> Callable[..., Values]:
        if isinstance(self.data, Arrangement):
            return partial(self.data.value, may_tie=True) if self.may_tie else self.data.value
        value = AT_EDGE[self.op] if self.may_tie else OPERATIONS[self.op].value
        return on_arrays(self.op, value) if self.size else value

    def compute(self, *args: Values) -> Values:
        value = self.function
        return value(*args) if self.data is None else value(*args, self.data)

    @property
    def slopes(self) -> tuple[Slope | float, ...]:
        if self.op == "weighted_sum":
            return tuple(self.data)
        slopes = OPERATIONS[self.op].slopes
        return tuple(on_arrays(self.op, s) if callable(s) else s for s in slopes) if self.size else slopes

    @property
    def operations(self) -> int:
        """How many operations on single numbers it stands for."""
        return self.data.operations if isinstance(self.data, Arrangement) else self.size or 1


class _Rows:
    """All the weighted sums of controls in a graph, as one sparse matrix."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.indices = [
            index
            for index, node in enumerate(nodes)
            if node.op == "weighted_sum" and all(nodes[arg].op == "control" for arg in node.args)
        ]
        sums = [nodes[index] for index in self.indices]
        self._rows = np.array([row for row, node in enumerate(sums) for _ in node.args], dtype=np.intp)
        self._columns = np.array([nodes[arg].data for node in sums for arg in node.args], dtype=np.intp)
        self._weights = np.array([weight for node in sums for weight in node.data])

    def times(self, x: np.ndarray) -> np.ndarray:
        """Each row is added up in order, as the operation itself does it."""
        return np.bincount(self._rows, self._weights * x[self._columns])


class Graph:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes

    @classmethod
    def trace(
        cls, outputs: Sequence[Expression], replace: Mapping[int, Expression] | None = None
    ) -> tuple["Graph", list[int]]:
        """The graph behind some expressions, and their nodes. `replace` swaps expressions by `id`."""
        nodes, _, found = flatten(outputs, replace or {})
        return cls(nodes), found

    def behind(self, marked: Iterable[bool]) -> list[bool]:
        """For each node, whether it is marked or a marked one reaches it."""
        reached = list(marked)
        for index, node in enumerate(self.nodes):
            for arg in node.args:
                if reached[arg]:
                    reached[index] = True
                    break
        return reached

    @cached_property
    def random(self) -> list[bool]:
        """For each node, whether a draw reaches it."""
        return self.behind([node.op == "noise" for node in self.nodes])

    @cached_property
    def controlled(self) -> list[bool]:
        """For each node, whether a control reaches it."""
        return self.behind([node.op == "control" for node in self.nodes])

    @cached_property
    def holders(self) -> list[int]:
        """For each node, the one that holds its value in a simulation: itself, or for a draw, its sample."""
        holders = list(range(len(self.nodes)))
        for index, node in enumerate(self.nodes):
            if node.op in AS_FIRST:
                holders[index] = holders[node.args[0]]
        return holders

    def widths(self) -> list[int]:
        """For each node, how many controls reach it. An array counts those of all its elements."""
        masks: list[int] = []
        for node in self.nodes:
            mask = 1 << node.data if node.op == "control" else 0
            for arg in node.args:
                mask |= masks[arg]
            masks.append(mask)
        return [mask.bit_count() for mask in masks]

    @cached_property
    def has_arrays(self) -> bool:
        return any(node.size for node in self.nodes)

    @cached_property
    def operations(self) -> int:
        """About how many nodes it has when it is unrolled."""
        if not self.has_arrays:
            return len(self.nodes)
        pairs = zip(self.nodes, self.random, strict=True)
        return sum(_once_unrolled(node.op, node.data, node.size, random) for node, random in pairs)

    def cone(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that some outputs need, in order."""
        seen = set(outputs)
        pending = list(seen)
        while pending:
            for arg in self.nodes[pending.pop()].args:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
        return sorted(seen)

    def fold(self, visit: Callable[[int, Node, list[T]], T]) -> list[T]:
        """Visit each node with the results for its arguments."""
        results: list[T] = []
        for index, node in with_checkpoints(enumerate(self.nodes)):
            results.append(visit(index, node, [results[arg] for arg in node.args]))
        return results

    def rewrite(
        self, controls: Sequence[Expression], rule: Callable[[int, Node, list[Expression]], Expression | None]
    ) -> list[Expression]:
        """An expression for each node: what the rule gives, or else the node as it was."""
        results: list[Expression] = []
        with building(""):
            for index, node in with_checkpoints(enumerate(self.nodes)):
                move_to(node.origin)
                args = [results[arg] for arg in node.args]
                result = controls[node.data] if node.op == "control" else rule(index, node, args)
                results.append(revive(node, args) if result is None else result)
        return results

    def unrolled(
        self, controls: Sequence[Expression] | Mapping[int, Expression], outputs: Sequence[int]
    ) -> list[Expression]:
        """Expressions for some single numbers, with operations of their own for each element of each array."""
        items: dict[int, list[Expression]] = {}
        with building(""):
            for index in with_checkpoints(self.cone(outputs)):
                node = self.nodes[index]
                move_to(node.origin)
                if node.op == "control":
                    items[index] = [controls[node.data]]
                elif node.size or node.op == "element":
                    items[index] = flat.one_by_one(node.op, node.data, [items[arg] for arg in node.args])
                else:
                    items[index] = [revive(node, [items[arg][0] for arg in node.args])]
        return [items[output][0] for output in outputs]

    @cached_property
    def _rows(self) -> _Rows:
        return _Rows(self.nodes)

    @cached_property
    def _fixed_steps(self) -> tuple[list[Any], list[tuple[int, int]], list[tuple[int, Any, Any]]]:
        in_rows = set(self._rows.indices)
        constants = [np.float64(node.data) if node.op == "constant" else None for node in self.nodes]
        controls = [(index, node.data) for index, node in enumerate(self.nodes) if node.op == "control"]
        steps = [
            (index, _on_scalars(node), node.args)
            for index, node in enumerate(self.nodes)
            if (node.args or node.size) and not self.random[index] and index not in in_rows
        ]
        return constants, controls, steps

    def fixed_values(self, x: Sequence[float] | Values) -> list[Any]:
        """The value of every node that no draw reaches, at the controls x. The others are None."""
        constants, controls, steps = self._fixed_steps
        values, x = constants.copy(), np.asarray(x, dtype=float)
        for index, position in controls:
            values[index] = x[position]
        with np.errstate(all="ignore"):
            if self._rows.indices:
                for index, value in zip(self._rows.indices, self._rows.times(x), strict=True):
                    values[index] = value
            for index, function, args in steps:
                values[index] = function(*map(values.__getitem__, args))
        return values

    def nodes_to_json(self, count: int | None = None) -> list[tuple[str, tuple[int, ...], Any]]:
        return [
            (op, args, None if data is None else _data_to_json(data))
            for op, args, data, *_ in self.nodes[:count]
        ]

    def to_json(self) -> dict[str, Any]:
        origins: dict[Origin, int] = {}
        numbers = [origins.setdefault(node.origin, len(origins)) for node in self.nodes]
        return {
            "nodes": self.nodes_to_json(),
            "origins": [list(origin) for origin in origins],
            "origin_of_node": numbers,
            "may_tie": [index for index, node in enumerate(self.nodes) if node.may_tie],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Graph":
        origins = [Origin(*origin) for origin in stored["origins"]]
        nodes: list[Node] = []
        for (op, args, data), origin in zip(stored["nodes"], stored["origin_of_node"], strict=True):
            data = _data_from_json(op, data)
            sized = [data] if isinstance(data, Arrangement | Noises) else [nodes[arg] for arg in args]
            size = max((part.size for part in sized), default=0)
            nodes.append(Node(op, tuple(args), data, origins[origin], size=size))
        for index in stored.get("may_tie", ()):  # a run keeps the arithmetic that it began with
            nodes[index] = nodes[index]._replace(may_tie=True)
        return cls(nodes)


def flatten(
    outputs: Sequence[Expression], replace: Mapping[int, Expression]
) -> tuple[list[Node], list[Expression], list[int]]:
    """The nodes behind some expressions, an expression for each node, and the outputs' nodes."""
    order = walk(outputs, replace)
    names = _name_noise([item for item in order if item._op == "noise"])
    nodes: list[Node] = []
    values: list[Expression] = []
    index: dict[int, int] = {}
    distinct: dict[tuple[Any, ...], int] = {}
    for item in with_checkpoints(order):
        parts = [replace.get(id(arg), arg) for arg in item._args] if replace else item._args
        args = tuple([index[arg._serial] for arg in parts])
        data = item._data if args else names.get(id(item), item._data)
        index[item._serial] = place = distinct.setdefault((item._op, args, data), len(nodes))
        if place == len(nodes):
            nodes.append(Node(item._op, args, data, item._origin, False, item._size))
            values.append(item)
    return nodes, values, [index[replace.get(id(output), output)._serial] for output in outputs]


def _on_scalars(node: Node) -> Any:
    if node.op == "weighted_sum":
        return node._replace(data=np.array(node.data)).compute
    return node.function if node.may_tie else _ON_SCALARS.get(node.op, node.function)


def walk(outputs: Sequence[Expression], replace: Mapping[int, Expression] | None = None) -> list[Expression]:
    """Every expression behind the outputs, arguments first. Not recursive: a long sum is very deep."""
    order: list[Expression] = []
    seen: set[int] = set()
    stack: list[Expression | None] = list(reversed(outputs))
    while stack:
        if (item := stack.pop()) is None:  # it marks that the one beneath has all its arguments
            order.append(cast(Expression, stack.pop()))
            continue
        if replace:
            item = replace.get(id(item), item)
        if item._serial not in seen:
            seen.add(item._serial)
            stack += (item, None, *item._args[::-1])
    arrays = (
        _once_unrolled(item._op, item._data, item._size, item._random) - 1 for item in order if item._size
    )
    expression.check_size(len(order) + sum(arrays))
    return order


def _once_unrolled(op: str, data: Any, size: int, random: bool) -> int:
    """The operations that a node may become. A sum that no draw reaches stays one."""
    if not isinstance(data, Arrangement):
        return size or 1
    return min(size, data.operations) if op == "linear" and not random else data.operations


def reaches(value: Expression, part: Expression | None) -> bool:
    """Whether the value is made from the part."""
    return part is not None and any(item is part for item in walk([value]))


def _name_noise(sources: list[Expression]) -> dict[int, Source]:
    """Name each source after its process or `let`, so that an edit elsewhere leaves its stream alone."""
    counts: Counter[str] = Counter()
    names = {}
    for source in sorted(sources, key=lambda source: source._serial):
        scope = source._origin.scope
        names[id(source)] = source._data._replace(name=source._data.name or f"{scope}#{counts[scope]}")
        counts[scope] += source._size or 1
    return names


def revive(node: Node, args: list[Expression]) -> Expression:
    if node.data is None and node.op != "draw":
        return expression.scalar(node.op, tuple(args))
    match node.op:
        case "constant":
            return expression.constant(node.data)
        case "noise":
            return expression.noise(node.data)
        case "weighted_sum":
            return weighted_sum(node.data, args)
        case op if op in ARRANGEMENTS:
            return flat.arranged(node.data, args)
    return expression.remade(node.op, node.data, args)


def _data_to_json(data: Any) -> Any:
    if isinstance(data, Arrangement):
        return data.to_json()
    return repr(data) if isinstance(data, float) and not math.isfinite(data) else data


def _data_from_json(op: str, data: Any) -> Any:
    match op:
        case "constant":
            return float(data)
        case "noise" if len(data) == len(Noises._fields):
            return Noises(data[0], tuple(map(tuple, data[1])), *data[2:])
        case "noise":
            return Noise(data[0], tuple(data[1]), data[2])
        case _ if op in ARRANGEMENTS:
            return arrangements.from_json(op, data)
    return tuple(data) if isinstance(data, list) else data
