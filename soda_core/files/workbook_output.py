"""Writing a workbook, in which numbers and dates are real and text stays text."""

import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from soda_core.errors import InputError
from soda_core.files.output import check_not_a_store, replacing

MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
# The name in a workbook's properties by which it is known as ours, and so may be replaced.
_MAKER = "soda-net"
_NARROWEST, _WIDEST, _MEASURED_ROWS = 7, 90, 2000
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
WHOLE, TENTHS, PERCENT, FINE_PERCENT = "#,##0", "#,##0.0", "0%", "0.00%"


class Shown(NamedTuple):
    """A number with its format. One that is `marked` stands out."""

    value: float | None
    format: str
    marked: bool = False


class Title(NamedTuple):
    """A row that heads what follows it, in a page of several tables."""

    cells: Sequence[object]


class Prose(str):
    """A row's only cell, which runs across the page."""


Row = Sequence[object] | Title
_NUMBERS = (Shown, int, float, date)


class Page(NamedTuple):
    """The first row is its header, and stays in view with so many columns. A plain table gets filters."""

    title: str
    rows: Sequence[Row]
    frozen_columns: int = 0
    is_plain: bool = True


def is_workbook_name(path: Path) -> bool:
    if path.suffix.lower() in (".xlsm", ".xls", ".ods") and not path.is_dir():
        raise InputError("a workbook is written as xlsx", "End the name with .xlsx.", str(path))
    return path.suffix.lower() == ".xlsx" and not path.is_dir()


def check_replaceable(path: Path) -> None:
    """Before any long work. Somebody's own workbook is never replaced."""
    check_not_a_store(path)
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            is_ours = "docProps/core.xml" in names and f">{_MAKER}<".encode() in archive.read(
                "docProps/core.xml"
            )
    except (OSError, zipfile.BadZipFile):
        return
    if not is_ours:
        raise InputError(
            "this workbook is not one that soda-net wrote, so it is kept", "Choose another name.", str(path)
        )


def write_workbook(path: Path, pages: Iterable[Page]) -> None:
    from openpyxl import Workbook

    check_replaceable(path)
    book = Workbook(write_only=True)
    book.properties.creator = _MAKER
    pages = list(pages)
    for page in pages:
        if len(page.rows) > MOST_ROWS or max(len(_cells(row)) for row in page.rows) > _MOST_COLUMNS:
            raise InputError(
                f"the sheet '{page.title}' is larger than a workbook can hold", "Export to CSV.", str(path)
            )
    with replacing(path) as draft, draft.open("wb") as file:
        for page in pages:
            _SheetWriter(book.create_sheet(page.title), page).write()
        book.save(file)


def _cells(row: Row) -> Sequence[object]:
    return row.cells if isinstance(row, Title) else row


def _length(cell: object) -> int:
    if isinstance(cell, Shown):
        return len(f"{cell.value or 0:,.0f}") + len(cell.format.partition(".")[2]) + 3 * ("%" in cell.format)
    if isinstance(cell, float):
        return len(f"{cell:.10g}")
    # A letter of Chinese or Japanese is twice as wide.
    return 0 if cell is None or isinstance(cell, Prose) else sum(1 + (it >= "\u1100") for it in str(cell))


class _SheetWriter:
    def __init__(self, sheet: Any, page: Page) -> None:
        from openpyxl.styles import Alignment, Font, PatternFill

        self._sheet, self._page, self._widths = sheet, page, dict[int, int]()
        self._header: Mapping[str, Any] = {
            "font": Font(name="Calibri", size=11, bold=True),
            "fill": PatternFill("solid", fgColor="DDE5EE"),
        }
        self._marked = PatternFill("solid", fgColor="FBD9C7")
        self._wrapped, self._right = Alignment(wrap_text=True, vertical="top"), Alignment(horizontal="right")
        for line, row in enumerate(page.rows[:_MEASURED_ROWS]):
            for at, cell in enumerate(_cells(row)):
                room = 2 + 3 * (page.is_plain and not line) + isinstance(row, Title)
                self._widths[at] = min(max(self._widths.get(at, _NARROWEST), _length(cell) + room), _WIDEST)

    def write(self) -> None:
        from openpyxl.utils import get_column_letter

        sheet, page, last = self._sheet, self._page, get_column_letter(len(self._widths))
        for at, width in self._widths.items():
            sheet.column_dimensions[get_column_letter(at + 1)].width = width
        sheet.freeze_panes = f"{get_column_letter(page.frozen_columns + 1)}2"
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = (
            "landscape" if page.is_plain else "portrait",
            0,
        )
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        if page.is_plain:
            sheet.auto_filter.ref, sheet.print_title_rows = f"A1:{last}{len(page.rows)}", "1:1"
        for line, row in enumerate(page.rows, 1):
            cells, is_header = _cells(row), line == 1 or isinstance(row, Title)
            self._fit(line, cells, last)
            below = page.rows[line : line + (_MEASURED_ROWS if page.is_plain else 1)] if is_header else ()
            numbers = {at for it in below for at, cell in enumerate(_cells(it)) if isinstance(cell, _NUMBERS)}
            sheet.append([self._cell(cell, at, is_header, at in numbers) for at, cell in enumerate(cells)])

    def _fit(self, line: int, cells: Sequence[object], last: str) -> None:
        """Programs do not make a row as high as its wrapped text when they open a file."""
        lines = max((_length(cell) / _WIDEST for cell in cells if isinstance(cell, str)), default=0)
        if cells and isinstance(cells[0], Prose):
            self._sheet.merged_cells.add(f"A{line}:{last}{line}")
            lines = len(cells[0]) / sum(self._widths.values())
        if lines > 1:
            self._sheet.row_dimensions[line].height = min(15 * math.ceil(1.1 * lines) + 1, 400)

    def _cell(self, given: object, at: int, is_header: bool, is_over_numbers: bool) -> Any:
        from openpyxl.cell import WriteOnlyCell

        value = given.value if isinstance(given, Shown) else None if given == "" else given
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        if not (is_header or isinstance(given, Shown | date) or isinstance(value, str)):
            return value
        cell = WriteOnlyCell(
            self._sheet, _ILLEGAL.sub(" ", value)[:_LONGEST_TEXT] if isinstance(value, str) else value
        )
        if isinstance(value, str):
            # Whatever it looks like, it is no formula and no error, and editing it does not make it one.
            cell.data_type, cell.quotePrefix = "s", value[:1] in tuple("=+-@#0123456789")
            if isinstance(given, Prose) or _length(value) > self._widths.get(at, _WIDEST):
                cell.alignment = self._wrapped
        elif isinstance(given, Shown | date):
            cell.number_format = given.format if isinstance(given, Shown) else "yyyy-mm-dd"
        if isinstance(given, Shown) and given.marked:
            cell.fill = self._marked
        for name, style in self._header.items() if is_header else ():
            setattr(cell, name, style)
        if is_over_numbers:
            cell.alignment = self._right
        return cell
