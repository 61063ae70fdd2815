import csv
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import soda_core
from soda_core.expressions.parser import parse
from support import QUICK, QUICK_FLAGS, STOCK, query, start

HOSTILE = STOCK.replace("  stock: {", "  '=[red]1+1': {min: 0, max: 1, unit: '@cmd'}\n  stock: {").replace(
    "name: stock", "name: x'); DROP TABLE runs; --"
)


def test_optimize_prints_the_agreed_json_and_simulate_confirms_it(cli, write):
    outcome = cli("optimize", write(STOCK), "--json", "--set", "mean=50", *QUICK_FLAGS)
    result = outcome.json
    assert [result[key] for key in ("model", "algorithm", "seed", "status", "confidence")] == [
        "stock",
        "soda-plus",
        1,
        "certified",
        0.99,
    ]
    covered, objective = result["constraints"]["covered"], result["objective"]
    assert covered["required"] == 0.9 <= covered["lower_bound"] == covered["estimate"] == covered["exact"]
    assert objective["low"] < objective["mean"] < objective["high"]
    assert query("SELECT sum(size) FROM batches") == [(result["replications"],)]
    assert f"run {result['run']}" in outcome.err
    assert cli("show", "--json").json == cli("resume", "--json").json == result
    again = cli(
        "simulate",
        "model.yaml",
        "--controls",
        write(outcome.out, "plan.json"),
        "--set",
        "mean=50",
        "--seed",
        2,
        "--json",
    ).json
    assert again["constraints"]["covered"]["estimate"] == pytest.approx(
        stats.norm.cdf(result["controls"]["stock"], 50, 10), abs=0.004
    )


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ("stok: 3", "Did you mean 'stock'"),
        ("stock: 999", "outside its bounds"),
        ("stock: [1, 2]", "takes 1 value"),
        ("stock: lots", "must be a number"),
        ("{}", "no value is given"),
    ],
)
def test_a_bad_plan_is_refused(cli, write, plan, words):
    outcome = cli("simulate", write(STOCK), "--controls", write(plan, "plan.yaml"))
    assert (outcome.status, "plan.yaml:1: " in outcome.err, words in outcome.err) == (2, True, True)


def test_a_candidate_is_traced_and_names_stay_text(cli, write):
    printed = cli("optimize", write(HOSTILE), "--algorithm", "g-soda", "--seed", 1, "--workers", 1).out
    assert "=[red]1+1" in printed
    result = cli("show", "--json").json
    story = cli("show", "--candidate", result["candidate"], "--json").json
    assert (story["verdict"], story["controls"], story["ancestors"][-1]) == (
        "certified",
        result["controls"],
        {"candidate": 1, "phase": "inflate"},
    )
    assert story["thresholds"]["covered"] == pytest.approx(
        result["controls"]["stock"] - 100, abs=0.01
    )  # rounded
    assert (
        sum(batch["replications"] for batch in story["batches"] if batch["purpose"] == "certificate")
        == result["certificate"]["replications"]
    )
    assert "certified" in cli("show", "--candidate", result["candidate"]).out
    assert cli("export", "--output", "out").status == 0
    tables = {
        path.stem: list(csv.reader(path.read_text("utf-8-sig").splitlines()))
        for path in Path("out").iterdir()
    }
    assert tables["plan"][1][::2] == ["'=[red]1+1", "'@cmd"]
    assert not any(cell.startswith(("=", "@")) for rows in tables.values() for row in rows for cell in row)
    exported = cli("export", "--json").json
    for table in ("candidates", "batches"):
        assert (
            [(len(tables[table]) - 1,)] == [(len(exported[table]),)] == query(f"SELECT count(*) FROM {table}")
        )
    for precious in ("soda-net.db", "model.yaml"):
        assert cli("export", "--format", "json", "--output", precious).status == 2
    assert cli("report", "--output", "out/plan.csv").status == 2


@pytest.mark.slow
def test_any_pyomo_solver_can_be_named(write):
    """In a process of its own, since these solvers capture its standard streams."""
    process = start(
        "optimize", write(STOCK), "--algorithm", "g-soda", "--solver", "appsi_highs", "--seed", 1, "--json"
    )
    out, _ = process.communicate()
    assert json.loads(out)["objective"]["mean"] == pytest.approx(112.8155, rel=0.003)


@pytest.mark.slow
def test_a_terminal_gets_one_live_line(write):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "soda_core", "optimize", write(STOCK), "--json", *QUICK_FLAGS]
    process = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}, timeout=120
    )
    assert json.loads(process.stdout)["status"] == "certified"
    assert b"\x1b[2K" in os.read(ours, 100_000)  # it erases its line


