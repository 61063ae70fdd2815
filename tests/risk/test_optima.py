"""Default runs against known optima. `benchmarks/risk.py` runs every model on several seeds."""

import pytest
from scipy import stats

import soda_core
from known.risk import CASES, normal_cvar
from soda_core import Model, normal

# These take tens of millions of replications, and are left to the benchmark.
SLOW = {
    "CVaR of an exponential",
    "CVaR of outages",
    "mean of a step",
    "least CVaR of a step",
    "least quantile beside a step",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(CASES) - SLOW))
def test_the_plan_holds_and_is_within_half_a_percent(write, name):
    case = CASES[name]
    result = soda_core.optimize(write(case.text), seed=1, workers=1)
    value, slack = case.truth(**result.controls)
    assert result.status == "certified" and slack >= 0
    assert value == pytest.approx(case.optimum, rel=0.005)
    objective = result.objective
    assert objective["mean"] == pytest.approx(value, abs=objective["high"] - objective["low"] + 1e-9)
    approximate = "cvar:" in case.text or "on: mean" in case.text
    assert result.guarantee == ("approximate" if approximate else "exact")
    assert [("approximate" in text) for text in result.warnings] == [True] * approximate


def test_so_lvit_takes_a_tail_of_formulas_too(write):
    case = CASES["greatest CVaR of counts"]
    assert (
        soda_core.optimize(write(case.text), algorithm="so-lvit", seed=1, workers=1).controls == case.best()
    )


def test_python_says_the_same_things():
    model = Model("reserves")
    cash, stock = model.control("cash", 0, 300), model.control("stock", 0, 300)
    model.require("solvent", normal(100, 10) <= cash, cvar=0.9)
    model.require("stocked", stock >= normal(50, 5), on_mean=True)
    model.maximize(normal(400, 20) - cash - stock, quantile=0.1)
    result = soda_core.optimize(model, seed=1, workers=1)
    needed = {"cash": 100 + 10 * normal_cvar(0.9), "stock": 50}
    assert result.controls == pytest.approx(needed, rel=0.005)
    assert result.statistic == {"quantile": 0.1}
    best = stats.norm.ppf(0.1, 400, 20) - sum(needed.values())
    assert result.objective["mean"] == pytest.approx(best, rel=0.005)
