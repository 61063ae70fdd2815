"""Shifts, overtime, delays and routes, against closed forms."""

import itertools
import math

import pytest
from scipy import stats

import soda_core as soda


def mill(demand, periods=None, **terms):
    model = soda.Model(period_h=40, guarantee="delivery", periods=periods)
    model.resource("mills", **terms)
    model.process("mill", "operation", makes="body", needs="mills", parameters={"cycle_min": 15})
    model.demand("body", demand, **({"fill_rate": 0.99} if periods else {}))
    if periods:
        model.stock("body", "mrp", holding_cost=5)
    return model


@pytest.mark.parametrize(
    ("hours", "periods"), [(45, None), (90, None), (100, None), (135, None), (200, None), (135, 4)]
)
def test_a_machine_a_shift_or_overtime_is_one_run(hours, periods):
    costs = {
        (count, shifts): count * (900 + 1500 * shifts) + 62 * max(hours - 40 * count * shifts, 0)
        for count, shifts in itertools.product((1, 2, 3), repeat=2)
        if hours <= 48 * count * shifts
    }
    overtime = {"max_share": 0.2, "cost_per_h": 62}
    result = soda.optimize(
        mill(4 * hours, periods, count=(1, 3), cost=900, shifts=(1, 3), shift_cost=1500, overtime=overtime),
        seed=1,
    )
    assert result.status == "certified"
    assert result.objective.mean == pytest.approx((periods or 1) * min(costs.values()), rel=1e-3)


def test_overtime_is_paid_only_for_the_load_past_the_shifts():
    """With periods, the mill makes last period's demand. Its load is normal(80, 5), against 75 hours and 15 more."""
    model = soda.Model(period_h=40, periods=2)
    model.resource("mills", shifts=2, shift_h=37.5, overtime={"max_share": 0.2, "cost_per_h": 62})
    model.process("mill", "operation", makes="body", needs="mills", parameters={"cycle_min": 15})
    model.demand("body", soda.normal(320, 20), shortage_cost=0)
    result = soda.simulate(model, seed=1)
    expected = stats.norm(80, 5).expect(lambda load: min(max(load - 75, 0), 15))
    assert result.metrics["mills.overtime_h"].mean == pytest.approx(expected, rel=0.01)
    assert result.metrics["mills.cost"].mean == pytest.approx(62 * expected, rel=0.01)


def test_a_machine_on_two_shifts_breaks_down_as_one_machine():
    """All of a large load waits for hours up, whose variance is that of a two-state chain over 80 hours."""
    model = mill(0, shifts=(1, 3), mtbf_h=60, mttr_h=20, overtime={"max_share": 1, "cost_per_h": 1})
    result = soda.simulate(model, {"mills.shifts": 2, "mill.rate": 1000}, seed=1)
    rate, up = 1 / 60 + 1 / 20, 0.75
    variance = 2 * up * (1 - up) / rate * (80 - (1 - math.exp(-80 * rate)) / rate)
    hours = result.metrics["mills.overtime_h"]
    assert (hours.mean, hours.sd) == pytest.approx((60, math.sqrt(variance)), rel=0.01)


def test_shifts_shorten_a_lead_time_and_a_delay_adds_to_it():
    """M/D/1 at half load, at twice the pace."""
    model = mill(160, shifts=2)
    model.process("harden", "operation", uses="body", makes="hard", delay_h=40, parameters={"cycle_min": 0})
    metrics = soda.simulate(model, {"mill.rate": 4, "harden.rate": 4}, replications=10).metrics
    assert metrics["body.lead_time_h"].mean == pytest.approx(0.125 * 1.5, rel=1e-3)
    assert metrics["hard.lead_time_h"].mean == pytest.approx(40.1875, rel=1e-3)


@pytest.mark.parametrize("periods", [None, 1])
def test_a_route_loads_each_resource_for_the_parts_that_reach_it(periods):
    model = soda.Model(period_h=40, periods=periods)
    model.resource("mills"), model.resource("hones")
    steps = [
        {"resource": "mills", "cycle_min": 6, "setup_min": 60, "scrap_rate": 0.2, "unit_cost": 2},
        {"resource": "hones", "cycle_min": 3, "setup_min": 30, "scrap_rate": 0.5, "unit_cost": 1},
    ]
    model.process(
        "make", "route", makes="body", needs=["mills", "hones"], parameters={"operations": steps, "lot": 40}
    )
    model.demand("body", 80)
    if periods:
        model.stock("body", "mrp", safety_stock=0)
    metrics = soda.simulate(model, {} if periods else {"make.rate": 5}, replications=20_000, seed=1).metrics
    assert [metrics[name].mean for name in ("mills.busy_h", "hones.busy_h")] == pytest.approx([20 + 2, 8 + 1])
    assert (metrics["body.made"].mean, metrics["body.made"].sd) == pytest.approx(
        (80, math.sqrt(48)), rel=0.02
    )
    assert metrics["make.cost"].mean * (1 if periods else 40) == pytest.approx(400 + 160)


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ("shifts: 0", "whole number, 1 or more"),
        ("shifts: {min: 1, max: 2.5}", "whole number, 1 or more"),
        ("overtime: {max_share: 20, cost_per_h: 60}", "Write 20% as 0.2"),
        ("overtime: {max_share: 0.2}", "cost_per_h"),
        ("shift_cost: -1", "not negative"),
        ("closed: [2]", "needs a model with periods"),
    ],
)
def test_bad_terms_are_refused_at_their_line(cli, write, terms, said):
    rest = "processes: {mill: {type: operation, makes: body, needs: mills}}\ndemand: {body: 5}"
    text = f"resources:\n  mills: {{{terms}}}\n{rest}"
    outcome = cli("check", write(text))
    assert outcome.status == 2
    assert "model.yaml:2" in outcome.err
    assert said in outcome.err
