"""Infeasibility is claimed when it is plain, and never for a model that has a plan."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import soda_core
from formulas import KINKS, REGISTRY, SMOOTH, STEPS, formulas, problem_of
from soda_core.files.documents import Document
from soda_core.modelfile.reading import read_model
from soda_core.solvers.proofs import branching
from soda_core.solvers.proofs.impossibility import prove_impossible


@pytest.fixture(autouse=True, scope="module")
def less_effort():
    """All of it is spent on some models that have a plan."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branching, "_MOST_EFFORT", 20_000)
        yield


def chance(relation, probability=0.9):
    return {"require": relation, "probability": probability}


def proven(*constraints, unit=1.0, **controls):
    """a, b and c run from 0 to 3, in any unit."""
    named = {f"rule{number}": constraint for number, constraint in enumerate(constraints)}
    model = {
        "controls": {f"raw_{name}": {"min": 0, "max": 3 * unit} for name in "abc"} | controls,
        "let": {name: f"raw_{name} / {unit}" for name in "abc"},
        "minimize": "a",
        "constraints": named,
    }
    return prove_impossible(read_model(Document(model), REGISTRY)) is not None


WHOLE = {"min": 0, "max": 20, "type": "integer"}
MORE = {"m": WHOLE, "n": WHOLE, "v": {"min": -5, "max": 5, "size": 12}}
IMPOSSIBLE = {
    "out of reach": [chance("a * normal(1, 0.1) >= 4")],
    "held back": [chance("a * normal(1, 0.1) >= 2"), "a <= 1"],
    "just short": [chance("a >= normal(2, 1)", 0.85)],
    "linear": ["a - b >= 0.01", "b - c >= 0.01", "c - a >= 0.01"],
    "not convex": ["a + b >= 4", "a * b <= 1"],
    "a ring and a disc": ["a**2 + b**2 >= 4", "(a - 1)**2 + (b - 1)**2 <= 0.3"],
    "convex in many controls": ["sum(v**2) <= 1", "sum(v) >= 3.6"],
    "parity": ["2 * m + 4 * n == 31"],
    "between whole numbers": ["3 * m + 5 * n >= 6.5", "3 * m + 5 * n <= 7.5"],
    "a pole": ["1 / a + 1 / b <= 0.6"],
    "waves": ["sin(3 * a) + cos(2 * b) >= 2.1"],
    "neither way": ["(a <= 1 or b >= 2) >= 1", "a - b >= 1.5"],
    "either branch": ["(a + b if a > 1 else 2 * b) >= 3", "a + 2 * b <= 2.9"],
    "a count": [chance("a >= poisson(3)")],
    "history": [chance("a >= empirical([1, 2, 2, 5])")],
    "a rare loss": [chance("a >= 100 * bernoulli(0.12)")],
    "together": [chance(["a >= normal(1, 0.1)", "b >= normal(1, 0.1)"]), "a + b <= 1.8"],
    "an angle": ["atan2(a, b + 1) >= 1.26"],
    "decades": ["log10(a) + log10(b) >= 0.7", "a + b <= 4"],
    "a weighted sum": ["[2, -1, 0.5] @ [a, b, c] >= 7.6"],
    "a matrix": ["[[1, -1, 0], [0, 2, -2], [-3, 0, 3]] @ [a, b, c] >= 0.01"],
    "a row of history": [chance("a >= [1, 5, 2][pick([0.44, 0.12, 0.44])]")],
    "draws that move together": [chance("a >= sum(mvnormal([2, 2], [[0.01, 0.01], [0.01, 0.01]]))")],
}


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_what_is_plainly_impossible_is_proven_in_any_unit(case, unit):
    assert proven(*IMPOSSIBLE[case], unit=unit, **MORE)


