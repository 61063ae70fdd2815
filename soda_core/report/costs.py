"""Where the money goes: by process, and for each delivered part."""

import math
from collections.abc import Iterator
from typing import Any

from soda_core.files.labels import flattened
from soda_core.report.amounts import rounded_sum
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, bars_of, shortened
from soda_core.report.stock_tables import cost_rows
from soda_core.report.verdict import is_money, measure, unit_name

_TITLES = {"cost": "Cost", "energy": "Energy", "co2": "CO2"}
_OTHER_TERMS = "Other terms of the objective"
_MOST_ITEMS_IN_COLUMNS, _LEAST_WITH_NO_CENTS = 5, 10_000


def total(metric: Content | None) -> float | None:
    means = [mean for _, mean in flattened(metric["mean"] if metric else None)]
    return None if None in means else math.fsum(means)


def for_period(hourly: Content | None, hours: float) -> float | None:
    amount = total(hourly)
    return None if amount is None else amount * hours


def by_process(result: Content, most_rows: int | None = None) -> Iterator[Block]:
    """The largest first. Past `most_rows`, one row stands for the `smaller` ones."""
    if not (result["processes"] and result["metrics"]):
        return
    keys, rows = _keys(result), _rows(result)
    closing = [row + [None] * (2 + len(keys) - len(row)) for row in _totals(result, keys)]
    if rest := _beyond(rows, most_rows):
        sums = [math.fsum(row[column] or 0.0 for row in rest) for column in range(2, 2 + len(keys))]
        closing.insert(0, [f"The other {len(rest):,}", "", *sums])
    yield Heading("Cost by process")
    yield _table(result, rows[: len(rows) - len(rest)], closing)


def smaller(result: Content, most_rows: int) -> list[Block]:
    rest = _beyond(_rows(result), most_rows)
    return [_table(result, rest, [])._replace(bars=())] if rest else []


def _beyond(rows: list[list[Any]], most_rows: int | None) -> list[list[Any]]:
    """A few rows are not worth setting apart."""
    return rows[most_rows:] if most_rows and len(rows) > most_rows + 3 else []


def largest(result: Content) -> list[str]:
    """Two or three, each with its sum; or none, if there is no choice."""
    rows = [row for row in _rows(result) if (row[2] or 0) > 0]
    if rows and (other := _other_terms(result)) > 0:
        rows = sorted([*rows, ["the objective's other terms", "", other]], key=lambda row: -row[2])
    named = [
        f"{row[0]} ({rounded_sum(row[2], 3)} {unit_name(result).removesuffix('/period')})" for row in rows[:3]
    ]
    return named if len(named) > 1 else []


def _other_terms(result: Content) -> float:
    """Those of a user's own objective that belong to no process."""
    found = [row[2] for row in _totals(result, _keys(result)) if row[0] == _OTHER_TERMS]
    return float(found[0] or 0.0) if found else 0.0


def _keys(result: Content) -> list[str]:
    wanted = ("cost", result.get("objective_metric"))
    return [key for key in _TITLES if key in wanted or total(result["metrics"].get(key))]


def _rows(result: Content) -> list[list[Any]]:
    metrics, keys = result["metrics"], _keys(result)
    hours, blanks = 1 if "periods" in result else result.get("period_h", 1), [None] * (len(keys) - 1)
    rows: list[list[Any]] = [
        [name, kind, *(for_period(metrics.get(f"{name}.{key}"), hours) for key in keys)]
        for name, kind in result["processes"].items()
        if f"{name}.cost" in metrics
    ]
    groups = result.get("resources", {})
    rows += [[name, "resource", entry["cost"], *blanks] for name, entry in groups.items() if entry["cost"]]
    if "periods" in result:
        rows = [row for row in rows if any(row[2:])] + [[*row, *blanks] for row in cost_rows(result)]
    return sorted(rows, key=lambda row: -(row[2] or 0))


def _table(result: Content, rows: list[list[Any]], closing: list[list[Any]]) -> Table:
    metrics = result["metrics"]
    is_large = abs(total(metrics["cost"]) or 0) >= _LEAST_WITH_NO_CENTS
    cells = [[*row[:2], round(row[2]) if is_large and row[2] else row[2], *row[3:]] for row in rows + closing]
    headers = [f"{_TITLES[key]} {metrics[key]['unit']}".strip() for key in _keys(result)]
    bars = bars_of([row[2] for row in rows])
    return Table(["Process", "Type", *headers], cells, [*bars, *[None] * len(closing)])


def _totals(result: Content, keys: list[str]) -> list[list[str | float | None]]:
    """The last row is the objective, whatever that is made of."""
    sums = {key: total(result["metrics"][key]) for key in keys}
    objective, of = (result["objective"] or {}).get("mean"), result.get("objective_metric", "cost")
    if of in sums and objective is not None and not result.get("statistic"):
        sums[of] = objective  # which comes from more replications than a metric does
    if objective is None or sums["cost"] is None or sums.get(of) == objective:
        return [["Total", "", *sums.values()]]
    if of not in (None, "cost") or ("flows" in result and not is_money(result)):
        return [["Total", "", *sums.values()], [f"Objective: {measure(result).lower()}", "", objective]]
    if result["sense"] == "maximize":
        other, rest = "Gains, and other terms of the objective", objective + sums["cost"]
    else:
        other, rest = _OTHER_TERMS, objective - sums["cost"]
    if result.get("statistic"):
        other = "The tail, beyond the mean" if of else f"{other}, and its tail"
    return [["Subtotal", "", *sums.values()], [other, "", rest], ["Total: the objective", "", objective]]


def by_part(result: Content) -> Iterator[Block]:
    items = {item: entry for item, entry in result.get("part_costs", {}).items() if entry["total"]}
    if not items:
        return
    currency = result["metrics"]["cost"]["unit"].partition("/")[0]
    yield Heading(f"Cost per delivered part, in {currency}" if currency else "Cost per delivered part")
    if len(items) > _MOST_ITEMS_IN_COLUMNS:
        dearest = sorted(items.items(), key=lambda pair: -pair[1]["total"])
        rows = [[item, shortened(entry["total"]), _shares(entry)] for item, entry in dearest]
        yield Table(["Item", "Cost", "The largest shares"], rows)
    else:
        names = [*result["processes"], *result["resources"]]
        names.sort(key=lambda name: -sum(entry["from"].get(name, 0) for entry in items.values()))
        rows = [[name, *(shortened(entry["from"].get(name)) for entry in items.values())] for name in names]
        totals = ["Total", *(shortened(entry["total"]) for entry in items.values())]
        yield Table(["Process", *items], [totals, *(row for row in rows if any(row[1:]))])
    yield Paragraph(
        "Each cost follows the mean flows to the customer, so good parts pay for scrap and idle time."
        + " The objective's other terms are left out." * bool(_other_terms(result))
    )


def _shares(entry: Content) -> str:
    ranked = sorted(entry["from"].items(), key=lambda pair: -pair[1])[:3]
    return ", ".join(f"{name} {cost / entry['total']:.0%}" for name, cost in ranked)
