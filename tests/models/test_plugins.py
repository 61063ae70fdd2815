import random
import subprocess
import sys
from pathlib import Path

import pytest

import soda_core
from formulas import REGISTRY
from soda_core import Algorithm, Process, Step, parameter
from support import QUICK_FLAGS, STOCK

KILN = """
from soda_core import Process, hookimpl, normal, parameter

class Kiln(Process):
    "Fires pots."
    name = "kiln"
    fee: float = parameter(3.0, "$", "Cost of a firing")

    def build(self, process):
        rate = process.control("rate", 0, 50, unit="1/h")
        process.makes(rate * normal(1, 0.1))
        process.metric("cost", self.fee * rate, "$/h")

@hookimpl
def soda_net_processes():
    return [Kiln]
"""
POTTERY = "processes: {fire: {type: kiln, makes: pot}}\ndemand: {pot: 10}"


def test_a_plugin_file_adds_a_process_while_a_broken_one_is_named(cli, write):
    plugins = [
        "--plugin",
        write("import nonesuch", "broken.py"),
        "--plugin",
        write(KILN + "print('loaded')", "kiln.py"),
    ]
    outcome = cli("optimize", write(POTTERY), "--json", *plugins, *QUICK_FLAGS)
    assert outcome.json["objective"]["mean"] == pytest.approx(30 / (1 - 0.16449), rel=0.006)
    assert "the plugin 'broken.py' failed to load: ModuleNotFoundError" in outcome.err
    listed = {plugin["name"]: plugin for plugin in cli("plugins", "--json", *plugins).json}
    assert listed["kiln.py"]["processes"] == ["kiln"]
    assert "nonesuch" in listed["broken.py"]["error"]


def test_installed_plugins_are_found_through_entry_points(cli, write, tmp_path, monkeypatch):
    (tmp_path / "pottery-1.0.dist-info").mkdir()
    write("Metadata-Version: 2.1\nName: pottery\nVersion: 1.0", "pottery-1.0.dist-info/METADATA")
    write(
        "[soda_net]\npottery = pottery_kilns\nglazes = no_such_module",
        "pottery-1.0.dist-info/entry_points.txt",
    )
    write(KILN, "pottery_kilns.py")
    monkeypatch.syspath_prepend(tmp_path)
    outcome = cli("check", write(POTTERY))
    assert outcome.status == 0
    assert "'glazes' failed to load" in outcome.err


def test_two_claims_to_one_name_name_both_plugins(cli, write):
    outcome = cli(
        "check", write(POTTERY), "--plugin", write(KILN, "one.py"), "--plugin", write(KILN + "\n", "two.py")
    )
    assert outcome.status == 2
    assert "'one.py' and 'two.py' both claim the process type 'kiln'" in outcome.err


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("rate if rate > 5 else 0", "where(test, a, b)"),
        ("max(rate, 1)", "maximum(a, b)"),
        ("__import__('math').exp(rate)", "sqrt, exp and log"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_mistake_in_a_plugin_is_shown_at_its_line(cli, write, formula, words):
    outcome = cli(
        "check", write(POTTERY), "--plugin", write(KILN.replace("self.fee * rate", formula), "kiln.py")
    )
    assert outcome.status == 2
    assert "kiln.py:11: " in outcome.err
    assert words in outcome.err


@pytest.mark.parametrize("name", REGISTRY.table("processes"))
def test_built_in_processes_conform(name):
    soda_core.check_process(REGISTRY.find("processes", name)[0])


@pytest.mark.slow
def test_built_in_algorithms_conform(write):
    soda_core.check_algorithm("soda-plus", options={"effort": 0.1})
    soda_core.check_algorithm("g-soda", write(STOCK))


@pytest.mark.parametrize(
    ("doc", "unit", "cost", "complaint"),
    [
        ("", "1/h", abs, "no docstring"),
        ("Pumps.", "", abs, "no unit"),
        ("Pumps.", "1/h", lambda rate: 1 / rate, "not finite because of divide"),
        ("Pumps.", "1/h", lambda rate: rate * random.random(), "a different model each time"),
    ],
)
def test_the_kit_fails_a_faulty_process(doc, unit, cost, complaint):
    class Pump(Process):
        __doc__ = doc
        name = "pump"

        def build(self, process):
            process.metric("cost", cost(process.control("rate", 0, 9, unit=unit)), "$/h")

    with pytest.raises(AssertionError, match=complaint):
        soda_core.check_process(Pump)


@pytest.mark.parametrize(("flaw", "complaint"), [("global", "not repeatable"), ("own", "not resumable")])
def test_the_kit_fails_a_faulty_algorithm(flaw, complaint):
    shared = []

    class Forgetful(Algorithm):
        """Keeps a count outside its state."""

        name = "forgetful"
        steps: int = parameter(4, "1", "Steps")
        _own: list = []  # noqa: RUF012  (pydantic copies it for each instance)

        def step(self, search, state):
            memory = shared if flaw == "global" else self._own
            memory.append(None)
            best = search.propose(search.high - 0.01 * len(memory), "count")
            return Step((state or 0) + 1, best=best, done=state == self.steps)

    with pytest.raises(AssertionError, match=complaint):
        soda_core.check_algorithm(Forgetful)


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        (lambda search: None, "NoneType, not a Step"),
        (lambda search: Step({"x": search.low}), "not plain JSON"),
        (lambda search: Step(1, best=search.low), "not a number from search.propose"),
        (lambda search: Step(1, best=7), "a best of 7"),
        (lambda search: Step(1, cost=(1, 2)), "a cost that is tuple"),
        (lambda search: Step(1, certify=-5), "certify=-5"),
    ],
)
def test_a_malformed_step_is_named(step, complaint):
    class Careless(Algorithm):
        """Returns the wrong thing."""

        name = "careless"

        def step(self, search, state):
            return step(search)

    with pytest.raises(soda_core.SodaError, match=f"'careless' returned .*{complaint}"):
        soda_core.check_algorithm(Careless)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ('name = "kiln"', 'name: str = "kiln"', "Kiln needs a line name ="),
        ("[Kiln]", "Kiln", "soda_net_processes must return a list"),
        ('"cost"', '"Cost"', "Name it 'cost'"),
    ],
)
def test_a_slip_in_declaring_a_plugin_is_explained(cli, write, right, wrong, words):
    outcome = cli("check", write(POTTERY), "--plugin", write(KILN.replace(right, wrong), "kiln.py"))
    assert (outcome.status, words in outcome.err) == (2, True)


@pytest.mark.slow
def test_a_new_plugin_passes_its_own_tests(cli):
    made = cli("new-plugin", "My Ovens", "--json").json
    assert (
        Path("My Ovens/src/my_ovens/examples/my_ovens_line.yaml")
        .read_text()
        .startswith(f"name: {made['example']}")
    )
    tests = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd="My Ovens", capture_output=True, text=True
    )
    assert "3 passed" in tests.stdout
    assert cli("new-plugin", "My Ovens").status == 2
