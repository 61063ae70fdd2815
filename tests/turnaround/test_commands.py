import csv
import json
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from soda_core import InputError, Journal, open_journal
from soda_turnaround import rolling, soda_net_commands
from soda_turnaround.errors import Impossible
from soda_turnaround.loading import load_site

from .sites import tiny_site


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    (command,) = soda_net_commands()
    return CliRunner().invoke(command.load(), arguments, catch_exceptions=False, env={"COLUMNS": "200"})


def write_site(data, rename=None):
    text = json.dumps(data, indent=1)
    with open("site.json", "w", encoding="utf-8") as file:
        file.write(text.replace('"mixer"', json.dumps(rename)) if rename else text)
    return "site.json"


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "command", ["frequency", "long-term", "medium-term --method sequential --max-schedules 1"]
)
def test_every_command_solves_the_small_site(command):
    plan = json.loads(run(*command.split(), "small-site", "--json", "--gap", "0.1").stdout)
    assert plan["site"] == "small-site"
    assert 0 <= plan["gap"] <= 0.1


def test_an_example_can_be_copied_out(tmp_path):
    assert run("examples").stdout.split() == ["chemical-site", "small-site"]
    (tmp_path / "mine.yaml").write_text(run("examples", "small-site").stdout, encoding="utf-8")
    assert load_site("mine.yaml").file == load_site("small-site").file


@pytest.mark.slow
@pytest.mark.parametrize(("command", "rows"), [("long-term", 8), ("medium-term", 4 * 7)])
def test_tables_and_the_report_keep_a_name_as_text(tmp_path, command, rows):
    name = "=[/red]<script>$\\x$"
    shown = run(command, write_site(tiny_site(), rename=name), "--csv", "out", "--report", "plan.html").stdout
    assert name in shown and "Solver's gap" in shown
    assert f"'{name}" in [row["plant"] for row in read_csv("out/turnarounds.csv")]
    assert len(read_csv("out/weeks.csv")) == rows
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert page.count("<svg") == 4 + (command == "long-term")
    assert all(heading in page for heading in ("Gantt chart", "Manpower", "Profit", "Tank levels"))


def test_a_study_of_frequencies_needs_no_pipes(tmp_path):
    # Wear costs 0 + 20 + 40 and maintenance 100 in four months, which is the least for a month.
    equipment = {"coil": {"profit": 100, "decline": 20, "maintenance_profit": 0}}
    data = {
        "name": "lone",
        "plants": {"p": {"capacity": 1, "equipment": equipment}},
        "frequency": {"months": 8},
    }
    run("frequency", write_site(data), "--csv", "out", "--report", "plan.html")
    assert [float(row["profit: p"]) for row in read_csv("out/months.csv")] == [0, 100, 80, 60] * 2
    assert (tmp_path / "plan.html").read_text(encoding="utf-8").count("<svg") == 2


def test_an_interrupted_rolling_run_resumes_from_the_store(tmp_path, monkeypatch):
    data = tiny_site(weeks=12)
    data["long_term"] |= {"window_weeks": 8, "commit_weeks": 6}
    whole = json.loads(run("long-term", write_site(data), "--rolling", "--json").stdout)
    plan_window = rolling._plan_window

    def interrupt_second(site, solver, aims, bounds, done, share):
        if done:
            raise KeyboardInterrupt
        return plan_window(site, solver, aims, bounds, done, share)

    with monkeypatch.context() as patch:
        patch.setattr(rolling, "_plan_window", interrupt_second)
        assert run("long-term", "site.json", "--rolling").exit_code == 130
    (tmp_path / "site.json").unlink()
    resumed = run("resume", "--json")
    assert "window 2 of 2" in resumed.stderr and "window 1" not in resumed.stderr
    plan = json.loads(resumed.stdout)
    assert plan["run"] != whole["run"]
    assert (plan["turnarounds"], plan["production"]) == (whole["turnarounds"], whole["production"])
    assert json.loads(run("resume", whole["run"], "--json").stdout) == whole


def test_a_crew_beyond_the_limit_is_impossible():
    data = tiny_site()
    data["crews"]["limit"] = 5
    with pytest.raises(
        Impossible, match=r"site.json:\d+: .* 'still' needs a crew of 6, .* limit of 5"
    ) as raised:
        run("long-term", write_site(data))
    assert raised.value.exit_status == 3


@pytest.mark.slow
@pytest.mark.parametrize("command", ["frequency", "long-term", "medium-term"])
def test_there_is_a_plan_with_its_gap_however_short_the_time(command):
    hurried = json.loads(run(command, "small-site", "--time-limit", "0.000001s", "--json").stdout)
    best = json.loads(run(command, "small-site", "--json").stdout)
    assert hurried["gap"] is not None
    if command == "long-term":
        assert hurried["net_present_value"] <= best["solves"][0]["bound"] * (1 + 1e-9)
        assert hurried["solves"][0]["bound"] >= best["net_present_value"] * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["frequency", "long-term", "medium-term"])
def test_every_kind_of_run_is_stored_resumed_and_audited(cli, monkeypatch, command):
    site = "small-site" if command == "frequency" else write_site(tiny_site())
    whole, save = json.loads(run(command, site, "--json").stdout), Journal.save

    def save_and_stop(journal, state):
        save(journal, state)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "save", save_and_stop)
        assert run(command, site).exit_code == 130
    assert "takes no --option" in cli("resume", "--option", "gap=0.1").err
    resumed = json.loads(cli("resume", "--json").out)
    assert resumed["run"] != whole["run"]
    for key in {"plants", "turnarounds", "net_present_value", "expected_profit"} & set(whole):
        assert resumed[key] == whole[key]
    audit = json.loads(cli("audit", resumed["run"], "--json").out)
    assert audit["passed"] and "worked out again" in audit["notes"][0]


def test_an_audit_finds_a_wrong_plan_in_a_sound_store(cli):
    plan = json.loads(run("long-term", write_site(tiny_site()), "--json").stdout)
    plan["net_present_value"] += 1
    with open_journal(kind="turnaround", run="latest") as journal:
        journal.finish(plan)
    outcome = cli("audit", plan["run"])
    assert (outcome.status, "the net present value is wrong" in outcome.out) == (1, True)


def test_the_report_trades_profit_against_risk(tmp_path):
    data = tiny_site(seed=1, weeks=8) | {"calendar": {"quarter_weeks": 4, "demand_weeks": 3}}
    curve = json.loads(
        run("long-term", write_site(data), "--gap", "0", "--report", "p.html", "--json").stdout
    )
    points = curve["trade_off"]
    assert len(points) == 5 and points[0]["net_present_value"] == curve["net_present_value"]
    for looser, point in pairwise(points):
        assert point["least_share"] >= point["level_profit"] - 1e-6
        assert point["net_present_value"] <= looser["net_present_value"] + 1e-6
    assert points[-1]["quarterly_sd"] < points[0]["quarterly_sd"]
    assert "Profit against risk" in (tmp_path / "p.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["long-term", "big-site"], "chemical-site, small-site"),
        (["long-term", "small-site", "--solver", "abacus"], "unknown solver"),
        (["long-term", "small-site", "--time-limit", "soon"], "not a length of time"),
        (["frequency", "site.json"], "no plant lists its 'equipment'"),
        (["medium-term", "site.json"], "no 'medium_term'"),
        (["long-term", "site.json", "--rolling"], "splits a demand period"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    write_site(tiny_site() | {"medium_term": None, "long_term": {"weeks": 8, "commit_weeks": 4}})
    with pytest.raises(InputError, match=cause):
        run(*arguments)
