"""A column of numbers from a CSV or xlsx file, as people save them."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from soda_core import limits
from soda_core.errors import InputError, some, unknown
from soda_core.files.cells import (
    UNCALCULATED_HINT,
    Cell,
    Uncalculated,
    as_text,
    currency_of,
    decimal_mark,
    is_clock,
    is_gap,
    is_number,
    read_number,
)
from soda_core.files.rows import is_total, is_units, summary_lines
from soda_core.files.sheets import TOP_ROWS, Row, Sheet, Shown, cell_at, check_width, text_sheet
from soda_core.files.text import decode, is_legacy, read_bytes
from soda_core.files.workbooks import Workbook, is_workbook

logger = logging.getLogger("soda_net")

HEADER_WITHIN = 50
_TOP_BYTES = 100_000
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)),
    "gbk",
)
# How well the top rows of a table suit a reader. The first number alone chooses among worksheets.
Fit = Callable[[list[Row]], tuple[int, ...]]


class Series(list[float]):
    """A column's numbers, with the table that they are from and the line of each."""

    def __init__(self, values: dict[int, float], table: tuple[str, str]) -> None:
        super().__init__(values.values())
        self.lines, self.table = list(values), table


def read_column(
    path: Path,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    rows: Shown | None = None,
    skip_gaps: bool = False,
) -> Series:
    """The numbers under a header. With no header given, the table must have one column of numbers."""
    try:
        table = open_table(path, sheet, lambda top: has_column(top, column), [column or ""]).showing(rows)
        start, position = find_column(table.rows, column)
        if column is not None:
            check_width(table, table.rows[start:], len(table.rows[start - 1][1]))
        reader = _ColumnReader(table, position)
        values = reader.numbers(reader.data_rows(start, column, skip_gaps), decimal)
    except InputError as error:
        raise error.at(str(path), error.line) from None
    reader.warn_of_skipped()
    return Series(values, (table.file, table.title))


def open_table(
    path: Path, title: str | None, fit: Fit, words: Sequence[str], has_text: bool = False
) -> Sheet:
    """The sheet, the delimiter and the code page under which the table fits, and has some words.

    Unless it `has_text` to be kept, any code page will do in which those words are found.
    """
    content, file = read_bytes(path, limits.TABLE_BYTES), str(path)
    if is_workbook(content):
        book = Workbook(content, file)
        return book.sheet(_sheet_title(book, fit, title))
    text = decode(content, file, _code_page(content, words, has_text) if is_legacy(content) else None)
    table = text_sheet(text, file, lambda rows: fit(_without_comments(rows)))
    return replace(table, rows=_without_comments(table.rows))


def _code_page(content: bytes, words: Sequence[str], has_text: bool) -> str | None:
    """Digits are the same in all."""
    telling = [word.casefold() for word in words if not word.isascii()][:HEADER_WITHIN]
    if not telling:
        return None if has_text else "latin-1"
    tops = {page: content[:_TOP_BYTES].decode(page, "replace").casefold() for page in _CODE_PAGES}
    found = {page: sum(word in top for word in telling) for page, top in tops.items()}
    return max(found, key=found.__getitem__) if any(found.values()) else None


def _without_comments(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not str(row[1][0]).startswith("# ")]


def _sheet_title(book: Workbook, fit: Fit, wanted: str | None) -> str:
    """The named sheet; or else the first visible one that fits."""
    if wanted is not None:
        titles = [title for title in book.titles if title.strip().casefold() == wanted.strip().casefold()]
        if not titles:
            raise unknown("sheet", wanted, book.titles)
        return titles[0]
    visible = book.visible or book.titles
    fits = {title: fit(book.sheet(title, TOP_ROWS).rows)[0] for title in visible}
    titles = [title for title in visible if fits[title] == max(fits.values())]
    if len(titles) > 1 and fits[titles[0]]:
        logger.warning(
            "%s: reading the sheet '%s', though '%s' has such a column too. Name the sheet to be sure",
            *(book.file, titles[0], titles[1]),
        )
    return titles[0]


