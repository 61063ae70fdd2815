"""Finding the tables in a planner's files, by their headers."""

import codecs
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from soda_core import limits
from soda_core.errors import InputError, some
from soda_core.files.cells import Cell, as_text, is_number
from soda_core.files.rows import is_total
from soda_core.files.sheets import Row, Sheet, Shown, cell_at, check_width, text_sheet
from soda_core.files.text import decode, is_legacy, read_bytes
from soda_core.files.workbooks import Workbook, is_workbook
from soda_core.importer.assumptions import warn
from soda_core.importer.choices import Choices
from soda_core.importer.columns import COLUMN_HINT
from soda_core.importer.dated_tables import amounts_of, dated, is_dated, is_wide
from soda_core.importer.found_table import FoundTable
from soda_core.importer.headers import Header, read_header, squash
from soda_core.importer.layout import Export, Layout
from soda_core.importer.shapes import shape_of
from soda_core.importer.translating import Translator

_SAMPLE_ROWS = 20


@dataclass
class Finder:
    """Reads files, and keeps the tables in them."""

    choices: Choices
    layouts: Sequence[Layout] = ()
    encoding: str | None = None
    shown: Shown | None = None
    over_weeks: bool = False  # or else a list with dates is one of demands, if it can be
    dated: list[FoundTable] = field(default_factory=list)
    tables: list[FoundTable] = field(default_factory=list)
    unread: list[Sheet] = field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding '{self.encoding}'", "Try cp1250, cp1251, gbk or cp932."
            ) from None

    def read(self, paths: Sequence[Path]) -> None:
        exports: list[Export] = []
        for path in dict.fromkeys(paths):
            before, sheets = len(exports), [it for it in self._sheets(path) if not self.choices.skips(it)]
            for sheet in sheets:
                found = list(self._exports(sheet.showing(self.shown)))
                exports += found
                self.unread += [] if found or not sheet.rows else [sheet]
            if sheets and len(exports) == before:
                raise self.no_table(max(sheets, key=lambda sheet: self._score(sheet, sheet.rows)))
        self.choices.check_used()
        counts = Counter(key for export in exports for key in set(map(squash, export.headers)))
        translator = Translator(self.choices, {key for key, count in counts.items() if count > 1})
        exports = [rest for export in exports if (rest := self._without_dated(export, translator.shared))]
        self.tables = translator.tables(exports, [self._layout(export) for export in exports])

    def _without_dated(self, export: Export, shared: Container[str]) -> Export | None:
        """A list of parts may have the forecast's weeks beside its own columns."""
        sheet, headers = export._sheet, self._headers(export._sheet, export.headers)
        is_other, said = bool(shape_of(headers) or self._layout(export)), self.choices.of_whole(sheet)
        if not is_dated(sheet, export._line, headers) or (is_other and not (self.over_weeks or said)):
            return export
        self.dated.append(
            table := dated(FoundTable(sheet, export._line, headers, export._rows, shared), said)
        )
        if not (is_other and is_wide(headers)):
            return None
        table.unread, weeks = [], set(amounts_of(table))
        table.rows = [row for row in table.rows if any(cell_at(row[1], at) != "" for at in weeks)]
        rows = [
            (line, ["" if at in weeks else it for at, it in enumerate(cells)]) for line, cells in export._rows
        ]
        return Export(sheet, export._line, export.headers, rows)

    def _sheets(self, path: Path) -> list[Sheet]:
        content, file = read_bytes(path, limits.TABLE_BYTES), str(path)
        if not is_workbook(content):
            return [
                text_sheet(self._text(content, file), file, lambda rows: self._score(Sheet(file, []), rows))
            ]
        book = Workbook(content, file)
        titles = book.visible or book.titles
        if hidden := [f"'{title}'" for title in book.titles if title not in titles]:
            warn(f"{file}: hidden sheets are not read: {some(hidden)}")
        return [book.sheet(title) for title in titles]

    def _text(self, content: bytes, file: str) -> str:
        if not is_legacy(content):
            return decode(content, file)
        hint = "Save the file as UTF-8, or name its code page, as in --encoding cp1251."
        try:
            text = decode(content, file, self.encoding)
        except InputError as error:
            error.hint = hint if error.line else error.hint
            raise
        if not self.encoding:
            warn(
                f"{file}: the text is taken to be Western European. If names come out wrong, give --encoding"
            )
        return text

    def _headers(self, sheet: Sheet, cells: Sequence[Cell]) -> list[Header]:
        return [self.choices.apply(sheet, read_header(text)) for text in map(as_text, cells)]

    def _layout(self, export: Export) -> Layout | None:
        bare = Export(export._sheet, export._line, export.headers, [])
        return next((layout for layout in self.layouts if layout.recognises(bare)), None)

    def _score(self, sheet: Sheet, rows: list[Row]) -> tuple[int, int]:
        """How much the best of the first rows is like a row of headers."""
        tops = [self._headers(sheet, cells) for _, cells in rows[:_SAMPLE_ROWS]]
        return max(((sum(bool(header.meaning) for header in top), len(top)) for top in tops), default=(0, 0))

    def no_table(self, sheet: Sheet) -> InputError:
        if not sheet.rows:
            return sheet.error("the file is empty", None, 1)
        line, cells = max(sheet.rows[:_SAMPLE_ROWS], key=lambda row: self._score(sheet, [row]))
        strange = [
            f"'{header.text[:40]}'"
            for header in self._headers(sheet, cells)
            if header.text and not header.meaning
        ]
        return sheet.error(
            "no table is recognised here"
            + (f": these headers are not known: {some(strange)}" if strange else ""),
            "A bill of materials has a parent or a level, a component and a quantity. A routing has a part and a"
            f" run time. {COLUMN_HINT}",
            line,
        )

    def _is_header(self, sheet: Sheet, row: Row) -> bool:
        texts = [as_text(cell) for cell in row[1]]
        headers = self._headers(sheet, texts)
        return bool(
            shape_of(headers)
            or is_dated(sheet, row[0], headers)
            or self._layout(Export(sheet, row[0], texts, []))
        )

    def _exports(self, sheet: Sheet) -> Iterator[Export]:
        """A sheet may hold several, one under the other, or repeat its header on every page."""
        starts: list[int] = []
        for index, row in enumerate(sheet.rows):
            if not (starts and any(map(is_number, row[1]))) and self._is_header(sheet, row):
                starts.append(index)
        found: list[Export] = []
        for start, end in zip(starts, [*starts[1:], len(sheet.rows)], strict=False):
            (line, cells), rows = sheet.rows[start], sheet.rows[start + 1 : end]
            while end < len(sheet.rows) and rows and sum(cell != "" for cell in rows[-1][1]) == 1:
                rows.pop()  # the next table's title
            headers = [as_text(cell) for cell in cells]
            self.choices.saw(sheet, headers)
            rows = _data(sheet, rows, len(headers))
            if found and found[-1].headers == headers:
                is_repeated = rows[:1] and [row[1] for row in found[-1]._rows[:1]] == [rows[0][1]]
                found[-1]._rows += rows[1:] if is_repeated and not any(map(is_number, rows[0][1])) else rows
            else:
                found.append(Export(sheet, line, headers, rows))
        if starts and len(above := [line for line, cells in sheet.rows[: starts[0]] if _is_data(cells)]) > 1:
            warn(
                f"{sheet.place(above[0])}: the rows above line {found[0]._line} are ignored: they have no known header"
            )
        yield from [export for export in found if export._rows] or found[:1]


