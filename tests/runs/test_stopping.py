"""Work that would never end by itself ends at a time limit, on Ctrl-C, or with its process."""

import math
import subprocess
import sys
import threading
from pathlib import Path

import casadi
import numpy as np
import psutil
import pytest

import soda_core
from soda_core import stopping
from soda_core.execution.run_control import OutOfTime
from soda_core.solvers.approximation import Approximation
from soda_core.solvers.backends.smooth import undefined_if_huge
from support import QUICK, STOCK, decisions, start, wait_for

ENDLESS = '''
import os, signal, time
from pathlib import Path

from soda_black_box import CommandSimulator
from soda_core import Algorithm, Process, Simulator, Step, hookimpl


def forever():
    while True:
        try:
            sum(range(1000))
        except Exception:
            pass


class Ponder(Algorithm):
    """Names a plan, and then thinks for ever."""

    name = "ponder"

    def step(self, search, state):
        if state:
            if Path("press").exists():
                os.kill(os.getpid(), signal.SIGINT)
            forever()
        return Step(True, best=search.propose([130.0], "guess"))


class Sleeper(Simulator):
    """Never answers, unless it is disturbed."""

    name = "sleeper"

    def outputs(self):
        return ["y"]

    def run(self, controls, seed):
        try:
            time.sleep(3600)
        except BaseException:
            return {"y": -1.0}


class Outside(CommandSimulator):
    """A program with a child, neither of which ends."""

    name = "outside"

    def outputs(self):
        return ["y"]

    def command(self):
        return ["sh", "-c", "sleep 3600 & touch started; wait"]


class Maze(Process):
    """Takes for ever to build."""

    name = "maze"

    def build(self, *args):
        forever()


@hookimpl
def soda_net_algorithms():
    return [Ponder]


@hookimpl
def soda_net_simulators():
    return [Sleeper, Outside]


@hookimpl
def soda_net_processes():
    return [Maze]
'''


@pytest.fixture
def endless(write):
    return write(ENDLESS, "endless.py")


def simulator_model(write, name):
    return write(f"simulator: {{type: {name}}}\ncontrols: {{x: {{min: 0, max: 1}}}}\nminimize: y\n")


def test_a_step_that_never_ends_gives_its_best_plan_at_the_limit(write, endless):
    result = soda_core.optimize(write(STOCK), algorithm="ponder", plugins=[endless], time_limit=1, workers=1)
    assert (result.status, result.controls) == ("certified", {"stock": 130})


def test_ctrl_c_ends_a_step_that_never_ends(write, endless):
    Path("press").touch()
    with pytest.raises(KeyboardInterrupt) as stop:
        soda_core.optimize(write(STOCK), algorithm="ponder", plugins=[endless], workers=1)
    assert (stop.value.result.status, stop.value.result.controls) == ("interrupted", {"stock": 130})


def test_a_model_that_is_never_built_ends_at_the_limit(cli, write, endless, monkeypatch):
    monkeypatch.setattr("soda_core.runs.starting.GRACE_SECONDS", 0)
    model = write("processes: {lost: {type: maze, makes: part}}\ndemand: {part: 1}\n")
    outcome = cli("optimize", model, "--plugin", endless, "--time-limit", "0.1s")
    assert outcome.status == 3
    assert "ran out while the model was being read" in outcome.err


def test_a_call_that_was_cut_short_is_not_counted(write, endless):
    result = soda_core.optimize(simulator_model(write, "sleeper"), plugins=[endless], time_limit=0.5)
    assert (result.status, result.replications) == ("uncertified", 0)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_nothing_outlives_kill_9(write, endless, workers):
    run = start("optimize", simulator_model(write, "outside"), "--plugin", endless, "--workers", workers)
    wait_for(Path("started").exists, run)
    family = psutil.Process(run.pid).children(recursive=True)
    assert len(family) >= 3  # the guard, the program and its child
    run.kill()
    wait_for(lambda: all(map(is_gone, family)))
    run.communicate()


LATE_WORKER = """
import os, signal
from soda_core.pools import local_pool

pool = local_pool(1)
pool.submit(int)
print(*pool._processes, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_worker_that_was_still_starting_does_not_outlive_kill_9():
    with subprocess.Popen([sys.executable, "-c", LATE_WORKER], stdout=subprocess.PIPE) as run:
        worker = psutil.Process(int(run.stdout.readline()))
        wait_for(lambda: is_gone(worker))


def market_split():
    """A small integer program that is very hard for branch and bound."""
    model = soda_core.Model("split")
    x = model.control("x", 0, 1, type="integer", size=70)
    for row, weights in enumerate(np.random.default_rng(1).integers(100, size=(8, 70))):
        model.require(f"share {row}", soda_core.total(weights * x) == weights.sum() // 2)
    model.minimize(soda_core.total(x))
    return soda_core.load(model)


@pytest.mark.parametrize("solver", ["highs", "scip", "ipopt"])
def test_a_solver_is_left_when_the_run_must_stop(solver, monkeypatch):
    monkeypatch.setattr("soda_core.solvers.approximation._MOST_NODES", {"highs": 10**9, "scip": -1})
    approximation, asked = Approximation(market_split(), solver), []

    def check():
        asked.append(threading.current_thread())
        if asked.count(threading.main_thread()) > 3:
            raise OutOfTime

    threads = threading.active_count()
    with pytest.raises(OutOfTime), stopping.stoppable(check):
        approximation.solve(np.zeros(0), np.zeros(70))
    assert threading.active_count() == threads


def test_solves_in_a_second_process_decide_the_same(write, monkeypatch):
    soda_core.optimize(write(STOCK), seed=1, workers=1, options=QUICK, store="here.db")
    monkeypatch.setattr("soda_core.execution.executors._MOST_NODES_HERE", 0)
    soda_core.optimize(write(STOCK), seed=1, workers=1, options=QUICK, store="apart.db")
    assert decisions("apart.db") == decisions("here.db")


@pytest.mark.slow
def test_a_dense_hessian_does_not_hold_up_a_solve():
    """By symmetry each control is 1.25, at a cost of 2 × 1.25² each."""
    model, size = soda_core.Model("budget"), 1500
    x = model.control("x", 0, 10, size=size)
    model.minimize(soda_core.total(x) ** 2 / size + soda_core.total(x**2))
    model.require("output", soda_core.total(soda_core.sqrt(x + 1)) >= 1.5 * size)
    solution = Approximation(soda_core.load(model)).solve(np.zeros(0), np.full(size, 5.0))
    assert solution.objective == pytest.approx(3.125 * size, rel=1e-6)


@pytest.mark.parametrize("least", [5, 500])
def test_slopes_that_overflow_do_not_hang_a_solve(write, least):
    rule = f"log(1 + exp(x)) >= {least}"
    model = write(f"controls: {{x: {{min: -2000, max: 2000}}}}\nminimize: x\nconstraints: {{c: {rule}}}")
    run = start("optimize", model, "--seed", 1, "--workers", 1)
    try:
        run.communicate(timeout=120)
    finally:
        run.kill()
    assert soda_core.open_run().controls["x"] == pytest.approx(np.log(np.expm1(least)), rel=1e-3)


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_the_guard_against_overflow_leaves_a_hessian_sparse(kind):
    x = kind.sym("x", 50)
    cost = undefined_if_huge(casadi.sum1(x**2))
    assert casadi.hessian(cost, x)[0].nnz() == 50
    assert math.isnan(float(casadi.Function("cost", [x], [cost])(1e31)))
