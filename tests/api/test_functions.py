"""Every command has a function, which gives what the command prints."""

import json
import pickle
import subprocess
import sys
from pathlib import Path
from statistics import NormalDist

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from nbclient import NotebookClient

import soda_core as sn
from support import QUICK, STOCK

ROOT = Path(__file__).parents[2]
PLANTS, TOWNS = sn.Set("plant", ["a", "b"]), sn.Set("town", ["x, y", "z"])


@pytest.fixture
def result(write):
    return sn.optimize(write(STOCK), seed=1, workers=1, options=QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "function"),
    [("show", sn.open_run), ("explain", sn.explain), ("audit", sn.audit), ("report", sn.write_report)],
)
def test_a_function_returns_its_commands_json(cli, result, command, function):
    assert function(result.run[:4]).to_dict() == cli(command, "--json").json


def test_runs_are_listed_and_exported_as_by_the_commands(cli, result):
    assert sn.list_runs() == cli("runs", "--json").json
    assert sn.list_runs()[0].objective.mean == result.objective.mean
    assert sn.list_runs(store="none.db") == []
    assert sn.export(result, "run.json").files == ["run.json"]
    assert json.loads(Path("run.json").read_text()) == cli("export", "--json").json


def test_a_result_remembers_its_store_in_another_folder(write, monkeypatch):
    result = sn.optimize(write(STOCK), seed=1, workers=1, options=QUICK, store="own.db")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert sn.audit(result).passed
    assert sn.resume(result).controls == result.controls
    assert result.to_frame("history").query("certified")["cost"].min() == result.objective.mean
    assert result.to_frame("batches")["replications"].sum() == result.replications


@pytest.mark.slow
def test_a_live_run_can_be_opened_and_is_left_alone(write):
    seen = []

    def pausing(search):
        candidate = search.propose([200.0], "guess")
        search.certify(candidate, 2000)
        script = "import soda_core as sn; run = sn.open_run(); print(run.status, run.model)"
        seen.extend(subprocess.check_output([sys.executable, "-c", script], text=True).split())
        seen.append(sn.open_run().status)

    result = sn.optimize(write(STOCK), algorithm=pausing, seed=1, workers=1)
    assert seen == ["running", result.model, "running"]
    assert result.status == "certified"
    assert sn.audit().passed


def test_typed_parts_are_still_the_dictionaries(result):
    plain = result.to_dict()
    assert result.objective.mean == result.objective["mean"] == result["objective"]["mean"]
    assert (result.objective, result.constraints) == (plain["objective"], plain["constraints"])
    assert json.loads(json.dumps(result.constraints)) == plain["constraints"]
    assert yaml.safe_load(yaml.safe_dump(result.objective)) == plain["objective"]
    assert pickle.loads(pickle.dumps(result)).objective.mean == result.objective.mean
    assert {"mean", "low"} <= set(dir(result.objective))
    assert not hasattr(result, "diagnosis")
    with pytest.raises(AttributeError, match="maen"):
        _ = result.objective.maen


def shipping():
    model = sn.Model()
    ship = model.control("ship", 0, 99, over=[PLANTS, TOWNS])
    model.let("sent", sn.total(ship, over=TOWNS))
    model.minimize(sn.total(ship))
    model.require("enough", ship >= sn.normal(sn.table([PLANTS, TOWNS], [[10, 20], [30, 40]]), 1), 0.9)
    return model


def test_frames_have_a_level_for_each_set_also_when_reopened():
    first = sn.optimize(shipping(), seed=1, workers=1)
    for result in (first, sn.open_run()):
        ship = result.to_frame("controls", "ship")
        assert ship.index.names == ["plant", "town"]
        assert ship.loc[("b", "x, y"), "value"] == pytest.approx(30 + NormalDist().inv_cdf(0.9), abs=0.02)
        assert result.to_frame("constraints", "enough").index.equals(ship.index)
        sent = result.to_frame("metrics", "sent")["mean"]
        assert (sent.index.name, sent["a"]) == ("plant", pytest.approx(32.56, abs=0.05))
        assert "ship[a,z]" in result.to_frame().index
    assert sn.simulate(shipping(), first.to_frame(), replications=10).controls == first.controls
    with pytest.raises(sn.InputError, match="ship"):
        first.to_frame("controls", "shop")


