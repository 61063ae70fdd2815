"""Models with an exact form: a whole optimisation, beside the same solver on a Pyomo model written by hand.

python benchmarks/exact.py [--repeats 3] [MODEL ...]

Both sides run in this process, after a first run that imports everything. Ours reads the model file, solves, rounds,
simulates the certificate, solves and simulates the mean-value plan, and writes the store. Theirs builds and solves.
"""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import soda_core
from soda_core.solvers.backends.scip import Scip
from timing import medians, row

Z = stats.norm.ppf(0.95)


def by_highs(model):
    pyo.SolverFactory("appsi_highs").solve(model, options={"threads": 1, "mip_rel_gap": 1e-4})
    return pyo.value(model.cost)


def by_scip(model):
    Scip().solve(model, options={"limits/gap": 1e-4, "display/verblevel": 0})
    return pyo.value(model.cost)


def lot_sizing(periods=30):
    """Set-ups, and a 95% service level in each period (after Bookbinder and Tan, 1988)."""
    mean = np.random.default_rng(1).integers(2, 19, periods) * 50
    most = int(1.5 * mean.sum())
    ours = {
        "parameters": {"mean": mean.tolist()},
        "controls": {
            "setup": {"type": "binary", "size": periods},
            "lot": {"min": 0, "max": most, "size": periods},
        },
        "let": {"stock": "cumsum(lot - normal(mean, mean / 3))"},
        "minimize": "2500 * sum(setup) + sum(stock)",
        "constraints": {
            "link": f"lot <= {most} * setup",
            "service": {"require": "stock >= 0", "probability": 0.95},
        },
    }

    def theirs():
        model, span = pyo.ConcreteModel(), range(periods)
        model.setup, model.lot = pyo.Var(span, within=pyo.Binary), pyo.Var(span, bounds=(0, most))
        stocks = [sum(model.lot[before] - mean[before] for before in range(now + 1)) for now in span]
        model.rows = pyo.ConstraintList()
        for now, sd in enumerate(np.sqrt(np.cumsum((mean / 3) ** 2))):
            model.rows.add(model.lot[now] <= most * model.setup[now])
            model.rows.add(stocks[now] >= Z * sd)
        model.cost = pyo.Objective(expr=2500 * sum(model.setup.values()) + sum(stocks))
        return by_highs(model)

    return ours, theirs


def _sites(plants, customers):
    rng = np.random.default_rng(2)
    places, mean = rng.random((plants + customers, 2)), rng.integers(20, 100, customers)
    freight = np.round(40 * np.linalg.norm(places[:plants, None] - places[plants:], axis=2), 1)
    fixed, room = rng.integers(1500, 3000, plants), int(3 * mean.sum() / plants)
    parameters = {"mean": mean.tolist(), "fixed": fixed.tolist()}
    return parameters | {f"freight{plant}": freight[plant].tolist() for plant in range(plants)}, room


def facilities(plants=25, customers=80):
    """Amounts are shipped ahead, and each customer is covered at 95%."""
    (data, room), every = _sites(plants, customers), range(plants)
    ships = {f"ship{plant}": {"min": 0, "max": 200, "size": customers} for plant in every}
    ours = {
        "parameters": data,
        "controls": {"open": {"type": "binary", "size": plants}} | ships,
        "minimize": "sum(fixed * open) + "
        + " + ".join(f"sum(freight{plant} * ship{plant})" for plant in every),
        "constraints": {f"room{plant}": f"sum(ship{plant}) <= {room} * open[{plant}]" for plant in every}
        | {"served": {"require": " + ".join(ships) + " >= normal(mean, 0.1 * mean)", "probability": 0.95}},
    }

    def theirs():
        model = _site_model(data, plants, 200, np.ones(customers))
        for plant in every:
            model.rows.add(sum(model.ship[plant, :]) <= room * model.open[plant])
        for customer, mean in enumerate(data["mean"]):
            model.rows.add(sum(model.ship[:, customer]) >= mean * (1 + 0.1 * Z))
        return by_highs(model)

    return ours, theirs


