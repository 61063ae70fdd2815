"""soda-net inside another program: neither changes what the other does."""

import json
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest

import soda_core
from soda_core.solvers.approximation import Approximation
from soda_turnaround.solving import Problem, Solver
from support import STOCK, start


@pytest.mark.slow
def test_a_callers_settings_stay_as_they_were():
    program = [sys.executable, str(Path(__file__).with_name("caller.py"))]
    done = subprocess.run(program, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    changed = json.loads(done.stdout)
    assert changed == {use: [] for use in changed}
    assert "to_pyomo" in changed


def callers_own_solve():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.minimize(highs.addVariable(lb=0.5, ub=1))
    return highs.getModelStatus(), highs.getObjectiveValue()


def by_the_engine():
    model = soda_core.Model("crates")
    crates = model.control("crates", 0, 9, type="integer")
    model.require("enough", 2 * crates >= 7)
    model.minimize(crates)
    return (
        Approximation(soda_core.load(model), "highs").solve(np.zeros(0), np.zeros(1), nearest=False).objective
    )


def by_the_turnaround_plugin():
    problem = Problem("crates")
    crates = problem.variable()
    problem.require(2 * crates >= 8, "enough")
    problem.minimize(crates)
    return Solver().solve(problem, Solver()).objective


@pytest.mark.parametrize("ours", [by_the_engine, by_the_turnaround_plugin])
def test_highs_serves_both_on_different_numbers_of_threads(ours):
    highspy.Highs.resetGlobalScheduler(True)
    try:
        for _ in range(2):
            assert callers_own_solve() == (highspy.HighsModelStatus.kOptimal, 0.5)
            assert ours() == pytest.approx(4)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.slow
def test_workers_that_used_pyomo_leave_nothing_to_complain_of(write):
    model = write(
        STOCK.replace("max: 300", "max: 300, type: integer").replace("minimize: stock", "minimize: stock**2")
    )
    run = start("optimize", model, "--workers", 2, "--option", "effort=0.1", "--seed", 1)
    assert ("Warning" in run.communicate()[1], run.returncode) == (False, 0)
