"""A real Dask scheduler and workers, on loopback."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import soda_core
from known import cases
from support import decisions, start, stored_records, wait_for

MODEL = cases.MODELS / "split_order.yaml"


@pytest.fixture
def cluster():
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen([*command, "--scheduler-file", "cluster.json"], stderr=subprocess.DEVNULL)

    scheduler = dask("scheduler", "--port", "0")
    workers = [dask("worker", "--no-nanny", "--nthreads", "2") for _ in range(2)]
    try:
        wait_for(
            lambda: Path("cluster.json").exists() and Path("cluster.json").read_text().endswith("}"),
            scheduler,
        )
        yield json.loads(Path("cluster.json").read_text())["address"], scheduler, workers
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_run_through_a_dead_worker_and_a_lost_scheduler(cluster, cli):
    address, scheduler, workers = cluster
    soda_core.optimize(MODEL, seed=3, workers=1, store="straight.db")
    process = start("optimize", MODEL, "--seed", 3, "--scheduler", address)
    wait_for(lambda: stored_records() > 3, process)
    workers[0].kill()
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert decisions() == decisions("straight.db")

    process = start("optimize", MODEL, "--seed", 3, "--scheduler", address, "--store", "lost.db")
    wait_for(lambda: stored_records("lost.db") > 0, process)
    scheduler.kill()
    _, err = process.communicate()
    assert (process.returncode, "lost the scheduler" in err, "Traceback" in err) == (1, True, False), err
    assert cli("runs", "--json", "--store", "lost.db").json[0]["status"] == "interrupted"
    assert cli("resume", "--store", "lost.db", "--workers", 1).status == 0
    assert decisions("lost.db") == decisions("straight.db")
