"""runs, show, explain, report, audit and export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import soda_core
from soda_core.cli import options as o


def runs(store: o.Store = o.DEFAULT_STORE, as_json: o.Json = False) -> None:
    """List the runs in the store."""
    from soda_core.report import listings

    o.emit(soda_core.list_runs(store=store), as_json, listings.runs)


def show(
    run: o.Run = None,
    candidate: Annotated[
        int | None, typer.Option(metavar="N", help="Trace this candidate: its origin, batches and verdict.")
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Show a live run's progress until it ends.")
    ] = False,
    store: o.Store = o.DEFAULT_STORE,
    full: o.Full = False,
    as_json: o.Json = False,
) -> None:
    """Show a run's result or best plan so far, or trace a candidate."""
    from soda_core.report import listings

    result = _followed(run, store) if follow else soda_core.open_run(run, store=store)
    if not as_json and ("name" in result or "note" in result):
        o.emit({"name": None, "note": None} | result.to_dict(), False, listings.labelled)
    if candidate is None and not as_json and (weekly := _as_weekly(result)):
        from soda_core.report import plan_words, screen, summary

        o.emit(weekly, False, plan_words.in_terminal if full else screen.one_screen)
        if full:
            o.emit(weekly, False, summary.summarise)
    elif candidate is None:
        o.summarise(result, as_json, full)
    else:
        o.emit(result.trace(candidate), as_json, listings.trace)


def _as_weekly(result: "soda_core.Result") -> dict[str, Any] | None:
    if "stock" not in result:
        return None
    from soda_core.api.workbooks import as_weekly

    return as_weekly(result)


def _followed(run: str | None, store: Path) -> "soda_core.Result":
    from soda_core.cli.progress import watching

    with watching() as progress:
        return soda_core.follow_run(run, progress=progress, store=store)


def explain(
    run: o.Run = None, plugins: o.Plugins = None, store: o.Store = o.DEFAULT_STORE, as_json: o.Json = False
) -> None:
    """Say what drives a run's cost and shortfalls, and what one more machine or unit would cost."""
    o.show(soda_core.explain(run, plugins=plugins or (), store=store), as_json)


def report(
    run: o.Run = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    against: o.Against = None,
    metrics: Annotated[
        list[str] | None, typer.Option("--metric", metavar="NAME", help="Draw this metric's histogram.")
    ] = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Write a run as one HTML page that works offline."""
    written = soda_core.write_report(
        run, output, against=against or (), metrics=metrics or (), plugins=plugins or (), store=store
    )
    o.show(written, as_json)


def audit(
    run: o.Run = None,
    every: Annotated[bool, typer.Option("--all", help="Recompute every batch, not a sample.")] = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Check a run's records, and recompute its certificate from the keys."""
    found = soda_core.audit(
        run, every=every, plugins=plugins or (), workers=workers, scheduler=scheduler, store=store
    )
    o.show(found, as_json)
    raise typer.Exit(0 if found.passed else 1)


class Format(StrEnum):
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


class ExportTable(StrEnum):
    plan = "plan"
    candidates = "candidates"
    batches = "batches"


def export(
    run: o.Run = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A .xlsx, .json or .csv file, or a folder for three CSV files. A .yaml file gets the model.",
        ),
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="By default from the output's name, or else CSV.")
    ] = None,
    table: Annotated[
        ExportTable | None,
        typer.Option(help="Only this table. A single CSV holds the candidates by default."),
    ] = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Write a run's plan, candidates and batches as a workbook, CSV or JSON."""
    form = Format.json if as_json and not output else form
    written = soda_core.export(
        run, output, table=table.value if table else None, format=form.value if form else None, store=store
    )
    if written.files:
        o.show(written, as_json)
