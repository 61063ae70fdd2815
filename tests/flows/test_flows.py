import json
import math
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import soda_core
from formulas import REGISTRY
from soda_core.expressions.core.expression import Noise
from soda_core.simulation.streams import Stream
from support import QUICK_FLAGS, query, replications

SAND_AND_CUT = REGISTRY.find("examples", "sand-and-cut")[0].read_text()
# Noise, capacity, first slope, break and second slope, as in the example file.
MACHINES = {
    "sand1": (1.4, 8, 5, 3, 8),
    "sand2": (0.9, 4, 4, 1.5, 9),
    "cut1": (1.6, 8, 6, 3, 9),
    "cut2": (1.0, 4, 5, 1.5, 11),
}
LINE = """
horizon: 4
processes:
  saw: {type: machine, makes: board, parameters: {capacity: 6, noise: 0.3, unit_cost: [1, 1, 5, 5]}}
  yard: {type: inventory, uses: board, makes: stacked, parameters: {capacity: 30}}
demand:
  stacked: [0, 2, 3, 3]
"""


def by_loop(settings, scores):
    """One replication of sand-and-cut, period by period."""
    carried, stock, delivered, cost, rows = dict.fromkeys(MACHINES, 0.0), 0, 0, 0.0, []
    for period in range(20):
        limits = {
            "sand1": 0.6 * (25 - stock),
            "sand2": 0.4 * (25 - stock),
            "cut1": 0.6 * stock,
            "cut2": 0.4 * stock,
        }
        made = {}
        for name, (noise, capacity, slope, bend, steeper) in MACHINES.items():
            actual = min(max(settings[name][period] + noise * scores[name][period], 0), capacity)
            cost += slope * min(actual, bend) + steeper * max(actual - bend, 0)
            made[name] = math.floor(min(carried[name] + actual, limits[name]) + 1e-9)
            carried[name] += actual - made[name]
        stock += made["sand1"] + made["sand2"] - made["cut1"] - made["cut2"]
        delivered += made["cut1"] + made["cut2"]
        cost += 0.2 * stock
        rows.append((stock, delivered))
    return [*(row[0] for row in rows), *(row[1] for row in rows), cost]


@pytest.mark.parametrize("cutting", [0.1, 1.0], ids=["blocked", "starved"])
def test_the_simulator_agrees_with_a_plain_loop_draw_for_draw(cutting):
    rng, stream = np.random.default_rng(0), Stream(5, "report", "")
    plan = {
        name: rng.uniform(0, machine[1] * (cutting if "cut" in name else 0.7), 20)
        for name, machine in MACHINES.items()
    }
    scores = {
        name: np.array([stream.draw(Noise("normal", (), f"{name}#{period}"), 200) for period in range(20)])
        for name in MACHINES
    }
    expected = [
        by_loop(plan, {name: table[:, column] for name, table in scores.items()}) for column in range(200)
    ]
    simulated = replications(
        "sand-and-cut", ["buffer.stock", "panel.delivered", "cost"], np.concatenate(list(plan.values())), 200
    )
    assert pytest.approx(np.array(expected), abs=1e-9) == simulated.T


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(1, 3),
    st.sampled_from([0, 0.29, 0.5, 1]),
    st.integers(0, 8),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_items_are_conserved_and_stock_is_never_negative(
    write, per_item, ratio, initial, blocks, whole, seed
):
    def machine(uses, makes):
        return {
            "type": "machine",
            "uses": uses,
            "makes": makes,
            "parameters": {"noise": 2, "whole_items": whole},
        }

    inner = {
        "buffer": {
            "type": "inventory",
            "uses": "part",
            "makes": {"left": ratio, "right": 1 - ratio},
            "parameters": {
                "initial": initial,
                "capacity": [9, 9, 4, 9, 9, 9] if initial < 5 else 9,
                "blocks": blocks,
            },
        },
        "split": {"type": "input_aggregator", "uses": "right", "makes": ["r1", "r2"]},
        "one": machine({"left": per_item}, "chair"),
        "two": machine("r1", "t1"),
        "three": machine("r2", "t2"),
        "join": {"type": "output_aggregator", "uses": ["t1", "t2"], "makes": "table"},
    }
    source = {"type": "input_aggregator", "makes": "raw", "parameters": {"supply": [5, 0, 7, 3, 9, 9]}}
    processes = {
        "source": source,
        "first": machine("raw", {"part": 2}),
        "shop": {"type": "network", "processes": inner},
    }
    model = write(
        json.dumps({"horizon": 6, "processes": processes, "demand": {"chair": 1, "table": 1}}), "model.json"
    )
    names = ["raw.made", "shop.buffer.stock", "chair.delivered", "table.delivered"]
    raw, stock, chairs, tables = replications(
        model, names, np.random.default_rng(seed).uniform(0, 10, 24), 100
    ).reshape(4, 6, 100)
    assert stock.min() >= -1e-8
    assert np.all(raw <= np.array([[5], [0], [7], [3], [9], [9]]))
    assert initial + 2 * raw.cumsum(axis=0) == pytest.approx(stock + per_item * chairs + tables)
    assert not blocks or stock.max() <= 9 + 1e-8
    assert not whole or np.array_equal(tables, np.rint(tables))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("45, 50]", "45]", "19 values, but the horizon has 20"),
        ("noise: 1.4", "noise: [1, 2]", "2 values, but the horizon has 20"),
        ("41, 45", "41, 40", "falls in period 19"),
        ("to_cut1: 0.6", "to_cut1: 0.7", "sum to 1.1"),
        ("to_cut1: 0.6, to_cut2: 0.4", "to_cut1: 1, to_cut2: 1", "sum to 2"),
        ("uses: to_cut2", "uses: to_cut1", "a flow has two ends"),
        ("horizon: 20", "", "needs a horizon"),
    ],
)
def test_bad_schedules_exit_2(cli, write, old, new, words):
    outcome = cli("check", write(SAND_AND_CUT.replace(old, new)))
    assert outcome.status == 2
    assert words in outcome.err
    assert "model.yaml:" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["soda-plus", "ihos"])
