"""One week of the site's flows as linear constraints (thesis 5.11–5.18, 5.21, 5.24, 6.18–6.31)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from soda_turnaround.results import Production
from soda_turnaround.site import Pipe, Site
from soda_turnaround.solving import Problem, Solver, value

SALES = "sales to"  # how the rules on demand begin


@dataclass(frozen=True)
class Bounds:
    """The most that each plant and each pipe can carry in a week."""

    rates: dict[str, float]
    flows: dict[Pipe, float]


@dataclass
class Week:
    number: int
    rates: dict[str, Any]
    flows: dict[Pipe, Any]
    levels: dict[str, Any]
    profit: Any


class Network:
    """Adds weeks of operation to a problem.

    Where ratios fix a pipe's share of a plant's rate, the flow is that multiple of the rate and needs no
    variable of its own.
    """

    def __init__(self, site: Site, problem: Problem, bounds: Bounds) -> None:
        self.site, self.problem, self.bounds = site, problem, bounds
        self._sides = _sides(site)

    def require(self, relation: Any, rule: str | None = None) -> None:
        """A relation between amounts."""
        self.problem.require(relation, rule, self.site.amount_unit, on_amounts=True)

    def _amount(self, low: float, high: float) -> Any:
        return self.problem.variable(low, high, self.site.amount_unit)

    def free_levels(self) -> dict[str, Any]:
        tanks = self.site.file.tanks
        return {name: self._amount(tank.min_level, tank.capacity) for name, tank in tanks.items()}

    def add_week(self, number: int, before: Mapping[str, Any], running: Mapping[str, Any]) -> Week:
        """`before` holds last week's levels; `running` is 1 or 0 for each plant, or an expression that is."""
        rates = {plant: self._rate(plant, running[plant]) for plant in self.site.file.plants}
        flows, levels, graph = self._flows(rates, running), self.free_levels(), self.site.graph
        for tank, level in levels.items():
            received = sum(flows[pipe] for pipe in graph.in_edges(tank))
            sent = sum(flows[pipe] for pipe in graph.out_edges(tank))
            self.require(level == before[tank] + received - sent)
        return Week(number, rates, flows, levels, self._margin(number, flows, levels))

    def settle_demand(self, weeks: Sequence[Week], cuts: Collection[int]) -> None:
        """If the last week ends a demand period, cap the period's sales and charge it for any shortfall.

        A period also ends, short, in each of the weeks in `cuts`.
        """
        site, last = self.site, weeks[-1]
        length = site.file.calendar.demand_weeks
        if last.number % length and last.number not in cuts:
            return
        last_ended = max([(last.number - 1) // length * length, *(cut for cut in cuts if cut < last.number)])
        period = weeks[last_ended - last.number :]
        for name, market in site.file.markets.items():
            if market.demand:
                demand = sum(site.at(market.demand, week.number) for week in period)
                sold = sum(week.flows[pipe] for week in period for pipe in site.graph.in_edges(name))
                self.require(sold <= demand, f"{SALES} '{name}' stay within its demand")
                last.profit = last.profit - market.penalty * (demand - sold)

    def _rate(self, name: str, running: Any) -> Any:
        plant, top = self.site.file.plants[name], self.bounds.rates[name]
        if isinstance(running, int):
            rate = self._amount(0, top * running)
        else:
            rate = self._amount(0, top)
            self.require(rate <= top * running)
        if least := plant.min_rate * plant.capacity:
            rule = f"'{name}' runs at its minimum rate of {least:g} a week or more, unless in turnaround"
            self.require(rate >= least * running, rule)
        return rate

    def _flows(self, rates: Mapping[str, Any], running: Mapping[str, Any]) -> dict[Pipe, Any]:
        flows: dict[Pipe, Any] = {}
        for side in self._sides:
            for pipe, share in side.shares.items():
                if pipe in flows:
                    self.require(flows[pipe] == share * rates[side.plant])
                else:
                    flows[pipe] = share * rates[side.plant]
        for pipe, top in self.bounds.flows.items():
            if pipe not in flows:
                flows[pipe] = self._amount(0, top)
        for side in self._sides:
            if not side.shares:
                self.require(sum(flows[pipe] for pipe in side.pipes) == rates[side.plant])
                # Implied once the plant is either up or down, but it tightens the relaxation.
                for pipe in side.pipes:
                    self.require(flows[pipe] <= self.bounds.flows[pipe] * running[side.plant])
        for stated in (stated for stated in self.site.file.pipes if stated.min_flow):
            ends, least = (stated.source, stated.target), stated.min_flow
            both_run = 1 - sum(1 - running[end] for end in ends if end in running)
            rule = f"the pipe from '{ends[0]}' to '{ends[1]}' carries {least:g} a week or more, while its plants run"
            self.require(flows[ends] >= least * both_run, rule)
        return flows

    def _margin(self, week: int, flows: Mapping[Pipe, Any], levels: Mapping[str, Any]) -> Any:
        site, terms = self.site, []
        for name, market in site.file.markets.items():
            price = site.at(market.price, week)
            terms += [price * flows[pipe] for pipe in site.graph.in_edges(name)]
            terms += [-price * flows[pipe] for pipe in site.graph.out_edges(name)]
        terms += [-site.at(tank.holding_cost, week) * levels[name] for name, tank in site.file.tanks.items()]
        return sum(terms)


@dataclass(frozen=True)
class _Side:
    """The pipes into a plant, or out of it, with their shares of its rate unless the mix is free."""

    plant: str
    pipes: list[Pipe]
    shares: dict[Pipe, float]


def _sides(site: Site) -> list[_Side]:
    sides = []
    for name, plant in site.file.plants.items():
        inputs = {(other, name): ratio for other, ratio in plant.inputs.items()}
        outputs = {(name, other): ratio for other, ratio in plant.outputs.items()}
        for edges, stated in ((site.graph.in_edges(name), inputs), (site.graph.out_edges(name), outputs)):
            ratios = dict.fromkeys(edges, 1.0) if len(edges) == 1 else stated
            shares = {pipe: ratio / sum(ratios.values()) for pipe, ratio in ratios.items()}
            sides.append(_Side(name, list(edges), shares))
    return sides


def stated_bounds(site: Site) -> Bounds:
    """The capacities in the file, with those of pipes in a fixed ratio moved on to their plants."""
    rates = {name: plant.capacity for name, plant in site.file.plants.items()}
    flows = {}
    for source, target, capacity in site.graph.edges(data="capacity"):
        limits = (capacity, rates.get(source), rates.get(target))
        flows[source, target] = min(limit for limit in limits if limit is not None)
    for side in _sides(site):
        for pipe, share in side.shares.items():
            rates[side.plant] = min(rates[side.plant], flows[pipe] / share)
    return Bounds(rates, flows)


def tighten_bounds(site: Site, solver: Solver) -> Bounds:
    """Maximise each rate and flow over one week in which tanks may fill or drain fully (5.30, 5.31)."""
    stated, problem = stated_bounds(site), Problem("flow bound")
    network = Network(site, problem, stated)
    week = network.add_week(1, network.free_levels(), dict.fromkeys(site.file.plants, 1))
    # Any plant may be down, so no minimum rate can be counted on.
    problem.enforce(problem.rules, active=False)

    def most(amount: Any, known: float) -> float:
        problem.maximize(amount, site.amount_unit)
        solve = solver.attempt(problem)
        return known if solve.bound is None else max(0.0, min(known, solve.bound))

    rates = {plant: most(week.rates[plant], top) for plant, top in stated.rates.items()}
    tied = {pipe: share * rates[side.plant] for side in _sides(site) for pipe, share in side.shares.items()}
    free = {pipe: most(week.flows[pipe], top) for pipe, top in stated.flows.items() if pipe not in tied}
    return Bounds(rates, tied | free)


def by_source(figures: Mapping[Pipe, Any]) -> dict[str, dict[str, Any]]:
    nested: dict[str, dict[str, Any]] = {}
    for (source, target), figure in figures.items():
        nested.setdefault(source, {})[target] = figure
    return nested


def solved(site: Site, week: Week) -> Week:
    """The week with the solver's numbers in place of its expressions."""
    return Week(
        week.number,
        {plant: value(rate, site.amount_unit) for plant, rate in week.rates.items()},
        {pipe: value(flow, site.amount_unit) for pipe, flow in week.flows.items()},
        {tank: value(level, site.amount_unit) for tank, level in week.levels.items()},
        value(week.profit, site.money_unit),
    )


def production_of(site: Site, weeks: Sequence[Week], opening: Mapping[str, Any]) -> Production:
    """Solved weeks, turned into lists by week."""
    return Production(
        rates={plant: [week.rates[plant] for week in weeks] for plant in weeks[0].rates},
        flows=by_source({pipe: [week.flows[pipe] for week in weeks] for pipe in weeks[0].flows}),
        opening_levels={tank: value(level, site.amount_unit) for tank, level in opening.items()},
        levels={tank: [week.levels[tank] for week in weeks] for tank in opening},
        profit=[week.profit for week in weeks],
    )
