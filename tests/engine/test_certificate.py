import numpy as np
import pytest
from scipy import stats

import soda_core
from formulas import problem_of
from soda_core.certificate import certificate, sample_sizes
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from support import query

COIN = {"c": {"require": "uniform(0, 1) <= a", "probability": 0.9}}


def judged(problem, point, size=2000, error=0.01, key=""):
    x = np.array(point, dtype=float)
    return certificate.judge(
        problem, 1, x, ReferenceKernel(problem).tally(x, size, Stream(1, "", key), Detail()), error
    )


@pytest.mark.parametrize(("successes", "size"), [(0, 10), (7, 10), (100, 100), (950_600, 10**6)])
def test_the_bound_is_clopper_and_pearsons(successes, size):
    exact = stats.binomtest(successes, size, alternative="greater").proportion_ci(0.995, "exact").low
    assert certificate.lower_bound(successes, size, 0.005) == pytest.approx(exact, abs=1e-9)


def test_a_perfect_small_sample_proves_little():
    assert not judged(problem_of("a", constraints=COIN), (1, 0, 0), size=43).passed  # 0.9^43 > 0.01
    assert judged(problem_of("a", constraints=COIN), (1, 0, 0), size=44).passed


@pytest.mark.parametrize("probability", [0.5, 0.95, 0.9999])
def test_all_attempts_together_spend_no_more_than_the_confidence_allows(probability):
    """Exactly, for a candidate on the requirement that is tried 200 times under 3 constraints."""
    size = 500_000
    marks = [
        sample_sizes.pass_mark(probability, size, certificate.error_budget(0.99, attempt, 3))
        for attempt in range(1, 201)
    ]
    risk = 3 * stats.binom.sf(np.rint(np.array(marks) * size) - 1, size, probability).sum()
    assert 0.005 < risk <= 0.01


PUSHER = """
from soda_core import Algorithm, Step, hookimpl

class Pusher(Algorithm):
    name = "pusher"

    def step(self, search, state):
        if search.certificate and (search.certificate.passed or state == 8):
            return Step(state, done=True)
        return Step((state or 0) + 1, best=search.propose([0.8999], "push"), certify=1000)

@hookimpl
def soda_net_algorithms():
    return [Pusher]
"""


@pytest.mark.slow
def test_a_candidate_just_short_is_certified_no_more_often_than_allowed(write, monkeypatch, sampled):
    """Eight tries at a fixed level of 0.3 would pass nine runs in ten."""
    monkeypatch.setattr("soda_core.runs.runner.diagnose", lambda *_: {})
    model = write(
        "controls: {a: {min: 0, max: 1}}\nminimize: a\nconstraints:\n  c: {require: 'uniform(0, 1) <= a',"
        " probability: 0.9}"
    )
    problem = soda_core.load(model, plugins=[write(PUSHER, "pusher.py")])
    runs = [
        soda_core.optimize(problem, algorithm="pusher", seed=seed, confidence=0.7, workers=1)
        for seed in range(60)
    ]
    assert 0 < sum(run.status == "certified" for run in runs) <= stats.binom.ppf(0.99, 60, 0.3)
    assert query("SELECT count(*) - count(DISTINCT run || key) FROM batches") == [(0,)]


def test_a_candidate_at_its_target_usually_passes():
    problem = problem_of("a", constraints=COIN)
    [target] = sample_sizes.targets(problem, 2000, 0.01, binding=1)
    assert 0.9 < target < 0.93
    assert np.mean([judged(problem, (target, 0, 0), key=str(key)).passed for key in range(200)]) > 0.85


@pytest.mark.parametrize(
    ("point", "missed"),
    [
        ((1, 1, 1), []),
        ((1, 1.000001, 1), ["cap", "sum"]),
        ((1, 1, 0.999999), ["sum"]),
        ((3.5, 1, 1), ["the bounds of a"]),
    ],
)
def test_deterministic_constraints_and_bounds_are_checked(point, missed):
    outcome = judged(
        problem_of("a", constraints=COIN | {"cap": "b * 0.1 * 3 <= 0.3", "sum": "b + c == 2"}), point
    )
    assert (outcome.missed, outcome.passed) == (missed, not missed)


def test_a_cost_that_is_sometimes_undefined_disqualifies():
    assert not judged(problem_of("sqrt(normal(2.5, 1))", constraints=COIN), (1, 0, 0)).passed
