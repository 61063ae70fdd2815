"""A stored run as a planner's plan, as a workbook, or as its model's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from soda_core.api.result import Result, Run, located
from soda_core.errors import InputError
from soda_core.files.output import open_output
from soda_core.files.workbook_output import write_workbook
from soda_core.planning.changes import changes
from soda_core.planning.outcomes import is_a_plan_over_weeks, is_imported, outcomes
from soda_core.problem.problem import Array, Problem
from soda_core.report.plan_book import plan_pages
from soda_core.report.run_book import run_pages
from soda_core.runs.history.stored_run import FINISHED, StoredRun, read_run
from soda_core.runs.history.storing import StorePath


class Planned(NamedTuple):
    """A run whose model has stock."""

    problem: Problem
    x: Array
    result: Mapping[str, Any]


def planned(run: Run, store: StorePath | None) -> Planned:
    with read_run(*located(run, store)) as stored:
        if not is_a_plan_over_weeks(stored.problem):
            raise InputError(
                f"run {stored.name} is no plan over weeks",
                "Name a run of `soda-net plan`, or of a model with stock.",
            )
        if not (found := _planned(stored)):
            raise InputError(f"run {stored.name} has no plan yet", "Resume it.")
        return found


def _planned(stored: StoredRun) -> Planned | None:
    answer, result = stored.answer(), stored.result()
    is_ready = answer and is_a_plan_over_weeks(stored.problem) and result.get("delivery")
    return Planned(stored.problem, answer.x, result) if answer and is_ready else None


def whole_plan(own: Planned, earlier: Planned | None) -> dict[str, Any]:
    """The run's result, with what a planner needs."""
    content = {**own.result, **outcomes(*own)}
    if earlier:
        content["from_run"] = earlier.result["run"]
        content["changes"] = changes(own.problem, own.x, content["releases"], earlier.problem, earlier.x)
    return content


def as_weekly(result: Result) -> dict[str, Any] | None:
    """For a finished run of `plan`."""
    if not (result.status in FINISHED and "stock" in result):
        return None
    with result._read() as stored:
        own = _planned(stored) if is_imported(stored.problem) else None
    return own and whole_plan(own, None) | {"output": None}


def export_workbook(stored: StoredRun, path: Path, table: str | None) -> None:
    own = _planned(stored) if table is None else None
    own = None if own and own.result["warm_up"] else own  # a long-run answer has no orders for now
    write_workbook(path, plan_pages(whole_plan(own, None)) if own else run_pages(stored, table))


def export_model(stored: StoredRun, path: Path) -> None:
    import yaml

    if stored.problem.source is None:
        raise InputError("this run's model was built in Python, and has no file")
    with open_output(path) as file:
        yaml.safe_dump(
            dict(stored.problem.source),
            file,
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
            width=160,
        )