def has_column(rows: list[Row], column: str | None) -> tuple[bool, bool]:
    """Whether the rows have the column, and whether the header and the data have the same shape."""
    try:
        start, _ = find_column(rows, column)
    except InputError:
        return False, len(rows[-1][1]) > 1 if rows else False
    widths = {len(cells) for _, cells in rows[max(start - 1, 0) :]}
    return True, len(widths) == 1 and widths != {1}


def plain_header(header: Cell) -> str:
    return re.sub(r"[\s_-]+", " ", as_text(header)).strip().casefold()


def find_column(rows: list[Row], column: str | None) -> tuple[int, int]:
    """The position of the first row under the column's header, and of the column."""
    if not rows:
        raise InputError("the table is empty", line=1)
    top = rows[:HEADER_WITHIN]
    first = next((index for index, (_, cells) in enumerate(top) if any(map(is_number, cells))), None)
    # Titles and units have fewer cells than the header between them.
    line, cells = max(top[: first or 1], key=lambda row: sum(cell != "" for cell in row[1]))
    headers = [as_text(cell) for cell in cells if cell != ""]
    if column is None:
        if first is None:
            raise InputError("the table has no numbers", line=1)
        return _only_column(top, first, headers)
    found = _under(top, column, with_unit=False) or _under(top, column, with_unit=True)
    if found is None:
        error = unknown("column", column, headers)
        raise InputError(error.cause, error.hint, line=line)
    return found


def _only_column(top: list[Row], first: int, headers: list[str]) -> tuple[int, int]:
    line, cells = top[first]
    numeric = [index for index, cell in enumerate(cells) if is_number(cell)]
    numeric = [index for index in numeric if not is_clock(cells[index])] or numeric  # times of day are labels
    if len(numeric) > 1:
        hint = f"Name the column: {some(headers, 25)}." if first else "Add a header row, and name the column."
        raise InputError("the table has several columns of numbers", hint, line=line)
    position = numeric[0]
    while first > 1 and _lacks_value(top[first - 1][1], position):
        first -= 1
    return first, position


def _lacks_value(cells: list[Cell], position: int) -> bool:
    cell = cell_at(cells, position)
    return isinstance(cell, Uncalculated) or (cell != "" and is_gap(cell))


def _under(top: list[Row], column: str, with_unit: bool) -> tuple[int, int] | None:
    """A title may repeat the header, so the header is the last match in the text at the top."""
    found, wanted = None, plain_header(column)
    for index, (line, cells) in enumerate(top):
        names = [
            re.split(r" ?[(\[]", plain_header(cell))[0] if with_unit else plain_header(cell) for cell in cells
        ]
        matches = [position for position, name in enumerate(names) if name == wanted]
        if len(matches) > 1:
            raise InputError(f"two columns are headed '{column}'", "Rename one.", line=line)
        if matches:
            found = index + 1, matches[0]
        elif found and any(map(is_number, cells)):
            break
    return found