def test_an_impossible_demand_names_the_first_period_that_fails(cli, write, algorithm):
    outcome = cli(
        "optimize",
        write(LINE.replace("2, 3, 3", "2, 20, 3")),
        "--algorithm",
        algorithm,
        "--seed",
        1,
        "--workers",
        1,
    )
    assert outcome.status == 3
    assert "The first to fail is period 3" in outcome.out


def test_without_noise_the_plan_is_the_one_found_by_hand(cli, write):
    """Only the cheap periods are worked; demand comes from a CSV file."""
    write("period;due\n1;0\n2;2\n3;5\n4;8\n", "due.csv")
    model = write(
        LINE.replace("noise: 0.3", "noise: 0").replace(
            "[0, 2, 3, 3]", "{cumulative: {file: due.csv, column: due}}"
        )
    )
    for flags in (QUICK_FLAGS, ["--algorithm", "ihos", "--option", "iterations=3", "--workers", 1]):
        assert cli("optimize", model, "--json", *flags).json["objective"]["mean"] == pytest.approx(
            8, abs=0.02
        )


def test_a_joint_horizon_and_a_capacity_that_does_not_block(write):
    model = write(
        LINE.replace("capacity: 30", "capacity: 5, blocks: false") + "jointly: true\nprobability: 0.9\n"
    )
    result = soda_core.optimize(model, seed=1, workers=1, options={"effort": 0.2})
    assert (result.status, list(result.constraints)) == ("certified", ["stacked", "yard.capacity"])
    stock, delivered = replications(
        model, ["yard.stock", "stacked.delivered"], result.controls["saw.throughput"]
    ).reshape(2, 4, -1)
    assert np.mean(stock.max(axis=0) <= 5) > 0.895
    assert np.mean(np.all(delivered >= np.array([[0], [2], [5], [8]]), axis=0)) > 0.895


@pytest.mark.slow
def test_ihos_conforms_and_can_share_its_budget_equally(write):
    options = {"iterations": 8, "budget": 4000, "budget_delta": 2000}
    soda_core.check_algorithm("ihos", write(LINE), options)
    soda_core.optimize(
        "model.yaml",
        algorithm="ihos",
        options=options | {"allocation": "equal", "iterations": 20},
        seed=1,
        workers=1,
    )
    sizes = query("SELECT size FROM batches JOIN steps ON step = steps.number WHERE phase = 'refine'")
    assert sum(size for (size,) in sizes) == 4000
    # Contenders that had the same replications before get the same again, but for rounding in two rounds.
    shares = query("""
        SELECT sum(size * (phase = 'adjust')), sum(size * (phase = 'refine'))
        FROM batches JOIN steps ON step = steps.number GROUP BY candidate
        HAVING (SELECT verdict FROM verdicts v WHERE v.candidate = batches.candidate ORDER BY number) = 'accept'
    """)
    least = [given for before, given in shares if before == min(shares)[0]]
    assert len(least) > 2
    assert 0 < max(least) <= min(least) + 2


def test_under_a_time_limit_a_plan_is_certified_before_refining_begins(write):
    def stop_once_certified(update):
        if update.certified_cost is not None:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        soda_core.optimize(write(LINE), time_limit="1h", seed=1, workers=1, progress=stop_once_certified)
    [(first,)] = query("SELECT min(step) FROM certificates WHERE passed")
    assert query(f"SELECT count(*) FROM steps WHERE phase = 'refine' AND number < {first}") == [(0,)]


@pytest.mark.slow
def test_sand_and_cut_is_certified_by_both_and_the_default_is_no_dearer(cli, write):
    plus = soda_core.optimize("sand-and-cut", seed=1, workers=1)
    ihos = soda_core.optimize("sand-and-cut", algorithm="ihos", options={"iterations": 25}, seed=1, workers=1)
    assert (plus.status, ihos.status) == ("certified", "certified")
    assert plus.objective["low"] <= ihos.objective["high"]
    plan = write(plus.to_json(), "plan.json")
    what_if = "simulate", "sand-and-cut", "--controls", plan, "--seed", 2, "--replications", 20_000
    # The cost is convex in the throughput, so more noise must raise it.
    assert cli(*what_if, "--set", "cut1.noise=3", "--json").json["objective"]["low"] > plus.objective["high"]
    cramped = cli(*what_if, "--set", "buffer.capacity=3", "--full")
    assert "It misses: panel in period" in cramped.out
    assert "Peak inventory in buffer" in cramped.out


def test_a_chosen_limit_holds_the_machine_back(write):
    model = write(LINE.replace("capacity: 30", "capacity: 30, chooses_limit: true"))
    stocks = [
        soda_core.simulate(model, {"saw.throughput": 6, "yard.limit": limit}, seed=1).metrics[
            "yard.peak_stock"
        ]
        for limit in (4, 30)
    ]
    assert stocks[0]["quantiles"]["0.99"] == 4
    assert stocks[1]["mean"] > 14
    assert soda_core.optimize(model, algorithm="ihos", seed=1, workers=1).status == "certified"


def test_ihos_stops_adjusting_once_its_store_is_full(write):
    options = {"contenders": 2, "iterations": 200, "budget": 0}
    soda_core.optimize(write(LINE), algorithm="ihos", options=options, seed=1, workers=1)
    assert query("SELECT count(*) FROM candidates WHERE phase = 'adjust'")[0][0] < 40
