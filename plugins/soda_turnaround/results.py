"""The plans that the commands report. These fields are the JSON that users' scripts read."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from soda_turnaround.schema import Kind

Weekly = list[float]
Status = Literal["optimal", "time-limit", "infeasible", "unsolved"]


@dataclass(frozen=True)
class Aims:
    """Aims beside profit. `level_profit` comes first, as in the thesis.

    level_profit: every quarter earns at least this share of the mean quarter.
    least_peak: lower the peak crew as far as this share of the profit pays for.
    level_production: level the plants' rates as far as this share of the profit pays for.
    """

    level_profit: float | None = None
    least_peak: float | None = None
    level_production: float | None = None


class Solve(BaseModel):
    """One call of the solver. `optimal` means within the gap that was asked for."""

    model: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0
    variables: int
    binaries: int
    constraints: int

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "time-limit")

    def set_bound(self, bound: float, unit: float = 1) -> None:
        if self.objective is not None:
            self.bound = bound
            self.gap = round(abs(bound - self.objective) / max(abs(self.objective), 1e-6 * unit), 9)


def widest_gap(solves: list[Solve]) -> float | None:
    """The largest gap, or None if a solve ended without a bound."""
    gaps = [solve.gap for solve in solves if solve.gap is not None]
    return max(gaps) if len(gaps) == len(solves) else None


class Outage(BaseModel, frozen=True):
    """One turnaround, placed in time."""

    plant: str
    kind: Kind
    start: int
    weeks: int

    @property
    def end(self) -> int:
        return self.start + self.weeks - 1

    def span(self, cycle: int | None = None) -> list[int]:
        """The weeks that it takes, wrapped round the end of a cycle."""
        weeks = range(self.start, self.end + 1)
        return [(week - 1) % cycle + 1 for week in weeks] if cycle else list(weeks)


class Production(BaseModel):
    """Lists by week. Levels are those at the end of the week, and `flows[a][b]` runs from a to b."""

    rates: dict[str, Weekly]
    flows: dict[str, dict[str, Weekly]]
    opening_levels: dict[str, float]
    levels: dict[str, Weekly]
    profit: Weekly


class Result(BaseModel):
    site: str
    gap: float | None
    solves: list[Solve]
    run: str | None = None
    warnings: list[str] = []


class GroupPlan(BaseModel):
    months: list[int]
    every: float


class PlantPolicy(BaseModel):
    policy: Literal["together", "major-minor", "apart"]
    profit: float
    monthly_profit: list[float]
    groups: dict[str, GroupPlan]


class FrequencyPlan(Result):
    months: int
    plants: dict[str, PlantPolicy]


class Schedule(Result):
    weeks: int
    turnarounds: list[Outage]
    crews: dict[str, Weekly]
    peak_crew: float
    flow_bounds: dict[str, dict[str, float]]


class Compromise(BaseModel):
    """The best plan whose every quarter earns this share of the mean one. Its figures are null if none was found."""

    level_profit: float | None
    status: Status
    net_present_value: float | None = None
    quarterly_sd: float | None = None
    least_share: float | None = None
    peak_crew: float | None = None
    gap: float | None = None


class LongTermPlan(Schedule):
    mode: Literal["cyclic", "rolling"]
    net_present_value: float
    level_profit: float | None
    quarterly_profit: list[float]
    production: Production
    trade_off: list[Compromise] = []

    @property
    def cycle(self) -> int | None:
        return self.weeks if self.mode == "cyclic" else None


class Scenario(BaseModel):
    overruns: list[str]
    probability: float
    production: Production


class Appraisal(BaseModel):
    """A robust schedule, and what it earns under the multi-stage production plan."""

    method: Literal["sequential", "simultaneous"]
    starts: dict[str, int]
    makespan: int
    status: Status = "unsolved"
    expected_profit: float | None = None


class MediumTermPlan(Schedule):
    starts: dict[str, int]
    makespan: int
    least_makespan: int
    all_schedules_found: bool
    schedules: list[Appraisal]
    expected_profit: float
    two_stage_profit: float | None
    value_of_perfect_information: float | None
    scenarios: list[Scenario]