class _ColumnReader:
    def __init__(self, table: Sheet, position: int) -> None:
        self.table, self.position = table, position
        self.skipped: dict[str, list[int]] = {}  # lines, by why

    def _skip(self, why: str, line: int) -> None:
        self.skipped.setdefault(why, []).append(line)

    def warn_of_skipped(self) -> None:
        for why, lines in self.skipped.items():
            which = f"{len(lines):,} rows (lines {some(lines)})" if len(lines) > 1 else "this row"
            logger.warning("%s: skipped %s, %s", self.table.place(lines[0]), which, why)

    def _error(self, cause: str, hint: str | None, line: int) -> InputError:
        return self.table.error(cause, hint, line, self.position)

    def data_rows(self, start: int, column: str | None, skip_gaps: bool) -> list[Row]:
        """The rows under the header that hold the column's values."""
        rows = self.table.rows[start:]
        if rows and is_units(rows[0][1], rows[1:HEADER_WITHIN]):
            unit = cell_at(rows[0][1], self.position)
            self._skip(f"as it gives units ('{unit}')" if unit else "as it gives units", rows.pop(0)[0])
        self._note_blank_lines(self.table.rows[max(len(self.table.rows) - len(rows) - 1, 0) :])
        rows = self._to_last_value(rows)
        kept = []
        for line, cells in rows:
            cell = cell_at(cells, self.position)
            if is_total(cells):
                self._skip("as a summary", line)
            elif not is_gap(cell):
                kept.append((line, cells))
            elif skip_gaps:
                self._skip("with no value", line)
            else:
                cause = f"'{cell}' is not a number" if cell else "a value is missing"
                hint = "Fill it in. Or add gaps: skip, if the values that follow may move up a place."
                raise self._error(cause, hint, line)
        if not kept:
            raise self._error(f"the column '{column}' has no numbers", None, self.table.rows[start - 1][0])
        return kept

    def _note_blank_lines(self, rows: list[Row]) -> None:
        """In a table of one column, a blank row is a missing value, unless every other line is blank.

        The rows start with the one above the values, if there is one.
        """
        if any(
            cell != ""
            for _, cells in rows[1:]
            for cell in (*cells[: self.position], *cells[self.position + 1 :])
        ):
            return
        blank = [above + 1 for (above, _), (below, _) in pairwise(rows) if below > above + 1]
        if len(blank) < len(rows) - 1 or len(rows) == 2:
            for line in blank:
                if line not in self.table.hidden:
                    self._skip("with no value", line)

    def _to_last_value(self, rows: list[Row]) -> list[Row]:
        """Columns may differ in length. A note after a blank row is no part of the table."""
        end = len(rows)
        while end and cell_at(rows[end - 1][1], self.position) == "":
            end -= 1
        if 0 < end < len(rows) and rows[end][0] == rows[end - 1][0] + 1 and not is_total(rows[end][1]):
            message = "%s: the column has no value from this row on, so it ends with the one above"
            logger.warning(message, self.table.place(rows[end][0]))
        return rows[:end]

    def numbers(self, rows: list[Row], decimal: str | None) -> dict[int, float]:
        """By line."""
        cells = [(line, row[self.position]) for line, row in rows]
        others = (cell for _, row in rows[:TOP_ROWS] for cell in row)
        decimal = decimal or decimal_mark(cells, others, self.table.delimiter, self.table.file)
        values = dict(map(partial(self._number, decimal), cells))
        check_units(self.table, cells, self.position)
        for line in summary_lines(self.table, rows, list(values.values()), self.position > 0):
            del values[line]
            self._skip("as a summary", line)
        return values

    def _number(self, decimal: str, found: tuple[int, Cell]) -> tuple[int, float]:
        line, cell = found
        if isinstance(cell, Uncalculated):
            raise self._error(f"the formula {cell[:40]} was never calculated", UNCALCULATED_HINT, line)
        if (value := read_number(cell, decimal)) is None:
            marks = f"The column's decimal mark is '{decimal}'. " if is_number(cell) else ""
            hint = f"{marks}Put a plain number there, or remove the row."
            raise self._error(f"'{as_text(cell)[:40]}' is not a number", hint, line)
        return line, value


def check_units(table: Sheet, cells: list[tuple[int, Cell]], position: int | None) -> None:
    marked = [(line, cell) for line, cell in cells if type(cell) is not float]
    currencies = {sign: line for line, cell in reversed(marked) if (sign := currency_of(cell))}
    if len(currencies) > 1:
        cause = f"the column mixes currencies: {some(sorted(currencies))}"
        raise table.error(cause, "Convert them to one.", max(currencies.values()), position)
    if clocks := [found for found in marked if is_clock(found[1])]:
        line, cell = clocks[0]
        if plain := next((at for at, it in cells if not is_clock(it) and read_number(it, ".") != 0), None):
            cause = "the column mixes plain numbers with times such as 1:30, so their unit is not clear"
            raise table.error(cause, "Write them all in one way.", max(line, plain), position)
        unit = {"h": "hours", "min": "minutes"}.get(getattr(cell, "unit", ""), "the unit of their first part")
        logger.warning("%s: times are read in %s, so 1:30 is 1.5", table.place(line), unit)
