"""A schedule that repeats: turnarounds at even intervals, and tanks that end as they began (thesis 5.4)."""

from itertools import pairwise
from math import ceil

from soda_turnaround.diving import Hint
from soda_turnaround.long_term import Horizon, finish_plan, prepare
from soda_turnaround.network import Network, production_of, solved
from soda_turnaround.outages import Option, Timetable
from soda_turnaround.results import Aims, LongTermPlan, Outage
from soda_turnaround.schema import Kind, Plant
from soda_turnaround.site import Site
from soda_turnaround.solving import Problem, Solver

Pattern = list[tuple[int, Kind]]


def plan_cycle(site: Site, solver: Solver, aims: Aims, hint: Hint | None = None) -> LongTermPlan:
    bounds, cycle = prepare(site, solver), site.file.long_term.weeks
    solver.say(f"Planning a cycle of {cycle} weeks")
    problem = Problem("cyclic schedule")
    options = [
        option
        for name, plant in site.file.plants.items()
        for pattern in _patterns(plant, cycle)
        for option in _add_phases(site, problem, name, pattern)
    ]
    network, timetable = Network(site, problem, bounds), Timetable(site, options, cycle)
    opening = network.free_levels()
    horizon = Horizon(network, timetable, range(1, cycle + 1), opening)
    for tank, level in horizon.weeks[-1].levels.items():
        network.require(level == opening[tank])
    solves = horizon.optimize(
        solver, aims, due={(outage.plant, outage.kind) for outage, _ in options}, hint=hint
    )
    production = production_of(site, [solved(site, week) for week in horizon.weeks], opening)
    return finish_plan(site, "cyclic", aims, bounds, timetable.chosen(), production, solves)


def _spread(first: int, end: int, every: int) -> list[int]:
    """The fewest weeks from `first` to `end`, both included, that are evenly at most `every` apart."""
    count = ceil((end - first) / every)
    return [first + step * (end - first) // count for step in range(count + 1)]


def _patterns(plant: Plant, cycle: int) -> list[Pattern]:
    """The offsets within a cycle of the major and minor turnarounds, and those of the secondary ones."""
    patterns = []
    for kind, turnaround in plant.turnarounds.items():
        if kind == "minor":
            continue
        offsets = _spread(0, cycle, turnaround.every)
        pattern: Pattern = [(offset, kind) for offset in offsets[:-1]]
        if kind == "major" and (minor := plant.turnarounds.get("minor")):
            for major, following in pairwise(offsets):
                pattern += [(offset, "minor") for offset in _spread(major, following, minor.every)[1:-1]]
        patterns.append(pattern)
    return patterns


def _add_phases(site: Site, problem: Problem, plant: str, pattern: Pattern) -> list[Option]:
    """One binary for each distinct way to turn the pattern round the cycle, in place of 5.19 and 5.20."""
    cycle = site.file.long_term.weeks
    phases = dict.fromkeys(
        tuple(sorted(((offset + shift) % cycle + 1, kind) for offset, kind in pattern))
        for shift in range(cycle)
    )
    choices = [problem.binary() for _ in phases]
    kinds = " and ".join(dict.fromkeys(kind for _, kind in pattern))
    rule = f"'{plant}' has its {kinds} turnarounds, {len(pattern)} in {cycle} weeks, at even intervals"
    problem.require(sum(choices) == 1, rule)
    return [
        Option(Outage(plant=plant, kind=kind, start=start, weeks=site.turnaround(plant, kind).weeks), chosen)
        for phase, chosen in zip(phases, choices, strict=True)
        for start, kind in phase
    ]
