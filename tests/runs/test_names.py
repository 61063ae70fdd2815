import json
from pathlib import Path

import pytest

import soda_core
from runs.test_store import restore
from soda_core.runs.history.storing import open_store
from soda_storage.writer import Writer
from support import QUICK, QUICK_FLAGS, STOCK, query

ODD = "[bold]Größe v1.2'); DROP TABLE runs;--"


def test_a_name_works_wherever_an_id_does(cli, write):
    made = cli("optimize", write(STOCK), *QUICK_FLAGS, "--name", ODD, "--note", "a\x1b[2Jb", "--json").json
    assert (made["name"], made["note"]) == (ODD, "a\x1b[2Jb")
    other = soda_core.optimize("model.yaml", seed=2, workers=1, options=QUICK, name="summer")
    for command in ("show", "resume", "audit", "explain"):
        assert cli(command, ODD, "--json").json["run"] == made["run"]
    assert cli("export", ODD, "--output", "summer", "--json").json["run"] == made["run"]
    for first, second in ((ODD, "summer"), ("summer", ODD)):  # a folder is no rival for a name
        plans = cli("compare", first, second, "--replications", 100, "--json").json["plans"]
        assert [plan["name"] for plan in plans] == [first, second]
    listed = cli("runs").out
    assert (ODD in listed, "a [2Jb" in listed, "\x1b" in listed) == (True, True, False)
    assert [(run.run, run.name) for run in soda_core.list_runs()] == [
        (made["run"], ODD),
        (other.run, "summer"),
    ]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"name": "heat-sink"}, "that is an example"),
        ({"name": "model.yaml"}, "that is a file"),
        ({"name": "latest"}, "the latest run"),
        ({"name": "--json"}, "a flag"),
        ({"name": "two\nlines"}, "one line"),
        ({"name": "winter "}, "no space at either end"),
        ({"name": "w" * 81}, "at most 80"),
        ({"name": 2027}, "is text"),
        ({"note": "caf\udce9"}, "not text"),
    ],
)
def test_a_bad_name_is_refused_before_anything_is_stored(write, labels, words):
    with pytest.raises(soda_core.InputError, match=words):
        soda_core.optimize(write(STOCK), **labels)
    assert not Path("soda-net.db").exists()


def test_a_name_that_means_another_run_is_refused(cli, write):
    restore("0002")
    before = query("SELECT * FROM runs")
    for name, words in (("winter", "already named 'winter'"), (before[1][0][:4], "already means run")):
        outcome = cli("optimize", write(STOCK), "--name", name)
        assert (outcome.status, words in outcome.err) == (2, True)
    assert query("SELECT * FROM runs") == before
    assert "there is no run 'wintre'" in cli("show", "wintre").err


def test_of_two_runs_that_start_at_once_only_one_gets_the_name():
    fields = {"kind": "k", "model": "", "algorithm": "", "seed": 0, "settings": "", "environment": ""}
    with (
        pytest.raises(soda_core.InputError, match="already named"),
        open_store("soda-net.db", create=True) as store,
        Writer.create(store, None, name="winter", **fields) as first,
        Writer.create(store, None, name="winter", **fields) as second,
    ):
        first.commit(time_limit=None)
        second.commit(time_limit=None)
    assert query("SELECT run FROM runs") == [(first.run,)]


def test_a_name_wins_over_the_start_of_an_id():
    restore("0002")
    named, other = (run.run for run in soda_core.list_runs())
    query(f"UPDATE runs SET name = '{other[0]}' WHERE name = 'winter'")
    assert (soda_core.open_run(other[0]).run, soda_core.open_run(other[:6]).run) == (named, other)


@pytest.mark.parametrize("release", ["39069d6", "c445303"])
def test_a_released_store_is_read_as_it_is_and_upgraded_by_the_first_write(cli, write, release):
    restore(release)
    before, runs = Path("soda-net.db").read_bytes(), cli("runs", "--json").json
    assert cli("show", "--json").json["run"] == runs[-1]["run"]
    assert [path.read_bytes() for path in Path().iterdir()] == [before]
    heads = query("SELECT run, head FROM runs")
    outcome = cli("optimize", write(STOCK), *QUICK_FLAGS, "--name", "winter", "--json")
    assert ("soda-net.db.schema-0001.bak" in outcome.err, json.loads(outcome.out)["name"]) == (True, "winter")
    assert cli("runs", "--json").json[:-1] == runs
    assert query("SELECT run, head FROM runs", "soda-net.db.schema-0001.bak") == heads
    assert cli("audit", runs[0]["run"], "--workers", 1).status == 0
