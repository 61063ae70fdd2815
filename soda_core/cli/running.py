"""optimize, resume and simulate."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import soda_core
from soda_core.cli import options as o
from soda_core.errors import InputError, as_command


def run_and_show(
    start: Callable[..., Any], as_json: bool, store: Path, plugins: list[Path] | None, full: bool = False
) -> None:
    from soda_core.cli.progress import watching
    from soda_core.execution.run_control import Interrupted

    try:
        with watching() as progress:
            result = start(progress=progress, store=store)
    except Interrupted as interruption:
        with suppress(OSError):  # after SIGHUP there may be no terminal
            o.summarise(interruption.result, as_json, full)
            flags = [] if store == o.DEFAULT_STORE else ["--store", str(store)]
            flags += [word for path in plugins or () for word in ("--plugin", str(path))]
            command = as_command("soda-net", "resume", interruption.result.run, *flags)
            print(f"Saved. To go on: {command}", file=sys.stderr)
        raise typer.Exit(interruption.exit_status) from None
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    o.summarise(result, as_json, full)
    if result.status != "certified":
        if as_json:
            from soda_core.report import plan_words
            from soda_core.report.terminal import as_text
            from soda_core.report.verdict import verdict

            is_weekly = "releases" in result
            blocks = [plan_words.verdict(result.to_dict())] if is_weekly else verdict(result.to_dict())
            print(as_text(blocks), file=sys.stderr)
        raise typer.Exit(3)


def optimize(
    model: o.Model,
    algorithm: o.Algorithm = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    confidence: o.Confidence = 0.99,
    settings: o.Settings = None,
    options: o.Options = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this result or mapping of controls.")
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For the mean-value model: ipopt, highs, scip or any Pyomo solver."
        ),
    ] = None,
    name: o.Name = None,
    note: o.Note = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    full: o.Full = False,
    as_json: o.Json = False,
) -> None:
    """Find the cheapest plan that meets every probability, and certify it."""
    run = partial(
        soda_core.optimize,
        model,
        algorithm=algorithm,
        seed=seed,
        time_limit=time_limit,
        confidence=confidence,
        overrides=o.pairs(settings, "--set"),
        options=o.pairs(options, "--option"),
        start=start,
        solver=solver,
        name=name,
        note=note,
        workers=workers,
        scheduler=scheduler,
        plugins=plugins or (),
    )
    run_and_show(run, as_json, store, plugins, full)


def resume(
    run: o.Run = None,
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A new total for an unfinished run; more time for a finished one."),
    ] = None,
    options: o.Options = None,
    as_stored: Annotated[
        bool, typer.Option("--as-stored", help="Go on with the stored model though a plugin has changed.")
    ] = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    full: o.Full = False,
    as_json: o.Json = False,
) -> None:
    """Continue an interrupted run, or extend a finished one."""
    if _is_passed_on(run, store, ["--time-limit", time_limit] if time_limit else [], as_json, bool(options)):
        return
    run_and_show(
        partial(
            soda_core.resume,
            run,
            time_limit=time_limit,
            options=o.pairs(options, "--option"),
            as_stored=as_stored,
            workers=workers,
            scheduler=scheduler,
            plugins=plugins or (),
        ),
        as_json,
        store,
        plugins,
        full,
    )


def _is_passed_on(run: str | None, store: Path, flags: list[str], as_json: bool, has_options: bool) -> bool:
    """A run of a plugin's own kind goes to that plugin's `resume` command, if it has one."""
    from soda_core.plugins.registry import Registry
    from soda_core.runs.history.storing import open_store

    with open_store(store) as opened:
        rows = opened.matching(run or "")
    if not rows or (run and len(rows) > 1) or any(row["kind"] == "optimize" for row in rows):
        return False
    found = Registry().table("commands").get(rows[-1]["kind"])
    group = typer.main.get_command(found[0].load()) if found else None
    if (command := getattr(group, "commands", {}).get("resume")) is None:
        return False
    if has_options:
        raise InputError(
            f"run {rows[-1]['run']} belongs to `soda-net {rows[-1]['kind']}`, which takes no --option"
        )
    arguments = [rows[-1]["run"], "--store", str(store), *flags, *["--json"] * as_json]
    command.main(arguments, standalone_mode=False)
    return True


def simulate(
    model: o.Model,
    controls: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A result, or a mapping of controls, if the model has any."),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(
            help="100,000 by default; 100 of a simulator; more for an analysis, a quantile or a CVaR."
        ),
    ] = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.99,
    settings: o.Settings = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plugins: o.Plugins = None,
    store: Annotated[
        Path | None, typer.Option(hidden=True)
    ] = None,  # accepted so that scripts can pass it to any command
    full: o.Full = False,
    as_json: o.Json = False,
) -> None:
    """What if: estimate a plan's cost and probabilities, or analyse a model that has no controls."""
    from soda_core.execution.run_control import Interrupted

    try:
        result = soda_core.simulate(
            model,
            controls,
            replications=replications,
            seed=seed,
            confidence=confidence,
            overrides=o.pairs(settings, "--set"),
            plugins=plugins or (),
            workers=workers,
            scheduler=scheduler,
        )
    except Interrupted as interruption:
        raise typer.Exit(interruption.exit_status) from None
    o.summarise(result, as_json, full)
