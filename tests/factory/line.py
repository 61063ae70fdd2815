"""A line of one counted step on one group of machines, and its optimum by enumeration. It uses none of soda-net."""

from functools import cache

import numpy as np
from scipy import stats

from factory.plant import hours_up
from shops import bought, operation, shop

PERIOD, PRICE, UNIT_COST, SCRAP, MINUTES, MACHINE = 40, 6, 2, 0.05, 12, 450
DEMANDS = {
    "fixed": (300, lambda made: 1.0 * (made >= 300)),
    "normal": ("normal(300, 20)", stats.norm(300, 20).cdf),
    "poisson": ("poisson(300)", stats.poisson(300).cdf),
    "history": (
        "empirical([250, 280, 300, 310, 390])",
        lambda made: np.searchsorted([250, 280, 300, 310, 390], made, "right") / 5,
    ),
}


def line(demand="normal", minutes=MINUTES, **keys):
    processes = {
        "bars": bought("bar", PRICE),
        "turn": operation("bar", "shaft", "lathes", cycle_min=minutes, scrap_rate=SCRAP, unit_cost=UNIT_COST),
    }
    lathes = {"count": {"min": 0, "max": 6}, "cost": MACHINE, "mtbf_h": 30, "mttr_h": 2}
    return shop(
        processes, {"shaft": DEMANDS[demand][0]}, period_h=PERIOD, resources={"lathes": lathes}, **keys
    )


@cache
def _hours(count):
    return np.sort(hours_up(np.random.default_rng(count), 200_000, count, PERIOD, 30, 2))


def delivers(demand, bars, count, minutes=MINUTES, extra=0):
    """`extra` shafts are bought."""
    made = np.arange(bars + 1)
    arrives = stats.binom.pmf(made, bars, 1 - SCRAP) @ DEMANDS[demand][1](made + extra)
    return arrives * (1 - np.searchsorted(_hours(count), bars * minutes / 60) / 200_000)


def cheapest(demand, minutes=MINUTES, required=0.95, counts=range(1, 7)):
    """Infinite if nothing delivers."""
    costs = [
        next((bars for bars in range(250, 480) if delivers(demand, bars, count, minutes) >= required), np.inf)
        * (PRICE + UNIT_COST)
        + count * MACHINE
        for count in counts
    ]
    return min(costs)
