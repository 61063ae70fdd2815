import numpy as np
import pytest
from scipy import stats

import soda_core
from soda_core.certificate import sequential
from support import STOCK, query


def chance_of_passing(truth, required, planned, error, stride):
    """Exactly, by carrying the distribution of the count from look to look."""
    alive, passed = np.ones(1), 0.0
    for size in range(stride, 2 * planned + 1, stride):
        alive = np.convolve(alive, stats.binom.pmf(np.arange(stride + 1), stride, truth))
        for count in range(size, -1, -1):
            if not sequential.proves(count, size, required, planned, error):
                break
            passed, alive[count] = passed + alive[count], 0.0
    return passed


@pytest.mark.parametrize(("required", "error"), [(0.5, 0.2), (0.9, 0.025), (0.99, 0.05)])
def test_looking_often_spends_no_more_than_the_error(required, error):
    assert error / 5 < chance_of_passing(required, required, 600, error, stride=10) <= error


def test_a_plan_with_the_planned_margin_usually_passes():
    assert chance_of_passing(0.9 + 3.3 * 0.3 / np.sqrt(1000), 0.9, 1000, 0.025, stride=100) > 0.95


@pytest.mark.parametrize("successes", [0, 850, 925, 940, 1000])
def test_the_bound_agrees_with_the_verdict_and_is_below_the_fixed_one(successes):
    bound = sequential.lower_bound(successes, 1000, 0.9, 1000, 0.025)
    assert (bound >= 0.9) == sequential.proves(successes, 1000, 0.9, 1000, 0.025) == (successes > 925)
    assert bound <= (stats.beta.ppf(0.025, successes, 1001 - successes) if successes else 0)


ASKER = """
from soda_core import Algorithm, hookimpl, parameter

class Asker(Algorithm):
    name = "asker"
    plan: float = parameter(0.0, "1", "The one control")
    size: int = parameter(10**9, "1", "Of the certificate")
    tries: int = parameter(1, "1", "Attempts")

    def run(self, search):
        for _ in range(self.tries):
            if search.certify(search.propose([self.plan], "ask"), self.size).passed:
                return

@hookimpl
def soda_net_algorithms():
    return [Asker]
"""


@pytest.mark.parametrize(("plan", "status"), [(120, "certified"), (110, "uncertified")])
def test_an_attempt_ends_as_soon_as_it_is_decided(write, cli, sampled, plan, status):
    problem = soda_core.load(write(STOCK), plugins=[write(ASKER, "asker.py")])
    result = soda_core.optimize(problem, algorithm="asker", options={"plan": plan}, seed=1, workers=1)
    assert (result.status, result.certificate["replications"] <= 200_000) == (status, True)
    assert cli("audit", "--json").json["findings"] == []


@pytest.mark.slow
def test_a_candidate_just_short_passes_sequential_attempts_no_more_often_than_allowed(
    write, monkeypatch, sampled
):
    monkeypatch.setattr("soda_core.runs.runner.diagnose", lambda *_: {})
    monkeypatch.setattr("soda_core.certificate.stopping_rules._FIRST_LOOK", 100)
    monkeypatch.setattr("soda_core.simulation.batches.BLOCK", 50)
    model = STOCK.replace("normal(mean, 10)", "uniform(0, 1)")
    problem = soda_core.load(write(model), plugins=[write(ASKER, "asker.py")])
    options = {"plan": 0.8999, "size": 1000, "tries": 8}
    runs = [
        soda_core.optimize(problem, algorithm="asker", options=options, seed=seed, confidence=0.6, workers=1)
        for seed in range(50)
    ]
    assert 0 < sum(run.status == "certified" for run in runs) <= stats.binom.ppf(0.99, 50, 0.4)
    assert query("SELECT count(*) - count(DISTINCT run || key) FROM batches") == [(0,)]