LONG = pd.DataFrame(
    {"town": ["z", "z", "x, y"], "plant": ["b", "a", "b"], "km": [1, 2, 3], "cost": [4, 5, 6]}
)


@pytest.mark.parametrize("index", [None, "town", ["town", "plant"], ["plant", "town"]])
def test_a_long_frame_is_read_by_the_names_of_its_sets(index):
    model, frame = sn.Model(), LONG.set_index(index) if index else LONG
    model.let("cost", sn.table([PLANTS, TOWNS], frame, "cost", default=0) * sn.uniform(1, 1 + 1e-12))
    means = sn.simulate(model, replications=10).to_frame("metrics", "cost")["mean"]
    assert means.round().to_dict() == {("a", "x, y"): 0, ("a", "z"): 5, ("b", "x, y"): 6, ("b", "z"): 4}


@pytest.mark.parametrize(
    ("frame", "column", "cause"),
    [
        (LONG, None, "several columns of values: km, cost"),
        (LONG, "costs", "costs"),
        (LONG.drop(columns="town"), "cost", "town"),
        (pd.concat([LONG, LONG]), "cost", "twice"),
        ([[1, 2], [3, 4]], "cost", "not a data frame"),
    ],
)
def test_a_long_frame_that_could_be_misread_is_refused(frame, column, cause):
    with pytest.raises(sn.InputError, match=cause):
        sn.table([PLANTS, TOWNS], frame, column, default=0)


def guessing(search):
    search.certify(search.propose([150.0], "guess"), 2000)


class Guess(sn.Algorithm):
    stock: float = sn.parameter(140.0, "1", "The guess")

    def run(self, search):
        search.certify(search.propose([self.stock], "guess"), 2000)


@pytest.mark.parametrize(
    ("algorithm", "name", "stock"),
    [(guessing, "guessing", 150), (Guess, "Guess", 140), (Guess(stock=160), "Guess", 160)],
)
def test_an_algorithm_is_a_function_a_class_or_an_instance(write, algorithm, name, stock):
    result = sn.optimize(write(STOCK), algorithm=algorithm, seed=1, workers=1)
    assert (result.algorithm, result.status, result.controls) == (name, "certified", {"stock": stock})
    with pytest.raises(sn.InputError, match="Give it again"):
        sn.resume(time_limit=5)
    with pytest.raises(sn.InputError, match="not by 'g-soda'"):
        sn.resume(time_limit=5, algorithm="g-soda")
    assert sn.resume(time_limit=5, algorithm=algorithm, workers=1).controls == {"stock": stock}
    assert sn.audit().passed


@pytest.mark.parametrize("algorithm", [7, dict])
def test_what_is_no_algorithm_is_refused_before_a_run_is_stored(write, algorithm):
    with pytest.raises(sn.InputError, match="not an algorithm"):
        sn.optimize(write(STOCK), algorithm=algorithm)
    assert sn.list_runs() == []


def test_plans_of_any_form_are_compared(write, result):
    study = sn.compare(result, {"stock": 200}, write("stock: 150", "today.yaml"), replications=1000)
    assert study.to_frame()["objective"].to_dict() == pytest.approx(
        {result.run: result.controls["stock"], "plan 2": 200, "today.yaml": 150}, abs=0.02
    )
    assert sn.compare("model.yaml", {"stock": 200}, {"stock": 150}).plans[1].difference.mean == pytest.approx(
        -50
    )


def test_functions_race_beside_named_algorithms(write):
    race = sn.compare(write(STOCK), algorithms=[guessing, Guess], seeds=2, time_limit=30)
    assert race.to_frame()["objective"].to_dict() == pytest.approx({"guessing": 150, "Guess": 140}, abs=0.01)
    assert "<svg" in race.plot()._repr_svg_()


def test_a_file_is_swept_over_numpys_numbers(write):
    model = write(
        "parameters: {need: 1}\ncontrols: {x: {min: 0, max: 9}}\nminimize: 2 * x\nconstraints: {c: x >= need}"
    )
    study = sn.sweep(model, "need", np.arange(1, 4), workers=1)
    assert study.to_frame()["objective"].to_dict() == pytest.approx({1: 2, 2: 4, 3: 6})
    assert [point["value"] for point in json.loads(study.to_json())["points"]] == [1, 2, 3]


