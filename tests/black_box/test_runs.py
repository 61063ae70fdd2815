"""Both algorithms in the engine: budgets, certificates, faults, resuming and workers, on real stores."""

import json
import os
from pathlib import Path

import pytest
from scipy import stats

from soda_core import InputError, SodaError, check_algorithm, optimize, resume

PLUGINS = [Path(__file__).with_name("kiln_plugin.py")]
ON_MEAN = {"on": "mean"}


CHOSEN = {}


@pytest.fixture(autouse=True, params=["soda-box", "so-lvit"])
def algorithm(request, monkeypatch):
    monkeypatch.setitem(CHOSEN, "algorithm", request.param)
    return request.param


def run(folder, model, budget, **settings):
    folder.mkdir(exist_ok=True)
    path = folder / "model.json"
    path.write_text(json.dumps({"name": "test", **model}))
    settings = {"seed": 1, "workers": 1, "options": {"budget": budget}} | CHOSEN | settings
    return optimize(path, store=folder / "db", plugins=PLUGINS, **settings)


def fire(folder, budget, kind=ON_MEAN, timeout=None, settings=None, **parameters):
    """The least fuel for a strength of 4, whose mean is the heat and whose sd is 0.5."""
    simulator = {"type": "kiln", "parameters": {"log": str(folder / "log"), **parameters}}
    model = {
        "simulator": simulator | ({"timeout": timeout} if timeout else {}),
        "controls": {"heat": {"min": 0, "max": 10}},
        "minimize": "fuel",
        "constraints": {"strong": {"require": "strength >= 4", **kind}},
    }
    return run(folder, model, budget, **settings or {})


def calls(folder):
    return (folder / "log").read_text().split()


@pytest.mark.slow
def test_a_constraint_on_a_mean_is_met_closely_and_its_bound_is_called_approximate(tmp_path):
    result = fire(tmp_path, 240)
    assert result.status == "certified" and 4 <= result.controls["heat"] < 4.8
    assert result.constraints["strong"]["approximate"]
    assert len(calls(tmp_path)) == result.replications <= 240


def crack(folder, chance, seed=1):
    """The mean loss is 100 × chance / (1 + heat), and may be at most 1."""
    model = {
        "simulator": {"type": "cracks", "parameters": {"chance": chance}},
        "controls": {"heat": {"min": 0, "max": 1}},
        "minimize": "heat",
        "constraints": {"small": {"require": "loss <= 1", **ON_MEAN}},
    }
    return run(folder, model, 200, seed=seed)


@pytest.mark.slow
def test_a_sample_that_missed_a_rare_loss_does_not_certify_its_mean(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(CHOSEN, "algorithm", "so-lvit")  # whose certificate meets no loss on this seed
    result = crack(tmp_path, 0.05)
    bound = result.constraints["small"]
    assert (result.status, bound["estimate"], bound["varied"]) == ("uncertified", 1, False)
    assert bound["lower_bound"] == pytest.approx(
        1 - 100 * (1 - 0.005 ** (1 / result.certificate["replications"]))
    )
    assert result.diagnosis["replications_needed"] is None
    assert cli("audit", "--store", tmp_path / "db", "--plugin", *PLUGINS).status == 0
    assert "Add --plugin" in cli("audit", "--store", tmp_path / "db").err


@pytest.mark.slow
def test_a_slack_that_never_varies_is_certified_with_a_warning(tmp_path):
    result = crack(tmp_path, 0)
    assert result.status == "certified" and "the same in every replication" in " ".join(repr(result).split())


@pytest.mark.slow
def test_no_call_begins_after_the_time_limit(tmp_path):
    result = fire(tmp_path, None, fault="slow", settings={"time_limit": 2})
    assert result.status == "uncertified" and len(calls(tmp_path)) <= 1


def test_a_probability_is_met_closely(tmp_path):
    result = fire(tmp_path, 300, {"probability": 0.9})
    assert result.status == "certified" and len(calls(tmp_path)) <= 300
    assert 0.9 <= stats.norm.sf(4, result.controls["heat"], 0.5) < 0.999


@pytest.mark.slow
def test_a_budget_too_small_says_so_at_the_start_and_can_be_raised(tmp_path, cli):
    result = fire(tmp_path, 100, {"probability": 0.99})
    # With no failure, 0.99ⁿ first falls below 0.9 of half of the 1% risk at n = 538.
    assert result.status == "uncertified" and len(calls(tmp_path)) <= 100
    assert "fewer than 538 replications" in result.warnings[0] and "too small" in result.message
    assert result.diagnosis["replications_needed"] >= 528
    flags = "--store", tmp_path / "db", "--plugin", *PLUGINS, "--workers", 1
    raised = json.loads(cli("resume", "--option", "budget=4000", "--json", *flags).out)
    assert raised["status"] == "certified" and len(calls(tmp_path)) == raised["replications"] <= 4000
    assert stats.norm.sf(4, raised["controls"]["heat"], 0.5) >= 0.99
    assert cli("audit", *flags).status == 0


@pytest.mark.parametrize("budget", [10, 23])
def test_tiny_budgets_are_kept(tmp_path, budget):
    assert fire(tmp_path, budget).replications == len(calls(tmp_path)) <= budget


def test_a_budget_below_ten_is_refused(tmp_path):
    with pytest.raises(InputError, match="budget"):
        fire(tmp_path, 9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "timeout", "message"),
    [("crash", None, "the lining cracked"), ("nonsense", None, "'fuel'"), ("hang", "1s", "no answer")],
)
def test_faults_are_recorded_and_the_run_goes_on(tmp_path, fault, timeout, message):
    result = fire(tmp_path, 30 if timeout else 40, fault=fault, timeout=timeout)
    assert any(message in cause for cause in result.faults)
    assert 4 <= result.controls["heat"] <= 7


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ON_MEAN, {"probability": 0.8}])
def test_a_call_that_fails_now_and_then_costs_only_itself(tmp_path, cli, kind):
    result = fire(tmp_path, 1500 if "probability" in kind else 600, kind, fault="flaky")
    assert result.status == "certified" and any("dropped" in cause for cause in result.faults)
    heat = result.controls["heat"]
    assert 4 <= heat < 5.5 and 0.96 * stats.norm.sf(4, heat, 0.5) >= kind.get("probability", 0)
    assert cli("audit", "--store", tmp_path / "db", "--plugin", *PLUGINS, "--workers", 1).status == 0