def test_help_imports_no_heavy_library():
    script = (
        "import sys\nfrom soda_core.cli.main import build_app\nbuild_app(['--help'])\nprint(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "soda_turnaround" in loaded
    assert not {"numpy", "pydantic", "sqlalchemy", "pyomo", "casadi", "networkx"} & set(loaded)


def test_examples_and_processes_are_listed_described_and_copied(cli):
    names = [example["name"] for example in cli("examples", "--json").json]
    assert {"heat-sink", "sand-and-cut"} <= set(names)
    assert cli("examples", "heat-sink", "--output", ".").status == 0
    assert cli("examples", "heat-sink", "--output", ".").status == 2
    assert "in 12 processes" in cli("check", "heat_sink.yaml", "--draw", "net.svg").out
    assert "anodise" in Path("net.svg").read_text()
    assert {"milling", "formula", "network"} <= {entry["name"] for entry in cli("processes", "--json").json}
    assert cli("processes", "drilling", "--json").json["controls"]["feed_mm_per_rev"]["unit"]
    assert "totalIterations" in cli("plugins", "g-soda").out


@pytest.mark.slow
def test_sweep_follows_the_closed_form_from_warm_starts(cli, write):
    study = cli(
        "sweep",
        write(STOCK),
        "--over",
        "probability=0.6:0.9:3",
        "--plot",
        "frontier.png",
        "--json",
        *QUICK_FLAGS,
    ).json
    assert [point["objective"]["mean"] for point in study["points"]] == pytest.approx(
        stats.norm.ppf([0.6, 0.75, 0.9], 100, 10), rel=0.004
    )
    assert Path("frontier.png").read_bytes().startswith(b"\x89PNG")
    assert query("SELECT count(*) FROM candidates WHERE phase = 'given'") == [(2,)]
    assert cli("sweep", "model.yaml", "--over", "mean=100,400", *QUICK_FLAGS).out.count("uncertified") == 1


@pytest.mark.slow
def test_compare_summarises_its_stored_runs(cli, write):
    study = cli(
        "compare",
        write(STOCK),
        "--algorithms",
        "soda-plus,g-soda",
        "--seeds",
        2,
        "--time-limit",
        "1s",
        "--json",
    ).json
    assert len(cli("runs", "--json").json) == 4
    for entry in study["algorithms"]:
        costs = [run["objective"]["mean"] for run in entry["runs"] if run["status"] == "certified"]
        assert (entry["seeds"], entry["certified"]) == (2, len(costs))
        if len(costs) == 2:
            assert (entry["objective"]["low"], entry["objective"]["high"]) == pytest.approx(
                stats.t.interval(0.95, 1, np.mean(costs), stats.sem(costs))
            )
    assert "g-soda" in Path("compare.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "law", "parameters"),
    [
        ("normal", stats.norm(-5, 2), [-5, 2]),
        ("lognormal", stats.lognorm(0.8), [np.exp(0.32), np.exp(0.32) * np.sqrt(np.expm1(0.64))]),
        ("gamma", stats.gamma(2, scale=3), [2, 3]),
        ("weibull", stats.weibull_min(6, scale=3), [6, 3]),
        ("uniform", stats.uniform(2, 5), [2, 7]),
        ("poisson", stats.poisson(3), [3]),
    ],
)
def test_fit_finds_the_distribution_that_made_the_data(cli, write, name, law, parameters):
    data = write(
        "Load\n" + "\n".join(str(value).replace(".", ",") for value in law.rvs(3000, random_state=1)),
        "data.csv",
    )
    fitted = cli("fit", data, "--column", "load", "--json").json
    assert (fitted["fits"][0]["distribution"], fitted["good_fit"]) == (name, True)
    assert fitted["fits"][0]["parameters"] == pytest.approx(parameters, rel=0.07)
    assert parse(fitted["formula"], {})._op == "draw"


def test_results_show_in_a_notebook_and_convert_to_frames(write):
    result = soda_core.optimize(
        write(STOCK.replace("covered", "<b>covered")), options=QUICK, seed=1, workers=1
    )
    assert "&lt;b&gt;covered" in result._repr_html_()
    assert "certified" in repr(result)
    assert result.to_frame().loc["stock", "value"] == result.controls["stock"]
    assert result.to_frame("constraints").loc["<b>covered", "required"] == 0.9


@pytest.mark.slow
def test_a_small_plant_loads_only_what_it_uses():
    script = (
        "import sys, atexit\nfrom soda_core.cli.main import main\n"
        "atexit.register(lambda: print(*sys.modules))\nmain()"
    )
    command = [sys.executable, "-c", script, "optimize", "heat-sink", "--workers", "1", "--seed", "1"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "llvmlite" in loaded
    assert not {"alembic", "pyomo", "scipy.stats"} & loaded
