"""A table's rows, read as names, counts, times, shares and money."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from soda_core.errors import InputError
from soda_core.files.cells import (
    UNCALCULATED_HINT,
    Cell,
    Formatted,
    Uncalculated,
    as_text,
    currency_of,
    decimal_mark,
    is_clock,
    is_gap,
    read_number,
)
from soda_core.files.sheets import cell_at
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.found_table import FoundTable
from soda_core.importer.measures import Unit, cell_unit, currency_code, fold, is_figure, split_unit, suited
from soda_core.importer.unit_columns import check_bare_time
from soda_core.importer.units import Calendar

_LONGEST_NAME = 200
# Outside these a figure is a slip, and products of such figures would leave the range of a float.
_SMALLEST, _LARGEST = 1e-12, 1e12
_HOURS_AND_MINUTES = re.compile(r"([0-9]{1,4}) ?h ?([0-5]?[0-9]) ?(?:m|min)?")
_FRACTION = re.compile(r"(?:([0-9]{1,6}) )?([0-9]{1,6})/([1-9][0-9]{0,5})")
_LONGEST_UNIT = 20
# Scrap rates that reach the first are no fractions. Those that stay under the second may be, whatever their header.
_SURELY_PERCENT, _MAYBE_FRACTIONS = 0.5, 0.1
_MOST_EFFICIENCY = 3


@dataclass
class Reading:
    """What the user has said about the numbers, and the currencies that turn up among them."""

    decimal: str | None = None
    time_unit: str | None = None
    calendar: Calendar = field(default_factory=Calendar)
    currencies: dict[str, InputError] = field(default_factory=dict)  # with the place of the first


class Records:
    """The rows of one table, and what holds for its columns as wholes."""

    def __init__(self, table: FoundTable, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self._marks: dict[str, str] = {}
        self._largest: dict[str, float] = {}
        self._bare: set[str] = set()

    def __iter__(self) -> Iterator["Record"]:
        return (Record(self, line, cells) for line, cells in self.table.rows)

    def _figures(self, name: str) -> list[tuple[int, Cell]]:
        position = self.table.columns[name].position
        return [(line, _split(cell_at(cells, position))[0]) for line, cells in self.table.rows]

    def mark(self, name: str) -> str:
        if name not in self._marks:
            others = (cell for key in self.table.columns if is_figure(key) for _, cell in self._figures(key))
            sheet = self.table.sheet
            self._marks[name] = self.reading.decimal or decimal_mark(
                self._figures(name), others, sheet.delimiter, sheet.file
            )
        return self._marks[name]

    def check_bare(self, name: str) -> None:
        if name not in self._bare:
            self._bare.add(name)
            check_bare_time(self.table, name)

    def largest(self, name: str) -> float:
        """Of the column's numbers that have no percent sign of their own."""
        if name not in self._largest:
            plain = [cell for _, cell in self._figures(name) if not _has_percent(cell)]
            self._largest[name] = max((read_number(cell, self.mark(name)) or 0 for cell in plain), default=0)
        return self._largest[name]


def _split(cell: Cell) -> tuple[Cell, str]:
    """A number, and the unit that follows it."""
    if isinstance(cell, Formatted) and cell.suffix and not split_unit(cell.suffix)[1]:
        return cell, cell.suffix
    if not isinstance(cell, str) or len(cell) > _LONGEST_NAME or read_number(cell, ".") is not None:
        return cell, ""
    if both := _HOURS_AND_MINUTES.fullmatch(cell):
        return float(60 * int(both[1]) + int(both[2])), "min"
    if fraction := _FRACTION.fullmatch(cell):
        return int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3]), ""
    found = re.fullmatch(r"(\D{0,4}\d[\d.,:' ]*+(?:[eE][-+]?\d+)?+)([^\d%-].*)", cell)
    return (found[1].strip(), found[2]) if found else (cell, "")


def _in_percent(name: str, stated: bool, largest: float) -> tuple[bool, bool]:
    """Whether a column of shares is in percent, and whether that is sure."""
    if name == "efficiency":
        return largest > _MOST_EFFICIENCY, True
    if name != "scrap":
        return largest > 1, largest > 1 or not stated
    return stated or largest >= _SURELY_PERCENT, stated and largest > _MAYBE_FRACTIONS


