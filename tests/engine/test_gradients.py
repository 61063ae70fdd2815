import json

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import plants
import soda_core
from formulas import KINKS, SMOOTH, formulas, points, problem_of
from soda_core.search.descent.sampled import Sampled
from soda_core.search.descent.structure import Structure
from soda_core.simulation.compiled.row_slopes import CompiledRows
from soda_core.simulation.reference.row_slopes import ReferenceRows
from soda_core.simulation.streams import Draws, Stream

DRAWS = [
    "normal(a, b + 0.1)",
    "lognormal(a + 1, b)",
    "truncnormal(a, 1 + b, 0.2, 3 + c)",
    "triangular(0, a, 3.5 + b)",
    "gamma(1 + a, b)",
    "weibull(1 + a, 1 + c)",
    "beta(1 + a, 1 + b)",
    "exponential(c + 0.1)",
    "uniform(-a, b)",
    "poisson(1 + 3 * a)",
    "binomial(9, 0.1 + b / 4)",
    "bernoulli(0.1 + a / 4)",
    "(b if normal(a, 1) > 1 else c)",
    "floor(normal(a, 0.3))",
    "pert(-a, b, 3.5 + c)",
    "gumbel(a, b)",
    "student(3 + a, b, c)",
    "negative_binomial(1 + a, 3 + b)",
    "negative_binomial(uniform(1, 2) + a, 3 + b)",
    "empirical([1, c, 4], weights=[a, 1, b])",
    "repeat(poisson(a), exponential(b + 0.1))",
]


def sampled(problem, point, size, engine=ReferenceRows):
    structure = Structure(problem)
    x = structure.surrogate.lifted.extend(np.array(point))
    structure.kernel = engine(structure)
    return Sampled(structure, Draws(Stream(1, "", ""), size), problem.probabilities, x, None), x


def check_against_differences(formula, point):
    """Both engines must match the differences, and each other."""
    by_numpy, compiled = (checked_slopes(formula, point, engine) for engine in (ReferenceRows, CompiledRows))
    assert compiled == pytest.approx(by_numpy, rel=1e-7, abs=1e-9)


def checked_slopes(formula, point, engine, size=512):
    constraints = {
        "single": {"require": f"{formula} + n >= 0", "probability": 0.8},
        "joint": {"require": [f"{formula} + n >= 0", "c * uniform(0, 1) >= 0.1"], "probability": 0.7},
        "fixed": "a * exp(b) <= 50",
    }
    with np.errstate(all="ignore"):
        model, x = sampled(
            problem_of(formula, let={"n": "normal(0, 1)"}, constraints=constraints), point, size, engine
        )
        gradient, entries = model.differentiate(model.evaluate(x))
        slopes = np.zeros((1 + len(model.structure.outputs), len(x)))
        slopes[0], slopes[1 + model.structure.rows, model.structure.columns] = gradient, entries
        for index, step in enumerate(1e-7 * np.eye(len(x))):
            above, below = model.evaluate(x + step), model.evaluate(x - step)
            differences = (np.append(above.cost, above.rows) - np.append(below.cost, below.rows)) / 2e-7
            assert slopes[:, index] == pytest.approx(differences, rel=2e-3, abs=1e-5)
    return slopes


@pytest.mark.slow
@given(formulas(SMOOTH + KINKS, ("(a * n)", "(b + n)", "normal(c, 0.3)", "(a * b * uniform(1, 2))")), points)
def test_gradients_match_finite_differences_on_random_formulas(formula, point):
    check_against_differences(formula, point)


@pytest.mark.parametrize("draw", DRAWS)
def test_gradients_pass_through_parameters_and_steps(draw):
    check_against_differences(f"(1 + c) * {draw}", (0.83, 1.21, 1.67))


@pytest.mark.parametrize(("probability", "size"), [(0.5, 100_000), (0.95, 100_000), (0.9999, 20_000)])
def test_a_quantile_and_its_gradient_match_the_closed_form(probability, size):
    constraints = {
        "c": {"require": "a * normal(1, 0.3) + b * normal(2, 0.4) >= 0", "probability": probability}
    }
    model, x = sampled(problem_of("a", constraints=constraints), (1, 1, 1), size)
    point, score = model.evaluate(x), stats.norm.ppf(probability)
    assert (point.rows[0], point.spreads[0]) == pytest.approx((3 - 0.5 * score, 0.5), abs=0.04)
    assert model.differentiate(point)[1] == pytest.approx(
        [1 - score * 0.09 / 0.5, 2 - score * 0.16 / 0.5], abs=0.1
    )


@pytest.mark.parametrize(
    ("cost", "slope"),
    [
        ("10 if normal(0, 1) > a else 0", -10 * stats.norm.pdf(1)),
        ("poisson(0.2 * a)", 0.2),
        ("bernoulli(0.1 * a)", 0.1),
        ("floor(normal(a, 2))", 1),
    ],
)
def test_a_steps_stand_in_has_the_slope_of_the_true_mean(cost, slope):
    model, x = sampled(problem_of(cost), (1, 1, 1), 400_000)
    assert model.differentiate(model.evaluate(x))[0][0] == pytest.approx(slope, rel=0.04)


@pytest.mark.parametrize("thrifty", [False, True])
def test_a_networks_rows_keep_their_own_slopes_on_a_shared_tape(write, monkeypatch, thrifty):
    monkeypatch.setattr("soda_core.simulation.compiled.row_slopes._MOST_BUNDLED", 7)
    problem = soda_core.load(write(json.dumps(plants.network(20)), "plant.json"))
    point = 0.8 * problem.low + 0.2 * problem.high
    (reference, x), (model, _) = (
        sampled(problem, point, 2048, engine) for engine in (ReferenceRows, CompiledRows)
    )
    expected, found = (each.differentiate(each.evaluate(x), thrifty) for each in (reference, model))
    assert 1 < len(model.structure.kernel._bundles) < len(model.structure.groups) / 3
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), rel=1e-7, abs=1e-9)
