"""The order of events, against figures worked by hand or by separate code."""

import numpy as np
import pytest
import yaml

import soda_core as soda
import stock_events
from soda_core.plugins.registry import Registry

FREE = {"price": 0, "yield_mean": 1, "capacity": 1e6}
PLANT = """
periods: 30
warm_up: 10
period_h: 40
resources:
  lathes: {count: 1, cost: 50, mtbf_h: 60, mttr_h: 8}
  benches: {count: 1}
processes:
  buy_bar: {type: supplier, makes: bar, lead_periods: "2 + bernoulli(0.3)",
            parameters: {price: 3, yield_mean: 1, capacity: 12}}
  turn_pin: {type: operation, uses: bar, makes: pin, needs: lathes, lead_periods: 1,
             parameters: {cycle_min: 4, setup_min: 120, lot: 150, scrap_rate: 0.05, unit_cost: 1}}
  turn_hub: {type: operation, uses: {bar: 2}, makes: hub, needs: lathes,
             parameters: {cycle_min: 14, setup_min: 180, lot: 40, scrap_rate: 0.1, unit_cost: 2}}
  fit: {type: operation, uses: {pin: 2, hub: 1}, makes: wheel, needs: benches, lead_periods: 1,
        parameters: {cycle_min: 30, setup_min: 60, lot: 500}}
stock:
  bar: {rule: fixed_lot, holding_cost: 0.1, order_cost: 20}
  pin: {rule: min_max, holding_cost: 0.2, multiple: 10}
  hub: {rule: order_up_to, holding_cost: 0.5, min_order: 30}
  wheel: {rule: order_up_to, holding_cost: 2}
demand:
  wheel: {amount: "gamma(9, 6)", fill_rate: 0.9, shortage_cost: 4}
  pin: {amount: poisson(15), unmet: lost, shortage_cost: 6}
"""
SETTINGS = {
    "bar.reorder_point": 600,
    "bar.lot": 400,
    "pin.reorder_point": 120,
    "pin.level": 330,
    "hub.level": 25,
    "wheel.level": 165,
}


def test_a_separate_simulator_agrees_on_a_plant_with_machines_set_ups_and_scrap(write):
    ours = soda.simulate(write(PLANT), SETTINGS, replications=40_000, seed=1, workers=1)
    theirs = stock_events.simulate(yaml.safe_load(PLANT), SETTINGS, 20_000, seed=2)
    assert 0.2 < ours.resources["lathes"].probability < 0.9 and 0.7 < ours.delivery["wheel"].fill_rate < 0.97
    pairs = [
        (ours.objective.mean, theirs.cost),
        *((ours.delivery[item].fill_rate, figure) for item, figure in theirs.fill_rates.items()),
        *((ours.delivery[item].probability, figure) for item, figure in theirs.shares.items()),
        *((ours.resources[name].busy_h, figure) for name, figure in theirs.busy_h.items()),
        *((ours.metrics[f"{item}.stock"].mean, figure) for item, figure in theirs.stocks.items()),
    ]
    for found, (expected, error) in pairs:
        assert found == pytest.approx(expected, abs=5 * error)


