"""What a planner must see to: shortages that no order can prevent, and orders to expedite."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from soda_core.planning.calendar import Calendar
from soda_core.planning.releases import Figures, items_of, plain
from soda_core.planning.upstream import Upstream
from soda_core.planning.weekly import loop_of, targets_of
from soda_core.problem.problem import DUE, NEEDED, RECEIVED, SUFFICES, Problem

SHORTAGE, EXPEDITE, ASSUMED = "shortage", "expedite", "assumed"
_RISKY = 0.01


def _problem(
    kind: str, item: str | None, period: int | None, amount: float | None, text: str
) -> dict[str, Any]:
    return {"kind": kind, "item": item, "period": period, "quantity": amount, "text": text}


def problems(problem: Problem, forecast: Figures, means: Figures) -> list[dict[str, Any]]:
    calendar, source = Calendar(problem), problem.source or {}
    assumed = (_problem(ASSUMED, None, None, None, str(text)) for text in source.get("assumed") or ())
    return [*_shortages(problem, means, calendar), *_to_expedite(problem, forecast, calendar), *assumed]


def _shortages(problem: Problem, means: Figures, calendar: Calendar) -> Iterator[dict[str, Any]]:
    for item, (_, first) in targets_of(problem).items():
        for period in range(1, first):
            served, asked = (float(means[f"{item}.{key}"][period - 1]) for key in ("served", "demand"))
            lack = (
                f"about {asked - served:,.0f} of {asked:,.0f} will be late"
                if asked - served > _RISKY * asked
                else "little will be late"
            )
            text = f"In {calendar.name(period)}, {lack}. No order can now reach the fill rate before"
            text += f" {calendar.name(first)}."
            yield _problem(SHORTAGE, item, period, round(asked - served), text)


def _to_expedite(problem: Problem, forecast: Figures, calendar: Calendar) -> Iterator[dict[str, Any]]:
    """As in an MRP record: the need passes what is on hand or due, within the time that a new order takes.

    A part that only holds up a safety stock is left out.
    """
    entries: Mapping[str, Any] = (problem.source or {}).get("stock") or {}
    leads = {supply.item: supply.lead for supply in loop_of(problem).supplies}
    asked = [metric.name for metric in problem.metrics if metric.role == DUE]
    short = [item for item in asked if not forecast[SUFFICES, item].all()]
    needed = {*short, *Upstream.of(problem, short).users}
    for item in (item for item in items_of(problem) if leads.get(item) and item in needed):
        entry = entries.get(item) or {}
        figures = [entry.get("on_hand") or 0, entry.get("backlog") or 0, *(entry.get("due") or {}).values()]
        if not entry or loop_of(problem).warm_up or not all(isinstance(it, int | float) for it in figures):
            continue
        change = (forecast[RECEIVED, item] - forecast[NEEDED, item])[: leads[item]]
        lacking = figures[1] - figures[0] - np.cumsum(change)
        if lacking.max() < 0.5:
            continue
        period, amount = 1 + int(np.argmax(lacking >= 0.5)), math.ceil(plain(float(lacking.max())))
        later = sorted(
            (int(due), size) for due, size in (entry.get("due") or {}).items() if int(due) > period
        )
        cure = (
            f"Bring forward the {later[0][1]:,g} that are due in {calendar.name(later[0][0])}."
            if later
            else f"An order that is released now arrives in {calendar.name(1 + leads[item])}: ask for it sooner."
        )
        yield _problem(
            EXPEDITE,
            item,
            period,
            amount,
            f"From {calendar.name(period)}, up to {amount:,} are lacking. {cure}",
        )