@pytest.mark.slow
def test_failed_calls_count_against_a_probability(tmp_path):
    assert fire(tmp_path, 1000, {"probability": 0.97}, fault="flaky").status == "uncertified"


def test_a_simulator_that_always_fails_stops_the_run(tmp_path):
    with pytest.raises(SodaError, match="the lining cracked"):
        fire(tmp_path, 500, fault="always")
    assert len(calls(tmp_path)) < 30


@pytest.mark.slow
def test_an_interrupted_run_repeats_no_finished_call_and_ends_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("KILN_COORDINATOR", str(os.getpid()))
    whole = fire(tmp_path / "whole", 50)
    with pytest.raises(KeyboardInterrupt):
        fire(tmp_path / "broken", 50, interrupt_at=21)
    resumed = resume(store=tmp_path / "broken" / "db", plugins=PLUGINS, workers=1)
    assert (resumed.controls, resumed.objective) == (whole.controls, whole.objective)
    # Only the call that was under way may be made again.
    assert len(calls(tmp_path / "broken")) <= len(calls(tmp_path / "whole")) + 1


@pytest.mark.slow
def test_workers_do_not_change_the_result(tmp_path):
    alone, shared = (fire(tmp_path / str(count), 25, settings={"workers": count}) for count in (1, 2))
    assert (alone.controls, alone.objective) == (shared.controls, shared.objective)


def test_more_time_does_not_add_to_a_budget(tmp_path):
    fire(tmp_path, 20)
    resume(store=tmp_path / "db", plugins=PLUGINS, workers=1, time_limit="1h")
    assert len(calls(tmp_path)) <= 20


@pytest.mark.slow
def test_it_passes_the_engines_checks_of_an_algorithm(algorithm):
    check_algorithm(algorithm, options={"budget": 150})


@pytest.mark.slow
def test_a_formula_model_with_an_integer_and_an_equality(tmp_path):
    model = {
        "controls": {
            "lines": {"min": 1, "max": 9, "type": "integer"},
            "mix": {"min": 0, "max": 1, "size": 2},
        },
        "minimize": "(lines - 2.8)**2 + 10 * mix[0] + 12 * mix[1]",
        "constraints": {
            "whole": "sum(mix) == 1",
            "purity": {"require": "mix[1] >= normal(0.4, 0.1)", "probability": 0.9},
        },
    }
    result = run(tmp_path, model, 30_000)
    assert result.status == "certified" and result.controls["lines"] == 3
    assert sum(result.controls["mix"]) == pytest.approx(1)
    assert 0 <= result.controls["mix"][1] - stats.norm.ppf(0.9, 0.4, 0.1) < 0.03


@pytest.mark.slow
def test_a_slack_that_is_zero_at_best(tmp_path):
    model = {
        "controls": {"stock": {"min": 0, "max": 10}},
        "minimize": "stock",
        "constraints": {"served": {"require": "max(normal(6, 1) - stock, 0) <= 0", "probability": 0.9}},
    }
    assert 0.9 <= stats.norm.cdf(run(tmp_path, model, 20_000).controls["stock"], 6, 1) < 0.96


def test_impossible_deterministic_constraints_end_the_run_within_budget(tmp_path):
    model = {
        "controls": {"x": {"min": 0, "max": 10, "size": 2}},
        "minimize": "sum(x) * normal(1, 0.1)",
        "constraints": {"large": "x[0] * x[1] >= 200"},
    }
    result = run(tmp_path, model, 50)
    assert (result.status, result.missed) == ("uncertified", ["large"])
    assert result.replications <= 50


def test_too_many_controls_are_refused(tmp_path):
    with pytest.raises(InputError, match="at most 100 controls"):
        run(tmp_path, {"controls": {"x": {"min": 0, "max": 1, "size": 101}}, "minimize": "sum(x)"}, 50)


@pytest.mark.slow
def test_a_failed_certificate_brings_the_spare_calls_into_play(tmp_path, algorithm):
    model = {
        "controls": {"stock": {"min": 0, "max": 10}},
        "minimize": "stock",
        "constraints": {"served": {"require": "stock >= normal(10, 1)", "probability": 0.9}},
    }
    result = run(tmp_path, model, 24_000)
    assert result.status == "uncertified" and result.controls["stock"] == pytest.approx(10)
    # A first attempt ends at five sixths of the budget.
    assert (20_000 if algorithm == "so-lvit" else 0) < result.replications <= 24_000
