"""`soda-net turnaround`. Models are imported inside the commands, because Pyomo is slow to load."""

import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from soda_core import InputError, parse_duration
from soda_turnaround.loading import examples, load_site
from soda_turnaround.output import present
from soda_turnaround.results import Aims
from soda_turnaround.site import Site
from soda_turnaround.tables import Plan

if TYPE_CHECKING:
    from soda_turnaround.solving import Solver

app = typer.Typer(
    help="Plan maintenance turnarounds across a site.", no_args_is_help=True, add_completion=False
)

TIME_LIMIT, GAP, SOLVER, STORE = "10m", 0.001, "highs", Path("soda-net.db")
_POINTS = 5


def _refuse_nan(number: float | None) -> float | None:
    if number is not None and math.isnan(number):
        raise typer.BadParameter("it is not a number")
    return number


def _share(help_text: str) -> object:
    return Option(min=0, max=1, callback=_refuse_nan, metavar="SHARE", help=help_text)


Source = Annotated[str, Argument(metavar="SITE", help="A site file, or the name of an example.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
TimeLimit = Annotated[str, Option(metavar="TIME", help="Time for all solves together, such as 90s or 1h.")]
Gap = Annotated[float, _share("Stop a solve once it is proved to be this close to the best.")]
SolverName = Annotated[str, Option("--solver", metavar="NAME", help="highs, scip, gurobi or xpress.")]
Csv = Annotated[Path | None, Option(metavar="FOLDER", file_okay=False, help="Write every table here.")]
Report = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, help="Write an HTML page with charts.")
]
Store = Annotated[Path, Option(metavar="FILE", help="The store that keeps the runs.")]


class Method(StrEnum):
    sequential = "sequential"
    simultaneous = "simultaneous"
    both = "both"


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _solver(name: str, gap: float, time_limit: str) -> Callable[[], "Solver"]:
    """The time counts from now. Only the usual solver is sure to exist, so any other is tried at once."""
    deadline = time.monotonic() + parse_duration(time_limit)

    def make() -> "Solver":
        from soda_turnaround.solving import Solver

        return Solver(name, gap, deadline, _say)

    if name != SOLVER:
        make()
    return make


def _run(site: Site, store: Path, solver: Callable[[], "Solver"], **asked: Any) -> Plan:
    from soda_turnaround.runs import Request, start_run

    if store != STORE or os.access(store if store.exists() else ".", os.W_OK):
        return start_run(store, site, Request(**asked), solver, _say)
    _say(f"warning: {store} cannot be written, so this run is not kept")
    with tempfile.TemporaryDirectory() as folder:
        return start_run(Path(folder, store), site, Request(**asked), solver, _say)


@app.command()
def frequency(
    source: Source,
    time_limit: TimeLimit = TIME_LIMIT,
    gap: Gap = 0,
    solver: SolverName = SOLVER,
    store: Store = STORE,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
) -> None:
    """How often to maintain each equipment group, and whether together, as major and minor, or apart."""
    site = load_site(source)
    plan = _run(site, store, _solver(solver, gap, time_limit), study="frequency")
    present(site, plan, as_json, csv, report)


@app.command()
def long_term(
    source: Source,
    rolling: Annotated[bool, Option("--rolling", help="Start from the site's present state.")] = False,
    level_profit: Annotated[
        float | None, _share("Every quarter earns this share of the mean quarter.")
    ] = None,
    least_peak: Annotated[
        float | None, _share("Give up this share of profit to lower the peak crew.")
    ] = None,
    level_production: Annotated[
        float | None, _share("Give up this share of profit to keep the plants' rates level.")
    ] = None,
    trade_off: Annotated[
        int | None,
        Option(
            min=0, max=50, metavar="N", help="Points on the curve of profit against risk; 5 with --report."
        ),
    ] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    gap: Gap = GAP,
    solver: SolverName = SOLVER,
    store: Store = STORE,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
) -> None:
    """Schedule turnarounds over years: as a cycle that repeats, or on a rolling horizon."""
    site = load_site(source)
    asked = {
        "study": "rolling" if rolling else "cyclic",
        "aims": Aims(level_profit, least_peak, level_production),
    }
    points = _POINTS * (report is not None) if trade_off is None else trade_off
    plan = _run(site, store, _solver(solver, gap, time_limit), trade_off=points, **asked)
    present(site, plan, as_json, csv, report)


@app.command()
def resume(
    run: Annotated[str, Argument(help="A run, or the start of its name.")] = "latest",
    time_limit: TimeLimit = TIME_LIMIT,
    gap: Gap = GAP,
    solver: SolverName = SOLVER,
    store: Store = STORE,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
) -> None:
    """Continue a run from what it last saved, or show the plan of a finished one."""
    from soda_turnaround.runs import resume_run

    present(*resume_run(store, run, _solver(solver, gap, time_limit), _say), as_json, csv, report)


@app.command()
def medium_term(
    source: Source,
    method: Annotated[
        Method, Option(help="Schedule first, schedule with production, or both.")
    ] = Method.both,
    max_schedules: Annotated[int, Option(min=1, help="List at most this many of least makespan.")] = 50,
    time_limit: TimeLimit = TIME_LIMIT,
    gap: Gap = GAP,
    solver: SolverName = SOLVER,
    store: Store = STORE,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
) -> None:
    """Schedule the coming turnarounds so that crews cover overruns, and plan production around them."""
    site = load_site(source)
    asked = {"study": "medium-term", "method": method.value, "most_schedules": max_schedules}
    plan = _run(site, store, _solver(solver, gap, time_limit), **asked)
    present(site, plan, as_json, csv, report)


@app.command("examples")
def show_examples(
    name: Annotated[str | None, Argument(help="The example to print, to copy into a file.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the example sites, or print one."""
    files = examples()
    if name is None:
        print(json.dumps(list(files)) if as_json else "\n".join(files))
    elif name not in files:
        raise InputError(f"unknown example '{name}'", f"Choose from: {', '.join(files)}.")
    elif as_json:
        print(json.dumps(load_site(files[name]).document.data))
    else:
        print(files[name].read_text(encoding="utf-8"), end="")
