"""What differs on Windows, on macOS and on locked-down machines, with stand-ins that work anywhere."""

import os
import sqlite3
import subprocess
import sys
import time
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

import soda_core
from soda_core import errors
from soda_core.execution.executors import Pool
from soda_core.simulation.batches import Batch, Workspace
from soda_core.simulation.compiled.library import machine
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from soda_storage import database

MODEL = """
name: Größe
controls: {maß: {min: 0, max: 50}}
minimize: 3 * maß
constraints: {enough: {require: "normal(2, 0.3) * maß >= 40", probability: 0.95}}
"""


def command(*arguments, **settings):
    return subprocess.run(
        [sys.executable, "-m", "soda_core", *arguments],
        env=os.environ | settings,
        capture_output=True,
        check=True,
    ).stdout


@pytest.mark.skipif(os.name == "nt", reason="it takes a local path for a share's")
def test_a_store_on_a_share_opens(tmp_path, monkeypatch):
    """SQLite reads `file:////tmp/x` as `//tmp/x`, which here is a local file and on Windows a share's."""
    with database.connect(tmp_path / "runs.db", create=True, write=True):
        pass
    shared = PureWindowsPath(f"/{tmp_path}/runs.db").as_uri()
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(shared, uri=True)
    monkeypatch.setattr(Path, "as_uri", lambda _: shared)
    with database.connect(tmp_path / "runs.db", create=False, write=True) as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM runs").fetchall() == [(0,)]
        assert connection.exec_driver_sql("PRAGMA fullfsync").fetchall() == [(1,)]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["lp", "nl"])
def test_an_export_is_utf8_in_any_locale(write, form):
    command(
        "check",
        write(MODEL),
        "--export",
        f"model.{form}",
        LC_ALL="C",
        PYTHONUTF8="0",
        PYTHONCOERCECLOCALE="0",
    )
    assert "Größe" in Path(f"model.{form}").read_text("utf-8")


def test_tables_in_a_code_page_have_plain_rules():
    text = command("examples", PYTHONIOENCODING="cp1252").decode("cp1252")
    assert "-----" in text
    assert "\\u" not in text


@pytest.mark.parametrize(
    ("system", "expected"),
    [("nt", r'resume C:\runs.db "R&D plans\a.py"'), ("posix", r"resume 'C:\runs.db' 'R&D plans\a.py'")],
)
def test_hints_are_quoted_for_the_systems_shell(monkeypatch, system, expected):
    monkeypatch.setattr(errors, "os", SimpleNamespace(name=system))
    assert errors.as_command("resume", r"C:\runs.db", r"R&D plans\a.py") == expected


def test_a_system_without_executable_memory_gets_a_message(monkeypatch):
    def refuse():
        raise PermissionError

    monkeypatch.setattr("llvmlite.binding.check_jit_execution", refuse)
    with pytest.raises(errors.SodaError, match="memory executable"):
        machine.__wrapped__()


def test_a_worker_that_missed_the_job_is_sent_it():
    problem = soda_core.load("bracket-line")
    batches = [Batch(problem.middle, Stream(1, "test", str(key)), 100, Detail()) for key in range(6)]
    pool = Pool(workspace := Workspace(problem), 2)
    pool.window = lambda: 1  # so that at most one worker gets it at the start
    try:
        busy = pool.send(None), pool._pool.submit(time.sleep, 1)
        busy[0].result()
        assert [tally.cost.mean for tally in pool.map(batches)] == [
            batch.run(workspace).cost.mean for batch in batches
        ]
    finally:
        pool.close()
