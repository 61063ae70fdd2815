"""Against optima known without soda-net. `benchmarks/accuracy.py` runs every model on ten seeds."""

import json

import numpy as np
import pytest
from scipy import stats

import soda_core
from known import cases, generator
from support import QUICK, STOCK, query

# These take ten seconds or more each at full accuracy, so they are left to the benchmark.
SLOW = {"field_camp", "hundred_depots", "maintenance", "rare_failures", "seven_sources", "tolerances"}


def check(path, truth, algorithm=None, seed=1, within=0.005):
    result = soda_core.optimize(path, algorithm=algorithm, seed=seed, workers=1)
    assert result.status == "certified"
    cost, probabilities = truth.at(result.controls)
    assert abs(cost / truth.optimum - 1) < within
    assert np.all(probabilities >= [constraint["required"] for constraint in result.constraints.values()])
    assert abs(result.objective["mean"] - cost) <= 2 * (
        result.objective["high"] - result.objective["mean"]
    ) + 1e-9 * abs(cost)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(cases.NAMES) - SLOW))
def test_soda_plus_is_within_half_a_percent(name, either_route):
    check(cases.MODELS / f"{name}.yaml", cases.truth(name))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 6])
def test_a_plan_at_a_corner_does_not_hold_by_rounding_alone(seed, either_route):
    """The optimum orders a third of 100 from each supplier, which no float is."""
    result = soda_core.optimize(cases.MODELS / "outages.yaml", seed=seed, workers=1)
    assert 100 + 1e-8 < sum(sorted(result.controls["order"])[:3]) < 100.01


