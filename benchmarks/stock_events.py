"""A plant over periods, simulated from the manual's order of events by code that does not use soda-net.

It takes a model file's data: suppliers and operations with one product each, listed from the suppliers forward;
resources that break down; and the rules order_up_to, min_max and fixed_lot.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """Each figure is a mean and its standard error."""

    cost: tuple
    fill_rates: dict
    shares: dict  # of the periods with no shortage
    busy_h: dict
    stocks: dict


def _estimate(values):
    return float(np.mean(values)), float(np.std(values) / len(values) ** 0.5)


def _hours_up(rng, resource, count, period_h, size):
    """Each machine alternates between exponential times up and in repair, from a stationary start."""
    if "mtbf_h" not in resource:
        return np.full(size, count * period_h, dtype=float)
    up_for, down_for = resource["mtbf_h"], resource["mttr_h"]
    is_up, clock, hours = (
        rng.random((count, size)) < up_for / (up_for + down_for),
        np.zeros((count, size)),
        0.0,
    )
    while (clock < period_h).any():
        until = np.minimum(clock + rng.exponential(np.where(is_up, up_for, down_for)), period_h)
        hours, clock, is_up = hours + (until - clock) * is_up, until, ~is_up
    return np.sum(hours, axis=0)


class _Step:
    def __init__(self, entry, controls, name, period_h):
        given, uses = entry.get("parameters", {}), entry.get("uses", {})
        self.name, self.product, self.uses = (
            name,
            entry["makes"],
            {uses: 1} if isinstance(uses, str) else uses,
        )
        self.lead, self.resource = entry.get("lead_periods", 0), entry.get("needs")
        self.scrap, self.price = given.get("scrap_rate", 0.0), given.get("price", given.get("unit_cost", 0.0))
        self.most = given.get("capacity", np.inf) * period_h
        self.cycle_h, self.setup_h = given.get("cycle_min", 1) / 60, given.get("setup_min", 0) / 60
        self.lot = given.get("lot", controls.get(f"{name}.lot", 1))

    def starts_for(self, good):
        return np.ceil(good / (1 - self.scrap) - 1e-7) if self.scrap else good

    def hours(self, starts):
        return (
            starts * self.cycle_h + np.where(starts > 0, np.maximum(starts / self.lot, 1), 0) * self.setup_h
        )

    def fitting(self, hours):
        each = self.cycle_h + self.setup_h / self.lot
        return np.where(
            hours >= self.lot * each, hours / each, np.maximum(hours - self.setup_h, 0) / self.cycle_h
        )


def _order(entry, item, controls, position):
    point, level = (controls.get(f"{item}.{key}", 0) for key in ("reorder_point", "level"))
    if entry.get("rule") == "fixed_lot":
        order = controls[f"{item}.lot"] * (np.floor((point - position) / controls[f"{item}.lot"] + 1e-9) + 1)
    else:
        order = (level - position) * (entry.get("rule") != "min_max" or position <= point + 1e-9)
    order = np.where(order > 1e-7, np.maximum(order, entry.get("min_order", 0)), 0.0)
    return entry["multiple"] * np.ceil(order / entry["multiple"] - 1e-9) if "multiple" in entry else order


def simulate(model, controls, size, seed):
    rng, period_h, entries = np.random.default_rng(seed), model.get("period_h", 1), model.get("stock", {})
    steps = [_Step(entry, controls, name, period_h) for name, entry in model["processes"].items()]
    draws = {name: partial(getattr(rng, name), size=size) for name in ("normal", "gamma", "poisson")}
    draws |= {"max": np.maximum, "bernoulli": lambda chance: rng.random(size) < chance}

    def drawn(formula):
        return np.broadcast_to(eval(str(formula), draws), size)

    def zeros():
        return np.zeros(size)

    held, backlog, waiting, value = defaultdict(zeros), defaultdict(zeros), defaultdict(zeros), {}
    coming, sums = defaultdict(lambda: defaultdict(zeros)), defaultdict(zeros)
    for step in steps:
        entry, item = entries.get(step.product, {}), step.product
        level = _order(entry, item, controls, 0.0) if model.get("warm_up") else 0.0
        held[item] += entry.get("on_hand", level)
        coming[item].update({period - 1: zeros() + amount for period, amount in entry.get("due", {}).items()})
        value[item] = (step.price + sum(ratio * value[part] for part, ratio in step.uses.items())) / (
            1 - step.scrap
        )

    def worth():
        return sum(value[item] * (held[item] + sum(coming[item].values()) - backlog[item]) for item in value)

    for period in range(-model.get("warm_up", 0), model["periods"]):
        if period == 0:
            sums.clear()
            sums["cost"] += worth()
        for item in value:
            held[item] = held[item] + coming[item].pop(period, 0.0)
        asked = defaultdict(zeros)
        for step in reversed(steps):
            item = step.product
            position = held[item] + sum(coming[item].values()) + waiting[item] - backlog[item] - asked[item]
            order = _order(entries.get(item, {}), item, controls, position)
            waiting[item] = waiting[item] + order
            sums["cost"] += entries.get(item, {}).get("order_cost", 0) * (order > 0)
            for part, ratio in step.uses.items():
                asked[part] += ratio * step.starts_for(waiting[item])
        hours, shares = {}, {}
        for name, resource in model.get("resources", {}).items():
            count = controls.get(f"{name}.count", resource.get("count", 1))
            hours[name] = _hours_up(rng, resource, count, period_h, size)
            sums["cost"] += count * resource.get("cost", 0)
        for step in steps:
            for part in step.uses:
                shares.setdefault(part, np.minimum(held[part] / np.maximum(asked[part], 1e-12), 1))
            starts = step.starts_for(waiting[step.product]) * np.min(
                [zeros() + 1, *map(shares.get, step.uses)], axis=0
            )
            starts = np.minimum(starts, step.fitting(hours[step.resource]) if step.resource else step.most)
            starts = np.floor(starts + 1e-7) if step.scrap else np.where(starts > 1e-7, starts, 0.0)
            good = rng.binomial(starts.astype(int), 1 - step.scrap) if step.scrap else starts
            waiting[step.product] = np.maximum(waiting[step.product] - starts * (1 - step.scrap), 0)
            sums["cost"] += step.price * starts
            for part, ratio in step.uses.items():
                held[part] = np.maximum(held[part] - ratio * starts, 0)
            if step.resource:
                hours[step.resource] = np.maximum(hours[step.resource] - step.hours(starts), 0)
                sums["busy", step.resource] += step.hours(starts)
            for lead in np.unique(leads := drawn(step.lead)):
                coming[step.product][period + lead] += good * (leads == lead)
            held[step.product] = held[step.product] + coming[step.product].pop(period, 0.0)
        for item, entry in model["demand"].items():
            demand, free = np.maximum(drawn(entry["amount"]), 0), held[item] - backlog[item]
            held[item], short = np.maximum(free - demand, 0), np.maximum(demand - free, 0)
            backlog[item] = short * (entry.get("unmet") != "lost")
            sums["cost"] += entry.get("shortage_cost", 0) * short
            sums["served", item] += np.clip(free, 0, demand)
            sums["demand", item] += demand
            sums["met", item] += short <= 1e-7
        for item in value:
            sums["cost"] += entries.get(item, {}).get("holding_cost", 0) * held[item]
            sums["stock", item] += held[item]

    def fill_rate(item):
        served, demand = sums["served", item], sums["demand", item]
        rate = served.mean() / demand.mean()
        return rate, _estimate(served - rate * demand)[1] / demand.mean()

    return Outcome(
        _estimate(sums["cost"] - worth()),
        {item: fill_rate(item) for item in model["demand"]},
        {item: _estimate(sums["met", item] / model["periods"]) for item in model["demand"]},
        {name: _estimate(sums["busy", name]) for name in model.get("resources", {})},
        {item: _estimate(sums["stock", item] / model["periods"]) for item in value},
    )
