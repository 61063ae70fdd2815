"""Traced values: ordinary arithmetic on them builds the expression graph."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.core.edges import AT_EDGE
from soda_core.expressions.core.intervals import ANYTHING, Interval
from soda_core.expressions.core.operations import OPERATIONS, TESTS, WITH_TABLES
from soda_core.expressions.core.origin import current_origin
from soda_core.expressions.core.sets import Axis, Size

_serials = itertools.count()
_NUMBERS = (float, int, Real, np.bool_)


class TracingError(InputError, TypeError):
    """Python needed a plain value where there is only a traced one."""


class UnevenError(InputError):
    """The elements of an array need formulas of different forms, so they must be made one at a time."""

    def __init__(self) -> None:
        super().__init__("a single number is needed, and this is an array")


class Noise(NamedTuple):
    """A source of randomness that depends on nothing: a standard variate of NumPy's."""

    kind: str  # normal, uniform, gamma or beta; output, of a simulator or a loop; or carried, from a period
    shape: tuple[float, ...] = ()
    name: str = ""


class Noises(NamedTuple):
    """An array of such sources. Each draws what it would on its own, under the name of the one before plus 1."""

    kind: str
    shape: tuple[tuple[float, ...], ...]  # each parameter's value for each element
    size: int
    name: str = ""  # of the first

    @property
    def members(self) -> list[Noise]:
        scope, _, first = self.name.rpartition("#")
        shapes = zip(*self.shape, strict=True) if self.shape else [()] * self.size
        return [
            Noise(self.kind, shape, f"{scope}#{number}")
            for number, shape in enumerate(shapes, int(first or 0))
        ]


Source: TypeAlias = Noise | Noises


