"""plan and promise."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from soda_core.api import parts
from soda_core.api.importing import check_model_target, import_shop
from soda_core.api.reply import Reply
from soda_core.api.result import Result, Run
from soda_core.api.running import optimize
from soda_core.api.workbooks import planned, whole_plan
from soda_core.errors import InputError, as_command, unknown
from soda_core.files.output import open_output
from soda_core.files.workbook_output import check_replaceable, is_workbook_name, write_workbook
from soda_core.modelfile.loading import PathLike
from soda_core.notices import collected, logger
from soda_core.planning.calendar import Calendar
from soda_core.planning.changes import carried_over
from soda_core.planning.releases import items_of
from soda_core.planning.weekly import loop_of
from soda_core.plugins.registry import Registry
from soda_core.problem.declarations import check_probability
from soda_core.report import plan_words
from soda_core.report.blocks import Block
from soda_core.report.plan_book import plan_pages
from soda_core.runs.history.storing import USUAL_STORE, StorePath
from soda_core.runs.ledger import Update

_USUAL_PERIODS = 26
# A weekly job. More effort gains about 1% of what the stock costs, and takes several times as long.
_OPTIONS = {"effort": 0.25, "margin_cost": 0.01}
_KEEP = 0.005
_MOST_ORDERED, _MOST_SURE = 1e9, 0.9999


class WeeklyPlan(Result):
    """What `plan` returns: its run's result, and [what the workbook holds](../planning.md#json)."""

    releases: list[parts.Release]
    release_now: list[dict[str, Any]]
    service: dict[str, dict[str, Any]]
    totals: dict[str, Any]
    settings: list[dict[str, Any]]
    load: dict[str, dict[str, list[float]]]
    problems: list[dict[str, Any]]
    changes: list[dict[str, Any]]
    from_run: str
    weeks: list[dict[str, Any]]
    output: str | None

    def _blocks(self) -> Iterable[Block]:
        return plan_words.in_terminal(self._content)


class Promise(Reply):
    """What `promise` returns."""

    run: str
    order: dict[str, float]
    period: int
    can_promise: bool
    probability: float
    """That it ships whole by then, if it is planned in that `way`."""
    lower_bound: float
    required: float
    way: dict[str, int]
    """It joins the forecasts of `over` periods in equal parts, up to a `period`."""
    service_kept: bool
    fill_rates: dict[str, float]
    """The other customers', with the order."""
    earliest_period: int | None
    limit: dict[str, str] | None
    """Its `name`, and its `kind`: resource, part or lead time. `limits` has all that stand in the way."""
    limits: list[dict[str, str]]

    def _blocks(self) -> Iterable[Block]:
        return plan_words.promised(self._content)


def plan(
    files: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    periods: int | None = None,
    from_run: Run = None,
    save_model: PathLike | None = None,
    seed: int | None = None,
    time_limit: float | str | None = None,
    confidence: float = 0.99,
    options: Mapping[str, Any] | None = None,
    name: str | None = None,
    note: str | None = None,
    store: StorePath = USUAL_STORE,
    workers: int | None = None,
    progress: Callable[[Update], None] | None = None,
    **reading: Any,
) -> WeeklyPlan:
    """From a planner's workbook to this week's orders: `import_shop` with periods, `optimize`, and `export`.

    `reading` is for `import_shop`, such as `fill_rate=0.98`. With `from_run`, the search starts from that run's
    settings, and the flags of its import hold unless others are given.
    """
    target = _checked_target(output, save_model)
    earlier = None if from_run is None else planned(from_run, None if isinstance(from_run, Result) else store)
    if earlier:
        reading = _with_earlier((earlier.problem.source or {}).get("imported_with") or {}, reading)
    if periods is None:
        periods = loop_of(earlier.problem).periods if earlier else _USUAL_PERIODS
    with collected() as warnings:
        imported = import_shop(files, periods=periods, **reading)
        assert imported._problem is not None
        problem = imported._problem()
        start = earlier and carried_over(problem, earlier.problem, earlier.x)
        if earlier and not start:
            logger.warning(
                "most of these parts are not in run %s, so the search starts afresh", earlier.result["run"]
            )
        if save_model is not None:
            with open_output(save_model) as file:
                file.write(imported.text)
        result = optimize(
            problem,
            seed=seed,
            time_limit=time_limit,
            confidence=confidence,
            options={**_OPTIONS, **({"keep": _KEEP} if start else {}), **(options or {})},
            start=start or None,
            name=name,
            note=note,
            store=store,
            workers=workers,
            progress=progress,
        )
    content = whole_plan(planned(result, None), earlier) | {
        "output": target and str(target),
        "warnings": warnings,
    }
    if target:
        _write(target, content, store)
    return WeeklyPlan(content, problem.set_names, store)


def _checked_target(output: PathLike | None, model: PathLike | None) -> Path | None:
    if model is not None:
        check_model_target(Path(model))
    if output is None:
        return None
    if not is_workbook_name(target := Path(output)):
        raise InputError(
            "a plan is written as a workbook", "End the name with .xlsx, or use --json.", str(target)
        )
    check_replaceable(target)
    return target


def _with_earlier(flags: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in given.items() if value not in (None, {})}
    columns = {"earlier_columns": flags["columns"]} if "columns" in flags else {}
    return {key: value for key, value in flags.items() if key != "columns"} | columns | own


def _write(target: Path, content: Mapping[str, Any], store: StorePath) -> None:
    try:
        write_workbook(target, plan_pages(content))
    except InputError as error:
        flags = [] if os.fspath(store) == os.fspath(USUAL_STORE) else ["--store", os.fspath(store)]
        command = as_command("soda-net", "export", content["run"], "--output", str(target), *flags)
        error.hint = f"{error.hint or ''} The plan is saved. To write it: {command}".strip()
        raise


def promise(
    order: Mapping[str, float],
    period: int | None = None,
    *,
    by: int | date | str | None = None,
    run: Run = None,
    probability: float = 0.95,
    plugins: Iterable[PathLike] = (),
    store: StorePath | None = None,
) -> Promise:
    """Whether a further order, such as {"DV-10": 400}, ships whole by a `period` with the others' service kept.

    It is for the settings of a `run`, the latest by default. `by` gives the period as a week's number or a date.
    With neither, it answers for the earliest.
    """
    from soda_core.planning.promising import Promising

    if check_probability(probability) > _MOST_SURE:
        raise InputError(f"the probability of a promise has a limit of {_MOST_SURE}")
    problem, x, result = planned(run, store)
    if not order:
        raise InputError("a promise is for an order, such as DV-10=400")
    for item, amount in order.items():
        if item not in (supplied := {supply.item for supply in loop_of(problem).supplies}):
            raise unknown("part", item, [it for it in items_of(problem) if it in supplied])
        if not (isinstance(amount, int | float) and math.isfinite(amount) and 0 < amount <= _MOST_ORDERED):
            raise InputError(
                f"the order for '{item}' must be above 0 and at most {_MOST_ORDERED:g}, not {amount}"
            )
    if by is not None and period is not None:
        raise InputError("--by and --period say the same", "Keep one.")
    period = period if by is None else Calendar(problem).period_of(str(by))
    if period is not None and not 1 <= period <= (last := loop_of(problem).periods):
        raise InputError(
            f"the plan has periods 1 to {last}, and no period {period}", "Period 1 is its first week."
        )
    if result["status"] != "certified":
        logger.warning(
            "run %s is not certified, so neither is the service that a promise keeps", result["run"]
        )
    promising = Promising(problem, x, result, order, probability, Registry.with_files(plugins))
    return Promise({"run": result["run"], **promising.answer(period)})
