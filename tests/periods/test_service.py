"""Optima and certificates, against closed forms and Markov chains."""

import numpy as np
import pytest
from scipy import optimize, stats

import soda_core as soda
import stock_optima
from soda_core.simulation.mean_bounds import share_bound
from soda_core.simulation.tally import Moments

FREE = {"price": 0, "yield_mean": 1, "capacity": 1e6}
PUBLISHED = {
    "base_stock": {"widget.level": 264.76},
    "capacitated": {"widget.level": 17},
    "min_max": {"widget.reorder_point": 6, "widget.level": 40},
    "min_max_fill_rate": {"widget.reorder_point": 26, "widget.level": 59},
    "lost_sales": {"widget.level": 26, "widget.max_order": 5},
    "lost_sales_order_cost": {"widget.reorder_point": 17, "widget.level": 23, "widget.max_order": 7},
    "serial3": {"widget.level": 6.49, "stage2.level": 5.53, "stage3.level": 10.69},
    "serial4": {"widget.level": 32.36, "stage2.level": 16.64, "stage3.level": 23.82, "stage4.level": 10.36},
    "assembly": {"widget.level": 6.49, "part2.level": 5.37, "part3.level": 16.42},
    "two_sources": {"fast": 4, "level": 9, "cap": 3},
    "by_period": {
        "widget.reorder_point": dict(zip("1234", (15, 28, 55, 28), strict=True)),
        "widget.level": dict(zip("1234", (67, 49, 109, 49), strict=True)),
    },
    "overtime": {"target": {"1": 100, "2": 100, "3": 0}},
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_known_optimum_costs_what_is_known(name):
    best, score = stock_optima.KNOWN[name]
    assert score(PUBLISHED[name]) == pytest.approx(best, rel=3e-4)
    found = soda.simulate(
        stock_optima.MODELS / f"{name}.yaml", PUBLISHED[name], replications=8000, seed=1, workers=1
    )
    periods = found.periods if found.warm_up else 1
    width = (found.objective.high - found.objective.low) / periods
    assert found.objective.mean / periods == pytest.approx(best, abs=width + 1e-3 * best)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "serial3" else pytest.param(name, marks=pytest.mark.slow)
        for name in stock_optima.KNOWN
    ],
)
def test_the_best_of_a_rule_is_found(name):
    best, score = stock_optima.KNOWN[name]
    result = soda.optimize(stock_optima.MODELS / f"{name}.yaml", seed=11)
    assert result.status == "certified"
    assert score(result.controls) <= best * (1.015 if name == "plant" else 1.003)


def base_stock(periods, demand, **terms):
    model = soda.Model(periods=periods, warm_up=3)
    model.process("buy", "supplier", makes="part", lead_periods=0, parameters=FREE)
    model.stock("part", "order_up_to", holding_cost=1)
    model.demand("part", demand, **terms)
    return model


def fill_rate(level):
    score = (level - 100) / 20
    return 1 - 20 * (stats.norm.pdf(score) - score * stats.norm.sf(score)) / 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "least", "guarantee"),
    [
        ({}, stats.norm.ppf(0.95, 100, 20), "exact"),
        ({"probability": 0.9, "each_period": True}, stats.norm.ppf(0.9, 100, 20), "exact"),
        ({"probability": 0.8, "jointly": True}, stats.norm.ppf(0.8 ** (1 / 6), 100, 20), "exact"),
        (
            {"fill_rate": 0.99},
            optimize.brentq(lambda level: fill_rate(level) - 0.99, 100, 200),
            "approximate",
        ),
    ],
)
def test_each_kind_of_service_is_met_with_little_to_spare(terms, least, guarantee):
    result = soda.optimize(base_stock(6, soda.normal(100, 20), **terms), seed=2, workers=1)
    assert (result.status, result.guarantee) == ("certified", guarantee)
    assert least <= result.controls["part.level"] <= least + 0.25
    assert len(result.constraints) == (6 if "each_period" in terms else 1)
    assert all(each.required <= each.lower_bound <= each.estimate for each in result.constraints.values())


@pytest.mark.slow
def test_a_share_of_periods_with_whole_demand_takes_the_least_step():
    result = soda.optimize(base_stock(20, soda.poisson(5), probability=0.9), seed=3, workers=1)
    assert result.status == "certified"
    assert 8 <= result.controls["part.level"] <= 8.05 and stats.poisson.cdf(7, 5) < 0.9 < stats.poisson.cdf(
        8, 5
    )


