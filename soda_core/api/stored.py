"""Reading stored runs. None of this changes a store."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from soda_core.api.parts import Listed
from soda_core.api.reply import Reply
from soda_core.api.result import Result, Run, located
from soda_core.errors import InputError, unknown
from soda_core.files.workbook_output import is_workbook_name
from soda_core.modelfile.loading import PathLike
from soda_core.plugins.registry import Registry
from soda_core.report import listings
from soda_core.report.blocks import Block, Paragraph
from soda_core.report.export import TABLES, export_run
from soda_core.runs.given_plans import Plan
from soda_core.runs.history import records
from soda_core.runs.history.stored_run import read_run
from soda_core.runs.history.storing import USUAL_STORE, StorePath, open_store

if TYPE_CHECKING:
    from soda_core.runs.ledger import Update


class Audit(Reply):
    """What `audit` returns."""

    run: str
    passed: bool
    findings: list[str]
    notes: list[str]
    records: int
    batches_recomputed: int
    batches_compiled: int
    comparison: str
    head: str

    def _blocks(self) -> Iterable[Block]:
        return listings.audit(self._content)


class Written(Reply):
    """What `write_report` and `export` return."""

    run: str
    output: str
    """The report."""
    files: list[str]
    """What was exported."""

    def _blocks(self) -> Iterable[Block]:
        return [Paragraph(f"Wrote {self.output if 'output' in self else ', '.join(self.files)}")]


def list_runs(*, store: StorePath = USUAL_STORE) -> list[Listed]:
    """Each run's id, name, note, model, status and objective, oldest first."""
    if not (os.path.exists(store) and os.path.getsize(store)):
        return []
    with open_store(store) as opened:
        return list(map(Listed, records.listed(opened)))


def open_run(run: Run = None, *, store: StorePath | None = None) -> Result:
    """A run's result, or what a live or interrupted one has so far. It only reads.

    Here and below, `run` is a name, an id or its start, a result, or None for the latest.
    """
    store, name = located(run, store)
    with read_run(store, name) as stored:
        return Result(stored.result(), store=store)


def follow_run(
    run: Run = None, *, progress: Callable[["Update"], None] | None = None, store: StorePath | None = None
) -> Result:
    """Wait for a run that is live in another process, and return its result. `progress` is given each `Update`."""
    from soda_core.api.running import check_progress
    from soda_core.runs.watching import follow

    check_progress(progress)
    store, name = located(run, store)
    return open_run(follow(store, name, progress), store=store)


def explain(run: Run = None, *, plugins: Iterable[PathLike] = (), store: StorePath | None = None) -> Result:
    """The run's result, with the `drivers` of its cost and shortfalls, and its `margins`."""
    from soda_core.runs import explaining

    store, name = located(run, store)
    with read_run(store, name) as stored:
        return Result(explaining.explain(stored, Registry.with_files(plugins)).result, store=store)


def write_report(
    run: Run = None,
    output: PathLike = "report.html",
    *,
    against: Sequence[Plan] = (),
    metrics: Sequence[str] = (),
    plugins: Iterable[PathLike] = (),
    store: StorePath | None = None,
) -> Written:
    """Write a run as one HTML page, with histograms of these `metrics`.

    "Today" is the first plan or run that it is set `against`, or else the model's `today`. With neither, it is set
    against the run's `start`, if it had one.
    """
    from soda_core.api.entrants import entrants, with_start, with_today
    from soda_core.planning.outcomes import is_a_plan_over_weeks, outcomes
    from soda_core.report.baseline import START, TODAY
    from soda_core.report.run_page import run_page
    from soda_core.runs import explaining, plan_comparison

    (path, name), registry, comparison = located(run, store), Registry.with_files(plugins), None
    with read_run(path, name) as stored:
        today = entrants([stored.name, *against], None, path, registry) if against else with_today(stored)
        if plans := today or with_start(stored):
            comparison = plan_comparison.side_by_side(
                plans, None, stored.row["seed"], stored.settings["confidence"]
            )
        result, inspection = explaining.explain(stored, registry)
        starts_now = is_a_plan_over_weeks(stored.problem) and not result["warm_up"]
        if starts_now and result["delivery"] and (answer := stored.answer()):
            result |= outcomes(stored.problem, answer.x, result)
        page = run_page(stored, result, inspection, comparison, metrics, TODAY if today else START)
    page.write(output)
    return Written({"run": stored.name, "output": os.fspath(output)})


def audit(
    run: Run = None,
    *,
    every: bool = False,
    plugins: Iterable[PathLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath | None = None,
) -> Audit:
    """Check a run's records, and recompute its certificate and a sample of its batches, or `every` batch."""
    from soda_core.runs.history.audit import audit_run

    return Audit(audit_run(*located(run, store), every, map(Path, plugins), workers, scheduler))


def export(
    run: Run = None,
    output: PathLike | None = None,
    *,
    table: Literal["plan", "candidates", "batches"] | None = None,
    format: Literal["csv", "json", "xlsx"] | None = None,
    store: StorePath | None = None,
) -> Written:
    """Write a run's plan, candidates and batches: to a .json or .xlsx file, a folder of CSV files, or standard output.

    A single .csv file holds one `table`, which is the candidates unless you ask for another. The workbook of a plan
    over weeks is the planner's. A .yaml file gets the run's model.
    """
    for kind, given, known in (("table", table, TABLES), ("format", format, ("csv", "json", "xlsx"))):
        if given is not None and given not in known:
            raise unknown(kind, given, known)
    path = None if output is None else Path(output)
    as_json = format == "json" if format else path is not None and path.suffix.lower() == ".json"
    is_book = path is not None and is_workbook_name(path)
    if (format == "xlsx") != is_book and format:
        raise InputError(
            "a workbook has the format xlsx, and a name that ends with .xlsx", "Give --output run.xlsx."
        )
    with read_run(*located(run, store)) as stored:
        if path and (
            is_book or (not format and path.suffix.lower() in (".yaml", ".yml") and not path.is_dir())
        ):
            from soda_core.api.workbooks import export_model, export_workbook

            export_workbook(stored, path, table) if is_book else export_model(stored, path)
            return Written({"run": stored.name, "files": [str(path)]})
        return Written({"run": stored.name, "files": export_run(stored, path, as_json, table)})
