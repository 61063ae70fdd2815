"""plan and promise."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import soda_core
from soda_core.cli import importing as i
from soda_core.cli import options as o
from soda_core.cli.running import run_and_show
from soda_core.errors import InputError
from soda_core.files.text import parse_number


def plan(
    files: i.Files,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.xlsx", help="Write the plan to this workbook."),
    ] = None,
    periods: Annotated[
        int | None, typer.Option(metavar="WEEKS", help="How far to plan. 26 by default.")
    ] = None,
    fill_rate: i.FillRate = None,
    from_run: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="RUN", help="Start from this run's settings and flags, and list the changes."
        ),
    ] = None,
    forecast_error: i.ForecastError = None,
    holding_rate: i.HoldingRate = None,
    start: i.Start = None,
    dates: i.Dates = None,
    save_model: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Write the model to this new file too.")
    ] = None,
    demand: i.Demand = None,
    week_h: i.WeekHours = None,
    top: i.Top = None,
    currency: i.Currency = None,
    column: i.Column = None,
    columns: i.Columns = None,
    save_columns: i.SaveColumns = None,
    time_unit: i.TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: i.Encoding = None,
    rows: o.Rows = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    confidence: o.Confidence = 0.99,
    options: o.Options = None,
    name: o.Name = None,
    note: o.Note = None,
    workers: o.Workers = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    full: o.Full = False,
    as_json: o.Json = False,
) -> None:
    """Turn a planner's workbook into this week's orders, with a certified fill rate."""
    run = partial(
        soda_core.plan,
        files,
        output,
        periods=periods,
        from_run=from_run,
        save_model=save_model,
        seed=seed,
        time_limit=time_limit,
        confidence=confidence,
        options=o.pairs(options, "--option"),
        name=name,
        note=note,
        workers=workers,
        **i.reading(locals()),
    )
    run_and_show(run, as_json, store, plugins, full)


def promise(
    order: Annotated[
        list[str],
        typer.Argument(metavar="PART=N...", help="The further order, which ships whole.", show_default=False),
    ],
    period: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="By when, where the plan's first week is 1. By default, the earliest."
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="WEEK|DATE", help="The same, as a week's number or a date such as 2027-03-01."),
    ] = None,
    probability: Annotated[float, typer.Option(help="The chance that a promise needs.")] = 0.95,
    run: Annotated[
        str | None, typer.Option("--run", metavar="RUN", help="The plan. The latest by default.")
    ] = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Say whether a further order can be promised, by when, and what limits it."""
    amounts: dict[str, float] = {}
    for part, text in i.pairs(order, "promise", "PART=N"):
        if (amount := parse_number(text)) is None:
            raise InputError(f"'{text[:40]}' is no amount of '{part}'", "Write it with no thousands marks.")
        amounts[part] = amounts.get(part, 0) + (int(amount) if amount.is_integer() else amount)
    answer = soda_core.promise(
        amounts, period, by=by, run=run, probability=probability, plugins=plugins or (), store=store
    )
    o.show(answer, as_json)
