"""What customers receive, and how hard the resources work for it."""

from collections.abc import Iterator

from soda_core.report.amounts import pieces
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, bars_of, show
from soda_core.report.verdict import listed

# A limit that fails less often than this is no reason for a missed delivery worth naming.
_NOTABLE = 0.002


def percent(share: float) -> str:
    """Only what always happened is shown as 100%."""
    return f"{share:.2%}" if share < 0.9999 or share >= 1 - 1e-9 else "over 99.99%"


def delivery(result: Content) -> Iterator[Block]:
    items, metrics = result.get("delivery"), result["metrics"]
    if not items:
        return
    timed = "wip" in metrics and any(f"{item}.lead_time_h" in metrics for item in items)
    rows = [
        [
            item,
            pieces(due[-1] if isinstance(due := metrics[f"{item}.demand"]["mean"], list) else due),
            percent(entry["probability"]),
            percent(entry["fill_rate"]),
            *([_hours(metrics.get(f"{item}.lead_time_h"))] if timed else []),
        ]
        for item, entry in items.items()
    ]
    yield Heading("Delivery")
    yield Table(
        ["Item", "Demand", "Delivered in full", "Fill rate", *(["Lead time, h"] if timed else [])], rows
    )
    if timed:
        yield Paragraph(
            f"Work in process: {show(metrics['wip']['mean'], 3)} parts. That and the lead times are queueing"
            " approximations."
        )
    if result["promise"] == "balances" and not result["horizon"]:
        yield Paragraph(
            "The model requires each balance on its own. To require these chances, set guarantee: delivery."
        )
    if weak := weak_limits(result):
        failing = listed([f"{name} {1 - result['limits'][name]:.1%}" for name in weak])
        yield Paragraph(f"Limits that stop deliveries, and how often: {failing}.")
    if not result["loops_settled"]:
        yield Paragraph(
            "A loop's flows were still rising, so deliveries are understated. Raise passes.", "bad"
        )


def _hours(metric: Content | None) -> float | None:
    return None if metric is None or metric["mean"] is None else float(f"{metric['mean']:.3g}")


def weak_limits(result: Content) -> list[str]:
    limits = result.get("limits", {})
    return sorted((name for name in limits if 1 - limits[name] >= _NOTABLE), key=limits.__getitem__)


def resources(result: Content) -> Iterator[Block]:
    groups = busiest_first(result)
    if not groups:
        return
    yield Heading("Resources")
    table = Table(
        ["Resource", "Count", "Busy, h", "Utilisation", "Copes"],
        [
            [
                name,
                entry["count"],
                round(entry["busy_h"], 1),
                f"{entry['utilisation']:.1%}" if entry["count"] else "",
                percent(entry["probability"]),
            ]
            for name, entry in groups.items()
        ],
        bars_of([entry["utilisation"] for entry in groups.values()], full=1.0),
    )
    yield with_shifts(table, groups)
    if name := result["bottleneck"]:
        yield Paragraph(f"The bottleneck among them is {name}: in a bad period it {room_of(groups[name])}.")


def with_shifts(table: Table, groups: Content) -> Table:
    """A table of resources, with their shifts and their overtime if any has them."""
    titles = {"shifts": "Shifts", "overtime_h": "Overtime in all, h"}
    keys = [key for key in titles if any(key in entry for entry in groups.values())]
    rows = [
        [*row[:2], *(entry.get(key) and round(entry[key], 1) for key in keys), *row[2:]]
        for row, entry in zip(table.rows, groups.values(), strict=True)
    ]
    return table._replace(
        headers=[*table.headers[:2], *map(titles.__getitem__, keys), *table.headers[2:]], rows=rows
    )


def room_of(resource: Content) -> str:
    peak = resource["peak_load"]
    return f"has room for {1 / peak - 1:.0%} more load" if peak < 0.995 else "has no room for more"


def busiest_first(result: Content) -> dict[str, Content]:
    return dict(sorted(result.get("resources", {}).items(), key=lambda pair: -pair[1]["utilisation"]))


def all_hold(result: Content) -> Iterator[Block]:
    if result.get("all_hold") is not None:
        yield Paragraph(f"They all hold together in {percent(result['all_hold'])} of replications.")