@pytest.mark.parametrize("terms", [{"probability": 0.95}, {"fill_rate": 0.99}])
def test_periods_that_move_together_do_not_count_as_a_larger_sample(terms):
    """One draw for all periods. The level falls just short, so no sample may prove the service."""
    least = (
        stats.norm.ppf(0.949, 100, 20)
        if "probability" in terms
        else optimize.brentq(lambda x: fill_rate(x) - 0.9897, 100, 200)
    )
    model = soda.Model(periods=40, warm_up=1)
    model.process("buy", "supplier", makes="part", parameters=FREE)
    model.stock("part", "order_up_to", level=least)
    model.demand("part", model.once("rate", soda.normal(100, 20)), **terms)
    problem = soda.load(model)
    found = [
        soda.simulate(problem, replications=1000, seed=seed, confidence=0.999, workers=1)
        for seed in range(40)
    ]
    assert all(each.missed for each in found)


def test_the_bound_on_a_share_holds_where_shortages_are_rare_and_long():
    rng, size, error = np.random.default_rng(1), 300, 0.05
    shares = 1.0 - (rng.random((4000, size)) < 0.01)
    bounds = [share_bound(Moments(size, row.mean(), row.var() * size), error) for row in shares]
    assert np.mean(np.array(bounds) > 0.99) <= error
    assert share_bound(Moments(10**6, 0.96, 10**6 * 0.01**2), 0.005) == pytest.approx(
        0.96 - 3.46e-5 - 1.398e-5, abs=1e-7
    )


def test_a_formulas_constraints_count_periods_as_service_does(write):
    text = """
    periods: 4
    parameters: {most: {over: period, values: [9, 2, 9, 9]}, worth: {over: period, values: [1, 5, 3, 2]}}
    controls: {sell: {over: period, min: 0, max: 20}}
    maximize: worth * sell
    constraints:
      capacity: sell <= most
      budget: {require: sell <= 3, on: mean}
      served: {require: "sell <= normal(10, 2)", probability: 0.9, each_period: true}
    """
    result = soda.optimize(write(text), seed=1, workers=1)
    third = stats.norm.ppf(0.1, 10, 2)
    assert result.status == "certified"
    assert list(result.controls["sell"].values()) == pytest.approx([0, 2, third, 10 - third], abs=0.06)


@pytest.mark.slow
def test_a_machine_is_bought_where_it_saves_more_stock(write):
    """With one machine the shortfall is a random walk near its limit, and with two the level is a newsvendor's."""
    text = """
    periods: 200
    warm_up: 100
    resources: {press: {count: {min: 1, max: 4}, cost: COST}}
    processes:
      buy: {type: supplier, makes: sheet, parameters: {price: 0, yield_mean: 1, capacity: 1000}}
      stamp: {type: operation, uses: sheet, makes: lid, needs: press, lead_periods: 1, parameters: {cycle_min: 10}}
    stock: {lid: {rule: order_up_to, holding_cost: 1, whole: true}}
    demand: {lid: {amount: poisson(5), shortage_cost: 9}}
    """
    costs = {
        count: min((stock_optima.capacitated(level, 6 * count, 5, 1, 9), level) for level in range(12, 20))
        for count in (1, 2)
    }
    saving = costs[1][0] - costs[2][0]
    for share, count in ((0.8, 2), (1.2, 1)):
        result = soda.optimize(write(text.replace("COST", str(share * saving))), seed=1, workers=1)
        assert result.controls == {"press.count": count, "lid.level": costs[count][1]}


def test_a_quantile_of_the_total_is_minimised():
    model = soda.Model(periods=4)
    hedge = model.control("hedge", 0, 1)
    model.minimize(hedge * 10.5 + (1 - hedge) * soda.normal(10, 1) + (hedge - 0.2) ** 2, quantile=0.95)
    best = 0.2 + (2 * stats.norm.ppf(0.95) - 2) / 8
    assert soda.optimize(model, seed=1, workers=1).controls["hedge"] == pytest.approx(best, abs=0.02)


@pytest.mark.slow
def test_service_that_no_order_can_reach_is_not_called_infeasible_and_says_why():
    model = soda.Model(periods=6)
    model.process("buy", "supplier", makes="part", lead_periods=3, parameters=FREE)
    model.stock("part", "order_up_to", holding_cost=1)
    model.demand("part", soda.poisson(10), fill_rate=0.9)
    result = soda.optimize(model, seed=1, workers=1)
    assert (result.status, result.diagnosis.proven_infeasible) == ("uncertified", False)
    assert "short from period 1" in result.diagnosis["bottleneck"][0]
