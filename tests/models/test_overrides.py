"""What we print goes back in: names into --set, and an exported plan into --controls and --start."""

import csv
from pathlib import Path

import openpyxl
import pytest

import soda_core
from soda_core import InputError
from soda_core.runs.given_plans import read_plan
from support import QUICK_FLAGS

SHOP = """
guarantee: delivery
period_h: 40
parameters: {weights: [1, 2, 3]}
controls: {shift: {min: 0, max: 9, size: 3, start: 1}}
resources:
  lathes: {count: {min: 1, max: 6}, cost: 900}
  saws: 2
  setters:
processes:
  bars: {type: supplier, makes: bar}
  turn: {type: operation, uses: bar, makes: shaft, needs: [lathes, setters], parameters: {setup_min: 9}}
  cell 1.5:
    type: network
    processes:
      cut: {type: operation, uses: shaft, makes: stub, needs: saws, controls: {lot: 20}}
      drill: {type: drilling, uses: stub, makes: pin}
demand: {pin: 100}
minimize: cost + sum(weights * shift)
"""


def bounds(problem):
    return {control.label: (control.low, control.high) for control in problem.controls}


@pytest.mark.parametrize("model", ["shop", "heat-sink", "sand-and-cut"])
def test_every_control_that_we_print_can_be_fixed_by_its_name(write, model):
    model = write(SHOP) if model == "shop" else model
    wanted = {label: high for label, (_, high) in bounds(soda_core.load(model)).items()}
    fixed = bounds(soda_core.load(model, overrides=wanted))
    assert fixed == {label: (value, value) for label, value in wanted.items()}


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"lathes.count": 3}, {"lathes.count": (3, 3)}),
        ({"lathes": 3}, {"lathes.count": (3, 3)}),
        ({"lathes.count.max": 4}, {"lathes.count": (1, 4)}),
        ({"saws.count.max": 4}, {"saws.count": (2, 4)}),
        ({"resources.setters.count.max": 4}, {"setters.count": (1, 4)}),
        ({"turn.lot": 50}, {"turn.lot": (50, 50)}),
        ({"turn.lot.min": 5, "turn.lot.max": 50}, {"turn.lot": (5, 50)}),
        ({"turn.rate": 4}, {"turn.rate": (4, 4)}),
        ({"`cell 1.5`.cut.lot.max": 30}, {"cell 1.5.cut.lot": (20, 30)}),
        ({"cell 1.5.drill.speed_m_per_min": 80}, {"cell 1.5.drill.speed_m_per_min": (80, 80)}),
        ({"shift[1]": 4, "shift[2].max": 5}, {"shift[1]": (4, 4), "shift[2]": (0, 5)}),
        ({"shift": [1, 2, 3]}, {f"shift[{at}]": (at + 1, at + 1) for at in range(3)}),
    ],
    ids=str,
)
def test_a_setting_changes_those_bounds_and_no_others(write, settings, changes):
    model = write(SHOP)
    assert bounds(soda_core.load(model, overrides=settings)) == bounds(soda_core.load(model)) | changes


@pytest.mark.parametrize(
    ("settings", "old", "new"),
    [
        ({"lathes.mtbf_h": 45, "lathes.mttr_h": 5}, "cost: 900", "cost: 900, mtbf_h: 45, mttr_h: 5"),
        ({"saws.cost": 7}, "saws: 2", "saws: {count: 2, cost: 7}"),
        ({"weights[1]": 7}, "[1, 2, 3]", "[1, 7, 3]"),
        ({"pin.demand": 7}, "pin: 100", "pin: 7"),
        ({"pin.probability": 0.99}, "pin: 100", "pin: {amount: 100, probability: 0.99}"),
        ({"turn.scrap_rate": "2%"}, "setup_min: 9", "setup_min: 9, scrap_rate: 0.02"),
    ],
    ids=str,
)
def test_a_setting_gives_the_model_that_an_edit_would(write, settings, old, new):
    edited = soda_core.load(write(SHOP.replace(old, new), "edited.yaml"))
    assert soda_core.load(write(SHOP), overrides=settings).fingerprint == edited.fingerprint


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("turn.cost", "is worked out from the model"),
        ("cell 1.5.drill.speed", "Did you mean 'speed_m_per_min'"),
        ("turn.setup_mins", "Did you mean 'setup_min'"),
        ("lathe.count", "Did you mean 'lathes'"),
        ("lathes.mtbf", "Did you mean 'mtbf_h'"),
        ("shift[3]", "has no element 3"),
        ("turn.lot[0]", "has no elements"),
    ],
)
def test_a_name_that_cannot_be_set_says_why(write, name, words):
    with pytest.raises(InputError, match=words) as raised:
        soda_core.load(write(SHOP), overrides={name: 1})
    assert raised.value.file == f"--set {name}"


