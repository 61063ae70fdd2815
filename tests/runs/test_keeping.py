"""label, copy, delete and show --follow."""

import io
import resource
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import soda_core
from runs.descent import go_below, live_run
from runs.test_store import newer, restore
from soda_storage import database, locks, schema
from soda_storage.store import Store
from soda_storage.writer import Writer
from support import query, start


def rows(store="soda-net.db", run=None):
    """Every row of a store, or of one of its runs."""
    every = [query(f"SELECT * FROM {table} ORDER BY 1, 2", store) for table in ("runs", *schema.RECORDS)]
    return [[row for row in table if run in (None, row[0])] for table in every]


def padded(run, megabytes):
    """More than SQLite keeps in memory, so that an unfinished transaction reaches the disk."""
    with Store("soda-net.db", write=True) as store, Writer(store, run) as writer:
        for _ in range(100 * megabytes):
            writer.add("verdicts", step=1, candidate=1, verdict="x" * 10_000)
        writer.commit()


@pytest.fixture
def ids():
    """Of a finished run, named winter, and an interrupted one."""
    restore("0002")
    return [run for (run,) in query("SELECT run FROM runs ORDER BY rowid")]


def test_a_label_changes_and_the_audit_still_passes(cli, ids):
    assert cli("label", "winter", "--name", "spring").out.startswith(f"Run {ids[0]} is named spring.")
    assert cli("show", "spring", "--json").json["note"] == "Before the new press"
    assert "Note: Before the new press" in cli("show", "spring").out
    assert (cli("show", "winter").status, cli("audit", "spring", "--workers", 1).status) == (2, 0)
    assert "already named" in cli("label", ids[1], "--name", "spring").err
    assert "nothing to change" in cli("label", "spring").err
    soda_core.label_run("spring", name="", note="")
    assert query("SELECT name, note FROM runs") == [(None, None)] * 2


def test_a_copy_is_the_run_row_for_row_and_leaves_the_source_alone(cli, ids):
    before = Path("soda-net.db").read_bytes()
    assert cli("copy", "winter", "--to", "out/theirs.db", "--json").json["run"] == ids[0]
    assert [path.name for path in Path("out").iterdir()] == ["theirs.db"]
    assert rows("out/theirs.db") == rows(run=ids[0])
    assert soda_core.audit("winter", store="out/theirs.db", workers=1).passed
    assert Path("soda-net.db").read_bytes() == before


@pytest.mark.parametrize("release", ["39069d6", "c445303"])
def test_a_released_stores_run_is_copied_with_no_upgrade_of_that_store(release):
    restore(release)
    before, run = Path("soda-net.db").read_bytes(), soda_core.list_runs()[0].run
    soda_core.copy_run(run, "new.db", name="old")
    assert soda_core.audit("old", store="new.db", workers=1).passed
    assert Path("soda-net.db").read_bytes() == before


def test_a_second_copy_brings_the_first_up_to_date_and_keeps_its_labels(ids):
    soda_core.copy_run(ids[1], "theirs.db", name="from Ann")
    soda_core.label_run("from Ann", note="their note", store="theirs.db")
    result = soda_core.resume(soda_core.label_run(ids[1], name="mine", note="my note").run, workers=1)
    soda_core.copy_run("mine", "theirs.db")
    theirs = soda_core.open_run("from Ann", store="theirs.db")
    assert (theirs.note, theirs.status, theirs.controls) == ("their note", "certified", result.controls)
    assert rows("theirs.db")[1:] == rows(run=ids[1])[1:]


def test_a_plugins_own_kind_of_run_is_named_copied_and_deleted():
    with soda_core.open_journal(kind="survey", inputs=[1]) as journal:
        journal.save({"done": 3})
    soda_core.copy_run(soda_core.label_run(name="site").name, "theirs.db")
    soda_core.delete_run("site")
    with soda_core.open_journal("theirs.db", kind="survey", run="site") as journal:
        assert (journal.state, soda_core.list_runs()) == ({"done": 3}, [])


