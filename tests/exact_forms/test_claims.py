"""No false proof: each form at the edge of its conditions, and cross-examination with faults put in."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import claims
import exact
import soda_core
from soda_core.execution.executors import Executor
from soda_core.solvers.backends.program_solver import ProgramSolver
from soda_core.solvers.exact_plans import SolveExactly
from soda_core.solvers.examiner import Examiner
from soda_core.solvers.forms import closed_forms, mean_forms

NEED = 10 + stats.norm.ppf(0.9)
TWO_SOURCES = """
controls:
  own: {{min: 0, max: 100}}
  hired: {{min: 0, max: 100}}
let: {{spread: "uniform(0, 10)", price: "{price}"}}
minimize: own * price + {rival} * hired
constraints:
  c: {{require: "own + hired >= normal(10, 1)", probability: 0.9}}
"""
LINKED = "correlations: [[spread, price, -0.8]]"
# A price, its true mean, and what else the model says. E[U Z] is the link over 2 √π.
MISSTATED = [
    ("repeat(uniform(0, 5), normal(10, 1))", 20, ""),
    ("binomial(uniform(0, 5), 0.5)", 1, ""),
    ("[10, 20, 90][binomial(2, 0.1)]", 0.81 * 10 + 0.18 * 20 + 0.01 * 90, ""),
    ("normal(10, spread)", 10 - 0.8 * 10 / (2 * np.sqrt(np.pi)), LINKED),
]


@pytest.fixture(autouse=True)
def fresh_forms():
    yield
    closed_forms.closed_forms.cache_clear()


def solved(write, text):
    return soda_core.optimize(write(text), seed=1, workers=1)


def assert_best(result, optimum, within=0.01):
    """The plan is near the optimum, and a bound, if there is one, does not pass it."""
    sign, bound = 1 if result.sense == "minimize" else -1, result.optimality["bound"]
    assert result.status == "certified"
    assert result.objective["mean"] == pytest.approx(optimum, rel=within)
    assert bound is None or sign * bound <= sign * optimum + 1e-9 * abs(optimum)


@pytest.mark.slow
@pytest.mark.parametrize(("price", "mean", "more"), MISSTATED)
def test_a_stated_mean_is_not_trusted_where_it_is_only_a_guess(write, price, mean, more):
    result = solved(write, TWO_SOURCES.format(price=price, rival=1.1 * mean) + more)
    assert_best(result, NEED * mean)
    assert result.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "mean"),
    [
        ("repeat(binomial(4, 0.5), normal(10, 1))", 20),
        ("normal(10, spread)", 10),
        ("normal(spread, 1)", 5),
        ("[10, 20, 90][pick([7, 2, 1])]", 20),
        ("[10, 20, 90][empirical([0, 0, 0, 1, 2])]", 28),
    ],
)
def test_a_mean_that_is_known_keeps_its_proof(write, price, mean):
    result = solved(write, TWO_SOURCES.format(price=price, rival=1.1 * mean))
    assert result.optimality["bound"] == pytest.approx(NEED * mean, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("price", "mean", "more"), MISSTATED)
def test_a_wrong_mean_is_withdrawn_though_the_plan_turns_it_off(write, monkeypatch, price, mean, more):
    monkeypatch.setattr(mean_forms, "has_stated_mean", lambda *_: True)
    result = solved(write, TWO_SOURCES.format(price=price, rival=1.1 * mean) + more)
    assert result.optimality["kind"] == "none"
    assert "nothing is proven" in result.warnings[0]
    assert_best(result, NEED * mean)


def test_a_rare_loss_that_no_sample_sees_does_not_withdraw_a_proof(write):
    result = solved(write, TWO_SOURCES.format(price="1 + 1e8 * bernoulli(1e-8)", rival=3))
    assert result.optimality["bound"] == pytest.approx(2 * NEED, rel=1e-6)


REPEATED = """
controls: {x: {min: 0, max: 5}}
minimize: repeat(x, normal(10, 1))
constraints:
  c: {require: "x >= normal(2.5, 0.1)", probability: 0.9}
"""


def test_a_count_that_is_a_control_is_rounded_down(write):
    assert_best(solved(write, REPEATED), 20)


def test_the_audit_finds_a_bound_that_its_own_plan_beats(write, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(mean_forms, "has_stated_mean", lambda *_: True)
        patch.setattr("soda_core.solvers.exact_plans.contradiction", lambda *_: None)
        assert solved(write, REPEATED).optimality["bound"] > 26
    audit = cli("audit", "--json")
    assert audit.status == 1
    assert "is false" in audit.json["findings"][0]


EITHER_SIGN = """
controls: {{x: {{min: -10, max: 100, type: integer}}}}
maximize: x
constraints:
  c: {{require: "x * empirical({values}) <= 120", probability: {probability}}}
