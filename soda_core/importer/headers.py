"""What a column's header means. It is understood whole, with a unit that suits it, or not at all."""

import re
from functools import lru_cache
from typing import NamedTuple

from soda_core.importer.measures import Unit, fold, is_figure, split_unit, suited, words_of
from soda_core.importer.units import CLOCK_UNITS, PIECE
from soda_core.importer.vocabulary import SYNONYMS

# They change no figure.
_FILLERS = frozenset(
    {
        "std",
        "standard",
        "planned",
        "plan",
        "avg",
        "average",
        "mean",
        "the",
        "soll",
        "net",
        "netto",
        "approx",
        "est",
    }
)
_NUMBERED = re.compile(r"(?<=.)(number|nummer|num|nbr|no|nr|id|code|#)$")
_BRACKETED = re.compile(r"[(\[][^)\]]*[)\]]?")
_LONGEST = 120  # characters; more is prose
_LONGEST_PHRASE = 3  # words


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    return "".join(re.findall(r"[^\W_]|#", fold(text)))


_WORDS = {
    squash(word): meaning
    for meaning, words in SYNONYMS.items()
    for word in (meaning, *words.split(","))
    if word
}
_CHOICES = frozenset({"alternative", "version"})


class Header(NamedTuple):
    text: str
    meaning: str = ""  # nothing, if it is not understood
    unit: Unit = Unit()
    rank: int = (
        0  # "Part No." is a better key than "Part". A layout's word is better still, and the user's best
    )
    of: str = ""  # for a column of units, the meaning of the column that it belongs to

    @property
    def near(self) -> set[str]:
        """The meanings of its parts."""
        return _near(self.text)


NUMBERED, BY_LAYOUT, BY_USER = 1, 2, 3


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    if len(text) > _LONGEST or text.endswith(":"):  # "Product:" is a label in a title
        return Header(text)
    bare, asides = _BRACKETED.sub(" ", text), " ".join(_BRACKETED.findall(text))
    (unit, words), (aside, gloss) = split_unit(bare, in_header=True), split_unit(asides)
    if squash(bare) in _WORDS and not unit.percent:
        unit, words = Unit(currency=unit.currency), (squash(bare),)  # the Min of "Min lot" is no unit
    unit = aside.over(unit)
    found = _named(text, unit, bare, "".join(word for word in words if word not in _FILLERS))
    if not is_figure(found.meaning):
        # A remark in brackets cannot scale a name.
        is_whole = not (_near(asides) & _CHOICES) and (
            found.of or suited(unit, "") is not None or not any(unit)
        )
        return found if is_whole else Header(text, "", unit)
    fitting = suited(unit, found.meaning)
    rest = "".join(word for word in gloss if word not in _FILLERS)
    is_whole = fitting is not None and (not rest or _WORDS.get(rest) == found.meaning)
    return found._replace(unit=fitting or unit) if is_whole else Header(text, "", unit)


def _named(text: str, unit: Unit, bare: str, rest: str) -> Header:
    for word in (rest, squash(bare)):
        if meaning := _meaning(word):
            is_money = meaning == "rate" and not unit.currency and "hourly" in text.casefold()
            return Header(
                text, "cost" if is_money else _by_unit(meaning, unit), unit, NUMBERED * (word not in _WORDS)
            )
    words = words_of(bare)
    for split in range(1, len(words)):
        owner, ending = (_meaning("".join(part)) for part in (words[:split], words[split:]))
        if owner == "" and words[:split] == ["base"]:
            owner = "base quantity"
        if owner and ending in ("unit", "time unit"):
            return Header(text, "unit", of=owner)
    return Header(text, "" if rest else _by_unit("", unit), unit)


def _meaning(word: str) -> str:
    return _WORDS.get(word) or _WORDS.get(_NUMBERED.sub("", word), "")


def _by_unit(meaning: str, unit: Unit) -> str:
    """A vague header, such as Rate or pcs/h, means what its unit says."""
    if meaning == "overtime" and (unit.percent or (unit.time and not unit.currency)):
        return "max overtime"
    if meaning in ("", "rate") and unit.currency:
        return "cost"
    if (meaning in ("", "quantity") and unit.per in CLOCK_UNITS) or (
        meaning == "rate" and unit.per and unit.measure
    ):
        return "speed"
    if not meaning and unit.time:
        return "time" if unit.time in CLOCK_UNITS else ""
    return meaning or ("quantity" if unit.per or unit.measure not in ("", PIECE) else "")


@lru_cache(maxsize=4096)
def _near(text: str) -> set[str]:
    words = [word for word in words_of(text[:_LONGEST]) if word != "/"]
    phrases = (
        "".join(words[start : start + length])
        for start in range(len(words))
        for length in range(1, _LONGEST_PHRASE + 1)
    )
    return {_WORDS[phrase] for phrase in phrases if phrase in _WORDS}


def renamed(header: Header, given: Header, rank: int) -> Header:
    """With the meaning that a user or a layout gives. Its own unit stays, where that suits."""
    unit = suited(given.unit.over(header.unit), given.meaning) or given.unit
    return given._replace(text=header.text, unit=unit, rank=rank)
