"""A shop's bound is never above the cost of a plan that delivers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import soda_core
from factory.line import DEMANDS, cheapest, line
from factory.plant import hours_up, play
from shops import bought, operation, routed_shop, shop
from soda_core.simulation.batches import Workspace
from soda_core.solvers.relaxation import forced_means
from soda_core.solvers.relaxation.shop_bound import BoundShop


@pytest.fixture
def bound(saved):
    return lambda model: BoundShop().run(Workspace(soda_core.load(saved(model))))


@pytest.mark.slow
@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.parametrize("required", [0.3, 0.7, 0.95])
@pytest.mark.parametrize("minutes", [5, 12, 13.2, 20])
def test_it_is_below_the_optimum_of_enumeration(bound, demand, required, minutes):
    assert bound(line(demand, minutes, probability=required)) <= cheapest(demand, minutes, required)


def test_it_is_close_where_demand_is_what_scatters_and_the_result_says_so(saved, cli):
    result = cli("optimize", saved(line()), "--seed", 1, "--workers", 1, "--json").json
    known = result["optimality"]
    assert (known["kind"], 0.98 * cheapest("normal") < known["bound"] <= cheapest("normal")) == (
        "proven",
        True,
    )
    assert known["gap"] == pytest.approx(1 - known["bound"] / result["objective"]["mean"])
    assert "Proven: no plan costs less than" in cli("show").out
    assert cli("audit").status == 0


def test_a_fixed_demand_forces_its_probabilitys_share_on_the_mean_supply(bound):
    """100 units that arrive nineteen times in twenty are 95 on average, which takes an order of 190."""
    source = {
        "type": "formula",
        "makes": "part",
        "controls": {"rate": {"min": 0, "max": 500}},
        "throughput": "rate",
        "output": "rate * uniform(0, 1)",
        "metrics": {"cost": "3 * rate"},
    }
    assert bound(shop({"source": source}, {"part": 100})) == pytest.approx(3 * 2 * 95, rel=1e-3)


def test_luck_that_goes_with_the_demand_is_allowed_for(bound):
    """The yield is high just when the demand is, so an order of 100 always delivers."""
    source = {
        "type": "formula",
        "makes": "part",
        "controls": {"rate": {"min": 0, "max": 500}},
        "throughput": "rate",
        "let": {"season": "uniform(0.2, 1)"},
        "output": "rate * season",
        "metrics": {"cost": "rate"},
    }
    model = shop({"source": source}, {"part": "100 * source.season"})
    assert 80 < bound(model) <= 100


@pytest.mark.parametrize(
    "change",
    [
        {"guarantee": "balances"},
        {"minimize": {"of": "cost + shaft.made", "quantile": 0.9}},
        {"demand": {"shaft": 300, "bar": "normal(5, 20)"}},
        {"minimize": "cost - shaft.made * normal(1, 1) ** 3"},
    ],
    ids=["balances", "a quantile", "a shared demand that can be negative", "an unbounded objective"],
)
def test_it_declines_what_it_cannot_vouch_for(bound, change):
    assert bound(line()) is not None and bound(line() | change) is None


def test_it_declines_a_loop(bound):
    model = line()
    model["processes"]["turn"]["scrap"] = "reject"
    model["processes"]["melt"] = operation("reject", "bar")
    assert bound(model) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_it_is_below_a_plan_that_another_simulator_sees_deliver(saved, bound, seed):
    model = routed_shop(15, seed, demand_sd=0) | {"probability": (0.5, 0.8, 0.9, 0.97)[seed]}
    model["processes"]["second"] = bought("C0_1", 7, yield_mean=0.9, yield_sd=0.05)
    result = soda_core.optimize(saved(model), seed=1, workers=1, options={"effort": 0.2})
    lots = {
        f"{name}.lot": step["controls"]["lot"]
        for name, step in model["processes"].items()
        if "controls" in step
    }
    paid, delivered, _ = play(model, lots | result.controls, size=40_000)
    assert delivered["P0"].mean() > model["probability"] - 0.008
    assert 0.4 * paid < bound(model) <= paid


@settings(max_examples=25)
@given(st.floats(0.05, 0.99), st.floats(0, 1), st.floats(40, 160))
def test_no_supply_of_two_values_covers_a_demand_with_less(probability, share, other):
    law, chance = stats.norm(100, 15), probability - share * stats.norm.cdf(other, 100, 15)
    if 0 < chance < 1 - share:
        mean = share * other + (1 - share) * max(law.ppf(chance / (1 - share)), 0)
        assert forced_means.least_supply(soda_core.normal(100, 15), probability, True) <= mean


@pytest.mark.parametrize("probability", [0.3, 0.8, 0.95])
def test_no_sure_load_that_fits_so_often_is_above_the_most(probability):
    hours = np.sort(hours_up(np.random.default_rng(1), 200_000, 2, 40, 30, 4))
    fitting = 1 - np.arange(len(hours)) / len(hours)
    best = (hours * fitting)[fitting >= probability].max()
    assert forced_means.most_load(2, (40.0, 30.0, 4.0), probability) == pytest.approx(best, rel=0.005)
