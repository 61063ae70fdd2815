"""The units that planners write in a header, under it, beside it, or after a number."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from soda_core.files.cells import CURRENCY
from soda_core.importer.units import CLOCK_UNITS, METRE, PIECE, measure_named, span_named

# After a stroke, a capital M is a thousand as often as a metre.
THOUSAND_OR_METRE = "M"

_PER = frozenset({"/", "per", "pro", "je", "a", "an"})
_PIECES = frozenset(
    {
        "pc",
        "pcs",
        "pce",
        "piece",
        "pieces",
        "parts",
        "units",
        "ea",
        "each",
        "nos",
        "st",
        "stk",
        "stck",
        "stuck",
    }
)
_ONE_PIECE = frozenset(
    {"part", "unit", "item", "teil", "einheit", "parent", "assembly", "assy", "machine", "e"}
)
_PERIODS = frozenset({"period", "periode"})
_LOTS = frozenset({"lot", "batch", "los", "charge", "order", "job"})
_MANY = {"c": 100.0, "hundred": 100.0, "k": 1000.0, "thousand": 1000.0, "tsd": 1000.0}
_PERCENT = frozenset({"%", "pct", "percent", "percentage", "prozent"})
_SPELLED_OUT = {
    r"\b(hourly|pph|uph)\b|\bstunden(?=satz|leistung|kosten)": " per h ",
    r"\bdaily\b|\btages": " per day ",
    r"\bweekly\b|\bwochen(?=\w)": " per week ",
    r"\bmonthly\b|\bmonats": " per month ",
    r"\b(yearly|annual)\b|\bjahres|\bp\.a\.": " per year ",
    r"\b(?:work(?:ing)?|business) ?(?=days?\b)|\b(?:arbeits|werk)(?=tage)|\b(?:calendar |kalender)(?=days|tage)": "",
    r"\b(h+:m+(:s+)?)\b": " h ",
    r"\bm+:s+\b": " min ",
    r"\b([mcd]?m|ft|in|yd)\^?2\b": r"sq\1",
    r"\b([mcd]?m|ft|in|yd)\^?3\b": r"cu\1",
    r"\b(sq|cu)(?:uare|bic)?\.? ": r"\1",
    r"\bin\W*$": "inch",
    r"\bfl\.? ?oz\b": "floz",
    r"\blin(?:ear|\.)? (?=ft|feet|foot|m)": "",
    r"\(s\)(?<=\w\(s\))": "s",
}
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "euro": "EUR"}
# What stands alone in a cell. The pairs of letters are routings' formats, such as pieces an hour.
_CODES = {"fixed": "per lot", "variable": "per piece", "unit": "each", "to": "t"}
_CODES |= {"hp": "h/pc", "mp": "min/pc", "ph": "pcs/h", "pm": "pcs/min"}
_LONGEST = 120  # characters; more is prose


class Unit(NamedTuple):
    """`h/100 pcs` has the time h, and is for 100 pieces. `EUR/kg` has a currency, and is per a measure."""

    time: str = ""
    measure: str = ""
    percent: bool = False
    currency: str = ""
    per: str = ""  # a length of time
    per_measure: str = ""
    pieces: float = 0
    per_lot: bool = False

    @property
    def has_basis(self) -> bool:
        return bool(self.per or self.per_measure or self.pieces or self.per_lot)

    def over(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from the other."""
        if self.has_basis:
            other = Unit(other.time, other.measure, other.percent, other.currency)
        if self.time or self.per:
            other = other._replace(time="", per="" if self.time and other.measure else other.per)
        if self.time:
            other = other._replace(measure="")
        return Unit._make(mine or theirs for mine, theirs in zip(self, other, strict=True))


_BASIS = ("per", "per_measure", "pieces", "per_lot")
_TIMES, _SUMS = ("run", "time", "speed", "setup", "mtbf", "mttr"), ("price", "second price", "cost", "rate")
# The parts of a unit that a figure may have, by its meaning.
_PARTS = {
    meaning: frozenset(parts)
    for meanings, parts in (
        (("run", "time", "speed"), ("time", "measure", *_BASIS)),
        (("setup",), ("time", "per_lot")),
        (("mtbf", "mttr"), ("time",)),
        (_SUMS, ("currency", *_BASIS)),
        (("quantity", "total quantity", "exploded quantity"), ("measure", *_BASIS)),
        (("scrap", "allowance", "yield", "probability", "efficiency"), ("percent",)),
        (("base quantity", "price unit", "lot", "min lot", "max lot", "count", "min", "max"), ("measure",)),
        (("amount in each",), ("measure", "per_measure")),
        (("demand", "capacity"), ("measure", "per")),
        (("lead time", "second lead time", "outside", "shift length", "closed"), ("time",)),
        (("min order", "multiple", "on hand", "safety stock", "reorder point", "backlog"), ("measure",)),
        (("open quantity", "ordered", "received", "history"), ("measure",)),
        (("shifts", "min shifts", "max shifts", "days per week", "hours per week"), ()),
        (("order cost",), ("currency", "per_lot")),
        (("forecast error",), ("percent",)),
        (("shift cost",), ("currency", "time", "per", "per_measure")),
        (("overtime", "max overtime"), ("currency", "percent", "time", "per")),
    )
    for meaning in meanings
}


