"""A site: its file, its graph of plants, tanks and markets, and its calendar."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from statistics import median_low
from typing import Any, NamedTuple

import networkx as nx

from soda_core import Document
from soda_turnaround.results import Outage
from soda_turnaround.schema import Kind, Series, SiteFile, Turnaround
from soda_turnaround.units import unit_for

Pipe = tuple[str, str]


class CrewLimit(NamedTuple):
    """A limit on one skill, or on everyone together when `skill` is None."""

    skill: str | None
    people: Series

    @property
    def label(self) -> str:
        values = self.people.values
        figure = f" of {values[0]:g}" if len(values) == 1 else ""
        return f"the limit{figure} on " + ("all crews together" if self.skill is None else f"'{self.skill}'")


def headcount(crew: Mapping[str, Any], skill: str | None) -> Any:
    """The people of one skill in a crew, or of all skills for None."""
    return sum(crew.values()) if skill is None else crew.get(skill, 0)


@dataclass(frozen=True)
class Site:
    """Weeks count from 1, which is both the first week planned and the first week of the site's year."""

    file: SiteFile
    document: Document

    @cached_property
    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph(name=self.file.name)
        graph.add_nodes_from(self.file.plants, kind="plant")
        graph.add_nodes_from(self.file.tanks, kind="tank")
        graph.add_nodes_from(self.file.markets, kind="market")
        for pipe in self.file.pipes:
            graph.add_edge(pipe.source, pipe.target, capacity=pipe.capacity)
        return graph

    def is_tied(self, pipe: Pipe) -> bool:
        """Whether its flow is a fixed share of a plant's rate."""
        source, target = (self.file.plants.get(end) for end in pipe)
        leaves = source is not None and bool(source.outputs or self.graph.out_degree(pipe[0]) == 1)
        return leaves or (target is not None and bool(target.inputs or self.graph.in_degree(pipe[1]) == 1))

    def week_of(self, day: date) -> int:
        assert self.file.calendar.start is not None
        return (day - self.file.calendar.start).days // 7 + 1

    def first_day(self, week: int) -> date | None:
        start = self.file.calendar.start
        return start and start + timedelta(weeks=week - 1)

    def dates(self, outage: Outage) -> tuple[str, str] | None:
        """Its first day and its last, if the calendar has a start."""
        first = self.first_day(outage.start)
        return (str(first), str(first + timedelta(days=7 * outage.weeks - 1))) if first else None

    def weeks_ago(self, turnaround: Turnaround) -> int | None:
        return turnaround.weeks_ago if turnaround.last is None else 1 - self.week_of(turnaround.last)

    @property
    def earliest_start(self) -> int:
        """Of the medium term. A date means the first week that begins on it or after it."""
        assert self.file.medium_term is not None
        given = self.file.medium_term.earliest_start
        return given if isinstance(given, int) else max(self.week_of(given - timedelta(days=1)) + 1, 1)

    @property
    def year_weeks(self) -> int:
        return 4 * self.file.calendar.quarter_weeks

    @property
    def window_weeks(self) -> int:
        return self.file.long_term.window_weeks or self.file.long_term.weeks

    @property
    def commit_weeks(self) -> int:
        return self.file.long_term.commit_weeks or min(self.year_weeks, self.window_weeks)

    @property
    def present_levels(self) -> dict[str, float]:
        return {name: tank.present_level for name, tank in self.file.tanks.items()}

    @cached_property
    def amount_unit(self) -> float:
        """What a solver counts as 1 of a flow or a level."""
        return unit_for(plant.capacity for plant in self.file.plants.values())

    @cached_property
    def money_unit(self) -> float:
        """What a solver counts as 1 of a profit that it maximises."""
        return unit_for(self._prices)

    @cached_property
    def top_price(self) -> float:
        """Constraints on profit are divided by this, or a small currency would defeat the solver."""
        return max([self.money_unit, *map(abs, self._prices)])

    @cached_property
    def usual_price(self) -> float:
        """Of one `amount_unit`."""
        return median_low([abs(price) for price in self._prices if price] or [self.money_unit])

    @property
    def _prices(self) -> list[float]:
        markets = self.file.markets.values()
        return [self.amount_unit * price for market in markets for price in market.price.values]

    def at(self, series: Series, week: int) -> float:
        step = (week - 1) // (series.weeks or self.file.calendar.quarter_weeks)
        return series.values[step % len(series.values)]

    def discount(self, week: int) -> float:
        return float((1 + self.file.long_term.discount_rate) ** -((week - 1) / self.year_weeks))

    def is_barred(self, week: int) -> bool:
        week_of_year = (week - 1) % self.year_weeks + 1
        return any(first <= week_of_year <= last for first, last in self.file.calendar.barred_weeks) or any(
            self.week_of(first) <= week <= self.week_of(last)
            for first, last in self.file.calendar.barred_dates
        )

    def quarters(self, weekly: list[Any]) -> list[Any]:
        """The sums over the whole quarters of figures that start in week 1."""
        length = self.file.calendar.quarter_weeks
        return [sum(weekly[end - length : end]) for end in range(length, len(weekly) + 1, length)]

    @cached_property
    def crew_limits(self) -> list[CrewLimit]:
        crews = self.file.crews
        limits = [(name, skill.limit) for name, skill in crews.skills.items()]
        return [CrewLimit(skill, people) for skill, people in [*limits, (None, crews.limit)] if people]

    def crew_cost(self, crew: Mapping[str, Any], week: int) -> Any:
        skills = self.file.crews.skills
        return sum(self.at(skills[skill].cost, week) * people for skill, people in crew.items())

    def turnaround(self, plant: str, kind: Kind) -> Turnaround:
        return self.file.plants[plant].turnarounds[kind]

    @cached_property
    def last_outages(self) -> list[Outage]:
        """The last turnaround of each kind before week 1. Unless the file says when, it has just ended."""
        outages = []
        for name, plant in self.file.plants.items():
            for kind, turnaround in plant.turnarounds.items():
                if kind == "minor" and self.weeks_ago(turnaround) is None:
                    continue
                ago, left = self.weeks_ago(turnaround) or turnaround.weeks, turnaround.weeks_left
                weeks = turnaround.weeks if left is None else ago + left
                outages.append(Outage(plant=name, kind=kind, start=1 - ago, weeks=weeks))
        return outages

    @property
    def under_way(self) -> list[Outage]:
        return [outage for outage in self.last_outages if outage.end >= 1]

    def overrun_budget(self, skill: str | None, week: int) -> float:
        assert self.file.medium_term is not None
        own = None if skill is None else self.file.crews.skills[skill].overrun_budget
        return min(self.at(each, week) for each in (self.file.medium_term.overrun_budget, own) if each)
