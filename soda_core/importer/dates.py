"""Weeks, months and dates as planners write them."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple, TypeAlias

from soda_core.importer.measures import fold

# Which comes first in 03/04/2027.
DateOrder: TypeAlias = Literal["dmy", "mdy"]

_MONTHS = (
    *(
        "january januar janner",
        "february februar",
        "march marz mrz",
        "april",
        "may mai",
        "june juni",
        "july juli",
    ),
    *("august", "september", "october oktober", "november", "december dezember"),
)
_WEEK = r"(?:week|wk|w|cw|kw|woche|period|per|p)\.? ?"
_YEAR = r"(?:19|20)\d\d"
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?z?$")
_LEAD_IN = re.compile(
    r"^(w/[ce]|week (of|ending|starting|commencing)|(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?) "
)
_FIGURES = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d\d|\d{4})")
# A date that has lost its format is its number of days since 1900.
_SERIALS, _EPOCH = range(32_874, 73_051), date(1899, 12, 30)


class When(NamedTuple):
    """A week or a month may have only its number."""

    unit: Literal["day", "week", "month"]
    day: date | None = None  # its first
    number: int = 0


class AmbiguousDateError(Exception):
    """Its arguments are the readings, with the day first and with the month first."""


def monday_of(day: date) -> date:
    return day - timedelta(day.weekday())


def month_after(day: date, months: int = 1) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)


def in_year(when: When, year: int) -> When:
    """A numbered week is the ISO calendar's."""
    is_week = when.unit == "week"
    return When(
        when.unit, date.fromisocalendar(year, when.number, 1) if is_week else date(year, when.number, 1)
    )


def is_when(text: str) -> bool:
    try:
        return read_when(text, False, None) is not None
    except AmbiguousDateError:
        return True


def order_of(texts: Iterable[str]) -> DateOrder | None:
    """The order that some of the dates must be in, if none must be in the other."""
    pairs = [(int(it[1]), int(it[3])) for text in texts if (it := _FIGURES.fullmatch(_bare(text)))]
    day_first, month_first = (any(pair[place] > 12 for pair in pairs) for place in (0, 1))
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def read_when(text: str, in_months: bool, order: DateOrder | None) -> When | None:
    """A bare number is a week's, unless `in_months`."""
    try:
        return _numbered(text := _bare(text), in_months) or _in_figures(text, order) or _in_words(text)
    except ValueError:  # no such day
        return None


def _bare(text: str) -> str:
    return _LEAD_IN.sub("", _TIME.sub("", text[:60].casefold().strip()))


def _year(text: str) -> int:
    return int(text) + 2000 * (len(text) == 2)


def _numbered(text: str, in_months: bool) -> When | None:
    unit: Literal["week", "month"] = "month" if in_months else "week"
    if found := re.fullmatch(rf"({_YEAR})(\d\d)(\d\d)?", text):
        year, first = int(found[1]), int(found[2])
        return (
            When("day", date(year, first, int(found[3])))
            if found[3]
            else in_year(When(unit, None, first), year)
        )
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(float(text)) in _SERIALS:
        return When("day", _EPOCH + timedelta(int(float(text))))
    if re.fullmatch(r"-?\d{1,3}(\.0+)?", text):
        return When(unit, None, int(float(text)))
    if found := re.fullmatch(rf"(?:{_WEEK}|(m|month|monat) ?)(\d{{1,3}})", text):
        return When("month" if found[1] else "week", None, int(found[2]))
    if found := re.fullmatch(rf"(?P<year>{_YEAR}|\d\d)[-/ ]?{_WEEK}(?P<week>\d\d?)", text) or re.fullmatch(
        rf"{_WEEK}(?P<week>\d\d?)[-/., ]+(?P<year>{_YEAR}|\d\d)", text
    ):
        return in_year(When("week", None, int(found["week"])), _year(found["year"]))
    if found := re.fullmatch(rf"(?P<year>{_YEAR})[-/.m](?P<number>\d\d?)", text) or re.fullmatch(
        rf"(?P<number>\d\d?)[-/.](?P<year>{_YEAR})", text
    ):
        return in_year(When(unit, None, int(found["number"])), int(found["year"]))
    return None


def has_year_and_number(text: str) -> int:
    """The number in 2027-03 or 03/2027, which may be a month's or a week's; or 0."""
    found = re.fullmatch(rf"{_YEAR}[-/.m]?(\d\d?)|(\d\d?)[-/.]{_YEAR}", _bare(text))
    return int(found[1] or found[2]) if found and not re.fullmatch(r"\d{5}", text) else 0


def _in_figures(text: str, order: DateOrder | None) -> When | None:
    if found := re.fullmatch(rf"({_YEAR})([-/.])(\d\d?)\2(\d\d?)", text):
        return When("day", date(int(found[1]), int(found[3]), int(found[4])))
    if not (found := _FIGURES.fullmatch(text)):
        return None
    first, second, year = int(found[1]), int(found[3]), _year(found[4])
    order = order or (
        "dmy" if found[2] == "." or first > 12 or first == second else "mdy" if second > 12 else None
    )
    if order is None:
        raise AmbiguousDateError(date(year, second, first), date(year, first, second))
    return When("day", date(year, second, first) if order == "dmy" else date(year, first, second))


def _in_words(text: str) -> When | None:
    words, figures = (
        re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)),
        re.findall(r"\d+", text),
    )
    if len(words) != 1 or len(word := fold(words[0])) < 3 or len(figures) > 2:
        return None
    named = (
        at for at, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())
    )
    if not (month := next(named, 0)) or (
        figures and not re.fullmatch(rf"{_YEAR}|\d\d", max(figures[::-1], key=len))
    ):
        return None
    if len(figures) < 2:
        return When("month", date(_year(figures[0]), month, 1)) if figures else When("month", None, month)
    day, year = sorted(figures, key=len)
    return When("day", date(_year(year), month, int(day)))
