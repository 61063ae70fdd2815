"""A set's labels, and numbers by label, from a CSV or xlsx file: a grid, or a row for each value."""

import logging
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

from soda_core.errors import InputError, nearest, some
from soda_core.files.cells import (
    UNCALCULATED_HINT,
    Cell,
    Uncalculated,
    as_text,
    decimal_mark,
    is_gap,
    is_number,
    read_number,
)
from soda_core.files.columns import HEADER_WITHIN, check_units, find_column, has_column, open_table
from soda_core.files.labels import Labels, label_of
from soda_core.files.rows import is_total, is_units, summary_lines
from soda_core.files.sheets import TOP_ROWS, Row, Sheet, Shown, cell_at, check_width
from soda_core.files.table_layouts import Layout, find_layout

logger = logging.getLogger("soda_net")

Entries = dict[tuple[int, ...], float]  # by the position of the label in each set

_DEFAULT_HINT = "Add it; or give the value for all that is missing, as in default: 0."


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(str(path), error.line) from None


def read_labels(
    path: Path, column: str, sheet: str | None = None, rows: Shown | None = None, distinct: bool = False
) -> list[str]:
    """The labels under a header. A repeated one is an error, unless only the `distinct` ones are wanted."""
    with _blaming(path):
        table = open_table(path, sheet, lambda top: has_column(top, column), [column], has_text=True)
        table = table.showing(rows)
        start, position = find_column(table.rows, column)
        header_line, header = table.rows[start - 1]
        check_width(table, table.rows[start:], len(header))
        lines: dict[str, int] = {}
        for line, cells in _label_rows(_with_merges_filled(table, [position]), start, position):
            label = _label(table, cell_at(cells, position), line, position)
            if label in lines and not distinct:
                hint = (
                    f"It is also on line {lines[label]}. Keep one; or, to take each once, add distinct: true."
                )
                raise table.error(f"the label '{label}' is given twice", hint, line, position)
            lines.setdefault(label, line)
        if not lines:
            raise table.error(f"the column '{column}' has no labels", None, header_line)
    return list(lines)


def _label(table: Sheet, cell: Cell, line: int, position: int) -> str:
    if isinstance(cell, Uncalculated):
        raise table.error(f"the formula {cell[:40]} was never calculated", UNCALCULATED_HINT, line, position)
    if cell == "":
        raise table.error("this row has no label", "Fill it in, or remove the row.", line, position)
    return label_of(cell).removeprefix("'")


def _label_rows(table: Sheet, start: int, position: int) -> list[Row]:
    """Without units, totals, repeats of the header, and notes under the table."""
    header = table.rows[start - 1][1]
    rows = [row for row in table.rows[start:] if row[1] != header]
    while rows and cell_at(rows[-1][1], position) == "":  # columns may differ in length
        rows.pop()
    skipped = {line for line, cells in rows if is_total(cells)}
    if rows and _is_units(rows, position):
        skipped.add(rows[0][0])
    kept = [row for row in rows if row[0] not in skipped]
    skipped.update(_notes(kept))
    kept = [row for row in kept if row[0] not in skipped]
    for at in range(position + 1, len(header)):
        values = [read_number(cell_at(cells, at), ".") for _, cells in kept]
        if kept and None not in values:
            skipped.update(summary_lines(table, kept, [value or 0.0 for value in values], labelled=True))
            break
    if skipped:
        message = "%s: these lines give no label, as they are units, totals or notes: %s"
        logger.warning(message, table.place(min(skipped)), some(sorted(skipped)))
    return [row for row in kept if row[0] not in skipped]


def _is_units(rows: list[Row], position: int) -> bool:
    """A first label that merely lacks its numbers is no row of units."""
    first = rows[0][1]
    if cell_at(first, position) == "" and not any(map(is_number, first)):
        return True
    others = [cell for at, cell in enumerate(first) if at != position]
    below = [(line, [*cells[:position], *cells[position + 1 :]]) for line, cells in rows[1:HEADER_WITHIN]]
    return not is_number(cell_at(first, position)) and is_units(others, below)


def _notes(rows: list[Row]) -> list[int]:
    """Last rows with a single cell, set apart from a table whose rows have more."""
    end = len(rows)
    while end and sum(cell != "" for cell in rows[end - 1][1]) == 1:
        end -= 1
    apart = next((at for at in range(max(end, 1), len(rows)) if rows[at][0] > rows[at - 1][0] + 1), len(rows))
    return [line for line, _ in rows[apart:]] if end else []


