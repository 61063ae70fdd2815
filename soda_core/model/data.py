"""Sets and tables of numbers for a model: from files, or from a program's own data."""

import os
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, Literal

import numpy as np

from soda_core.errors import InputError, some, unknown
from soda_core.expressions.arrays.indexed import Indexed, as_array, axes_of, from_cells, shape_of, spread
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.expressions.core.sets import Over, Set, in_words, sets_of
from soda_core.files.documents import Document
from soda_core.files.labelled_tables import first_missing, read_entries, read_labels
from soda_core.files.labels import label_of, put_nested

Key = tuple[int, ...]


def read_set(
    name: str,
    file: str | os.PathLike[str],
    column: str,
    *,
    sheet: str | None = None,
    rows: Literal["all", "visible"] | None = None,
    distinct: bool = False,
) -> Set:
    """The labels in a column of a CSV or xlsx file. With `distinct`, they may repeat there."""
    found = Set(name, read_labels(Path(file), column, sheet, rows, distinct))
    found.header = column
    return found


def read_table(
    over: Over,
    file: str | os.PathLike[str],
    column: str | None = None,
    *,
    sheet: str | None = None,
    labels: Sequence[str] = (),
    default: float | None = None,
    decimal: Literal[".", ","] | None = None,
    rows: Literal["all", "visible"] | None = None,
    add_up: bool = False,
) -> Expression:
    """Numbers by label from a CSV or xlsx file: a grid, or rows with their numbers in a `column`.

    With `add_up`, rows with the same labels are summed.
    """
    sets = sets_of(over)
    entries = read_entries(
        Path(file), headed(sets, labels), column, sheet, decimal, rows, default is None, add_up
    )
    return from_entries(sets, entries, default)


def headed(sets: Sequence[Set], headers: Sequence[str]) -> list[Set]:
    """The sets, knowing the headers of their columns in one table."""
    shape_of(sets)  # refuses a table that would be too large
    if len(headers) > len(sets):
        raise InputError(f"labels names {len(headers)} columns, and the table is over {len(sets)} set(s)")
    twins = [copy(own) for own in sets]
    for twin, header in zip(twins, headers, strict=False):
        twin.header = header
    return twins


def table(over: Over, values: Any, column: str | None = None, *, default: float | None = None) -> Expression:
    """Values by label: nested mappings, a mapping by tuples, a pandas table, or lists in the sets' order.

    A long frame has a column or a level for each set, named as the set is, and its numbers in `column`.
    """
    if column is not None:
        values = _long_column(values, sets_of(over), column)
    if isinstance(values, Expression) and about.is_vector(values):
        return labelled(sets_of(over), values)
    sets = sets_of(over)
    found = {key: part.data for key, part in leaves(Document(values), sets, default is None).items()}
    return from_entries(sets, found, default)


def _long_column(frame: Any, sets: Sequence[Set], column: str) -> Any:
    if not hasattr(frame, "columns"):
        raise InputError(f"the column '{column}' is asked for, and the values are not a data frame")
    names, is_indexed = [own.name for own in sets], frame.index.nlevels == len(sets)
    if (
        any(frame.index.names)
        and not set(frame.index.names) & set(frame.columns)
        and set(names) & set(frame.columns)
    ):
        frame, is_indexed = frame.reset_index(), False
    is_indexed &= not set(names) & set(frame.columns)
    for name in [column] if is_indexed else [*names, column]:
        if name not in frame.columns:
            raise unknown("column", name, map(str, frame.columns))
    return (frame if is_indexed else frame.set_index(names))[column]


def _by_label(frame: Any, sets: Sequence[Set]) -> Any:
    """A pandas table as mappings. Axes and columns that are named as sets are matched by those names."""
    if not all(axis.is_unique for axis in frame.axes):
        twice = next(axis[axis.duplicated()][0] for axis in frame.axes if not axis.is_unique)
        raise InputError(f"the label '{', '.join(map(str, _parts(twice)))}' is given twice", "Keep one.")
    names = [own.name for own in sets]
    if frame.ndim == 2 and len(frame.columns) == len(names) + 1 and set(names) < set(frame.columns):
        return _by_label(frame.set_index(names).iloc[:, 0], sets)
    if frame.ndim == 2 and set(names) < set(frame.columns):
        others = [str(name) for name in frame.columns if name not in names]
        raise InputError(
            f"the frame has several columns of values: {some(others)}", "Name one, with column=."
        )
    axes = [name for axis in frame.axes for name in axis.names]
    if (
        len(axes) != len(names)
        or len(set(names)) < len(names)
        or all(given == name or given not in names for given, name in zip(axes, names, strict=True))
    ):
        return frame.to_dict("index") if frame.ndim == 2 else frame.to_dict()
    unnamed = (place for place, name in enumerate(axes) if name not in names)
    order = [axes.index(name) if name in axes else next(unnamed) for name in names]
    cells = (
        (((*_parts(row), *_parts(column)), value) for column in frame for row, value in frame[column].items())
        if frame.ndim == 2
        else ((_parts(row), value) for row, value in frame.items())
    )
    return {tuple(key[place] for place in order): value for key, value in cells}


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def labelled(sets: tuple[Set, ...], values: Expression) -> Expression:
    """A list or a matrix takes the labels in their order. An array over sets is matched by them."""
    axes = axes_of(values)
    if axes == shape_of(sets):
        return from_cells(sets, as_array(values)._cells)
    if isinstance(axes[0], int):
        counts = " × ".join(map(str, shape_of(sets)))
        raise InputError(f"the values are {in_words(axes)}, and {in_words(sets)} has {counts}")
    return spread(values, sets, "what is given as the values")