"""


@pytest.mark.parametrize(
    ("values", "probability", "best", "is_proven"),
    [([1, 2, 6, 8], 0.5, 60, False), ([1, 2, 6, 8], 0.51, 20, True), ([1, 2, 8], 0.5, 60, True)],
)
def test_a_factor_of_either_sign_at_the_median(write, values, probability, best, is_proven):
    result = solved(write, EITHER_SIGN.format(values=values, probability=probability))
    assert_best(result, best, within=0)
    assert result.optimality["kind"] == "proven" or not is_proven


def budget(unit):
    return {
        "controls": {"build": {"type": "binary", "size": 4}},
        "maximize": "sum([4, 5, 7, 6] * build)",
        "constraints": {
            "c": {
                "require": f"sum(build * normal({unit} * [3, 4, 5, 6], {unit} * [1, 1, 1.5, 2])) <= 16 * {unit}",
                "probability": 0.95,
            }
        },
    }


def reciprocals(unit):
    return {
        "controls": {"x": {"min": 1, "max": 15, "size": 3, "type": "integer"}},
        "minimize": f"sum([13.6, 11.3, 26.1] * {unit} / (x * {unit}) + [1.66, 1.13, 1.6] * x)",
        "constraints": {
            "c": {"require": "sum([1.07, 2.59, 2.74] * x) <= normal(26.1, 2)", "probability": 0.9}
        },
    }


def best_budget():
    plans = np.array(list(itertools.product((0, 1), repeat=4)))
    fits = plans @ [3, 4, 5, 6] + stats.norm.ppf(0.95) * np.sqrt(plans @ [1, 1, 2.25, 4]) <= 16
    return (plans @ [4, 5, 7, 6])[fits].max()


def best_reciprocals():
    plans = np.array(list(itertools.product(range(1, 16), repeat=3)))
    fits = plans @ [1.07, 2.59, 2.74] <= stats.norm.ppf(0.1, 26.1, 2)
    return ((1 / plans) @ [13.6, 11.3, 26.1] + plans @ [1.66, 1.13, 1.6])[fits].min()


@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e11])
@pytest.mark.parametrize(("model", "best"), [(budget, best_budget), (reciprocals, best_reciprocals)])
def test_units_inside_norms_and_quotients_change_no_proof(write, model, best, unit):
    result = solved(write, json.dumps(model(unit)))
    assert_best(result, best(), within=1e-9)
    assert result.optimality["kind"] == "proven"


@pytest.mark.slow
@pytest.mark.parametrize(("model", "best"), [(budget, best_budget), (reciprocals, best_reciprocals)])
def test_a_solver_that_proves_a_poor_plan_is_contradicted(write, monkeypatch, model, best):
    honest = ProgramSolver.best

    def misled(solver, start, limits):
        solver.box.high[0] = solver.box.low[0]
        return honest(solver, start, limits)

    monkeypatch.setattr(ProgramSolver, "best", misled)
    result = solved(write, json.dumps(model(1)))
    assert "beats its bound" in result.warnings[0]
    assert result.optimality["kind"] == "none"
    assert_best(result, best(), within=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1e-3])
def test_a_wide_bound_does_not_drown_a_sampled_quantile(write, scale):
    result = solved(
        write,
        "controls: {x: {min: 0, max: 1e12}}\nminimize: x\n"
        f"constraints: {{c: {{require: 'x >= gamma(2, {scale}) + gamma(3, {scale})', probability: 0.95}}}}",
    )
    assert_best(result, stats.gamma.ppf(0.95, 5, scale=scale))
    assert result.optimality["gap"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 160, 40))
def test_brute_force_beats_no_bound_of_a_generated_model(tmp_path, first):
    counts = Counter(claims.verdict(seed, tmp_path) for seed in range(first, first + 40))
    assert counts.keys() <= {"proven", "no form", "no bound"}
    assert counts["proven"] >= 4


@pytest.mark.parametrize("most", [1, 1000, 1e7])
def test_a_strict_inequality_is_met_just_above_its_edge(write, most):
    result = solved(
        write,
        f"controls: {{x: {{min: 0, max: {most}}}}}\nminimize: x\n"
        "constraints: {c: {require: 'x > max(normal(90, 5) - 100, 0)', probability: 0.9}}",
    )
    assert result.status == "certified"
    assert 0 < result.controls["x"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "is_impossible"),
    [("uniform(80, 120)", True), ("lognormal(90, 9) + poisson(3)", True), ("max(normal(50, 9), 100)", False)],
)
def test_an_equality_with_a_continuous_draw_is_impossible(write, draw, is_impossible):
    result = solved(
        write,
        "controls: {x: {min: 0, max: 200}}\nminimize: x\n"
        f"constraints: {{c: {{require: 'x == {draw}', probability: 0.95}}}}",
    )
    assert result.to_dict().get("diagnosis", {}).get("proven_infeasible", False) == is_impossible


def test_a_point_of_probability_is_not_priced_by_the_slope_of_a_step(write, cli):
    solved(
        write,
        f"controls: {{x: {{min: 0, max: 2000}}}}\nminimize: x\nparameters: {{sold: {list(range(9, 909, 9))}}}\n"
        "constraints: {c: {require: 'x >= empirical(sold)', probability: 0.9}}",
    )
    [row] = cli("explain", "--json").json["margins"]
    assert row["change"] == pytest.approx(9, rel=0.01)


def test_a_long_sum_inside_a_term_leaves_the_program_sparse_and_its_proof_true(write):
    """By symmetry all are alike, and just cover the 95% quantile."""
    path = write(
        "controls: {x: {min: 0, max: 5, size: 200}}\nminimize: exp(sum(x**2) / 200)\n"
        "constraints: {c: {require: 'sum(x) >= normal(200, 10)', probability: 0.95}}"
    )
    assert closed_forms.closed_forms(soda_core.load(path)).program(()).widest == 1
    result = soda_core.optimize(path, seed=1, workers=1)
    assert_best(result, np.exp(stats.norm.ppf(0.95, 1, 0.05) ** 2), within=1e-4)
    assert result.optimality["kind"] == "proven"


@pytest.mark.slow
def test_a_wide_term_is_solved_in_a_process_that_can_be_killed(write, monkeypatch):
    apart, run_apart = [], Executor._run_apart
    monkeypatch.setattr(Executor, "_run_apart", lambda own, task: apart.append(task) or run_apart(own, task))
    result = solved(
        write,
        "controls: {x: {min: 0, max: 5, size: 121}}\nminimize: sum(x)\n"
        "constraints: {c: {require: 'sum(x * normal(1, 0.5, size=121)) >= 121', probability: 0.95}}",
    )
    assert_best(result, 121 / (1 - stats.norm.ppf(0.95) * 0.5 / 11), within=1e-4)
    assert [type(task.task) for task in apart] == [SolveExactly]


@pytest.mark.slow
def test_no_other_seed_is_advised_where_the_exact_form_has_no_plan(write, cli):
    """Each needs 94.9%, which is 1.63 sds: 106.3 in all."""
    path = write("""
        controls: {x: {min: 0, max: 100}, y: {min: 0, max: 100}}
        minimize: x + y
        constraints:
          both: {require: ["x >= normal(50, 5)", "y >= normal(40, 5)"], probability: 0.9}
          room: x + y <= 105
    """)
    outcome = cli("optimize", path, "--seed", 1, "--workers", 1)
    assert outcome.status == 3
    assert "another seed is unlikely" in outcome.out


@pytest.mark.parametrize(
    ("model", "plan", "cost"),
    [
        (EITHER_SIGN.format(values=[1, 2, 6, 8], probability=0.5), [20], -20),
        (json.dumps(budget(1e11)), [0, 0, 0, 0], 0),
        (json.dumps(reciprocals(1e9)), [3, 3, 3], 51 / 3 + 3 * 4.39),
    ],
)
def test_the_examiner_beats_a_plan_that_is_not_the_best(write, model, plan, cost):
    examiner = Examiner(soda_core.load(write(model)))
    assert examiner.cheaper_plan(np.array(plan, dtype=float), cost, cost, abs(cost)) is not None


@pytest.mark.slow
def test_shares_that_the_relaxation_leaves_near_0_do_not_cost_a_cone_its_proof(write):
    content, by_hand = exact.facility_cone()
    result = soda_core.optimize(write(json.dumps(content), "cone.json"), seed=1, workers=1, time_limit=60)
    assert [result.optimality.bound, result.objective.mean] == pytest.approx([by_hand()] * 2, rel=2e-4)
