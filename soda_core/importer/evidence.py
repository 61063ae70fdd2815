"""What the values under a header say of its meaning."""

import re

from soda_core.files.cells import Cell, as_text, is_number, read_number
from soda_core.importer.found_table import FoundTable
from soda_core.importer.headers import BY_LAYOUT, Header, squash
from soda_core.importer.measures import cell_unit, fold, words_of

PHANTOM = re.compile(r"phantom( (assembly|item|bom|part))?|dummy(baugruppe)?")
BY_PRODUCT = re.compile(r"(by|co)[- ]?product|(neben|kuppel)produkt")
_OUTLINE = re.compile(r"\d{1,4}(\.\d{1,4})*\.?")
_NO = frozenset({"", "0", "no", "n", "false", "nein", "falsch", "-"})
_YES = frozenset({"1", "yes", "y", "x", fold("true"), "ja", "j", "wahr"})
_ASIDES = frozenset(
    {
        "weight",
        "mass",
        "gewicht",
        "width",
        "height",
        "lead",
        "wait",
        fold("queue"),
        "move",
        "transit",
        "wartezeit",
    }
    | {"business", "organisation", "organization"}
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
        header if header.rank >= BY_LAYOUT else header._replace(meaning=_meaning(table, position, header))
        for position, header in enumerate(table.headers)
    ]


def _meaning(table: FoundTable, position: int, header: Header) -> str:
    meaning = header.meaning
    names_a_unit = meaning in ("unit", "time unit") if meaning else "unit" in header.near
    if names_a_unit and not header.of and _is_of_an_aside(table, position):
        return "note"
    if meaning not in ("", "op", "operation", "item", "position", "quantity", "price unit", "by-product"):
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
    if not meaning and any(PHANTOM.fullmatch(kind) or BY_PRODUCT.fullmatch(kind) for kind in kinds):
        return "type"
    if meaning == "price unit":
        return meaning if any(map(is_number, texts)) else "basis"
    if not _are_units(set(texts), header):
        return meaning
    return "note" if _is_of_an_aside(table, position) else "unit"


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
