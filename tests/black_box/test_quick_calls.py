"""Quick calls are made and stored in batches. That changes no result, and loses no slow call."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

import soda_core
from soda_core.execution import pacing
from support import query

PLUGIN = """
import os, signal, time
from pathlib import Path
from soda_core import Algorithm, Simulator, hookimpl, parameter


class Dice(Simulator):
    name = "dice"
    odd_one: str = parameter("", "", "What the 40th call does: dawdle, hang or die")

    def outputs(self):
        return ["y"]

    def run(self, controls, seed):
        with open("log", "a") as log:
            print(seed, file=log)
        count = len(Path("log").read_text().split()) if self.odd_one else 0
        if count == 40:
            os._exit(1) if self.odd_one == "die" else time.sleep(600 if self.odd_one == "hang" else 0.4)
        if count == 41 and self.odd_one == "dawdle":
            os.kill(int(os.environ["COORDINATOR"]), signal.SIGINT)
            time.sleep(600)
        return {"y": seed % 1000 / 7}


class Once(Algorithm):
    name = "once"
    takes_simulators = calls_apart = True

    def run(self, search):
        candidate = search.propose([0.5], "only")
        [tally] = search.simulate([candidate], 300, levels=[0.9])
        search.note(seen=[*tally.cost, *tally.successes, *tally.quantiles])


@hookimpl
def soda_net_simulators():
    return [Dice]


@hookimpl
def soda_net_algorithms():
    return [Once]
"""
MODEL = """
simulator: {{type: dice, parameters: {{odd_one: '{odd_one}'}}, timeout: {timeout}}}
controls: {{x: {{min: 0, max: 1}}}}
minimize: x + y
constraints: {{low: {{require: y <= 100, probability: 0.5}}}}
"""


@pytest.fixture
def run(write):
    def run(odd_one="", timeout="1h", **settings):
        model, plugin = write(MODEL.format(odd_one=odd_one, timeout=timeout)), write(PLUGIN, "dice.py")
        return soda_core.optimize(model, plugins=[plugin], algorithm="once", seed=1, **settings)

    return run


def outputs():
    return np.array(Path("log").read_text().split(), dtype=int) % 1000 / 7


@pytest.mark.slow
def test_the_tally_is_that_of_the_calls(run, cli):
    seen, y = run().seen, outputs()
    expected = [300, 0.5 + y.mean(), 300 * y.var(), np.sum(y <= 100), np.sort(100 - y)[29]]
    assert seen == pytest.approx(expected, rel=1e-12)
    assert query("SELECT count(*) < 100, sum(size) FROM batches") == [(1, 300)]
    assert cli("audit", "--all", "--plugin", "dice.py").status == 0
    assert not list(Path(tempfile.gettempdir()).glob(f"soda-net-calls-{os.getpid()}-*"))


@pytest.mark.slow
def test_how_calls_are_cut_into_batches_changes_no_bit(run, monkeypatch):
    together = run(store="together.db").seen
    monkeypatch.setattr(pacing, "MOST_IN_A_STINT", 1)
    assert run().seen == together
    assert query("SELECT count(*) FROM batches") == [(300,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("odd_one", "timeout", "words"), [("die", "1h", "died"), ("hang", "1s", "no answer")]
)
def test_a_call_that_takes_its_process_down_costs_no_other(run, odd_one, timeout, words):
    result = run(odd_one, timeout)
    assert [(words in cause, count) for cause, count in result.faults.items()] == [(True, 1)]
    others = np.delete(outputs(), 39)
    assert len(others) == 299 and result.seen[:2] == pytest.approx([299, 0.5 + others.mean()])


@pytest.mark.slow
def test_a_slow_call_among_quick_ones_is_stored_before_the_next_begins(run, monkeypatch):
    monkeypatch.setenv("COORDINATOR", str(os.getpid()))
    monkeypatch.setattr("soda_core.simulation.calls._SECONDS_TO_END", 0)
    with pytest.raises(KeyboardInterrupt):
        run("dawdle")
    assert query("SELECT sum(size) FROM batches") == [(40,)]
    seen = soda_core.resume(plugins=["dice.py"]).seen
    assert len(outputs()) == 301 and seen[:2] == pytest.approx([300, 0.5 + np.delete(outputs(), 40).mean()])


@pytest.mark.slow
def test_the_audit_finds_an_edited_call(run, cli):
    run()
    [(number, text)] = query("SELECT number, tally FROM batches ORDER BY size DESC LIMIT 1")
    tally = json.loads(text)
    tally["calls"][0][-1] += 1
    query(f"UPDATE batches SET tally = '{json.dumps(tally)}' WHERE number = {number}")
    assert "is not what its key and candidate give" in cli("audit", "--all", "--plugin", "dice.py").out
