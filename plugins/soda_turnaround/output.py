"""Showing a plan: on the terminal or as JSON, and in any files that were asked for."""

import json
from pathlib import Path
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from soda_core import write_csv
from soda_turnaround.results import Schedule
from soda_turnaround.site import Site
from soda_turnaround.tables import Plan, Summary, Table, summarize


def present(site: Site, plan: Plan, as_json: bool, csv: Path | None, report: Path | None) -> None:
    """The plan is printed first, so that a file that cannot be written does not lose a long solve."""
    summary = summarize(site, plan)
    if as_json:
        print(json.dumps(_with_dates(site, plan)))
    else:
        _print(summary)
    if csv:
        for table in [*summary.tables, *summary.details]:
            write_csv(csv / f"{table.name}.csv", table.headers, table.rows)
    if report:
        from soda_turnaround.report import write_report

        write_report(site, plan, report)


def _with_dates(site: Site, plan: Plan) -> dict[str, Any]:
    content = plan.model_dump()
    if isinstance(plan, Schedule) and site.file.calendar.start:
        content["start_date"] = site.file.calendar.start.isoformat()
        for outage, entry in zip(plan.turnarounds, content["turnarounds"], strict=True):
            entry |= zip(("first_day", "last_day"), site.dates(outage) or (), strict=True)
    return content


def _print(summary: Summary) -> None:
    console = Console()
    console.print(Text(summary.title, style="bold"))
    for label, fact in summary.facts.items():
        console.print(Text(f"{label}: {fact}"))
    for table in summary.tables:
        if table.rows:
            console.print(_drawn(table))


def _drawn(table: Table) -> rich.table.Table:
    drawn = rich.table.Table(
        title=f"\n{table.title}", title_justify="left", box=rich.box.SIMPLE_HEAD, show_edge=False
    )
    for header, cell in zip(table.headers, table.rows[0], strict=True):
        words = isinstance(cell, str)
        drawn.add_column(
            Text(header), justify="left" if words else "right", overflow="fold", no_wrap=not words
        )
    for row in table.text_rows:
        drawn.add_row(*map(Text, row))
    return drawn
