"""Arrays over named sets, and matrices.

An array is held as a product: NumPy weights, times views of flat arrays. A table is weights alone, and multiplying
only lengthens the product. So `sum(freight * ship)` is one sparse matrix, and selecting only changes a view.

A matrix has no sets. Like a list, it has operations of its own for each element.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from itertools import product
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.arrays import flat
from soda_core.expressions.arrays.lineage import Lineage, combined
from soda_core.expressions.arrays.overlaps import check_pairing
from soda_core.expressions.arrays.variates import at_once
from soda_core.expressions.core import sets
from soda_core.expressions.core.expression import (
    Expression,
    UnevenError,
    check_size,
    constant,
    scalar,
    serial,
    vector,
)
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.core.origin import building
from soda_core.expressions.core.sets import Axis, Set, Size, in_words

# A longer product is multiplied out, or repeated squaring would double it each time.
_MOST_FACTORS = 4


class View(NamedTuple):
    """A flat array, and for each cell the position in it of that cell's element."""

    array: Expression
    positions: np.ndarray

    @classmethod
    def of(cls, array: Expression, shape: tuple[int, ...]) -> View:
        """Of elements that are in the order of the cells."""
        return cls(
            array, np.arange(array._size).reshape(shape) if array._size else np.zeros([1] * len(shape), int)
        )

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> View:
        return View(self.array, move(self.positions))

    def flat(self, shape: tuple[int, ...]) -> Expression:
        check_size(math.prod(shape))
        return flat.take(self.array, np.broadcast_to(self.positions, shape).ravel())


class Indexed(Expression):
    """To code that knows no sets it is a vector of all its elements, with the last axis running fastest.

    The weights and each factor have a dimension for each axis, of length 1 where they do not vary along it.
    """

    _lineage = Lineage()

    def __init__(self, axes: Sequence[Axis], weights: np.ndarray, factors: Sequence[View] = ()) -> None:
        super().__init__("vector")
        del self._args
        self._axes, self._shape = tuple(axes), shape_of(axes)
        self._weights, self._factors = weights, tuple(factors)
        self._random = any(factor.array._random for factor in factors)
        self._awaits = any(factor.array._awaits for factor in factors)
        self._controlled = any(factor.array._controlled for factor in factors)

    @cached_property
    def _view(self) -> View:
        """The product, multiplied out."""
        parts = list(self._factors)
        with building(*self._origin):
            if not parts or (self._weights != 1).any():
                parts.insert(0, View.of(flat.table(self._weights), self._weights.shape))
            view = reduce(multiplied, parts)
            return view._replace(array=settled(view.array, self._axes))

    @cached_property
    def _args(self) -> tuple[Expression, ...]:  # type: ignore[override]
        check_size(math.prod(self._shape))
        with building(*self._origin):
            if not self._factors:
                numbers = cells(map(constant, self._weights.ravel().tolist()), self._weights.shape)
                return tuple(np.broadcast_to(numbers, self._shape).flat)
            array, positions = self._view
            items = {at: flat.element(array, at) for at in dict.fromkeys(positions.ravel().tolist())}
        return tuple(map(items.__getitem__, np.broadcast_to(positions, self._shape).ravel().tolist()))

    def _moved(self, axes: Sequence[Axis], move: Callable[[np.ndarray], np.ndarray]) -> Indexed:
        """The same values in other cells."""
        return Indexed(axes, move(self._weights), [factor.moved(move) for factor in self._factors])

    @property
    def _cells(self) -> np.ndarray:
        return cells(self._args, self._shape)

    @property
    def _numbers(self) -> np.ndarray | None:
        """Its values, if it is a table."""
        return None if self._factors else np.broadcast_to(self._weights, self._shape)

    def _like(self, items: Iterable[Expression]) -> Expression:
        return from_cells(self._axes, cells(items, self._shape))

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[label] for label in sets.labels(self._axes[0]))

    def __repr__(self) -> str:
        return f"<Expression: {in_words(self._axes)}>"


def shape_of(axes: Sequence[Axis]) -> tuple[int, ...]:
    shape = tuple(map(sets.length, axes))
    if math.prod(shape) > limits.ARRAY_CELLS:
        raise InputError(f"{in_words(axes)} has more than the limit of {limits.ARRAY_CELLS:,} values")
    if len(shape) > limits.ARRAY_SETS:
        raise InputError(f"an array is over more than the limit of {limits.ARRAY_SETS} sets")
    return shape


def axes_of(value: Expression) -> tuple[Axis, ...]:
    return value._axes or ((len(value),) if value._op == "vector" else ())