def is_figure(meaning: str) -> bool:
    return meaning in _PARTS


@lru_cache(maxsize=4096)
def suited(unit: Unit, meaning: str) -> Unit | None:
    """The unit as it reads for such a figure: under a time, m is minutes. None if it does not suit."""
    if meaning in _TIMES and not (unit.time or unit.per):
        if unit.measure == METRE:
            unit = unit._replace(time="min", measure="")
        elif unit.measure and unit.per_measure in (METRE, THOUSAND_OR_METRE):
            unit = unit._replace(per="min", per_measure="")
    if meaning in _TIMES and unit.time and (unit.per or unit.measure):
        return None
    is_span = unit.time and (meaning != "quantity" or unit.time not in CLOCK_UNITS)
    if meaning in (*_SUMS, "demand", "capacity", "quantity") and is_span and not unit.has_basis:
        unit = unit._replace(time="", per=unit.time)
    if meaning in _SUMS and unit.measure and not (unit.per or unit.per_measure):
        unit = unit._replace(measure="", per_measure=unit.measure)
    if meaning in ("count", "min", "max") and unit.measure not in ("", PIECE):
        return None
    given = {name for name, part in unit._asdict().items() if part}
    return unit if given <= _PARTS.get(meaning, frozenset()) else None


def currency_code(sign: str) -> str:
    return _CURRENCY_CODES.get(sign, sign)


def fold(word: str) -> str:
    """Without case and accents, so that Rüstzeit, RUESTZEIT and Rustzeit are one word."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return re.sub(
        "(?<=[aou])e", "", "".join(letter for letter in letters if not unicodedata.combining(letter))
    )


def folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


def words_of(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})", " ", text).replace("_", " ")
    return [fold(word) for word in re.findall(r"[^\W\d]+|[0-9]{1,9}|[%/#]", text)]


@lru_cache(maxsize=4096)
def split_unit(text: str, in_header: bool = False) -> tuple[Unit, tuple[str, ...]]:
    """The unit in the text, and every word that is no part of it."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST])
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})", " ", text).replace("_", " ")
    found: dict[str, Any] = {}
    if money := re.search(rf"(?i){CURRENCY}|\beuro\b", text):
        found["currency"] = currency_code("euro" if money[0].lower() == "euro" else money[0].upper())
        text = text.replace(money[0], " ")
    has_capital = re.search(r"(/|(?i:per)) *M\b", text)
    text = re.sub(r"(?<=\d)[.,](?=000)", "", text.casefold())
    for pattern, words in _SPELLED_OUT.items():
        text = re.sub(pattern, words, text)
    others, before, is_below = [], "", False
    for word in words_of(text):
        # Among other words, Std is as often "standard", and a lone letter is anything.
        is_vague = (
            in_header and word in ("std", "m", "d", "mo", "g", "t", "l") and not (is_below or before == "in")
        )
        part = None if is_vague else _below(word) if is_below else _above(word)
        if part and found.setdefault(*part) == part[1]:
            is_below = is_below and part[0] == "pieces"
        elif word in _PER or word == "in" or (is_below and word in _PERIODS):
            is_below = word in _PER
        else:
            others.append(word)
            is_below = False
        before = word
    if before == "per":
        found.setdefault("per_measure", PIECE)
    if has_capital and found.get("per_measure") == METRE:
        found["per_measure"] = THOUSAND_OR_METRE
    return Unit(**found), tuple(others)


def _above(word: str) -> tuple[str, object] | None:
    if word in _PERCENT:
        return "percent", True
    if word in _PER:
        return None
    if word in _PIECES:
        return "measure", PIECE
    if span := span_named(word):
        return "time", span
    return ("measure", name) if word != "in" and (name := measure_named(word)) else None


def _below(word: str) -> tuple[str, object] | None:
    """After a stroke, or "per"."""
    if (word.isascii() and word.isdigit() and int(word)) or word in _MANY:
        return "pieces", _MANY.get(word) or float(word)
    if word in _LOTS:
        return "per_lot", True
    if word in _ONE_PIECE:
        return "per_measure", PIECE
    above = _above(word)
    return above and ({"time": "per", "measure": "per_measure"}.get(above[0], above[0]), above[1])


@lru_cache(maxsize=4096)
def cell_unit(text: str, is_basis: bool = False) -> Unit | None:
    """What a cell in a column of units says. Under Basis or Per, "batch" is "per batch"."""
    text = _CODES.get(text.casefold(), text)
    unit, words = split_unit(text)
    if is_basis and not (unit.time or unit.has_basis):
        unit, words = split_unit(f"per {text}")
    return None if words else unit
