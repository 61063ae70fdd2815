"""A run's progress, as the report's blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

from soda_core.report.blocks import Block, Paragraph, Table, show
from soda_core.report.charts import GREEN, GREY
from soda_core.report.page import Part, chart
from soda_core.serving.board import Entry

_MOST_POINTS = 400
_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60))


def _unit(seconds: float) -> tuple[str, int]:
    return next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("seconds", 1))


def duration(seconds: float) -> str:
    name, length = _unit(seconds)
    return f"{seconds / length:,.1f} {name}"


def measure(*entries: Entry) -> str:
    return "objective" if any(entry.best.is_maximised for entry in entries) else "cost"


def headline(entry: Entry) -> Iterator[Block]:
    row, best = entry.row, entry.best
    if row["note"]:
        yield Paragraph(row["note"])
    if best.is_certified:
        yield Paragraph(f"Best certified {measure(entry)}: {show(best.cost, 6)}", "good")
    elif best.cost is not None:
        yield Paragraph(
            f"No plan is certified. The best has an estimated {measure(entry)} of {show(best.cost, 6)}."
        )
    if best.is_provisional:
        yield Paragraph("This is provisional: a loss that the run sees later can overturn a bound on a mean.")


def facts(entry: Entry) -> Table:
    row, best = entry.row, entry.best
    limit = f" of {duration(row['time_limit'])}" if row["time_limit"] else ""
    return Table(
        (),
        [
            (
                "Status",
                f"running: {best.phase}" if entry.status == "running" and best.phase else entry.status,
            ),
            ("Working time", duration(row["seconds"]) + limit),
            ("Replications", show(row["replications"])),
            *((key.capitalize(), str(row[key])) for key in ("model", "algorithm", "seed", "run")),
        ],
    )


def cost_against_time(entry: Entry, events: Sequence[dict[str, Any]]) -> list[Part]:
    costed, parts = [event for event in events if event["cost"] is not None], list[Part]()
    if not costed:
        return parts
    certified = [event for event in costed if event["certified"]]
    estimated = [*costed[: -1 : 1 + len(costed) // _MOST_POINTS], costed[-1]]
    now = max(entry.row["seconds"], costed[-1]["seconds"])
    (unit, length), label = _unit(now), measure(entry).capitalize()
    with chart(parts, f"{label} against working time.", 2.8) as axes:
        times, costs = ([event[key] for event in estimated] for key in ("seconds", "cost"))
        steps = [time / length for time in (*times, now)], [*costs, costs[-1]]
        axes.step(*steps, where="post", color=GREY, label="The search's estimate")
        points = [event["seconds"] / length for event in certified], [event["cost"] for event in certified]
        axes.plot(*points, "o", color=GREEN, label="Certified", gid="certified")
        axes.set(xlabel=unit.capitalize(), ylabel=label, xlim=(0, None))
        axes.legend()
    return parts