def _data(sheet: Sheet, rows: list[Row], width: int) -> list[Row]:
    if totals := [line for line, cells in rows if is_total(cells)]:
        warn(f"{sheet.place(totals[0])}: rows that are labelled as totals are skipped: {some(totals)}")
    rows = [row for row in rows if not (is_total(row[1]) or _is_ruled(row[1]))]
    check_width(sheet, rows, width)
    return _unmerged(sheet, rows)


def _is_ruled(cells: list[Cell]) -> bool:
    return all(isinstance(cell, str) and not cell.strip("-=_*+: ") for cell in cells)


def _is_data(cells: list[Cell]) -> bool:
    """Rather than a title, or a detail such as "Issue: 3"."""
    return (
        any(map(is_number, cells))
        and sum(cell != "" for cell in cells) > 1
        and not str(cells[0]).endswith(":")
    )


def _unmerged(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """The value of merged cells is in the top one alone, and holds for them all."""
    for position in {merge.column for merge in sheet.merges}:
        bottoms = {merge.top: merge.bottom for merge in sheet.merges if merge.column == position}
        value: Cell = ""
        bottom = 0
        for index, (line, cells) in enumerate(rows):
            if line in bottoms:
                value, bottom = cell_at(cells, position), bottoms[line]
            elif line <= bottom:
                padded = cells + [""] * (position + 1 - len(cells))
                rows[index] = line, [*padded[:position], value, *padded[position + 1 :]]
    return rows
