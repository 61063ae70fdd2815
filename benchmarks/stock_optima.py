"""The true cost of a stock rule on each model in `stock_models`, by code that does not use soda-net.

Costs are long-run means for one period, but totals for `by_period` and `overtime`. Stock in transit is free.
The instances are from Snyder and Shen (`base_stock`, `serial3`), Zheng and Federgruen (`min_max`), Zipkin
(`lost_sales`), Bijvank, Bhulai and Huh (`lost_sales_order_cost`), the test bed of hindsight differentiable policy
optimisation (`serial4`), Böttcher, Asikis and Fragkos (`two_sources`), Rossi's inventoryanalytics (`by_period`) and
SDDP.jl (`overtime`), as public repositories give them. The others are made up.
"""

import itertools
import math
from pathlib import Path

import numpy as np
import yaml
from scipy import signal, sparse, stats

import stock_events

MODELS = Path(__file__).parent / "stock_models"
_STEP = 0.01


def poisson(mean):
    counts = np.arange(int(mean + 9 * mean**0.5 + 9))
    return list(zip(counts.tolist(), stats.poisson.pmf(counts, mean).tolist(), strict=True))


def long_run(start, step, demand):
    """The means of a chain's figures. `step(state, demand)` gives the next state, and the figures."""
    places, moves, figures = {start: 0}, [], []
    for state in (states := [start]):
        figures.append(0.0)
        for amount, chance in demand:
            following, found = step(state, amount)
            if following not in places:
                places[following] = len(states)
                states.append(following)
            moves.append((chance, places[following], places[state]))
            figures[-1] = figures[-1] + chance * np.array(found, dtype=float)
    chances, rows, columns = zip(*moves, strict=True)
    matrix, weights = (
        sparse.csr_array((chances, (rows, columns)), shape=(len(states),) * 2),
        np.eye(1, len(states))[0],
    )
    for _ in range(100_000):
        before, weights = weights, (weights + matrix @ weights) / 2
        if np.abs(weights - before).sum() < 1e-11:
            break
    return weights / weights.sum() @ np.array(figures)


def min_max(point, level, mean, lead, holding, shortage, order_cost):
    """With a backlog: the cost and the fill rate, as means over a cycle from one order to the next."""
    counts, raised = np.arange(int(mean * (lead + 1) * 4 + 60)), np.arange(level, min(point, level - 1), -1)
    one, early, late = (stats.poisson.pmf(counts, mean * periods) for periods in (1, lead, lead + 1))
    visits = signal.lfilter([1], (counts == 0) - one, raised == level)
    spare = np.maximum(raised[:, None] - counts, 0)
    left = spare @ late
    cost = holding * left + shortage * (left - raised + mean * (lead + 1))
    return (order_cost + visits @ cost) / visits.sum(), visits @ (spare @ early - left) / mean / visits.sum()


def lost_sales(point, level, cap, mean, lead, holding, shortage, order_cost):
    def step(state, demand):
        held, *coming = state
        position = held + sum(coming)
        order = max(min(level - position, cap), 0) if position <= point else 0
        left, coming = max(held - demand, 0), [*coming, order]
        cost = holding * left + shortage * max(demand - held, 0) + order_cost * (order > 0)
        return (left + coming[0], *coming[1:]), cost

    return long_run((level, *[0] * (lead - 1)), step, poisson(mean))


def capacitated(level, capacity, mean, holding, shortage):
    """A lead time of 1. The state is what still waits to be started."""
    counts = np.arange(int(8 * mean + 40))
    chances = stats.poisson.pmf(counts, 2 * mean)

    def step(waiting, demand):
        net = level - waiting - counts
        return min(max(waiting + demand - capacity, 0), 400), chances @ np.maximum(
            holding * net, -shortage * net
        )

    return long_run(0, step, poisson(mean))


def _cut_normal(mean, sd):
    edges = (np.arange(int((mean + 8 * sd) / _STEP)) + 0.5) * _STEP
    return np.diff(stats.norm.cdf(edges, mean, sd), prepend=0.0)


def _added(chances, demand, periods):
    for _ in range(periods):
        chances = signal.fftconvolve(chances, demand)
    return chances


def _less(chances, level):
    """The mean that is left of a level, and the law of what is short."""
    amounts = np.arange(len(chances)) * _STEP
    places = np.maximum(amounts - level, 0) / _STEP
    below, part = places.astype(int), places % 1
    short = np.bincount(below, chances * (1 - part), len(chances) + 1) + np.bincount(
        below + 1, chances * part, len(chances) + 1
    )
    return chances @ np.maximum(level - amounts, 0), short


def _mean(chances):
    return chances @ np.arange(len(chances)) * _STEP


def serial(levels, leads, holdings, shortage, mean, sd):
    """From the supplier on. A stage's backorders delay the next, and the last stage covers one period more."""
    demand, short, cost = _cut_normal(mean, sd), np.ones(1), 0.0
    for level, lead, holding in zip(levels, [*leads[:-1], leads[-1] + 1], holdings, strict=True):
        left, short = _less(_added(short, demand, lead), level)
        cost += holding * left
    return cost + shortage * _mean(short)


