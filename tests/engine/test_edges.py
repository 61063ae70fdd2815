"""Plans that sit exactly on an edge: of a comparison, or of the probability itself."""

from fractions import Fraction
from itertools import product

import pytest

import soda_core
from soda_core.problem.problem import Problem
from soda_core.solvers.proofs.impossibility import prove_impossible
from support import QUICK_FLAGS

TIES = """
parameters: {unit: 1}
controls:
  a: {min: 0, max: 9 * unit}
  b: {min: 0, max: 9 * unit}
let:
  load: empirical([0.1, 0.7]) * unit
  flow: lognormal(5, 1) * unit
  made: empirical([0.3], size=3) * [1, 0, 0]
minimize: a
constraints:
  edge: {require: "%s", probability: 0.4}
"""


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ("0.1 + 0.2 <= 0.3 and flow > 0", 1),
        ("0.3 - 0.1 - 0.2 >= 0 and flow > 0", 1),
        ("load + b <= a", 0.5),
        ("load + b > a", 0.5),
        ("load + b == a", 0.5),
        ("load + b != a", 0.5),
        ("a - load - b >= 0", 0.5),
        ("2 * max(load + b - a, 0) <= 0", 0.5),
        ("(flow if load + b > a else 0) <= 0", 0.5),
        ("load + b + bernoulli(0.5) * flow <= a", 0.25),
        ("0.7 * flow + 0.2 * flow + 0.1 * flow >= flow", 1),
        ("min(flow, a) - b >= 0.1 * unit", 1),
        ("floor(a / load) >= 3", 0.5),
        ("ceil((load + b) / a) <= 1", 0.5),
        ("cumsum(made - [0.1, 0.2, 0])[2] >= 0", 1),
        ("load + b <= a * (1 - 1e-10)", 0),
    ],
)
def test_a_tie_is_decided_as_by_hand(write, test, expected, unit):
    plan = {"a": 0.3 * unit, "b": 0.2 * unit}
    result = soda_core.simulate(
        write(TIES % test), plan, overrides={"unit": unit}, replications=4000, seed=1, workers=1
    )
    assert result.constraints["edge"]["estimate"] == pytest.approx(expected, abs=0.03 * (0 < expected < 1))


def test_large_numbers_keep_their_real_differences(write):
    model = "let: {a: (1e15 + 1) - 1e15, b: floor(1e13 + 0.75) - 1e13, c: floor(1e20) / 1e20}"
    metrics = soda_core.simulate(write(model), replications=2).metrics
    assert [metrics[name]["mean"] for name in "abc"] == [1, 0, 1]


def test_a_tie_is_certified_and_audited(cli, write):
    model = write(
        """
        controls: {tins: {min: 0, max: 20, type: integer}}
        minimize: tins
        constraints:
          paint:
            require: 0.3 * tins >= empirical([0.1, 0.5]) + 0.4 + bernoulli(0.02) * exponential(9)
            probability: 0.9
        """
    )
    assert 0.3 * 3 < 0.5 + 0.4
    result = cli("optimize", model, *QUICK_FLAGS, "--json").json
    assert (result["status"], result["controls"]) == ("certified", {"tins": 3})
    assert cli("audit", "--all").status == 0


def test_a_tie_is_no_proof_of_infeasibility(write):
    model = """
        controls: {tank: {min: 0, max: 0.3}}
        minimize: tank
        constraints: {fits: {require: "tank - (0.1 + 0.2) >= 9 * bernoulli(0.01)", probability: 0.9}}
        """
    assert prove_impossible(soda_core.load(write(model))) is None
    assert prove_impossible(soda_core.load(write(model.replace("0.2", "0.2001"))))


def test_a_run_stored_by_the_first_release_keeps_its_arithmetic(write):
    stored = soda_core.load(write(TIES % "load + b <= a")).to_json()
    del stored["edition"], stored["graph"]["may_tie"]
    result = soda_core.simulate(Problem.from_json(stored), {"a": 0.3, "b": 0.2}, replications=100, seed=1)
    assert result.constraints["edge"]["estimate"] == 0


ROWS = """
controls: {crew: {min: 0, max: 400}}
minimize: crew
constraints:
  enough: {require: "crew >= %s", probability: %s}
"""


@pytest.mark.parametrize(
    ("need", "probability", "best"),
    [
        ("empirical([12, 17, 23, 31, 250])", 0.8, 31),
        ("empirical([12, 17, 23, 31, 250])", 0.8001, 250),
        ("20 + 300 * bernoulli(0.05)", 0.95, 20),
        ("empirical([1, 2]) + empirical([10, 100])", 0.75, 101),
    ],
)
def test_a_plan_on_the_step_is_certified(cli, write, need, probability, best):
    printed = cli("optimize", write(ROWS % (need, probability)), *QUICK_FLAGS, "--full").out
    result = cli("show", "--json").json
    assert (result["status"], result["controls"]["crew"]) == ("certified", best)
    reached = probability if best != 250 else 1
    assert result["constraints"]["enough"]["lower_bound"] == reached
    assert f"enough holds with exactly {reached}" in printed
    assert cli("audit").status == 0


def chance_of(write, need, crew):
    result = soda_core.simulate(write(ROWS % (need, 0.5)), {"crew": crew}, replications=10, seed=1)
    return result.constraints["enough"]


@pytest.mark.parametrize("crew", [0, 3, 5, 8, 11])
def test_enumeration_agrees_with_fractions(write, crew):
    laws = [
        {0: Fraction(7, 10), 4: Fraction(3, 10)},
        {0: Fraction(9, 16), 1: Fraction(6, 16), 2: Fraction(1, 16)},
        {0: Fraction(1, 6), 2: Fraction(2, 6), 4: Fraction(3, 6)},
        {0: Fraction(1, 3), 1: Fraction(1, 3), crew: Fraction(1, 3)}
        if crew
        else {0: Fraction(2, 3), 1: Fraction(1, 3)},
    ]
    expected = sum(
        a[1] * b[1] * c[1] * d[1]
        for a, b, c, d in product(*(law.items() for law in laws))
        if a[0] + b[0] + c[0] + d[0] <= crew
    )
    need = "4 * bernoulli(0.3) + binomial(2, 0.25) + 2 * pick([1, 2, 3]) + empirical([0, 1, crew])"
    found = chance_of(write, need, crew)
    assert found["estimate"] == found["lower_bound"] == float(expected)


@pytest.mark.parametrize(
    "need",
    [
        "empirical([1, 2]) + normal(0, 1)",
        "poisson(2)",
        "bernoulli(crew / 400)",
        "bernoulli(0.1000001)",
        "bernoulli(1e-14)",
        "sum(empirical([1, 2, 3], size=40))",
    ],
)
def test_other_draws_are_sampled(write, need):
    assert "outcomes" not in chance_of(write, need, 3)


def test_linked_draws_are_sampled(write):
    linked = "let:\n  a: empirical([1, 2])\n  b: empirical([1, 2])\ncorrelations: [[a, b, 0.9]]"
    result = soda_core.simulate(write(linked + ROWS % ("a + b", 0.5)), {"crew": 2}, seed=1)
    # Both scores are below 0 with 1/4 + asin(0.9) / 2π.
    assert result.constraints["enough"]["estimate"] == pytest.approx(0.4282, abs=0.006)
