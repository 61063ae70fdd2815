"""A plan over weeks as a planner's workbook."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from soda_core.files.workbook_output import (
    FINE_PERCENT,
    PERCENT,
    TENTHS,
    WHOLE,
    Page,
    Prose,
    Row,
    Shown,
    Title,
)
from soda_core.report import plan_words
from soda_core.report.blocks import Content

# A chance of a shortage or of an overload stands out from here.
_WORRYING = 0.25
_TOTALS = {
    "cost": "Expected cost",
    "resource_cost": "  of machines, shifts and overtime",
    "stock_cost": "  of holding and ordering",
    "stock_value": "Mean value of the stock on hand",
    "overtime_h": "Overtime, hours",
}
_PARTS = {
    "need": "Need",
    "receipts": "Receipts",
    "releases": "Releases",
    "stock": "Expected stock",
    "shortage": "Chance of a shortage",
}
_LOADS = {"hours": "Hours", "available": "Hours up", "overtime": "Overtime", "overload": "Chance of overload"}


def plan_pages(plan: Content) -> Iterator[Page]:
    yield Page("Summary", list(_summary(plan)), is_plain=False)
    yield Page("Release now", _without_empty_columns(_release_now(plan), 7))
    yield Page("Plan", list(_by_week(plan, "Part", plan["parts"], _PARTS)), 2)
    yield Page("Settings", _without_empty_columns(_settings(plan), 4), 1)
    yield Page("Load", list(_by_week(plan, "Work centre", plan["load"], _LOADS)), 2)
    yield Page("Problems", _problems(plan))
    if "changes" in plan:
        yield Page("Changes", _changes(plan))


def _number(plan: Content, period: int | None) -> int | None:
    return None if period is None else int(plan["weeks"][period - 1]["week"])


def _day(plan: Content, period: int) -> date | None:
    day = plan["weeks"][period - 1]["starts_on"]
    return date.fromisoformat(day) if day else None


def _amount(value: Any) -> object:
    return Shown(value, WHOLE) if isinstance(value, int | float) and value == int(value) else value


def _without_empty_columns(rows: Sequence[Sequence[object]], always: int) -> list[Row]:
    """A header that is nothing, or that comes after so many and has nothing under it, goes."""
    kept = [
        at
        for at, header in enumerate(rows[0])
        if header and (at < always or any(row[at] not in (None, "") for row in rows[1:]))
    ]
    return [[row[at] for at in kept] for row in rows]


def _summary(plan: Content) -> Iterator[Row]:
    word, start = plan["period_name"], _day(plan, 1)
    yield [Prose(f"{plan['model']}: the plan from {plan_words.week(plan, 1)}" + f", {start}" * bool(start))]
    yield from ([Prose(text)] for text in (plan_words.verdict(plan).text, *plan_words.decisions(plan)))
    yield []
    ours, today = plan["totals"]["plan"], plan["totals"]["today"]
    unit = f", {plan['currency']}" if plan.get("currency") else ""
    yield Title(
        [
            f"Over {plan_words.counted(plan['periods'], word)}{unit}",
            "This plan",
            *["Today's settings"] * bool(today),
        ]
    )
    for key, name in _TOTALS.items():
        if ours[key] or (today and today[key]):
            yield [name, *(Shown(round(each[key], 2), WHOLE) for each in (ours, today) if each)]
    yield []
    yield Title(
        [
            "Fill rate",
            "This plan",
            *["Today's settings"] * bool(today),
            "Required",
            "Certified at least",
            f"From {word}",
        ]
    )
    for item, own in plan["service"].items():
        rates = [own["fill_rate"], *[own["today"]] * bool(today)]
        shown = [Shown(rate, FINE_PERCENT, rate < (own["required"] or 0)) for rate in rates]
        bound = Shown(own["lower_bound"], FINE_PERCENT) if own["certified"] else "not certified"
        yield [item, *shown, Shown(own["required"], FINE_PERCENT), bound, _number(plan, own["from_period"])]
    if capacities := [it for it in plan["settings"] if it["is_capacity"]]:
        yield []
        yield Title(
            ["Work centre", "This plan", *["Today's settings"] * bool(today), "Busy", f"Overtime, h a {word}"]
        )
    for own in capacities:
        load = plan["load"][own["of"]]
        busy, extra = (
            sum(load["hours"]) / (sum(load["available"]) or 1),
            sum(load["overtime"]) / plan["periods"],
        )
        value = Shown(own["value"], WHOLE, own["today"] not in (None, own["value"]))
        name = f"{own['of']}, {'shifts' if own['setting'] == 'shifts' else 'machines'}"
        yield [name, value, *[own["today"]] * bool(today), Shown(busy, PERCENT), Shown(extra, TENTHS)]
    yield []
    terms = f" The service holds if the settings are kept, and each {word}'s orders follow from them."
    yield [Prose(f"Run {plan['run']}.{terms * (plan['status'] == 'certified')}")]


def _release_now(plan: Content) -> list[Sequence[object]]:
    """Within a work centre, the orders are in the order in which to start them."""
    orders = sorted(plan["release_now"], key=lambda it: (it["kind"], it["source"]))
    due, has_dates = f"Due {plan['period_name']}", _day(plan, 1) is not None
    ranks = {
        id(it): rank
        for rank, it in enumerate((it for it in plan["release_now"] if it["kind"] != "purchase"), 1)
    }
    return [
        [
            *("Order", "Supplier or work centre", "Part", "Quantity", due, "Due date" * has_dates, "Process"),
            *("Priority", "Start, with scrap", "Can start now", "Waits for"),
        ],
        *(
            [
                *(it["kind"].capitalize(), it["source"], it["item"], _amount(it["quantity"])),
                *(
                    _number(plan, it["due_period"]),
                    _day(plan, it["due_period"]),
                    it["process"],
                    ranks.get(id(it)),
                ),
                _amount(it["to_start"]) if it["to_start"] != it["quantity"] else None,
                Shown(it["can_start"], WHOLE, True) if it["can_start"] != it["to_start"] else None,
                ", ".join(it["waits_for"]),
            ]
            for it in orders
        ),
    ]


def _by_week(plan: Content, owner: str, tables: Mapping[str, Any], names: Mapping[str, str]) -> Iterator[Row]:
    periods, word = range(1, plan["periods"] + 1), plan["period_name"].capitalize()
    yield [owner, "Figure", *(f"{word} {_number(plan, period)}" for period in periods)]
    if _day(plan, 1):
        yield [None, "Starts on", *(_day(plan, period) for period in periods)]
    for name, table in tables.items():
        is_whole = "releases" in table and all(isinstance(value, int) for value in table["releases"])
        for key, label in names.items():
            if label.startswith("Chance"):
                yield [name, label, *(Shown(value, PERCENT, value >= _WORRYING) for value in table[key])]
            else:
                yield [
                    name,
                    label,
                    *(Shown(round(it), WHOLE) if is_whole else Shown(it, TENTHS) for it in table[key]),
                ]


def _settings(plan: Content) -> list[Sequence[object]]:
    further = ("reorder_point", "lead_periods", "min_order", "multiple")
    return [
        [
            *("Part or work centre", "Setting", "Value", "Today", "As a reorder point"),
            *(f"Lead time, {plan['period_name']}s", "Minimum order", "Multiple"),
        ],
        *(
            [
                it["of"],
                it["setting"].replace("_", " "),
                *(_amount(it.get(key)) for key in ("value", "today", *further)),
            ]
            for it in sorted(plan["settings"], key=lambda it: it["is_capacity"])
        ),
    ]


def _problems(plan: Content) -> list[Row]:
    return [
        ["Problem", "Of", plan["period_name"].capitalize(), "Quantity", "What it means"],
        *(
            [
                it["kind"].capitalize(),
                it["item"],
                _number(plan, it["period"]),
                _amount(it["quantity"]),
                it["text"],
            ]
            for it in plan["problems"]
        ),
    ]


def _changes(plan: Content) -> list[Row]:
    return [
        ["Change", "Of", plan["period_name"].capitalize(), f"In run {plan['from_run']}", "Now"],
        *(
            [
                it["kind"].capitalize(),
                it["name"],
                _number(plan, it["period"]),
                _amount(it["was"]),
                _amount(it["now"]),
            ]
            for it in plan["changes"]
        ),
    ]
