"""The API for layouts: how a plugin tells the importer what one system's exports mean."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from soda_core.errors import InputError
from soda_core.files.cells import Cell, as_text, is_gap, read_number
from soda_core.files.sheets import Row, Sheet, cell_at
from soda_core.importer.headers import squash


class Translation(NamedTuple):
    export: "Export"
    kind: str
    meanings: dict[int, str]  # by position. Those past the export's headers are of added columns
    rows: list[Row]


class Export:
    """One table, as its system wrote it.

    Case, spaces and punctuation do not count in a header, and `"Qty|Quantity"` stands for the first that is there.
    """

    def __init__(self, sheet: Sheet, line: int, headers: Sequence[str], rows: list[Row]) -> None:
        self._sheet, self._line, self._rows = sheet, line, rows
        self.headers = list(headers)
        """As they are written."""
        self._places = {squash(text): place for place, text in reversed(list(enumerate(headers)))}

    def _found(self, header: str) -> list[int]:
        return [self._places[key] for key in map(squash, header.split("|")) if key in self._places]

    def has(self, *headers: str) -> bool:
        """Whether it has them all."""
        return all(map(self._found, headers))

    def column(self, header: str, under: str = "") -> list[Cell]:
        """Each row's text or number, or "". With `under`, that of the last row in which that column is filled."""
        found = self._found(header)
        cells = [cell_at(cells, found[0]) if found else "" for _, cells in self._rows]
        for index, head in enumerate(self.column(under) if under else ()):
            cells[index] = cells[index - 1] if index and head == "" else cells[index]
        return cells

    def texts(self, header: str, under: str = "") -> list[str]:
        """The same, as names."""
        return [as_text(cell) for cell in self.column(header, under)]

    def numbers(self, header: str, under: str = "") -> list[float | None]:
        """The same, with None for what is no number. It is for signs and zeros: `1,250` may be read either way."""
        return [
            None
            if is_gap(cell)
            else next((n for mark in ".," if (n := read_number(cell, mark)) is not None), None)
            for cell in self.column(header, under)
        ]

    def error(
        self, cause: str, hint: str | None = None, row: int | None = None, header: str = ""
    ) -> InputError:
        """One to raise, which names the file, the line of a row that is counted from 0, and the cell."""
        line = self._line if row is None else self._rows[row][0]
        return self._sheet.error(cause, hint, line, next(iter(self._found(header)), None) if header else None)

    def read_as(
        self,
        kind: str,
        columns: Mapping[str, str],
        added: Mapping[str, Sequence[Cell]] | None = None,
        rows: Sequence[int] | None = None,
    ) -> Translation:
        """As a "bill of materials", a "routing", a "list of parts" or a "list of resources".

        `columns` gives headers their meanings, as `--column` does, and the others are read as usual. `rows` chooses
        or repeats rows. `added` has further columns by meaning, with a cell for each chosen row.
        """
        meanings: dict[int, str] = {}
        for header, meaning in columns.items():
            meanings |= {
                place: "ignore" if rank else meaning for rank, place in enumerate(self._found(header))
            }
        width, extra = len(self.headers), dict(added or {})
        meanings |= dict(enumerate(extra, width))
        chosen = self._rows if rows is None else [self._rows[index] for index in rows]
        widened = [
            (line, [*cells[:width], *[""] * (width - len(cells)), *own])
            for (line, cells), *own in zip(chosen, *extra.values(), strict=True)
        ]
        return Translation(self, kind, meanings, widened)


class Layout:
    """How one system exports its tables. A simple one only sets the four names below."""

    name: ClassVar[str]
    """What the model's comment calls it."""
    marks: ClassVar[Sequence[str]] = ()
    """The headers by which it is known."""
    kind: ClassVar[str] = "bill of materials"
    """Of its table, as for `Export.read_as`."""
    columns: ClassVar[Mapping[str, str]] = {}
    """Its headers' meanings."""

    def recognises(self, export: Export) -> bool:
        """By its headers: the rows are not yet there."""
        return bool(self.marks) and export.has(*self.marks)

    def read(self, exports: Sequence[Export]) -> Iterable[Translation]:
        """Any number of `export.read_as(…)`, from all the tables that it recognised, so that it can join them."""
        return [export.read_as(self.kind, self.columns) for export in exports]
