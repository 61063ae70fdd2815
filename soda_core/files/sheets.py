"""The rows of a table's file, and splitting text into them."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from soda_core import limits
from soda_core.errors import InputError, some
from soda_core.files.cells import Cell

logger = logging.getLogger("soda_net")

Row = tuple[int, list[Cell]]  # with its line
Shown = Literal["all", "visible"]

TOP_ROWS = 200  # enough to hold any title, the header and some data
_DELIMITERS = "\t;|,"
_LAST_LINE = "\x1a"


class Merge(NamedTuple):
    """Merged cells: their first and last lines, and their first column, from 0."""

    top: int
    bottom: int
    column: int


@dataclass(frozen=True)
class Sheet:
    """A CSV file or a worksheet, without its blank rows."""

    file: str
    rows: list[Row]
    title: str = ""  # of a worksheet
    delimiter: str = ""  # of text with several columns
    hidden: frozenset[int] = frozenset()
    merges: list[Merge] = field(default_factory=list)

    def error(self, cause: str, hint: str | None, line: int, column: int | None = None) -> InputError:
        """An error at a line, which in a workbook also names the sheet and the cell."""
        return InputError(
            f"{cause} ({self.cell(line, column)})" if self.title else cause, hint, self.file, line
        )

    def cell(self, line: int, column: int | None) -> str:
        """As a user would look for it."""
        if not self.title:
            return f"{self.file}:{line}"
        from openpyxl.utils import get_column_letter

        return f"sheet '{self.title}'" + (
            "" if column is None else f", cell {get_column_letter(column + 1)}{line}"
        )

    def place(self, line: int) -> str:
        return f"{self.file}:{line}" + (f" (sheet '{self.title}')" if self.title else "")

    def showing(self, shown: Shown | None) -> "Sheet":
        """With or without the rows that are hidden. If nobody has chosen, they stay, with a warning."""
        hidden = [line for line, _ in self.rows if line in self.hidden]
        if shown == "visible":
            return replace(self, rows=[row for row in self.rows if row[0] not in self.hidden])
        if hidden and shown is None:
            logger.warning(
                "%s: rows that are hidden or filtered out are read too: %s. For the visible rows alone, give"
                " rows: visible (--rows visible on the command line); rows: all ends this warning",
                *(self.place(hidden[0]), some(hidden)),
            )
        return self


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def check_width(sheet: Sheet, rows: list[Row], width: int) -> None:
    """In text, a cell past the header means that the others may have moved. In a workbook it is a note."""
    for line, cells in rows if not sheet.title else ():
        if len(cells) > width and any(cells[width:]):
            raise sheet.error(
                "this row has more cells than the header", "Is there a comma inside a number?", line
            )


def too_many_rows(file: str) -> InputError:
    return InputError(f"the table has more than the limit of {limits.TABLE_ROWS:,} rows", file=file)


def text_sheet(text: str, file: str, score: Callable[[list[Row]], Any]) -> Sheet:
    """Split at the delimiter that the file declares, or else at the one under which its top scores best."""
    if text.rstrip("\n").count("\n") >= limits.TABLE_ROWS:
        raise too_many_rows(file)

    def top(delimiter: str) -> list[Row]:
        rows: list[Row] = []
        try:
            rows.extend(islice(_split(text, delimiter, file), TOP_ROWS))
        except InputError:
            return rows  # if this delimiter wins, the error comes again
        return rows

    if declared := re.match(r'"?sep=(.)"?\n', text):
        text, delimiter = "\n" + text[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda delimiter: score(top(delimiter)))
    rows = list(_split(text, delimiter, file))
    return Sheet(file, rows, delimiter=delimiter if any(len(cells) > 1 for _, cells in rows) else "")


def _split(text: str, delimiter: str, file: str) -> Iterator[Row]:
    line = 1
    try:
        # A quote that is never closed would swallow the rest in silence, and with it the added last line.
        reader = csv.reader(io.StringIO(f"{text}\n{_LAST_LINE}"), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            if cells and cells[-1].endswith(f"\n{_LAST_LINE}"):
                raise csv.Error("a quote opens here, and is never closed")
            if cells != [_LAST_LINE] and any(kept := _trimmed(cells)):
                yield line, kept
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        hint = "Look for a stray quote, or save the file again as CSV."
        raise InputError(f"not valid CSV: {error}", hint, file, line) from None


def _trimmed(cells: Iterable[str]) -> list[Cell]:
    """Exports write ="0042" so that a spreadsheet keeps the zeros."""
    return [text[2:-1] if text[:2] == '="' and text[-1] == '"' else text for text in map(str.strip, cells)]
