"""Plants over periods: accuracy, speed beside stockpyl, and growth. Run it alone on the machine.

python benchmarks/stock.py [accuracy] [others] [peer] [growth]

`peer` needs `pip install --no-deps stockpyl==1.0.2` and `pip install tabulate jsonpickle tqdm`.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import soda_core
from real_shops import optimised
from stock_families import FAMILIES
from stock_optima import KNOWN, MODELS
from timing import medians, row

SEEDS = range(1, 6)


def accuracy():
    for name, (best, score) in KNOWN.items():
        runs = [optimised(MODELS / f"{name}.yaml", seed) for seed in SEEDS]
        gaps = [score(result["controls"]) / best - 1 for result, *_ in runs]
        seconds = np.median([run[1] for run in runs])
        row(f"`{name}`", f"{best:,}", f"{np.median(gaps):+.2%}", f"{max(gaps):+.2%}", f"{seconds:.1f}")


def others():
    """Five instances of each family, with a seed each."""
    for family in FAMILIES:
        gaps = []
        for seed in SEEDS:
            model, best, score = family(np.random.default_rng(100 + seed))
            Path("other.json").write_text(json.dumps(model))
            gaps.append(score(optimised("other.json", seed)[0]["controls"]) / best - 1)
        row(f"`{family.__name__}`", f"{np.median(gaps):+.2%}", f"{max(gaps):+.2%}")


def plant(items, periods):
    """Made up: a fifth of the items are products, three tenths modules, and the rest bought parts."""
    rng, counts = (
        np.random.default_rng(items),
        {"part": items // 2, "module": 3 * items // 10, "product": items // 5},
    )
    processes, stock, value, below = {}, {}, {}, []
    for level, count in counts.items():
        names = [f"{level}{index}" for index in range(count)]
        for place, name in enumerate(names):
            if below:
                chosen = sorted({*below[place::count], *rng.choice(below, 2).tolist()})
                uses = {part: int(rng.integers(1, 3)) for part in chosen}
                entry = {"type": "operation", "uses": uses, "lead_periods": int(rng.integers(1, 3))}
                value[name] = 1.2 * sum(ratio * value[part] for part, ratio in uses.items())
            else:
                given = {"price": 0, "yield_mean": 1, "capacity": 1e6}
                entry = {"type": "supplier", "lead_periods": int(rng.integers(2, 9)), "parameters": given}
                value[name] = rng.uniform(0.01, 0.09)
            processes[f"get_{name}"] = entry | {"makes": name}
            stock[name] = {"rule": "order_up_to", "holding_cost": round(value[name], 4)}
        below = names
    demand = {
        name: {"amount": f"gamma({rng.integers(5, 12)}, {rng.uniform(3, 13):.2f})", "fill_rate": 0.98}
        for name in below
    }
    model = {
        "periods": periods,
        "warm_up": 16 * periods // 52,
        "processes": processes,
        "stock": stock,
        "demand": demand,
    }
    Path(name := f"plant{items}x{periods}.json").write_text(json.dumps(model))
    return name


def growth():
    small, longer, wider = (optimised(plant(*size), 1) for size in ((30, 52), (30, 520), (300, 52)))
    shop = optimised("shop300", 1)[1]
    for what, (_, seconds, _) in (("the periods", longer), ("the items", wider)):
        row(
            f"Ten times {what}, to a certified plan",
            f"{seconds / small[1]:.1f}×",
            f"{seconds:.0f} s against {small[1]:.0f} s",
        )
    row(
        "300 items over 52 periods, against `shop300`",
        f"{wider[1] / shop:.1f}×",
        f"{shop:.0f} s for the shop",
    )
    row("Their peak memory", f"{wider[2]:,.0f} MB", "All processes together")


def _their_serial3():
    """Its lead time to the customer counts the period of the demand, and it charges for stock in transit."""
    from stockpyl.supply_chain_network import serial_system

    return serial_system(
        3,
        node_order_in_system=[3, 2, 1],
        node_order_in_lists=[1, 2, 3],
        local_holding_cost=[7, 4, 2],
        stockout_cost=[37.12, 0, 0],
        shipment_lead_time=[1, 1, 2],
        demand_type="N",
        mean=5,
        standard_deviation=1,
        policy_type="BS",
        base_stock_level=[6.49, 5.53, 10.69],
    )


def peer():
    from stockpyl import meio_general, sim

    model, (best, score) = soda_core.load(MODELS / "serial3.yaml"), KNOWN["serial3"]
    plan, size, periods = {"widget.level": 6.49, "stage2.level": 5.53, "stage3.level": 10.69}, 500_000, 3000
    ours, theirs = medians(
        [
            lambda: soda_core.simulate(model, plan, replications=size, workers=1),
            lambda: sim.simulation(_their_serial3(), periods, rand_seed=1, progress_bar=False),
        ],
        3,
    )
    ours, theirs = 3 * model.loop.steps * size / ours, 3 * periods / theirs
    row(
        "Item-periods a second on one core, against stockpyl",
        f"{ours / theirs:,.0f}×",
        f"{ours:,.0f} against {theirs:,.0f}",
    )
    found = []

    def search():
        bounds = {"search_lo": {1: 5, 2: 4, 3: 10}, "search_hi": {1: 7, 2: 7, 3: 12}}
        # Its own tolerance of 1e-4 takes it several times as long.
        terms = {"sim_num_trials": 5, "sim_num_periods": 200, "sim_rand_seed": 1, "line_search_tol": 0.1}
        found.append(meio_general.meio_by_coordinate_descent(_their_serial3(), **bounds, **terms)[0])

    [seconds], runs = medians([search], 1), [optimised(MODELS / "serial3.yaml", seed) for seed in SEEDS]
    dear = (
        score({"widget.level": found[0][1], "stage2.level": found[0][2], "stage3.level": found[0][3]}) / best
        - 1
    )
    own = np.median([run[1] for run in runs])
    row(
        "`serial3` as a whole command, against its search by simulation",
        f"{seconds / own:.0f}× as soon",
        f"{own:.1f} s against {seconds:.0f} s, which ends {dear:.1%} dear",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or ("accuracy", "others", "peer", "growth"):
            globals()[name]()