def element_labels(value: Expression) -> list[tuple[str | int, ...]]:
    """For each element, its label on each axis."""
    return list(product(*map(sets.labels, axes_of(value))))


def cells(items: Iterable[Expression], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, math.prod(shape)).reshape(shape)


def multiplied(first: View, second: View) -> View:
    return _combined(mul, [first, second])


def _combined(function: Callable[..., Expression], views: Sequence[View]) -> View:
    """Worked out only along the axes on which something varies."""
    shape = np.broadcast_shapes(*(view.positions.shape for view in views))
    return View.of(function(*(view.flat(shape) for view in views)), shape)


def has_sets(axes: Sequence[Axis]) -> bool:
    return any(isinstance(axis, Set) for axis in axes)


def settled(array: Expression, axes: Sequence[Axis]) -> Expression:
    """A flat array that was worked out over these axes. Without sets, it only holds single numbers."""
    if has_sets(axes) or not axes or not array._size or array._op in ("stack", "table"):
        return array
    return flat.stack(flat.members(array))


def as_array(value: Expression) -> Indexed:
    """Any value in the form of an array, which may have one axis or none."""
    if isinstance(value, Indexed):
        return value
    axes = axes_of(value)
    return _holding(axes, cells(value._args if axes else [value], shape_of(axes)))


def _holding(axes: Sequence[Axis], items: np.ndarray) -> Indexed:
    parts = items.ravel().tolist()
    if any(part._size for part in parts):
        raise UnevenError
    if has_sets(axes) and all(part._op == "element" and part._args[0] is parts[0]._args[0] for part in parts):
        positions = np.reshape([part._data.position for part in parts], items.shape)
        return viewing(axes, View(parts[0]._args[0], positions))
    return viewing(axes, View.of(flat.stack(parts) if len(parts) > 1 else parts[0], items.shape))


def viewing(axes: Sequence[Axis], view: View) -> Indexed:
    if view.array._op in flat.FIXED:
        return Indexed(axes, np.asarray(np.ravel(flat.numbers_of(view.array))[view.positions]))
    return Indexed(axes, np.ones((1,) * len(axes)), [view])


def plain(array: Indexed) -> Expression:
    """A single number and a list have forms of their own."""
    if not array._axes:
        return array._args[0]
    return vector(array._args) if len(array._axes) == 1 and isinstance(array._axes[0], int) else array


def from_cells(axes: Sequence[Axis], items: np.ndarray) -> Expression:
    return plain(_holding(axes, items))


def matrix(rows: Sequence[Expression]) -> Expression:
    """From a nested list."""
    shapes = list(dict.fromkeys(map(axes_of, rows)))
    if any(isinstance(axis, Set) for axes in shapes for axis in axes):
        raise InputError("a list cannot hold an array over a set", "Sum it, or select from it by label.")
    if len(shapes) > 1:
        raise InputError(f"the rows of a matrix differ: {in_words(shapes[0])} and {in_words(shapes[1])}")
    axes = (len(rows), *shapes[0])
    return from_cells(axes, cells((item for row in rows for item in row._args), shape_of(axes)))