# Each with a plan that holds.
POSSIBLE = {
    "just enough": [chance("a >= normal(2, 1)", 0.84)],  # a = 3
    "not at the means": [chance("a * normal(0, 1)**2 >= 1", 0.5)],  # a = 3
    "a rare loss": [chance("a >= 100 * bernoulli(0.08)")],  # a = 0
    "a long tail": [chance("a >= lognormal(4, 20)", 0.6)],  # a = 3
    "nearly sure": [chance("a >= normal(0, 0.5)", 1 - 2e-9)],  # a = 3 is six sd out
    "an undefined second test": ["(a <= 1 or sqrt(a - 2) >= 0.9) >= 1", "a <= 2.5"],  # a = 0
    "an undefined branch": ["(log(a - 2) if a > 2 else 5) >= 4"],  # a = 0
    "a power of zero": ["m**(1 + a) + b <= 1.5", chance("b * normal(1, 0.1) >= 1")],  # m = 0, b = 1.3
    "zero to the zero": ["0**m >= 1"],  # m = 0
    "a trace": [chance("-log(a + 1e-14) / log(10) + normal(0, 0.1) >= 10", 0.9999999)],  # a = 1e-12
    "a tie in decimals": ["0.1 * m >= 0.3", "0.1 * m <= 0.3"],  # m = 3
    "a single point": ["(a - 1)**2 + (b - 2)**2 <= 0", "a + b == 3"],
    "a needle": ["exp(-1e14 * (a - 1.5)**2) >= 0.5"],  # a = 1.5
    "an endless ratio": ["min(2, 1 / a) >= 2", "a <= 0"],  # a = 0
    "a weighted sum": ["[2, -1, 0.5] @ [a, b, c] >= 7.49"],  # a = c = 3, b = 0
    "a tie in a weighted sum": ["[0.1, 0.2] @ [m, n] == 0.3", "m == n"],  # m = n = 1
    "a row of history": [chance("a >= [1, 5, 2][pick([0.46, 0.08, 0.46])]")],  # a = 2
    "a chosen row": ["[7, 1, 9][min(m, 2)] <= 1"],  # m = 1
    "draws that cancel": [chance("a >= sum(mvnormal([1, 1.9], [[4, -4], [-4, 4]]))", 0.99)],  # a = 2.9
    "a power of ten": ["floor(log10(50 * m)) >= 3"],  # m = 20
    "half a turn": ["atan2(-a, -b) >= 3.1"],  # a = 0, b = 1
    "no claims at all": [chance("repeat(poisson(0.1), uniform(5, 9)) <= a")],  # none with probability 0.905
    "a mean": [{"require": "a >= 100 * bernoulli(0.02)", "on": "mean"}],  # a = 2
    "a tail": [{"require": "a >= normal(0, 1)", "cvar": 0.95}],  # a = 2.07
}


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("case", POSSIBLE)
def test_what_is_possible_is_not_proven_impossible_in_any_unit(case, unit):
    assert not proven(*POSSIBLE[case], unit=unit, **MORE)


PARTIAL = [
    "sqrt({})",
    "log({})",
    "({} / {})",
    "({})**({})",
    "({})**3",
    "({})**-2",
    "({})**1.5",
    "exp(40 * {})",
    "log2({})",
    "acos({})",
    "atan2(-{}, 1 - {})",
]
TIES = ["floor({})", "({} >= {})", "({} == {})", "({} < {} or {} > 1)", "({} if {} <= 1 else {})"]
CORNERS = st.tuples(*[st.sampled_from([0.0, 1e-13, 0.3, 0.7, 1.0, 2.0, 2.6180339, 3.0])] * 3)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.lists(formulas(SMOOTH + KINKS + STEPS + 2 * PARTIAL + TIES), min_size=1, max_size=3), CORNERS)
def test_requirements_that_a_point_meets_exactly_are_never_refuted(parts, point):
    """The simulator is the judge of what holds, so its values are the ones to pin."""
    pinned = {}
    try:
        for number, part in enumerate(parts):
            problem = problem_of(f"{part} + 0 * sin(a)")
            value = float(problem.graph.fixed_values(np.array(point))[problem.objective])
            if math.isfinite(value):
                pinned[f"rule{number}"] = f"{part} == {value!r}"
        problem = problem_of("a", constraints=pinned)
    except soda_core.InputError:
        assume(False)
    assert prove_impossible(problem) is None


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("normal(2, 0.3)", stats.norm(2, 0.3)),
        ("gamma(3, 0.4)", stats.gamma(3, scale=0.4)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("exponential(0.5)", stats.expon(scale=0.5)),
        ("truncnormal(1, 1, 0, 3)", stats.truncnorm(-1, 2, 1, 1)),
        ("poisson(1.1)", stats.poisson(1.1)),
        ("binomial(9, 0.1)", stats.binom(9, 0.1)),
        ("pert(0, 1, 2)", stats.beta(3, 3, 0, 2)),
        ("gumbel(1, 0.5)", stats.gumbel_r(1, 0.5)),
        ("student(1, 1, 0.5)", stats.cauchy(1, 0.5)),
        ("negative_binomial(1, sqrt(2))", stats.nbinom(1, 0.5)),
        (
            "empirical([5, 1, 2], weights=[1, 80, 19])",
            stats.rv_discrete(values=([1, 2, 5], [0.8, 0.19, 0.01])),
        ),
    ],
)
def test_the_proof_ends_at_the_quantile(draw, law):
    covered, quantile = chance(f"a >= {draw}"), law.ppf(0.9)
    assert not proven(covered, f"a <= {quantile}")
    assert proven(covered, f"a <= {0.98 * quantile}")