def leaves(values: Document, sets: Sequence[Set], complete: bool) -> dict[Key, Document]:
    """The part for each combination of labels that is given, by their positions."""
    shape_of(sets)
    found: dict[Key, Document] = {}
    if hasattr(values.data, "to_dict"):
        values = Document(_by_label(values.data, sets))
    for key, part in _leaves(values, sets, ()):
        if found.setdefault(key, part) is not part:
            raise part.error(f"the value for {_words(sets, key)} is given twice", "Keep one.")
    if complete and (missing := first_missing(found, sets)) is not None:
        raise values.error(
            f"no value is given for {_words(sets, missing)}",
            "Add it; or give the value for all that is missing, as in default: 0.",
        )
    return found


def _words(sets: Sequence[Set], key: Key) -> str:
    return ", ".join(f"'{own.labels[at]}'" for own, at in zip(sets, key, strict=False))


def _leaves(part: Document, sets: Sequence[Set], key: Key) -> Iterator[tuple[Key, Document]]:
    data, rest = part.data, sets[len(key) :]
    is_list = isinstance(data, list | tuple | np.ndarray)
    if not rest:
        if is_list or isinstance(data, Mapping):
            raise part.error(
                f"the value for {_words(sets, key)} must be a single number", "Is a set missing from over?"
            )
        if data is not None:
            yield key, part
    elif isinstance(data, Mapping):
        for name in data:
            labels, inner = name if isinstance(name, tuple) else (name,), part[name]
            if rest[0].is_clock and (word := label_of(labels[0])).isdecimal() and float(word) > len(rest[0]):
                continue
            try:
                if len(labels) > len(rest):
                    raise InputError(f"{name} has more labels than there are sets")
                positions = [own.position(label) for own, label in zip(rest, labels, strict=False)]
            except InputError as error:
                raise error.at(*inner.place) from None
            yield from _leaves(inner, sets, (*key, *positions))
    elif is_list:
        if len(data) < len(rest[0]) or (len(data) > len(rest[0]) and not rest[0].is_clock):
            raise part.error(
                f"this list has {len(data)} values, and the set '{rest[0].name}' has {len(rest[0])} labels"
            )
        for position in range(len(rest[0])):
            yield from _leaves(part[position], sets, (*key, position))
    elif data is not None:  # one value stands for all the labels of the sets that remain
        for position in range(len(rest[0])):
            yield from _leaves(part, sets, (*key, position))


def from_entries(sets: Sequence[Set], entries: Mapping[Key, Operand], default: Operand | None) -> Expression:
    usual = spread(wrap(0 if default is None else default), tuple(sets), "the default")
    formulas = {key: wrap(value) for key, value in entries.items() if not isinstance(value, float)}
    for key, value in formulas.items():
        if about.is_vector(value):
            raise InputError(f"the value for {_words(sets, key)} must be a single number")
    if usual._numbers is None or any(not about.is_constant(value) for value in formulas.values()):
        items = usual._cells
        for key, entry in entries.items():
            items[key] = wrap(entry)
        return from_cells(sets, items)
    numbers = np.array(usual._numbers)
    if entries:
        numbers[tuple(np.array(list(entries)).T)] = [
            about.data(formulas[key]) if key in formulas else value for key, value in entries.items()
        ]
    for key in np.argwhere(np.isnan(numbers))[:1].tolist():
        raise InputError(f"the value for {_words(sets, key)} is not a number")
    return Indexed(sets, numbers)


def nested(entries: Mapping[Key, Any], sets: Sequence[Set]) -> dict[str, Any]:
    """As a model file gives them under `values`."""
    values: dict[str, Any] = {}
    for key, value in entries.items():
        put_nested(values, [own.labels[position] for own, position in zip(sets, key, strict=True)], value)
    return values
