"""The columns that are not read. One that would change the model if it were understood is an error."""

import re
from datetime import date
from functools import cached_property

from soda_core.errors import InputError
from soda_core.files.cells import Cell, as_text, is_number
from soda_core.files.sheets import cell_at
from soda_core.importer.evidence import is_trivial
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.measures import Unit, cell_unit, fold, folded, words_of
from soda_core.importer.shapes import BOM, PARTS, RESOURCES, ROUTING
from soda_core.importer.unit_columns import UNIT_MEANINGS
from soda_core.importer.units import PIECE

# For each kind of table: the fields that matter, and the meanings that a header may come near to.
_LOSSES = {"scrap": {"scrap", "yield", "allowance"}}
_PRICE = {"price": {"price", "cost"}}
_FIGURES = {
    BOM: {"quantity": {"quantity", "total quantity"}, **_LOSSES, **_PRICE},
    ROUTING: {"setup": {"setup"}, "lot": {"lot"}, **_LOSSES},
    PARTS: {"demand": {"demand"}, **_PRICE},
    RESOURCES: {"count": {"count", "machines"}, "cost": {"cost", "rate"}, "mtbf": {"mtbf"}, "mttr": {"mttr"}},
}
# With one of these words, a header names another figure.
_OTHER_FIGURES = folded(
    "total extended ext sum line value sales selling list holding shortage freight hand stock open safety minimum lead"
    " actual old last previous weight mass accumulated serial center centre overhead indirect overtime date order"
)
_DIVISORS, _FACTORS = (
    folded("base basis cavity cavities divisor up"),
    folded("factor multiplier conversion passes fixed"),
)
_BATCHES = folded("batch makes portions servings load sheet")
_PACKS = folded("pack packs package packaging packing carton vpe gebinde sold")
# A column with one of these words chooses among rows: always; if its values differ; if they differ for one parent.
_ALWAYS = folded("substitute phantom dnp")
_CHOICES = folded(
    "alt alternative alternate version variant variants option optional active inactive obsolete"
)
_GROUPS = folded("route routing plant site werk preferred primary bom")
_ENDS = re.compile(r"(?i)valid.?(to|until)|end(ing)?.?date|expir|effective.?(to|end)|gültig.?bis")
_GONE = folded("obsolete inactive deleted superseded expired dnp scrap waste")
_TOGETHER = "all the rows apply together"


def check_unread(table: FoundTable) -> None:
    for position in table.unread:
        if position < len(table.headers) and table.headers[position].text:
            _Leftover(table, position).check()