def _with_merges_filled(table: Sheet, columns: Sequence[int]) -> Sheet:
    """A label in merged cells is that of each of their rows."""
    merges = [merge for merge in table.merges if merge.column in columns]
    if not merges:
        return table
    rows = {line: list(cells) for line, cells in table.rows}
    for top, bottom, column in merges:
        for line in range(top + 1, min(bottom, table.rows[-1][0]) + 1):
            if top in rows and column < len(rows.get(line, ())):
                rows[line][column] = cell_at(rows[top], column)
    return replace(table, rows=list(rows.items()))


def read_entries(
    path: Path,
    sets: Sequence[Labels],
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    rows: Shown | None = None,
    complete: bool = True,
    add_up: bool = False,
) -> Entries:
    """The numbers at each combination of labels. If the table must be `complete`, none may be missing."""

    def fit(top: list[Row]) -> tuple[int, ...]:
        found, regular = has_column(top, column) if column else (True, has_column(top, None)[1])
        layout = find_layout(top, sets, find_column(top, column) if column else None) if found else None
        return bool(column and found) + (layout.entries if layout else 0), regular

    with _blaming(path):
        words = [column or "", *(label for labels in sets for label in labels.labels)]
        table = open_table(path, sheet, fit, words).showing(rows)
        table = _with_merges_filled(table, range(len(sets) - 1))
        reader = _Reader(table, sets, _layout(table, sets, column))
        entries = reader.entries(decimal, complete, add_up)
        if complete:
            reader.refuse_missing(entries)
    reader.warn_of_strangers()
    return entries


def _layout(table: Sheet, sets: Sequence[Labels], column: str | None) -> Layout:
    if not table.rows:
        raise table.error("the table is empty", None, 1)
    layout = find_layout(table.rows, sets, find_column(table.rows, column) if column else None)
    if layout is None:
        cells = {cell for _, row in table.rows for cell in row}
        absent = next((own for own in sets if all(own.find(cell) is None for cell in cells)), sets[-1])
        raise table.error(
            f"no column of the table has the labels of '{absent.name}': {some(absent.labels)}",
            "Rows are matched by label. Give a column for each set"
            + (", or leave out 'column' for a grid." if column else ", or the last set along the header."),
            table.rows[0][0],
        )
    line, header = table.rows[max(layout.start - 1, 0)]
    if layout.rival is not None:
        hint = "Name the columns of labels, in the order of the sets, as in labels: [From, To]."
        raise table.error("more than one column could hold the labels", hint, line, layout.rival)
    if layout.across is None and len(layout.values) != 1:
        names = [as_text(cell_at(header, at)) for at in layout.values]
        hint = (
            f"Name the column: {some(names, 25)}."
            if layout.start
            else "Add a header row, and name the column."
        )
        cause = "the table has several columns of numbers" if names else "the table has no numbers"
        raise table.error(cause, hint if names else None, line)
    return layout


