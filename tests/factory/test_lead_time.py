import pytest

import lead_time
import soda_core
from shops import bought, operation, shop


def press(lot=None, time_cv=0, **keys):
    step = operation("strip", "clip", "press", cycle_min=3, setup_min=60, time_cv=time_cv)
    step["controls"] = {"lot": lot or {"min": 5, "max": 500}}
    processes = {"coil": bought("strip", 1), "stamp": step}
    return shop(processes, {"clip": 560}, period_h=40, resources={"press": {"count": 1}}, **keys)


def pollaczek_khinchine(lot, time_cv=0):
    hours = 1 + 3 * lot / 60
    busy = 14 / lot * hours
    return hours + (1 + time_cv**2) / 2 * busy / (1 - busy) * hours if busy < 1 else float("inf")


@pytest.mark.parametrize(("lot", "time_cv"), [(60, 0), (100, 0.5), (400, 2)])
def test_one_machine_is_exact_and_wip_follows_by_littles_law(what_if, lot, time_cv):
    metrics = what_if(press(lot, time_cv), {"coil.order": 14}, 10).metrics
    assert metrics["clip.lead_time_h"]["mean"] == pytest.approx(pollaczek_khinchine(lot, time_cv), rel=1e-3)
    assert metrics["wip"]["mean"] == pytest.approx(14 * metrics["clip.lead_time_h"]["mean"])


def test_past_full_load_the_lead_time_is_finite_and_keeps_rising(what_if):
    plans = [{"coil.order": 14, "stamp.lot": lot} for lot in (50, 46, 30, 10)]
    hours = [what_if(press(), plan, 10).metrics["clip.lead_time_h"]["mean"] for plan in plans]
    assert hours == sorted(set(hours))
    assert hours[-1] < 1e9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "utilisation", "time_cv", "within"),
    [
        ("One machine", 0.7, 1, 0),
        ("Three like machines", 0.7, 0.5, 0.03),
        ("Two that break down", 0.7, 0.5, 0.15),
        ("A line of four", 0.7, 0.5, 0.1),
        ("That line, with lots of 4, 12, 12, 4", 0.7, 0.5, 0.2),
        ("Three products on shared groups", 0.7, 0.5, 0.15),
        ("An assembly of three equal branches", 0.5, 0, 0.03),
        ("An assembly of three equal branches", 0.5, 1, 0.08),
        ("Of unequal branches", 0.5, 0.5, 0.08),
    ],
)
def test_the_formulas_are_near_a_discrete_event_simulation(name, utilisation, time_cv, within):
    error, noise = lead_time.error(lead_time.SHOPS[name](utilisation, time_cv), lots=8000)
    assert noise < 0.07
    assert abs(error) < within + 3 * noise


def test_the_lot_with_the_least_lead_time_is_found(saved):
    result = soda_core.optimize(saved(press(minimize="clip.lead_time_h")), seed=1, workers=1)
    assert result.status == "certified"
    best = min(map(pollaczek_khinchine, range(5, 500)))
    assert pollaczek_khinchine(result.controls["stamp.lot"]) == pytest.approx(best, rel=0.002)


def test_a_limit_on_lead_time_bounds_a_lot_that_set_up_costs_would_grow(saved):
    model = press(constraints={"quoted": "clip.lead_time_h <= 30"}, minimize="cost + 90 * press.busy_h")
    result = soda_core.optimize(saved(model), seed=1, workers=1)
    largest = max(lot for lot in range(5, 500) if pollaczek_khinchine(lot) <= 30)
    assert (result.status, result.controls["stamp.lot"]) == ("certified", pytest.approx(largest, abs=1))


def test_the_lead_time_is_smooth_in_the_flow_although_parts_are_counted(what_if):
    """A staircase of whole parts would give the search an integer for each step of the route."""
    model = press(100)
    model["processes"]["stamp"]["parameters"]["scrap_rate"] = 0.1
    metrics = what_if(model, {"coil.order": 14.0125}, 10).metrics  # 560.5 parts
    busy = 14.0125 / 100 * 6
    assert metrics["clip.lead_time_h"]["mean"] == pytest.approx(6 + 3 * busy / (1 - busy), rel=2e-4)


def pumps(extra, **resources):
    processes = {
        "bars": bought("bar", 1),
        "castings": bought("casting", 1),
        "turn": operation("bar", "shaft", "lathes", cycle_min=5, setup_min=30, lot=20, time_cv=0.5),
        "join": operation(["shaft", "casting"], "pump", "benches", cycle_min=3, setup_min=10, lot=10),
    }
    groups = {"lathes": {"count": 1, "mtbf_h": 40, "mttr_h": 2}, "benches": {"count": 1}}
    return shop(processes | extra, {"pump": 280}, period_h=40, resources=groups | resources)


@pytest.mark.parametrize("item", ["shaft", "casting"])
@pytest.mark.parametrize("count", [0, 1])
def test_a_route_that_nothing_takes_adds_nothing(what_if, item, count):
    """It is a second way to a part that is made, or to one that is bought."""
    route = {
        "blanks": bought("blank", 1),
        "rough": operation("blank", "roughed", "old", cycle_min=9, setup_min=60, lot=15, scrap_rate=0.1),
        "finish": operation("roughed", item, "old", cycle_min=4, setup_min=60, lot=60),
    }
    plan = {"bars.order": 7, "castings.order": 7}
    plain = what_if(pumps({}), plan, 10).metrics
    model = pumps(route, old={"count": {"min": 0, "max": 2}, "mtbf_h": 30, "mttr_h": 6})
    idle = what_if(model, plan | {"blanks.order": 0, "old.count": count}, 10).metrics
    for name in ("pump.lead_time_h", "wip"):
        assert idle[name]["mean"] == pytest.approx(plain[name]["mean"], rel=1e-4)
    assert idle["old.wait_h"]["mean"] == idle["roughed.lead_time_h"]["mean"] == 0