def test_a_control_at_a_stationary_point_does_not_stall_the_others(sampled):
    """On this seed the crew's slope is nearly 0 from the start."""
    check(cases.MODELS / "magnitudes.yaml", cases.truth("magnitudes"), seed=8, within=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("number", [2, 3, 8, 9])
def test_soda_plus_on_generated_models(write, number, either_route):
    content, truth = generator.generate(number)
    check(write(json.dumps(content), "model.json"), truth, seed=number)


@pytest.mark.parametrize("name", ["cattle_feed", "press_line"])
def test_g_soda_is_within_half_a_percent_where_thresholds_suffice(name):
    check(cases.MODELS / f"{name}.yaml", cases.truth(name), "g-soda")


def test_the_references_agree_with_the_published_optima():
    published = {
        "cattle_feed": 29.8943,
        "press_line": 543.802,
        "blending": 6.44898,
        "split_order": 1343.32,
        "spare_stock": 438.725,
        "short_column": 216.204,
    }
    assert {name: cases.truth(name).optimum for name in published} == pytest.approx(published, rel=3e-6)


def test_the_result_prices_the_uncertainty_and_each_probability(write, either_route):
    result = soda_core.optimize(write(STOCK), seed=1, workers=1)
    plain = result.uncertainty["mean_value_plan"]
    assert (plain["promised"], plain["constraints"]["covered"]["estimate"]) == pytest.approx(
        (100, 0.5), abs=0.005
    )
    assert result.uncertainty["cost"] == pytest.approx(10 * stats.norm.ppf(0.9), abs=0.3)
    assert result.constraints["covered"]["cost_per_point"] == pytest.approx(
        10 * np.diff(stats.norm.ppf([0.9, 0.91]))[0], rel=0.1
    )


def test_the_first_plan_shown_already_holds_on_a_skewed_draw(write, sampled):
    soda_core.optimize(write(STOCK.replace("normal(mean, 10)", "exponential(mean)")), seed=1, workers=1)
    [(controls,)] = query(
        "SELECT controls FROM steps JOIN candidates c ON best = c.number ORDER BY steps.number LIMIT 1"
    )
    assert 0.9 < stats.expon.cdf(json.loads(controls)[0], scale=100) < 0.92


@pytest.mark.slow
@pytest.mark.parametrize("effort", [0.1, 0.3])
def test_a_joint_constraint_that_cannot_be_met_ends_the_search(write, effort):
    """The best probability is Φ(2.5)²⁰ = 0.883. With the larger effort, a wave of starts overdraws the budget."""
    model = write("""
        controls: {x: {min: 0, max: 200, size: 20}}
        minimize: sum(x)
        constraints:
          room: sum(x) <= 2500
          all: {require: ["x >= normal(100, 10, size=20)"], probability: 0.9}
    """)

    def watch(update):
        assert query("SELECT count(*) FROM steps") < [(200,)]

    result = soda_core.optimize(model, options=QUICK | {"effort": effort}, seed=1, workers=1, progress=watch)
    assert (result.status, result.missed) == ("uncertified", ["all"])
    assert 0.87 < result.constraints["all"]["estimate"] < 0.887


def test_a_budget_with_no_room_for_another_unit_is_the_bottleneck(write):
    model = write("""
        controls: {spares: {min: 0, max: 30, type: integer}}
        minimize: 10 * spares
        constraints:
          budget: 10 * spares <= 55
          shelf: spares <= 20
          covered: {require: spares >= poisson(4), probability: 0.95}
    """)
    result = soda_core.optimize(model, options=QUICK, seed=1, workers=1)
    assert result.controls == {"spares": 5}
    assert result.diagnosis["bottleneck"] == ["'budget' is tight"]


def test_a_closed_source_does_not_hide_the_price_of_a_probability(write):
    model = write("""
        controls: {open: {type: binary, size: 2}, order: {min: 0, max: 900, size: 2}}
        minimize: sum([10, 500] * open + [1, 3] * order)
        constraints:
          linked: order <= 900 * open
          covered: {require: "sum(order) >= normal(100, 10)", probability: 0.9}
    """)
    result = soda_core.optimize(model, options=QUICK, seed=1, workers=1)
    assert result.controls["open"] == [1, 0]
    assert result.constraints["covered"]["cost_per_point"] == pytest.approx(
        10 * np.diff(stats.norm.ppf([0.9, 0.91]))[0], rel=0.15
    )


def test_four_nines_are_certified(write):
    result = soda_core.optimize(
        write(STOCK), overrides={"probability": 0.9999}, options=QUICK, seed=1, workers=1
    )
    assert result.status == "certified"
    assert 0.9999 <= stats.norm.cdf(result.controls["stock"], 100, 10) < 0.99993


@pytest.mark.parametrize("algorithm", ["soda-plus", "g-soda"])
def test_regions_where_the_model_is_undefined_do_not_end_a_run(write, algorithm):
    model = write("""
        controls: {x: {min: 0, max: 10}}
        minimize: (x - 8)**2 + 0.001 * sqrt(x - uniform(5, 6))
        constraints:
          c: {require: "log(x - normal(6, 1)) >= -9", probability: 0.9}
    """)
    result = soda_core.optimize(model, algorithm=algorithm, seed=1, workers=1)
    assert (result.status, result.controls["x"]) == ("certified", pytest.approx(8, abs=0.01))
    assert any("log in c (model.yaml:4)" in cause for cause in result.faults)


@pytest.mark.slow
def test_soda_plus_is_no_dearer_than_g_soda_on_the_papers_kind_of_network():
    """`make packaging` runs the larger examples."""
    model = soda_core.load("bracket-line", overrides={"guarantee": "balances"})
    plus, paper = (
        soda_core.optimize(model, algorithm=name, seed=1, workers=1) for name in ("soda-plus", "g-soda")
    )
    assert (plus.status, paper.status) == ("certified", "certified")
    assert plus.objective["low"] <= paper.objective["high"]
    for result in (plus, paper):
        again = soda_core.simulate(model, result, replications=400_000, seed=77, workers=1)
        assert min(constraint["estimate"] for constraint in again.constraints.values()) >= 0.95
        assert again.objective["mean"] == pytest.approx(result.objective["mean"], rel=1e-3)


def test_a_solver_that_refuses_the_mean_value_model_does_not_fail_a_certified_run(write, monkeypatch):
    def refuse(*_):
        raise RuntimeError("no such operation")

    monkeypatch.setattr("soda_core.solvers.backends.pyomo_form.PyomoForm.bodies", refuse)
    model = write(
        STOCK.replace("max: 300", "max: 300, type: integer").replace("minimize: stock", "minimize: stock**2")
    )
    result = soda_core.optimize(model, options=QUICK, seed=1, workers=1)
    assert result.status == "certified"
    assert "no such operation" in result.warnings[0]
