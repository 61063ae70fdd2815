"""Each reformulation against an answer worked out apart from soda-net."""

import itertools
import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import soda_core

Z95 = stats.norm.ppf(0.95)


@pytest.fixture
def solve(write):
    def solve(model, *forms, kind="proven", gap=1e-3, **options):
        path = write(model if isinstance(model, str) else json.dumps(model))
        result = soda_core.optimize(path, seed=1, workers=1, **options)
        known = result.optimality
        assert (result.status, known["kind"], known["reformulations"]) == ("certified", kind, list(forms))
        assert 0 <= known["gap"] <= gap
        return result

    return solve


def brackets(result, optimum, within=2e-4):
    """The bound and the plan lie on either side of the optimum."""
    known, sign = result.optimality, 1 if result.sense == "minimize" else -1
    hair = 1e-7 * abs(optimum)
    assert sign * known["bound"] - hair <= sign * optimum <= sign * known["objective"] + hair
    assert known["objective"] == pytest.approx(optimum, rel=within)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("normal(100, 6) + normal(0, 8)", stats.norm(100, 10)),
        ("3 + 2 * gamma(4, 5)", stats.gamma(4, 3, 10)),
        ("exp(normal(3, 0.5))", stats.lognorm(0.5, scale=np.exp(3))),
        ("weibull(2, 30)", stats.weibull_min(2, scale=30)),
        ("poisson(20)", stats.poisson(20)),
        ("150 - exponential(10)", stats.pearson3(-2, 140, 10)),
    ],
)
def test_a_quantile_bound(solve, draw, law):
    result = solve(
        f"controls: {{x: {{min: 0, max: 400}}}}\nminimize: 2 * x\nconstraints:\n"
        f"  covered: {{require: 'x >= {draw}', probability: 0.95}}",
        "quantile bound",
    )
    brackets(result, 2 * law.ppf(0.95))
    covered = result.constraints["covered"]
    assert 0.95 <= covered["lower_bound"] == pytest.approx(law.cdf(result.controls["x"]), abs=1e-11)
    assert covered["simulated"] == pytest.approx(covered["exact"], abs=0.004)
    assert result.certificate["rests_on"] == ["closed form"]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_a_gaussian_cone_in_any_units(solve, unit):
    """By symmetry the four suppliers share alike, and the spread of their sum is half of one's."""
    model = {
        "controls": {"order": {"min": 0, "max": 100 * unit, "size": 4}},
        "minimize": f"sum(order) / {unit}",
        "constraints": {
            "enough": {
                "require": f"sum(order * normal(0.9, 0.1, size=4)) >= {100 * unit}",
                "probability": 0.95,
            }
        },
    }
    brackets(solve(model, "Gaussian cone"), 100 / (0.9 - Z95 * 0.05))


def test_a_cone_with_integers_matches_enumeration(solve):
    rng = np.random.default_rng(3)
    value, weight = rng.integers(10, 40, 10), rng.integers(5, 30, 10)
    model = {
        "parameters": {"value": value.tolist(), "weight": weight.tolist()},
        "controls": {"take": {"type": "binary", "size": 10}},
        "maximize": "sum(value * take)",
        "constraints": {
            "fits": {"require": "sum(take * normal(weight, 0.3 * weight)) <= 90", "probability": 0.95}
        },
    }
    plans = np.array(list(itertools.product([0, 1], repeat=10)))
    fits = plans @ weight + Z95 * np.sqrt(plans @ (0.3 * weight) ** 2) <= 90
    brackets(solve(model, "Gaussian cone"), (plans @ value)[fits].max(), within=1e-12)


@pytest.mark.slow
def test_forty_relations_held_jointly_at_four_nines(solve):
    """At the optimum each cost is one multiple of the slope of its own log-probability."""
    rng = np.random.default_rng(0)
    mean, cost = rng.integers(50, 150, 40), rng.integers(1, 10, 40)

    def scores(price):
        def slope(z, wanted):
            return stats.norm.logpdf(z) - stats.norm.logcdf(z) - np.log(wanted)

        return np.array([optimize.brentq(slope, -5, 9, args=(each / price,)) for each in cost * 0.15 * mean])

    price = optimize.brentq(lambda price: stats.norm.logcdf(scores(price)).sum() - np.log(0.9999), 1e4, 1e9)
    model = {
        "parameters": {"mean": mean.tolist(), "cost": cost.tolist()},
        "controls": {"x": {"min": 0, "max": 500, "size": 40}},
        "minimize": "sum(cost * x)",
        "constraints": {"all": {"require": ["x >= normal(mean, 0.15 * mean)"], "probability": 0.9999}},
    }
    result = solve(model, "sum of log-probabilities")
    brackets(result, cost @ (mean * (1 + 0.15 * scores(price))))
    assert stats.norm.cdf(result.controls["x"], mean, 0.15 * mean).prod() >= 0.9999


