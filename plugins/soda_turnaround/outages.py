"""What turnarounds that may or may not take place do to plants and crews, week by week."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from soda_turnaround.errors import Impossible, located
from soda_turnaround.results import Outage, Weekly
from soda_turnaround.schema import Kind
from soda_turnaround.site import Site, headcount
from soda_turnaround.solving import Problem, is_chosen


class Option(NamedTuple):
    """An outage that happens if `chosen` is 1: a binary, or the number itself for one that is settled."""

    outage: Outage
    chosen: Any = 1


class Timetable:
    def __init__(self, site: Site, options: Iterable[Option], cycle: int | None = None) -> None:
        self.site, self.options, self.cycle = site, list(options), cycle
        self.by_week: dict[int, list[Option]] = defaultdict(list)
        for option in self.options:
            for week in option.outage.span(cycle):
                self.by_week[week].append(option)

    def crew(self, week: int) -> dict[str, Any]:
        """The people at work, by skill."""
        terms: dict[str, list[Any]] = {skill: [] for skill in self.site.file.crews.skills}
        for outage, chosen in self.by_week[week]:
            for skill, people in self.site.turnaround(outage.plant, outage.kind).crew.items():
                terms[skill].append(people * chosen)
        return {skill: sum(people) for skill, people in terms.items()}

    def add_running(self, problem: Problem, week: int) -> dict[str, Any]:
        """For each plant, 1 unless it is in turnaround. Only secondary work may overlap other work."""
        stops: dict[tuple[str, bool], list[Any]] = defaultdict(list)
        for outage, chosen in self.by_week[week]:
            stops[outage.plant, outage.kind == "secondary"].append(chosen)
        for choices in stops.values():
            if len(choices) > 1:
                problem.require(sum(choices) <= 1)
        return {
            plant: _neither(problem, sum(stops[plant, False]), sum(stops[plant, True]))
            for plant in self.site.file.plants
        }

    def require_open_seasons(self, problem: Problem) -> None:
        """Work that is settled already may run on into a barred week."""
        for outage, chosen in self.options:
            if not isinstance(chosen, int) and any(map(self.site.is_barred, outage.span(self.cycle))):
                problem.require(chosen <= 0, "no turnaround runs in the barred weeks")

    def chosen(self) -> list[Outage]:
        return in_order(option.outage for option in self.options if is_chosen(option.chosen))


def in_order(outages: Iterable[Outage]) -> list[Outage]:
    return sorted(outages, key=lambda outage: (outage.start, outage.plant, outage.kind))


def _neither(problem: Problem, first: Any, second: Any) -> Any:
    if isinstance(first, int) or isinstance(second, int):
        return (1 - first) * (1 - second)
    neither = problem.variable(0, 1)
    problem.require(neither <= 1 - first)
    problem.require(neither <= 1 - second)
    problem.require(neither >= 1 - first - second)
    return neither


def by_skill(crews: Sequence[dict[str, float]]) -> dict[str, Weekly]:
    return {skill: [crew[skill] for crew in crews] for skill in crews[0]}


def require_enough_crew(
    site: Site, turnarounds: Iterable[tuple[str, Kind]], may_overrun: bool = False
) -> None:
    """Name a turnaround that is too large on its own, before any model is built."""
    for plant, kind in turnarounds:
        turnaround, part = site.turnaround(plant, kind), site.document["plants"][plant]["turnarounds"][kind]
        for limit in site.crew_limits:
            needs = [("", headcount(turnaround.crew, limit.skill), part["crew"])]
            if may_overrun and site.file.medium_term:
                weeks = range(1, site.file.medium_term.weeks + 1)
                covered = min(1, *(site.overrun_budget(limit.skill, week) for week in weeks))
                people = covered * headcount(turnaround.overrun_crew, limit.skill)
                needs.append(("an overrun of ", people, part["overrun"]))
            for what, needed, source in needs:
                if needed > max(limit.people.values):
                    need = f"{what}the {kind} turnaround of '{plant}' needs a crew of {needed:g}"
                    raise Impossible(located(source, f"{need}, which is more than {limit.label}"))
