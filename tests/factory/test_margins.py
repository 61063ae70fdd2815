"""The search in margins, against enumeration, closed forms and a simulator of its own."""

import numpy as np
import pytest
from scipy import optimize, stats

import soda_core
from factory.line import DEMANDS, MACHINE, PRICE, UNIT_COST, cheapest, delivers, line
from factory.plant import play
from shops import bought, operation, routed_shop, shop
from soda_core.algorithms.soda_plus import outline
from soda_core.problem.guide import Role
from soda_core.search.margins.lagrangian import MarginDescent
from soda_core.search.margins.margin_tasks import MarginMachinery
from soda_core.search.margins.sample import MarginSample
from soda_core.simulation.streams import Draws, Stream


@pytest.fixture
def solve(saved, monkeypatch):
    """With no help from descents on raw controls."""
    for step in ("set_out", "explore", "choose_integers", "refine", "certify_the_best"):
        monkeypatch.setattr(outline, step, lambda _: None)

    def solve(model, **settings):
        result = soda_core.optimize(saved(model), seed=1, workers=1, **settings)
        assert result.status == "certified"
        return result

    return solve


def cost(result):
    return result.objective["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("demand", DEMANDS)
def test_bars_and_machines_are_those_that_enumeration_finds(solve, demand):
    result = solve(line(demand))
    assert (
        delivers(demand, round(result.controls["bars.order"] * 40), result.controls["lathes.count"]) >= 0.95
    )
    assert cheapest(demand) <= cost(result) + 1e-6 <= cheapest(demand) + 2 * (PRICE + UNIT_COST)


def test_overtime_takes_the_place_of_a_machine_that_is_hardly_needed(solve):
    minutes, keys = (
        11.2,
        {"controls": {"overtime": {"min": 0, "max": 0.3}}, "minimize": "cost + 1500 * overtime"},
    )
    result = solve(line(minutes=f"{minutes} / (1 + overtime)", **keys))
    best = min(
        cheapest("normal", minutes / (1 + more), counts=[2]) + 1500 * more
        for more in np.arange(0, 0.2, 0.005)
    )
    assert best < cheapest("normal", minutes) - 100
    assert (result.controls["lathes.count"], cost(result)) == (2, pytest.approx(best, rel=0.004))


@pytest.mark.parametrize("price", [5, 30])
def test_a_part_is_bought_and_its_machines_go_only_if_that_is_cheaper(solve, price):
    model = line()
    model["processes"]["buy"] = bought("shaft", price)
    result, buying = solve(model), price * stats.norm.ppf(0.95, 300, 20)
    assert cost(result) == pytest.approx(min(buying, cheapest("normal")), rel=0.004)
    assert (result.controls["lathes.count"] == 0) == (price == 5)


@pytest.mark.slow
def test_options_never_make_a_shop_dearer(solve):
    plain, model = routed_shop(30, seed=7), routed_shop(30, seed=7)
    model["resources"]["old"] = {"count": {"min": 0, "max": 2}, "cost": 5000, "mtbf_h": 30, "mttr_h": 6}
    model["processes"]["old_way"] = model["processes"]["C0_1_op1"] | {"needs": "old"}
    model["processes"]["outside"] = bought("C1_2", 60, yield_mean=0.9, yield_sd=0.05)
    assert cost(solve(model)) <= 1.001 * cost(solve(plain))


@pytest.mark.slow
@pytest.mark.parametrize("final_scrap", [0.01, 0])
def test_a_shops_plan_delivers_in_another_simulator_with_little_to_spare(solve, final_scrap):
    model = routed_shop(30, seed=3, demand_sd=0, final_scrap=final_scrap)
    result = solve(model)
    lots = {
        f"{name}.lot": step["controls"]["lot"]
        for name, step in model["processes"].items()
        if "controls" in step
    }
    paid, delivered, _ = play(model, lots | result.controls, size=100_000)
    assert paid == pytest.approx(cost(result))
    assert all(0.948 < arrives.mean() < 0.975 for arrives in delivered.values())
    assert all(result.controls[name] == lot["max"] for name, lot in lots.items() if isinstance(lot, dict))


def pumps(**bearings):
    processes = {
        "bearings": bought("bearing", 3, **bearings),
        "bars": bought("bar", 18),
        "turn": operation({"bar": 0.25}, "shaft", scrap_rate=0.03),
        "join": operation({"shaft": 1, "bearing": 2}, "pump"),
    }
    return shop(processes, {"pump": 500}, period_h=80)


SHAFTS = next(count for count in range(500, 600) if stats.binom.sf(499, count, 0.97) >= 0.95)


def test_a_sure_part_for_a_fixed_demand_gets_no_margin(solve):
    controls = solve(pumps()).controls
    assert (controls["bearings.order"] * 80, controls["bars.order"] * 320) == pytest.approx((1000, SHAFTS))


def test_more_is_bought_than_is_needed_to_reach_a_price_break(solve):
    result = solve(pumps(price_breaks=[{"quantity": 13, "price": 2.5}], discount="all_units"))
    assert cost(result) == pytest.approx(13 * 80 * 2.5 + SHAFTS * 4.5, rel=5e-4)


def test_rework_counts_towards_the_demand(solve):
    processes = {
        "bars": bought("bar", 10),
        "turn": operation("bar", "shaft", scrap_rate=0.2) | {"scrap": "reject"},
        "mend": operation("reject", "shaft", scrap_rate=0.5),
    }
    bars = next(count for count in range(400, 600) if stats.binom.sf(399, count, 0.9) >= 0.95)
    assert (
        10 * bars
        <= cost(solve(shop(processes, {"shaft": 400}, period_h=40))) + 1e-6
        <= 10 * (bars + 1) + 1e-5
    )


def test_the_deepest_of_a_settings_valleys_is_found(solve):
    step = {
        "type": "formula",
        "makes": "part",
        "controls": {"rate": {"min": 0, "max": 500}, "t": {"min": 0, "max": 10}},
        "throughput": "rate",
        "output": "rate * beta(40, 1)",
        "metrics": {"cost": "rate * (3 + sin(3 * t) + 0.05 * (t - 8) ** 2)"},
    }
    # A second user keeps the model from an exact form.
    model = shop({"step": step, "pack": operation("part", "box", scrap_rate=1e-9)}, {"box": 100})
    settings = np.linspace(0, 10, 100_001)
    best = settings[np.argmin(np.sin(3 * settings) + 0.05 * (settings - 8) ** 2)]
    assert solve(model).controls["step.t"] == pytest.approx(best, abs=0.02)


def test_a_constraint_on_a_mean_is_met_closely(solve):
    rule = {"require": "min(shaft.made, shaft.demand) >= 0.995 * shaft.demand", "on": "mean"}
    result = solve(line(probability=0.5, constraints={"filled": rule}))

    def spare(bars):
        gap, sd = 0.95 * bars - 300, np.hypot(20, np.sqrt(bars * 0.0475))
        return 1.5 - (sd * stats.norm.pdf(gap / sd) - gap * stats.norm.sf(gap / sd))

    assert cost(result) == pytest.approx(optimize.brentq(spare, 300, 400) * 8 + 2 * MACHINE, rel=0.005)


def test_controls_have_roles_whatever_they_are_called():
    model = soda_core.Model(guarantee="delivery", period_h=8)
    model.resource("crews", count=model.control("gangs", 1, 4, type="integer"))
    model.process("buy", "supplier", makes="bar", parameters={"order_charge": 1})
    model.process(
        "cut",
        "sawing",
        uses="bar",
        makes="pin",
        needs="crews",
        parameters={"setup_min": 5},
        controls={"rate": {"max": 9}},
    )
    model.demand("pin", 10)
    roles = {
        control.name: control.role
        for control in soda_core.load(model).controls
        if control.role != Role.SETTING
    }
    assert roles == {"gangs": Role.COUNT, "buy.order": Role.FLOW, "cut.rate": Role.FLOW, "cut.lot": Role.LOT}


@pytest.mark.parametrize("name", ["heat-sink", "gearbox-shop"])
def test_one_sweep_gives_the_lagrangians_gradient(name):
    machinery, draws = MarginMachinery(soda_core.load(name)), Draws(Stream(1, "test", ""), 512)
    pilot, space = machinery.pilot, machinery.space
    u = pilot.start(None, {}, draws)
    descent = MarginDescent(
        MarginSample(machinery.tapes, draws, u), np.full(len(space.problem.chances), 0.05), lambda: None
    )
    at = descent.run(
        descent.begin(u, machinery.reach.unrelaxed, pilot.scatter(u, draws), pilot.dials), 1, 15, 1e-4
    )
    free = space.movable & ~at.held & (space.low < at.u) & (at.u < space.high)
    step = 1e-7 * free * np.maximum(np.abs(at.u), 0.1) * np.random.default_rng(1).standard_normal(len(u))
    above, below = (descent.value(descent.sample.evaluate(at.u + sign * step), at) for sign in (1, -1))
    assert descent.slopes(descent.sample.evaluate(at.u), at) @ step == pytest.approx(
        (above - below) / 2, rel=1e-3
    )
