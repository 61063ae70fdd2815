"""Real processes, really killed."""

import json
import os
import random
import resource
import signal

import psutil
import pytest

import soda_core
from known import cases
from support import QUICK, STOCK, decisions, query, start, stored_records, wait_for

MODEL = cases.MODELS / "split_order.yaml"
G_SODA = "--algorithm", "g-soda", "--solver", "ipopt", "--seed", 3
# Commits at every chance, so that a kill can land anywhere; and slow enough for one to land at all.
EAGER = """
import time
from soda_core import hookimpl
from soda_core.runs import recording
from soda_core.simulation import batches

recording._COMMIT_SECONDS = 0
run = batches.Batch.run
batches.Batch.run = lambda *arguments: time.sleep(0.01) or run(*arguments)

@hookimpl
def soda_net_processes():
    return []
"""


def without_timing(result):
    return {key: value for key, value in result.items() if key not in ("run", "seconds")}


def kill_after(records, *arguments, how=signal.SIGKILL):
    target = stored_records() + records
    process = start(*arguments, "--json", "--workers", 1)
    wait_for(lambda: stored_records() >= target, process)
    process.send_signal(how)
    return process, *process.communicate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "options"), [("soda-plus", {"effort": 0.2}), ("g-soda", {"patience": 1})]
)
def test_killed_again_and_again_a_run_ends_as_if_never_stopped(write, algorithm, options):
    soda_core.optimize(
        MODEL, algorithm=algorithm, options=options, solver="ipopt", seed=3, workers=1, store="straight.db"
    )
    model, eager, rng = (
        write(MODEL.read_text()),
        ["--plugin", write(EAGER, "eager.py")],
        random.Random(algorithm),
    )
    flags = [word for key, value in options.items() for word in ("--option", f"{key}={value}")]
    stride = stored_records("straight.db") // 4
    process, *_ = kill_after(
        2, "optimize", model, "--algorithm", algorithm, "--solver", "ipopt", "--seed", 3, *flags, *eager
    )
    os.remove(model)
    kills = 0
    while process.returncode:
        assert process.returncode == -signal.SIGKILL
        kills += 1
        process, *_ = kill_after(rng.randint(stride // 2, stride), "resume", *eager)
    assert kills >= 3
    assert decisions() == decisions("straight.db")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 143)]
)
def test_a_signal_saves_the_run(cli, how, status):
    process, out, err = kill_after(3, "optimize", MODEL, "--time-limit", "1h", how=how)
    assert (process.returncode, json.loads(out)["status"]) == (status, "interrupted")
    assert "soda-net resume" in err
    assert [run["status"] for run in cli("runs", "--json").json] == ["interrupted"]


@pytest.mark.slow
def test_a_run_has_one_owner_and_a_dead_one_is_noticed(cli, write):
    owner = start("optimize", "heat-sink", "--time-limit", "1h", "--workers", 1)
    try:
        wait_for(lambda: stored_records() > 3 and query("SELECT 1 FROM steps WHERE best IS NOT NULL"), owner)
        refused = cli("resume")
        assert (refused.status, "already running" in refused.err) == (1, True)
        live = cli("show", "--json").json
        assert (live["status"], len(live["controls"]) > 20) == ("running", True)
        assert (cli("audit").status, cli("report").status) == (0, 0)
        assert (
            soda_core.optimize(write(STOCK), options=QUICK, workers=1).status == "certified"
        )  # in the same store
        assert owner.poll() is None
    finally:
        owner.kill()
        owner.communicate()
    assert [run["status"] for run in cli("runs", "--json").json] == ["interrupted", "certified"]


@pytest.mark.slow
def test_two_racing_resumes_advance_a_run_once(write):
    soda_core.optimize(MODEL, algorithm="g-soda", solver="ipopt", seed=3, workers=1, store="straight.db")
    eager = ["--plugin", write(EAGER, "eager.py")]
    kill_after(2, "optimize", MODEL, *G_SODA, *eager)
    racers = [start("resume", "--workers", 1, *eager) for _ in range(2)]
    for racer in racers:
        _, err = racer.communicate()
        assert racer.returncode == 0 or "already running" in err
    assert decisions() == decisions("straight.db")


@pytest.mark.slow
def test_a_full_disk_leaves_a_resumable_run(cli, write):
    """The kernel refuses writes past a file size limit, much as on a full disk."""
    soda_core.optimize(MODEL, algorithm="g-soda", solver="ipopt", seed=3, workers=1, store="straight.db")
    arguments = (
        "optimize",
        MODEL,
        *G_SODA,
        "--workers",
        1,
        "--plugin",
        write(EAGER, "eager.py"),
    )
    process = start(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))
    )
    _, err = process.communicate()
    assert (process.returncode, "is the disk full" in err, "Traceback" in err) == (1, True, False)
    assert 0 < stored_records() < stored_records("straight.db")
    assert cli("resume", "--workers", 1).status == 0
    assert decisions() == decisions("straight.db")


def test_a_time_limit_counts_across_resumes_and_a_finished_run_extends(write, monkeypatch, sampled):
    """On a clock that ticks whenever it is read, so that nothing here is timed."""
    ticks = iter(range(10**9))
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: next(ticks) / 2000)})
    for module in ("execution.run_control", "runs.recording"):
        monkeypatch.setattr(f"soda_core.{module}.time", clock)

    def interrupt(update):
        if update.seconds > 0.05:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        soda_core.optimize(write(STOCK), options=QUICK, time_limit=0.4, seed=1, workers=1, progress=interrupt)
    first = soda_core.resume(workers=1)
    assert (first.status, 0.28 <= first.seconds <= 0.42) == ("certified", True)
    assert soda_core.resume().to_dict() == first.to_dict()
    second = soda_core.resume(time_limit=0.3, workers=1)
    assert (second.status, second.seconds <= first.seconds + 0.32) == ("certified", True)
    assert second.replications > first.replications
    assert 112.8155 < second.controls["stock"] <= first.controls["stock"]


@pytest.mark.slow
def test_local_workers_change_nothing_even_when_one_is_killed():
    arguments = MODEL, "--seed", 3
    soda_core.optimize(MODEL, seed=3, workers=1, store="straight.db")
    process = start("optimize", *arguments, "--workers", 5)  # more than there may be threads

    def workers():
        return [
            child
            for child in psutil.Process(process.pid).children()
            if "LokyProcess" in " ".join(child.cmdline())
        ]

    wait_for(workers, process)
    workers()[0].kill()
    process.communicate()
    assert process.returncode == 0
    assert decisions() == decisions("straight.db")
    plan = {"order": [40, 40, 50, 0]}
    alone, on_threads, on_workers = (
        soda_core.simulate(MODEL, plan, replications=9_000_000, seed=1, workers=count).to_dict()
        for count in (1, 2, 5)
    )
    assert without_timing(alone) == without_timing(on_threads) == without_timing(on_workers)
    assert query("SELECT count(*) FROM results") == [(1,)]
