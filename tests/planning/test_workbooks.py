"""The workbooks that `plan` and `export` write."""

import datetime as dt
import os
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest

import soda_core as soda
from planner_world import read_book, write_book
from soda_core.files.workbook_output import Page, write_workbook

NEWSVENDOR = """
controls: {x: {min: 0, max: 200}}
let: {d: "normal(100, 10)"}
minimize: x
constraints: {c: {require: x >= d, probability: 0.9}}
"""


@pytest.fixture
def planned(sheets):
    files = sheets(
        parts="Part,Price,Supplier,Lead time (weeks),On hand,Safety stock / 00412,,,1,35,10 / =1+1,40,#N/A x,2,60,",
        bom="Parent,Component,Qty per / 00412,=1+1,1",
        forecast="Part,2027-03-01,2027-03-08,2027-03-15 / 00412,30,30,35",
    )
    return soda.plan(files, "plan.xlsx", periods=3, forecast_error=0, seed=1, save_model="saved.yaml")


def test_numbers_and_dates_are_real_and_names_are_text(planned):
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["Summary", "Release now", "Plan", "Settings", "Load", "Problems"]
    assert [row[:6] for row in book["Release now"].values][1:] == [
        ("Purchase", "#N/A x", "=1+1", 35, 11, dt.datetime(2027, 3, 15)),
        ("Works order", None, "00412", 25, 10, dt.datetime(2027, 3, 8)),
    ]
    for sheet in book:
        assert sheet.freeze_panes[1:] == "2"
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "d"}
    assert book["Release now"].column_dimensions["B"].width > len("Supplier or work centre")
    soda.export(planned, "again.xlsx")
    assert read_book("again.xlsx")["Release now"] == read_book("plan.xlsx")["Release now"]
    soda.export(planned, "stored.yaml")
    assert soda.load("stored.yaml").fingerprint == soda.load("saved.yaml").fingerprint


@pytest.mark.slow
def test_libreoffice_shows_the_names_as_they_were(planned, tmp_path):
    if not (program := shutil.which("soffice")) and not os.environ.get("CI"):
        pytest.skip("LibreOffice is not installed")
    sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,2"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        [program, profile, "--headless", "--convert-to", sheet, "plan.xlsx"], check=True, capture_output=True
    )
    shown = Path("plan-Release now.csv").read_text("utf-8")
    assert "=1+1,35,11,2027-03-15" in shown
    assert ",00412,25," in shown


def test_any_run_is_exported_and_its_plan_reads_back(cli, write):
    run = soda.optimize(write(NEWSVENDOR), seed=1)
    assert cli("export", "--output", "run.xlsx").status == 0
    book = openpyxl.load_workbook("run.xlsx")
    assert book.sheetnames == ["Summary", "Plan", "Constraints", "Metrics", "Candidates", "Batches"]
    assert soda.simulate("model.yaml", "run.xlsx", replications=10).controls == run.controls


def test_a_failure_leaves_the_earlier_workbook_whole():
    write_workbook(Path("plan.xlsx"), [Page("Plan", [["Part"], ["top"]])])
    before = Path("plan.xlsx").read_bytes()
    with pytest.raises(ValueError):
        write_workbook(Path("plan.xlsx"), [Page("Plan", [["Part"], ["leg"], [object()]])])
    assert (Path("plan.xlsx").read_bytes(), os.listdir()) == (before, ["plan.xlsx"])


def test_a_users_workbook_is_refused_as_output_before_any_work(cli, sheets):
    before = Path(write_book("mine.xlsx", {"Notes": [{"a": 1, "b": 2}]})).read_bytes()
    outcome = cli("plan", *sheets(), "--output", "mine.xlsx")
    assert (outcome.status, Path("mine.xlsx").read_bytes(), Path("soda-net.db").exists()) == (
        2,
        before,
        False,
    )


def test_a_workbook_that_is_open_elsewhere_loses_no_plan(cli, sheets, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Permission denied")

    write_workbook(Path("plan.xlsx"), [Page("Plan", [["Part"]])])
    monkeypatch.setattr(Path, "replace", held)
    outcome = cli("plan", *sheets(), "--periods", 4, "--forecast-error", 0, "--output", "plan.xlsx")
    assert (
        f"close it there. The plan is saved. To write it: soda-net export {soda.open_run().run}"
        in outcome.err
    )


def test_the_terminal_has_one_screen_of_orders_and_full_has_all(cli, sheets):
    names = [f"part{number}" for number in range(30)]
    bom = " / ".join(["Parent,Component,Qty per", *(f"table,{name},1" for name in names)])
    words = ["plan", *sheets(parts="Part,On hand / table,20", bom=bom), "--periods", 4, "--forecast-error", 0]
    short = cli(*words).out
    assert "part0" in short or "part29" in short
    assert sum(-(-len(line) // 80) or 1 for line in short.splitlines()) <= 23
    assert all(name in full for full in [cli(*words, "--full").out] for name in names)


def test_show_and_the_report_have_the_orders_and_the_assumptions(cli, planned):
    assert "Release 1 purchase and 1 works order now" in cli("show").out
    assert "holding costs 25%" in Path(soda.write_report(planned, "plan.html").output).read_text("utf-8")
    assert planned.totals["plan"]["cost"] == planned.objective.mean


def test_runs_of_other_spans_are_set_side_by_side_and_not_subtracted(cli, write):
    shop = "resources: {mills: 1}\nprocesses: {mill: {type: operation, makes: body, needs: mills}}\ndemand: {body: 5}"
    plain = "period_h: 8\nprocesses: {buy: {type: supplier, makes: body}}\ndemand: {body: 5}"
    runs = [soda.optimize(write(text), seed=1).run for text in (shop, plain)]
    outcome = cli("compare", *runs)
    assert "other units or spans" in outcome.out
    assert "costs more" not in outcome.out
