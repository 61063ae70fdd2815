"""Units of mass, length, area, volume and time, by Pint, and the working calendar."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

from soda_core.importer.assumptions import Assumption, Stated

PIECE, METRE = "piece", "meter"
CLOCK_UNITS = ("s", "min", "h")
# Prices are seldom for one of these, so a price with no unit beside them has two readings.
SMALL = frozenset(
    {"gram", "milligram", "ounce", "millimeter", "centimeter", "inch", "milliliter", "cubic_centimeter"}
)

# Pint knows far more, and would take pc for a parsec and Link for a length.
_MEASURES = SMALL | {
    *(
        "kilogram",
        "metric_ton",
        "pound",
        METRE,
        "decimeter",
        "kilometer",
        "foot",
        "yard",
        "liter",
        "centiliter",
    ),
    *("deciliter", "hectoliter", "gallon", "quart", "fluid_ounce", "dozen"),
}
_SPANS = {"second": "s", "minute": "min", "hour": "h"} | {
    name: name for name in ("day", "week", "month", "year")
}
# German, and the codes of ERP systems, as `fold` writes them.
_SPELLINGS = {
    word: name
    for name, words in {
        "second": "sek sekunde sekunden",
        "minute": "minuten",
        "hour": "hh std stunde stunden hur",
        "day": "tag tage",
        "week": "wk wks woche wochen",
        "month": "mo mth monat monate",
        "year": "annum jahr jahre",
        "gram": "gr grm gramm",
        "kilogram": "kilo kilos kgm kilogramm",
        "meter": "mtr lfm",
        "liter": "ltr",
        "fluid_ounce": "floz",
        "dozen": "doz dz dzn",
        "sqm": "qm",
        "cum": "cbm",
    }.items()
    for word in words.split()
}
_SHIFTS = frozenset({"shift", "shifts", "schicht", "schichten"})
_WEEKS = {"shift": 0.2, "day": 0.2, "week": 1, "month": 4, "year": 48}
_USUAL_WEEK = 40.0


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("piece = [piece]")
    registry.define("dozen = 12 piece")
    return registry


@lru_cache(maxsize=4096)
def _name(word: str) -> str:
    from pint import PintError

    try:
        return str(_registry().get_name(_SPELLINGS.get(word, word))) if word.isascii() else ""
    except PintError:
        return ""


def span_named(word: str) -> str:
    """s, min, h, shift, day, week, month or year; or nothing."""
    return "shift" if word in _SHIFTS else _SPANS.get(_name(word), "")


def measure_named(word: str) -> str:
    """Pint's name for a unit of an amount, or nothing. An area is sqft, and a volume cuft."""
    word = _SPELLINGS.get(word, word)
    if word[:2] in ("sq", "cu") and _name(word[2:]) in _MEASURES and is_length(_name(word[2:])):
        return f"{_name(word[2:])} ** {2 if word[:2] == 'sq' else 3}"
    return _name(word) if _name(word) in _MEASURES else ""


@lru_cache(maxsize=1024)
def ratio(unit: str, to: str) -> float | None:
    """How many of the second unit one of the first is. One in quotes, such as 'box', equals only itself."""
    from pint import PintError

    if unit == to:
        return 1.0
    try:
        return None if "'" in unit + to else float(_registry().Quantity(1.0, unit).to(to).magnitude)
    except PintError:
        return None


def is_length(unit: str) -> bool:
    return bool(unit) and ratio(unit, METRE) is not None


def shown(unit: str) -> str:
    return unit if unit in ("", PIECE, "dozen") or "'" in unit else f"{_registry().Unit(unit):~P}"


class Calendar(NamedTuple):
    """Working time. A week has 5 days, a month 4 weeks, and a year 48."""

    week_h: float | None = None

    def hours(self, span: str) -> Stated:
        if span in CLOCK_UNITS:
            return Stated(ratio(span, "hour") or 1)
        hours = _WEEKS[span] * (_USUAL_WEEK if span == "shift" else self.week_h or _USUAL_WEEK)
        remedy = "" if self.week_h or span == "shift" else "Give --week-h"
        is_sure = self.week_h and span == "week"
        return Stated(hours, () if is_sure else (Assumption(f"a {span} is {hours:g} working hours", remedy),))


def can_last(span: str, hours: float) -> bool:
    """Whether so many working hours fit in it, by the clock."""
    return hours <= 1.02 * (ratio("day" if span == "shift" else span, "hour") or 0)
