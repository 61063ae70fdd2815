"""The keys of a site file. Rules that span several keys are in `loading`."""

import re
import unicodedata
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Kind = Literal["major", "minor", "secondary"]
# The kinds that restart a kind's clock: a major turnaround includes the work of a minor one.
COUNTS_AS: dict[Kind, tuple[Kind, ...]] = {
    "major": ("major",),
    "minor": ("major", "minor"),
    "secondary": ("secondary",),
}


def _refuse_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _refuse_control_characters(name: str) -> str:
    if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError("a name must be one line of printable text")
    return name


def _read_date(value: Any) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError(f"should be a date such as 2027-03-29, not {str(value)[:40]!r}")
    try:
        day = date.fromisoformat(str(value))
    except ValueError as error:
        raise ValueError(f"there is no such date as {value}: {error}") from None
    if not 1900 <= day.year <= 2900:
        raise ValueError(f"{value} is outside the years 1900 to 2900")
    return day


def _read_week_or_date(value: Any) -> int | date:
    if re.fullmatch(r"\+?\d+(\.0*)?", str(value)) and 1 <= float(value) <= 2600:
        return int(float(value))
    if isinstance(value, int | float):
        raise ValueError("should be a week from 1 to 2600, or a date")
    return _read_date(value)


Day = Annotated[date, BeforeValidator(_read_date)]
Name = Annotated[str, AfterValidator(_refuse_control_characters)]
_NUMERIC = BeforeValidator(_refuse_yes_or_no)
Number = Annotated[float, Field(ge=-1e12, le=1e12), _NUMERIC]
Amount = Annotated[float, Field(ge=0, le=1e12), _NUMERIC]
Positive = Annotated[float, Field(gt=0, le=1e12), _NUMERIC]
Share = Annotated[float, Field(ge=0, le=1), _NUMERIC]
Weeks = Annotated[int, Field(ge=1, le=2600), _NUMERIC]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Series(Section):
    """A figure over time: each value holds for `weeks` (a quarter by default), and the list repeats."""

    values: Annotated[list[Number], Field(min_length=1)]
    weeks: Weeks | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        return {"values": value if isinstance(value, list) else [value]}


class Amounts(Series):
    values: Annotated[list[Amount], Field(min_length=1)]


class Overrun(Section):
    weeks: Weeks
    probability: Annotated[float, Field(gt=0, lt=1), _NUMERIC]
    crew: dict[str, Amount] | None = None


class Turnaround(Section):
    every: Weeks
    weeks: Weeks
    crew: dict[str, Amount] = {}
    weeks_ago: Weeks | None = None
    last: Day | None = None
    weeks_left: Annotated[int, Field(ge=0, le=2600), _NUMERIC] | None = None
    overrun: Overrun | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.weeks >= self.every:
            raise ValueError(f"it lasts {self.weeks} weeks but is due every {self.every}, so it never ends")
        if self.last and self.weeks_ago:
            raise ValueError("'last' and 'weeks_ago' both say when the last one began; keep one")
        if self.weeks_left is not None and not (self.weeks_ago or self.last):
            raise ValueError("'weeks_left' needs 'weeks_ago' or 'last', to say when the work began")
        return self

    @property
    def overrun_weeks(self) -> int:
        return self.overrun.weeks if self.overrun else 0

    @property
    def overrun_crew(self) -> dict[str, float]:
        if self.overrun is None:
            return {}
        return self.crew if self.overrun.crew is None else self.overrun.crew


class Equipment(Section):
    profit: Annotated[
        list[Number],
        Field(min_length=1),
        BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    ]
    decline: Amount = 0
    maintenance_profit: Number

    def profit_at(self, age: int) -> float:
        """The plant's profit in a month that this group enters with `age` months of running behind it."""
        listed = min(age, len(self.profit) - 1)
        return self.profit[listed] - self.decline * (age - listed)


class Plant(Section):
    capacity: Positive
    min_rate: Share = 0
    inputs: dict[str, Positive] = {}
    outputs: dict[str, Positive] = {}
    turnarounds: dict[Kind, Turnaround] = {}
    equipment: dict[Name, Equipment] = {}


class Tank(Section):
    capacity: Amount
    min_level: Amount = 0
    level: Amount | None = None
    holding_cost: Amounts = Amounts(values=[0])

    @property
    def present_level(self) -> float:
        return self.min_level if self.level is None else self.level

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_level > self.capacity:
            raise ValueError(f"'min_level' {self.min_level:g} is above 'capacity' {self.capacity:g}")
        if not self.min_level <= self.present_level <= self.capacity:
            raise ValueError(f"'level' {self.level:g} is outside {self.min_level:g} to {self.capacity:g}")
        return self


class Market(Section):
    price: Series
    demand: Amounts | None = None
    penalty: Amount = 0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.penalty and self.demand is None:
            raise ValueError("'penalty' is paid on unmet demand, so it needs 'demand'")
        return self


class Pipe(Section):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    capacity: Amount | None = None
    min_flow: Amount = 0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.capacity is not None and self.min_flow > self.capacity:
            raise ValueError(f"'min_flow' {self.min_flow:g} is above 'capacity' {self.capacity:g}")
        return self


class Skill(Section):
    cost: Amounts = Amounts(values=[0])
    limit: Amounts | None = None
    overrun_budget: Amounts | None = None


class Crews(Section):
    limit: Amounts | None = None
    skills: dict[Name, Skill] = {}


class Calendar(Section):
    quarter_weeks: Weeks = 13
    demand_weeks: Weeks = 4
    barred_weeks: list[tuple[Weeks, Weeks]] = []
    start: Day | None = None
    barred_dates: list[tuple[Day, Day]] = []


class Frequency(Section):
    months: Annotated[int, Field(ge=2, le=240), _NUMERIC] = 60


class LongTerm(Section):
    weeks: Weeks = 260
    window_weeks: Weeks | None = None
    commit_weeks: Weeks | None = None
    discount_rate: Share = 0


class MediumTerm(Section):
    weeks: Weeks
    earliest_start: Annotated[int | date, BeforeValidator(_read_week_or_date)] = 1
    turnarounds: Annotated[dict[str, Kind], Field(min_length=1)]
    overrun_budget: Amounts


class SiteFile(Section):
    name: Name
    plants: Annotated[dict[Name, Plant], Field(min_length=1)]
    tanks: dict[Name, Tank] = {}
    markets: dict[Name, Market] = {}
    pipes: list[Pipe] = []
    crews: Crews = Crews()
    calendar: Calendar = Calendar()
    frequency: Frequency = Frequency()
    long_term: LongTerm = LongTerm()
    medium_term: MediumTerm | None = None
