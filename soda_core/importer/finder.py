"""Finding the tables in a planner's files, by their headers."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from soda_core import limits
from soda_core.errors import InputError, some, unknown
from soda_core.files.cells import Cell, Uncalculated, as_text, is_gap, is_number
from soda_core.files.rows import is_total
from soda_core.files.sheets import Row, Sheet, Shown, cell_at, check_width, text_sheet
from soda_core.files.text import decode, is_legacy, read_bytes
from soda_core.files.workbooks import Workbook, is_workbook
from soda_core.importer.assumptions import warn
from soda_core.importer.headers import (
    BOM,
    MEANINGS,
    ROUTING,
    Header,
    HeaderLayout,
    candidates,
    layout_of,
    read_header,
    squash,
)
from soda_core.importer.measures import Unit, split_unit

COLUMN_HINT = 'Name a column that is not recognised, as in --column "Zeit=run (min)".'
NAMES = ("part", "parent", "resource", "op", "level", "description", "source", "currency", "time unit")
_TIMES = ("run", "setup", "mtbf", "mttr")
_SAMPLE_ROWS = 20


class Column(NamedTuple):
    position: int
    header: Header
    unit_at: int | None = None  # a column that gives this one's unit, row by row


@dataclass
class FoundTable:
    kind: str
    sheet: Sheet
    line: int  # of its header
    columns: dict[str, Column]
    ignored: list[str]
    rows: list[Row]


@dataclass
class Finder:
    """Reads files, and keeps the tables in them."""

    renames: Mapping[str, str]  # headers as they are in the files, and what they mean
    encoding: str | None = None
    shown: Shown | None = None
    tables: list[FoundTable] = field(default_factory=list)
    unread: list[Sheet] = field(default_factory=list)
    _seen: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for meaning in self.renames.values():
            if not read_header(meaning).meaning:
                raise unknown("meaning of a column", meaning, MEANINGS).at("--column", None)
        self._meanings = {squash(text) or text: read_header(to) for text, to in self.renames.items()}
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding '{self.encoding}'", "Try cp1250, cp1251, gbk or cp932."
            ) from None

    def read(self, paths: Sequence[Path]) -> None:
        for path in dict.fromkeys(paths):
            before, sheets = len(self.tables), self._sheets(path)
            for sheet in sheets:
                found = list(self._tables(sheet.showing(self.shown)))
                self.tables += found
                self.unread += [] if found or not sheet.rows else [sheet]
            if len(self.tables) == before:
                raise self.no_table(max(sheets, key=lambda sheet: self._score(sheet.rows)))
        for text in self.renames:
            if (squash(text) or text) not in self._seen:
                raise unknown("header", text, self._seen.values()).at("--column", None)

    def _sheets(self, path: Path) -> list[Sheet]:
        content, file = read_bytes(path, limits.TABLE_BYTES), str(path)
        if not is_workbook(content):
            return [text_sheet(self._text(content, file), file, self._score)]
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

    def _headers(self, cells: Sequence[Cell]) -> list[Header]:
        headers = []
        for text in map(as_text, cells):
            header = read_header(text)
            if given := self._meanings.get(squash(text) or text) if self._meanings else None:
                header = Header(text, given.meaning, given.unit.over(header.unit), numbered=True)
            headers.append(header)
        return headers

    def _score(self, rows: list[Row]) -> tuple[int, int]:
        """How much the best of the first rows is like a row of headers."""
        tops = [self._headers(cells) for _, cells in rows[:_SAMPLE_ROWS]]
        return max(((sum(bool(header.meaning) for header in top), len(top)) for top in tops), default=(0, 0))

    def no_table(self, sheet: Sheet) -> InputError:
        if not sheet.rows:
            return sheet.error("the file is empty", None, 1)
        line, cells = max(sheet.rows[:_SAMPLE_ROWS], key=lambda row: self._score([row]))
        strange = [
            f"'{header.text[:40]}'" for header in self._headers(cells) if header.text and not header.meaning
        ]
        return sheet.error(
            "no table is recognised here"
            + (f": these headers are not known: {some(strange)}" if strange else ""),
            "A bill of materials has a parent or a level, a component and a quantity. A routing has a part and a"
            f" run time. {COLUMN_HINT}",
            line,
        )

    def _tables(self, sheet: Sheet) -> Iterator[FoundTable]:
        """A sheet may hold several, one under the other, or repeat its header on every page."""
        starts: list[tuple[int, HeaderLayout]] = []
        for index, (_, cells) in enumerate(sheet.rows):
            if not (starts and any(map(is_number, cells))) and (layout := layout_of(self._headers(cells))):
                starts.append((index, layout))
        found: list[FoundTable] = []
        for (start, layout), (end, _) in zip(starts, [*starts[1:], (len(sheet.rows), None)], strict=False):
            rows = sheet.rows[start + 1 : end]
            while end < len(sheet.rows) and rows and sum(cell != "" for cell in rows[-1][1]) == 1:
                rows.pop()  # the next table's title
            table = self._table(sheet, layout, sheet.rows[start], rows)
            if found and _same_headers(found[-1], table):
                found[-1].rows += table.rows
            else:
                found.append(table)
        if found and not any(table.rows for table in found):
            if found[0].kind in (BOM, ROUTING):
                raise sheet.error(f"the {found[0].kind} has no rows", None, found[0].line)
            warn(f"{sheet.place(found[0].line)}: the {found[0].kind} has no rows")
        if (
            starts
            and len(above := [line for line, cells in sheet.rows[: starts[0][0]] if _is_data(cells)]) > 1
        ):
            warn(
                f"{sheet.place(above[0])}: the rows above line {found[0].line} are ignored: they have no known header"
            )
        yield from [table for table in found if table.rows] or found[:1]

    def _table(self, sheet: Sheet, layout: HeaderLayout, top: Row, rows: list[Row]) -> FoundTable:
        line, headers = top[0], self._headers(top[1])
        self._seen |= {squash(header.text) or header.text: header.text for header in headers if header.text}
        if totals := [line for line, cells in rows if is_total(cells)]:
            warn(f"{sheet.place(totals[0])}: rows that are labelled as totals are skipped: {some(totals)}")
        rows = [row for row in rows if not (is_total(row[1]) or _is_ruled(row[1]))]
        columns = {}
        for name, positions in candidates(layout, _without_wordy_ops(headers, rows)).items():
            if len(positions) > 1 and name != "description":
                first, second = (headers[position].text for position in positions[:2])
                hint = f'Rename one, or set it aside with --column "{second}=ignore".'
                raise sheet.error(
                    f"'{first}' and '{second}' could both be the {name}", hint, line, positions[1]
                )
            columns[name] = Column(positions[0], headers[positions[0]])
        _link_units(columns, headers)
        if rows and _is_units(rows[0][1], columns):
            cells = rows.pop(0)[1]
            columns = {name: _with_unit(column, cells) for name, column in columns.items()}
        used = {at for column in columns.values() for at in (column.position, column.unit_at)}
        ignored = _ignored(sheet, headers, used, rows)
        if layout.kind == ROUTING and "run" not in columns:
            known = f" These columns are not used: {some(ignored)}." if ignored else ""
            raise sheet.error("the routing has no column of run times", COLUMN_HINT + known, line)
        return FoundTable(layout.kind, sheet, line, columns, ignored, _unmerged(sheet, rows, columns))


def _same_headers(first: FoundTable, second: FoundTable) -> bool:
    def shape(table: FoundTable) -> list[tuple[int, str]]:
        return [(column.position, column.header.text) for column in table.columns.values()]

    return shape(first) == shape(second)


def _is_ruled(cells: list[Cell]) -> bool:
    return all(isinstance(cell, str) and not cell.strip("-=_*+: ") for cell in cells)


def _is_data(cells: list[Cell]) -> bool:
    """Rather than a title, or a detail such as "Issue: 3"."""
    return (
        any(map(is_number, cells))
        and sum(cell != "" for cell in cells) > 1
        and not str(cells[0]).endswith(":")
    )


def _without_wordy_ops(headers: list[Header], rows: list[Row]) -> list[Header]:
    """Under Operation there may be 10, 20, 30, or there may be Saw, Turn, Grind."""

    def is_wordy(position: int) -> bool:
        texts = [text for _, cells in rows if (text := as_text(cell_at(cells, position)))]
        return 2 * sum(sum(map(str.isalpha, text)) > 2 or text.isalpha() for text in texts) > len(texts)

    return [
        header._replace(meaning="description")
        if header.meaning in ("op", "operation") and not header.numbered and is_wordy(position)
        else header
        for position, header in enumerate(headers)
    ]


def _link_units(columns: dict[str, Column], headers: list[Header]) -> None:
    """A time's unit may be in the next column, or in one column for all the times."""
    shared = columns.get("time unit")
    for name in columns.keys() & _TIMES:
        after = columns[name].position + 1
        if after < len(headers) and headers[after].meaning in ("unit", "time unit"):
            columns[name] = columns[name]._replace(unit_at=after)
        elif shared and not columns[name].header.unit.time:
            columns[name] = columns[name]._replace(unit_at=shared.position)


