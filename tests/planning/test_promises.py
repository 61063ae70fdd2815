"""`promise`, against a closed form and against the order put into the model by hand."""

import math

import pytest
from scipy import stats

import soda_core as soda

BOUGHT = """
periods: 6
processes:
  buy: {type: supplier, makes: bolt, lead_periods: 2, parameters: {price: 1, yield_mean: 1, capacity: 1e6}}
stock:
  bolt: {rule: mrp, safety_stock: 60, on_hand: 300, holding_cost: 0.1}
demand:
  bolt: {amount: "normal(100, 20)", fill_rate: 0.5}
"""
SHOP = """
periods: 8
period_h: 40
resources: {bench: 1, saw: 3}
processes:
  buy: {type: supplier, makes: top, lead_periods: 4, parameters: {price: 9, yield_mean: 1, capacity: 1e6}}
  cut: {type: operation, uses: top, makes: blank, needs: saw, lead_periods: 2, parameters: {cycle_min: 1}}
  make: {type: operation, uses: blank, makes: table, needs: bench, lead_periods: 1, parameters: {cycle_min: 12}}
stock:
  top: {rule: mrp, safety_stock: 100, on_hand: TOPS}
  blank: {rule: mrp, safety_stock: 0, on_hand: BLANKS}
  table: {rule: mrp, safety_stock: 40, on_hand: 140}
demand:
  table: {amount: "normal(100, 10)", fill_rate: 0.95}
"""


def test_the_chance_is_that_of_what_the_others_leave(write):
    """Nothing arrives before period 3, so the order needs what the first demand leaves of the 300."""
    run = soda.optimize(write(BOUGHT), seed=1)
    answer = soda.promise({"bolt": 70}, 2, run=run)
    assert answer.way == {"period": 1, "over": 1}  # set aside at once, it is safe
    assert answer.probability > 0.999
    hopeless = soda.promise({"bolt": 190}, 2, run=run)
    assert hopeless.probability == pytest.approx(stats.norm(100, 20).cdf(110), abs=0.02)
    assert (hopeless.can_promise, hopeless.limit) == (False, {"kind": "lead time", "name": "bolt"})
    assert hopeless.earliest_period in (3, 4)  # by period 3 the chance is about 96%


def test_it_agrees_with_adding_the_order_to_the_demand(write):
    """With equal priority, the period ends with no backlog just when the order is whole."""
    run = soda.optimize(write(BOUGHT), seed=1)
    answer = soda.promise({"bolt": 500}, 4, run=run, probability=0.8)
    assert answer.way == {"period": 4, "over": 1}
    overrides = {
        "bolt.amount": "normal(100, 20) + 500 * (period == 4)",
        "bolt.probability": 0.5,
        "bolt.each_period": True,
    }
    by_hand = soda.simulate("model.yaml", run, overrides=overrides, seed=2, replications=20_000)
    assert answer.probability == pytest.approx(by_hand.constraints["bolt in period 4"].estimate, abs=0.012)
    assert answer.probability == pytest.approx(stats.norm.cdf(60 / (20 * math.sqrt(3))), abs=0.012)


@pytest.mark.parametrize(
    ("tops", "blanks", "amount", "period", "limit"),
    [
        (5000, 5000, 700, 5, {"kind": "resource", "name": "bench"}),
        (300, 350, 300, 6, {"kind": "part", "name": "top"}),
        (5000, 230, 150, 3, {"kind": "lead time", "name": "blank"}),
    ],
)
def test_a_no_names_its_limit(cli, write, tops, blanks, amount, period, limit):
    soda.optimize(write(SHOP.replace("TOPS", str(tops)).replace("BLANKS", str(blanks))), seed=1)
    answer = soda.promise({"table": amount}, period)
    assert (answer.can_promise, answer.limits) == (False, [limit])
    if answer.earliest_period:
        assert "Yes" in cli("promise", f"table={amount}", "--period", answer.earliest_period).out
        assert not soda.promise({"table": amount}, answer.earliest_period - 1).can_promise


def test_an_order_that_would_ship_at_the_others_cost_is_refused(write):
    model = SHOP.replace("TOPS", "5000").replace("BLANKS", "5000").replace("cycle_min: 12", "cycle_min: 23.9")
    answer = soda.promise(
        {"table": 38}, 1, run=soda.optimize(write(model.replace("0.95", "0.99")), seed=1), probability=0.5
    )
    assert answer.probability == pytest.approx(stats.norm.cdf(0.2), abs=0.025)
    assert (answer.can_promise, answer.service_kept, answer["harmed"]) == (False, False, ["table"])


def test_a_week_is_named_by_its_number_or_a_date(write):
    run = soda.optimize(write(BOUGHT + "calendar: {first_week: 9, starts_on: 2027-03-01}"), seed=1)
    answers = [soda.promise({"bolt": 5}, by=when, run=run) for when in (10, "2027-03-12")]
    assert [answer.period for answer in answers] == [2, 2]
    assert "by week 10 (period 2)" in repr(answers[0])


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["bolts=5"], "unknown part 'bolts'"),
        (["bolt=1,000"], "no amount"),
        (["bolt=-5"], "above 0"),
        (["bolt"], "PART=N"),
        (["bolt=5", "--period", "7"], "periods 1 to 6"),
        (["bolt=5", "--by", "2027-03-01"], "and no dates"),
    ],
)
def test_a_bad_order_is_refused(cli, write, words, said):
    soda.optimize(write(BOUGHT), seed=1, options={"effort": 0.1})
    outcome = cli("promise", *words)
    assert outcome.status == 2
    assert said in outcome.err
