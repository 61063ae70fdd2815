"""Searches under `guarantee: delivery`, against optima from exact probabilities."""

import numpy as np
import pytest
from scipy import stats

import shop_optima
import shops
import soda_core
from factory.plant import hours_up, play
from shops import bought, operation, shop
from support import QUICK


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sizes"),
    [("planned_chain", (6,)), ("planned_assembly", (6,)), ("counted_chain", (5, 60))],
)
def test_a_plan_is_within_one_percent_and_delivers(saved, kind, sizes):
    model = getattr(shops, kind)(*sizes)
    result = soda_core.optimize(saved(model), seed=1, workers=1)
    cost, delivered, _ = play(model, result.controls, size=400_000)
    [(item, arrives)] = delivered.items()
    assert result.status == "certified"
    assert cost == pytest.approx(getattr(shop_optima, kind)(model), rel=0.01)
    assert arrives.mean() > 0.949
    assert result.delivery[item]["probability"] == pytest.approx(arrives.mean(), abs=0.005)


def test_breakdowns_call_for_more_machines_than_the_means_do(saved):
    processes = {
        "bars": bought("bar", 2),
        "pins": operation("bar", "pin", "lathes", cycle_min=12),
        "hubs": operation("bar", "hub", "lathes", cycle_min=20),
    }
    lathes = {"count": {"min": 1, "max": 8}, "cost": 500, "mtbf_h": 30, "mttr_h": 4}
    model = shop(processes, {"pin": 250, "hub": 150}, period_h=40, jointly=True, resources={"lathes": lathes})
    rng = np.random.default_rng(1)
    enough = next(n for n in range(1, 9) if np.mean(hours_up(rng, 20_000, n, 40, 30, 4) >= 100) >= 0.95)
    result = soda_core.optimize(saved(model), seed=1, workers=1)
    assert (result.status, result.controls["lathes.count"]) == ("certified", enough)
    assert result.objective["mean"] == pytest.approx(500 * enough + 2 * 400, rel=1e-3)
    assert result.uncertainty["mean_value_plan"]["controls"]["lathes.count"] == enough - 1


def test_machines_and_lots_are_chosen_together_under_a_limit_on_lead_time(saved):
    """Two presses need lots of 75 to fit their set-ups in, which take too long; three allow small ones."""
    step = operation("strip", "clip", "presses", cycle_min=6, setup_min=90)
    presses = {"count": {"min": 1, "max": 5}, "cost": 700}
    model = shop(
        {"coil": bought("strip", 1), "stamp": step},
        {"clip": 660},
        period_h=40,
        resources={"presses": presses},
    )
    for limit, count in ((200, 2), (12, 3)):
        content = model | {"constraints": {"quoted": f"clip.lead_time_h <= {limit}"}}
        result = soda_core.optimize(saved(content), options=QUICK, seed=1, workers=1)
        assert (result.status, result.warnings) == ("certified", [])
        assert result.objective["mean"] == pytest.approx(700 * count + 660, rel=1e-3)


@pytest.mark.slow
def test_a_lead_time_that_cannot_be_met_is_what_the_closest_plan_misses(saved):
    """No lot takes less than its set-up."""
    step = operation("strip", "clip", "presses", cycle_min=6, setup_min=30, scrap_rate=0.02)
    processes = {"coil": bought("strip", 1, yield_mean=0.98, yield_sd=0.01), "stamp": step}
    presses = {"count": {"min": 1, "max": 9}, "cost": 700}
    model = shop(processes, {"clip": 200}, period_h=40, resources={"presses": presses})
    content = model | {"constraints": {"quoted": "clip.lead_time_h <= 0.4"}}
    result = soda_core.optimize(saved(content), options=QUICK, seed=1, workers=1)
    assert (result.status, "quoted" in result.missed) == ("uncertified", True)
    assert result.delivery["clip"]["fill_rate"] > 0.98
    assert result.metrics["clip.lead_time_h"]["mean"] < 1


def test_a_dear_route_goes_unused_and_rates_are_near_what_arrives(saved):
    """Pins and hubs share the bars, so only the ratio of their rates matters."""
    processes = {
        "bars": bought("bar", 5, yield_mean=0.98, yield_sd=0.01),
        "pins": operation("bar", "pin", scrap_rate=0.03),
        "old_pins": operation("bar", "pin", scrap_rate=0.2, unit_cost=9),
        "hubs": operation("bar", "hub", scrap_rate=0.05),
    }
    start = {"bars.order": 9, "pins.rate": 5000, "old_pins.rate": 0, "hubs.rate": 3000}
    model = saved(shop(processes, {"pin": 200, "hub": 120}, period_h=40))
    result = soda_core.optimize(model, options=QUICK, start=start, seed=1, workers=1)
    assert result.status == "certified"
    assert result.metrics["old_pins.cost"]["mean"] < 0.01
    assert (result.controls["pins.rate"], result.controls["hubs.rate"]) == pytest.approx((5.5, 3.4), rel=0.06)


def test_descents_on_raw_controls_take_over_where_margins_cannot_be_calibrated(saved, monkeypatch):
    monkeypatch.setattr(soda_core.Margins, "calibrate", lambda *_: None)
    processes = {
        "bars": bought("bar", 2, yield_mean=0.9, yield_sd=0.03),
        "turn": operation("bar", "pin", "lathes"),
    }
    model = shop(processes, {"pin": 100}, period_h=40, resources={"lathes": {"count": 1}})
    result = soda_core.optimize(saved(model), options=QUICK, seed=1, workers=1)
    least = 100 / stats.beta.ppf(0.05, 0.9 * 99, 0.1 * 99) / 40
    assert (result.status, result.controls["bars.order"]) == ("certified", pytest.approx(least, rel=0.005))