class Expression:
    """A number, or a vector of numbers, that may depend on controls and random draws.

    Use it as a number: `+ - * / **` and comparisons, with `& | ~` for and, or, not. A vector combines
    elementwise, and has a length and elements. An array over sets lines up by their names, and is selected
    from by label: `ship["north"]`. `@` is the matrix product.
    """

    __slots__ = (
        *("_args", "_bounds", "_controlled", "_data", "_op", "_origin", "_random", "_serial", "_whole"),
        "_awaits",  # whether a stand-in reaches it
        *("_size", "_summary"),  # of a flat array, which only the engine sees; a single number's size is 0
    )
    __array_ufunc__ = None  # so that a NumPy operand hands the operation to this class
    _axes: tuple[Axis, ...] = ()  # only a matrix or an array over sets has any

    def __init__(
        self,
        op: str,
        args: tuple[Expression, ...] = (),
        data: Any = None,
        bounds: Interval = ANYTHING,
        whole: bool = False,
    ) -> None:
        self._op, self._args, self._data, self._bounds, self._whole = op, args, data, bounds, whole
        random, controlled, size, awaits = op == "noise", op == "control", 0, op == "stand-in"
        for arg in args:
            random, controlled, size = random or arg._random, controlled or arg._controlled, size or arg._size
            awaits = awaits or arg._awaits
        self._size: int = size
        self._awaits: bool = awaits
        self._summary: np.ndarray | None = None
        self._random: bool = random
        self._controlled: bool = controlled
        self._origin = current_origin()
        self._serial = next(_serials)

    def __add__(self, other: Operand) -> Expression:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return apply("subtract", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return apply("multiply", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return apply("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return apply("divide", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return apply("power", self, other)

    def __rpow__(self, other: Operand) -> Expression:
        return apply("power", other, self)

    def __matmul__(self, other: Operand) -> Expression:
        return beyond.matrix_product(self, wrap(other))

    def __rmatmul__(self, other: Operand) -> Expression:
        return wrap(other) @ self

    def __neg__(self) -> Expression:
        return apply("negate", self)

    def __pos__(self) -> Expression:
        return self

    def __round__(self, digits: int | None = None) -> Expression:
        return beyond.rounded(self, digits or 0)

    def __abs__(self) -> Expression:
        return apply("max", self, -self)

    def __ge__(self, other: Operand) -> Expression:
        return apply("nonnegative", self - other)

    def __le__(self, other: Operand) -> Expression:
        return apply("nonnegative", wrap(other) - self)

    def __gt__(self, other: Operand) -> Expression:
        return apply("positive", self - other)

    def __lt__(self, other: Operand) -> Expression:
        return apply("positive", wrap(other) - self)

    def __eq__(self, other: Operand) -> Expression:  # type: ignore[override]
        return apply("zero", self - other)

    def __ne__(self, other: Operand) -> Expression:  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: Operand) -> Expression:
        return apply("and", truth(self), truth(other))

    def __or__(self, other: Operand) -> Expression:
        return apply("or", truth(self), truth(other))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Expression:
        return apply("not", truth(self))

    def __hash__(self) -> int:
        return self._serial

    def __bool__(self) -> bool:
        if self._op != "constant":
            raise TracingError(
                "Python's if, and, or, min or max was used on a value that depends on controls or draws",
                "Use where(test, a, b), & and |, minimum(a, b) or maximum(a, b) from soda_core.",
            )
        return bool(self._data)

    def __float__(self) -> float:
        if self._op != "constant":
            raise TracingError(
                "a plain number is needed, but this is a vector or depends on controls or draws",
                "In Python, use soda_core's sqrt, exp and log in place of those in math.",
            )
        return float(self._data)

    def __len__(self) -> int:
        if self._op != "vector":
            raise TypeError("this value is a single number, not a vector")
        return len(self._args)

    def __iter__(self) -> Iterator[Expression]:
        return iter(self._args[: len(self)])

    def __getitem__(self, index: Any) -> Expression:
        if self._op != "vector":
            raise InputError("only a vector can be indexed, and this is a single number")
        if self._axes or not isinstance(index, int | slice):
            return beyond.select(self, index if isinstance(index, tuple) else (index,))
        if isinstance(index, slice):
            return vector(self._args[index])
        if not -len(self) <= index < len(self):
            raise InputError(f"index {index} is outside a vector of {len(self)}", "Vectors index from 0.")
        return self._args[index]

    def _like(self, items: Iterable[Expression]) -> Expression:
        """A vector of the same shape, with other elements."""
        return vector(items)

    def __repr__(self) -> str:
        return f"<Expression {self._data if self._op == 'constant' else self._op}>"


class Beyond(NamedTuple):
    """What an expression's operators need of the layers above this one, which are written in expressions."""

    apply: Callable[[str, tuple[Expression, ...]], Expression]
    elementwise: Callable[[Callable[..., Expression], list[Expression], Size], Expression]
    matrix: Callable[[tuple[Expression, ...]], Expression]
    matrix_product: Callable[[Expression, Expression], Expression]
    operation: Callable[[str, tuple[Expression, ...]], Expression]
    rounded: Callable[[Expression, int], Expression]
    select: Callable[[Expression, tuple[Any, ...]], Expression]
    table: Callable[[np.ndarray], Expression]
    widened: Callable[[Expression, int], Expression]


beyond = cast(Beyond, None)  # set as the package `expressions` is imported

Operand: TypeAlias = Expression | float | Sequence["Operand"]


def serial() -> int:
    """A number that rises with every expression made."""
    return next(_serials)


def check_size(operations: int) -> None:
    if operations > limits.GRAPH_NODES:
        raise InputError(f"the model has more than the limit of {limits.GRAPH_NODES:,} operations")


def constant(value: float) -> Expression:
    return Expression(
        "constant", (), value, (value, value) if value == value else ANYTHING, value.is_integer()
    )


def control(index: int, low: float, high: float, integer: bool) -> Expression:
    return Expression("control", (), index, (low, high), integer)


def noise(source: Source) -> Expression:
    bounds = {"uniform": (0.0, 1.0), "beta": (0.0, 1.0), "gamma": (0.0, math.inf)}.get(source.kind, ANYTHING)
    made = Expression("noise", (), source, bounds)
    made._size = source.size if isinstance(source, Noises) else 0
    return made


def from_table(op: str, key: Expression, table: tuple[float, ...]) -> Expression:
    """One of the operations that hold a table, and read it at their argument."""
    if key._op == "constant":
        return constant(float(OPERATIONS[op].value(np.float64(key._data), table)))
    if key._op == "table":
        return beyond.table(OPERATIONS[op].value(key._data.numbers, table))
    if op == "pick_by_weight":
        return Expression(op, (key,), table, (0.0, len(table) - 1.0), True)
    return Expression(op, (key,), table, (min(table), max(table)), all(map(float.is_integer, table)))


def stand_in(bounds: Interval, random: bool) -> Expression:
    """A value that is not known yet. It must be substituted before a graph is traced."""
    value = Expression("stand-in", (), None, bounds)
    value._controlled, value._random = True, random
    return value


def draw(sample: Expression, mean: Expression, note: str | None = None) -> Expression:
    """A random value in its two forms: as sampled, and at its mean."""
    if not sample._random:
        return sample
    if mean._size > sample._size:
        sample = beyond.widened(sample, mean._size)
    made = Expression("draw", (sample, mean), note, sample._bounds, sample._whole)
    made._summary = sample._summary
    return made


def remade(op: str, data: Any, args: Sequence[Expression]) -> Expression:
    """An operation that works on each element alone, on other arguments."""
    if op == "draw":
        return draw(args[0], args[1], data)
    return from_table(op, args[0], data) if op in WITH_TABLES else scalar(op, tuple(args))


def vector(elements: Iterable[Operand]) -> Expression:
    items = tuple(wrap(element) for element in itertools.islice(elements, limits.VECTOR_SIZE + 1))
    if len(items) > limits.VECTOR_SIZE:
        raise InputError(f"a vector is longer than the limit of {limits.VECTOR_SIZE:,}")
    if not items:
        raise InputError("a vector needs at least one element")
    if any(item._op == "vector" for item in items):
        return beyond.matrix(items)
    return Expression("vector", items)


def wrap(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, _NUMBERS):
        try:
            return constant(float(value))
        except OverflowError:
            raise InputError("a number is too large") from None
    if isinstance(value, list | tuple | range | np.ndarray):
        return vector(value)
    if hasattr(value, "to_numpy") and value.ndim == 1:  # a pandas Series, in its order
        return vector(value.to_numpy())
    raise InputError(f"a number is needed, not {repr(value)[:40]}")


def elements(value: Operand) -> tuple[Expression, ...]:
    """A vector's elements, or a single number on its own."""
    value = wrap(value)
    return value._args if value._op == "vector" else (value,)


def elementwise(function: Callable[..., Expression], *operands: Operand, size: Size = None) -> Expression:
    args = [wrap(operand) for operand in operands]
    vectors = [arg for arg in args if arg._op == "vector"]
    if not vectors and size is None:
        return function(*args)
    if not isinstance(size, int | None) or any(arg._axes for arg in vectors):
        return beyond.elementwise(function, args, size)
    sizes = set(map(len, vectors)) | ({size} if size else set())
    if len(sizes) > 1:
        raise InputError(
            f"vectors of different lengths are combined: {' and '.join(map(str, sorted(sizes)))}"
        )
    length = sizes.pop()
    columns = [arg._args if arg._op == "vector" else (arg,) * length for arg in args]
    rows, before = zip(*columns, strict=True), serial()
    first = function(*next(rows))
    check_size((serial() - before - 1) * length)
    return vector([first, *(function(*row) for row in rows)])


def truth(value: Operand) -> Expression:
    """A value as 0 or 1: anything but zero is true."""

    def test(item: Expression) -> Expression:
        is_test = item._op in TESTS or (item._whole and item._bounds[0] >= 0 and item._bounds[1] <= 1)
        return item if is_test else apply("not", apply("zero", item))

    return elementwise(test, value)


def apply(op: str, *operands: Operand) -> Expression:
    """An operation on its operands, elementwise, with constants folded."""
    args = tuple(map(wrap, operands))
    for arg in args:
        if arg._op == "vector":
            break
    else:
        return scalar(op, args)
    if any(arg._axes for arg in args):
        return beyond.apply(op, args)
    return elementwise(lambda *row: scalar(op, row), *args)


def scalar(op: str, args: tuple[Expression, ...]) -> Expression:
    """A large model calls this a million times, so it makes one pass over the arguments."""
    operation, bounds = OPERATIONS[op], []
    constants, size, are_whole, may_simplify = 0, 0, True, op in _SIMPLER_BY_FORM
    for arg in args:
        bounds.append(arg._bounds)
        size, are_whole = size or arg._size, are_whole and arg._whole
        if arg._op == "constant":
            constants, may_simplify = constants + 1, may_simplify or arg._data in _SIMPLIFYING
    if constants == len(args):
        value = AT_EDGE[op] if op in AT_EDGE and not are_whole else operation.value
        with np.errstate(all="ignore"):
            return constant(float(value(*[np.float64(arg._data) for arg in args])))
    if may_simplify and (simpler := _simplify(op, args)) is not None:
        return simpler
    if size:
        return beyond.operation(op, args)
    rule = operation.whole
    whole = rule == "always" or (rule != "never" and (args[0]._whole if rule == "first" else are_whole))
    return Expression(op, args, None, operation.bounds(*bounds), whole)


# `_simplify` finds nothing unless an argument is one of these numbers, or the operation one of these.
_SIMPLIFYING = frozenset({0, 0.5, 1, 2})
_SIMPLER_BY_FORM = frozenset({"negate", "floor", "lenient", "guard", "of_period"})


def _simplify(op: str, args: tuple[Expression, ...]) -> Expression | None:
    """Rewrites that leave every defined value exactly as it is."""
    known = [arg._data if arg._op == "constant" else None for arg in args]
    match (op, *known):
        case ("add" | "subtract", _, 0) | ("multiply" | "divide" | "power", _, 1):
            return args[0]
        case ("add", 0, _) | ("multiply", 1, _) | ("where" | "blend", 1, _, _):
            return args[1]
        case ("where" | "blend", 0, _, _):
            return args[2]
        case ("multiply", 0, _) | ("multiply", _, 0) if _always_finite(args[known[0] is not None]):
            return constant(0.0)
        case ("subtract", 0, _):
            return -args[1]
        case ("power", _, 2):
            return scalar("square", args[:1])
        case ("power", _, 0.5):
            return scalar("sqrt", args[:1])
        case ("of_period", float(clock), *_):
            return args[1 + min(max(int(clock), 0), len(args) - 2)]
        case ("negate", _) if args[0]._op == "negate":
            return args[0]._args[0]
        case ("floor" | "lenient", _) if args[0]._whole:
            return args[0]
        case ("guard", _, _) if args[1]._bounds[0] >= 0 and args[1]._op in ("constant", "control"):
            return args[0]
    return None


def _always_finite(value: Expression) -> bool:
    return (value._args[0] if value._op == "element" else value)._op in ("control", "noise")
