"""Generated models: a closed form must agree with the simulator, and no plan that holds may beat a bound."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import soda_core
from soda_core.simulation.batches import Workspace
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from soda_core.solvers.exact_plans import SolveExactly
from soda_core.solvers.forms.closed_forms import closed_forms

DRAWS = [
    *("normal(3, 1)", "normal(3, 1)", "normal(y, 0.5)", "normal(2, 0.3 * x)", "uniform(1, 5)", "poisson(3)"),
    *(
        "lognormal(3, 1)",
        "exponential(2)",
        "triangular(1, 2, 6)",
        "binomial(6, 0.5)",
        "empirical([1, 2, 2, 5])",
    ),
    *(
        "max(normal(2, 2), 0)",
        "floor(gamma(3, 1))",
        "shared",
        "shared",
        "normal(0, 1)**2",
        "1 / uniform(0.2, 1)",
    ),
]
SIDES = [
    "x",
    "y",
    "x + y",
    "2 * x - y",
    "sqrt(x)",
    "x * y / 4",
    "min(x, 2 * y)",
    "max(x, y)",
    "8 - x",
    "x**2 / 5",
]
SHAPES = [
    "{s} >= {d}",
    "{s} > {d}",
    "({s}) * {d} >= 5",
    "{s} <= 3 + {d}",
    "{s} >= {d} - {e}",
    "x * {d} + y * {e} >= 9",
]
COSTS = ["x + y", "3 * x - y", "(x - 2)**2 + y", "x * {d} + y", "(x - {d})**2 + y", "max(x, y)", "x * y + x"]
SIZE = 40_000


def generated(seed, write):
    rng = np.random.default_rng(seed)

    def filled(texts):
        return rng.choice(texts).format(s=rng.choice(SIDES), d=rng.choice(DRAWS), e=rng.choice(DRAWS))

    model = {
        "controls": {
            name: {"min": 1, "max": 10, "type": rng.choice(["continuous", "integer"])} for name in "xy"
        },
        "let": {"shared": "normal(3, 0.7)"},
        "minimize": filled(COSTS),
        "constraints": {
            "c": {
                "require": [filled(SHAPES) for _ in range(rng.choice([1, 1, 2]))],
                "probability": rng.choice([0.3, 0.75, 0.9]),
            }
        },
    }
    return soda_core.load(write(json.dumps(model)))


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 120, 20))
def test_closed_forms_agree_with_the_simulator(write, first):
    checked = 0
    for seed in range(first, first + 20):
        problem = generated(seed, write)
        forms, kernel = closed_forms(problem), ReferenceKernel(problem)
        for x in np.array([[2.0, 3.0], [5.0, 2.0], [7.0, 9.0]]):
            tally = kernel.tally(x, SIZE, Stream(seed, "test", ""), Detail())
            for probability in forms.probabilities(x).values():
                low, high = stats.binom.interval(1 - 1e-7, SIZE, probability)
                assert low <= tally.successes[0] <= high, problem.source
                checked += 1
            if forms.cost is not None:
                assert forms.at(x)(forms.cost) == pytest.approx(
                    tally.cost.mean, abs=6 * tally.cost.error + 1e-9
                )
    assert checked >= 12


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 120, 30))
def test_no_plan_that_holds_beats_a_proven_bound(write, first):
    proven = 0
    for seed in range(first, first + 30):
        problem = generated(seed, write)
        forms, required = closed_forms(problem), problem.probabilities[0]
        if forms.sampled or not (plan := SolveExactly(None, 1.0, None, ()).run(Workspace(problem))):
            continue
        assert forms.probabilities(np.array(plan.controls))[0] >= required
        axes = [np.linspace(1, 10, 10 if whole else 19) for whole in problem.integer]
        for x in map(np.array, itertools.product(*axes)):
            if plan.bound is not None and forms.at(x)(forms.cost) < plan.bound - 1e-6:
                assert forms.probabilities(x)[0] < required, problem.source
        proven += plan.bound is not None
    assert proven >= 2
