"""Schedules whose crews suffice for any set of overruns within a budget (thesis 6.3.1.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from soda_turnaround.errors import Impossible
from soda_turnaround.outages import Option, Timetable
from soda_turnaround.results import Outage, Solve
from soda_turnaround.schema import MediumTerm, Turnaround
from soda_turnaround.site import Site, headcount
from soda_turnaround.solving import Problem, Solver, is_chosen

Starts = dict[str, int]


@dataclass(frozen=True)
class Campaign:
    """The turnarounds that are planned together, at most one a plant."""

    site: Site
    terms: MediumTerm

    @property
    def turnarounds(self) -> dict[str, Turnaround]:
        return {plant: self.site.turnaround(plant, kind) for plant, kind in self.terms.turnarounds.items()}

    @property
    def weeks(self) -> range:
        return range(1, self.terms.weeks + 1)

    def outage(self, plant: str, start: int, overruns: bool = False) -> Outage:
        kind = self.terms.turnarounds[plant]
        turnaround = self.site.turnaround(plant, kind)
        weeks = turnaround.weeks + overruns * turnaround.overrun_weeks
        return Outage(plant=plant, kind=kind, start=start, weeks=weeks)

    def makespan(self, starts: Starts) -> int:
        """The weeks from the earliest start allowed to the last end, if everything overruns."""
        last = max(self.outage(plant, start, overruns=True).end for plant, start in starts.items())
        return last - self.site.earliest_start + 1

    def may_overrun(self, plant: str, start: int, week: int) -> bool:
        return self.outage(plant, start).end < week <= self.outage(plant, start, overruns=True).end

    def timetable(
        self, choices: Mapping[str, Mapping[int, Any]], overruns: frozenset[str] = frozenset()
    ) -> Timetable:
        """`choices[plant][start]` is 1 or a binary. Work that is under way in week 1 is included."""
        options = [
            Option(self.outage(plant, start, plant in overruns), chosen)
            for plant, starts in choices.items()
            for start, chosen in starts.items()
        ]
        return Timetable(self.site, [*map(Option, self.site.under_way), *options])

    def people_to_hire(self, starts: Starts, skill: str | None) -> list[float]:
        """By week, the planned crew plus the largest overruns that the budget admits: (P1) in closed form."""
        planned, people = self.timetable(settled(starts)), []
        for week in self.weeks:
            extras = [
                headcount(turnaround.overrun_crew, skill)
                for plant, turnaround in self.turnarounds.items()
                if self.may_overrun(plant, starts[plant], week)
            ]
            ranked = enumerate(sorted(extras, reverse=True))
            reserve = sum(
                extra * min(1, max(0, self.site.overrun_budget(skill, week) - rank)) for rank, extra in ranked
            )
            people.append(headcount(planned.crew(week), skill) + reserve)
        return people


def settled(starts: Starts) -> dict[str, dict[int, Any]]:
    return {plant: {start: 1} for plant, start in starts.items()}


class RobustSchedule:
    """Adds a start for each turnaround to a problem, with the robust limits on crews (6.2–6.15)."""

    def __init__(self, campaign: Campaign, problem: Problem) -> None:
        self.campaign, self.problem, site = campaign, problem, campaign.site
        self.choices = {plant: self._add_starts(plant) for plant in campaign.turnarounds}
        planned = campaign.timetable(self.choices)
        planned.require_open_seasons(problem)
        self.crew_cost: Any = 0
        for week in campaign.weeks:
            # Only for its rule that a plant's turnaround waits for the one under way.
            planned.add_running(problem, week)
            crew = planned.crew(week)
            hired = {skill: people + self._add_reserve(skill, week) for skill, people in crew.items()}
            self.crew_cost = self.crew_cost + site.crew_cost(hired, week)
            for limit in site.crew_limits:
                if limit.skill is None:
                    needed = headcount(crew, None) + self._add_reserve(None, week)
                else:
                    needed = hired[limit.skill]
                rule = (
                    f"{limit.label}, with up to {site.overrun_budget(limit.skill, week):g} overruns in a week"
                )
                problem.require(needed <= site.at(limit.people, week), rule)

    def starts(self) -> Starts:
        return {
            plant: next(start for start, chosen in choices.items() if is_chosen(chosen))
            for plant, choices in self.choices.items()
        }

    def suggest(self, starts: Starts) -> None:
        for plant, choices in self.choices.items():
            for start, chosen in choices.items():
                chosen.set_value(int(start == starts[plant]))

    def _add_starts(self, plant: str) -> dict[int, Any]:
        first, last = self.campaign.site.earliest_start, self.campaign.terms.weeks
        longest = self.campaign.outage(plant, first, overruns=True).weeks
        if longest > last - first + 1:
            raise Impossible(
                f"the turnaround of '{plant}' may take {longest} weeks, "
                f"which do not fit in the medium term's weeks {first}–{last}"
            )
        choices = {start: self.problem.binary() for start in range(first, last - longest + 2)}
        rule = f"the turnaround of '{plant}', with any overrun, falls within weeks {first}–{last}"
        self.problem.require(sum(choices.values()) == 1, rule)
        return choices

    def _add_reserve(self, skill: str | None, week: int) -> Any:
        """The dual (P2) of the worst overruns: the budget at a threshold, plus each crew's excess over it."""
        extras = []
        for plant, turnaround in self.campaign.turnarounds.items():
            late = [
                chosen
                for start, chosen in self.choices[plant].items()
                if self.campaign.may_overrun(plant, start, week)
            ]
            if late:
                extras.append(headcount(turnaround.overrun_crew, skill) * sum(late))
        if not extras:
            return 0
        threshold, excesses = self.problem.variable(), [self.problem.variable() for _ in extras]
        for excess, extra in zip(excesses, extras, strict=True):
            self.problem.require(excess + threshold >= extra)
        return min(self.campaign.site.overrun_budget(skill, week), len(extras)) * threshold + sum(excesses)


@dataclass(frozen=True)
class Shortest:
    schedules: list[Starts]
    complete: bool
    solve: Solve


def shortest_schedules(campaign: Campaign, solver: Solver, most: int) -> Shortest:
    """Up to `most` robust schedules of least makespan, each barred in turn so that the next is new."""
    problem = Problem("robust schedule")
    schedule, makespan = RobustSchedule(campaign, problem), problem.variable()
    for plant, choices in schedule.choices.items():
        ends = [campaign.makespan({plant: start}) * chosen for start, chosen in choices.items()]
        problem.require(makespan >= sum(ends))
    problem.minimize(makespan)
    first = solver.exact().solve(problem, solver.exact().portion(0.2))
    found, listing = [schedule.starts()], solver.portion(0.2)
    makespan.bounds = (campaign.makespan(found[0]),) * 2
    while True:
        problem.require(
            sum(schedule.choices[plant][start] for plant, start in found[-1].items()) <= len(found[-1]) - 1
        )
        further = listing.attempt(problem)
        if not further.found or len(found) == most:
            complete = first.status == "optimal" and further.status == "infeasible"
            return Shortest(sorted(found, key=lambda starts: list(starts.values())), complete, first)
        found.append(schedule.starts())
