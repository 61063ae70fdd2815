"""The compiled kernel, against the NumPy kernel on the same draws."""

import json
import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

import soda_core
from formulas import KINKS, SMOOTH, STEPS, formulas, points, problem_of
from soda_core.execution import environment
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel, variates
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from support import query

STREAM = Stream(1, "test", "")
DRAWS = [
    *("normal(a, b)", "lognormal(a, b)", "truncnormal(a, b, 0.2, 3)", "triangular(0, a, 3.5)", "gamma(a, b)"),
    *("gamma(2, 1)", "weibull(a, c)", "beta(a, b)", "beta(0.5, 0.5)", "exponential(c)", "uniform(-a, b)"),
    *("poisson(3 * a)", "binomial(9, b / 4)", "bernoulli(a / 4)", "pert(-a, b, 3.5)", "gumbel(a, b)"),
    *("student(5, b, c)", "student(3 + a, b, c)", "negative_binomial(a, 3 + b)", "empirical([1, 2, 4])"),
    *("empirical([1, c, 4], weights=[a, 1, b])", "empirical([1, 2, 4], weights=[3, 1, 2])"),
    "repeat(poisson(a), exponential(b))",
]
FAULTY = ["log(normal(a, 0.3))", "sqrt(normal(a, 1))", "exp(normal(0, 400))", "1 / poisson(a)"]


def numbers(value):
    if isinstance(value, dict):
        return [number for key in sorted(value) for number in numbers(value[key])]
    return (
        [number for part in value for number in numbers(part)] if isinstance(value, list | tuple) else [value]
    )


def check(problem, x, size=3001):
    levels = [0.9] * len(problem.chances)
    detail = Detail(levels, np.linspace(1, 2, len(problem.relations)).tolist(), True, True, size)
    reference = ReferenceKernel(problem.unrolled_with_metrics, metrics=True)
    expected = reference.tally(x, size, variates(STREAM, reference.program.sources, size), detail)
    found = CompiledKernel(problem, metrics=True).tally(x, size, STREAM, detail)
    assert (found.successes, found.faults) == (expected.successes, expected.faults)
    assert numbers(found.to_json()) == pytest.approx(
        numbers(expected.to_json()), rel=1e-7, abs=1e-9, nan_ok=True
    )
    return found


def model_of(formula):
    constraints = {
        "single": {"require": f"{formula} + n >= 0.137", "probability": 0.8},
        "joint": {"require": [f"{formula} <= 2.137", "c * uniform(0, 1) >= 0.1"], "probability": 0.7},
    }
    return problem_of(formula, let={"n": "normal(0, 1)"}, constraints=constraints)


@given(formulas(SMOOTH + KINKS + STEPS, ("a", "(a * n)", "(b + n)", "normal(c, 0.3)", "2")), points)
def test_random_formulas_agree(formula, point):
    check(model_of(formula), np.array(point), 300)


@pytest.mark.parametrize("draw", DRAWS)
def test_every_distribution_agrees(draw):
    check(model_of(draw), np.array([0.83, 1.21, 1.67]))


@pytest.mark.parametrize("formula", FAULTY)
def test_values_that_are_not_finite_are_counted_and_explained_alike(formula):
    assert check(model_of(formula), np.ones(3), 40_000).faults


@pytest.mark.parametrize("name", ["heat-sink", "gearbox-shop", "sand-and-cut", "road-salt", "bracket-line"])
def test_the_examples_agree(name):
    problem = soda_core.load(name)
    check(problem, problem.middle)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
