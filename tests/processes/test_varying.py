"""Every numeric parameter of every built-in type can be a draw, or a formula of controls."""

import json
import math
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel
from pytest import approx

from soda_core import InputError, load, optimize, simulate
from soda_processes import Station, soda_net_processes

TYPES = {kind.name: kind for kind in soda_net_processes()}
# Values for the parameters whose default is nothing, or 0.
USUAL = {"final_diameter_mm": 30, "usual_c": 850, "parts_per_load": 20, "capacity": 40, "above": 3}
USUAL |= {"taylor_constant": 200, "taylor_exponent": 0.2, "size_exponent": 0.2, "scrap_rate": 0.1}
# These set where a formula bends, or a ratio under `uses`. Tests below show how they are refused.
FIXED = {"quantity", "plate_length_mm", "plate_width_mm", "blank_length_mm"}
# What a group needs before one of its parameters is varied.
GROUPS = {
    "RouteStep": {"cycle_min": 2, "setup_min": 5, "unit_cost": 1},
    "PriceBreak": {"quantity": 20, "price": 8},
    "CostBreak": {"above": 3, "unit_cost": 2},
}
QUIET_CUT = {"tool_life_noise": 0, "finish_noise": 0}


def members(annotation):
    yield annotation
    for inner in get_args(annotation):
        yield from members(inner)


def numeric(kind):
    """Each numeric parameter: its name, a value, whether it is whole, and the parameters with it set."""
    for name, field in kind.model_fields.items():
        types = list(members(field.annotation))
        if (int in types or float in types) and name not in FIXED:
            usual = field.default if not field.is_required() and field.default else USUAL.get(name, 2)
            yield name, usual, int in types, lambda value, name=name: {name: value}
        for group in (part for part in types if isinstance(part, type) and issubclass(part, BaseModel)):
            others = GROUPS.get(group.__name__) or {"type": group.model_fields["type"].default, **QUIET_CUT}
            for inner, usual, whole, put in numeric(group):

                def nested(value, name=name, others=others, put=put):
                    return {name: [others | put(value)]}

                yield f"{group.__name__}.{inner}", usual, whole, nested


@pytest.fixture
def loaded(tmp_path):
    def load_file(model):
        (tmp_path / "model.json").write_text(json.dumps(model))
        return load(tmp_path / "model.json")

    return load_file


def around(kind, parameters):
    """A model with the process `step`, and the controls `knob` and `count` for its parameters to use."""
    if "material" in kind.model_fields:
        parameters = {"material": "mild_steel"} | parameters
    step = {"type": kind.name, "makes": "part", "parameters": parameters}
    controls = {"knob": {"min": 0.9, "max": 1}, "count": {"min": 0, "max": 1, "type": "integer"}}
    if not kind.over_time:
        return {"controls": controls, "processes": {"step": step}}
    source = {"type": "machine", "makes": "blank"}
    sink = {"type": "machine", "uses": "part", "makes": "product"}
    uses = {} if kind.name == "input_aggregator" else {"uses": "blank"}
    if kind.name == "machine":
        source, sink = {"type": "input_aggregator", "makes": "blank"}, {"type": "inventory", "uses": "part"}
    processes = {"source": source} if uses else {}
    return {"horizon": 3, "controls": controls, "processes": processes | {"step": step | uses, "sink": sink}}


def means(problem, plan, replications=8):
    result = simulate(problem, plan, replications=replications, seed=1, workers=1)
    assert not result.faults
    return {name: np.sum(metric["mean"]) for name, metric in result.metrics.items()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TYPES.values(), ids=lambda kind: kind.name)
def test_a_varying_parameter_acts_as_the_number_that_it_comes_to(kind, loaded):
    quiet = {name: 0 for name, *_ in numeric(kind) if name.endswith(("_noise", "_sd")) and "." not in name}
    if kind.name == "cnc_machining":
        quiet["operations"] = [{"type": "drilling", **QUIET_CUT}]
    for name, usual, whole, put in numeric(kind):
        if name in Station.model_fields and kind.name not in ("assembly", "operation"):
            continue  # one piece of code handles these for every station
        plain = loaded(around(kind, quiet | put(usual)))
        plan = plain.named(plain.low + 0.4 * (plain.high - plain.low) * ~plain.integer) | {"knob": 1}
        plan |= {"step.ordering": 1} if "step.ordering" in plan else {}
        expected = means(plain, plan)
        draw = f"{usual} + bernoulli(1e-12)" if whole else f"{usual} * uniform(1 - 1e-12, 1)"
        for formula in (draw, f"{usual} + count" if whole else f"{usual} * knob"):
            found = means(loaded(around(kind, quiet | put(formula))), plan)

            # A further draw renames the others, and a varying spread is sampled in another way.
            noisy = (name.endswith(("noise", "_cv", "scrap_rate")) and formula is draw) or name.endswith(
                "_sd"
            )
            for metric, mean in expected.items():
                same = approx(mean, rel=1e-3 if name == "yield_mean" else 1e-6)
                assert math.isfinite(found[metric]) if noisy else found[metric] == same, (
                    name,
                    formula,
                    metric,
                )


