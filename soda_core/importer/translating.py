"""From tables as they were exported to tables whose columns are known, by a layout or by their own headers."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from soda_core.errors import InputError
from soda_core.files.cells import is_gap
from soda_core.files.sheets import Row, cell_at
from soda_core.importer.assumptions import warn
from soda_core.importer.choices import Choices, meaning_of
from soda_core.importer.columns import COLUMN_HINT, fill_columns
from soda_core.importer.evidence import refined
from soda_core.importer.found_table import FoundTable
from soda_core.importer.headers import BY_LAYOUT, BY_USER, Header, read_header, renamed
from soda_core.importer.layout import Export, Layout, Translation
from soda_core.importer.leftovers import check_unread
from soda_core.importer.shapes import BOM, ROUTING, candidates, shape_of
from soda_core.plugins.registry import users_frame


class Translator(NamedTuple):
    choices: Choices
    shared: Container[str]

    def tables(self, exports: Sequence[Export], layouts: Sequence[Layout | None]) -> list[FoundTable]:
        translated: dict[Export, list[Translation]] = {}
        for layout in filter(None, dict.fromkeys(layouts)):
            own = [export for export, its in zip(exports, layouts, strict=True) if its is layout]
            for translation in _read(layout, own):
                translated.setdefault(translation.export, []).append(translation)
        found: list[FoundTable] = []
        for export, its in zip(exports, layouts, strict=True):
            tables = list(self._by_layout(its, translated.get(export, [])) if its else self._plain(export))
            if tables and not any(table.rows for table in tables):
                _tell_empty(tables[0])
            found += [table for table in tables if table.rows] or tables[:1]
        for table in found:
            check_unread(table)
        return found

    def _table(self, export: Export, headers: list[Header], rows: list[Row]) -> FoundTable:
        chosen = [self.choices.apply(export._sheet, header) for header in headers[: len(export.headers)]]
        table = FoundTable(
            export._sheet, export._line, chosen + headers[len(chosen) :], list(rows), self.shared
        )
        table.headers = refined(table)
        return table

    def _plain(self, export: Export) -> Iterator[FoundTable]:
        table = self._table(export, list(map(read_header, export.headers)), export._rows)
        if not (shape := shape_of(table.headers)):
            raise export.error("the values do not fit the headers of any kind of table", COLUMN_HINT)
        meanings = {header.meaning for header in table.headers}
        if shape.kind == ROUTING and {"component", "quantity"} <= meanings and shape_of(table.headers, BOM):
            yield from _bill_and_routing(table)
        else:
            fill_columns(table, shape)
            yield table

    def _by_layout(self, layout: Layout, translations: list[Translation]) -> Iterator[FoundTable]:
        """Of several tables in the same rows, the first gets the columns that the layout does not name."""
        named = {position for each in translations for position in each.meanings}
        for index, (export, kind, meanings, rows) in enumerate(translations):
            texts = export.headers + [meanings[at] for at in sorted(meanings) if at >= len(export.headers)]
            headers = [
                renamed(read_header(text), meaning_of(meanings.get(at, "ignore")), BY_LAYOUT)
                if at in named or index
                else read_header(text)
                for at, text in enumerate(texts)
            ]
            table = self._table(export, headers, rows)
            for at, header in enumerate(table.headers):
                if header.rank == BY_USER and at not in meanings and (at in named or index):
                    table.headers[at] = headers[at]
            if not (shape := shape_of(table.headers, kind)):
                raise export.error(
                    f"this is {layout.name}'s layout, and lacks a column that a {kind} needs", COLUMN_HINT
                )
            table.layout = layout.name
            fill_columns(table, shape)
            yield table


def _read(layout: Layout, exports: list[Export]) -> list[Translation]:
    try:
        return list(layout.read(exports))
    except InputError:
        raise
    except Exception as error:
        cause = f"the layout '{layout.name}' failed: {type(error).__name__}: {error}"
        raise InputError(cause, None, *users_frame(error)) from error


def _tell_empty(table: FoundTable) -> None:
    if table.kind in (BOM, ROUTING):
        raise table.error(None, f"the {table.kind} has no rows")
    warn(f"{table.sheet.place(table.line)}: the {table.kind} has no rows")


def _bill_and_routing(table: FoundTable) -> Iterator[FoundTable]:
    """One table with each operation's components beside it. An operation is repeated for each, or written once."""
    shapes = [shape for kind in (BOM, ROUTING) if (shape := shape_of(table.headers, kind))]
    claims = [candidates(shape, table.headers) for shape in shapes]
    doubtful = [
        name for name in ("scrap", "yield", "price") if name in claims[0] and table.cells(claims[0][name][0])
    ]
    doubtful = [name for name in doubtful if table.headers[claims[0][name][0]].meaning != "price"]
    if "op" not in claims[1] or doubtful:
        cause = "this table has both components and operations, and " + (
            f"{table.name(claims[0][doubtful[0]][0])} could belong to either"
            if doubtful
            else "no operation numbers"
        )
        raise table.error(None, cause, "Split it into a bill of materials and a routing.")
    claims[1].pop("cost", None)
    for own, other, key in ((claims[0], claims[1], "part"), (claims[1], claims[0], "run")):
        theirs = {at for places in other.values() for at in places} - {
            at for places in own.values() for at in places
        }
        headers = [
            it._replace(meaning="ignore") if at in theirs else it for at, it in enumerate(table.headers)
        ]
        half = replace(
            table,
            headers=headers,
            columns={},
            rows=_carried(table.rows, [*claims[1]["part"], *claims[1]["op"]]),
        )
        half.rows = [row for row in half.rows if key not in own or not is_gap(cell_at(row[1], own[key][0]))]
        fill_columns(half, shapes[key == "run"])
        if key == "run":
            places = [column.position for column in half.columns.values()]
            half.rows = list({tuple(cell_at(row[1], at) for at in places): row for row in half.rows}.values())
        yield half


def _carried(rows: list[Row], positions: list[int]) -> list[Row]:
    filled: list[Row] = []
    for line, cells in rows:
        cells = cells + [""] * (max(positions) + 1 - len(cells))
        for at in positions if filled else ():
            cells[at] = filled[-1][1][at] if cells[at] == "" else cells[at]
        filled.append((line, cells))
    return filled
