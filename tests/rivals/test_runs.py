"""Whole runs of each rival, judged against closed forms."""

import random
from statistics import NormalDist

import numpy as np
import pytest

from soda_core import Model, check_algorithm, normal, optimize, poisson, sqrt
from soda_rivals import soda_net_algorithms
from soda_rivals.algorithms import CmaEs, FastPga

NAMES = ["nsga2", "ibea", "spea2", "smpso", "fastpga", "cma-es", "optuna"]
SAFE_YIELD = 1 - 0.05 * NormalDist().inv_cdf(0.9)


def brief(name, evaluations=400):
    if name == "optuna":
        return {"evaluations": evaluations // 4}
    return {"evaluations": evaluations} | ({} if name == "cma-es" else {"population": 16})


def run(model, name, folder, **settings):
    settings = {"options": brief(name)} | settings
    return optimize(model, algorithm=name, seed=1, store=folder / "runs.db", workers=1, **settings).to_dict()


def crews():
    model = Model("crews")
    count, pace = model.control("count", 1, 6, type="integer"), model.control("pace", 1, 10)
    model.minimize(count * (30 + pace**2))
    model.require("fatigue", pace <= 8)
    model.require("output", count * pace * normal(1, 0.05) >= 15, probability=0.9)
    return model


def order(need=10):
    model = Model("order")
    amount = model.control("amount", 0, 20)
    model.minimize(amount)
    model.require("covered", amount * normal(1, 0.05) >= need, probability=0.9)
    return model


def test_the_hook_gives_every_rival():
    assert [kind.name for kind in soda_net_algorithms()] == NAMES


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_rival_certifies_a_good_plan_and_leaves_no_trace(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    generators = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]
    result = run(crews(), name, tmp_path)
    count, pace = result["controls"]["count"], result["controls"]["pace"]
    optimum = min(crew * (30 + (15 / SAFE_YIELD / crew) ** 2) for crew in range(3, 7))
    assert result["status"] == "certified"
    assert count * pace * SAFE_YIELD >= 15
    assert optimum <= count * (30 + pace**2) <= 1.1 * optimum
    assert capfd.readouterr() == ("", "")
    assert all(path.name.startswith("runs.db") for path in tmp_path.iterdir())
    assert generators == (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_rival_repeats_and_resumes(name):
    check_algorithm(name, crews(), brief(name, 250 if name == "cma-es" else 150))


@pytest.mark.slow
def test_the_margin_thins_as_the_search_converges(tmp_path):
    result = run(order(), "fastpga", tmp_path, options={"replications": 100})
    # On the first sample alone, the margin would cost over 3%.
    assert 10 / SAFE_YIELD <= result["controls"]["amount"] <= 1.01 * 10 / SAFE_YIELD


@pytest.mark.parametrize("name", ["fastpga", "cma-es"])
def test_an_equality_is_repaired(name, tmp_path):
    model = Model("mix")
    cheap, rich = model.control("cheap", 0, 1), model.control("rich", 0, 1)
    model.minimize(cheap + 2 * rich)
    model.require("whole", cheap + rich == 1)
    model.require("content", rich * normal(1, 0.05) >= 0.4, probability=0.9)
    result = run(model, name, tmp_path, options=brief(name, 200))
    assert result["status"] == "certified"
    assert sum(result["controls"].values()) == pytest.approx(1)
    assert result["controls"]["rich"] == pytest.approx(0.4 / SAFE_YIELD, rel=0.1)


@pytest.mark.parametrize("name", ["smpso", "cma-es"])
def test_a_step_like_constraint_on_one_integer(name, tmp_path):
    model = Model("spares")
    stock = model.control("stock", 0, 30, type="integer")
    model.minimize(stock)
    model.require("covered", stock >= poisson(2), probability=0.87)
    # P(need <= 3) is 0.857, and P(need <= 4) is 0.947.
    assert run(model, name, tmp_path, options=brief(name, 200))["controls"] == {"stock": 4}


@pytest.mark.parametrize("name", ["nsga2", "cma-es", "optuna"])
def test_plans_without_a_cost_are_avoided_and_a_fixed_control_is_kept(name, tmp_path):
    model = Model("root")
    level, fixed = model.control("level", -4, 10), model.control("fixed", 2, 2)
    model.minimize((sqrt(level) - fixed) ** 2 + normal(1, 0.1))
    result = run(model, name, tmp_path, options=brief(name, 200))
    assert result["controls"] == {"level": pytest.approx(4, abs=0.5), "fixed": 2}


def test_an_impossible_model_ends_with_its_closest_plan(tmp_path):
    result = run(order(need=30), "smpso", tmp_path, options=brief("smpso", 100))
    assert result["status"] == "uncertified"
    assert result["controls"]["amount"] == pytest.approx(20, rel=0.01)


def test_a_given_start_is_among_the_first_plans(tmp_path):
    options = {"evaluations": 1, "population": 4}
    result = run(order(), "nsga2", tmp_path, options=options, start={"amount": 11.2})
    assert result["controls"] == {"amount": 11.2}


def run_instead(kind, model, folder, monkeypatch, step, **settings):
    monkeypatch.setattr(kind, "step", step)
    return run(model, kind.name, folder, time_limit="1d", **settings)


def test_finish_certifies_what_was_found_since_the_last_check(tmp_path, monkeypatch):
    usual, costs = FastPga.step, []
    monkeypatch.setattr("soda_rivals.rival.check_is_due", lambda state: state.checked is None)

    def step(self, search, state):
        if len(costs) == 6:
            return self.finish(search, state)._replace(done=True)
        taken = usual(self, search, state)
        costs.append(taken.cost)
        return taken

    result = run_instead(FastPga, crews(), tmp_path, monkeypatch, step)
    assert result["status"] == "certified"
    assert result["objective"]["mean"] == pytest.approx(costs[-1], rel=1e-5)  # the plan is rounded
    assert costs[-1] < costs[0]


def test_under_a_time_limit_cma_es_restarts_larger_and_keeps_its_plan(tmp_path, monkeypatch):
    usual, populations = CmaEs.step, {}
    monkeypatch.setattr("soda_rivals.cma_es.Evolution.patience", 0)

    def step(self, search, state):
        taken = usual(self, search, state)
        populations[taken.state["restarts"]] = taken.state["memory"]["population"]
        return taken._replace(done=len(populations) == 2)

    options = {"population": 8, "replications": 100, "evaluations": 1}
    result = run_instead(CmaEs, order(), tmp_path, monkeypatch, step, options=options)
    assert populations == {0: 8, 1: 16}
    assert 10 / SAFE_YIELD <= result["controls"]["amount"] <= 1.02 * 10 / SAFE_YIELD


def test_an_answer_with_a_quick_certificate_is_measured_again_at_the_end(tmp_path, monkeypatch):
    usual, steps = FastPga.step, []

    def step(self, search, state):
        steps.append(self.finish(search, state)._replace(done=True) if state else usual(self, search, state))
        return steps[-1]

    run_instead(FastPga, order(), tmp_path, monkeypatch, step)
    quick, closing = steps
    assert closing.best == quick.best
    assert closing.certify > quick.certify