LIMITS = """
processes:
  bars: {type: supplier, makes: bar}
  drill: {type: drilling, uses: bar, makes: pin}
  kiln:
    type: formula
    uses: pin
    makes: hard
    controls: {rate: {min: 0, max: 9}}
    throughput: rate
    constraints:
      heat: {require: "rate * normal(1, 0.1) <= 8", probability: 0.98}
demand: {hard: {amount: 2, probability: 0.97}}
"""


@pytest.mark.parametrize(
    ("top", "new", "limit", "heat"),
    [
        ("", 0.6, 0.95, 0.98),
        ("", 0.99, 0.99, 0.99),
        ("probability: 90%", 0.6, 0.9, 0.98),
        ("limit_probability: 0.999", 0.99, 0.999, 0.99),
        ("limit_probability: 0.9", 0.96, 0.96, 0.98),
    ],
)
def test_setting_the_probability_never_loosens_a_machines_limit(write, top, new, limit, heat):
    problem = soda_core.load(write(top + LIMITS), overrides={"probability": new})
    levels = {chance.name: chance.probability for chance in problem.chances}
    assert (levels["hard"], levels["bar"], levels["kiln.heat"]) == (new, new, heat)
    assert {level for name, level in levels.items() if name.startswith("drill.")} == {limit}


MIX = """
controls:
  "-x": {min: 0, max: 8.229}
  "007": {min: 0, max: 3, size: 2}
  third: {min: 1/3, max: 1}
minimize: sum(`007` ** 2 - [3, 1] * `007`) + third - `-x`
"""


def test_an_exported_plan_goes_into_simulate_and_start(cli, write):
    best = cli("optimize", write(MIX), *QUICK_FLAGS, "--json").json
    assert cli("export", "--output", "out").status == cli("export", "--output", "out/run.json").status == 0
    for plan in ("out/plan.csv", "out/run.json"):
        outcome = cli("simulate", "model.yaml", "--controls", plan, "--replications", 2, "--json")
        assert outcome.err == ""
        assert outcome.json["controls"] == best["controls"]
    assert cli("optimize", "model.yaml", "--start", "out/plan.csv", *QUICK_FLAGS).status == 0


PLAN = "name,value,unit\n'-x,8.229,\n007[0],1.5,\n007[1],0.5,\nthird,0.333333333,\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plan.csv", PLAN.encode("utf-8-sig")),
        ("plan.csv", PLAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252")),
        ("plan.txt", PLAN.replace(",", "\t").encode("utf-16")),
        (
            "PLAN.CSV",
            ("Week 3,,\n\n" + PLAN.title().replace("-X", "-x").replace("Third", "third") + ",,\n").encode(),
        ),
        ("plan.csv", PLAN.partition("\n")[2].encode()),
        ("plan.xlsx", None),
    ],
    ids=range(6),
)
def test_a_plan_that_a_spreadsheet_has_saved_again_reads_the_same(write, name, content):
    book = openpyxl.Workbook()
    for row in csv.reader(PLAN.splitlines()):
        book.active.append([row[0], row[1] if row[1] == "value" else float(row[1])])
    Path(name).write_bytes(content) if content else book.save(name)
    assert list(read_plan(soda_core.load(write(MIX)), name)) == [8.229, 1.5, 0.5, 1 / 3]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("007[1],0.5,\n", "", r"no value is given for 007\[1\]"),
        ("007[1]", "007[0]", r"plan.csv:4: '007\[0\]' is given twice"),
        ("third", "thrid", "plan.csv:5: unknown control 'thrid'"),
        ("1.5", "3.01", "plan.csv:3: .* outside its bounds"),
        ("1.5", "", "plan.csv:3: .* must be a number, not nothing"),
        ("1.5,", "1,5,mm", "plan.csv:3: this row has more cells"),
        ("name,value", "step,cost", "plan.csv:1: a plan's table has the columns"),
    ],
)
def test_a_fault_in_a_plans_table_is_named(write, old, new, words):
    with pytest.raises(InputError, match=words):
        read_plan(soda_core.load(write(MIX)), write(PLAN.replace(old, new), "plan.csv"))


def test_rates_for_steps_that_work_on_what_arrives_are_ignored_with_one_warning(write, caplog):
    problem = soda_core.load(write(SHOP))
    caplog.clear()
    plan = problem.named(problem.low) | {"turn.rate": 3, "cell 1.5.cut.rate": 3}
    assert list(read_plan(problem, plan)) == list(problem.low)
    assert [message.rpartition(": ")[2] for message in caplog.messages] == ["turn.rate, cell 1.5.cut.rate"]