@pytest.mark.parametrize("kind", ["supplier", "contract_manufacturer"])
def test_nothing_is_sent_beyond_a_capacity_that_is_drawn(kind, loaded):
    sure = {"yield_mean": 1} if kind == "supplier" else {"late_odds": 0, "reject_rate": 0}
    step = {"type": kind, "makes": "part", "parameters": {"capacity": "uniform(10, 30)", **sure}}

    result = simulate(loaded({"processes": {"step": step}}), {"step.order": 20}, replications=20_000, seed=1)

    # Half the time all 20 are sent, and otherwise 15 on average.
    assert result.metrics["part.made"]["mean"] == approx(17.5, abs=0.1)


@pytest.mark.slow
def test_a_capacity_that_is_chosen_must_cover_the_order(loaded, tmp_path):
    terms = {"capacity": "6 * lines", "price": "10 + lines", "yield_mean": 1}
    model = {
        "controls": {"lines": {"min": 1, "max": 9, "type": "integer"}},
        "processes": {"step": {"type": "supplier", "makes": "part", "parameters": terms}},
        "demand": {"part": 20},
    }

    result = optimize(loaded(model), seed=1, store=tmp_path / "runs.db")

    assert result.controls["lines"] == 4
    assert result.objective["mean"] == approx(20 * 14, rel=1e-4)


def test_a_yield_whose_mean_is_drawn_up_to_one_stays_a_share(loaded):
    step = {"type": "supplier", "makes": "part", "parameters": {"yield_mean": "uniform(0.9, 1.1)"}}

    made = means(loaded({"processes": {"step": step}}), {"step.order": 1}, replications=4000)["part.made"]

    assert made == approx((0.95 + 1) / 2, abs=0.003)


def over_time(machine, store):
    return {
        "horizon": 3,
        "controls": {"room": {"min": 1, "max": 9}},
        "processes": {
            "step": {"type": "machine", "makes": "part", "parameters": {"whole_items": False, **machine}},
            "store": {"type": "inventory", "uses": "part", "parameters": store},
        },
    }


@pytest.mark.parametrize("capacity", ["uniform(2, 6, size=3)", ["uniform(2, 6)", 3.5, "uniform(2, 6)"]])
def test_a_schedule_takes_a_draw_for_each_period(capacity, loaded):
    problem = loaded(over_time({"capacity": capacity}, {}))

    made = means(problem, {"room": 1, "step.throughput": [4, 3.5, 4]}, replications=20_000)["step.output"]

    # The mean of min(x, uniform(2, 6)) is x − (x − 2)² / 8.
    middle = 3.5 if isinstance(capacity, list) else 3.5 - 1.5**2 / 8
    assert made == approx(3.5 + middle + 3.5, abs=0.03)


def test_a_store_of_a_chosen_size_blocks_at_that_size(loaded):
    problem = loaded(over_time({}, {"capacity": "room"}))

    assert means(problem, {"room": 5, "step.throughput": [4, 4, 4]})["store.peak_stock"] == approx(5)


def test_a_store_whose_size_is_drawn_each_period_can_overflow(loaded):
    problem = loaded(over_time({}, {"capacity": "uniform(0, 4, size=3)"}))

    result = simulate(problem, {"room": 1, "step.throughput": [9, 0, 0]}, replications=20_000, seed=1)

    # It fills in the first period, and the second's size is as likely to be smaller as larger.
    assert result.constraints["store.capacity in period 2"]["estimate"] == approx(0.5, abs=0.015)


PLATE = {"plate_length_mm": 400, "plate_width_mm": 300, "blank_length_mm": 150}


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("supplier", {"price_breaks": [{"quantity": "9 * knob", "price": 1}]}, "'quantity'.*cannot depend"),
        *[("shearing", PLATE | {size: "300 * knob"}, f"{size} cannot depend") for size in PLATE],
        ("drilling", {"holes": "4 * knob"}, "'holes'.*whole number"),
        ("machine", {"unit_cost": "normal(-5, 1)"}, "'unit_cost'.*at least 0"),
        ("machine", {"unit_cost": [1, "normal(-5, 1)", 1]}, "'unit_cost'.*at least 0"),
        ("milling", {"width_mm": "20 * knob"}, "cannot cut a width_mm of 18"),
    ],
)
def test_what_cannot_vary_is_refused_by_name(kind, parameters, message, loaded):
    with pytest.raises(InputError, match=f"model.json.*{message}"):
        loaded(around(TYPES[kind], parameters))
