"""compare and sweep."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

import soda_core
from soda_core.cli import options as o
from soda_core.errors import InputError

Plot = Annotated[
    Path | None, typer.Option("--plot", "--output", metavar="FILE", help="Draw it, as .svg, .png or .pdf.")
]

_MOST_POINTS = 1000


def compare(
    subjects: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RUN|PLAN]... | MODEL",
            help="Runs and files of controls, or one model on which to race algorithms.",
            show_default=False,
        ),
    ] = None,
    against: o.Against = None,
    replications: Annotated[int | None, typer.Option(help="For each plan. Up to 200,000 by default.")] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            "--algorithms",
            metavar="NAMES",
            help="Repeat, or join with commas. By default soda-plus and g-soda.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many seeds each algorithm runs on.")] = 3,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 1,
    time_limit: Annotated[str, typer.Option(metavar="TIME", help="For each run.")] = "20s",
    plot: Plot = None,
    confidence: o.Confidence = 0.99,
    settings: o.Settings = None,
    workers: Annotated[int, typer.Option(help="Local processes for each run.")] = 1,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Compare plans on the same random numbers, or race algorithms on a model at an equal time limit."""
    from soda_core.cli.progress import watching
    from soda_core.report.charts import check_image_path

    names: list[str | None] = [*subjects, *(against or ())] if subjects else [None, *(against or ())]
    if (algorithms or plot) and (len(names) > 1 or not subjects):
        raise InputError("--algorithm and --plot are for a race, which takes one model and no plans")
    check_image_path(plot or "compare.svg")
    with watching() as progress:
        study = soda_core.compare(
            *names,
            replications=replications,
            algorithms=[name.strip() for text in algorithms or () for name in text.split(",")],
            seeds=seeds,
            time_limit=time_limit,
            seed=seed,
            confidence=confidence,
            overrides=o.pairs(settings, "--set"),
            plugins=plugins or (),
            workers=workers,
            store=store,
            progress=progress,
        )
    if "plans" in study:
        o.show(study, as_json)
    else:
        is_certified = any(entry.certified for entry in study.algorithms)
        _show_and_plot(study, plot or _unused_name(store, "compare"), as_json, is_certified)


def sweep(
    model: o.Model,
    over: Annotated[
        str,
        typer.Option(
            metavar="NAME=VALUES",
            help="Any name that --set takes, with 4,6,8 or FROM:TO:COUNT.",
            show_default=False,
        ),
    ],
    plot: Plot = None,
    algorithm: o.Algorithm = None,
    seed: o.Seed = None,
    time_limit: Annotated[str | None, typer.Option(metavar="TIME", help="For each point.")] = None,
    confidence: o.Confidence = 0.99,
    settings: o.Settings = None,
    options: o.Options = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Optimise again and again over a parameter, a demand or the probability."""
    from soda_core.cli.progress import watching
    from soda_core.modelfile.overrides import split_setting
    from soda_core.report.charts import check_image_path

    check_image_path(plot or "sweep.svg")
    name, values = split_setting(over)
    with watching() as progress:
        study = soda_core.sweep(
            model,
            name,
            _values(values),
            algorithm=algorithm,
            seed=seed,
            time_limit=time_limit,
            confidence=confidence,
            options=o.pairs(options, "--option"),
            overrides=o.pairs(settings, "--set"),
            store=store,
            plugins=plugins or (),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    is_certified = any(point.status == "certified" for point in study.points)
    _show_and_plot(study, plot or _unused_name(store, "sweep"), as_json, is_certified)


def _show_and_plot(
    study: "soda_core.Sweep | soda_core.Comparison", plot: Path, as_json: bool, is_certified: bool
) -> None:
    """The figures come first, so that a plot which cannot be written does not lose them."""
    o.show(type(study)(study.to_dict() | {"plot": str(plot)}), as_json)
    study.plot(plot)
    if not is_certified:
        raise typer.Exit(3)


def _unused_name(store: Path, stem: str) -> Path:
    """Beside the store, and never over an earlier plot."""
    names = (store.with_name(f"{stem}-{number}.svg" if number > 1 else f"{stem}.svg") for number in count(1))
    return next(name for name in names if not name.exists())


def _values(text: str) -> list[float]:
    from soda_core.files.text import parse_number

    parts = [parse_number(part) for part in text.split(":" if ":" in text else ",")]
    numbers = [part for part in parts if part is not None]
    if len(numbers) < len(parts) or (
        ":" in text and not (len(numbers) == 3 and numbers[2] in range(2, _MOST_POINTS + 1))
    ):
        raise InputError(f"--over takes NAME=4,6,8 or NAME=FROM:TO:COUNT, and '{text}' is neither")
    if ":" in text:
        first, last, points = numbers
        numbers = [
            float(f"{first + (last - first) * index / (points - 1):.12g}") for index in range(int(points))
        ]
    return [int(number) if number.is_integer() else number for number in numbers]