def _has_percent(cell: Cell) -> bool:
    return "%" in (cell if isinstance(cell, str) else getattr(cell, "unit", "")) or str(cell).endswith("％")


@dataclass
class Record:
    records: Records
    line: int
    cells: list[Cell]

    @property
    def table(self) -> FoundTable:
        return self.records.table

    @property
    def place(self) -> str:
        return self.table.sheet.place(self.line)

    def error(self, name: str, cause: str, hint: str | None = None) -> InputError:
        column = self.table.columns.get(name)
        return self.table.sheet.error(cause, hint, self.line, column.position if column else None)

    def where(self, name: str) -> str:
        """The cell; or that of its part, if the table has no such column."""
        column = self.table.columns.get(name) or self.table.columns.get("part")
        return self.table.sheet.cell(self.line, column.position if column else None)

    def header(self, name: str) -> str:
        return self.table.columns[name].header.text

    def flag(self, name: str, meaning: str) -> str:
        return self.table.flag(self.table.columns[name].position, meaning)

    def meaning(self, name: str) -> str:
        return self.table.columns[name].header.meaning if name in self.table.columns else ""

    def cell(self, name: str) -> Cell:
        column = self.table.columns.get(name)
        cell = cell_at(self.cells, column.position) if column else ""
        if isinstance(cell, Uncalculated) and name != "description":
            raise self.error(name, f"the formula {cell[:40]} was never calculated", UNCALCULATED_HINT)
        return cell

    def text(self, name: str) -> str:
        text = as_text(self.cell(name))
        if name == "description":
            return "" if isinstance(self.cell(name), Uncalculated) else text
        if len(text) > _LONGEST_NAME:
            raise self.error(name, f"this {name} is longer than the limit of {_LONGEST_NAME} characters")
        if re.fullmatch(r"#(REF!|N/A|NAME\?|VALUE!|BEZUG!|NV|WERT!)", text):
            raise self.error(name, f"the {name} is the spreadsheet error {text}", "Mend the formula.")
        return text if text.strip("-–—") else ""

    def has_only(self, *names: str) -> bool:
        aside = (*names, "description", "alternative", "position", "type", "unit")
        return all(is_gap(self.cell(name)) for name in self.table.columns if name not in aside)

    def measure(self, name: str, may_be_negative: bool = False) -> tuple[float, Unit] | None:
        """A number with its unit, from the cell, from columns of units, and from the header. None for a gap."""
        cell = self.cell(name)
        if is_gap(cell):
            return None
        number, suffix = _split(cell)
        own, words = split_unit(suffix) if suffix else (Unit(), ())
        value = read_number(number, self.records.mark(name))
        if value is None or (words and (name, words) != ("quantity", ("x",))):
            raise self.refusal(name, "is not a number", "Put a plain number there.")
        if value < 0 and not may_be_negative:
            raise self.refusal(name, "is negative")
        if value and not _SMALLEST <= abs(value) <= _LARGEST:
            raise self.refusal(name, f"is outside the limits of {_SMALLEST:g} and {_LARGEST:g}")
        if sign := currency_of(cell):
            own = own._replace(currency=currency_code(sign))
        if value and _has_percent(cell):
            own = own._replace(percent=True)
        return value, self._unit(name, own)

    def refusal(self, name: str, fault: str, hint: str | None = None) -> InputError:
        return self.error(
            name, f"'{as_text(self.cell(name))[:40]}' under '{self.header(name)}' {fault}", hint
        )

    def _unit(self, name: str, own: Unit) -> Unit:
        column, unit = self.table.columns[name], Unit()
        for given in (own, *map(self.unit_at, column.units_at), column.header.unit):
            fitting = suited(given, name)
            if fitting is None or (unit := suited(unit.over(fitting), name)) is None:  # type: ignore[assignment]
                raise self.refusal(name, f"has a unit that does not suit a {name}")
        return unit

    def unit_at(self, position: int) -> Unit:
        """A word that is no known unit, such as BOX, is a measure of its own."""
        cell, header = cell_at(self.cells, position), self.table.headers[position]
        if is_gap(cell):
            return Unit()
        text = as_text(cell)
        if (unit := cell_unit(text, header.meaning == "basis")) is not None:
            return unit
        if header.meaning == "unit" and len(text) <= _LONGEST_UNIT and re.fullmatch(r"[^\W\d][\w .]*", text):
            return Unit(measure=f"'{fold(text).rstrip('.')}'")
        hint = "Write it out, as in kg, pcs, min, h/100 or per batch."
        raise self.table.sheet.error(
            f"'{text[:40]}' under '{header.text}' is no known unit", hint, self.line, position
        )

    def row_measure(self) -> str:
        """What the row's part is counted in, if a column says so."""
        column = self.table.columns.get("unit")
        places = (
            (column.position,)
            if column
            else self.table.columns["quantity"].units_at
            if "quantity" in self.table.columns
            else ()
        )
        return next(filter(None, (self.unit_at(place).measure for place in places)), "")

    def number(self, name: str) -> float | None:
        found = self.measure(name)
        return None if found is None else found[0]

    def whole(self, name: str) -> int | None:
        value = self.number(name)
        if value is not None and not value.is_integer():
            raise self.error(name, f"{value:g} under '{self.header(name)}' is not a whole number")
        return None if value is None else int(value)

    def hours(self, name: str, usual: str) -> Stated | None:
        """A length of time. `usual` is the unit to assume if none is given."""
        if (found := self.measure(name)) is None:
            return None
        (value, unit), cell = found, self.cell(name)
        time, assumed = unit.time, []
        if is_clock(cell) and (isinstance(cell, Formatted) or str(cell).count(":") == 2):
            time = cell.unit if isinstance(cell, Formatted) else "h"
        elif not time:
            given = self.records.reading.time_unit if usual == "min" else None
            if value and usual == "min" and not given:
                self.records.check_bare(name)
            time = given or ("h" if is_clock(cell) else usual)
            remedy = f"Give the unit in the header, or with {self.flag(name, f'{name} (UNIT)')}"
            assumed = (
                [] if given or not value else [Assumption(f"'{self.header(name)}' is in {time}", remedy)]
            )
        return self.records.reading.calendar.hours(time).times(value, *assumed)

    def share(self, name: str) -> Stated | None:
        """A fraction, from a fraction or a percentage."""
        if (found := self.measure(name)) is None:
            return None
        share = Stated(found[0])
        if share.value and not _has_percent(self.cell(name)):
            percent, sure = _in_percent(name, found[1].percent, self.records.largest(name))
            reading = "is in percent" if percent else "holds fractions of 1"
            doubt = Assumption(f"'{self.header(name)}' {reading}", "Write the values with a percent sign")
            share = Stated(share.value / (100 if percent else 1), () if sure else (doubt,))
        value = share.value
        if (name == "efficiency" and value) or name in ("max overtime", "forecast error"):
            return share
        if self.meaning(name) == "allowance":
            return Stated(value / (1 + value), share.assumed)
        if value > 1 or value == (1 if name == "scrap" else 0):
            cause = f"'{as_text(self.cell(name))}' under '{self.header(name)}' is {100 * value:g}%"
            raise self.error(name, cause, "It must lie between 0% and 100%, and leave some good parts.")
        return share

    def loss(self) -> Stated | None:
        """The share that is lost, from a scrap rate or a yield."""
        scrap, good = self.share("scrap"), self.share("yield")
        if scrap and good and abs(scrap.value + good.value - 1) > 1e-6:
            raise self.error("yield", "the scrap and the yield do not add up to 100%", "Keep one of them.")
        return scrap or (good and Stated(1 - good.value, good.assumed))

    def money(self, name: str) -> tuple[float, Unit] | None:
        found = self.measure(name)
        if found and (code := found[1].currency or currency_code(self.text("currency").upper())):
            self.records.reading.currencies.setdefault(code, self.error(name, f"this is in {code}"))
        return found
