"""Labels as people have them, through every command."""

import csv
import html
import json
from pathlib import Path

import pytest
from pytest import approx

import soda_core as sn
from support import QUICK, QUICK_FLAGS, decisions

SITES = ["New York", "東京", "001", "=SUM(A1)", "<b>x</b> [red]y[/red]", "Paris, TX", "O'Hare", "$a$"]
MODEL = """
sets:
  sites: {file: sites.csv, column: Site}
  years: [2030, 031]
parameters:
  usual: {over: sites, file: sites.csv, column: Need}
controls:
  stock: {over: [sites, years], min: 0, max: 100}
let:
  spare: sum(stock, over=years) - normal(usual, 1)
minimize: sum(stock) + sum(stock[031])
constraints:
  met: {require: spare >= 0, probability: 0.8}
"""


@pytest.fixture
def model(write):
    with open("sites.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [("Site", "Need"), *((site, 10 + 5 * at) for at, site in enumerate(SITES))]
        )
    return write(MODEL)


@pytest.mark.slow
def test_labels_stay_text_from_the_table_to_the_report_and_back(cli, model):
    result = cli("optimize", model, *QUICK_FLAGS, "--json").json
    plan = result["controls"]["stock"]
    assert {site: list(years) for site, years in plan.items()} == {site: ["2030", "031"] for site in SITES}
    assert [plan[site]["2030"] for site in SITES] == approx([10.84 + 5 * at for at in range(8)], abs=0.1)
    assert list(result["constraints"]) == [f"met[{site}]" for site in SITES]
    assert list(result["metrics"]["spare"]["mean"]) == SITES

    assert cli("report", "--output", "report.html").status == 0
    page, summary = Path("report.html").read_text("utf-8"), cli("show", "--full").out
    assert "<b>x" not in page
    assert all(f"met[{site}]" in text for site in SITES for text in (html.unescape(page), summary))

    Path("plan.json").write_text(json.dumps(result, sort_keys=True))
    assert cli("export", "--output", ".").status == 0
    for file in ("plan.json", "plan.csv"):
        again = cli("simulate", model, "--controls", file, "--replications", 100, "--workers", 1, "--json")
        assert again.json["controls"] == result["controls"]
    with open("candidates.csv", encoding="utf-8-sig") as file:
        assert "control: stock[=SUM(A1),031]" in next(csv.reader(file))


def test_a_plan_that_lacks_a_label_or_has_a_strange_one_is_refused(model):
    plan = {site: {"2030": 1, "031": 0} for site in SITES}

    with pytest.raises(sn.InputError, match="unknown label 'Leeds' for the set 'sites'"):
        sn.simulate(model, {"stock": plan | {"Leeds": 1}})
    with pytest.raises(sn.InputError, match=r"no value is given for stock\[東京,031\]"):
        sn.simulate(model, {"stock": plan | {"東京": {"2030": 1}}})


@pytest.mark.parametrize("site", SITES)
def test_set_takes_a_label(cli, write, model, site):
    write(json.dumps({"stock": 0}), "plan.json")
    what_if = (
        "simulate",
        model,
        "--controls",
        "plan.json",
        "--replications",
        1000,
        "--seed",
        1,
        "--workers",
        1,
    )

    means = cli(*what_if, "--set", f"usual[{site}]=99", "--json").json["metrics"]["spare"]["mean"]
    refused = cli(*what_if, "--set", f'stock["{site}", 031].min=5')

    assert [label for label, mean in means.items() if mean < -98] == [site]
    assert refused.status == 2
    assert site in refused.err and "031]' is 0, outside its bounds of 5 to 100" in refused.err


def test_set_cannot_swap_a_file(cli, model):
    assert "before --set applies" in cli("check", model, "--set", "usual.file=other.csv").err


def test_a_sweep_over_one_label(cli, model):
    points = cli("sweep", model, "--over", "usual[=SUM(A1)]=20,40", *QUICK_FLAGS, "--json").json["points"]

    assert points[1]["objective"]["mean"] - points[0]["objective"]["mean"] == approx(20, abs=0.5)


def test_a_run_resumes_and_is_audited_without_its_tables(cli, model):
    def stop(progress):
        raise KeyboardInterrupt

    sn.optimize(model, seed=1, workers=1, options=QUICK, store="whole.db")
    with pytest.raises(KeyboardInterrupt):
        sn.optimize(model, seed=1, workers=1, options=QUICK, store="soda-net.db", progress=stop)
    assert cli("runs", "--json").json[0]["status"] == "interrupted"

    Path("sites.csv").write_text("Site,Need\nLeeds,1\n")
    assert list(cli("resume", "--workers", 1, "--json").json["controls"]["stock"]) == SITES
    Path("sites.csv").unlink()
    assert cli("audit").status == 0
    assert decisions()[:3] == decisions("whole.db")[:3]


def test_workers_give_the_same_figures(model):
    one, two = (
        sn.simulate(model, {"stock": 12}, seed=1, replications=400_000, workers=workers) for workers in (1, 2)
    )

    assert (one.constraints, one.metrics) == (two.constraints, two.metrics)


def test_labels_in_a_list_are_kept_as_they_are_typed(write):
    labels = ["001", "1", "1.10", "1e3", "null", "True", "5%", "2030-01-31"]
    model = "controls: {x: {over: codes, min: 0, max: 1}}\nminimize: sum(x)\nsets:\n  codes: "
    model += f"[{', '.join(labels)}]"

    assert list(sn.simulate(write(model), {"x": 0}, replications=10, workers=1).controls["x"]) == labels


def test_an_example_is_copied_with_its_tables(cli):
    assert "road_salt_barns.csv" in cli("examples", "road-salt").err
    assert cli("examples", "road-salt", "--output", "salt").status == 0
    assert sn.load("salt/road_salt.yaml").fingerprint == sn.load("road-salt").fingerprint
    assert cli("examples", "road-salt", "--output", "salt/second.yaml").status == 0

    Path("salt/road_salt_barns.csv").write_text("mine")
    assert cli("examples", "road-salt", "--output", "salt/third.yaml").status == 2
    assert Path("salt/road_salt_barns.csv").read_text() == "mine"
    assert not Path("salt/third.yaml").exists()