def _is_units(cells: list[Cell], columns: dict[str, Column]) -> bool:
    """A row with no numbers is one of units if it names nothing, or has a unit in the place of a number."""
    if any(is_number(cell) or isinstance(cell, Uncalculated) for cell in cells):
        return False
    texts = {name: as_text(cell_at(cells, column.position)) for name, column in columns.items()}
    return all(is_gap(texts.get(name, "").strip("()[]")) for name in ("part", "parent", "resource")) or any(
        not is_gap(text) and not text[0].isdigit() and not split_unit(text)[1]
        for name, text in texts.items()
        if name not in NAMES
    )


def _with_unit(column: Column, cells: list[Cell]) -> Column:
    unit: Unit = split_unit(as_text(cell_at(cells, column.position)))[0]
    return column._replace(header=column.header._replace(unit=column.header.unit.over(unit)))


def _ignored(sheet: Sheet, headers: list[Header], used: set[int | None], rows: list[Row]) -> list[str]:
    check_width(sheet, rows, len(headers))
    filled = sorted({at for _, cells in rows for at, cell in enumerate(cells) if cell != ""} - used)
    named = [headers[at] if at < len(headers) else Header("", "", Unit()) for at in filled]
    return [
        f"'{header.text}'" if header.text else f"column {at + 1}, which has no header"
        for at, header in zip(filled, named, strict=True)
        if header.meaning != "ignore"
    ]


def _unmerged(sheet: Sheet, rows: list[Row], columns: dict[str, Column]) -> list[Row]:
    """The value of merged cells is in the top one alone, and holds for them all."""
    for position in {column.position for column in columns.values()} if sheet.merges else ():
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
