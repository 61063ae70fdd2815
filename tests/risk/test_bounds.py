"""A mean with a rare, large loss: what may be claimed of it."""

import numpy as np
import pytest
from scipy import stats

import soda_core
from soda_core.simulation.mean_bounds import mean_bound
from soda_core.simulation.order import Ranks
from soda_core.simulation.tally import Shape

INSURER = """
from itertools import count

import numpy as np
from soda_core import Simulator, hookimpl, parameter

calls = count(1)


class Insurer(Simulator):
    name = "insurer"
    disaster: int = parameter(..., "1", "The one call that loses 3,000")

    def outputs(self):
        return ["surplus"]

    def run(self, controls, seed):
        usual = controls["premium"] - np.random.default_rng(seed).normal(2, 0.3)
        return {"surplus": usual - 3000 * (next(calls) == self.disaster)}


@hookimpl
def soda_net_simulators():
    return [Insurer]
"""
MODEL = """
simulator: {type: insurer, parameters: {disaster: %d}}
controls:
  premium: {min: 0, max: 8}
minimize: premium
constraints:
  solvent: {require: surplus >= 0, on: mean}
"""


def insure(cli, write, disaster):
    plugin = write(INSURER, f"insurer_{disaster}.py")
    flags = ["--plugin", plugin, "--option", "budget=120", "--seed", 1, "--workers", 1, "--json"]
    return cli("optimize", write(MODEL % disaster), *flags)


@pytest.mark.slow
@pytest.mark.parametrize("disaster", [3, 45])
def test_a_loss_that_only_the_search_saw_stops_the_certificate(cli, write, disaster):
    """One such loss in 120 calls is 25 a call, which no premium covers."""
    outcome = insure(cli, write, disaster)
    solvent = outcome.json["constraints"]["solvent"]
    assert (outcome.status, outcome.json["diagnosis"]["proven_infeasible"]) == (3, False)
    assert solvent["lower_bound"] < -25 and solvent["estimate"] > -3


def test_with_no_loss_in_sight_the_certificate_is_called_approximate(cli, write):
    outcome = insure(cli, write, 0)
    result = outcome.json
    assert (outcome.status, result["guarantee"]) == (0, "approximate")
    assert "approximate" in result["warnings"][0] and result["warnings"][0] in outcome.err
    summary = cli("show").out
    assert "certified, approximately" in summary and "proven" not in summary.lower()
    once_in = result["certificate"]["replications"] / np.log(100)
    assert f"rarer than 1 in {once_in:.0f}." in " ".join(summary.split())


@pytest.mark.parametrize(("size", "losses"), [(400, 1), (400, 5), (20_000, 3)])
def test_for_two_values_the_bound_is_clopper_and_pearsons(size, losses):
    sample = np.where(np.arange(size) < losses, -1.0, 0.0)
    exact = -stats.beta.ppf(0.995, losses + 1, size - losses)
    assert mean_bound(Shape.of(sample), 0.005) == pytest.approx(exact, rel=0.01)


def test_the_bound_on_a_skewed_mean_errs_about_as_often_as_allowed():
    """Student's t alone is above this mean over twice as often as it should be."""
    samples = -np.random.default_rng(1).lognormal(0, 1, (2000, 100))
    wrong = sum(mean_bound(Shape.of(sample), 0.05) > -np.exp(0.5) for sample in samples)
    assert wrong <= stats.binom.ppf(0.999, 2000, 0.05)


def test_a_rare_loss_in_a_formula_is_paid_for(write):
    model = write("""
        controls:
          premium: {min: 0, max: 20}
        minimize: premium
        constraints:
          solvent: {require: "premium >= normal(2, 0.3) + 3000 * bernoulli(0.001)", on: mean}
    """)
    result = soda_core.optimize(model, seed=1, workers=1, options={"effort": 0.02})
    assert result.status == "certified" and 5 <= result.controls["premium"] < 5.5


def test_the_ranks_of_batches_merge_into_the_whole_samples_interval():
    parts = np.sort(np.random.default_rng(1).exponential(size=(8, 5000)))
    merged, ordered = Ranks.merged([Ranks.of(part, 5000, 0.9) for part in parts]), np.sort(parts, axis=None)
    first, last = stats.binom.ppf([0.005, 0.995], 40_000, 0.9).astype(int)
    low, high = merged.interval(0.005)
    assert ordered[first - 40] <= low <= ordered[first - 1] and ordered[last] <= high <= ordered[last + 40]
    assert merged.estimate == pytest.approx(ordered[35_999], abs=0.005)
