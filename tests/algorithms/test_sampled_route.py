"""The sampled method where failures are rare, and where many controls act through a few sums."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import soda_core
from soda_core.search.descent.rare import MeasureTilted
from soda_core.simulation.batches import Workspace
from soda_core.simulation.streams import Stream


def problem_with(write, require, probability):
    constraint = {"require": require, "probability": probability}
    model = {"controls": {"x": {"min": 0, "max": 100}}, "minimize": "x", "constraints": {"c": constraint}}
    return soda_core.load(write(json.dumps(model)))


@pytest.mark.parametrize(
    ("require", "x", "failing"),
    [
        ("x >= sum(exponential(1, size=10))", 38.0, stats.gamma(10).sf),
        ("x >= abs(normal(0, 1))", 5.5, lambda x: 2 * stats.norm.sf(x)),
        (["x >= gamma(3, 1, size=6)"], 24.0, lambda x: -np.expm1(6 * stats.gamma(3).logcdf(x))),
        ("x >= sum(normal(0, 1, size=100))", 60.0, stats.norm(0, 10).sf),
    ],
)
def test_a_tilted_sample_measures_a_far_tail(write, require, x, failing):
    level = 1 - 2 * failing(x)
    task = MeasureTilted(
        np.array([x]), np.array([level]), None, Stream(1, "test", ""), int(5000 / failing(x))
    )
    measured = task.run(Workspace(problem_with(write, require, level)))
    assert 1 - measured.estimates[0] == pytest.approx(failing(x), rel=0.06)
    assert failing(x - measured.quantiles[0]) == pytest.approx(2 * failing(x), rel=0.06)


def test_one_failure_in_a_hundred_thousand(write):
    model = """
        controls: {a: {min: 1, max: 100}, b: {min: 1, max: 100}}
        minimize: a + 2 * b
        constraints:
          strong: {require: "a * b * exp(normal(0, 0.05)) >= exp(normal(5, 0.12))", probability: 0.99999}
    """
    result = soda_core.optimize(write(model), seed=1, workers=1, options={"effort": 0.1})
    least = np.exp(5 + 0.13 * stats.norm.ppf(0.99999))
    assert result.certificate["rests_on"] == ["sequential count"]
    assert result.controls["a"] * result.controls["b"] >= least
    assert result.objective["mean"] == pytest.approx(2 * np.sqrt(2 * least), rel=0.006)


def test_many_controls_seen_through_few_sums(write):
    """Each of four markets is best served from its own cheapest plant, which by design costs 1."""
    costs = np.random.default_rng(0).uniform(1.2, 3, (40, 4))
    costs[[3, 11, 20, 37], range(4)] = 1.0
    model = {
        "parameters": {f"cost{plant}": row.tolist() for plant, row in enumerate(costs)},
        "controls": {f"ship{plant}": {"min": 0, "max": 200, "size": 4} for plant in range(40)},
        "let": {"season": "uniform(0.9, 1.1)", "arrives": " + ".join(f"ship{plant}" for plant in range(40))},
        "minimize": " + ".join(f"sum(cost{plant} * ship{plant})" for plant in range(40)),
        "constraints": {
            "all": {"require": ["arrives >= season * normal(100, 10, size=4)"], "probability": 0.9}
        },
    }

    def probability(amount):
        return integrate.quad(lambda season: 5 * stats.norm.cdf(amount / season, 100, 10) ** 4, 0.9, 1.1)[0]

    result = soda_core.optimize(write(json.dumps(model)), seed=1, workers=1, options={"effort": 0.2})
    assert result.status == "certified"
    best = 4 * optimize.brentq(lambda amount: probability(amount) - 0.9, 100, 200)
    assert best < result.objective["mean"] < 1.002 * best
