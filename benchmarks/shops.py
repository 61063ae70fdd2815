"""Generated shops under `guarantee: delivery`, as the contents of model files."""

import numpy as np


def bought(item, price, **parameters):
    given = {"price": price, "yield_mean": 1, "capacity": 1000} | parameters
    return {"type": "supplier", "makes": item, "parameters": given}


def operation(uses, makes, needs=None, controls=None, **parameters):
    entry = {"type": "operation", "uses": uses, "makes": makes, "parameters": parameters}
    return entry | {key: value for key, value in (("needs", needs), ("controls", controls)) if value}


def planned(uses, makes, shape, price):
    """A step that is charged as planned, with a yield of beta(shape, 1)."""
    return {
        "type": "formula",
        "uses": uses,
        "makes": makes,
        "controls": {"rate": {"min": 0, "max": 5000}},
        "throughput": "rate",
        "output": f"rate * beta({shape}, 1)",
        "metrics": {"cost": f"{price} * rate"},
    }


def shop(processes, demand, **keys):
    return {"guarantee": "delivery", **keys, "processes": processes, "demand": demand}


def planned_chain(steps, seed=0):
    rng = np.random.default_rng(seed)
    processes = {"step0": planned(None, "part0", 199, 10)}
    for step in range(1, steps + 1):
        shape, price = int(rng.integers(20, 80)), int(rng.integers(1, 5))
        processes[f"step{step}"] = planned({f"part{step - 1}": 1}, f"part{step}", shape, price)
    return shop(processes, {f"part{steps}": 100})


def planned_assembly(parts, seed=0):
    rng = np.random.default_rng(seed)
    processes = {
        f"buy{part}": planned(None, f"part{part}", int(rng.integers(10, 60)), int(rng.integers(1, 12)))
        for part in range(parts)
    }
    uses = {f"part{part}": int(rng.integers(1, 4)) for part in range(parts)}
    return shop(processes | {"join": planned(uses, "unit", 199, 8)}, {"unit": 100})


def planned_family(products, seed=0):
    """Each product takes a part of its own, and two that all of them share."""
    rng = np.random.default_rng(seed)
    processes = {f"buy_{part}": planned(None, part, 30, 6) for part in ("frame", "motor")}
    for product in range(products):
        processes[f"buy{product}"] = planned(None, f"own{product}", int(rng.integers(10, 60)), 5)
        uses = {"frame": 1, "motor": int(rng.integers(1, 3)), f"own{product}": 1}
        processes[f"join{product}"] = planned(uses, f"unit{product}", 49, 4)
    return shop(processes, {f"unit{product}": int(rng.integers(30, 120)) for product in range(products)})


def counted_chain(steps, demand=100, seed=0):
    rng = np.random.default_rng(seed)
    processes = {"bars": bought("part0", 30)}
    for step in range(1, steps + 1):
        scrap = round(rng.uniform(0.005, 0.04), 3)
        processes[f"step{step}"] = operation(f"part{step - 1}", f"part{step}", scrap_rate=scrap, unit_cost=1)
    return shop(processes, {f"part{steps}": demand}, period_h=40)


def counted_assembly(parts, seed=0):
    rng, processes = np.random.default_rng(seed), {}
    for part in range(parts):
        processes[f"buy{part}"] = bought(f"raw{part}", int(rng.integers(2, 30)))
        scrap = round(rng.uniform(0.01, 0.1), 3)
        processes[f"make{part}"] = operation(f"raw{part}", f"part{part}", scrap_rate=scrap, unit_cost=1)
    uses = {f"part{part}": int(rng.integers(1, 3)) for part in range(parts)}
    return shop(processes | {"join": operation(uses, "unit", scrap_rate=0.02)}, {"unit": 100}, period_h=40)


def job_shop(products, seed=0, **keys):
    """Five-process routes. Three products share each kind of bar, and each cell of lathes and mills."""
    rng, processes, resources = np.random.default_rng(seed), {}, {}
    for product in range(products):
        cell = product // 3
        processes.setdefault(f"bars{cell}", bought(f"bar{cell}", 12, yield_mean=0.98, yield_sd=0.01))
        item = f"bar{cell}"
        for step, kind in enumerate(("lathes", "mills", "lathes", "benches")):
            count = {"count": {"min": 1, "max": 12}, "cost": 600}
            resources.setdefault(f"{kind}{cell}", count | {"mtbf_h": 60, "mttr_h": 3})
            made = f"part{product}" + f"_{step}" * (step < 3)
            times = {
                "cycle_min": round(rng.uniform(3, 9), 1),
                "scrap_rate": round(rng.uniform(0.01, 0.04), 3),
            }
            processes[f"op{product}_{step}"] = operation(item, made, f"{kind}{cell}", unit_cost=1.5, **times)
            item = made
    demand = {f"part{product}": int(rng.integers(150, 500)) for product in range(products)}
    return shop(processes, demand, period_h=80, resources=resources, **keys)


def routed_shop(lines, seed=0, demand_sd=8, final_scrap=0.01):
    """As the importer writes one: each product has three parts of four steps, and three steps of its own.

    Parts share raw stock, and most products also take a part of another's. Every figure is assumed.
    """
    rng, products = np.random.default_rng(seed), max(lines // 15, 1)
    centres, processes, need = max(lines // 12, 4), {}, {}
    demand = {f"P{product}": int(rng.integers(60, 140)) for product in range(products)}

    def route(item, uses, steps, lot, scraps):
        for step in range(steps):
            made = item if step == steps - 1 else f"{item}_after{step}"
            times = {"cycle_min": round(rng.uniform(0.7, 3.5), 1), "setup_min": int(rng.choice([10, 30]))}
            centre = f"W{rng.integers(centres)}"
            processes[f"{item}_op{step}"] = operation(
                uses, made, centre, lot, scrap_rate=scraps[step], **times
            )
            uses = made

    for product, (name, amount) in enumerate(demand.items()):
        parts = {f"C{product}_{part}": int(rng.integers(1, 3)) for part in range(3)}
        parts |= {f"C{rng.integers(product)}_0": 1} if product else {}
        route(name, parts, 3, {"lot": 25}, [final_scrap] * 3)
        need |= {part: need.get(part, 0) + ratio * amount for part, ratio in parts.items()}
    for part, amount in need.items():
        raw, lot = f"RAW{rng.integers(products)}", {"min": 1, "max": amount} if part.endswith("_0") else 50
        processes.setdefault(f"buy_{raw}", bought(raw, 10))
        route(part, {raw: 0.5}, 4, {"lot": lot}, rng.choice([0.01, 0.02, 0.03], 4).tolist())
    resources = {
        name: {"count": {"min": 1, "max": 8}, "cost": int(rng.integers(500, 1500)), "mtbf_h": 60, "mttr_h": 3}
        for name in sorted({step["needs"] for step in processes.values() if "needs" in step})
    }
    demand = {name: f"normal({mean}, {demand_sd})" if demand_sd else mean for name, mean in demand.items()}
    return shop(processes, demand, name=f"shop{lines}", period_h=80, resources=resources)