def record(gross, on_hand, due, lead, safety, least, multiple):
    """A textbook MRP record's releases. What would have had to be released before period 1 is released in it."""
    releases, held = [0.0] * len(gross), on_hand
    for period, need in enumerate(gross):
        held += due.get(period + 1, 0) - need
        if held < safety and period >= lead:
            releases[period - lead] = -(-max(safety - held, least) // multiple) * multiple
            held += releases[period - lead]
    return releases


def test_with_no_noise_mrp_gives_the_textbook_record(paths):
    forecast = [20, 35, 0, 60, 45, 10, 80, 30, 30, 55]
    terms = {
        "cart": (70, {2: 25}, 1, 5, 0, 20),
        "axle": (200, {5: 60}, 2, 10, 90, 1),
        "bolt": (900, {1: 100, 7: 300}, 3, 0, 0, 250),
    }
    model = soda.Model(periods=len(forecast))
    model.process("buy", "supplier", makes="bolt", lead_periods=3, parameters=FREE)
    model.process("turn", "operation", uses={"bolt": 3}, makes="rod", lead_periods=1)
    model.process("cap", "operation", uses="rod", makes="axle", lead_periods=1)
    model.process("fit", "operation", uses={"axle": 2, "bolt": 1}, makes="cart", lead_periods=1)
    for item, (on_hand, due, _, safety, least, multiple) in terms.items():
        model.stock(
            item, "mrp", on_hand=on_hand, due=due, safety_stock=safety, min_order=least, multiple=multiple
        )
    model.demand("cart", forecast)
    carts = record(forecast + forecast[-1:] * 12, *terms["cart"])
    axles = record([2 * each for each in carts], *terms["axle"])
    bolts = record([3 * a + c for a, c in zip(axles, carts, strict=True)], *terms["bolt"])
    found = paths(model)
    for item, releases in (("cart", carts), ("axle", axles), ("bolt", bolts)):
        assert found[f"{item}.ordered"][:, 0].tolist() == releases[: len(forecast)]
    assert not found["cart.backlog"].any()


def one_item(rule, demand, lead=0, parameters=FREE, unmet="backlog", **entry):
    model = soda.Model(periods=len(demand))
    model.process("buy", "supplier", makes="part", lead_periods=lead, parameters=parameters)
    model.stock("part", rule, **entry)
    model.demand("part", demand, unmet=unmet, shortage_cost=0)
    return model


@pytest.mark.parametrize(
    ("rule", "entry", "orders"),
    [
        ("order_up_to", {"level": 10}, [10, 4, 4, 9, 0]),
        ("order_up_to", {"level": 10, "max_order": 6}, [6, 6, 6, 6, 3]),
        ("order_up_to", {"level": 10, "min_order": 7}, [10, 7, 7, 7, 0]),
        ("order_up_to", {"level": 10, "multiple": 6, "max_order": 11}, [6, 6, 6, 6, 6]),
        ("order_up_to", {"level": [5, 5, 20, 5, 5]}, [5, 4, 19, 0, 0]),
        ("min_max", {"reorder_point": 2, "level": 10}, [10, 0, 8, 9, 0]),
        ("fixed_lot", {"reorder_point": 4, "lot": 4}, [8, 4, 4, 8, 0]),
        ("schedule", {"orders": [1, 2, 3, 4, 9]}, [1, 2, 3, 4, 9]),
        (None, {}, [0, 4, 4, 9, 0]),
    ],
)
def test_each_rule_orders_as_by_hand(paths, rule, entry, orders):
    assert paths(one_item(rule, [4, 4, 9, 0, 3], **entry))["part.ordered"][:, 0].tolist() == orders


def test_lost_sales_are_not_made_up(paths):
    found = paths(one_item("order_up_to", [4, 9, 2, 2], lead=1, unmet="lost", level=6, on_hand=6))
    assert [found[f"part.{key}"][:, 0].tolist() for key in ("lost", "ordered", "stock")] == [
        [0, 7, 0, 0],
        [0, 4, 2, 2],
        [2, 0, 2, 2],
    ]


def test_a_short_part_is_shared_and_what_cannot_be_used_stays(paths):
    model = soda.Model(periods=1)
    for part in ("shared", "rare"):
        model.process(f"buy {part}", "supplier", makes=part, lead_periods=1, parameters=FREE)
    model.process("a", "operation", uses={"shared": 1, "rare": 1}, makes="x")
    model.process("b", "operation", uses={"shared": 2}, makes="y")
    for item, on_hand in (("shared", 40), ("rare", 4)):
        model.stock(item, on_hand=on_hand)
    for item, level in (("x", 20), ("y", 30)):
        model.stock(item, "order_up_to", level=level)
        model.demand(item, 0)
    found = paths(model)
    assert [found[name][0, 0] for name in ("a.started", "b.started", "shared.stock")] == [4, 15, 6]


@pytest.mark.parametrize(("level", "started", "hours"), [(5, 5, 2.5), (30, 30, 6), (100, 40, 8), (0, 0, 0)])
def test_set_ups_are_for_each_lot_and_at_least_one(paths, level, started, hours):
    model = soda.Model(periods=1, period_h=8)
    model.resource("press")
    model.process("buy", "supplier", makes="sheet", parameters=FREE)
    model.process(
        "stamp",
        "operation",
        uses="sheet",
        makes="lid",
        needs="press",
        parameters={"cycle_min": 6, "setup_min": 120, "lot": 20},
    )
    model.stock("lid", "order_up_to", level=level)
    model.demand("lid", 0)
    found = paths(model)
    assert [found["stamp.started"][0, 0], found["press.busy_h"][0, 0]] == pytest.approx([started, hours])


@pytest.mark.parametrize("orders", [[0, 0, 0], [10, 10, 10], [50, 0, 90]])
def test_no_plan_gains_by_what_it_leaves_in_stock(orders):
    model = one_item(
        "schedule", [10, 10, 10], lead=1, parameters=FREE | {"price": 7}, on_hand=15, orders=orders
    )
    assert soda.simulate(model, replications=2, workers=1).objective.mean == pytest.approx(7 * 30)


def test_buying_early_at_a_lower_price_pays(write):
    text = """
    periods: 3
    parameters: {cost: {over: period, values: [4, 9, 9]}}
    processes:
      buy: {type: supplier, makes: part, parameters: {price: cost, yield_mean: 1}}
    stock: {part: {rule: schedule, holding_cost: 1}}
    demand: {part: {amount: 10, shortage_cost: 50}}
    """
    found = soda.simulate(write(text), {"part.orders": [30, 0, 0]}, replications=2, workers=1)
    assert found.objective.mean == pytest.approx(30 * 4 + 20 + 10)
    assert found.by_period["cost"].mean == [120 + 20 - 9 * 20, 10 + 90, 90]


def test_orders_are_split_by_the_makers_shares(paths, write):
    text = """
    periods: 2
    processes:
      near: {type: supplier, makes: part, parameters: {yield_mean: 1}}
      far: {type: supplier, makes: part, lead_periods: 1, parameters: {yield_mean: 0.8, yield_sd: 0}}
    stock: {part: {rule: order_up_to, level: 40, share: {near: 1, far: 3}}}
    demand: {part: 8}
    """
    found = paths(write(text.replace("near: 1, far: 3", "near: 0.25, far: 0.75")))
    np.testing.assert_allclose(
        [found[f"{name}.started"][:, 0] for name in ("near", "far")], [[10, 2], [37.5, 7.5]]
    )


def test_scrap_is_reworked_as_it_arrives_and_a_formula_runs_as_long_as_needed(paths, write):
    text = """
    periods: 2
    period_h: 10
    processes:
      cast: {type: formula, makes: part, scrap: dross, throughput: 5, output: 4, metrics: {cost: 30}}
      mend: {type: operation, uses: dross, makes: part}
    stock: {part: {rule: order_up_to, level: 20, on_hand: 0}}
    demand: {part: {amount: 25, shortage_cost: 0}}
    """
    found = paths(write(text))
    assert [found[name][0, 0] for name in ("cast.started", "mend.started", "cast.cost", "part.served")] == [
        25,
        5,
        150,
        25,
    ]


STEADY = [name for name, (kind, _) in Registry().table("processes").items() if not kind.over_time]


@pytest.mark.parametrize("kind", STEADY)
def test_every_steady_type_makes_what_is_ordered(paths, kind):
    model = soda.Model(periods=12, warm_up=6, period_h=40)
    if kind != "supplier":
        model.process("buy", "supplier", makes="blank", parameters=FREE)
    model.process("step", kind, uses=None if kind == "supplier" else "blank", makes="part", lead_periods=1)
    model.stock("part", "order_up_to", level=60)
    model.demand("part", 10)
    problem = soda.load(model)
    assert {control.name for control in problem.controls}.isdisjoint({"step.rate", "step.order"})
    settings = (
        soda.optimize(model, seed=1, workers=1, options={"effort": 0.02}).controls
        if len(problem.controls) > 1
        else None
    )
    assert paths(problem, settings)["part.made"].mean() == pytest.approx(10, rel=0.03)


def test_a_stations_own_hours_limit_its_starts(paths):
    model = soda.Model(periods=3, period_h=8)
    model.process("buy", "supplier", makes="kit", parameters=FREE)
    model.process("fit", "assembly", uses="kit", makes="part", controls={"pace": 1})
    model.stock("part", "order_up_to", level=1000)
    model.demand("part", 0)
    np.testing.assert_allclose(paths(model)["fit.busy_time"], 8)


def test_states_and_delays_over_a_set(write):
    text = """
    periods: 4
    sets: {site: [north, south]}
    parameters: {inflow: {over: [period, site], values: [[1, 10], [2, 20], [3, 30], [4, 40]]}}
    state: {tank: {start: {over: site, values: [5, 0]}, next: tank + inflow}}
    let:
      early: delay(later + period, 2)
      later: sum(tank)
      lagged: delay(inflow)
    """
    found = soda.simulate(write(text), replications=2, workers=1).by_period
    assert found["tank"].mean == {"north": [5, 6, 8, 11], "south": [0, 10, 30, 60]}
    assert found["early"].mean == [0, 0, 6, 18]
    assert found["lagged"].mean["south"] == [0, 10, 20, 30]
