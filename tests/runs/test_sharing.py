"""Where a run's work goes on one machine."""

import itertools
import json
import threading
from types import SimpleNamespace

import pytest

import plants
import soda_core
from soda_core.execution.executors import Executor, Pool
from soda_core.simulation.batches import Batch, Workspace
from support import decisions, query


@pytest.mark.slow
def test_by_default_batches_run_on_threads_and_decide_the_same(write, monkeypatch):
    model = write(json.dumps(plants.network(15)), "plant.json")
    soda_core.optimize(model, seed=2, workers=1, store="alone.db")
    names, run, before = set(), Batch.run, threading.active_count()
    monkeypatch.setattr(Batch, "run", lambda *args: names.add(threading.current_thread().name) or run(*args))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr("soda_core.execution.sharing._START_SECONDS", 1e9)
    soda_core.optimize(model, seed=2, store="shared.db")
    assert names == {"MainThread", "soda-net_0", "soda-net_1"}
    assert decisions("shared.db") == decisions("alone.db")
    assert threading.active_count() <= before


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("busy_cores", [1, 2])
def test_work_moves_to_workers_only_if_threads_leave_a_core_idle(monkeypatch, workers, busy_cores):
    problem, sent, send = soda_core.load("heat-sink"), [], Pool.send
    plan = problem.named(problem.middle)
    alone = soda_core.simulate(problem, plan, replications=5_000_000, seed=1, workers=1)

    def warm_at_once(pool, task):
        sent.append(task)
        future = send(pool, task)
        if task is None:
            future.result()
        return future

    monkeypatch.setattr(Pool, "send", warm_at_once)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    seconds, used = itertools.count(), itertools.count(step=busy_cores)  # each batch takes a second
    clocks = SimpleNamespace(monotonic=seconds.__next__, process_time=used.__next__)
    monkeypatch.setattr("soda_core.execution.sharing.time", clocks)
    shared = soda_core.simulate(problem, plan, replications=5_000_000, seed=1, workers=workers)
    moved = sum(task.size for task in sent if task)
    assert (0 < moved < 5_000_000) if busy_cores == 1 else not sent
    assert (shared.objective, shared.constraints) == (alone.objective, alone.constraints)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "is_apart"), [("sparse", False), ("dense", True), ("whole", True)])
def test_only_a_model_that_may_hold_up_a_solver_gets_a_second_process(kind, is_apart):
    model = soda_core.Model()
    x = model.control("x", 0, 10, size=3500, type="integer" if kind == "whole" else "continuous")
    model.minimize(soda_core.total(x) ** 2 if kind == "dense" else soda_core.total(x**2))
    model.require("enough", soda_core.sqrt(x + 1) >= 1.5)
    assert Executor(Workspace(soda_core.load(model)))._large == is_apart


@pytest.mark.slow
def test_a_model_with_many_metrics_stores_them_for_fewer_batches(cli, write, monkeypatch):
    monkeypatch.setattr("soda_core.simulation.batches._METRIC_VALUES", 100)
    monkeypatch.setattr("soda_core.simulation.batches.BATCH_WORK", 1)
    result = soda_core.optimize(write(json.dumps(plants.network(10)), "plant.json"), seed=1, workers=1)
    batches = query("SELECT detail IS NOT NULL FROM batches WHERE purpose = 'certificate' ORDER BY number")
    assert result.status == "certified"
    assert [has for (has,) in batches[:6]] == [1, 1, 1, 1, 0, 0]
    assert cli("audit", "--all").status == 0
