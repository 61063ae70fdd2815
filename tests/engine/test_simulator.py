import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import soda_core
from formulas import KINKS, SMOOTH, STEPS, by_python, formulas, points, problem_of
from soda_core.expressions.core.expression import Noise
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Draws, Stream
from soda_core.simulation.tally import Detail, merge

STREAM = Stream(3, "test", "")
LET = {"n": "normal(0, 1)", "u": "uniform(0, 1)"}


def draws(size):
    return STREAM.draw(Noise("normal", (), "n#0"), size), STREAM.draw(Noise("uniform", (), "u#0"), size)


def tally_of(problem, size, detail=None, point=(1, 1, 1), stream=STREAM):
    return ReferenceKernel(problem).tally(np.array(point, dtype=float), size, stream, detail or Detail())


@given(formulas(SMOOTH + KINKS + STEPS, ("a", "b", "n", "u", "n", "2")), points)
def test_the_kernel_agrees_with_python_draw_for_draw(formula, point):
    problem = problem_of(
        formula, let=LET, constraints={"c": {"require": f"{formula} > 0.4321", "probability": 0.5}}
    )
    values = np.array([by_python(formula, point, n=n, u=u) for n, u in zip(*draws(40), strict=True)])
    tally = tally_of(problem, 40, point=point)
    assert (tally.cost.mean, tally.cost.variance) == pytest.approx(
        (values.mean(), values.var(ddof=1)), abs=1e-9
    )
    assert tally.successes == [(values > 0.4321).sum()]


def test_blocks_kept_draws_and_merging_change_nothing():
    joint = {"require": ["n >= -1", "u <= 0.9"], "probability": 0.5}
    problem = problem_of(
        "1e9 + n * u",
        let=LET,
        constraints={"joint": joint, "single": {"require": "n <= 1", "probability": 0.5}},
    )
    n, u = draws(50_001)
    least = np.minimum(2 * (n + 1), 5 * (0.9 - u))
    detail = Detail(levels=[0.9, 0.999], weights=[2, 5, 1], moments=True)
    tally = tally_of(problem, 50_001, detail)
    assert tally.successes == [(least >= 0).sum(), (n <= 1).sum()]
    assert tally.quantiles == [np.sort(least)[5000], np.sort(1 - n)[50]]
    assert tally.cost.variance == pytest.approx(np.var(n * u, ddof=1), rel=1e-6)
    assert tally.slacks[0].mean == pytest.approx(least.mean())
    assert tally == tally_of(problem, 50_001, detail, stream=Draws(STREAM, 50_001))
    both = merge([tally, tally_of(problem, 10, detail)])
    assert both.cost.variance == pytest.approx(np.var([*(n * u), *(n * u)[:10]], ddof=1), rel=1e-6)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ("k > 2", stats.poisson.sf(2, 3)),
        ("k / 2 > 1", stats.poisson.sf(2, 3)),
        ("k >= 2", stats.poisson.sf(1, 3)),
        ("k == 2", stats.poisson.pmf(2, 3)),
        ("k / 2 != 1", 1 - stats.poisson.pmf(2, 3)),
        ("not (k < 1 or k >= 4)", stats.poisson.pmf([1, 2, 3], 3).sum()),
        ("k == 0 or u < 0.5", 0.5 + 0.5 * stats.poisson.pmf(0, 3)),
        ("floor(49 * k / 49) == k", 1),
        ("sqrt(n) >= 0", 0.5),
        ("not (sqrt(n) > 9)", 0.5),
        ("1 / k >= 0", stats.poisson.sf(0, 3)),
        ("[1 / k >= 0, u >= 0]", stats.poisson.sf(0, 3)),
        ("(log(n) if n > 0 else 0) < 9", 1),
        ("normal(5, a - 2) > -99", 0),
    ],
)
def test_ties_and_undefined_values_count_as_they_should(test, expected):
    require = test[1:-1].split(", ") if test.startswith("[") else test
    problem = problem_of(
        "a", let=LET | {"k": "poisson(3)"}, constraints={"c": {"require": require, "probability": 0.5}}
    )
    assert tally_of(problem, 40_000).estimates[0] == pytest.approx(
        expected, abs=4 * np.sqrt(expected * (1 - expected) / 40_000)
    )


def test_a_fault_is_counted_and_traced_to_its_step(write):
    model = write(
        "controls: {x: {min: 0, max: 1}}\nlet:\n  n: normal(0, 1)\n  wear: log(n + 1)\nminimize: 2 * wear"
    )
    [(cause, count)] = soda_core.simulate(model, {"x": 0}, seed=1).faults.items()
    assert "log in wear (model.yaml:4)" in cause
    assert count == pytest.approx(100_000 * stats.norm.cdf(-1), rel=0.03)


def test_memory_does_not_grow_with_replications():
    problem = problem_of("n * u", let=LET, constraints={"c": {"require": "n > 0", "probability": 0.5}})
    peaks = []
    for size in (20_000, 2_000_000):
        tracemalloc.start()
        tally_of(problem, size)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_draw_keeps_its_stream_when_the_rest_of_the_model_changes():
    alone, joined = problem_of("n", let=LET), problem_of("n + 0 * a", let={"first": "normal(0, 1)"} | LET)
    assert tally_of(alone, 100).cost == tally_of(joined, 100).cost
    assert (
        tally_of(alone, 100).cost != tally_of(alone, 100, stream=STREAM._replace(purpose="certificate")).cost
    )
