"""Each distribution, in a model whose optimum has a closed form or is found by enumeration."""

import numpy as np
import pytest
from scipy import optimize, stats

import soda_core as sn

LEVEL = 0.9


def compound_quantile(level, counts, scale):
    """Of a sum of exponential draws: given their number, it is a gamma draw."""
    numbers = np.arange(1, 200)

    def short(total):
        return counts.pmf(0) + counts.pmf(numbers) @ stats.gamma.cdf(total, numbers, scale=scale) - level

    return optimize.brentq(short, 0, 1000)


def assert_optimum(model, optimum):
    result = sn.optimize(model, seed=1, workers=1, options={"effort": 0.1, "margin_cost": 0.002})
    assert (result.status, result.objective["mean"]) == ("certified", pytest.approx(optimum, rel=0.005))
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "quantile"),
    [
        ("pert(10, 20, 60)", stats.beta.ppf(LEVEL, 1.8, 4.2, 10, 50)),
        ("gumbel(30, 8)", stats.gumbel_r.ppf(LEVEL, 30, 8)),
        ("student(3, 40, 5)", stats.t.ppf(LEVEL, 3, 40, 5)),
        ("student(1, 60, 2)", stats.cauchy.ppf(LEVEL, 60, 2)),
        ("negative_binomial(20, 10)", stats.nbinom.ppf(LEVEL, 5, 0.2)),
        ("empirical([80, 10, 40, 25], weights=[6, 50, 14, 30])", 40),
        ("repeat(binomial(6, 0.5), exponential(5))", compound_quantile(LEVEL, stats.binom(6, 0.5), 5)),
    ],
)
def test_the_least_stock_is_the_quantile(cli, write, draw, quantile):
    model = write(f"""
        controls: {{stock: {{min: 0, max: 200}}}}
        minimize: stock
        constraints: {{covered: {{require: "stock >= {draw}", probability: {LEVEL}}}}}
    """)
    assert assert_optimum(model, quantile).controls["stock"] >= quantile
    assert cli("audit").status == 0


def test_a_newsvendor_with_overdispersed_demand_in_python():
    model = sn.Model()
    order = model.control("order", 0, 100, type="integer")
    model.maximize(10 * sn.minimum(order, sn.negative_binomial(20, 10)) - 3 * order)
    demands = np.arange(400)
    chances = stats.nbinom.pmf(demands, 5, 0.2)
    assert_optimum(model, max(10 * chances @ np.minimum(q, demands) - 3 * q for q in range(101)))


def test_a_control_sets_the_mean_of_a_negative_binomial_count():
    model = sn.Model()
    load = model.control("load", 1, 40)
    model.maximize(load)
    model.require("calm", sn.negative_binomial(load, 2 * sn.sqrt(load)) <= 30, LEVEL)
    assert_optimum(model, optimize.brentq(lambda mean: stats.nbinom.cdf(30, mean / 3, 0.25) - LEVEL, 1, 40))


def test_a_control_sets_the_count_of_a_repeat():
    model = sn.Model()
    jobs = model.control("jobs", 1, 20, type="integer")
    model.maximize(jobs)
    model.require("in time", sn.repeat(jobs, sn.exponential(2)) <= 30, LEVEL)
    assert_optimum(model, max(n for n in range(1, 21) if stats.gamma.cdf(30, n, scale=2) >= LEVEL))


def test_a_control_scales_a_pert_draw():
    model = sn.Model()
    planned = model.control("planned", 1, 100)
    model.minimize(planned)
    model.require("enough", sn.pert(0.5 * planned, planned, 3 * planned) >= 20, LEVEL)
    assert_optimum(model, 20 / stats.beta.ppf(1 - LEVEL, 1.8, 4.2, 0.5, 2.5))
