"""Small simulators, as a plugin. Each takes a vector of controls and a seed. All figures are assumed.

The activity network has the arcs of SimOpt's SAN-1 (Eckman, Henderson and Shashaani, 2023).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from soda_core import Simulator, hookimpl, parameter

ARCS = [
    (1, 2),
    (1, 3),
    (2, 3),
    (2, 4),
    (2, 6),
    (3, 6),
    (4, 5),
    (4, 7),
    (5, 6),
    (5, 8),
    (6, 9),
    (7, 8),
    (8, 9),
]


def activity_network(x, rng):
    """The longest path with exponential times, and a charge for making each quick."""
    ends = np.zeros(10)
    for (start, end), time in zip(ARCS, x * rng.exponential(size=13), strict=True):
        ends[end] = max(ends[end], ends[start] + time)
    return ends[9] + np.sum(1 / x), 0.0


def queue(x, rng):
    """The mean time in an M/M/1 queue, and a charge for its speed."""
    gaps, services = rng.exponential(1 / 1.5, 250), rng.exponential(1 / x[0], 250)
    walk = np.cumsum(np.append(0, services[:-1] - gaps[1:]))
    return np.mean((walk - np.minimum.accumulate(walk) + services)[50:]) + 0.1 * x[0] ** 2, 0.0


def newsvendors(x, rng):
    """Four products with skewed demands."""
    excess = x - rng.lognormal(np.log([20, 35, 50, 80]), 0.4)
    return np.sum(np.maximum(excess, -4 * excess)), 0.0


def _stock(reorder, quantity, rng, loses):
    """A hundred days of an (s, S) policy with random lead times: its cost a day, and its share served at once."""
    demands, leads = rng.exponential(100, 120).tolist(), rng.poisson(4, 120).tolist()
    stock, position, due, cost, served = reorder + quantity, reorder + quantity, [0.0] * 200, 0.0, 0.0
    for day, demand in enumerate(demands):
        stock += due[day]
        met = min(max(stock, 0), demand)
        taken = met if loses else demand
        stock, position, today = stock - taken, position - taken, 0.0
        if position <= reorder:
            order = reorder + quantity - position
            due[day + 1 + leads[day]] += order
            position, today = position + order, 300 + 2 * order
        if day >= 20:
            cost, served = cost + today + 0.5 * max(stock, 0) + 8 * (demand - met) * (not loses), served + met
    return cost / 100, served / sum(demands[20:])


def backorders(x, rng):
    return _stock(*x, rng, loses=False)[0], 0.0


def lost_sales(x, rng):
    cost, share = _stock(*x, rng, loses=True)
    return cost, share - 0.9


def buffers(x, rng):
    """Five stations in a row, whose appointments are x apart: the waiting, and the idle time."""
    wait = total = 0.0
    for gap, service in zip(x, rng.gamma(3, 3, len(x)), strict=True):
        late = wait + service - gap
        wait, total = max(late, 0), total + max(2 * late, -late)
    return total, 0.0


def presses(x, rng):
    return 50 * x[0] + 0.04 * x[0] * x[1] ** 3 * rng.normal(1, 0.05), x[0] * x[1] * rng.normal(1, 0.08) - 50


def blend(x, rng):
    return np.dot([3, 4, 6], x) * rng.normal(1, 0.02), np.dot(
        rng.normal([1, 1.2, 1.7], [0.2, 0.12, 0.1]), x
    ) - 100


def skewed(x, rng):
    return 100 + x[0] ** 2 + 2 * x[1] ** 2 + rng.normal(0, 3), x[0] + x[1] - rng.lognormal(2, 0.15)


def unpaired(x, rng):
    """Its seed is lost, as when a change of plan reorders a simulation's events."""
    return skewed(x, np.random.default_rng([rng.integers(2**31), *np.frombuffer(x.tobytes(), np.uint32)]))


def _by_slsqp(cost, room, start):
    limit = {"type": "ineq", "fun": room}
    return optimize.minimize(
        cost, start, method="SLSQP", bounds=[(0, None)] * len(start), constraints=limit
    ).fun


class Case(NamedTuple):
    run: object
    low: list
    high: list
    start: list | None = None
    probability: float | None = None  # that its second output is at least 0
    cost: object = None  # in closed form, with the next two
    chance: object = None
    optimum: float | None = None


Z = stats.norm.ppf(0.95)
_SKEWED = (
    *([0, 0], [15, 15], None, 0.95),
    lambda x: 100 + x[0] ** 2 + 2 * x[1] ** 2,
    lambda x: stats.norm.cdf((math.log(sum(x)) - 2) / 0.15),
    100 + 2 / 3 * math.exp(2 + 0.15 * Z) ** 2,
)


def _blend_score(x):
    return (np.dot([1, 1.2, 1.7], x) - 100) / np.linalg.norm(np.multiply([0.2, 0.12, 0.1], x))


CASES = {
    "SAN-1": Case(activity_network, [0.01] * 13, [40] * 13, [8] * 13),
    "queue": Case(queue, [0.5], [10]),
    "newsvendors": Case(newsvendors, [0] * 4, [300] * 4),
    "backorders": Case(backorders, [0, 1], [3000, 3000]),
    "appointments": Case(buffers, [0] * 5, [40] * 5),
    "lost sales": Case(lost_sales, [0, 1], [3000, 3000], None, 0.95),
    "presses": Case(
        *(presses, [1, 2], [12, 20], None, 0.95),
        lambda x: 50 * x[0] + 0.04 * x[0] * x[1] ** 3,
        lambda x: stats.norm.sf((50 / x[0] / x[1] - 1) / 0.08),
        75 / 625 ** (1 / 3) * 50 / (1 - 0.08 * Z),
    ),
    "blend": Case(
        *(blend, [0] * 3, [100] * 3, None, 0.95),
        lambda x: np.dot([3, 4, 6], x),
        lambda x: stats.norm.cdf(_blend_score(x)),
        _by_slsqp(lambda x: np.dot([3, 4, 6], x), lambda x: _blend_score(x) - Z, [40, 40, 40]),
    ),
    "skewed": Case(skewed, *_SKEWED),
    "unpaired": Case(unpaired, *_SKEWED),
}


class Small(Simulator):
    name = "small"
    case: str = parameter(..., "", "Which one")

    def outputs(self):
        return ["cost", "room"]

    def run(self, controls, seed):
        cost, room = CASES[self.case].run(np.array(controls["x"], dtype=float), np.random.default_rng(seed))
        return {"cost": cost, "room": room}


def model(name):
    case = CASES[name]
    control = {"min": case.low, "max": case.high} | ({"start": case.start} if case.start else {})
    content = {"simulator": {"type": "small", "parameters": {"case": name}}, "controls": {"x": control}}
    limit = {"holds": {"require": "room >= 0", "probability": case.probability}}
    return content | {"minimize": "cost", "constraints": limit if case.probability else {}}


def rescored(name, x, size=3000):
    """The mean cost, and the chance that it holds: in closed form, or on seeds that no search has seen."""
    case = CASES[name]
    if case.cost:
        return case.cost(x), case.chance(x)
    outcomes = np.array([case.run(np.array(x), np.random.default_rng([7, seed])) for seed in range(size)])
    return outcomes[:, 0].mean(), np.mean(outcomes[:, 1] >= 0)


@hookimpl
def soda_net_simulators():
    return [Small]
