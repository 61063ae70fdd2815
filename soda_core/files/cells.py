"""What a table's cell holds: a number as people write one, a gap, or text."""

import logging
import math
import re
import statistics
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Self

from soda_core.errors import InputError
from soda_core.files.text import parse_number

logger = logging.getLogger("soda_net")

Cell = str | float

CURRENCY = (
    r"(?:US|[RAC])?\$|[€£¥₹₩₽₺]|\b(?:EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|MXN)\b"
)
UNCALCULATED_HINT = "Open the workbook in a spreadsheet program and save it, so that it holds the results."

_LONGEST_NUMBER = 400  # characters; the largest float has 309 digits
_GAPS = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none", "missing"}
    | {"k.a.", "k. a.", "n.v.", "#nv"}
)
_ASCII = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans("’–\u2009\u202f\u3000", "'-   ")
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")
_GROUPED = {
    # India groups by twos above the thousands.
    mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:(?:,[0-9]{{2}})+(?={group}))?(?:[{group} '][0-9]{{3}})+(?![0-9])")
    for mark, group in ((".", ","), (",", r"\."))
}
_DECIMAL_HINT = "Give the decimal mark: decimal: ',' or decimal: '.' (--decimal on the command line)."


class Formatted(float):
    """A workbook's number whose format gives it a unit (%, a currency, h or min), leading zeros, or words after it."""

    __slots__ = ("digits", "suffix", "unit")
    unit: str
    digits: int
    suffix: str

    def __new__(cls, value: float, unit: str = "", digits: int = 0, suffix: str = "") -> Self:
        number = super().__new__(cls, value)
        number.unit, number.digits, number.suffix = unit, digits, suffix
        return number


class Uncalculated(str):
    """A workbook's formula that has no stored result."""


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _GAPS


def is_clock(cell: Cell) -> bool:
    """Whether it is a length of time such as 26:15."""
    if isinstance(cell, str):
        return ":" in cell and _CLOCK.fullmatch(cell.lstrip("-")) is not None
    return isinstance(cell, Formatted) and cell.unit in ("h", "min")


def is_number(cell: Cell) -> bool:
    return any(read_number(cell, mark) is not None for mark in ".,")


def currency_of(cell: Cell) -> str:
    found = re.search(CURRENCY, cell if isinstance(cell, str) else getattr(cell, "unit", ""))
    return found[0] if found else ""


def as_text(cell: Cell) -> str:
    """A cell as a name, on one line. The number 42 in the format 00000 is 00042."""
    if isinstance(cell, str):
        return " ".join("".join(c for c in " ".join(cell.split()) if unicodedata.category(c) != "Cc").split())
    return (f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}").zfill(getattr(cell, "digits", 0))


def read_number(cell: Cell, decimal: str) -> float | None:
    """The value of `1,200.5`, `7-`, `(7)`, `€ 12` or `3%`. `26:15` is 26.25, in the unit of its first part."""
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None
    if len(cell) > _LONGEST_NUMBER:
        return None
    value = parse_number(cell) if decimal == "." else None
    if value is None:
        sign, digits = _signed(cell)
        value = _unsigned(digits, decimal)
        value = None if value is None else sign * value + 0.0
    return value if value is not None and math.isfinite(value) else None


def _signed(text: str) -> tuple[int, str]:
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text.translate(_ASCII))
    text = re.sub(CURRENCY, "", text, count=1).strip()
    text = re.sub(r"(?<=[0-9])[.,]--?$", "", text)  # 12,- is a price with no cents
    if text.startswith("(") and text.endswith(")"):
        return -1, text[1:-1].strip()
    if text.startswith(("-", "+")):
        return (-1 if text[0] == "-" else 1), text[1:].strip()
    return (-1, text[:-1].strip()) if text.endswith("-") else (1, text)


def _unsigned(text: str, decimal: str) -> float | None:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) + int(clock[2]) / 60 + float((clock[3] or "0").replace(",", ".")) / 3600
    if grouped := _GROUPED[decimal].match(text):
        text = re.sub(r"[^0-9]", "", grouped[0]) + text[grouped.end() :]
    if text.startswith(("-", "+")) or ("," if decimal == "." else ".") in text:
        return None
    return parse_number(text.replace(decimal, "."))


def decimal_mark(cells: Sequence[tuple[int, Cell]], others: Iterable[Cell], delimiter: str, file: str) -> str:
    """The mark under which a column reads, going by its own cells, or else by the others in its table.

    `1,234` could be either, and is refused. So is `1.234` if anything suggests that it may be a thousand.
    """
    doubtful = []
    for line, cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if mark := only_mark(cell):
                return mark
            if read_number(cell, ".") != read_number(cell, ","):
                doubtful.append((line, cell))
    if not doubtful:
        return "."
    line, text = doubtful[0]
    texts = [cell for cell in others if isinstance(cell, str) and ("." in cell or "," in cell)]
    marks = set(map(only_mark, texts)) - {None}
    suspect = delimiter == ";" or any(re.match(r"\d\d?\.\d\d?\.\d{4}", cell) for cell in texts)
    if marks == {","} and delimiter != ",":
        return ","
    if not _like_thousands(cells, doubtful) or "," in text:
        if marks == {"."} and delimiter != ";":
            return "."
        if "," not in text and not suspect and "," not in marks:
            if delimiter != ",":
                message = "%s:%d: '%s' is read with a decimal point, though it may have a thousands mark. %s"
                logger.warning(message, file, line, text, _DECIMAL_HINT.rstrip("."))
            return "."
    raise InputError(f"'{text}' may have a decimal mark or a thousands mark", _DECIMAL_HINT, file, line)


def only_mark(text: Cell) -> str | None:
    """The decimal mark, if it is a number under just one."""
    point, comma = read_number(text, "."), read_number(text, ",")
    return None if (point is None) == (comma is None) else "," if point is None else "."


def _like_thousands(cells: Sequence[tuple[int, Cell]], doubtful: list[tuple[int, str]]) -> bool:
    """Whether the values with no mark are nearer to the others as thousands: 987 beside 2.155."""
    lines = {line for line, _ in doubtful}
    plain = [abs(value) for line, cell in cells if line not in lines and (value := read_number(cell, "."))]
    marked = statistics.median(abs(read_number(text, ".") or 0) for _, text in doubtful)
    return bool(plain) and statistics.median(plain) > marked * math.sqrt(1000)
