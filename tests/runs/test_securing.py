"""A certified plan comes first, and only a cheaper one takes its place."""

import json

import pytest

import soda_core
from black_box.test_runs import PLUGINS
from factory.line import cheapest, delivers, line
from runs.test_resume import EAGER, kill_after
from support import STOCK, decisions, query, stored_records

ALGORITHMS = """
from soda_core import Algorithm, hookimpl

class Lavish(Algorithm):
    name = "lavish"

    def run(self, search):
        search.note(saw=search.certified is not None or search.certificate is not None)
        for stock in (140, 125, 160):
            assert search.certify(search.propose([stock], "guess"), 5000).passed
        search.note(own=search.controls(search.certified.candidate).tolist())

class Idle(Algorithm):
    name = "idle"

    def run(self, search):
        pass

@hookimpl
def soda_net_algorithms():
    return [Lavish, Idle]
"""


@pytest.fixture
def run(write):
    def run(model, algorithm, **settings):
        path = write(model if isinstance(model, str) else json.dumps(model))
        plugins = [write(ALGORITHMS, "plugin.py")]
        return soda_core.optimize(path, algorithm=algorithm, plugins=plugins, seed=1, workers=1, **settings)

    return run


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize(("start", "answer"), [(None, 125), (114, 114), (130, 125), (111, 125)])
def test_the_answer_is_the_cheapest_certified_plan_and_the_algorithm_sees_only_its_own(
    run, cli, start, answer
):
    result = run(STOCK, "lavish", start=start and {"stock": start})
    assert (result.status, result.controls) == ("certified", {"stock": answer})
    assert (result["saw"], result["own"]) == (False, [125])
    assert cli("audit", "--all").status == 0
    assert cli("show", "--json").json["controls"] == result.controls


@pytest.mark.usefixtures("sampled")
def test_a_start_with_a_thin_margin_gets_the_sample_that_it_needs(run):
    result = run(STOCK, "idle", start={"stock": 112.9})  # it holds with 0.9015
    assert (result.status, result.controls) == ("certified", {"stock": 112.9})


@pytest.mark.slow
def test_a_shop_has_a_plan_even_if_the_algorithm_finds_none(run):
    result = run(line(), "idle")
    assert result.status == "certified"
    assert (
        delivers("normal", round(result.controls["bars.order"] * 40), result.controls["lathes.count"]) > 0.96
    )
    assert result.objective["mean"] < 1.2 * cheapest("normal")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["g-soda", "soda-box", "so-lvit", "soda-plus"])
def test_no_algorithm_loses_a_feasible_start(run, algorithm):
    start = {"bars.order": 352 / 40, "lathes.count": 3}
    assert delivers("normal", 352, 3) > 0.95
    result = run(line(), algorithm, start=start, time_limit=2)
    assert (result.status, result.objective["mean"] <= 352 * 8 + 3 * 450 + 1e-6) == ("certified", True)


@pytest.mark.parametrize("algorithm", ["soda-box", "so-lvit"])
def test_a_simulators_start_is_certified_first(write, tmp_path, algorithm):
    model = {
        "simulator": {"type": "kiln", "parameters": {"log": str(tmp_path / "log")}},
        "controls": {"heat": {"min": 0, "max": 10}},
        "minimize": "fuel",
        "constraints": {"strong": {"require": "strength >= 4", "probability": 0.8}},
    }
    settings = {
        "plugins": PLUGINS,
        "options": {"budget": 400},
        "start": {"heat": 5.5},
        "seed": 1,
        "workers": 1,
    }
    result = soda_core.optimize(write(json.dumps(model)), algorithm=algorithm, **settings)
    first = "SELECT passed, controls FROM certificates t JOIN candidates c ON c.number = t.candidate WHERE t.number = 1"
    assert query(first) == [(1, "[5.5]")]
    assert (result.status, result.controls["heat"] <= 5.5, result.replications <= 400) == (
        "certified",
        True,
        True,
    )


@pytest.mark.slow
def test_a_shop_that_is_killed_again_and_again_ends_as_if_never_stopped(write):
    model, eager = write(json.dumps(line())), ["--plugin", write(EAGER, "eager.py")]
    soda_core.optimize(model, options={"effort": 0.2}, seed=3, workers=1, store="straight.db")
    stride, kills = stored_records("straight.db") // 4, 0
    process, *_ = kill_after(3, "optimize", model, "--seed", 3, "--option", "effort=0.2", *eager)
    while process.returncode:
        process, kills = kill_after(stride, "resume", *eager)[0], kills + 1
    assert kills >= 2
    assert decisions() == decisions("straight.db")
