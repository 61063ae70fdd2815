"""A plan over periods: each item's rule, what customers get, and how the periods go."""

from collections.abc import Iterator

from soda_core.report.amounts import pieces
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, bars_of, shortened
from soda_core.report.service_tables import busiest_first, percent, with_shifts

_MOST_PERIODS, _MOST_COLUMNS = 30, 7


def _mean(result: Content, name: str) -> float | None:
    mean: float | None = result["metrics"].get(name, {}).get("mean")
    return mean


def rules(result: Content, most_rows: int = 60) -> Iterator[Block]:
    items = result.get("stock") or {}
    held = {item: _mean(result, f"{item}.stock") for item in items}
    rows = [[item, items[item]["words"], mean and pieces(mean)] for item, mean in held.items()]
    if rows:
        yield Heading("Stock rules")
        yield Table(["Item", "Rule", "Mean stock"], rows[::-1][:most_rows])
        more = f" These are {most_rows} of {len(rows):,} items; the JSON form has all." * (
            len(rows) > most_rows
        )
        yield Paragraph(
            f"An item's position is what is on hand or on order, less what is owed or needed.{more}"
        )


def service(result: Content) -> Iterator[Block]:
    rows = [
        [
            item,
            pieces((_mean(result, f"{item}.demand") or 0.0) / result["periods"]),
            percent(entry["fill_rate"]),
            percent(entry["probability"]),
        ]
        for item, entry in result.get("delivery", {}).items()
    ]
    if rows:
        yield Heading("Service")
        yield Table(["Item", "Demand in a period", "Fill rate", "Periods with no shortage"], rows)


def resources(result: Content) -> Iterator[Block]:
    groups = busiest_first(result)
    rows = [
        [
            name,
            entry["count"],
            round(entry["busy_h"] / result["periods"], 1),
            f"{entry['utilisation']:.1%}" if entry["count"] else "",
            percent(1 - entry["probability"]),
        ]
        for name, entry in groups.items()
    ]
    if rows:
        yield Heading("Resources")
        table = Table(
            ["Resource", "Count", "Busy in a period, h", "Utilisation", "Periods in which work waits for it"],
            rows,
            bars_of([entry["utilisation"] for entry in groups.values()], full=1.0),
        )
        yield with_shifts(table, groups)


def by_period(result: Content) -> Iterator[Block]:
    """The main means. A long run of like periods has nothing to show."""
    series = result.get("by_period") or {}
    keys = ("demand", "stock", "backlog", "lost")
    wanted = ["cost", *(f"{item}.{key}" for item in result.get("delivery", ()) for key in keys)]
    names = [
        name
        for name in (wanted if result["processes"] else series)
        if isinstance(series.get(name, {}).get("mean"), list)
    ]
    columns = {name: series[name]["mean"] for name in names if not isinstance(series[name]["mean"][0], list)}
    if columns and result["periods"] <= _MOST_PERIODS:
        shown = dict(list(columns.items())[:_MOST_COLUMNS])
        rows = [
            [period, *(shortened(mean and round(mean, 3)) for mean in means)]
            for period, means in enumerate(zip(*shown.values(), strict=True), 1)
        ]
        yield Heading("Means by period")
        yield Table(["Period", *shown], rows)


def cost_rows(result: Content) -> list[list[str | float | None]]:
    """What belongs to no process."""

    def added_up(key: str) -> float:
        return sum(entry["mean"] or 0.0 for name, entry in result["metrics"].items() if name.endswith(key))

    parts = {
        "Holding and ordering": added_up(".stock_cost"),
        "Shortages": added_up(".shortage_cost"),
        "Fall in the value of stock": -(_mean(result, "stock_gain") or 0.0),
    }
    return [[name, "stock", cost] for name, cost in parts.items() if cost]
