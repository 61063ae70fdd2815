"""The orders that a plan's rules give: now, and later if every demand is as forecast."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from soda_core.planning.weekly import Key, Weekly, loop_of
from soda_core.problem.loop import Supply
from soda_core.problem.problem import HOLDS, NEEDED, RECEIVED, SUFFICES, Array, Problem

Figures = Mapping[Key, Array]


def items_of(problem: Problem) -> list[str]:
    """From the products back to the purchases."""
    return [metric.name for metric in problem.metrics if metric.role == NEEDED][::-1]


def as_forecast(problem: Problem, x: Array) -> Figures:
    keys: list[Key] = [f"{supply.process}.started" for supply in loop_of(problem).supplies]
    keys += [(HOLDS, name) for name in problem.resources]
    for item in items_of(problem):
        keys += [f"{item}.ordered", (NEEDED, item), (RECEIVED, item), (SUFFICES, item)]
    return Weekly(problem, keys, at_means=True).means(x, 0, "as forecast", 1)


def plain(amount: float) -> float:
    """Without what rounding has left, and with no decimal point if it is whole."""
    return round(amount) if abs(amount - round(amount)) < 1e-6 else float(f"{amount:.9g}")


def releases(problem: Problem, x: Array, figures: Figures) -> list[dict[str, Any]]:
    """By period, and then in the order in which they get their machines."""
    by_item, named, found = dict[str, list[Supply]](), problem.named(x), []
    for supply in loop_of(problem).supplies:
        by_item.setdefault(supply.item, []).append(supply)
    for item, supplies in by_item.items():
        weights = [named.get(f"{item}.share", {}).get(supply.process, 0.0) for supply in supplies]
        for period, amount in enumerate(figures[f"{item}.ordered"].tolist(), 1):
            parts = zip(supplies, _split(plain(amount), weights), strict=True)
            found += [_release(supply, period, part) for supply, part in parts if part > 0]
    ranks = _ranks(problem)
    return sorted(found, key=lambda release: (release["period"], ranks[release["process"]]))


def _split(amount: float, weights: Sequence[float]) -> list[float]:
    """A whole amount stays whole. With no weights, the first takes all."""
    shares = np.array(weights if sum(weights) > 0 else [1.0, *weights[1:]]) / (sum(weights) or 1.0)
    ends = np.cumsum(shares) * amount
    return list(map(plain, np.diff(np.rint(ends) if amount == int(amount) else ends, prepend=0.0).tolist()))


def to_release_now(
    problem: Problem, found: Sequence[Mapping[str, Any]], figures: Figures
) -> Iterator[dict[str, Any]]:
    """With who gets each, what to start for it, and what holds it up. Orders that were waiting come first."""
    stations, entries = (
        {it.name: it for it in problem.stations},
        (problem.source or {}).get("processes") or {},
    )
    supplies = {(it.item, it.process): it for it in loop_of(problem).supplies}
    left = {name: float(figures[f"{name}.started"][0]) for _, name in supplies}
    ranks = _ranks(problem)
    now = [*_waiting(problem), *(release for release in found if release["period"] == 1)]
    for release in sorted(now, key=lambda release: ranks[release["process"]]):
        station, supply = stations[release["process"]], supplies[release["item"], release["process"]]
        is_bought, exactly = not (station.uses or station.needs), plain(release["quantity"] / supply.made)
        starts = math.ceil(exactly) if isinstance(release["quantity"], int) else exactly
        started, left[station.name] = left[station.name], max(left[station.name] - exactly, 0.0)
        short = [part for part in station.uses if not figures[SUFFICES, part][0]]
        full = [name for name in station.needs if not figures[HOLDS, name][0]]
        is_held = started < starts - 1 + 1e-6
        described = str(entries.get(station.name, {}).get("description") or "")
        yield {
            "kind": "purchase" if is_bought else "works order",
            **release,
            "source": described if is_bought else next(iter(station.needs), ""),
            "to_start": starts,
            "can_start": math.floor(started + 1e-6) if is_held else starts,
            "waits_for": short + full if is_held else [],
        }


def _waiting(problem: Problem) -> Iterator[dict[str, Any]]:
    entries, firsts = (problem.source or {}).get("stock") or {}, dict[str, Supply]()
    for supply in loop_of(problem).supplies:
        amount = (entries.get(supply.item) or {}).get("waiting")
        if firsts.setdefault(supply.item, supply) is supply and amount and isinstance(amount, int | float):
            yield _release(supply, 1, plain(amount)) | {"kind": "waiting order"}


def _release(supply: Supply, period: int, amount: float) -> dict[str, Any]:
    due = period + supply.lead
    return {
        "item": supply.item,
        "period": period,
        "quantity": amount,
        "due_period": due,
        "process": supply.process,
    }


def _ranks(problem: Problem) -> dict[str, int]:
    """A process's starts are declared when its turn comes."""
    return {
        metric.name.removesuffix(".started"): rank
        for rank, metric in enumerate(problem.metrics)
        if metric.listed
    }
