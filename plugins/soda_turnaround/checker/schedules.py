"""Checks on intervals, seasons, crews and scenarios."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations, pairwise
from math import prod

from soda_turnaround.checker.production import at_most, check_production, equal, require
from soda_turnaround.results import LongTermPlan, MediumTermPlan, Outage, Production, Schedule, Weekly
from soda_turnaround.schema import Kind, MediumTerm
from soda_turnaround.site import Site, headcount

# The people needed in each week: by skill, and under None for all skills together.
Needs = dict[str | None, Weekly]


def check_long_term(site: Site, plan: LongTermPlan) -> None:
    production, cycle = plan.production, plan.cycle
    require(len(production.profit) == plan.weeks == site.file.long_term.weeks, "weeks are missing")
    _check_outages(site, plan.turnarounds, cycle)
    for name, plant in site.file.plants.items():
        for kind in plant.turnarounds:
            _check_intervals(site, plan, name, kind)
    _check_crews(site, plan, _planned_crews(site, plan.turnarounds, plan.weeks, cycle))
    closing = {tank: levels[-1] for tank, levels in production.levels.items()}
    _check_opening(site, production, closing if cycle else site.present_levels)
    check_production(site, production, _stopped(plan.turnarounds, cycle), plan.crews)
    _check_totals(site, plan)


def check_medium_term(site: Site, plan: MediumTermPlan) -> None:
    terms = site.file.medium_term
    assert terms is not None
    for appraisal in plan.schedules:
        _check_starts(site, terms, appraisal.starts, appraisal.makespan)
        _check_limits(site, _worst_crews(site, terms, appraisal.starts))
    _check_starts(site, terms, plan.starts, plan.makespan)
    require(set(plan.turnarounds) == set(_outages(site, terms, plan.starts, [])), "the starts do not agree")
    _check_crews(site, plan, _worst_crews(site, terms, plan.starts))
    _check_probabilities(site, terms, plan)
    _check_no_foresight(plan)
    for scenario in plan.scenarios:
        require(len(scenario.production.profit) == terms.weeks, "weeks are missing")
        _check_opening(site, scenario.production, site.present_levels)
        stopped = _stopped(_outages(site, terms, plan.starts, scenario.overruns), None)
        check_production(site, scenario.production, stopped, plan.crews)
    weighted = [each.probability * profit for each in plan.scenarios for profit in each.production.profit]
    require(
        equal(plan.expected_profit, sum(weighted), sum(map(abs, weighted))), "the expected profit is wrong"
    )


def _stopped(outages: list[Outage], cycle: int | None) -> set[tuple[str, int]]:
    return {(outage.plant, week) for outage in outages for week in outage.span(cycle)}


def _check_opening(site: Site, production: Production, levels: Mapping[str, float]) -> None:
    for tank, level in levels.items():
        require(
            equal(production.opening_levels[tank], level, site.amount_unit),
            f"the tank '{tank}' opens at the wrong level",
        )


def _check_outages(site: Site, outages: list[Outage], cycle: int | None) -> None:
    begun = {outage for outage in outages if outage.start < 1}
    require(begun == set(() if cycle else site.under_way), "the work under way is not that in the file")
    for outage in set(outages) - begun:
        name = f"the {outage.kind} turnaround of '{outage.plant}' in week {outage.start}"
        require(
            outage.weeks == site.turnaround(outage.plant, outage.kind).weeks, f"{name} has the wrong length"
        )
        require(not any(map(site.is_barred, outage.span(cycle))), f"{name} runs in a barred week")
    work = Counter(
        (each.plant, each.kind == "secondary", week) for each in outages for week in each.span(cycle)
    )
    for (plant, _, week), count in work.items():
        require(count == 1, f"turnarounds of '{plant}' overlap in week {week}")


def _check_intervals(site: Site, plan: LongTermPlan, plant: str, kind: Kind) -> None:
    every, kinds = site.turnaround(plant, kind).every, {kind, "major"} if kind == "minor" else {kind}
    fault = f"'{plant}' goes more than {every} weeks without a {kind} turnaround"
    starts = sorted(
        o.start for o in plan.turnarounds if o.plant == plant and o.kind in kinds and o.start >= 1
    )
    if plan.cycle:
        require(starts, fault)
        starts.append(starts[0] + plan.cycle)
    else:
        starts.append(plan.weeks + 1)
        past = [outage for outage in site.last_outages if outage.plant == plant]
        last = max(outage.start for outage in past if outage.kind in kinds)
        # One that is overdue already can do no better than the first week in which the plant is free.
        blocking = [outage.end for outage in past if (outage.kind == "secondary") == (kind == "secondary")]
        require(starts[0] <= max(last + every, max(0, *blocking) + 1), fault)
    require(all(later - earlier <= every for earlier, later in pairwise(starts)), fault)


def _planned_crews(site: Site, outages: list[Outage], weeks: int, cycle: int | None) -> Needs:
    needs: Needs = {skill: [0.0] * weeks for skill in [*site.file.crews.skills, None]}
    for outage in outages:
        for week in outage.span(cycle):
            if 1 <= week <= weeks:
                for skill, people in needs.items():
                    people[week - 1] += headcount(site.turnaround(outage.plant, outage.kind).crew, skill)
    return needs


def _check_limits(site: Site, needs: Needs) -> None:
    for limit in site.crew_limits:
        for week, people in enumerate(needs[limit.skill], 1):
            fault = f"a crew of {people:g} in week {week} breaks {limit.label}"
            require(at_most(people, site.at(limit.people, week)), fault)


def _check_crews(site: Site, plan: Schedule, needs: Needs) -> None:
    _check_limits(site, needs)
    for skill in site.file.crews.skills:
        agrees = all(equal(*pair) for pair in zip(plan.crews[skill], needs[skill], strict=True))
        require(agrees, f"the crew of '{skill}' is not what the turnarounds need")
    require(equal(plan.peak_crew, max(needs[None])), "the peak crew is wrong")


def _check_totals(site: Site, plan: LongTermPlan) -> None:
    profits, length = plan.production.profit, site.file.calendar.quarter_weeks
    growth = 1 + site.file.long_term.discount_rate
    worth = sum(profit / growth ** (index / (4 * length)) for index, profit in enumerate(profits))
    require(equal(plan.net_present_value, worth), "the net present value is wrong")
    quarters = [sum(profits[index * length :][:length]) for index in range(plan.weeks // length)]
    for number, (reported, profit) in enumerate(zip(plan.quarterly_profit, quarters, strict=True), 1):
        require(equal(reported, profit), f"the profit of quarter {number} is wrong")
        if plan.level_profit is not None:
            floor = plan.level_profit * sum(quarters) / len(quarters)
            require(at_most(floor, profit, site.money_unit), f"quarter {number} earns less than its share")


def _outages(site: Site, terms: MediumTerm, starts: Mapping[str, int], overruns: list[str]) -> list[Outage]:
    outages = list(site.under_way)
    for plant, kind in terms.turnarounds.items():
        turnaround = site.turnaround(plant, kind)
        weeks = turnaround.weeks + (turnaround.overrun_weeks if plant in overruns else 0)
        outages.append(Outage(plant=plant, kind=kind, start=starts[plant], weeks=weeks))
    return outages


def _check_starts(site: Site, terms: MediumTerm, starts: Mapping[str, int], makespan: int) -> None:
    last = max(outage.end for outage in _outages(site, terms, starts, list(starts)) if outage.start >= 1)
    inside = site.earliest_start <= min(starts.values()) and last <= terms.weeks
    require(inside, "a turnaround falls outside the weeks allowed")
    require(makespan == last - site.earliest_start + 1, "the makespan is wrong")
    _check_outages(site, _outages(site, terms, starts, []), None)


def _worst_crews(site: Site, terms: MediumTerm, starts: Mapping[str, int]) -> Needs:
    """The most people needed, found by trying every set of overruns within the budget."""
    needs = _planned_crews(site, _outages(site, terms, starts, []), terms.weeks, None)
    turnarounds = {plant: site.turnaround(plant, kind) for plant, kind in terms.turnarounds.items()}
    for skill, people in needs.items():
        own = None if skill is None else site.file.crews.skills[skill].overrun_budget
        for week in range(1, terms.weeks + 1):
            budget = min(site.at(each, week) for each in (terms.overrun_budget, own) if each is not None)
            extras = [
                headcount(turnaround.overrun_crew, skill)
                for plant, turnaround in turnarounds.items()
                if 0 <= week - starts[plant] - turnaround.weeks < turnaround.overrun_weeks
            ]
            people[week - 1] += _worst_sum(extras, budget)
    return needs


def _worst_sum(extras: list[float], budget: float) -> float:
    """A budget of 1.5 admits one whole overrun and half of another."""
    if budget >= len(extras):
        return sum(extras)
    sets = combinations(extras, int(budget) + 1)
    return max(sum(chosen) - (1 - budget % 1) * partial for chosen in sets for partial in chosen)


def _check_probabilities(site: Site, terms: MediumTerm, plan: MediumTermPlan) -> None:
    overruns = {plant: site.turnaround(plant, kind).overrun for plant, kind in terms.turnarounds.items()}
    chances = {plant: overrun.probability for plant, overrun in overruns.items() if overrun}
    distinct = {frozenset(scenario.overruns) for scenario in plan.scenarios}
    require(len(distinct) == len(plan.scenarios) == 2 ** len(chances), "scenarios are missing")
    for scenario in plan.scenarios:
        chance = prod(each if plant in scenario.overruns else 1 - each for plant, each in chances.items())
        require(equal(scenario.probability / chance, 1), "a scenario's probability is wrong")


def _check_no_foresight(plan: MediumTermPlan) -> None:
    """Scenarios act alike until a turnaround that tells them apart has started."""
    for week in range(1, plan.weeks + 1):
        decisions: dict[frozenset[str], list[float]] = {}
        for scenario in plan.scenarios:
            known = frozenset(plant for plant in scenario.overruns if plan.starts[plant] <= week)
            targets = scenario.production.flows.values()
            flows = [weekly[week - 1] for by_target in targets for weekly in by_target.values()]
            require(
                decisions.setdefault(known, flows) == flows, f"week {week} acts on an overrun not yet known"
            )
