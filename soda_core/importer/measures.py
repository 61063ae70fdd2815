"""The units that planners write in a header, under it, or after a number."""

import re
import unicodedata
from typing import NamedTuple

from soda_core.files.cells import CURRENCY

# Working hours. From a shift upwards they are assumed, and whatever rests on them says so.
HOURS = {
    "s": 1 / 3600,
    "min": 1 / 60,
    "h": 1.0,
    "shift": 8.0,
    "day": 8.0,
    "week": 40.0,
    "month": 160.0,
    "year": 1920.0,
}
CLOCK_UNITS = ("s", "min", "h")

_TIMES = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds sek sekunde sekunden",
        "min": "m min mins minute minutes minuten",
        "h": "h hh hr hrs hour hours std stunde stunden",
        "shift": "shift shifts schicht schichten",
        "day": "d day days tag tage",
        "week": "wk week weeks woche wochen",
        "month": "mo month months monat monate",
        "year": "yr year years annum jahr jahre",
    }.items()
    for word in words.split()
}
_PER = frozenset({"/", "per", "pro", "je", "a", "an"})
_PIECES = frozenset(
    {"pc", "pcs", "piece", "pieces", "parts", "units", "ea", "each", "st", "stk", "stck", "stuck"}
)
_ONE_PIECE = frozenset(
    {"part", "unit", "item", "teil", "einheit", "parent", "assembly", "assy", "period", "periode"}
)
_LOTS = frozenset({"lot", "batch", "los"})
_PERCENT = frozenset({"%", "pct", "percent", "percentage", "prozent"})
_SPELLED_OUT = {
    r"\b(hourly|pph|uph)\b|\bstunden(?=satz|leistung|kosten)": " per h ",
    r"\bdaily\b|\btages": " per day ",
    r"\bweekly\b|\bwochen(?=\w)": " per week ",
    r"\bmonthly\b|\bmonats": " per month ",
    r"\b(yearly|annual)\b|\bjahres": " per year ",
    r"\b(h+:m+(:s+)?)\b": " h ",
    r"\bm+:s+\b": " min ",
}
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "euro": "EUR"}
_LONGEST = 120  # characters; more is prose


class Unit(NamedTuple):
    """`h/100 pcs` has the time h and 100 pieces; `EUR per week` has a currency, and is per week."""

    time: str = ""
    per: str = ""
    pieces: float = 0
    per_lot: bool = False
    percent: bool = False
    currency: str = ""

    def over(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from the other."""
        if self.per and not self.time:
            other = other._replace(time="")
        return Unit._make(mine or theirs for mine, theirs in zip(self, other, strict=True))


def currency_code(sign: str) -> str:
    return _CURRENCY_CODES.get(sign, sign)


def fold(word: str) -> str:
    """Without case and accents, so that Rüstzeit, RUESTZEIT and Rustzeit are one word."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return re.sub(
        "(?<=[aou])e", "", "".join(letter for letter in letters if not unicodedata.combining(letter))
    )


def split_unit(text: str, in_header: bool = False) -> tuple[Unit, list[str]]:
    """The unit in the text, and its other words."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("_", " ")
    money = re.search(rf"(?i){CURRENCY}|\beuro\b", text)
    found: dict[str, object] = {}
    if money:
        found["currency"] = currency_code("euro" if money[0].lower() == "euro" else money[0].upper())
        text = text.replace(money[0], " ")
    text = re.sub(r"(?<=\d)[.,](?=000)", "", text.casefold())
    for pattern, words in _SPELLED_OUT.items():
        text = re.sub(pattern, words, text)
    others, before = [], ""
    for word in map(fold, re.findall(r"[^\W\d]+|[0-9]{1,9}|[%/#]", text)):
        # Among other words, Std is as often "standard", and a lone letter is anything.
        vague = in_header and word in ("std", "m", "d", "mo") and before not in (*_PER, "in")
        if word in _TIMES and not vague:
            found.setdefault("per" if before in _PER else "time", _TIMES[word])
        elif word in _PERCENT:
            found["percent"] = True
        elif before in _PER and word.isdigit():
            found["pieces"] = float(word)
        elif before in _PER and word in _LOTS:
            found["per_lot"] = True
        elif not (word in _PER or word in _PIECES or word == "in" or (before in _PER and word in _ONE_PIECE)):
            others.append(word)
        before = word
    return Unit(**found), others  # type: ignore[arg-type]
