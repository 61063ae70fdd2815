"""The units of a model's amounts and of its money change no algorithm's verdict."""

from statistics import NormalDist

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import soda_core
from soda_core.solvers.approximation import Approximation

SAFE = 1 - 0.05 * NormalDist().inv_cdf(0.9)
units = st.floats(-9, 9).map(lambda exponent: 10**exponent)

# Each is written with amounts in `u` and money in `m`, and has its optimum in closed form at u = m = 1.
MODELS = {
    # Four presses are too few to stay under the surcharge, and six cost more.
    "presses": (
        """
        controls: {pace: {min: 0, max: 100 * u}, presses: {min: 1, max: 9, type: integer}}
        minimize: m * (presses * (20 + (pace / u)**2 / 10) + 30 * (pace >= 12 * u))
        constraints: {output: {require: "presses * pace * normal(1, 0.05) >= 50 * u", probability: 0.9}}
        """,
        5 * (20 + (10 / SAFE) ** 2 / 10),
    ),
    # The cheap source gives all that it has, and the other is worth its fixed charge.
    "sources": (
        """
        controls: {near: {min: 0, max: 30 * u}, far: {min: 0, max: 80 * u}}
        minimize: m * (2 * near / u + 3 * far / u + 10 * (far > 0))
        constraints: {covered: {require: "near + far >= normal(50 * u, 5 * u)", probability: 0.9}}
        """,
        60 + 3 * (20 + 5 * NormalDist().inv_cdf(0.9)) + 10,
    ),
    # The north sends all that it has to the east, where it saves most.
    "freight": (
        """
          rate: {over: [plants, markets], values: {north: {east: 1, west: 3}, south: {east: 5, west: 4}}}
          stock: {over: plants, values: {north: 30, south: 200}}
        sets: {plants: [north, south], markets: [east, west]}
        controls: {ship: {over: [plants, markets], min: 0, max: 500 * u}}
        minimize: sum(m * rate / u * ship)
        constraints:
          supply: sum(ship, over=markets) <= stock * u
          served: {require: "sum(ship, over=plants) >= normal(50 * u, 5 * u, size=markets)", probability: 0.9}
        """,
        30 - 5 * 30 + (5 + 4) * (50 + 5 * NormalDist().inv_cdf(0.9)),
    ),
    # A square has the least edge for its area.
    "sheet": (
        """
        controls: {width: {min: u, max: 20 * u}, length: {min: u, max: 30 * u}}
        minimize: m * (width + length) / u
        constraints:
          fits: width + 2 * length <= 40 * u
          area: {require: "width * length * normal(1, 0.05) >= 64 * u**2", probability: 0.9}
        """,
        2 * (64 / SAFE) ** 0.5,
    ),
}
# With their options, and by what share each may miss the optimum in so short a run.
ALGORITHMS = {
    "soda-plus": ({"effort": 0.1, "margin_cost": 0.003}, 0.01),
    "g-soda": ({}, 0.01),
    "so-lvit": ({"budget": 150_000}, 0.1),
    "cma-es": ({"evaluations": 200}, 0.2),
    "optuna": ({"evaluations": 40}, 0.5),
    **{
        name: ({"evaluations": 160, "population": 16}, 0.3)
        for name in ("nsga2", "ibea", "spea2", "smpso", "fastpga")
    },
}


def in_units(write, text, amount, money):
    """The text follows the two units, so it may begin with more parameters."""
    lines = ["parameters:", f"  u: {amount!r}", f"  m: {money!r}", *map(str.rstrip, text.splitlines())]
    return write("\n".join(line.removeprefix(8 * " ") for line in lines))


def solved(model, algorithm, options):
    return soda_core.optimize(model, algorithm=algorithm, options=options, seed=1, workers=1)


CASES = [(algorithm, "sheet") for algorithm in ALGORITHMS]
CASES += [(algorithm, name) for algorithm in ("soda-plus", "g-soda") for name in MODELS if name != "sheet"]


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "name"), CASES)
def test_a_plan_is_certified_at_the_same_cost_in_any_units(write, algorithm, name):
    (text, optimum), (options, miss) = MODELS[name], ALGORITHMS[algorithm]

    @settings(max_examples=2)
    @given(units, units)
    @example(1e-9, 1e9)
    @example(1e9, 1e-9)
    def check(amount, money):
        result = solved(in_units(write, text, amount, money), algorithm, options)
        assert result.status == "certified"
        assert optimum <= result.objective["mean"] / money <= (1 + miss) * optimum

    check()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["soda-plus", "g-soda"])