class _Leftover:
    def __init__(self, table: FoundTable, position: int) -> None:
        self.table, self.position, self.header = table, position, table.headers[position]
        self.cells, words = table.cells(position), words_of(self.header.text)
        self.words, self.texts = set(words), set(map(as_text, self.cells))
        self.are_numbers = 2 * sum(map(is_number, self.cells)) > len(self.cells)
        self.is_another_figure = bool(self.words & _OTHER_FIGURES) or words[:1] == ["min"]

    def check(self) -> None:
        if is_trivial(self.cells) or self.header.meaning in ("note", "description", "name"):
            return
        if self.table.kind in (BOM, ROUTING):
            self._check_choice()
        if not self.is_another_figure:
            self._check_unit()
            self._check_scale()
            self._check_figure()

    def _refusal(self, cause: str, *meanings: tuple[str, str]) -> InputError:
        table, at = self.table, self.position
        hint = readings(*((reading, table.flag(at, meaning)) for reading, meaning in meanings))
        hint += "\n  Otherwise work it into the rows and their figures, and delete the column."
        return table.error(at, f"{table.name(at)} is not understood, and {cause}", hint)

    @cached_property
    def _varies_within_a_parent(self) -> bool:
        owner = self.table.columns.get("parent" if self.table.kind == BOM else "part")
        seen: dict[Cell, Cell] = {}
        name: Cell = ""
        for _, cells in self.table.rows:
            name = (cell_at(cells, owner.position) if owner else "") or name
            if (cell := cell_at(cells, self.position)) != "" and seen.setdefault(name, cell) != cell:
                return True
        return False

    def _check_choice(self) -> None:
        if self.header.meaning == "by-product":
            raise self._refusal(
                "names by-products", ("each has been given a row with a negative quantity", "note")
            )
        years = (int(year) for text in self.texts for year in re.findall(r"\b(?:19|2\d)\d\d\b", text))
        has_ended = _ENDS.search(self.header.text) and any(year <= date.today().year for year in years)
        is_gone = (
            self.table.kind == BOM and _GONE & set(map(fold, self.texts)) and "material" not in self.words
        )
        if has_ended or is_gone or self.words & _ALWAYS or (self.words & _CHOICES and "group" in self.words):
            raise self._refusal("may say which rows apply", (_TOGETHER, "note"))
        differs = len(self.texts) > 1 or len(self.cells) < len(self.table.rows)
        if (self.words & _CHOICES and differs) or (self.words & _GROUPS and self._varies_within_a_parent):
            choice = "alternative" if self.table.kind == BOM else "alternative routing"
            raise self._refusal(
                "may say which rows apply",
                ("each value is a whole way to make the part", choice),
                (_TOGETHER, "note"),
            )

    def _check_unit(self) -> None:
        if self.header.meaning not in UNIT_MEANINGS and (self.are_numbers or "unit" not in self.header.near):
            return
        units, columns = [cell_unit(text) for text in self.texts], self.table.columns
        stated = {column.header.unit.time for column in columns.values()} - {""}
        is_idle = (
            all(unit == Unit(measure=PIECE) for unit in units)
            or (
                self.table.kind == ROUTING
                and all(unit and unit == Unit(measure=unit.measure) for unit in units)
            )
            or (self.table.kind == RESOURCES and "cost" not in columns)
            or all(unit and unit == Unit(unit.time) and stated == {unit.time} for unit in units)
        )
        if not is_idle:
            figures = [
                name for name in ("quantity", "price", "run", "setup", "cost", "demand") if name in columns
            ]
            choices = [
                (f"it is the unit of '{columns[name].header.text}'", f"{name} unit") for name in figures
            ]
            raise self._refusal(
                "may give a figure's unit", *choices, ("it is the unit of none of them", "note")
            )

    def _check_scale(self) -> None:
        kind, columns = self.table.kind, self.table.columns
        if not any(character.isdigit() for text in self.texts for character in text) or is_trivial(
            self.cells, 1
        ):
            return
        if self.words & _PACKS and "price" in columns and "price unit" not in columns:
            choices = [("each price is for so many", "price unit")] * self.are_numbers
            raise self._refusal("may be what a price is for", *choices, ("each price is for one", "note"))
        figure = columns.get("quantity" if kind == BOM else "run")
        if not (figure and self.are_numbers):
            return
        is_open = not (
            figure.header.unit.has_basis
            or (figure.units_at and kind == ROUTING)
            or "base quantity" in columns
        )
        is_batch = self.words & _BATCHES or self.header.meaning == ("lot" if kind == BOM else "quantity")
        as_it_stands = f"each '{figure.header.text}' is for one piece as it stands", "note"
        if self.words & _FACTORS:
            raise self._refusal("may scale other figures", as_it_stands)
        if self.words & _DIVISORS or (
            is_open and is_batch and (kind == ROUTING or not self._varies_within_a_parent)
        ):
            raise self._refusal(
                "may scale other figures",
                (f"each '{figure.header.text}' is for so many pieces", "base quantity"),
                as_it_stands,
            )

    def _check_figure(self) -> None:
        columns = self.table.columns
        for name, meanings in (
            _FIGURES[self.table.kind].items() if self.are_numbers and not self.header.meaning else ()
        ):
            if self.header.near & meanings and not columns.keys() & {
                name,
                *meanings,
                "max" if name == "count" else name,
            }:
                raise self._refusal(
                    f"may be the {name}",
                    ("it is, give its whole unit", f"{name} (UNIT)"),
                    ("it is not", "note"),
                )
