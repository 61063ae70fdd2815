"""The default search for simulators, on models whose optimum is known."""

import json
from pathlib import Path

import numpy as np
import pytest

import soda_core
from black_box.test_runs import PLUGINS, calls
from soda_black_box.paired import Blocks, PairedModel, fitted
from soda_core.certificate.certificate import Method
from soda_core.simulation import calls as calling

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "black_box"


@pytest.fixture
def solve(write, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARK)
    import simulators

    def solve(name, budget, seed=1):
        model, plugins = write(json.dumps(simulators.model(name)), "model.json"), [simulators.__file__]
        result = soda_core.optimize(model, plugins=plugins, options={"budget": budget}, seed=seed, workers=1)
        assert result.algorithm == "soda-box" and result.replications <= budget
        if result.status != "certified":
            return simulators.CASES[name], None, None
        return simulators.CASES[name], *simulators.rescored(name, result.controls["x"], 1000)

    return solve


@pytest.mark.slow
def test_a_probability_holds_and_costs_little_more_than_the_optimum(solve):
    case, cost, chance = solve("blend", 4000)
    assert chance >= 0.95 and case.optimum <= cost <= 1.06 * case.optimum


@pytest.mark.slow
def test_so_it_does_without_common_draws_in_one_of_a_few_runs(solve):
    """Its draws follow the plan's bits, so each processor has other luck. Five runs in eight come so close."""
    for seed in range(1, 7):
        case, cost, chance = solve("unpaired", 4000, seed)
        assert cost is None or (chance >= 0.95 and cost >= case.optimum)
        if cost and cost <= 1.06 * case.optimum:
            return
    pytest.fail("no run came within 6% of the optimum")


@pytest.mark.slow
def test_costs_that_soar_at_a_bound_are_followed_in_thirteen_controls(solve):
    assert solve("SAN-1", 700)[1] <= 21.5


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "message"), [("die", "its process died"), ("hang", "far longer than any")])
def test_a_simulator_cannot_take_the_run_down(tmp_path, write, monkeypatch, fault, message):
    monkeypatch.setattr(calling, "_LEAST_PATIENCE", 1.0)
    model = {
        "simulator": {"type": "kiln", "parameters": {"log": str(tmp_path / "log"), "fault": fault}},
        "controls": {"heat": {"min": 0, "max": 8, "start": 4}},
        "minimize": "fuel",
        "constraints": {"strong": {"require": "strength >= 4", "on": "mean"}},
    }
    settings = {"plugins": PLUGINS, "options": {"budget": 200}, "seed": 3, "workers": 1}
    result = soda_core.optimize(write(json.dumps(model), "model.json"), **settings)
    assert result.status == "certified" and any(message in cause for cause in result.faults)
    assert len(set(calls(tmp_path))) < len(calls(tmp_path)) == result.replications


def blocks(rng, noise):
    points, numbers = rng.uniform(-1, 1, (48, 2)), np.repeat(np.arange(6.0), 8)
    return Blocks(points, points @ [1.0, -2.0] + noise(numbers.astype(int)), np.ones(48), numbers)


def test_noise_that_a_block_shares_does_not_hide_a_slope():
    rng = np.random.default_rng(1)
    model = fitted(blocks(rng, lambda numbers: rng.normal(0, 30, 6)[numbers]), None)
    assert model.mean(np.eye(2)) - model.mean(np.zeros((1, 2))) == pytest.approx([1, -2], abs=0.05)


def test_the_likelihoods_gradient_by_the_noise_matches_differences():
    rng = np.random.default_rng(2)
    data, logs = blocks(rng, lambda numbers: rng.normal(0, 1, len(numbers))), rng.normal(0, 0.3, 13)
    value, gradient = PairedModel(data, logs).likelihood()
    moved = [PairedModel(data, logs + 1e-6 * step).likelihood()[0] for step in np.eye(13)[:9]]
    assert gradient[:9] == pytest.approx((np.array(moved) - value) / 1e-6, abs=1e-3)


def test_looking_after_every_call_keeps_within_the_error():
    """By recursion over the count of failures, for a plan that holds just as often as is required."""
    size, required, error = 300, 0.9, 0.05
    method, alive, passed = Method((), size, ends_as_planned=True), np.ones(1), 0.0
    for count in range(1, size + 1):
        alive = np.convolve(alive, [required, 1 - required])
        for failures in range(count):
            if method.bound(count - failures, count, required, error) < required:
                break
            passed, alive[failures] = passed + alive[failures], 0.0
    assert error / 2 < passed <= error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_response_that_moves_by_jumps_keeps_the_region_wide(seed):
    # The mean separation is within 15% of its best from a radius of 0.9 to one of 2.4.
    result = soda_core.optimize("dna-separation", options={"budget": 1000}, seed=seed, workers=1)
    assert 0.9 <= result.controls["radius"] <= 2.4