def test_a_copy_that_would_lose_or_confuse_anything_is_refused(cli, ids):
    soda_core.copy_run(ids[1], "theirs.db", name="winter")
    soda_core.resume("winter", store="theirs.db", workers=1)
    Path("notes.txt").write_text("mine")
    before = rows("theirs.db")
    for run, target, words in (
        ("winter", "theirs.db", "already named 'winter'"),
        (ids[1], "theirs.db", "with work that soda-net.db lacks"),
        ("winter", "./soda-net.db", "in this store already"),
        ("winter", "notes.txt", "not a soda-net store"),
        ("nonesuch", "new.db", "there is no run"),
    ):
        outcome = cli("copy", run, "--to", target)
        assert (outcome.status, words in outcome.err) == (2, True)
    query("UPDATE batches SET size = size + 1 WHERE number = 1")
    assert "batch 1 (table batches) was edited" in cli("copy", "winter", "--to", "new.db").err
    assert (rows("theirs.db"), Path("notes.txt").read_text(), Path("new.db").exists()) == (
        before,
        "mine",
        False,
    )


def test_deleting_frees_the_space_and_spares_the_other_run(cli, ids):
    padded(ids[0], 1)
    other, size = rows(run=ids[1]), Path("soda-net.db").stat().st_size
    freed = cli("delete", "winter", "--yes", "--json").json["freed_bytes"]
    assert size - Path("soda-net.db").stat().st_size == freed > 1e6
    assert (rows(), [path.name for path in Path().iterdir()]) == (other, ["soda-net.db"])
    assert b"Before the new press" not in Path("soda-net.db").read_bytes()


@pytest.mark.parametrize(
    ("answer", "status", "left"), [("y\n", 0, 1), ("\n", 1, 2), ("no\n", 1, 2), ("", 2, 2)]
)
def test_deleting_asks_first(cli, ids, monkeypatch, answer, status, left):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    outcome = cli("delete", "winter")
    assert f"Delete run {ids[0]} (winter) for good?" in outcome.err
    assert (outcome.status, len(soda_core.list_runs())) == (status, left)


def test_deleting_never_guesses_the_run(cli, ids):
    before = rows()
    assert [cli("delete", run, "--yes").status for run in ("", ids[0][:7], "wint")] == [2, 2, 2]
    with pytest.raises(soda_core.InputError, match="say which run"):
        soda_core.delete_run(None)
    assert rows() == before


def test_a_damaged_run_can_be_deleted(cli, ids):
    query("UPDATE results SET content = ''")
    assert [cli(*command).status for command in (["runs"], ["delete", "winter", "--yes"], ["runs"])] == [
        2,
        0,
        0,
    ]


def test_a_newer_store_is_left_alone(cli):
    newer()
    before = Path("soda-net.db").read_bytes()
    for command in (["label", "--name", "x"], ["copy", "--to", "x.db"], ["delete", "winter", "--yes"]):
        assert "upgrade soda-net" in cli(*command).err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_a_run_outwaits_upkeep_that_sqlite_would_not_wait_for(ids, monkeypatch):
    monkeypatch.setattr(database, "_PATIENCE", 0)
    is_locked, was_met, is_held = threading.Event(), threading.Event(), locks.is_held

    def keep_locked():
        with (
            Store("soda-net.db", write=True) as store,
            locks.upkeep(store.path),
            database.transaction(store.connection),
        ):
            is_locked.set()
            was_met.wait(30)

    monkeypatch.setattr(locks, "is_held", lambda *key: is_held(*key) and not was_met.set())
    with Store("soda-net.db", write=True) as store, Writer(store, ids[1]) as writer:
        (thread := threading.Thread(target=keep_locked)).start()
        is_locked.wait(30)
        writer.commit(seconds=77.0)
        thread.join()
    assert (was_met.is_set(), soda_core.list_runs()[1].seconds) == (True, 77.0)


