"""compare and sweep."""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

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
    names = [*(subjects or ()), *(against or ())]
    if against or len(names) != 1:
        if algorithms or plot:
            raise InputError("--algorithm and --plot are for a race, which takes one model and no plans")
        study = _plans(
            subjects or [], against or [], settings, plugins or [], store, replications, seed, confidence
        )
        from soda_core.report.versus import side_by_side

        o.emit(study, as_json, side_by_side)
        return
    from soda_core.cli.progress import watching
    from soda_core.files.text import parse_duration
    from soda_core.model.loading import load
    from soda_core.report import charts, study_views
    from soda_core.runs import studies

    charts.check_image_path(plot or "compare.svg")
    problem = load(names[0], overrides=o.pairs(settings, "--set"), plugins=plugins or ())
    names = [
        name.strip() for text in algorithms or studies.usual_algorithms(problem) for name in text.split(",")
    ]
    with watching() as progress:
        study = studies.compare(
            problem,
            names,
            range(seed, seed + seeds),
            parse_duration(time_limit),
            store,
            confidence=confidence,
            workers=workers,
            progress=progress,
        )
    study["plot"] = str(plot or _unused_name(store, "compare"))
    o.emit(study, as_json, study_views.comparison)
    study_views.plot_comparison(study, study["plot"])
    if not any(entry["certified"] for entry in study["algorithms"]):
        raise typer.Exit(3)


def _plans(
    subjects: list[str],
    against: list[str],
    settings: list[str] | None,
    plugins: list[Path],
    store: Path,
    replications: int | None,
    seed: int,
    confidence: float,
) -> dict[str, Any]:
    """A first argument that is no run is the model for the files. With no argument, the latest run comes first."""
    from soda_core.model.declarations import check_probability
    from soda_core.model.loading import load
    from soda_core.plugins.registry import Registry
    from soda_core.runs import versus
    from soda_core.runs.whatif import choose_seed

    problem, names = None, [*subjects, *against] if subjects else [None, *against]
    if subjects and not versus.is_run(subjects[0], store):
        problem, names = load(subjects[0], overrides=o.pairs(settings, "--set"), plugins=plugins), names[1:]
    elif settings:
        raise InputError(
            "--set changes a model, and a run keeps its own", "Name the model, and then the plans."
        )
    if len(names) < 2:
        raise InputError(
            "a comparison needs two plans or more",
            "For the latest run against a file of controls: soda-net compare --against today.csv",
        )
    plans = versus.entrants(names, problem, store, Registry.with_files(plugins))
    return versus.side_by_side(
        plans, replications, choose_seed(seed), check_probability(confidence, "confidence")
    )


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
    from soda_core.model.overrides import split_setting
    from soda_core.report import charts, study_views
    from soda_core.runs import studies
    from soda_core.runs.whatif import choose_seed

    charts.check_image_path(plot or "sweep.svg")
    name, values = split_setting(over)
    with watching() as progress:
        study = studies.sweep(
            model,
            name,
            _values(values),
            o.pairs(settings, "--set"),
            plugins or (),
            algorithm=algorithm,
            seed=choose_seed(seed),  # one seed for all, so that the frontier is smooth
            time_limit=time_limit,
            confidence=confidence,
            options=o.pairs(options, "--option"),
            workers=workers,
            scheduler=scheduler,
            store=store,
            progress=progress,
        )
    study["plot"] = str(plot or _unused_name(store, "sweep"))
    o.emit(study, as_json, study_views.frontier)
    study_views.plot_frontier(study, study["plot"])
    if not any(point["status"] == "certified" for point in study["points"]):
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
