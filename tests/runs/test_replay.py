"""An algorithm that is a plain function: resumed by replay, cut short by the clock, and always ending certified."""

import ast
import signal
from pathlib import Path

import pytest
from scipy import stats

import soda_core
import support
from soda_core import Algorithm, SodaError, Step, check_algorithm
from soda_core.execution.run_control import OutOfTime
from soda_core.simulation.batches import Batch
from support import STOCK, decisions, query


class Halving(Algorithm):
    """Bisects the one control, with a checkpoint half way."""

    name = "halving"

    def run(self, search):
        low, high, done = search.state or (100.0, 140.0, 0)
        with search.while_time_lasts():
            for count in range(done, 8):
                EVENTS.append(count)
                middle = (low + high) / 2 + search.rng().uniform(0, 0.01) + SHIFT[0]
                candidate = search.propose([middle], "halve")
                [tally] = search.simulate([candidate], 20_000)
                if holds := tally.estimates[0] >= search.targets(20_000, 20_000)[0]:
                    search.prefer(candidate, tally.cost.mean)
                search.judge(candidate, "accept" if holds else "reject")
                low, high = (low, middle) if holds else (middle, high)
                if count == 3:
                    search.checkpoint([low, high, 4])
        search.note(width=high - low)
        search.certify(search.best, 20_000)


EVENTS, SHIFT = [], [0.0]
PLUGIN = """
import support
from soda_core import hookimpl

@hookimpl
def soda_net_algorithms():
    return [support.under_test]
"""


@pytest.fixture
def run(write, monkeypatch):
    def run(kind=Halving, **options):
        monkeypatch.setattr(support, "under_test", kind, raising=False)
        options["plugins"] = [write(PLUGIN, "plugin.py")]
        EVENTS.clear()
        return soda_core.optimize(write(STOCK), algorithm="halving", seed=1, workers=1, **options)

    yield run
    SHIFT[0] = 0.0


@pytest.fixture
def batches(monkeypatch):
    """Counts the batches that are simulated. The one numbered `stop` ends with `how`."""

    class Batches:
        count, stop, how = 0, None, staticmethod(lambda: signal.raise_signal(signal.SIGINT))

    simulate = Batch.run

    def counted(batch, workspace):
        Batches.count += 1
        if Batches.count == Batches.stop:
            Batches.how()
        return simulate(batch, workspace)

    monkeypatch.setattr(Batch, "run", counted)
    return Batches


@pytest.mark.parametrize(("stop", "first"), [(2, 0), (7, 4), (8, 4)])
def test_a_resumed_function_starts_at_its_checkpoint_and_simulates_nothing_twice(run, batches, stop, first):
    run(store="straight.db")
    total, batches.count, batches.stop = batches.count, 0, stop
    with pytest.raises(KeyboardInterrupt):
        run()
    EVENTS.clear()
    assert soda_core.resume(plugins=["plugin.py"], workers=1).status == "certified"
    assert (EVENTS, batches.count) == (list(range(first, 8)), total)
    assert decisions() == decisions("straight.db")


def test_a_function_that_asks_for_something_else_goes_on_from_its_checkpoint(run, batches, cli):
    batches.stop = 7
    with pytest.raises(KeyboardInterrupt):
        run()
    SHIFT[0] = 0.05
    result = soda_core.resume(plugins=["plugin.py"], workers=1)
    assert (result.status, result.controls["stock"]) == ("certified", pytest.approx(113.4, abs=0.6))
    assert any("does not repeat what it did" in text for text in result.warnings)
    assert cli("audit", "--json").json["findings"] == []


def test_more_time_takes_a_function_on_from_where_it_was_cut_short(run, batches):
    def time_is_up():
        raise OutOfTime

    batches.stop, batches.how = 7, time_is_up
    first = run(time_limit=1000)
    assert (first.status, first.message) == ("certified", "The time limit was reached.")
    assert first.width == pytest.approx(40 / 2**6, abs=0.02)
    before = batches.count
    second = soda_core.resume(time_limit=1000, plugins=["plugin.py"], workers=1)
    assert (second.width, "message" in second.to_dict()) == (pytest.approx(40 / 2**8, abs=0.02), False)
    assert query("SELECT count(*) FROM batches WHERE purpose = 'search'") == [(8,)]
    assert batches.count - before <= 4


def test_the_kit_passes_a_plain_function_and_catches_one_that_forgets(write):
    class Forgetful(Halving):
        """Its checkpoint leaves out how far it has come."""

        def run(self, search):
            for _ in range(3 if search.state else 6):
                search.simulate([search.propose([120 + search.rng().random()], "try")], 100)
                search.checkpoint(True)

    check_algorithm(Halving, write(STOCK))
    with pytest.raises(AssertionError, match="not resumable"):
        check_algorithm(Forgetful, write(STOCK))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["soda-plus", "g-soda"])
def test_the_built_in_algorithms_pass_the_kit(name, either_route):
    check_algorithm(name, options={"effort": 0.1} if name == "soda-plus" else {"patience": 1})


@pytest.mark.parametrize("limit", [None, 1000])
def test_a_run_ends_on_a_plan_that_it_has_seen_hold_if_its_favourite_fails(run, sampled, limit):
    class Greedy(Halving):
        def run(self, search):
            search.simulate([search.propose([stock], "try") for stock in (130, 111, 116, 112.9)], 20_000)
            search.certify(search.propose([112], "try"), 20_000, cost=112)

    result = run(Greedy, time_limit=limit)
    assert (result.status, result.controls) == ("certified", {"stock": 116})


def test_soda_plus_widens_a_margin_that_keeps_failing(write, monkeypatch, sampled):
    """Every correction on the fine sample is made to fall short."""
    correct = soda_core.Descents.correct
    monkeypatch.setattr("soda_core.algorithms.soda_plus.exploring._sketch", lambda _: None)
    monkeypatch.setattr(
        soda_core.Descents,
        "correct",
        lambda self, optimum, measured, aims, fine: correct(
            self, optimum, measured, aims - 0.02 * fine, fine
        ),
    )
    result = soda_core.optimize(write(STOCK), options={"effort": 0.01}, seed=1, workers=1)
    assert result.status == "certified"
    assert 0.9 < stats.norm.cdf(result.controls["stock"], 100, 10) < 0.92
    assert query("SELECT passed FROM certificates ORDER BY number")[0] == (0,)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda search: search.certify(99, 100), "gave a best of 99"),
        (lambda search: search.checkpoint({1, 2}), "not plain JSON"),
        (lambda search: search.note(plan=search.low), "not plain JSON"),
    ],
)
def test_a_functions_mistake_is_named(run, fault, words):
    with pytest.raises(SodaError, match=words):
        run(type("Faulty", (Halving,), {"run": lambda _, search: fault(search), "__module__": __name__}))


def test_a_step_may_use_all_that_a_function_may(run):
    class Mixed(Halving):
        def step(self, search, state):
            search.note(tried=True)
            search.certify(search.propose([150.0], "guess"), 2000)
            return Step(state, done=True)

    result = run(Mixed)
    assert (result.status, result.controls, result["tried"]) == ("certified", {"stock": 150}, True)


def test_our_algorithms_use_the_public_api_alone():
    for path in Path(soda_core.__file__).with_name("algorithms").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("soda_"):
                assert node.module.startswith("soda_core.algorithms") or (
                    node.module == "soda_core"
                    and {name.name for name in node.names} <= set(soda_core.__all__)
                ), path
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr != "_asdict":
                assert ast.unparse(node.value) == "self", (path, node.lineno)