def test_log_probabilities_of_counts_match_enumeration(solve):
    model = """
        parameters: {rate: [2, 5, 3.5], cost: [7, 3, 4]}
        controls: {spares: {type: integer, min: 0, max: 15, size: 3}}
        minimize: sum(cost * spares)
        constraints:
          all: {require: [spares >= poisson(rate)], probability: 0.9}
    """
    plans = np.array(list(itertools.product(range(16), repeat=3)))
    holds = stats.poisson.cdf(plans, [2, 5, 3.5]).prod(axis=1) >= 0.9
    brackets(solve(model, "sum of log-probabilities"), (plans @ [7, 3, 4])[holds].min(), within=1e-12)


def test_a_common_factor(solve):
    def probability(x):
        return integrate.quad(
            lambda f: stats.norm.pdf(f) * stats.norm.cdf((x - 100 - 6 * f) / 8) ** 5, -9, 9
        )[0]

    model = """
        controls: {x: {min: 0, max: 300, size: 5}}
        let: {season: "normal(0, 6)"}
        minimize: sum(x)
        constraints:
          all: {require: ["x >= season + normal(100, 8, size=5)"], probability: 0.9}
    """
    brackets(solve(model, "common factor"), 5 * optimize.brentq(lambda x: probability(x) - 0.9, 100, 200))


def test_the_choice_of_outcomes_matches_enumeration(solve):
    days = np.random.default_rng(1).integers(20, 90, (2, 10))
    model = {
        "parameters": {"a": days[0].tolist(), "b": days[1].tolist()},
        "controls": {"x": {"min": 0, "max": 100}, "y": {"min": 0, "max": 100}},
        "let": {"day": "pick(10)"},
        "minimize": "2 * x + 3 * y",
        "constraints": {"both": {"require": ["x >= a[day]", "y >= b[day]"], "probability": 0.7}},
    }
    best = min(days[:, kept].max(axis=1) @ [2, 3] for kept in itertools.combinations(range(10), 7))
    brackets(solve(model, "choice of outcomes"), best)


def test_a_sampled_quantile_mixes_with_exact_forms_and_its_bound_is_statistical(solve):
    """Two gammas of one scale add up to a gamma, which soda-net does not know."""
    model = """
        controls: {x: {min: 0, max: 400}, y: {min: 0, max: 400}, big: {type: binary}}
        minimize: x + y + 5 * big
        constraints:
          room: x + y <= 100 + 400 * big
          first: {require: "x >= gamma(20, 2) + gamma(30, 2)", probability: 0.95}
          second: {require: "y >= normal(50, 5)", probability: 0.95}
    """
    result = solve(model, "quantile bound", "sampled quantile", kind="statistical", gap=3e-3)
    brackets(result, stats.gamma.ppf(0.95, 50, scale=2) + 50 + 5 * Z95 + 5, within=1.5e-3)
    assert result.certificate["rests_on"] == ["closed form", "sequential count"]
    assert "With 99% confidence, no plan costs less than" in repr(result)


@pytest.mark.parametrize(
    "model",
    [
        "minimize: sin(x) + 0.1 * x\nconstraints:\n  c: {require: 'x >= normal(2, 0.1)', probability: 0.9}",
        "minimize: x\nconstraints:\n  c: {require: 'x * gamma(9, 1) >= gamma(20, 1)', probability: 0.9}",
    ],
)
def test_nothing_is_proven_of_a_model_that_is_not_convex_or_has_no_form(write, model):
    result = soda_core.optimize(write("controls: {x: {min: 0, max: 20}}\n" + model), seed=1, workers=1)
    assert (result.status, result.optimality) == ("certified", {"kind": "none", "bound": None, "gap": None})
    assert "Nothing rules out a better one" in repr(result)


def test_a_closed_form_that_the_simulation_contradicts_certifies_nothing(write, monkeypatch):
    monkeypatch.setattr("soda_core.solvers.forms.quantile_bound.QuantileBound.probability", lambda *_: 0.999)
    monkeypatch.setattr("soda_core.runs.runner.diagnose", lambda *_: {})
    model = """
        controls: {x: {min: 0, max: 9}}
        minimize: x
        constraints:
          c: {require: "x >= normal(7, 1)", probability: 0.95}
    """
    result = soda_core.optimize(write(model), seed=1, workers=1, options={"effort": 0.01})
    assert (result.status, result.missed) == ("uncertified", ["c"])
    assert any("contradicts the closed form of 'c'" in text for text in result.warnings)
