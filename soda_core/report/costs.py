"""Where the money goes: by process, and for each delivered part."""

import math
from collections.abc import Iterator

from soda_core.files.labels import flattened
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, bars_of, shortened
from soda_core.report.stock_tables import cost_rows
from soda_core.report.verdict import measure

_TITLES = {"cost": "Cost", "energy": "Energy", "co2": "CO2"}
_MOST_ITEMS_IN_COLUMNS = 5


def total(metric: Content | None) -> float | None:
    means = [mean for _, mean in flattened(metric["mean"] if metric else None)]
    return None if None in means else math.fsum(means)


def for_period(hourly: Content | None, hours: float) -> float | None:
    amount = total(hourly)
    return None if amount is None else amount * hours


def by_process(result: Content) -> Iterator[Block]:
    metrics, hours = result["metrics"], 1 if "periods" in result else result.get("period_h", 1)
    if not (result["processes"] and metrics):
        return
    keys = [
        key for key in _TITLES if key in ("cost", result.get("objective_metric")) or total(metrics.get(key))
    ]
    rows: list[list[str | float | None]] = [
        [name, kind, *(for_period(metrics.get(f"{name}.{key}"), hours) for key in keys)]
        for name, kind in result["processes"].items()
        if f"{name}.cost" in metrics
    ]
    rows += [
        [name, "resource", entry["cost"], *[None] * (len(keys) - 1)]
        for name, entry in result.get("resources", {}).items()
        if entry["cost"]
    ]
    if "periods" in result:
        rows = [row for row in rows if any(row[2:])] + [
            row + [None] * (len(keys) - 1) for row in cost_rows(result)
        ]
    closing = [row + [None] * (2 + len(keys) - len(row)) for row in _totals(result, keys)]
    bars = bars_of([row[2] if isinstance(row[2], float) else None for row in rows])
    headers = [f"{_TITLES[key]} {metrics[key]['unit']}".strip() for key in keys]
    yield Heading("Cost by process")
    yield Table(["Process", "Type", *headers], [*rows, *closing], [*bars, *[None] * len(closing)])


def _totals(result: Content, keys: list[str]) -> list[list[str | float | None]]:
    """The last row is the objective, whatever that is made of."""
    sums = {key: total(result["metrics"][key]) for key in keys}
    objective, of = (result["objective"] or {}).get("mean"), result.get("objective_metric", "cost")
    if of in sums and objective is not None and not result.get("statistic"):
        sums[of] = objective  # which comes from more replications than a metric does
    if objective is None or sums["cost"] is None or sums.get(of) == objective:
        return [["Total", "", *sums.values()]]
    if of not in (None, "cost"):
        return [["Total", "", *sums.values()], [f"Objective: {measure(result).lower()}", "", objective]]
    if result["sense"] == "maximize":
        other, rest = "Gains, and other terms of the objective", objective + sums["cost"]
    else:
        other, rest = "Other terms of the objective", objective - sums["cost"]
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
        rows = [[item, shortened(entry["total"]), _largest(entry)] for item, entry in items.items()]
        yield Table(["Item", "Cost", "The largest shares"], rows)
    else:
        names = [*result["processes"], *result["resources"]]
        rows = [[name, *(shortened(entry["from"].get(name)) for entry in items.values())] for name in names]
        totals = ["Total", *(shortened(entry["total"]) for entry in items.values())]
        yield Table(["Process", *items], [*(row for row in rows if any(row[1:])), totals])
    yield Paragraph(
        "Each cost follows the mean flows to the customer, so good parts pay for scrap and idle time."
    )


def _largest(entry: Content) -> str:
    ranked = sorted(entry["from"].items(), key=lambda pair: -pair[1])[:3]
    return ", ".join(f"{name} {cost / entry['total']:.0%}" for name, cost in ranked)