@pytest.mark.parametrize("amount", [1e-9, 1e9])
def test_an_impossible_model_is_proven_so_in_any_units(write, algorithm, amount):
    text = MODELS["sheet"][0].replace("<= 40 * u", "<= 20 * u")  # the largest area is then 50
    result = solved(in_units(write, text, amount, 1 / amount), algorithm, ALGORITHMS[algorithm][0])
    assert (result.status, result.diagnosis["proven_infeasible"]) == ("uncertified", True)


@pytest.mark.parametrize(("algorithm", "miss"), [("ihos", 0.15), ("soda-plus", 0.01)])
@pytest.mark.parametrize(("amount", "money"), [(1e-6, 1e-9), (1e9, 1e9)])
def test_a_plan_over_time_costs_the_same_in_any_units(write, algorithm, miss, amount, money):
    """Two periods' noise adds up, and the work goes where it is cheap."""
    model = write(f"""
        horizon: 2
        probability: 0.9
        processes:
          mill:
            type: machine
            makes: flour
            parameters:
              capacity: {10 * amount}
              noise: {0.3 * amount}
              unit_cost: [{2 * money / amount}, {3 * money / amount}]
              whole_items: false
        demand: {{flour: {{cumulative: [0, {14 * amount}]}}}}
    """)
    options = {"iterations": 15, "budget": 0} if algorithm == "ihos" else ALGORITHMS[algorithm][0]
    optimum = 2 * 10 + 3 * (4 + 0.3 * 2**0.5 * NormalDist().inv_cdf(0.9))
    result = solved(model, algorithm, options)
    assert result.status == "certified"
    assert result.objective["mean"] / money == pytest.approx(optimum, rel=miss)


@pytest.mark.parametrize("solver", ["highs", "scip", "ipopt"])
@pytest.mark.parametrize("amount", [1e-9, 1.0, 1e9])
def test_a_loose_bound_does_not_hide_a_small_answer(write, solver, amount):
    text = """
        controls: {a: {min: 0, max: 1e9 * u}, b: {min: 0, max: 1e9 * u}}
        minimize: m * (2 * a + 3 * b) / u
        constraints: {enough: a + b >= 10 * u, scarce: a <= 4 * u}
    """
    problem = soda_core.load(in_units(write, text, amount, amount))
    solution = Approximation(problem, solver).solve(problem.probabilities, problem.middle)
    assert solution.x / amount == pytest.approx([4, 6], rel=1e-4)
    assert solution.objective / amount == pytest.approx(26, rel=1e-4)


NEEDED = 1 / (1 - 0.1 * NormalDist().inv_cdf(0.9))  # of y, for y * normal(1, 0.1) >= 1


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["soda-plus", "g-soda"])
@pytest.mark.parametrize(
    ("cost", "rule", "optimum"),
    [
        ("n + y", "0**n <= 0.5", 1 + NEEDED),
        ("n + y + 5 * 0**n", "x >= 0", 1 + NEEDED),
        ("n + y + x", "n**(1 + x) + y <= 1.5", NEEDED),
        ("y + (x - 0.5)**2", "(x <= 1 or sqrt(x - 2) >= 1) >= 1", NEEDED),
        ("y + (log(x - 2) + 30 if x > 2 else (x - 1)**2)", "x >= 0", NEEDED),
    ],
)
def test_a_formula_need_be_defined_only_where_it_is_used(write, algorithm, cost, rule, optimum):
    model = write(f"""
        controls: {{n: {{min: 0, max: 4, type: integer}}, x: {{min: 0, max: 5}}, y: {{min: 0, max: 10}}}}
        minimize: {cost}
        constraints:
          rule: {rule}
          enough: {{require: "y * normal(1, 0.1) >= 1", probability: 0.9}}
    """)
    result = solved(model, algorithm, ALGORITHMS[algorithm][0])
    assert result.status == "certified"
    assert result.objective["mean"] == pytest.approx(optimum, rel=0.01)
