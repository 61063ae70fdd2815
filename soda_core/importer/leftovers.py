"""The columns that are not read. One that would change the model if it were understood is an error."""

from soda_core.errors import InputError
from soda_core.files.cells import as_text, is_number
from soda_core.importer.evidence import is_trivial
from soda_core.importer.found_table import FoundTable
from soda_core.importer.measures import Unit, cell_unit, fold, words_of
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
_OTHER_FIGURES = frozenset(
    {
        "total",
        "extended",
        "ext",
        "sum",
        "line",
        fold("value"),
        "sales",
        "selling",
        "list",
        "holding",
        "shortage",
        "freight",
    }
    | {
        "hand",
        "stock",
        "open",
        "safety",
        "minimum",
        "min",
        "lead",
        "actual",
        "old",
        "last",
        "previous",
        "weight",
    }
    | {"mass", "accumulated", "serial", "center", "centre", "overhead", "indirect", "overtime", "date"}
)
_SCALES = frozenset({"base", "basis", "factor", "multiplier", "conversion", "cavity", "cavities", "divisor"})
_CHOICES = frozenset(
    {"alt", "alternative", "alternate", "substitute", "version", "variant", "variants", "option", "optional"}
    | {"active", "inactive", "obsolete", "phantom"}
)


def check_unread(table: FoundTable) -> None:
    for position in table.unread:
        if (
            position < len(table.headers)
            and table.headers[position].text
            and (error := _fault(table, position))
        ):
            raise error


def _fault(table: FoundTable, position: int) -> InputError | None:
    header, cells = table.headers[position], table.cells(position)
    words, texts = set(words_of(header.text)), {as_text(cell) for cell in cells}
    are_numbers = 2 * sum(map(is_number, cells)) > len(cells)

    def refusal(cause: str, meanings: str) -> InputError:
        hint = f"Say what it is with {table.flag(position, 'MEANING')}. {meanings}"
        return table.error(position, f"{table.name(position)} is not understood, and {cause}", hint)

    if is_trivial(cells) or header.meaning in ("note", "description", "name"):
        return None
    is_other = bool(words & _OTHER_FIGURES - {"min"} or words_of(header.text)[:1] == ["min"])
    if header.meaning in UNIT_MEANINGS or ("unit" in header.near and not are_numbers):
        is_idle = (
            all(cell_unit(text) == Unit(measure=PIECE) for text in texts)
            or is_other
            or _is_idle(table, position)
        )
        return (
            None
            if is_idle
            else refusal(
                "may give a figure's unit",
                "It may be a quantity unit, a price unit, a run unit or a setup unit.",
            )
        )
    if table.kind in (BOM, ROUTING):
        if header.meaning == "by-product":
            return refusal("names by-products", "Or give each a row of its own, with a negative quantity.")
        if words & _CHOICES and (len(texts) > 1 or len(cells) < len(table.rows) or "phantom" in words):
            return refusal(
                "may say which rows apply",
                "It may be an alternative; or else remove it, with the rows that do not apply.",
            )
        if words & _SCALES and are_numbers and not is_other and not is_trivial(cells, 1):
            return refusal("may scale other figures", "It may be a base quantity, or a price unit.")
    for name, meanings in _FIGURES[table.kind].items():
        is_missing = not table.columns.keys() & {name, *meanings} and not (
            name == "count" and "max" in table.columns
        )
        if is_missing and are_numbers and not is_other and header.near & meanings and not header.meaning:
            return refusal(f"may be the {name}", f"If it is, give its whole unit, as in {name} (UNIT).")
    return None


def _is_idle(table: FoundTable, position: int) -> bool:
    """A unit that no figure of this table takes, or one that the headers already give."""
    stated = {column.header.unit.time for column in table.columns.values()}
    units = [cell_unit(as_text(cell)) for cell in set(table.cells(position))]
    if table.kind == ROUTING and all(unit and unit == Unit(measure=unit.measure) for unit in units):
        return True
    if table.kind == RESOURCES and "cost" not in table.columns:
        return True
    return all(
        unit and unit.time and unit == Unit(unit.time) and stated - {""} == {unit.time} for unit in units
    )
