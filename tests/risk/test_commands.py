"""Means and tails through the commands: what they refuse, and what they say."""

import csv
import json
import os
import signal
from pathlib import Path

import pytest
from scipy import stats

import soda_core
from known.risk import normal_cvar
from soda_core.simulation.batches import Batch
from support import QUICK, QUICK_FLAGS, decisions

HEAD = """\
controls:
  stock: {min: 0, max: 300}
let:
  need: normal(100, 20)
"""
RULE = HEAD + "minimize: stock\nconstraints:\n  safe: {require: %s}\n"
GOAL = HEAD + "minimize: {%s}\n"
TAILS = (
    GOAL % "quantile: 0.9, of: 4 * stock + need"
    + "constraints:\n  safe: {require: need <= stock, cvar: 0.9}\n"
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RULE % "need <= stock, cvar: 1.5", "7: 'cvar': a level lies from 0.0001 to 0.9999"),
        (RULE % "need <= stock, cvar: 0", "7: 'cvar': a level lies"),
        (RULE % "need <= stock, cvar: 95", "For 95%, write 0.95."),
        (RULE % "need <= stock, cvar: high", "7: 'cvar' should be a number"),
        (RULE % "need <= stock, on: median", "7: 'on' should be 'mean'"),
        (RULE % "need <= stock, on: mean, probability: 0.9", "7: the constraint 'safe' may have only one"),
        (RULE % "need <= stock, on: mean, cvar: 0.9", "7: the constraint 'safe' may have only one"),
        (RULE % "need == stock, on: mean", "7: the constraint 'safe' is on a mean, so it must be a single"),
        (RULE % "0 <= need <= stock, cvar: 0.9", "7: the constraint 'safe' is on a CVaR"),
        (GOAL % "quantile: 1, of: stock", "5: 'quantile': a level lies"),
        (RULE % '"cvar(need, 0.9) <= stock"', "A tail is asked for outside the formula"),
        (GOAL % "cvar: 0.9", "5: the key 'of' is missing"),
        (GOAL % "of: stock", "5: 'minimize': give either quantile or cvar"),
        (GOAL % "cvar: 0.9, quantile: 0.9, of: stock", "5: 'minimize': give either quantile or cvar"),
        (GOAL % "VaR: 0.9, of: stock", "A value at risk is a quantile"),
        (GOAL % "cvar: 0.9, of: [stock, need]", "5: the objective must be a single number"),
    ],
)
def test_bad_input_is_refused_at_its_line(cli, write, text, message):
    outcome = cli("check", write(text))
    assert outcome.status == 2 and "model.yaml:" in outcome.err and message in outcome.err


def test_json_and_yaml_read_on_alike(write):
    content = {
        "controls": {"stock": {"min": 0, "max": 300}},
        "let": {"need": "normal(100, 20)"},
        "minimize": "stock",
        "constraints": {"safe": {"require": "need <= stock", "on": "mean"}},
    }
    files = [write(RULE % "need <= stock, on: mean"), write(json.dumps(content), "model.json")]
    first, second = (
        soda_core.simulate(file, {"stock": 110}, seed=1, workers=1).constraints for file in files
    )
    assert first == second and first["safe"]["estimate"] == pytest.approx(10, abs=0.2)


def test_a_high_quantile_to_maximise_is_read_as_the_low_tail_with_a_warning(write):
    model = write(HEAD + "maximize: {quantile: 0.95, of: need - stock}\n")
    result = soda_core.simulate(model, {"stock": 0}, seed=1, replications=100_000, workers=1)
    assert result.objective["mean"] == pytest.approx(stats.norm.ppf(0.05, 100, 20), rel=0.01)
    assert result.warnings[0].startswith("model.yaml:5: a maximised quantile of 0.95 is read as")


@pytest.mark.parametrize(
    ("algorithm", "text", "message"),
    [
        ("g-soda", RULE % "need <= stock, on: mean", "g-soda cannot constrain a mean, as 'safe' does"),
        ("g-soda", RULE % "need <= stock, cvar: 0.9", "g-soda cannot constrain a CVaR"),
        ("ihos", TAILS, "ihos optimises a mean, and this objective is a quantile"),
    ],
)
def test_an_algorithm_says_what_it_cannot_do(cli, write, algorithm, text, message):
    outcome = cli("optimize", write(text), "--algorithm", algorithm)
    assert outcome.status == 2 and message in outcome.err and "--algorithm soda-plus" in outcome.err


def test_a_run_is_audited_reported_and_exported(cli, write):
    outcome = cli("optimize", write(TAILS), *QUICK_FLAGS)
    assert outcome.status == 0 and "The 90% quantile of cost" in outcome.out and "Proven" not in outcome.out
    assert cli("audit", "--all", "--workers", 1).status == 0
    assert cli("report", "--output", "run.html").status == 0
    assert "The 90% quantile of cost" in Path("run.html").read_text("utf-8")
    assert cli("export", "--output", "out").status == 0
    last = list(csv.DictReader(Path("out/batches.csv").read_text("utf-8-sig").splitlines()))[-1]
    stock = cli("export", "--json").json["candidates"][int(last["candidate"]) - 1]["controls"]["stock"]
    assert float(last["slack: safe"]) == pytest.approx(stock - 100 - 20 * normal_cvar(0.9), abs=0.5)


@pytest.mark.slow
def test_an_interruption_and_more_workers_change_nothing(write, monkeypatch):
    def interrupting(batch, workspace, run=Batch.run):
        if batch.stream.purpose == "certificate":
            os.kill(os.getpid(), signal.SIGINT)
        return run(batch, workspace)

    settings = {"seed": 1, "options": QUICK, "workers": 1}
    soda_core.optimize(write(TAILS), store="straight.db", **settings)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "run", interrupting)
        soda_core.optimize("model.yaml", **settings)
    assert soda_core.resume(workers=2).status == "certified"
    assert decisions() == decisions("straight.db")


def test_a_sweep_names_its_statistic(cli, write):
    outcome = cli("sweep", write(TAILS), "--over", "constraints.safe.cvar=0.8,0.9", *QUICK_FLAGS)
    assert "90% quantile of cost" in outcome.out and "approximate" in outcome.out
    study = cli("sweep", "model.yaml", "--over", "minimize.quantile=0.6,0.9", *QUICK_FLAGS, "--json").json
    assert (study["statistic"], study["guarantee"]) == ({"quantile": None}, "approximate")
    truths = 4 * (100 + 20 * normal_cvar(0.9)) + stats.norm.ppf([0.6, 0.9], 100, 20)
    assert [point["objective"]["mean"] for point in study["points"]] == pytest.approx(truths, rel=0.005)


def test_compare_leaves_out_a_usual_algorithm_that_cannot_take_the_model(cli, write):
    study = cli("compare", write(TAILS), "--seeds", 1, "--time-limit", "1s", "--json").json
    assert [entry["algorithm"] for entry in study["algorithms"]] == ["soda-plus"]
    assert cli("compare", "model.yaml", "--algorithms", "soda-plus,g-soda").status == 2


@pytest.mark.parametrize(("most", "proven"), [(120, True), (130, False)])
def test_a_cvar_out_of_reach_is_proven_so_only_through_its_quantile(cli, write, most, proven):
    """The CVaR needs a stock of 135.1, and the quantile 125.6."""
    model = write(RULE % "need <= stock, cvar: 0.9")
    outcome = cli("optimize", model, "--set", f"stock.max={most}", *QUICK_FLAGS, "--json")
    assert (outcome.status, outcome.json["missed"]) == (3, ["safe"])
    assert outcome.json["diagnosis"]["proven_infeasible"] == proven
