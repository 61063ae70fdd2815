"""What a newcomer tries first either works as it reads, or is refused clearly."""

from pathlib import Path

import pandas as pd
import pytest

import soda_core
from soda_core import (
    InputError,
    Model,
    Quantity,
    Set,
    check_process,
    lognormal,
    normal,
    parameter,
    simulate,
    table,
)
from soda_processes import Station, Work

TWO_SIDED = """
controls: {x: {min: 0, max: 100}, y: {min: 0, max: 100}}
let: {d: "normal(50, 5)"}
minimize: y - x
constraints: {c: {require: ["x <= d", "d <= y"], probability: 0.9}}
"""
ORDERS = """
sets:
  items: {{file: orders.csv, column: Item}}
  weeks: {{file: orders.csv, column: Week}}
parameters:
  sold: {{over: [items, weeks], file: orders.csv, column: Quantity{more}}}
let: {{first: "sold[kettle, 1]", total: sum(sold)}}
"""


def small():
    model = Model()
    model.minimize(x := model.control("x", 0, 10))
    model.require("c", x >= normal(2, 1), probability=0.9)
    return model


def simulated(value):
    model = Model()
    model.let("value", value + 0 * normal(0, 1))
    return simulate(model, replications=10_000, seed=1).metrics["value"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"algorithm": soda_core.Algorithm}, "neither a run nor a step"),
        ({"progress": True}, "is a function"),
        ({"store": ":memory:"}, "path of a file"),
        ({"plugins": ["mine.py"]}, r"Model\(plugins="),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_stored(given, words):
    with pytest.raises(InputError, match=words):
        soda_core.optimize(small(), **given)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "shaped",
    [
        lambda frame: frame,
        lambda frame: frame.T,
        lambda frame: frame.rename_axis(columns=None),
        pd.DataFrame.stack,
        lambda frame: frame.stack().reset_index(),
    ],
)
def test_a_frame_is_matched_by_the_names_of_its_axes(shaped):
    frame = pd.DataFrame(
        [[0, 1], [9, 0]], pd.Index(["p", "q"], name="to"), pd.Index(["p", "q"], name="origin")
    )
    sets = [Set("origin", ["p", "q"]), Set("to", ["p", "q"])]
    assert simulated(table(sets, shaped(frame))["p", "q"])["mean"] == 9


def test_order_lines_are_added_up_on_request(write):
    write(
        "Item,Shop,Week,Quantity\nkettle,north,1,4\nkettle,south,1,6\nkettle,north,2,5\nkettle,south,2,3",
        "orders.csv",
    )
    with pytest.raises(InputError, match=r"(?s)orders.csv:3.*differ in Shop.*add_up: true"):
        soda_core.load(write(ORDERS.format(more="")))
    metrics = simulate(write(ORDERS.format(more=", add_up: true")), replications=10).metrics
    assert (metrics["first"]["mean"], metrics["total"]["mean"]) == (10, 18)


def test_a_lognormal_keeps_a_tiny_spread():
    assert simulated(1e9 * (lognormal(1, 1e-9) - 1))["sd"] == pytest.approx(1, rel=0.05)


def test_a_station_may_have_no_handling_time():
    class Press(Station):
        """Presses a part that drops out by itself."""

        name = "press"
        handling_min: Quantity = parameter(0.0, "min", "None", ge=0)

        def work(self, process, rate):
            return Work(minutes=process.control("seconds", 3, 60, unit="s") / 60, passing=0.99)

    assert check_process(Press) is None


@pytest.mark.slow
def test_more_effort_gives_a_finished_run_more_work(write):
    first = soda_core.optimize(write(TWO_SIDED), seed=1, workers=1)
    second = soda_core.resume(options={"effort": 2}, workers=1)
    assert second.replications > first.replications
    assert second.objective["mean"] <= first.objective["mean"]


def test_more_effort_for_a_proven_plan_is_answered(cli):
    soda_core.optimize(small(), seed=1, workers=1)
    assert "change nothing" in cli("resume", "--option", "effort=10").out


def test_an_unfinished_run_is_listed_with_its_certified_cost(cli, monkeypatch):
    monkeypatch.setattr("soda_core.search.mean_values.MeanValues.report", lambda *_: 1 / 0)
    with pytest.raises(Exception, match="division by zero"):
        soda_core.optimize(small(), seed=1, workers=1)
    assert cli("runs", "--json").json[0]["objective"]["mean"] == pytest.approx(3.2816, rel=1e-4)


def test_an_export_to_an_old_kind_of_workbook_is_refused(cli):
    soda_core.optimize(small(), seed=1, workers=1)
    assert cli("export", "--output", "plan.xls").status == 2
    assert not Path("plan.xls").exists()


def test_a_shop_with_a_perfect_supplier_is_priced(write, cli):
    """One more door takes 1 / 0.98 sheets, and a trace more for the margin. One more press stands idle."""
    path = write("""
        guarantee: delivery
        period_h: 40
        resources: {presses: {count: {min: 1, max: 4}, cost: 500, mtbf_h: 30, mttr_h: 2}}
        processes:
          steel: {type: supplier, makes: sheet, parameters: {price: 6, yield_mean: 1}}
          press:
            {type: operation, uses: sheet, makes: door, needs: presses, parameters: {cycle_min: 4, scrap_rate: 0.02}}
        demand: {door: 800}
    """)
    soda_core.optimize(path, seed=1, workers=1)
    changes = {row["kind"]: row["change"] for row in cli("explain", "--json").json["margins"]}
    assert changes["demand"] == pytest.approx(6 / 0.98, rel=0.02)
    assert changes["machine"] == pytest.approx(500, rel=0.02)


@pytest.mark.slow
def test_a_column_that_is_too_long_for_a_model_is_refused_with_a_way_on(write):
    write("sold\n" + "7\n" * 100_001, "sales.csv")
    with pytest.raises(InputError, match=r"(?s)model.yaml:1.*100,001 values.*soda-net fit"):
        soda_core.load(write("parameters: {sold: {file: sales.csv}}\nlet: {demand: empirical(sold)}"))