@pytest.mark.slow
def test_a_live_run_is_renamed_copied_and_followed_but_not_deleted(cli, ids):
    with live_run("--name", "live") as process:
        outcome = cli("delete", "live", "--yes")
        assert (outcome.status, "stop it before you delete it" in outcome.err) == (1, True)
        run = soda_core.label_run("live", name="long").run
        soda_core.copy_run("long", "theirs.db")
        assert soda_core.open_run("long", store="theirs.db").status == "interrupted"
        assert soda_core.audit("long", store="theirs.db", workers=1).passed
        assert cli("delete", "winter", "--yes").status == 0
        seen = []

        def lead_on(update):
            seen.extend([round(update.certified_cost, -1)])
            go_below(int(seen[-1]))

        result = soda_core.follow_run("long", progress=lead_on)
        assert (list(dict.fromkeys(seen)), result.status, process.wait()) == ([150, 130, 120], "certified", 0)
    soda_core.copy_run("long", "theirs.db")
    assert rows("theirs.db") == rows(run=run)
    assert soda_core.audit("long", workers=1).passed


@pytest.mark.slow
def test_following_ends_when_the_run_is_killed_and_ctrl_c_spares_the_run():
    with live_run() as process:
        quitter, follower = (start("show", "--follow", "--json") for _ in range(2))
        assert ["certified 1" in each.stderr.readline() for each in (quitter, follower)] == [True, True]
        quitter.send_signal(signal.SIGINT)
        assert ("Traceback" in quitter.communicate(timeout=120)[1], quitter.returncode, process.poll()) == (
            False,
            130,
            None,
        )
        process.kill()
        assert ('"status": "interrupted"' in follower.communicate(timeout=120)[0], follower.returncode) == (
            True,
            0,
        )


# Killed as SQLite begins a statement, or in the middle of it.
KILLED = """
import os, signal, sys
from sqlalchemy import Engine, event
import soda_core

@event.listens_for(Engine, "before_cursor_execute")
def arm(connection, cursor, statement, *_):
    if statement.startswith(sys.argv[1]):
        cursor.connection.set_progress_handler(lambda: os.kill(os.getpid(), signal.SIGKILL), int(sys.argv[2]))

exec(sys.argv[3])
"""


def killed(statement, instructions, code):
    process = subprocess.run([sys.executable, "-c", KILLED, statement, str(instructions), code], check=False)
    assert process.returncode == -signal.SIGKILL


@pytest.mark.slow
@pytest.mark.parametrize("statement", ["\nCREATE TABLE steps", "INSERT INTO batches", "INSERT INTO results"])
def test_a_kill_during_a_copy_leaves_both_stores_sound(ids, statement):
    padded(ids[0], 4)
    before = rows()
    killed(statement, 1, "soda_core.copy_run('winter', 'theirs.db')")
    assert (rows(), soda_core.list_runs(store="theirs.db")) == (before, [])
    soda_core.copy_run("winter", "theirs.db")
    assert (rows("theirs.db"), query("PRAGMA integrity_check", "theirs.db")) == (rows(run=ids[0]), [("ok",)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "instructions", "is_gone"),
    [("DELETE FROM verdicts", 2000, False), ("DELETE FROM runs", 1, False), ("VACUUM", 1000, True)],
)
def test_a_kill_during_a_delete_leaves_the_run_whole_or_gone(ids, statement, instructions, is_gone):
    for run in ids:
        padded(run, 4)
    expected = rows(run=ids[1] if is_gone else None)
    killed(statement, instructions, "soda_core.delete_run('winter')")
    assert (rows(), query("PRAGMA integrity_check")) == (expected, [("ok",)])
    assert soda_core.resume(ids[1], workers=1).status == "certified"


@pytest.mark.slow
def test_a_full_disk_stops_a_copy_but_not_a_delete(ids):
    def on_a_full_disk(*command):
        process = start(
            *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
        )
        return process.communicate(timeout=120)[1], process.returncode

    padded(ids[1], 4)
    other = rows(run=ids[1])
    message, status = on_a_full_disk("copy", ids[1], "--to", "theirs.db")
    assert (status, "Nothing was copied" in message, soda_core.list_runs(store="theirs.db")) == (1, True, [])
    message, status = on_a_full_disk("delete", "winter", "--yes")
    assert (status, "could not be shrunk" in message, rows()) == (0, True, other)
