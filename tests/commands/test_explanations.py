"""What a report says of a plan, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import soda_core

Z = stats.norm.ppf(0.95)
SHOP = """
guarantee: delivery
period_h: 10
resources:
  press: {count: 2, cost: 300}
processes:
  buy:
    type: formula
    controls: {order: {min: 0, max: 500}}
    makes: sheet
    throughput: order
    output: order * normal(1, 0.05)
    metrics: {cost: 2 * order}
  left: {type: operation, uses: {sheet: 3}, makes: door, needs: press,
         parameters: {cycle_min: 2, unit_cost: 1}}
  right: {type: operation, uses: sheet, makes: lid, needs: press,
          parameters: {cycle_min: 1, unit_cost: 0.5}}
demand: {door: 100, lid: 200}
"""


def explained(cli, model):
    assert cli("optimize", model, "--seed", "1", "--workers", "1").status == 0
    return json.loads(cli("explain", "--json").out)


@pytest.mark.parametrize(
    ("cost", "law"),
    [
        ("normal(100, 20)", stats.norm(100, 20)),
        ("gamma(9, 10)", stats.gamma(9, scale=10)),
        ("weibull(3, 50)", stats.weibull_min(3, scale=50)),
    ],
)
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_quantiles_agree_with_the_closed_form(write, cost, law, sense):
    model = write(f"controls: {{x: {{min: 1, max: 2}}}}\n{sense}: x * {cost}")
    result = soda_core.optimize(model, seed=2, workers=1)
    found = [result.objective["quantiles"][level] for level in ("0.05", "0.5", "0.95")]
    assert found == pytest.approx(result.controls["x"] * law.ppf([0.05, 0.5, 0.95]), rel=0.003)


def test_the_tornado_is_in_the_order_of_known_shares_of_variance(cli, write):
    model = """
controls: {x: {min: 0, max: 1}}
let:
  a: normal(0, 1)
  b: uniform(-3, 3)
  c: normal(0, 1)
  d: exponential(1.3)
minimize: x + a + b**2 / 1.5 + c / 1000 - d
"""
    inputs = explained(cli, write(model))["drivers"]["objective"]["inputs"]
    variances = {"b": 3.2, "d": 1.69, "a": 1}
    assert [each["name"] for each in inputs] == list(variances)
    assert [each["share"] for each in inputs] == pytest.approx(
        np.divide([*variances.values()], 5.89), abs=0.03
    )
    tenth = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1  # a normal's mean in its top tenth
    assert [inputs[2]["low"], inputs[2]["high"]] == pytest.approx([0.7 - tenth, 0.7 + tenth], abs=0.12)


def test_the_tornado_of_a_shortfall_gives_the_chance_of_missing(cli, write):
    model = """
controls: {x: {min: 0, max: 200}}
let: {orders: "normal(100, 10)", price: "normal(5, 2)"}
minimize: price * x
constraints:
  met: {require: x >= orders, probability: 0.95}
"""
    found = explained(cli, write(model))["drivers"]["constraints"]["met"]
    [only] = found["inputs"]
    assert (only["name"], only["low"]) == ("orders", 0)
    assert [found["mean"], only["high"]] == pytest.approx([0.05, 0.5], rel=0.08)


@pytest.mark.slow
def test_margins_and_the_cost_of_a_part_agree_with_closed_forms(cli, write):
    result = explained(cli, write(SHOP))
    margins = {(row["kind"], row["name"]): row["change"] for row in result["margins"]}
    sheet = 2 / (1 - 0.05 * Z)  # what it costs to be sure of one
    assert margins["demand", "door"] == pytest.approx(3 * sheet + 1, rel=0.03)
    assert margins["demand", "lid"] == pytest.approx(sheet + 0.5, rel=0.03)
    assert margins["machine", "press"] == pytest.approx(300, rel=0.01)
    doors, lids = (result["part_costs"][item] for item in ("door", "lid"))
    # The doors take three fifths of the sheets, and half of the press's hours.
    assert doors["from"] == pytest.approx({"buy": 3 * sheet, "left": 1, "press": 3}, rel=0.02)
    assert lids["from"] == pytest.approx({"buy": sheet, "right": 0.5, "press": 1.5}, rel=0.02)
    assert 100 * doors["total"] + 200 * lids["total"] == pytest.approx(result["objective"]["mean"], rel=0.003)


@pytest.mark.parametrize(
    ("objective", "other"), [("minimize: cost + 77", 77), ("maximize: 5000 - cost", 5000)]
)
def test_totals_lead_to_a_custom_objective(cli, write, objective, other):
    printed = cli(
        "optimize", write(SHOP + objective), "--seed", "1", "--workers", "1", "--full"
    ).out.splitlines()

    def amount(words):
        return float(next(line for line in printed if words in line).split()[-1].replace(",", ""))

    assert amount("ther terms of the objective") == pytest.approx(other, abs=0.2)
    expected = amount("Subtotal") + 77 if other == 77 else 5000 - amount("Subtotal")
    assert amount("Total: the objective") == pytest.approx(expected, abs=0.3)
