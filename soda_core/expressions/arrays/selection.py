"""Parts of an array: by label, by position, by a smaller set, or at a position that is drawn."""

from collections.abc import Sequence
from copy import copy
from numbers import Integral
from typing import Any

import numpy as np

from soda_core.errors import InputError, nearest
from soda_core.expressions.arrays.indexed import (
    Indexed,
    View,
    as_array,
    axes_of,
    cells,
    from_cells,
    has_sets,
    plain,
    viewing,
)
from soda_core.expressions.arrays.positions import at_position, in_tables
from soda_core.expressions.core.expression import Expression, UnevenError, elementwise
from soda_core.expressions.core.sets import Axis, Set, in_words, length
from soda_core.files.labels import label_of

ALL = slice(None)


def select(value: Expression, keys: Sequence[Any]) -> Expression:
    """A key for each of the first axes."""
    axes = axes_of(value)
    if len(keys) > len(axes):
        raise InputError(f"{in_words(axes)} takes at most {len(axes)} in its brackets, not {len(keys)}")
    keys = [float(key) if isinstance(key, Expression) and key._op == "constant" else key for key in keys]
    if len(keys) == 1:
        keys = [ALL] * axis_for(axes, keys[0]) + keys
    for place, key in enumerate(keys):
        if isinstance(key, str | Set):
            _check_label(axes, place, key, len(keys) == 1)
    if len(axes) == 1 and isinstance(keys[0], Expression):
        items = value._args
        return elementwise(lambda index: _one_of(items, axes[0], index), keys[0])
    array = as_array(value)
    for place, key in reversed(list(enumerate(keys))):
        array = _drawn(array, place, key) if isinstance(key, Expression) else _part(array, place, key)
    return plain(array)


def axis_for(axes: Sequence[Axis], key: Any) -> int:
    """A label on its own is of the first set; or of a later one that has no label in common with that."""
    first = axes[0]
    if isinstance(first, int) or isinstance(key, Expression | slice):
        return 0
    label = key.labels[0] if isinstance(key, Set) else label_of(key)
    places = [
        place for place, axis in enumerate(axes) if isinstance(axis, Set) and axis.find(label) is not None
    ]
    if len(places) != 1 or not places[0]:
        return 0
    other = axes[places[0]]
    return places[0] if isinstance(other, Set) and set(first.labels).isdisjoint(other.labels) else 0


def _check_label(axes: Sequence[Axis], place: int, key: str | Set, is_alone: bool) -> None:
    """One that is unknown in its place may be of another of the array's sets."""
    own, label = axes[place], key if isinstance(key, str) else key.labels[0]
    if not isinstance(own, Set) or own.find(label_of(label)) is not None:
        return
    sets = [axis for axis in axes if isinstance(axis, Set)]
    for other, axis in enumerate(sets):
        if axis.find(label) is not None:
            written = ", ".join([":"] * other + [key if isinstance(key, str) else key.name])
            raise InputError(
                f"'{label}' is a label of '{axis.name}', and stands in the place of '{own.name}'",
                f"This is {in_words(axes)}, in that order. A colon keeps a whole set, as in [{written}].",
            )
    meant = (axis for axis in sets if is_alone and nearest(label, axis.labels))
    next(meant, own).position(label)


def _part(array: Indexed, place: int, key: Any) -> Indexed:
    positions, kept = _positions(array._axes[place], key)

    def taken(part: np.ndarray) -> np.ndarray:
        part = part if part.shape[place] == 1 or key == ALL else part.take(positions, place)
        return part if kept else part.squeeze(place)

    axes = (*array._axes[:place], *kept, *array._axes[place + 1 :])
    return array._moved(axes, taken)


def _positions(axis: Axis, key: Any) -> tuple[Sequence[int], tuple[Axis, ...]]:
    """Those that a key selects, and the axis that they make, if any."""
    if isinstance(key, slice):
        if key != ALL and isinstance(axis, Set):
            raise InputError(
                f"the set '{axis.name}' has no ranges", "Declare a set of the labels that you want."
            )
        if not (span := range(length(axis))[key]):
            raise InputError("a vector needs at least one element")
        return span, (axis if key == ALL else len(span),)
    if isinstance(axis, Set):
        if not isinstance(key, Set):
            return [axis.position(key)], ()
        kept = copy(key)
        kept.part_of = axis.name if len(key) < len(axis) else ""
        return [*map(axis.position, key)], (kept,)
    if not (isinstance(key, Integral) or (isinstance(key, float) and key.is_integer())):
        raise InputError(f"an index must be a whole number, not {repr(key)[:40]}", "Only sets have labels.")
    if not -axis <= int(key) < axis:
        raise InputError(f"index {int(key)} is outside a vector of {axis}", "Vectors index from 0.")
    return [int(key)], ()


def _drawn(array: Indexed, place: int, index: Expression) -> Indexed:
    if index._op == "vector":
        raise InputError(f"several positions at once are for a list, not for {in_words(array._axes)}")
    axis, axes = array._axes[place], (*array._axes[:place], *array._axes[place + 1 :])
    if array._numbers is not None and has_sets(axes) and index._random and not index._controlled:
        _check_index(axis, index)
        tables = np.moveaxis(array._numbers, place, -1)
        return viewing(axes, View.of(in_tables(tables.reshape(-1, length(axis)), index), tables.shape[:-1]))
    rows = np.moveaxis(array._cells, place, -1)
    found = (_one_of(row.tolist(), axis, index) for row in rows.reshape(-1, rows.shape[-1]))
    return as_array(from_cells(axes, cells(found, rows.shape[:-1])))


def _one_of(items: Sequence[Expression], axis: Axis, index: Expression) -> Expression:
    if index._op == "constant":
        return items[_positions(axis, float(index))[0][0]]
    if index._op == "table":
        raise UnevenError
    _check_index(axis, index)
    return at_position(items, index)


def _check_index(axis: Axis, index: Expression) -> None:
    low, high = index._bounds
    if not index._whole:
        raise InputError("an index must be a whole number", "Use pick, an integer control, or floor(...).")
    # Labels are often numbers themselves, and one of those must not be taken for a position.
    if isinstance(axis, Set) and (low, high) != (0, len(axis) - 1):
        raise InputError(
            f"the index runs from {low:g} to {high:g}, and the positions in '{axis.name}' from 0 to {len(axis) - 1}",
            f"To draw one of its labels, write pick(size({axis.name})).",
        )
    if low < 0 or high >= length(axis):
        raise InputError(
            f"the index runs from {low:g} to {high:g}, which is outside a vector of {length(axis)}",
            "Vectors index from 0. Draw the index with pick(size(...)), or bound it with min and max.",
        )
