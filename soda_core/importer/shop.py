"""A shop as its sheets describe it."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from soda_core.importer.assumptions import Assumption, Noted, Stated, warn
from soda_core.importer.table_rows import Record
from soda_core.importer.units import Calendar

Named = TypeVar("Named")


class Usage(NamedTuple):
    """A line of the bill of materials."""

    part: "Part"
    quantity: Stated
    op: str  # the operation that takes it in, if the sheet says
    record: Record
    measure: str = ""  # of the quantity, until that is in the part's own
    for_measure: str = ""  # of the parent, likewise
    is_output: bool = False


@dataclass(eq=False)
class Offer:
    """One supplier's terms."""

    record: Record | None = None
    price: Stated | None = None
    per_measure: str = ""
    unfit: Stated | None = None
    capacity: Stated | None = None  # for a period


class RandomDemand(NamedTuple):
    formula: str
    mean: float
    high: float  # seldom passed


class Lots(NamedTuple):
    least: int | None
    most: int | None


@dataclass(eq=False)
class Shifts:
    """A work centre's hours. Amounts are for one machine and one period."""

    today: int | None
    least: int
    most: int
    hours: Stated | None  # of one shift, unless they are the period's
    cost: Stated | None
    overtime_share: Stated | None = None
    overtime_cost: Stated | None = None  # for an hour


@dataclass(eq=False)
class WorkCentre:
    name: str
    description: str = ""
    least: int | None = None
    most: int | None = None
    cost: Stated | None = None
    mtbf: Stated | None = None
    mttr: Stated | None = None
    efficiency: Stated | None = None
    shifts: Shifts | None = None
    closed: list[int] = field(default_factory=list)  # periods

    def manned_h(self, period_h: float) -> float:
        """Of one machine, with all the shifts that it may work."""
        return (
            self.shifts.most * (self.shifts.hours.value if self.shifts.hours else period_h)
            if self.shifts
            else period_h
        )

    @property
    def share_up(self) -> float:
        return self.mtbf.value / (self.mtbf.value + self.mttr.value) if self.mtbf and self.mttr else 1


@dataclass(eq=False)
class RoutingStep:
    """A line of the routing. Times are in minutes."""

    op: str
    cycle: Stated
    setup: Stated | None = None
    scrap: Stated | None = None
    cost: Stated | None = None
    lots: Lots | None = None
    resource: WorkCentre | None = None
    description: str = ""
    assumed: tuple[Assumption, ...] = ()
    record: Record | None = None
    option: str = ""  # among the alternatives for one operation
    outside: Stated | None = None  # working hours at another firm


@dataclass(eq=False)
class Stock:
    """What a plan over weeks needs to know of a part. Amounts are in its own measure, and periods count from 1."""

    record: Record | None = None  # its row in a list of parts
    leads: dict[str, int] = field(default_factory=dict)  # weeks, by supplier
    min_order: float | None = None
    multiple: float | None = None
    order_cost: float | None = None
    on_hand: float = 0.0
    short_at: str = ""  # the cell, if that is negative
    backlog: float = 0.0
    waiting: float = 0.0
    due: dict[int, float] = field(default_factory=dict)
    safety_stock: float | None = None  # today's, as is the next
    reorder_point: float | None = None
    forecast: list[float] = field(default_factory=list)  # it may go on past the last period
    error: Stated | None = None  # the sd of a week's demand, over its forecast
    booked: dict[int, float] = field(default_factory=dict)  # customers' orders


@dataclass(eq=False)
class Part:
    name: str
    description: str = ""
    measure: str = ""  # what it is counted in
    bills: dict[str, list[Usage]] = field(default_factory=dict)  # by alternative
    routes: dict[str, list[RoutingStep]] = field(default_factory=dict)
    offers: dict[str, Offer] = field(default_factory=dict)  # by supplier
    bought: bool = False  # though it may have components or a routing
    may_be_bought: bool = False  # as well as made
    is_phantom: bool = False
    lots: Lots | None = None
    demand: Stated | None = None
    demanded_at: Record | None = None
    random_demand: RandomDemand | None = None
    probability: Stated | None = None
    assumed: tuple[Assumption, ...] = ()
    stock: Stock = field(default_factory=Stock)

    @property
    def is_made(self) -> bool:
        return bool(self.bills or self.routes) and not self.bought

    @property
    def usages(self) -> list[Usage]:
        """Of all its bills, without by-products."""
        return [usage for bill in self.bills.values() for usage in bill if not usage.is_output]

    @property
    def has_price(self) -> bool:
        return any(offer.price for offer in self.offers.values())


class Names(Generic[Named]):
    """Parts or resources by name. Sheets that are kept by hand spell one name in several ways."""

    def __init__(self) -> None:
        self.by_name: dict[str, Named] = {}
        self._by_letters: dict[str, list[str]] = {}
        self._by_figures: dict[str, list[str]] = {}
        self._told: set[str] = set()

    def add(self, name: str, thing: Named) -> Named:
        self.by_name[name] = thing
        self._by_letters.setdefault(_letters(name), []).append(name)
        self._by_figures.setdefault(_figures(name), []).append(name)
        for half in _halves(name):
            self._by_figures.setdefault(_figures(half), []).append(name)
        return thing

    def has(self, name: str) -> bool:
        return any(map(self._by_figures.get, map(_figures, (name, *_halves(name)))))

    def find(self, name: str, place: str, zeros_count: bool = False) -> Named | None:
        """Under its own name; or else under the one that differs only in case, a last stop or leading zeros."""
        if name in self.by_name:
            return self.by_name[name]
        alike = self._by_letters.get(_letters(name)) or (
            [] if zeros_count else self._by_figures.get(_figures(name))
        )
        if not (alike or zeros_count):
            alike = [half for half in _halves(name) if half in self.by_name]
        if not alike or len(alike) > 1:
            return None
        if name not in self._told:
            self._told.add(name)
            warn(f"{place}: '{name}' is taken to be '{alike[0]}'")
        return self.by_name[alike[0]]


def _halves(name: str) -> tuple[str, ...]:
    """Some systems show a part as "[code] name" in one place, and by either alone in another."""
    return found.groups() if (found := re.fullmatch(r"\[([^]]+)\] (.+)", name)) else ()


def _letters(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")


def _figures(name: str) -> str:
    """A spreadsheet drops the leading zeros of whatever looks like a number, and a script may add .0."""
    digits = name.removesuffix(".0")
    return digits.lstrip("0") if digits.isdigit() else _letters(name)


@lru_cache(maxsize=4096)
def op_order(op: str) -> tuple[tuple[float, str], ...]:
    """Under which 0020 is 20, and comes before 20A and 100."""
    text = re.sub(r"^op\.? ?(?=[0-9])", "", _letters(op))
    parts = re.findall(r"([0-9]{1,15}(?:[.,][0-9]{1,15})?)|([^0-9\s]+)", text)
    return tuple((float(number.replace(",", ".") or 0), word) for number, word in parts)


@dataclass
class Shop:
    period: Stated  # working hours
    calendar: Calendar
    span: str = ""  # what the sheets call the period, such as week
    currency: str = ""
    parts: Names[Part] = field(default_factory=Names)
    resources: Names[WorkCentre] = field(default_factory=Names)
    noted: Noted = field(default_factory=Noted)

    def part(self, name: str, place: str, zeros_count: bool = False) -> Part:
        return self.parts.find(name, place, zeros_count) or self.parts.add(name, Part(name))
