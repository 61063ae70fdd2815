"""The plan that is printed or exported is the plan that was certified."""

import csv
import html
import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import soda_core
from soda_core.report.blocks import in_full, show
from soda_core.search.finishing.comparison import CommonDraws, Original
from soda_core.search.finishing.rounding import rounded
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from support import QUICK_FLAGS, STOCK, query

# Seven shifts must cover 300, the fourth of five loads: the optimum is 300/7, and 42.857 holds with only 0.6.
SEVENTHS = """
controls:
  pace: {min: 0, max: 100}
minimize: pace
constraints:
  covered: {require: "7 * pace >= empirical([210, 250, 280, 300, 420])", probability: 0.7}
"""


@pytest.mark.parametrize("algorithm", ["soda-plus", "g-soda"])
def test_every_form_of_a_plan_has_the_certified_number(cli, write, algorithm):
    done = cli("optimize", write(SEVENTHS), "--algorithm", algorithm, "--seed", 1, "--workers", 1)
    cli("export", "--output", "out")
    cli("report")
    page = html.unescape(re.sub("<[^>]+>", " ", Path("report.html").read_text(encoding="utf-8")))
    printed = {re.search(r"pace +([\d.]+)", text)[1] for text in (done.out, cli("show").out, page)}
    (row,) = csv.DictReader(Path("out/plan.csv").read_text(encoding="utf-8-sig").splitlines())
    result = cli("show", "--json").json
    traced = cli("show", "--candidate", result["candidate"], "--json").json
    assert {*map(float, printed), float(row["value"]), result["controls"]["pace"]} == {
        traced["controls"]["pace"]
    }
    assert traced["verdict"] == result["status"] == "certified"
    assert 7 * Fraction(text := printed.pop()) >= 300
    assert len(text) <= 9
    assert cli("audit").status == 0
    if algorithm == "soda-plus":
        assert float(text) == pytest.approx(300 / 7, rel=1e-5)


def test_a_schedule_is_printed_in_full(cli, write):
    model = write(
        """
        horizon: 2
        processes:
          mill: {type: machine, makes: flour, parameters: {whole_items: false, unit_cost: [3, 1]}}
        demand: {flour: {per_period: [1.004, 2.3336]}}
        """
    )
    write("mill.throughput: [1.004, 2.3336]", "plan.yaml")
    assert re.search(r"1 +1\.004\n +2 +2\.3336\n", cli("simulate", model, "--controls", "plan.yaml").out)


def test_a_rounded_plan_keeps_its_price(cli, write):
    result = cli("optimize", write(STOCK), *QUICK_FLAGS, "--json").json
    assert len(repr(result["controls"]["stock"])) <= 8
    # One point more at 0.9 takes 10 × 0.01 / φ(1.2816) more stock.
    assert result["constraints"]["covered"]["cost_per_point"] == pytest.approx(0.57, rel=0.15)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_rounding_keeps_limits_equalities_and_ties(unit):
    model = soda_core.Model()
    a, b, c, d, e = (model.control(name, 0, 1000 * unit) for name in "abcde")
    model.minimize(a + b - c + d + 1000 * soda_core.floor(e / unit * 3))
    model.require("shared", a + 2 * b == 100 * unit)
    model.require("room", 3 * c <= 200 * unit)
    model.require("enough", 3 * d >= unit * soda_core.empirical([1, 100, 900]), probability=0.5)
    x = unit * np.array([100 / 3, 100 / 3, 200 / 3, 100 / 3, 1 / 3 - 1e-9])
    a, b, c, d, e = rounded(CommonDraws(soda_core.load(model), seed=1), x, 10**6) / unit
    assert a + 2 * b == pytest.approx(100, rel=1e-13)
    assert 200 - 1e-3 < 3 * c < 200 - 1e-9
    assert 100 + 1e-9 < 3 * d < 100 + 1e-3
    assert 0.999 < 3 * e < 1


@pytest.mark.parametrize(
    ("value", "text"),
    [(100 / 3, "33.333333333333336"), (12345.678, "12,345.678"), (3e6, "3,000,000"), (2.5e-9, "2.5e-09")],
)
def test_a_number_in_full(value, text):
    assert show(in_full(value)) == text


def test_an_indexed_plan_is_printed_as_certified_and_keeps_its_equality(cli, write):
    model = write(
        """
        sets: {sites: [east, west]}
        parameters: {shifts: {over: sites, values: {east: 7, west: 3}}}
        controls:
          pace: {over: sites, min: 0, max: 200}
          idle: {min: 0, max: 500}
        minimize: sum(pace)
        constraints:
          whole: sum(pace) + 3 * idle == 400
          covered: {require: "shifts * pace >= empirical([210, 250, 280, 310, 420])", probability: 0.7}
        """
    )
    printed = cli("optimize", model, "--seed", 1, "--workers", 1).out
    east, west, idle = (re.search(rf"{name} +([\d.]+)\n", printed)[1] for name in ("east", "west", "idle"))
    plan = cli("show", "--json").json["controls"]
    assert plan == {"pace": {"east": float(east), "west": float(west)}, "idle": float(idle)}
    assert 310 <= 7 * Fraction(east) < 310.1
    assert 310 <= 3 * Fraction(west) < 310.1
    assert float(east) + float(west) + 3 * float(idle) == pytest.approx(400, rel=1e-9)


@pytest.mark.slow
def test_most_settings_are_cut_to_four_digits_for_a_trace_of_cost():
    result = soda_core.optimize("heat-sink", seed=1, workers=1)
    before, after = (
        json.loads(text)
        for (text,) in query(
            f"SELECT controls FROM candidates WHERE number IN ({result.candidate},"
            f" (SELECT parent FROM candidates WHERE number = {result.candidate})) ORDER BY number"
        )
    )
    long = [sum(float(f"{value:.4g}") != value for value in plan) for plan in (before, after)]
    assert long[1] <= len(after) / 5 < len(after) / 2 < long[0]
    problem = soda_core.load("heat-sink")
    old, new = (
        ReferenceKernel(problem).tally(np.array(plan), 100_000, Stream(9, "test", ""), Detail())
        for plan in (before, after)
    )
    assert new.cost.mean <= 1.00021 * old.cost.mean
    assert np.all(new.estimates >= np.minimum(old.estimates - 3e-4, 0.96))


@pytest.mark.parametrize(("stock", "most_fall"), [(112.9, 0.01), (125.0, 7.0)])
def test_only_a_constraint_with_room_gives_some_up(stock, most_fall, write, sampled):
    """Need is normal(100, 10), to be met with 0.9. A stock of 116.4 would use half of the failures allowed."""
    original = Original(
        CommonDraws(soda_core.load(write(STOCK)), seed=1), np.array([stock]), 10**6, trace=1.0
    )
    assert original.rise(np.array([stock - 0.9 * most_fall]), 0.0) == pytest.approx(
        -0.9 * most_fall / stock, rel=1e-3
    )
    assert original.rise(np.array([stock - 1.4 * most_fall]), 0.0) is None
    assert original.rise(np.array([stock * 1.001]), 0.0009) is None
