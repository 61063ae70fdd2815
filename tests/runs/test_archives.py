"""Stores that cannot be written."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import soda_core
from support import QUICK, STOCK

# Permissions do not bind root until it gives up these two capabilities.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
pytestmark = pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="needs setpriv")


def command(*arguments):
    program = [*AS_A_USER, sys.executable, "-m", "soda_core", *arguments, "--store", "archive/runs.db"]
    return subprocess.run(program, capture_output=True, text=True, check=False)


def contents():
    return {path.name: path.read_bytes() for path in Path("archive").iterdir()}


@pytest.fixture
def result(write):
    yield soda_core.optimize(write(STOCK), seed=1, workers=1, options=QUICK, store="archive/runs.db")
    Path("archive").chmod(0o755)


@pytest.mark.slow
def test_a_store_in_a_read_only_folder_is_audited_but_not_extended(result):
    Path("archive").chmod(0o555)
    before = contents()
    assert command("audit").returncode == 0
    assert json.loads(command("resume", "--json").stdout)["controls"] == result.controls
    refused = command("resume", "--time-limit", "1s")
    assert (refused.returncode, "read-only" in refused.stderr) == (2, True)
    assert contents() == before


@pytest.mark.slow
def test_reading_a_read_only_store_does_not_block_a_later_resume(result):
    Path("archive/runs.db").chmod(0o444)
    before = contents()
    assert result.run in command("runs").stdout
    assert contents() == before
    Path("archive/runs.db").chmod(0o644)
    assert command("resume", "--time-limit", "0.2s", "--workers", "1").returncode == 0


def test_an_archive_of_an_older_schema_is_read_and_left_alone():
    Path("archive").mkdir()
    with closing(sqlite3.connect("archive/runs.db")) as connection:
        connection.executescript(min(Path(__file__).with_name("stores").glob("*.sql")).read_text("utf-8"))
        runs = connection.execute("SELECT count(*) FROM runs").fetchone()[0]
    Path("archive/runs.db").chmod(0o444)
    before = contents()
    assert len(json.loads(command("runs", "--json").stdout)) == runs > 0
    assert contents() == before
