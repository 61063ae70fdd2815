"""A press that is set up in each period in which it runs, and has one setting for all of them."""

import itertools

import numpy as np
import pytest

import soda_core
from soda_core import Process, Stage, exp, lognormal, total

DEMAND = [0, 200, 200, 400, 300, 300]


class Press(Stage):
    def __init__(self, good):
        self.good = good

    def flow(self, period, item):
        return period.up_to(self.good[period.index], period.room(item))


def hourly(cooling, exp):
    return 4 * 3600 / (8 + cooling) * (1 - 1 / (1 + exp((90 - 267.33 * exp(-cooling / 7)) / 6)))


class Moulding(Process):
    name, over_time = "moulding", True

    def build(self, process):
        hours = process.control("hours", 0, 1, size=process.horizon)
        on = process.control("on", type="binary", size=process.horizon)
        cooling = process.control("cooling_s", 3, 60) * lognormal(1, 0.03)
        process.require("set_up", hours <= on)
        process.metric("cost", total(60 * hours + 20 * on), "$")
        process.each_period(Press(hours * hourly(cooling, exp)))


def best_by_enumeration():
    """With half a per cent for the noise, and each piece made as late as its set-ups allow."""
    rate, costs = hourly(np.linspace(3, 60, 5000), np.exp).max() * 0.995, {}
    for on in itertools.product((0, 1), repeat=6):
        owed, made = 0, np.zeros(6)
        for period in reversed(range(6)):
            made[period] = min(owed, rate * on[period])  # the rack passes it on a period later
            owed += DEMAND[period] - made[period]
        if owed < 1e-9:
            costs[on] = 20 * sum(on) + 60 * made.sum() / rate + 0.01 * np.cumsum(made - DEMAND).sum()
    return min(costs.items(), key=lambda entry: entry[1])


@pytest.mark.slow
def test_the_set_ups_fall_in_the_best_periods():
    model = soda_core.Model("lids", horizon=6, guarantee="delivery")
    model.process("mould", Moulding(), makes="lid")
    model.process(
        "rack", "inventory", uses="lid", makes="stocked", parameters={"capacity": 3000, "holding_cost": 0.01}
    )
    model.demand("stocked", DEMAND)
    result, (on, cost) = soda_core.optimize(model, seed=2, workers=1), best_by_enumeration()
    assert (result.status, tuple(result.controls["mould.on"])) == ("certified", on)
    assert cost < result.objective["mean"] < 1.015 * cost  # the margin for the noise costs the rest
    assert "leave out those that are given only in total: mould" in repr(result)


def test_a_horizon_that_is_too_long_is_refused_from_its_first_periods(monkeypatch):
    periods = []
    monkeypatch.setattr("soda_core.limits.GRAPH_NODES", 20_000)
    monkeypatch.setattr(Press, "flow", lambda _, period, __: periods.append(period) or long_formula())
    model = soda_core.Model("lids", horizon=1000)
    model.process("mould", Moulding(), makes="lid")
    model.demand("lid", list(range(1000)))
    with pytest.raises(soda_core.InputError, match="more than the limit"):
        soda_core.load(model)
    assert len(periods) <= 100


def long_formula():
    return sum(lognormal(1, 0.1) ** 2 for _ in range(10))