def _site_model(data, plants, most, amounts):
    model = pyo.ConcreteModel()
    model.open, model.rows = pyo.Var(range(plants), within=pyo.Binary), pyo.ConstraintList()
    model.ship = pyo.Var(range(plants), range(len(amounts)), bounds=(0, most))
    freight = sum(
        data[f"freight{plant}"][to] * amounts[to] * ship for (plant, to), ship in model.ship.items()
    )
    model.cost = pyo.Objective(
        expr=freight + sum(data["fixed"][plant] * model.open[plant] for plant in model.open)
    )
    return model


def facility_cone(plants=10, customers=30):
    """Each plant takes shares of random demands, and must cope with them at 95%."""
    (data, room), every = _sites(plants, customers), range(plants)
    shares = {f"share{plant}": {"min": 0, "max": 1, "size": customers} for plant in every}
    freight = " + ".join(f"sum(freight{plant} * mean * share{plant})" for plant in every)
    ours = {
        "parameters": data,
        "controls": {"open": {"type": "binary", "size": plants}} | shares,
        "let": {"demand": "normal(mean, 0.2 * mean)"},
        "minimize": f"sum(fixed * open) + {freight}",
        "constraints": {"whole": " + ".join(shares) + " == 1"}
        | {
            f"copes{plant}": {
                "require": f"sum(demand * share{plant}) <= {room} * open[{plant}]",
                "probability": 0.95,
            }
            for plant in every
        },
    }

    def theirs():
        model = _site_model(data, plants, 1, data["mean"])
        for plant in every:
            loads = [mean * model.ship[plant, to] for to, mean in enumerate(data["mean"])]
            sd = 0.2 * pyo.sqrt(sum(load**2 for load in loads))
            model.rows.add(sum(loads) + Z * sd <= room * model.open[plant])
        for customer in range(customers):
            model.rows.add(sum(model.ship[:, customer]) == 1)
        return by_scip(model)

    return ours, theirs


def set_cover(needs=200, sets=1000):
    """Each need arises independently, and all must be covered at 90% (after Beraldi and Ruszczyński, 2002)."""
    rng = np.random.default_rng(3)
    cost, arises = rng.integers(1, 100, sets), np.round(rng.uniform(0.001, 0.02, needs), 3)
    covers = [sorted(rng.choice(sets, 20, replace=False).tolist()) for _ in range(needs)]
    relations = [
        " + ".join(f"use[{each}]" for each in own) + f" >= bernoulli({chance})"
        for own, chance in zip(covers, arises, strict=True)
    ]
    ours = {
        "parameters": {"cost": cost.tolist()},
        "controls": {"use": {"type": "binary", "size": sets}},
        "minimize": "sum(cost * use)",
        "constraints": {"covered": {"require": relations, "probability": 0.9}},
    }

    def theirs():
        model = pyo.ConcreteModel()
        model.use, model.skip = (
            pyo.Var(range(sets), within=pyo.Binary),
            pyo.Var(range(needs), within=pyo.Binary),
        )
        model.rows = pyo.ConstraintList()
        for need, own in enumerate(covers):
            model.rows.add(sum(model.use[each] for each in own) + model.skip[need] >= 1)
        model.rows.add(
            sum(np.log1p(-arises[need]) * skip for need, skip in model.skip.items()) >= np.log(0.9)
        )
        model.cost = pyo.Objective(expr=sum(cost[each] * use for each, use in model.use.items()))
        return by_highs(model)

    return ours, theirs


def main():
    models = {make.__name__: make for make in (lot_sizing, facilities, facility_cone, set_cover)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=models)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    row("Model", "Ours, s", "By hand, s", "Ratio", "Our cost over theirs", "Proven gap")
    row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as name:
        for model in arguments.models:
            (content, theirs), path = models[model](), Path(name) / f"{model}.json"
            path.write_text(json.dumps(content))
            ours = partial(soda_core.optimize, path, seed=1, workers=1, store=Path(name) / "runs.db")
            known, cost = ours().optimality, theirs()
            own, other = medians([ours, theirs], arguments.repeats)
            excess = f"{known['objective'] / cost - 1:+.4%}"
            row(
                f"`{model}`",
                f"{own:.2f}",
                f"{other:.2f}",
                f"{own / other:.1f}×",
                excess,
                f"{known['gap']:.4%}",
            )


if __name__ == "__main__":
    main()
