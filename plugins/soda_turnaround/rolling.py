"""A schedule from the site's present state, planned a window at a time (thesis 5.5.2)."""

from collections import defaultdict
from collections.abc import Callable
from math import ceil
from typing import Any

from pydantic import BaseModel

from soda_turnaround.long_term import Horizon, finish_plan, prepare
from soda_turnaround.network import Bounds, Network, production_of, solved
from soda_turnaround.outages import Option, Timetable, in_order
from soda_turnaround.results import Aims, LongTermPlan, Outage, Production, Solve
from soda_turnaround.schema import COUNTS_AS, Kind
from soda_turnaround.site import Site
from soda_turnaround.solving import Problem, Solver


class Window(BaseModel):
    """The part of a window that is kept. A list of these is all that a run needs in order to go on."""

    turnarounds: list[Outage]
    production: Production
    solves: list[Solve]


def plan_rolling(
    site: Site,
    solver: Solver,
    aims: Aims,
    done: list[Window] | None = None,
    save: Callable[[list[Window]], None] = lambda windows: None,
) -> LongTermPlan:
    """Plan the windows that are not `done`, and `save` them all after each."""
    bounds, windows = prepare(site, solver), list(done or [])
    count = ceil(site.file.long_term.weeks / site.commit_weeks)
    while len(windows) < count:
        solver.say(f"Planning window {len(windows) + 1} of {count}")
        windows.append(_plan_window(site, solver, aims, bounds, windows, share=1 / (count - len(windows))))
        save(windows)
    outages = in_order([*site.under_way, *(outage for window in windows for outage in window.turnarounds)])
    production = _joined([window.production for window in windows])
    solves = [solve for window in windows for solve in window.solves]
    return finish_plan(site, "rolling", aims, bounds, outages, production, solves)


def require_whole_demand_periods(site: Site) -> None:
    length = site.file.calendar.demand_weeks
    has_demand = any(market.demand for market in site.file.markets.values())
    if has_demand and site.commit_weeks % length and site.commit_weeks < site.file.long_term.weeks:
        raise site.document["long_term"]["commit_weeks"].error(
            f"each window keeps {site.commit_weeks} weeks, which splits a demand period of {length}",
            f"Make 'commit_weeks' a multiple of {length}.",
        )


def _plan_window(
    site: Site, solver: Solver, aims: Aims, bounds: Bounds, done: list[Window], share: float
) -> Window:
    earned = [profit for window in done for profit in window.production.profit]
    history = [*site.last_outages, *(outage for window in done for outage in window.turnarounds)]
    opening = site.present_levels
    if done:
        opening = {tank: levels[-1] for tank, levels in done[-1].production.levels.items()}
    span = range(len(earned) + 1, len(earned) + site.window_weeks + 1)
    problem = Problem(f"schedule for weeks {span[0]}–{span[-1]}")
    options = [
        option for plant in site.file.plants for option in _add_starts(site, problem, plant, span, history)
    ]
    timetable = Timetable(site, [*map(Option, history), *options])
    horizon = Horizon(Network(site, problem, bounds), timetable, span, opening)
    # Without this, each window would sell off the stock that the next one needs.
    for tank, level in site.present_levels.items():
        rule = f"the tank '{tank}' is back at its present level of {level:g} by the window's end"
        problem.require(horizon.weeks[-1].levels[tank] >= level, rule, site.amount_unit)
    due = _due_by(site, history, min(span[-1], site.file.long_term.weeks))
    solves = horizon.optimize(solver, aims, due, share, earned)
    kept = span[: min(site.commit_weeks, site.file.long_term.weeks - len(earned))]
    return Window(
        turnarounds=[outage for outage in timetable.chosen() if outage.start in kept],
        production=production_of(site, [solved(site, week) for week in horizon.weeks[: len(kept)]], opening),
        solves=solves,
    )


def _add_starts(site: Site, problem: Problem, plant: str, span: range, history: list[Outage]) -> list[Option]:
    """A binary for each kind and week, with no interval longer than the kind's `every` (5.25, 5.26)."""
    turnarounds = site.file.plants[plant].turnarounds
    options = [
        Option(Outage(plant=plant, kind=kind, start=week, weeks=turnaround.weeks), problem.binary())
        for kind, turnaround in turnarounds.items()
        for week in span
    ]
    for kind, turnaround in turnarounds.items():
        begun = _running_count(
            problem, [option for option in options if option.outage.kind in COUNTS_AS[kind]]
        )
        due = _due_week(site, history, plant, kind)
        rule = f"'{plant}' starts a {kind} turnaround by week {due}, and then every {turnaround.every} weeks"
        if due in span:
            problem.require(begun[due] >= 1, rule)
        for week in span[turnaround.every :]:
            problem.require(begun[week] - begun[week - turnaround.every] >= 1, rule)
    return options


def _running_count(problem: Problem, options: list[Option]) -> dict[int, Any]:
    """The turnarounds begun by each week. Its differences have two terms where 5.25 has hundreds."""
    starts: dict[int, list[Any]] = defaultdict(list)
    for outage, chosen in options:
        starts[outage.start].append(chosen)
    begun = {week: problem.variable() for week in starts}
    for week, choices in starts.items():
        problem.require(begun[week] == begun.get(week - 1, 0) + sum(choices))
    return begun


def _due_by(site: Site, history: list[Outage], week: int) -> list[tuple[str, Kind]]:
    """The turnarounds that must start by a week. A minor one never must, since a major one would do."""
    return [
        (name, kind)
        for name, plant in site.file.plants.items()
        for kind in plant.turnarounds
        if kind != "minor" and _due_week(site, history, name, kind) <= week
    ]


def _due_week(site: Site, history: list[Outage], plant: str, kind: Kind) -> int:
    """The last week for the next start. One that is overdue is due as soon as the plant is free for it."""
    past = [outage for outage in history if outage.plant == plant]
    last = max(outage.start for outage in past if outage.kind in COUNTS_AS[kind])
    busy = max(outage.end for outage in past if (outage.kind == "secondary") == (kind == "secondary"))
    return max(last + site.turnaround(plant, kind).every, busy + 1, 1)


def _joined(parts: list[Production]) -> Production:
    whole = parts[0].model_copy(deep=True)
    for part in parts[1:]:
        whole.profit += part.profit
        pairs = [(whole.rates, part.rates), (whole.levels, part.levels)]
        for lists, more in [*pairs, *((whole.flows[source], part.flows[source]) for source in whole.flows)]:
            for name, weekly in lists.items():
                weekly += more[name]
    return whole
