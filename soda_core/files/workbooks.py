"""The sheets of an xlsx file."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from soda_core import limits
from soda_core.errors import InputError
from soda_core.files.cells import CURRENCY, Cell, Formatted, Uncalculated
from soda_core.files.sheets import Merge, Row, Sheet, too_many_rows
from soda_core.files.text import plain_text

_CHUNK_BYTES = 1 << 22


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, content: bytes, file: str) -> None:
        from openpyxl import load_workbook

        self.file = file
        with self._reading():
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                cause = f"the workbook unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**6} MB"
                raise InputError(cause, file=file)
            self._book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            self._pages = {page.title: page for page in self._book.worksheets}
            self._awaits_calculation = any(
                b'fullCalcOnLoad="1"' in archive.read(name)
                for name in archive.namelist()
                if name.endswith("workbook.xml")
            )
        if not self._pages:
            raise InputError("the workbook has no worksheet", file=file)
        self.titles: list[str] = list(self._pages)
        self.visible = [title for title in self.titles if self._pages[title].sheet_state == "visible"]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl lets out whatever its zip and XML readers raise
            hint = "Save it again as xlsx or CSV."
            raise InputError(f"cannot read the workbook: {error}", hint, self.file) from None

    def sheet(self, title: str, most_rows: int | None = None) -> Sheet:
        page = self._pages[title]
        with self._reading():
            if _count_rows(page) > limits.TABLE_ROWS:
                raise too_many_rows(self.file)
            with page._get_source() as source:
                parser = _parser(source, page._shared_strings)
                rows = list(islice(self._rows(parser), most_rows))
            # XlsxWriter, and so pandas, stores 0 for every formula, and asks for them to be calculated.
            if self._awaits_calculation and parser.results == {0}:
                rows = [_without_results(row, parser.formulas) for row in rows]
            sizes = parser.row_dimensions.items()
            hidden = frozenset(int(line) for line, size in sizes if size.get("hidden") in ("1", "true"))
            ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
            merges = [Merge(area.min_row, area.max_row, area.min_col - 1) for area in ranges]
        return Sheet(self.file, rows, title, hidden=hidden, merges=merges)

    def _rows(self, parser: Any) -> Iterator[Row]:
        width = 0
        for line, found in parser.parse():
            values = {cell["column"]: self._cell(cell) for cell in found if cell["value"] is not None}
            last = max((column for column, value in values.items() if value != ""), default=0)
            width += last
            if width > limits.TABLE_CELLS:
                cause = f"the table has more than the limit of {limits.TABLE_CELLS:,} cells"
                raise InputError(cause, file=self.file)
            if last:
                yield line, [values.get(column, "") for column in range(1, last + 1)]

    def _cell(self, cell: dict[str, Any]) -> Cell:
        value = cell["value"]
        if type(value) not in (int, float):
            return value if isinstance(value, Uncalculated) else plain_text(str(value)).strip()
        if not cell["style_id"]:
            return float(value)
        unit, digits, suffix = _meaning(self._format(cell["style_id"]))
        if unit == "date":
            return self._date(value)
        # Times are stored in days, and so are rounded to the microsecond.
        scale = {"h": 24, "min": 24 * 60}.get(unit)
        number = round(value * 86400, 6) * scale / 86400 if scale else value
        return Formatted(number, unit, digits, suffix) if unit or digits or suffix else float(value)

    def _format(self, style: int) -> str:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

        number = self._book._cell_styles[style].numFmtId
        if number < BUILTIN_FORMATS_MAX_SIZE:
            # The built-in currency formats show the reader's own currency, whatever it is.
            return str(BUILTIN_FORMATS.get(number, "")).replace("$", "")
        return str(self._book._number_formats[number - BUILTIN_FORMATS_MAX_SIZE])

    def _date(self, days: float) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            return str(from_excel(days, self._book.epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#VALUE!"


@cache
def _meaning(number_format: str) -> tuple[str, int, str]:
    """A number format's unit, the digits that it pads to, and the quoted text at its end."""
    positive = number_format[:255].split(";")[0]
    code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]|general', "", positive.lower())
    if re.search("[dy]", code) or ("m" in code and not re.search(r"[hs\[]", code)):
        return "date", 0, ""
    if re.search("[hms]", code):
        return "h" if "h" in code else "min", 0, ""
    currency = re.search(CURRENCY, positive.replace("[$", "["))
    digits = len(code) if re.fullmatch("00+", code) else 0
    words = re.search(r'"([^"%]*)"\s*$', positive)
    return "%" if "%" in code else currency[0] if currency else "", digits, words[1].strip() if words else ""


def _count_rows(page: Any) -> int:
    """Quickly, with no XML parser. Rows with no cells are written <row …/>, and do not count."""
    with page._get_source() as source:
        return sum(chunk.count(b"row>") for chunk in iter(lambda: source.read(_CHUNK_BYTES), b""))


def _without_results(row: Row, formulas: dict[tuple[int, int], Uncalculated]) -> Row:
    line, cells = row
    return line, [formulas.get((line, column), cell) for column, cell in enumerate(cells, 1)]


def _parser(source: Any, strings: list[str]) -> Any:
    """openpyxl's streaming sheets tell neither hidden rows nor formulas with no result. Their parser does."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    parser = WorkSheetParser(source, strings, data_only=True)
    parser.formulas, parser.results = {}, set()
    stored_cell = parser.parse_cell

    def parse_cell(element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = stored_cell(element)
        if (formula := element.find(FORMULA_TAG)) is not None:
            text = Uncalculated(f"={formula.text or '…'}")
            parser.results.add(cell["value"])
            if cell["value"] == 0:
                parser.formulas[cell["row"], cell["column"]] = text
            elif cell["value"] is None and element.get("t") != "str":
                cell["value"] = text
        return cell

    parser.parse_cell = parse_cell
    return parser
