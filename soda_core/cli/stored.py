"""runs, show, explain, report, audit and export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from soda_core.cli import options as o


def runs(store: o.Store = o.DEFAULT_STORE, as_json: o.Json = False) -> None:
    """List the runs in the store."""
    from soda_core.history.records import list_runs
    from soda_core.history.storing import open_store
    from soda_core.report import listings

    listed = []
    if store.exists() and store.stat().st_size:
        with open_store(store) as opened:
            listed = list_runs(opened)
    o.emit(listed, as_json, listings.runs)


def show(
    run: o.Run = None,
    candidate: Annotated[
        int | None, typer.Option(metavar="N", help="Trace this candidate: its origin, batches and verdict.")
    ] = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Show a run's result or best plan so far, or trace a candidate."""
    from soda_core.history.reading import open_run
    from soda_core.history.records import trace
    from soda_core.report import listings
    from soda_core.report.summary import summarise

    with open_run(store, run) as stored:
        content = stored.result() if candidate is None else trace(stored, candidate)
    o.emit(content, as_json, summarise if candidate is None else listings.trace)


def explain(
    run: o.Run = None, plugins: o.Plugins = None, store: o.Store = o.DEFAULT_STORE, as_json: o.Json = False
) -> None:
    """Say what drives a run's cost and shortfalls, and what one more machine or unit would cost."""
    from soda_core.history.reading import open_run
    from soda_core.plugins.registry import Registry
    from soda_core.report.explanation import explanation
    from soda_core.runs import explaining

    with open_run(store, run) as stored:
        result, _ = explaining.explain(stored, Registry.with_files(plugins or ()))
    o.emit(result, as_json, explanation)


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
    from soda_core.history.reading import open_run
    from soda_core.plugins.registry import Registry
    from soda_core.report.blocks import Paragraph
    from soda_core.report.run_page import run_page
    from soda_core.runs import explaining, versus

    registry, comparison = Registry.with_files(plugins or ()), None
    with open_run(store, run) as stored:
        if against:
            plans = versus.entrants([stored.name, *against], None, store, registry)
            comparison = versus.side_by_side(plans, None, stored.row["seed"], stored.settings["confidence"])
        page = run_page(stored, *explaining.explain(stored, registry), comparison, metrics or ())
    page.write(output)
    o.emit({"run": stored.name, "output": str(output)}, as_json, lambda _: [Paragraph(f"Wrote {output}")])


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
    from soda_core.history.audit import audit_run
    from soda_core.report import listings

    content = audit_run(store, run, every, plugins or (), workers, scheduler)
    o.emit(content, as_json, listings.audit)
    raise typer.Exit(0 if content["passed"] else 1)


class Format(StrEnum):
    csv = "csv"
    json = "json"


class Part(StrEnum):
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
            help="A .json file, a .csv file, or a folder for three CSV files.",
        ),
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="By default from the output's name, or else CSV.")
    ] = None,
    table: Annotated[
        Part | None, typer.Option(help="Only this table. A single CSV holds the candidates by default.")
    ] = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Write a run's plan, candidates and batches as CSV or JSON."""
    from soda_core.history.reading import open_run
    from soda_core.report.blocks import Paragraph
    from soda_core.report.export import export_run

    named_json = output.suffix.lower() == ".json" if output else as_json
    use_json = (as_json and not output) or (form == Format.json if form else named_json)
    with open_run(store, run) as stored:
        files = export_run(stored, output, use_json, table.value if table else None)
    if files:
        o.emit(
            {"run": stored.name, "files": files}, as_json, lambda _: [Paragraph(f"Wrote {', '.join(files)}")]
        )
