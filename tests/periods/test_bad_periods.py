import pytest

import soda_core as soda

PLANT = """\
periods: 6
resources: {press: 1}
processes:
  buy: {type: supplier, makes: sheet, parameters: {capacity: 90}}
  stamp:
    type: operation
    uses: sheet
    makes: lid
    needs: press
    lead_periods: 1
stock:
  lid: {rule: min_max, holding_cost: 1}
demand:
  lid: {amount: poisson(20), fill_rate: 0.9}
"""
FORMULAS = """\
periods: 6
controls: {aim: {min: 0, max: 9}}
state:
  level: {start: 0, next: left}
let:
  left: level + aim - poisson(3)
minimize: left ** 2
"""


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (FORMULAS, ", next: left", "", 4, "the state 'level' is never updated"),
        (FORMULAS, "{start: 0, next: left}", "0", 4, "the state 'level' is never updated"),
        (FORMULAS, "next: left", "next: lfet", 4, "unknown name 'lfet'"),
        (FORMULAS, "next: left", "next: [left, 1]", 4, "starts with 1 value(s), and its next has 2"),
        (FORMULAS, "periods: 6\n", "#\n", 4, "state needs a model with periods"),
        (FORMULAS, "periods: 6", "periods: 6\nhorizon: 6", 1, "both periods and a horizon"),
        (FORMULAS, "periods: 6", "periods: 0", 1, "periods must be a whole number from 1"),
        (FORMULAS, "periods: 6", "periods: 1e12", 1, "the limit of 10,000"),
        (FORMULAS, "periods: 6", "periods: 6\nwarm_up: -1", 2, "warm_up must be a whole number from 0"),
        (FORMULAS, "poisson(3)", "delay(left, 0)", 6, "its delay must be at least 1"),
        (FORMULAS, "poisson(3)", "delay(aim, 1.5)", 6, "a delay is a fixed whole number"),
        (FORMULAS, "poisson(3)", "delay(nothing, 1)", 6, "unknown name 'nothing'"),
        (FORMULAS, "poisson(3)", "poisson(3, over=period)", 6, "a draw cannot be over 'period'"),
        (FORMULAS, "state:", "once: {a: 'normal(period, 1)'}\nstate:", 3, "cannot depend on the period"),
        (FORMULAS, "poisson(3)", "student(1)", 7, "no mean"),
        (
            "controls: {x: {min: 0, max: 1}}\nminimize: x",
            "minimize: x",
            "minimize: delay(x)",
            2,
            "delay needs a model with periods",
        ),
        (PLANT, "  lid: {rule", "  lids: {rule", 12, "stock of 'lids', which nobody makes"),
        (PLANT, "min_max", "minmax", 12, "unknown stock rule 'minmax'"),
        (PLANT, "holding_cost", "holding_costs", 12, "Did you mean 'holding_cost'"),
        (PLANT, "holding_cost: 1", "lot: 5", 12, "unknown key or control 'lot'"),
        (PLANT, "holding_cost: 1", "holding_cost: -1", 12, "holding_cost of 'lid' is negative"),
        (PLANT, "holding_cost: 1", "level: {min: 9, max: 2}", 12, "is above its max"),
        (PLANT, "holding_cost: 1", "due: {0: 5}", 12, "is due in period '0'"),
        (PLANT, "holding_cost: 1", "min_order: 50, max_order: 40", 12, "below its least order of 50"),
        (PLANT, "holding_cost: 1", "max_order: 4", 12, "more than its max_order"),
        (PLANT, "lead_periods: 1", "lead_periods: -1", 10, "must never be negative, not -1"),
        (PLANT, "lead_periods: 1", "lead_periods: 1.5", 10, "must be a whole number of periods, not 1.5"),
        (PLANT, "lead_periods: 1", "lead_periods: exponential(2)", 10, "must be a whole number"),
        (PLANT, "lead_periods: 1", "lead_periods: round(normal(2, 1))", 10, "must never be negative"),
        (PLANT, "periods: 6\n", "#\n", 10, "lead_periods needs a model with periods"),
        (PLANT, "poisson(20)", "[20, 20]", 14, "has 2 values, and there are 6 periods"),
        (
            PLANT,
            "poisson(20)",
            "{over: period, values: [20, 20]}",
            14,
            "has 2 values, and the set 'period' has 6",
        ),
        (PLANT, "poisson(20)", "[1, 2, -3, 4, 5, 6]", 14, "is negative"),
        (PLANT, "fill_rate: 0.9", "fill_rate: 98", 14, "write 0.98"),
        (PLANT, "fill_rate: 0.9", "unmet: gone", 14, "unmet"),
        (PLANT, "poisson(20)", "poisson(70)", 2, "no count of 'press' can carry its load"),
        (PLANT, "capacity: 90", "capacity: 15", 4, "the load can never be carried"),
        (PLANT, "uses: sheet", "uses: [sheet, lid]", 5, "orders would go round a loop"),
    ],
)
def test_a_fault_is_named_with_its_line(cli, write, text, old, new, line, cause):
    assert old in text
    outcome = cli("check", write(text.replace(old, new)))
    assert outcome.status == 2
    assert f"model.yaml:{line}:" in outcome.err and cause in outcome.err


def test_a_forecast_file_that_is_too_short_is_named(cli, write):
    write("Week,Lids\n1,20\n2,25\n", "forecast.csv")
    text = PLANT.replace("poisson(20)", "{over: period, file: forecast.csv, column: Lids}")
    assert (
        "forecast.csv:1: the table lacks the label '3' of the set 'period'" in cli("check", write(text)).err
    )


def test_too_many_processes_for_the_periods_are_refused_before_any_is_built(write):
    steps = "".join(f"  buy{index}: {{type: no_such_type, makes: part}}\n" for index in range(30))
    with pytest.raises(
        soda.InputError, match=r"model.yaml:1: 30 processes over 10,000 periods are past the limit"
    ):
        soda.load(write(f"periods: 10000\nprocesses:\n{steps}"))


def test_a_peak_that_stock_can_cover_and_sales_that_may_be_lost_are_no_overload(write):
    assert soda.load(write(PLANT.replace("poisson(20)", "[0, 0, 0, 0, 0, 300]")))
    assert soda.load(
        write(PLANT.replace("poisson(20), fill_rate: 0.9", "poisson(700), unmet: lost, shortage_cost: 1"))
    )


def test_the_new_words_hide_no_name_of_a_model(write):
    text = "parameters: {period: 2, delay: 3, state: 4}\nlet: {once: period * delay * state}\n"
    for head in ("", "periods: 1\n"):
        assert soda.simulate(write(head + text), replications=2, workers=1).metrics["once"].mean == 24


@pytest.mark.parametrize("algorithm", ["g-soda", "ihos"])
def test_the_papers_algorithms_decline(cli, write, algorithm):
    outcome = cli("optimize", write(FORMULAS), "--algorithm", algorithm)
    assert outcome.status == 2 and "soda-plus" in outcome.err
