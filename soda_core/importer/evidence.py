"""What the values under a header say of its meaning."""

import re

from soda_core.files.cells import Cell, as_text, is_number, read_number
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.headers import BY_LAYOUT, Header, squash
from soda_core.importer.measures import cell_unit, fold, folded, words_of
from soda_core.importer.shapes import BOM
from soda_core.importer.units import CLOCK_UNITS

PHANTOM = re.compile(r"phantom( (assembly|item|bom|part))?|dummy(baugruppe)?")
BY_PRODUCT = re.compile(r"(by|co)[- ]?product|(neben|kuppel)produkt|output")
_OUTLINE = re.compile(r"\d{1,4}(\.\d{1,4})*\.?")
_NO = frozenset({"", "0", "no", "n", "false", "nein", "falsch", "-"})
_YES = frozenset({"1", "yes", "y", "x", fold("true"), "ja", "j", "wahr"})
_ASIDES = folded(
    "weight mass gewicht width height lead wait queue move transit wartezeit business organisation"
)
_MANY_MACHINES, _LEAST_YIELD, _TITLE_LINES = 16, 50, 5
_BATCH_TITLE = re.compile(
    r"(?i)\b(?:for|per|für|pro|makes|batch of) (\d{1,9})\b(?! ?[-/.]\d)(?= ?(?:pcs|pieces|units|st|x\b))"
)
_PARTS = frozenset({"part", "component", "material", "product", "name"})


def is_yes(text: str) -> bool:
    return fold(text) not in _NO


def is_trivial(cells: list[Cell], harmless: float = 0) -> bool:
    """Whether each says no, or is 0 or the harmless number."""
    return all(
        not is_yes(as_text(it)) or {read_number(it, "."), read_number(it, ",")} & {0, harmless}
        for it in set(cells)
    )


def refined(table: FoundTable) -> list[Header]:
    """Only what a layout or the user has said is taken on trust."""
    return [
        header
        if header.rank >= BY_LAYOUT and header.meaning != "price unit"
        else header._replace(meaning=_meaning(table, position, header))
        for position, header in enumerate(table.headers)
    ]


def _meaning(table: FoundTable, position: int, header: Header) -> str:
    meaning = header.meaning
    names_a_unit = meaning in ("unit", "time unit") if meaning else "unit" in header.near
    if names_a_unit and not header.of and _is_of_an_aside(table, position):
        return "note"
    if meaning not in (
        "",
        "op",
        "operation",
        "item",
        "position",
        "quantity",
        "price unit",
        "by-product",
        "type",
        "unit",
        "week",
    ):
        return meaning
    texts = [as_text(cell) for cell in table.cells(position)]
    kinds = {fold(text) for text in set(texts)}
    if not texts:
        return meaning
    if meaning in ("op", "operation"):
        # Under Operation there may be 10, 20, 30, or there may be Saw, Turn, Grind.
        wordy = sum(sum(map(str.isalpha, text)) > 2 or text.isalpha() for text in texts)
        return "description" if not header.rank and 2 * wordy > len(texts) else meaning
    if meaning in ("item", "position"):
        return _of_numbering(table, meaning, texts)
    if meaning == "by-product":
        return "type" if kinds <= _YES | _NO else meaning
    if meaning in ("", "type") and any(
        PHANTOM.fullmatch(kind) or BY_PRODUCT.fullmatch(kind) for kind in kinds
    ):
        return "type"
    if meaning == "unit":
        is_timed = any(it.meaning == "run" and it.unit.time for it in table.headers)
        return "note" if is_timed and all(" " in text and not cell_unit(text) for text in texts) else meaning
    meaning = "" if meaning == "type" else meaning
    if meaning == "price unit":
        return meaning if any(map(is_number, texts)) else "basis"
    if not _are_units(set(texts), header):
        return meaning
    if _is_of_an_aside(table, position):
        return "note"
    spans = {unit.time for text in set(texts) if (unit := cell_unit(text))}
    return "basis" if not spans & {"", *CLOCK_UNITS} else "unit"


def _is_of_an_aside(table: FoundTable, position: int) -> bool:
    """A unit may be that of a figure which is not read, by its own header or by the one before it."""
    own, before = table.headers[position], table.headers[max(position - 1, 0)]
    is_bare = own.meaning or not own.near - {"unit"}
    words = words_of(own.text) + (words_of(before.text) if is_bare and not before.meaning else [])
    return bool(_ASIDES.intersection(words)) and squash(own.text) != "uom"


def _are_units(texts: set[str], header: Header) -> bool:
    """Lone capitals are codes for anything, as in a column of sizes: S, M, L."""
    if not all(
        not text[0].isdigit() and (unit := cell_unit(text)) and any(unit._replace(currency=""))
        for text in texts
    ):
        return False
    return any(len(text) > 1 or text.islower() for text in texts) or "unit" in header.near


def _of_numbering(table: FoundTable, meaning: str, texts: list[str]) -> str:
    """Beside the parts' own column, items 1, 1.1, 2 or 0010, 0020 are places in a list, and no parts."""
    others = {header.meaning for header in table.headers}
    if not (others & _PARTS and all(map(_OUTLINE.fullmatch, texts))):
        return meaning
    if others & {"level", "parent"} or {"component", "material"} <= others:
        return "position"
    names = {text.rstrip(".") for text in texts}
    nested = [name for name in names if "." in name]
    if nested and all(name.rpartition(".")[0] in names or name.endswith(".0") for name in nested):
        return "outline"
    is_count = len(texts) > 1 and texts == [str(number + 1) for number in range(len(texts))]
    return "outline" if is_count and meaning == "item" and "quantity" in others else meaning


def _numbers(table: FoundTable, position: int) -> list[float]:
    return [
        number
        for cell in table.cells(position)
        if "%" not in str(cell) and (number := read_number(cell, "."))
    ]


def check_values(table: FoundTable) -> None:
    """Readings that the values, or the title, speak against."""
    for name, (at, header, _) in table.columns.items():
        if header.rank >= BY_LAYOUT:
            continue
        if header.meaning == "available" and max(_numbers(table, at), default=0) >= _MANY_MACHINES:
            hint = readings(
                ("it counts machines", table.flag(at, "count")), ("it is hours", table.flag(at, "note"))
            )
            raise table.error(at, f"{table.name(at)} could be machines or hours", hint)
        if table.kind != BOM:
            continue
        if (
            name == "yield"
            and not header.unit.percent
            and any(1 < it < _LEAST_YIELD or it > 100 for it in _numbers(table, at))
        ):
            hint = readings(
                ("it is how many the recipe makes", table.flag(at, "base quantity")),
                ("it is the share that is not lost", table.flag(at, "yield (%)")),
            )
            raise table.error(at, f"{table.name(at)} could be a number of pieces or a percentage", hint)
        if name == "quantity" and not (header.unit.has_basis or "base quantity" in table.columns):
            _check_title(table, at)


def _check_title(table: FoundTable, at: int) -> None:
    above = [cells for line, cells in table.sheet.rows if table.line - _TITLE_LINES <= line < table.line]
    found = _BATCH_TITLE.search(" ".join(as_text(cell) for cells in above for cell in cells))
    if found and int(found[1]) > 1:
        hint = readings(
            (f"they are for {found[1]}", table.flag(at, f"quantity per {found[1]}")),
            ("they are for one", table.flag(at, "quantity per parent")),
        )
        raise table.error(
            at, f"the title says '{found[0]}', which may hold for the values under {table.name(at)}", hint
        )
