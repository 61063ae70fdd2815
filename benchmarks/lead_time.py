"""The error of the lead-time formulas against a discrete-event simulation.

python benchmarks/lead_time.py [lots to release in each case]
"""

import json
import sys
import tempfile
from pathlib import Path

import soda_core
from shop_events import lead_times
from shops import bought, operation, shop
from timing import row

PERIOD_H, LOT = 100, 4
UTILISATIONS = (0.5, 0.7, 0.9)


def routed(routes, resources, utilisation, time_cv, **keys):
    """Each route is its steps' resources and lots. Demands are set so that the fullest group has the utilisation."""
    processes, loads = {}, dict.fromkeys(resources, 0.0)
    for product, steps in routes.items():
        processes[f"buy_{product}"] = bought(f"{product}0", 1)
        for place, (resource, cycle, lot) in enumerate(steps):
            made = product if place == len(steps) - 1 else f"{product}{place + 1}"
            times = {"cycle_min": cycle, "setup_min": 20, "lot": lot, "time_cv": time_cv}
            processes[f"{product}_step{place}"] = operation(f"{product}{place}", made, resource, **times)
            loads[resource] += (cycle + 20 / lot) / 60
    rate = utilisation * min(_hours_up(resources[name]) / load for name, load in loads.items())
    return shop(
        processes, dict.fromkeys(routes, rate * PERIOD_H), period_h=PERIOD_H, resources=resources, **keys
    )


def _hours_up(group):
    return group["count"] / (1 + group.get("mttr_h", 0) / group.get("mtbf_h", 1))


def one_group(count=1, **breakdowns):
    return {"part": [("lathes", 10, LOT)]}, {"lathes": {"count": count, **breakdowns}}


def line(lots=(LOT,) * 4):
    steps = [
        (f"cell{place}", cycle, lot)
        for place, (cycle, lot) in enumerate(zip((9, 10, 8, 10), lots, strict=True))
    ]
    return {"part": steps}, {resource: {"count": 1} for resource, *_ in steps}


def job_shop():
    routes = {
        "shaft": [("lathes", 12, 4), ("mills", 4, 4), ("lathes", 5, 4), ("grinders", 8, 4)],
        "hub": [("mills", 9, 8), ("lathes", 7, 8)],
        "pin": [("lathes", 3, 6), ("grinders", 3, 6), ("mills", 2, 6)],
    }
    return routes, {
        "lathes": {"count": 2},
        "mills": {"count": 2, "mtbf_h": 50, "mttr_h": 3},
        "grinders": {"count": 1},
    }


def assembly(branches, resources=None):
    """Each branch is its steps' resources and cycle times. A resource that is not listed is one machine."""

    def make(utilisation, time_cv):
        routes = {f"part{place}_": [(*step, LOT) for step in steps] for place, steps in enumerate(branches)}
        groups = {name: {"count": 1} for steps in branches for name, _ in steps} | (resources or {})
        model = routed(routes, groups, utilisation, time_cv)
        model["processes"]["join"] = operation(list(routes), "unit", "bench", cycle_min=3, time_cv=time_cv)
        model["resources"]["bench"] = {"count": 1}
        return model | {"demand": {"unit": model["demand"]["part0_"]}}

    return make


SHOPS = {
    "One machine": lambda *load: routed(*one_group(), *load),
    "Three like machines": lambda *load: routed(*one_group(3), *load),
    "Two that break down": lambda *load: routed(*one_group(2, mtbf_h=45, mttr_h=5), *load),
    "A line of four": lambda *load: routed(*line(), *load),
    "That line, released evenly": lambda *load: routed(*line(), *load, release_cv=0),
    "That line, with lots of 4, 12, 12, 4": lambda *load: routed(*line((4, 12, 12, 4)), *load),
    "Three products on shared groups": lambda *load: routed(*job_shop(), *load),
    "An assembly of three equal branches": assembly([[(cell, 10)] for cell in "abc"]),
    "Of six equal branches": assembly([[(cell, 10)] for cell in "abcdef"]),
    "Of unequal branches": assembly([[("a", 10)], [("b", 7), ("c", 8)], [("d", 4)]]),
    "Of two lines of three": assembly([[(f"{side}{at}", 10 - at) for at in range(3)] for side in "ab"]),
    "Of branches on groups that break down": assembly(
        [[("a", 20)], [("b", 19)]], {name: {"count": 2, "mtbf_h": 45, "mttr_h": 5} for name in "ab"}
    ),
    "Of branches that share a group": assembly(
        [[("lathes", 10), ("a", 9)], [("b", 10), ("lathes", 9)]], {"lathes": {"count": 2}}
    ),
}


def predicted(model):
    """With each supplier's order set to its product's demand."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "shop.json")).write_text(json.dumps(model))
        problem = soda_core.load(path)
    rate = next(iter(model["demand"].values())) / model["period_h"]
    plan = {control.name: rate for control in problem.controls}
    metrics = soda_core.simulate(problem, plan, replications=10, seed=1, workers=1).metrics
    return {item: metrics[f"{item}.lead_time_h"]["mean"] for item in model["demand"]}


def error(model, lots, seed=0):
    """Of the item that is furthest off: the formula's share above the simulation, and that share's standard error."""
    hours = lots * LOT * model["period_h"] / next(iter(model["demand"].values()))
    seen, formula = lead_times(model, hours, seed), predicted(model)
    errors = [(formula[item] / mean - 1, noise / mean) for item, (mean, noise) in seen.items()]
    return max(errors, key=lambda pair: abs(pair[0]))


def main(lots=20_000):
    row("Shop", "`time_cv`", *(f"{share:.0%} busy" for share in UTILISATIONS))
    for label, make in SHOPS.items():
        for time_cv in (0, 0.5, 1):
            # A fuller queue takes longer to show its mean.
            errors = [error(make(share, time_cv), int(lots * 0.5 / (1 - share))) for share in UTILISATIONS]
            row(label, time_cv, *(f"{share:+.0%} ± {2 * noise:.0%}" for share, noise in errors))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