LINE = """
guarantee: {guarantee}
processes:
  bars: {{type: supplier, makes: bar, parameters: {{yield_mean: 1}}, controls: {{order: {{max: 100}}}}}}
  turn: {{type: operation, uses: bar, makes: shaft, parameters: {{cycle_min: 0.1, scrap_rate: 0.1}}}}
  grind: {{type: operation, uses: shaft, makes: pin, parameters: {{cycle_min: 0.1, scrap_rate: 0.1}}}}
demand: {{pin: {demand}}}
"""


@pytest.mark.parametrize(
    ("guarantee", "rates"), [("balances", {"turn.rate": 90, "grind.rate": 74}), ("delivery", {})]
)
def test_a_line_is_proven_short_only_of_a_demand_that_it_cannot_meet(write, guarantee, rates):
    plan = {"bars.order": 100} | rates
    easy, hard = (soda_core.load(write(LINE.format(guarantee=guarantee, demand=n))) for n in (60, 120))
    assert not soda_core.simulate(easy, plan, seed=1, replications=5000, workers=1).missed
    assert prove_impossible(easy) is None
    assert prove_impossible(hard) is not None


SHOP = """
guarantee: {guarantee}
period_h: 8
probability: {probability}
resources: {{lathes: {{count: {{min: 0, max: 1}}, mtbf_h: 20, mttr_h: 5}}}}
processes:
  bars: {{type: supplier, makes: bar, controls: {{order: {{max: 100}}}}}}
  turn: {{type: operation, uses: bar, makes: shaft, needs: lathes, parameters: {{cycle_min: 1, time_cv: 0}}}}
demand: {{shaft: {demand}}}
"""


@pytest.mark.parametrize("guarantee", ["balances", "delivery"])
@pytest.mark.parametrize(("demand", "probability", "impossible"), [(480, 0.53, False), (400, 0.99, True)])
def test_breakdowns_count_in_a_proof(write, guarantee, demand, probability, impossible):
    """The lathe is up for all 480 minutes with probability 0.8 exp(−0.4) = 0.536, and for none with 0.04."""
    shop = soda_core.load(write(SHOP.format(guarantee=guarantee, demand=demand, probability=probability)))
    assert (prove_impossible(shop) is not None) == impossible


@pytest.mark.parametrize("bars", [40, 800, 80_000])
def test_a_delivery_is_proven_short_only_past_the_exact_count_of_good_parts(write, bars):
    """Two steps that each scrap a tenth leave a binomial count of the bars."""
    text = LINE.replace("max: 100", f"max: {bars}").replace("0.1, scrap", "0.0001, scrap")
    most = stats.binom.ppf(0.05, bars, 0.81)  # the largest demand that is met with probability 0.95
    met, short = (
        soda_core.load(write(text.format(guarantee="delivery", demand=n))) for n in (most, 0.95 * bars)
    )
    assert prove_impossible(met) is None
    assert prove_impossible(short) is not None
