"""Further instances of the families in `stock_models`, each with the best of its rule by search on exact costs."""

import math
from functools import cache

import numpy as np
from scipy import optimize

import stock_optima as exact

FREE = {"price": 0, "yield_mean": 1, "capacity": 1e6}


def _bought(lead, stock, demand, **top):
    buy = {
        "type": "supplier",
        "makes": "widget",
        "lead_periods": lead,
        "parameters": FREE | top.pop("buy", {}),
    }
    parts = {"processes": {"buy": buy}, "stock": {"widget": stock}, "demand": {"widget": demand}}
    return {"periods": 500, "warm_up": 100, **parts, **top}


def _least(cost, starts, reach=2):
    """On the lattice, from several starts."""
    cost, ends = cache(cost), []
    for here in starts:
        steps = np.indices([2 * reach + 1] * len(here)).reshape(len(here), -1).T - reach
        while (best := min((tuple(map(int, here + step)) for step in steps), key=cost)) != here and cost(
            best
        ) < cost(here):
            here = best
        ends.append(cost(here))
    return min(ends)


def _controls(controls, *names):
    return tuple(controls[f"widget.{name}"] for name in names)


def min_max(rng):
    mean, lead = int(rng.integers(2, 60)), int(rng.integers(0, 4))
    shortage, order_cost = int(rng.integers(2, 40)), int(rng.choice([8, 32, 64, 200]))

    def cost(levels):
        return exact.min_max(*levels, mean, lead, 1, shortage, order_cost)[0]

    stock = {"rule": "min_max", "holding_cost": 1, "order_cost": order_cost, "whole": True}
    point, lot = mean * (lead + 1), int(math.sqrt(2 * order_cost * mean))
    starts = [(point - mean // 4, point + extra) for extra in (2, lot, mean + 4, 2 * mean + 4)]
    model = _bought(lead, stock, {"amount": f"poisson({mean})", "shortage_cost": shortage})
    return model, _least(cost, starts, 1), lambda found: cost(_controls(found, "reorder_point", "level"))


def fill_rate(rng):
    mean, lead = int(rng.integers(3, 16)), int(rng.integers(0, 4))
    target, order_cost = float(rng.choice([0.9, 0.95, 0.98])), int(rng.choice([16, 32, 64]))

    def cost(levels):
        found, rate = exact.min_max(*levels, mean, lead, 1, 0, order_cost)
        return found if rate >= target else math.inf

    lot, best, point = int(math.sqrt(2 * order_cost * mean)), math.inf, mean * (lead + 3) + 10
    for gap in range(max(lot // 2 - mean // 2, 1), 2 * lot):
        while cost((point - 1, point - 1 + gap)) < math.inf:
            point -= 1
        best = min(best, cost((point, point + gap)))
    stock = {"rule": "min_max", "holding_cost": 1, "order_cost": order_cost, "whole": True}
    model = _bought(lead, stock, {"amount": f"poisson({mean})", "fill_rate": target})
    return model, best, lambda found: cost(_controls(found, "reorder_point", "level"))


def lost_sales(rng):
    mean, lead = int(rng.integers(3, 7)), int(rng.integers(1, 3))
    shortage, order_cost = int(rng.choice([4, 9, 19, 39])), int(rng.choice([0, 5, 10, 25]))

    def cost(levels):
        return exact.lost_sales(*levels, mean, lead, 1, shortage, order_cost) if min(levels) > 0 else math.inf

    stock = {
        "rule": "min_max",
        "holding_cost": 1,
        "order_cost": order_cost,
        "whole": True,
        "max_order": {"min": 1, "max": 40},
    }
    point = mean * (lead + 1)
    starts = [(point + 2, point + 6, mean + 2), (point, point + 3 * mean, 2 * mean + 3)]
    model = _bought(lead, stock, {"amount": f"poisson({mean})", "shortage_cost": shortage, "unmet": "lost"})
    return (
        model,
        _least(cost, starts, 1),
        lambda found: cost(_controls(found, "reorder_point", "level", "max_order")),
    )


def serial(rng):
    count, sd, shortage = int(rng.integers(2, 6)), float(rng.uniform(0.8, 2)), int(rng.integers(10, 60))
    leads, holdings = (
        rng.integers(1, 5, count).tolist(),
        np.sort(rng.uniform(0.2, 5, count)).round(2).tolist(),
    )
    processes = {"get0": {"type": "supplier", "makes": "item0", "lead_periods": leads[0], "parameters": FREE}}
    for at in range(1, count):
        processes[f"get{at}"] = {
            "type": "operation",
            "uses": f"item{at - 1}",
            "makes": f"item{at}",
            "lead_periods": leads[at],
        }
    model = {
        "periods": 500,
        "warm_up": 100,
        "processes": processes,
        "stock": {f"item{at}": {"rule": "order_up_to", "holding_cost": holdings[at]} for at in range(count)},
        "demand": {f"item{count - 1}": {"amount": f"max(normal(5, {sd}), 0)", "shortage_cost": shortage}},
    }

    def cost(levels):
        return exact.serial(levels, leads, holdings, shortage, 5, sd)

    start = 5.0 * np.array(leads) + np.eye(count)[-1] * 9
    best = optimize.minimize(
        cost, start, method="L-BFGS-B", bounds=[(0, None)] * count, options={"eps": 0.01}
    ).fun
    return model, best, lambda found: cost([found[f"item{at}.level"] for at in range(count)])


def by_period(rng):
    """Its best is that of any policy, by dynamic programming."""
    means, order_cost = rng.integers(5, 70, int(rng.integers(4, 9))).tolist(), int(rng.choice([50, 100, 250]))
    nets = np.arange(-300, 600)
    ahead = np.zeros(len(nets))
    for mean in reversed(means):
        after = np.maximum(nets, -10 * nets) + ahead
        raised = sum(
            chance * after[np.maximum(np.arange(len(nets)) - demand, 0)]
            for demand, chance in exact.poisson(mean)
        )
        ahead = np.minimum(raised, order_cost + np.minimum.accumulate(raised[::-1])[::-1])
    stock = {"rule": "min_max", "by_period": True, "whole": True, "holding_cost": 1, "order_cost": order_cost}
    top = {
        "periods": len(means),
        "warm_up": 0,
        "parameters": {"forecast": {"over": "period", "values": means}},
    }

    def cost(found):
        points, levels = (each.values() for each in _controls(found, "reorder_point", "level"))
        return exact.by_period(points, levels, means, order_cost)

    return _bought(0, stock, {"amount": "poisson(forecast)", "shortage_cost": 10}, **top), ahead[300], cost


FAMILIES = (min_max, fill_rate, lost_sales, serial, by_period)