def test_a_processor_without_wide_vectors_or_fused_products_gives_the_same_bits():
    formula = (
        "sin(normal(a, 1)) * gamma(0.5, 1) ** b + tanh(student(4, 0, 1)) + log(beta(2, 3)) * weibull(2, c)"
    )
    problem, detail = model_of(formula), Detail([0.9, 0.9], None, True, True)
    here, older = (
        CompiledKernel(problem, True, name).tally(np.array([0.8, 1.2, 1.7]), 50_001, STREAM, detail)
        for name in (None, "nehalem")
    )
    assert json.dumps(here.to_json()) == json.dumps(older.to_json())


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_changes_nothing(tmp_path):
    script = (
        "import soda_core; problem = soda_core.load('heat-sink');"
        "plan = problem.named(problem.high);"
        "print(soda_core.simulate(problem, plan, seed=1, replications=50_000, workers=1)['objective'])"
    )

    def run(folder):
        variables = os.environ | {"XDG_CACHE_HOME": str(folder)}
        return subprocess.run(
            [sys.executable, "-c", script], env=variables, capture_output=True, check=True
        ).stdout

    first = run(tmp_path)
    [cached] = (tmp_path / "soda-net").iterdir()
    whole = cached.read_bytes()
    cached.write_bytes(whole[:-4000] + bytes(4000))
    assert (run(tmp_path), cached.read_bytes()) == (first, whole)
    assert run(cached) == first  # a file, under which nothing can be written


def test_a_run_records_its_kernel_and_audits_exactly_on_another_machine(cli, write, monkeypatch):
    model = """
    controls: {stock: {min: 0, max: 300}}
    minimize: stock
    constraints:
      covered: {require: "stock >= lognormal(50, 9) + weibull(2, 30) * uniform(1, 2)", probability: 0.99}
    """
    assert cli("optimize", write(model), "--workers", 1, "--seed", 1).status == 0
    [(recorded,)] = query("SELECT environment FROM runs")
    least = json.loads(recorded)["kernel"]["from_batches_of"]
    [(large, small)] = query(f"SELECT sum(size >= {least}), sum(size < {least}) FROM batches")
    newer = environment.arithmetic() | {"NumPy": "99.0"}
    monkeypatch.setattr(environment, "arithmetic", lambda: newer)
    report = cli("audit", "--all", "--json").json
    assert (report["passed"], report["batches_compiled"]) == (True, large)
    assert large and f"{small} of {large + small} batches" in report["notes"][0]


@pytest.mark.parametrize("errors", [6, 0], ids=["safe guesses", "guesses that are often too low"])
@pytest.mark.parametrize("formula", ["normal(a, b)", "bernoulli(a / 4)", "log(normal(a, 0.4))"])
def test_a_quantile_does_not_depend_on_the_batches_before(monkeypatch, formula, errors):
    monkeypatch.setattr("soda_core.simulation.compiled.lowest._SAFE_ERRORS", errors)
    problem, x, detail = model_of(formula), np.array([0.83, 1.21, 1.67]), Detail([0.9, 0.3])
    kernel, reference = CompiledKernel(problem), ReferenceKernel(problem)
    for seed, size in enumerate([40_000, 40_000, 300, 40_000, 9000, 9000]):
        stream = STREAM._replace(seed=seed)
        expected = reference.tally(x, size, variates(stream, reference.program.sources, size), detail)
        assert kernel.tally(x, size, stream, detail).quantiles == pytest.approx(expected.quantiles, rel=1e-9)


def test_one_kernel_serves_every_kind_of_batch_on_several_threads():
    problem = soda_core.load("heat-sink")
    levels = [0.9] * len(problem.chances)
    details = [Detail(metrics=True), Detail(levels, metrics=True), Detail(None, None, True, True, 5000)]
    batches = [
        (problem.low + (problem.high - problem.low) / (2 + seed), 30_000, STREAM._replace(seed=seed), detail)
        for seed, detail in enumerate(details * 4)
    ]
    shared = CompiledKernel(problem, metrics=True)
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(lambda batch: shared.tally(*batch), batches))
    assert together == [CompiledKernel(problem, metrics=True).tally(*batch) for batch in batches]


@pytest.mark.parametrize("size", [1, 63, 64, 65, 127, 128, 129, 192])
def test_a_batch_may_end_anywhere_in_a_slot(size):
    check(model_of("log(normal(a, 0.4))"), np.array([0.83, 1.21, 1.67]), size)