class _Reader:
    def __init__(self, table: Sheet, sets: Sequence[Labels], layout: Layout) -> None:
        self.table, self.sets, self.layout = table, sets, layout
        self.header_line, self.header = table.rows[max(layout.start - 1, 0)]
        self.body = [row for row in table.rows[layout.start :] if not layout.start or row[1] != self.header]
        check_width(table, self.body, len(self.header))
        # For each set: the labels that the table has beside numbers, and the set does not; with their lines.
        self.strangers: list[dict[str, int]] = [{} for _ in sets]

    def _words(self, key: Sequence[int]) -> str:
        return ", ".join(f"'{labels.labels[at]}'" for labels, at in zip(self.sets, key, strict=True))

    def _columns(self) -> list[tuple[int, int]]:
        """Each column of numbers, and in a grid the position of its label."""
        across = self.layout.across
        if across is None:
            return [(self.layout.values[0], 0)]
        columns: dict[int, int] = {}
        for at, cell in enumerate(self.header):
            if at in self.layout.values:
                if columns.setdefault(self.sets[across].position(cell), at) != at:
                    raise self.table.error(
                        f"the label '{as_text(cell)}' heads two columns", "Keep one.", self.header_line, at
                    )
            elif (
                at not in self.layout.keys.values()
                and cell != ""
                and not is_total([cell])
                and any(is_number(cell_at(cells, at)) for _, cells in self.body[:HEADER_WITHIN])
            ):
                self.strangers[across].setdefault(as_text(cell), self.header_line)
        return [(at, position) for position, at in columns.items()]

    def _key(self, line: int, cells: list[Cell]) -> list[int] | None:
        """A row's place in each set. With None, it is no part of the array."""
        key = [0] * len(self.sets)
        for place, at in self.layout.keys.items():
            if (position := self.sets[place].find(cell := cell_at(cells, at))) is None:
                is_last = line == self.body[-1][0] and not any(
                    cell_at(cells, at) for at in self.layout.keys.values()
                )
                if self._has_numbers(cells) and not (is_total(cells) or is_total([cell]) or is_last):
                    self.strangers[place].setdefault(_label(self.table, cell, line, at), line)
                return None
            key[place] = position
        return key if self.layout.keys or self._has_numbers(cells) else None

    def _has_numbers(self, cells: list[Cell]) -> bool:
        return any(is_number(cell_at(cells, at)) for at in self.layout.values)

    def _cells(self, add_up: bool) -> list[tuple[tuple[int, ...], int, int, Cell]]:
        """Each with its place in the sets, its line and its column."""
        columns, across = self._columns(), self.layout.across
        found, firsts = [], dict[tuple[int, ...], Row]()
        for row in self.body:
            if (key := self._key(*row)) is None:
                continue
            for at, position in columns:
                if across is not None:
                    key[across] = position
                if (first := firsts.setdefault(tuple(key), row)) is not row and not add_up:
                    cause = f"the value for {self._words(key)} is given twice"
                    raise self.table.error(cause, self._repeated(first, row[1]), row[0], at)
                found.append((tuple(key), row[0], at, cell_at(row[1], at)))
        return found

    def _repeated(self, first: Row, cells: list[Cell]) -> str:
        others = [
            as_text(name) if self.layout.start else f"column {at + 1}"
            for at, name in enumerate(self.header)
            if at not in self.layout.values and cell_at(first[1], at) != cell_at(cells, at)
        ]
        if not others:
            return f"It is also on line {first[0]}; keep one, or add them up with add_up: true."
        return (
            f"It is also on line {first[0]}, and the two differ in {some(others)}. To take their sum, write"
            " add_up: true; to keep them apart, give the table a set for that column."
        )

    def entries(self, decimal: str | None, complete: bool, add_up: bool) -> Entries:
        found = self._cells(add_up)
        cells = [(line, cell) for _, line, _, cell in found if not is_gap(cell)]
        others = (cell for _, row in self.body[:TOP_ROWS] for cell in row)
        decimal = decimal or decimal_mark(cells, others, self.table.delimiter, self.table.file)
        entries: Entries = {}
        for key, line, at, cell in found:
            if (value := read_number(cell, decimal)) is not None:
                entries[key] = entries[key] + value if key in entries else value
            elif complete or not is_gap(cell):
                raise self.table.error(*self._fault(key, cell, decimal), line, at)
        check_units(self.table, cells, None if self.layout.across is not None else self.layout.values[0])
        return entries

    def _fault(self, key: Sequence[int], cell: Cell, decimal: str) -> tuple[str, str]:
        if isinstance(cell, Uncalculated):
            return f"the formula {cell[:40]} for {self._words(key)} was never calculated", UNCALCULATED_HINT
        if is_gap(cell):
            return f"the value for {self._words(key)} is missing", _DEFAULT_HINT
        marks = f"The table's decimal mark is '{decimal}'. " if is_number(cell) else ""
        return (
            f"the value for {self._words(key)}, '{as_text(cell)[:40]}', is not a number",
            f"{marks}Put a plain number there.",
        )

    def refuse_missing(self, entries: Entries) -> None:
        for place, labels in enumerate(self.sets):
            present = {key[place] for key in entries}
            if lacking := [label for at, label in enumerate(labels.labels) if at not in present]:
                strangers = self.strangers[place]
                # A default would hide a label that is only spelt otherwise.
                near = nearest(lacking[0], strangers) or list(strangers)
                raise self.table.error(
                    f"the table lacks the label '{lacking[0]}' of the set '{labels.name}'"
                    + (f", and {len(lacking) - 1:,} more" if len(lacking) > 1 else ""),
                    f"It has '{near[0]}', which the set does not." if near else _DEFAULT_HINT,
                    strangers[near[0]] if near else self.header_line,
                )
        if (key := first_missing(entries, self.sets)) is not None:
            raise self.table.error(
                f"the table has no row for {self._words(key)}", _DEFAULT_HINT, self.header_line
            )

    def warn_of_strangers(self) -> None:
        for labels, strangers in zip(self.sets, self.strangers, strict=True):
            if strangers:
                place, names = self.table.place(min(strangers.values())), [f"'{name}'" for name in strangers]
                logger.warning(
                    "%s: left out, as they are not in the set '%s': %s", place, labels.name, some(names)
                )


def first_missing(entries: Container[tuple[int, ...]], sets: Sequence[Labels]) -> tuple[int, ...] | None:
    return next(
        (key for key in product(*(range(len(labels)) for labels in sets)) if key not in entries), None
    )