def test_numbers_are_fitted_from_a_frame_as_from_its_file(cli):
    frame = pd.DataFrame({"day": range(200), "hours": np.random.default_rng(1).normal(50, 5, 200).round(3)})
    frame.loc[7, "hours"] = np.nan
    frame.to_csv("log.csv", index=False)
    printed = cli("fit", "log.csv", "--column", "hours", "--decimal", ".", "--json").json
    assert sn.fit(frame, "hours").to_dict() == sn.fit(frame["hours"]).to_dict() == printed
    assert sn.fit(frame, "hours").mean == pytest.approx(frame["hours"].mean())


def test_a_shop_is_imported_as_by_the_command(cli, write):
    routing = write("Part,Work centre,Run (min)\nshaft,lathes,6\n", "routing.csv")
    imported = sn.import_shop(routing, demand={"shaft": 100}, period_h=40)
    assert (
        imported.to_dict() == cli("import", routing, "--demand", "shaft=100", "--period-h", 40, "--json").json
    )
    assert sn.load(sn.import_shop([routing], "shop.yaml", demand={"shaft": 100}).output).name == "shop"


def test_the_notebook_runs_and_shows_its_plot_and_tables():
    notebook = nbformat.read(ROOT / "docs/freight.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert (kinds.count("text/html"), kinds.count("image/svg+xml")) == (4, 1)


TYPED = """
from typing import assert_type

import soda_core as sn


def stock(probability: float) -> sn.Model:
    model = sn.Model("stock")
    amount = model.control("amount", 0, 300)
    model.minimize(amount)
    model.require("served", amount >= sn.normal(100, 10), probability)
    return model


def guess(search: sn.Search) -> None:
    search.certify(search.propose(search.high, "guess"), search.certificate_size())


def cost(result: sn.Result) -> float:
    return result.objective.mean


result = sn.optimize(stock(0.9), algorithm=guess, seed=1)
assert_type(result.constraints["served"].estimate, float)
assert_type(sn.open_run(result).status, str)
assert_type(sn.audit(result).passed, bool)
assert_type(sn.list_runs()[0].run, str)
assert_type(sn.sweep(stock, "probability", [0.8, 0.9]).points[0].value, float)
assert_type(sn.compare(result, {"amount": 120}).plans[1].name, str)
assert_type(sn.fit([1.0, 2.0, 3.5, 4.0, 6.0]).fits[0].aic, float)
assert_type(sn.write_report(result, against=[{"amount": 120}]).output, str)
sn.simulate(stock(0.9), result)

# Under --strict, an ignore that is not needed is an error.
print(result.objective.maen)  # type: ignore[union-attr]
print(result.statsu)  # type: ignore[attr-defined]
text: str = result.objective.mean  # type: ignore[assignment]
"""


@pytest.mark.slow
def test_a_typed_program_passes_strict_mypy_which_finds_its_slips(write):
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--follow-imports=silent",
        write(TYPED, "program.py"),
    ]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.stdout.startswith("Success"), checked.stdout


def test_a_column_of_a_results_frame_is_a_plan_in_either_shape():
    result = sn.optimize(shipping(), seed=1, workers=1)
    more = result.to_frame("controls", "ship")["value"] + 5
    study = sn.compare([result, {"ship": more}, {"ship": more.unstack("plant")}], replications=100)
    assert [plan.difference.mean for plan in study.plans[1:]] == pytest.approx([20, 20])


def test_a_series_is_a_vector_in_its_order():
    model = sn.Model()
    model.let("need", sn.normal(LONG["cost"], 1e-9))
    assert sn.simulate(model, replications=10).metrics["need"].mean == pytest.approx([4, 5, 6])
    with pytest.raises(sn.InputError, match="Call it"):
        sn.optimize(shipping)


@pytest.mark.parametrize("law", ["poisson", "exponential", "normal"])
def test_a_fits_draw_has_the_datas_mean(law):
    values, model = getattr(np.random.default_rng(1), law)(6, size=500), sn.Model()
    model.let("drawn", sn.fit(values).draw())
    found = sn.simulate(model, replications=100_000, seed=1).metrics["drawn"].mean
    assert found == pytest.approx(values.mean(), rel=0.02)
