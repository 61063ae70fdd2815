"""Checks on flows, tanks and money."""

from collections.abc import Collection, Mapping

from soda_core import SodaError
from soda_turnaround.results import Production, Weekly
from soda_turnaround.site import Site

# Solvers accept a binary that is 1e-6 from whole.
TOLERANCE = 1e-5


class Rejected(SodaError):
    def __init__(self, fault: str) -> None:
        super().__init__(
            f"the plan failed its check: {fault}\n  Figures of very different sizes can mislead a solver."
        )


def require(holds: object, fault: str) -> None:
    if not holds:
        raise Rejected(fault)


def at_most(amount: float, limit: float, scale: float = 1) -> bool:
    return amount <= limit + TOLERANCE * max(abs(limit), scale)


def equal(amount: float, other: float, scale: float = 1) -> bool:
    return at_most(amount, other, scale) and at_most(other, amount, scale)


def check_production(
    site: Site, production: Production, stopped: Collection[tuple[str, int]], crews: Mapping[str, Weekly]
) -> None:
    """`stopped` holds each plant and week in turnaround, and `crews` the people paid, by skill and week."""
    for week in range(1, len(production.profit) + 1):
        _check_pipes(site, production, week, stopped)
        for plant in site.file.plants:
            _check_plant(site, production, plant, week, (plant, week) in stopped)
        for tank in site.file.tanks:
            _check_tank(site, production, tank, week)
        terms = [*_trade(site, production, week), *_penalties(site, production, week)]
        skills = site.file.crews.skills
        terms += [-site.at(skill.cost, week) * crews[name][week - 1] for name, skill in skills.items()]
        reported = production.profit[week - 1]
        require(
            equal(reported, sum(terms), site.money_unit + sum(map(abs, terms))),
            f"the profit of week {week} is wrong",
        )


def _received(site: Site, production: Production, node: str, week: int) -> dict[str, float]:
    return {source: production.flows[source][node][week - 1] for source in site.graph.pred[node]}


def _sent(site: Site, production: Production, node: str, week: int) -> dict[str, float]:
    return {target: production.flows[node][target][week - 1] for target in site.graph.succ[node]}


def _check_pipes(site: Site, production: Production, week: int, stopped: Collection[tuple[str, int]]) -> None:
    for pipe in site.file.pipes:
        flow = production.flows[pipe.source][pipe.target][week - 1]
        least = 0 if (pipe.source, week) in stopped or (pipe.target, week) in stopped else pipe.min_flow
        fits = at_most(least, flow, site.amount_unit) and (
            pipe.capacity is None or at_most(flow, pipe.capacity, site.amount_unit)
        )
        require(fits, f"the pipe from '{pipe.source}' to '{pipe.target}' carries {flow:g} in week {week}")


def _check_plant(site: Site, production: Production, name: str, week: int, stopped: bool) -> None:
    plant, rate = site.file.plants[name], production.rates[name][week - 1]
    low, high = (0.0, 0.0) if stopped else (plant.min_rate * plant.capacity, plant.capacity)
    scale = max(plant.capacity, site.amount_unit)
    fits = at_most(low, rate, scale) and at_most(rate, high, scale)
    require(fits, f"'{name}' runs at {rate:g} in week {week}, outside {low:g} to {high:g}")
    received, sent = _received(site, production, name, week), _sent(site, production, name, week)
    for flows, ratios in ((received, plant.inputs), (sent, plant.outputs)):
        require(
            equal(sum(flows.values()), rate, site.amount_unit), f"'{name}' does not balance in week {week}"
        )
        for other, ratio in ratios.items():
            due = rate * ratio / sum(ratios.values())
            require(
                equal(flows[other], due, site.amount_unit),
                f"'{name}' is off its ratio for '{other}' in week {week}",
            )


def _check_tank(site: Site, production: Production, name: str, week: int) -> None:
    tank, level = site.file.tanks[name], production.levels[name][week - 1]
    before = production.levels[name][week - 2] if week > 1 else production.opening_levels[name]
    received = sum(_received(site, production, name, week).values())
    sent = sum(_sent(site, production, name, week).values())
    fits = at_most(tank.min_level, level, site.amount_unit) and at_most(
        level, tank.capacity, site.amount_unit
    )
    require(fits, f"the tank '{name}' holds {level:g} in week {week}, outside its limits")
    require(
        equal(before + received, level + sent, site.amount_unit),
        f"the tank '{name}' does not balance in week {week}",
    )


def _trade(site: Site, production: Production, week: int) -> list[float]:
    terms = []
    for name, market in site.file.markets.items():
        price = site.at(market.price, week)
        terms += [price * sold for sold in _received(site, production, name, week).values()]
        terms += [-price * bought for bought in _sent(site, production, name, week).values()]
    for name, tank in site.file.tanks.items():
        terms.append(-site.at(tank.holding_cost, week) * production.levels[name][week - 1])
    return terms


def _penalties(site: Site, production: Production, week: int) -> list[float]:
    """The charges for unmet demand that fall due, with a check that no market was oversold."""
    length = site.file.calendar.demand_weeks
    if week % length and week < len(production.profit):
        return []
    period, terms = range(week - (week - 1) % length, week + 1), []
    for name, market in site.file.markets.items():
        if market.demand:
            demand = sum(site.at(market.demand, each) for each in period)
            sold = sum(sum(_received(site, production, name, each).values()) for each in period)
            require(
                at_most(sold, demand, site.amount_unit), f"sales to '{name}' exceed its demand by week {week}"
            )
            terms += [-market.penalty * demand, market.penalty * sold]
    return terms
