"""What a planner must see to: shortages that no order can prevent, and orders to expedite."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from soda_core.errors import some
from soda_core.planning.calendar import Calendar
from soda_core.planning.releases import Figures, items_of, plain
from soda_core.planning.upstream import Upstream
from soda_core.planning.weekly import loop_of
from soda_core.problem.problem import DUE, HOLDS, NEEDED, RECEIVED, SUFFICES, Problem

SHORTAGE, OVERLOAD, EXPEDITE, PAST_DUE, ASSUMED = "shortage", "overload", "expedite", "past due", "assumed"
# A share of a week's demand that is worth a word; and a chance of an overload that is.
_RISKY, _LIKELY = 0.01, 0.5


def _problem(
    kind: str, item: str | None, period: int | None, amount: float | None, text: str
) -> dict[str, Any]:
    return {"kind": kind, "item": item, "period": period, "quantity": amount, "text": text}


def problems(
    problem: Problem, forecast: Figures, means: Figures, service: Mapping[str, Any]
) -> list[dict[str, Any]]:
    calendar, texts = Calendar(problem), map(str, (problem.source or {}).get("assumed") or ())
    assumed = [
        _problem(PAST_DUE if it.startswith(PAST_DUE) else ASSUMED, None, None, None, it) for it in texts
    ]
    shortages = list(_shortages(service, means, calendar))
    return [
        *shortages,
        *_overloads(problem, {it["item"] for it in shortages}, means, calendar),
        *_to_expedite(problem, forecast, calendar),
        *sorted(assumed, key=lambda it: it["kind"] == ASSUMED),
    ]


def _shortages(service: Mapping[str, Any], means: Figures, calendar: Calendar) -> Iterator[dict[str, Any]]:
    """In the periods that are not certified."""
    for item, own in service.items():
        served, asked = (means[f"{item}.{key}"].tolist() for key in ("served", "demand"))
        first = own["from_period"] if own["certified"] else len(asked) + 1
        why = f" No order can now reach the fill rate before {calendar.name(first)}." * own["certified"]
        for period, (met, due) in enumerate(zip(served[: first - 1], asked, strict=False), 1):
            if (is_short := due - met > _RISKY * due) or own["certified"]:
                lack = (
                    f"about {due - met:,.0f} of {due:,.0f} will be late"
                    if is_short
                    else "little will be late"
                )
                yield _problem(
                    SHORTAGE, item, period, round(due - met), f"In {calendar.name(period)}, {lack}.{why}"
                )


def _overloads(
    problem: Problem, short: set[str], means: Figures, calendar: Calendar
) -> Iterator[dict[str, Any]]:
    """Of the resources that the products which fall short need."""
    for name in Upstream.of(problem, short).resources:
        if full := (np.flatnonzero(means[HOLDS, name] < _LIKELY) + 1).tolist():
            weeks = some([calendar.number(period) for period in full], 12)
            yield _problem(
                OVERLOAD, name, full[0], None, f"Work waits for its hours in {calendar.word} {weeks}."
            )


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