def assembly(widget, quick, slow):
    """The parts take 1 and 3 periods, and the scarcer holds both up."""
    demand = _cut_normal(5, 1)
    _, late = _less(_added(np.ones(1), demand, 2), 0.0)
    amounts = np.arange(len(late)) * _STEP
    # The wait is max(0, the last period's demand less the lower of two margins).
    margins = np.minimum(quick, slow - amounts)
    shifts = np.rint(margins / _STEP).astype(int)
    offset = shifts.max()
    spread = signal.fftconvolve(np.bincount(offset - shifts, late), demand)
    _, wait = _less(spread, offset * _STEP) if offset >= 0 else (0, np.pad(spread, (-offset, 0)))
    left, short = _less(_added(wait, demand, 1), widget)
    parts = quick + slow - 4 * _mean(demand) + 2 * _mean(wait)
    return 7 * left + 37.12 * _mean(short) + 2 * parts


def two_sources(fast, level, cap):
    def step(state, demand):
        net, first, second = state
        rushed = max(fast - net - first, 0)
        slow = min(max(level - net - first - rushed - second, 0), cap)
        left = net + first + rushed - demand
        return (left, second, slow), 20 * rushed + 5 * max(left, 0) + 495 * max(-left, 0)

    return long_run((0, 0, 0), step, [(amount, 0.2) for amount in range(5)])


def by_period(points, levels, means=(20, 40, 60, 40), order_cost=100, shortage=10):
    states, cost = {0: 1.0}, 0.0
    for point, level, mean in zip(points, levels, means, strict=True):
        following = {}
        for (net, chance), (demand, share) in itertools.product(states.items(), poisson(mean)):
            raised = max(level, net) if net <= point else net
            left = raised - demand
            cost += chance * share * (order_cost * (raised > net) + max(left, -shortage * left))
            following[left] = following.get(left, 0.0) + chance * share
        states = following
    return cost


def overtime(targets):
    cost = 0.0
    for needs in itertools.product([100], [100, 300], [100, 300]):
        stored = 0.0
        for need, target in zip(needs, targets, strict=True):
            regular = min(200, max(need - stored + target, 0))
            extra = max(need - stored - regular, 0)
            stored += regular + extra - need
            cost += (100 * regular + 300 * extra + 50 * stored) / 4
    return cost


def _plant(controls):
    """Simulated, since nothing exact is known. A fill rate that is clearly missed costs infinity."""
    model = yaml.safe_load((MODELS / "plant.yaml").read_text("utf-8"))
    found = stock_events.simulate(model, controls, 40_000, seed=7)
    is_met = all(rate + 3 * error >= 0.98 for rate, error in found.fill_rates.values())
    return found.cost[0] / model["periods"] if is_met else math.inf


def _filling(controls):
    cost, fill_rate = min_max(controls["widget.reorder_point"], controls["widget.level"], 10, 2, 1, 0, 64)
    return cost if fill_rate >= 0.95 else math.inf


def _levels(controls, *items):
    return [controls[f"{item}.level"] for item in items]


# For each model: the best that its rule can do, and the cost of some controls.
KNOWN = {
    "base_stock": (4.4668, lambda c: serial(_levels(c, "widget"), [4], [0.18], 0.7, 50, 8)),
    "capacitated": (8.1324, lambda c: capacitated(c["widget.level"], 6, 5, 1, 9)),
    "min_max": (35.0216, lambda c: min_max(c["widget.reorder_point"], c["widget.level"], 10, 0, 1, 9, 64)[0]),
    "min_max_fill_rate": (32.6683, _filling),
    "lost_sales": (
        4.7978,
        lambda c: lost_sales(math.inf, c["widget.level"], c["widget.max_order"], 5, 4, 1, 4, 0),
    ),
    "lost_sales_order_cost": (
        11.4974,
        lambda c: lost_sales(
            c["widget.reorder_point"], c["widget.level"], c["widget.max_order"], 5, 2, 1, 14, 5
        ),
    ),
    "serial3": (
        17.6602,
        lambda c: serial(_levels(c, "stage3", "stage2", "widget"), [2, 1, 0], [2, 4, 7], 37.12, 5, 1),
    ),
    "serial4": (
        10.7339,
        lambda c: serial(
            _levels(c, "stage4", "stage3", "stage2", "widget"), [2, 4, 3, 4], [0.1, 0.2, 0.5, 1], 9, 5, 2
        ),
    ),
    "assembly": (18.1169, lambda c: assembly(*_levels(c, "widget", "part2", "part3"))),
    "two_sources": (23.1209, lambda c: two_sources(c["fast"], c["level"], c["cap"])),
    "by_period": (
        332.177,
        lambda c: by_period(c["widget.reorder_point"].values(), c["widget.level"].values()),
    ),
    "overtime": (62_500, lambda c: overtime(c["target"].values())),
    "plant": (853, _plant),
}
