"""optimize, resume and simulate."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from soda_core.api.result import Result, Run, located
from soda_core.errors import InputError
from soda_core.execution.run_control import Interrupted, RunControl
from soda_core.files.text import parse_duration
from soda_core.modelfile.loading import PathLike, Source, load
from soda_core.modelfile.mistakes import warn_if_low
from soda_core.notices import collected, repeat
from soda_core.plugins.registry import Registry
from soda_core.problem.declarations import check_probability
from soda_core.problem.problem import Problem
from soda_core.runs import whatif
from soda_core.runs.algorithm_choice import Chosen, make_algorithm, stored_algorithm
from soda_core.runs.given_plans import Plan, read_plan
from soda_core.runs.history.naming import checked_labels
from soda_core.runs.history.provenance import check_plugins
from soda_core.runs.history.stored_run import FINISHED, StoredRun, labels_of, read_run
from soda_core.runs.history.storing import USUAL_STORE, StorePath, open_store
from soda_core.runs.ledger import Update
from soda_core.runs.runner import Runner
from soda_core.runs.starting import choose_seed, create_run, read_within, working
from soda_storage.writer import Writer


def optimize(
    model: Source,
    *,
    algorithm: Chosen | None = None,
    seed: int | None = None,
    time_limit: float | str | None = None,
    confidence: float = 0.99,
    options: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    start: Plan | None = None,
    solver: str | None = None,
    name: str | None = None,
    note: str | None = None,
    store: StorePath = USUAL_STORE,
    plugins: Iterable[PathLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Update], None] | None = None,
) -> Result:
    """Find the cheapest plan that meets every probability, and certify it on fresh replications.

    `time_limit` is seconds, or text such as "3d". `start` is a plan to start from. `algorithm` is a name, an
    `Algorithm`, or a function of a `Search`. The run's `name` works wherever its id does. Ctrl-C saves the run and
    raises KeyboardInterrupt.
    """
    check_progress(progress)
    limit = seconds_of(time_limit)
    problem, reading = read_within(limit, lambda: load(model, overrides=overrides, plugins=plugins))
    with collected(problem.warnings) as warnings:
        registry = problem.registry or Registry()
        chosen = algorithm or ("soda-box" if problem.simulator else "soda-plus")
        method = make_algorithm(registry, chosen, options or {}, problem)
        problem = _with_calls_apart(problem, method.calls_apart or limit is not None)
        settings: dict[str, Any] = {
            "confidence": check_probability(confidence, "confidence"),
            "solver": _checked_solver(problem, solver),
            "start": problem.start if start is None else read_plan(problem, start),
            "seed": choose_seed(seed),
            **checked_labels(name, note, registry),
        }
        warn_if_low(confidence, "the confidence")
        control = RunControl(reading)
        with (
            working(problem, control, workers, scheduler) as executor,
            open_store(store, create=True) as opened,
            create_run(opened, problem, method, warnings=warnings, **settings) as writer,
        ):
            runner = Runner(writer, method, executor, control, progress, warnings)
            return _result(lambda: runner.run(limit), problem, store, writer)


def resume(
    run: Run = None,
    *,
    time_limit: float | str | None = None,
    options: Mapping[str, Any] | None = None,
    store: StorePath | None = None,
    plugins: Iterable[PathLike] = (),
    algorithm: Chosen | None = None,
    as_stored: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Update], None] | None = None,
) -> Result:
    """Continue a run, the latest by default. A finished run returns its result, unless it is given more to do.

    For an unfinished run, `time_limit` replaces its total; a finished one gets that much more. `options` change
    the algorithm's from here on, such as a simulator's `budget`. An `algorithm` that no plugin gave is given again.
    """
    check_progress(progress)
    limit = seconds_of(time_limit)
    store, name = located(run, store)
    extend = limit is not None or bool(options)
    if not extend:
        with read_run(store, name) as stored:  # for reading only, so that an archived store will do
            if stored.row["status"] in FINISHED:
                repeat(stored.warnings())
                return Result(stored.result(), store=store)
    with (
        collected() as warnings,
        open_store(store, write=True) as opened,
        Writer(opened, opened.run(name, "optimize")["run"]) as writer,
    ):
        stored = StoredRun(opened, writer.row)
        with stored.blaming_damage():
            row, finished = writer.row, writer.row["status"] in FINISHED
            repeat(stored.warnings())
            if finished and not extend:
                return Result(stored.result() | {"warnings": warnings}, store=store)
            registry, _ = (
                Registry.with_files(plugins),
                stored.model_text,
            )  # only this thread may read the store
            problem, reading = read_within(limit, lambda: check_plugins(stored.problem, registry, as_stored))
            changed = stored.progress().get("options", {}) | dict(options or {})
            method = stored_algorithm(stored, registry, problem, algorithm, changed)
            if finished:  # its old limit is used up
                total = None if limit is None else limit + row["seconds"]
            else:
                total = row["time_limit"] if limit is None else limit
            problem = _with_calls_apart(problem, total is not None)
            control = RunControl(row["seconds"] + reading)
            with working(problem, control, workers, scheduler) as executor:
                runner = Runner(writer, method, executor, control, progress, warnings)
                return _result(lambda: runner.run(total, extend, changed), problem, store, writer)


def simulate(
    model: Source,
    controls: Plan | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    confidence: float = 0.99,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Estimate what a plan costs and how often it meets each constraint.

    `controls` is a result, a mapping, or a file of either; a model that has none is only analysed. By default
    there are 100,000 replications, or 100 of a simulator. An analysis, or a model with a quantile or a CVaR,
    gets as many more as a few seconds allow.
    """
    problem = load(model, overrides=overrides, plugins=plugins)
    with collected(problem.warnings) as warnings:
        x = whatif.plan_of(problem, controls)
        warn_if_low(check_probability(confidence, "confidence"), "the confidence")
        result = whatif.estimate(problem, x, replications, choose_seed(seed), confidence, workers, scheduler)
        return Result(result | {"warnings": warnings}, problem.set_names)


def _with_calls_apart(problem: Problem, is_wanted: bool) -> Problem:
    """Only a process can be stopped in the middle of a simulator's call."""
    return replace(problem, calls_apart=True) if problem.simulator and is_wanted else problem


def _result(run: Callable[[], dict[str, Any]], problem: Problem, store: StorePath, writer: Writer) -> Result:
    def labelled(content: dict[str, Any]) -> Result:
        return Result(content | labels_of(writer.row), problem.set_names, store)

    try:
        return labelled(run())
    except Interrupted as interruption:
        interruption.result = interruption.result and labelled(interruption.result)
        raise


def check_progress(progress: object) -> None:
    if progress and not callable(progress):
        raise InputError(
            f"progress is a function that takes each Update, not {progress!r}", "Try progress=print."
        )


def seconds_of(time_limit: float | str | None) -> float | None:
    if isinstance(time_limit, str):
        return parse_duration(time_limit)
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise InputError(f"a time limit must be above 0, not {time_limit}")
    return None if time_limit is None else float(time_limit)


def _checked_solver(problem: Problem, solver: str | None) -> str | None:
    if solver not in (None, "ipopt") and not problem.is_opaque:
        from soda_core.solvers.approximation import check_solver

        check_solver(problem, str(solver))
    return solver