def common_axes(shapes: Iterable[tuple[Axis, ...]]) -> tuple[Axis, ...]:
    """Sets line up by name. With none, a list lines up with each row of a matrix."""
    widest, *others = sorted(shapes, key=len, reverse=True)
    joined = list(widest)
    for axes in others:
        if not axes or axes == widest:
            continue
        clash = f"{in_words(widest)} is combined with {in_words(axes)}"
        if type(axes[0]) is not type(widest[0]):
            hint = "Values are matched by label, never by position. Give both of them sets, with over."
            raise InputError(clash, hint)
        if isinstance(axes[0], int):
            if widest[-len(axes) :] != axes:
                raise InputError(clash, "Their shapes must agree. For a matrix product, write @.")
            continue
        check_pairing(joined, axes)
        joined += [axis for axis in dict.fromkeys(axes) if axis not in joined]
        for axis in axes:
            refuse_repeated(axis, joined)
            refuse_repeated(axis, axes)
    names = [axis.name for axis in set(joined) if isinstance(axis, Set)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two sets with different labels are both named '{twice[0]}'", "Rename one.")
    return tuple(joined)


def refuse_repeated(axis: Axis, axes: Sequence[Axis]) -> None:
    if isinstance(axis, Set) and axes.count(axis) > 1:
        raise InputError(
            f"the array is over '{axis.name}' twice, so it is not clear which is meant",
            f"Give the set a second name for one of them, as in 'other_{axis.name}: {axis.name}' under sets.",
        )


def lined_up(part: np.ndarray, own: tuple[Axis, ...], axes: tuple[Axis, ...]) -> np.ndarray:
    """A part of an array, with a dimension for each of some axes that include its own."""
    if own == axes[len(axes) - len(own) :]:
        return part.reshape((1,) * (len(axes) - len(own)) + part.shape)
    places = [axes.index(axis) for axis in own]
    return np.moveaxis(part.reshape(part.shape + (1,) * (len(axes) - len(own))), range(len(own)), places)


def spread(value: Expression, axes: tuple[Axis, ...], what: str) -> Indexed:
    """The value over exactly these sets, repeated along those that it lacks."""
    array = as_array(value)
    if not set(array._axes) <= set(axes) or common_axes([axes, array._axes]) != axes:
        raise InputError(f"{what} is {in_words(array._axes)}, where {in_words(axes)} is needed")
    return _over(array, axes)


def _over(array: Indexed, axes: tuple[Axis, ...]) -> Indexed:
    return array._moved(axes, lambda part: lined_up(part, array._axes, axes))


def _lined_up_view(array: Indexed, axes: tuple[Axis, ...]) -> View:
    return array._view.moved(lambda part: lined_up(part, array._axes, axes))


def elementwise(function: Callable[..., Expression], args: Sequence[Expression], size: Size) -> Expression:
    """As if by a call for each element, so that a distribution gives independent draws."""
    arrays = [as_array(arg) for arg in args]
    given = () if size is None else (size,) if isinstance(size, int) else sets.sets_of(size)
    axes = common_axes([given, *(array._axes for array in arrays)])
    shape = shape_of(axes)
    check_size(math.prod(shape))
    if has_sets(axes):
        # What fails on whole arrays is left to the elements, which can say whose fault it is.
        with suppress(InputError), at_once(math.prod(shape)):
            whole = function(*(_lined_up_view(array, axes).flat(shape) for array in arrays))
            return _made_from(arrays, viewing(axes, View.of(whole, shape)))
    return _made_from(arrays, _cell_by_cell(function, arrays, axes))


def _cell_by_cell(
    function: Callable[..., Expression], arrays: Sequence[Indexed], axes: tuple[Axis, ...]
) -> Expression:
    shape = shape_of(axes)
    columns = [np.broadcast_to(lined_up(array._cells, array._axes, axes), shape).flat for array in arrays]
    made: list[Expression] = []
    before = serial()
    try:
        for row in zip(*columns, strict=True):
            made.append(function(*row))
            if len(made) == 1:
                each = serial() - before - 1
                if each * math.prod(shape) > limits.GRAPH_NODES:
                    break
    except InputError as error:
        where = ", ".join(
            str(sets.labels(axis)[at])
            for axis, at in zip(axes, np.unravel_index(len(made), shape), strict=True)
        )
        raise InputError(f"{error.cause} (at [{where}])", error.hint, error.file, error.line) from None
    check_size(each * math.prod(shape))
    return from_cells(axes, cells(made, shape))


def _made_from(arrays: Sequence[Indexed], result: Expression) -> Expression:
    return with_lineage(result, combined([(array._axes, array._lineage) for array in arrays], result._axes))


def with_lineage(new: Expression, lineage: Lineage) -> Expression:
    if isinstance(new, Indexed):
        new._lineage = lineage
    return new


@np.errstate(all="ignore")
def apply(op: str, args: Sequence[Expression]) -> Expression:
    """An operation, done on whole arrays where it can be."""
    arrays = [as_array(arg) for arg in args]
    axes = common_axes(array._axes for array in arrays)
    shape_of(axes)
    lined = [_over(array, axes) for array in arrays]
    factors = [factor for array in lined for factor in array._factors]
    value: Any = OPERATIONS[op].value
    if isinstance(value, np.ufunc) and (not factors or op in ("multiply", "negate")):
        factors = factors if len(factors) <= _MOST_FACTORS else [reduce(multiplied, factors)]
        factors = [factor._replace(array=settled(factor.array, axes)) for factor in factors]
        return _made_from(arrays, Indexed(axes, value(*(array._weights for array in lined)), factors))
    if not has_sets(axes):
        return elementwise(lambda *row: scalar(op, row), args, None)
    views = [_lined_up_view(array, axes) for array in arrays]
    return _made_from(arrays, viewing(axes, _combined(lambda *parts: scalar(op, parts), views)))
