"""Starting and resuming runs."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from soda_core.errors import InputError, SodaError, as_command
from soda_core.execution import environment
from soda_core.execution.control import GRACE_SECONDS, PATIENCE_SECONDS, Control, OutOfTime
from soda_core.execution.executors import Executor
from soda_core.execution.workers import make_executor
from soda_core.files.documents import Document
from soda_core.files.text import parse_duration
from soda_core.history.provenance import check_plugins
from soda_core.history.reading import FINISHED, StoredRun, open_run
from soda_core.history.storing import StorePath, open_store
from soda_core.model.declarations import check_probability
from soda_core.model.loading import PathLike, Source, load
from soda_core.model.mistakes import warn_if_low
from soda_core.model.problem import Array, Problem
from soda_core.notices import collected, repeat
from soda_core.plugins.registry import Registry
from soda_core.runs.ledger import Update
from soda_core.runs.plans import Plan, read_plan
from soda_core.runs.result import Result
from soda_core.runs.runner import Runner
from soda_core.runs.whatif import choose_seed
from soda_core.search.algorithm import Algorithm
from soda_core.search.checking import check_suited
from soda_core.search.facts import facts_of
from soda_core.simulation.batches import Workspace
from soda_core.stopping import abandonable, watched
from soda_storage.store import Store
from soda_storage.writer import Writer, encode

T = TypeVar("T")
logger = logging.getLogger("soda_net")

# The first second of reading is mostly imports, and is not taken from a short time limit.
_START_UP_SECONDS = 1.0


class _NotReadInTime(SodaError):
    exit_status = 3


def optimize(
    model: Source,
    *,
    algorithm: str | None = None,
    seed: int | None = None,
    time_limit: float | str | None = None,
    confidence: float = 0.99,
    options: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    start: Plan | None = None,
    solver: str | None = None,
    store: StorePath = "soda-net.db",
    plugins: Iterable[PathLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Update], None] | None = None,
) -> Result:
    """Find the cheapest plan that meets every probability, and certify it on fresh replications.

    `time_limit` is seconds, or text such as "3d". `start` is a plan to start from. Ctrl-C saves the run
    and raises KeyboardInterrupt.
    """
    if not isinstance(algorithm, str | None):
        raise InputError(
            f"the algorithm is given by its name, not as {algorithm!r}",
            "So that a run can be resumed, your own comes from a plugin: give its file in plugins=[…], to Model if"
            " you use that, or install it.",
        )
    _check_progress(progress)
    limit = _seconds(time_limit)
    problem, reading = _read_within(limit, lambda: load(model, overrides=overrides, plugins=plugins))
    with collected(problem.warnings) as warnings:
        registry = problem.registry or Registry()
        name = algorithm or ("soda-box" if problem.simulator else "soda-plus")
        method = make_algorithm(registry, name, options or {}, problem)
        if problem.simulator and method.calls_apart:
            problem = replace(problem, calls_apart=True)
        settings: dict[str, Any] = {
            "confidence": check_probability(confidence, "confidence"),
            "solver": _checked_solver(problem, solver),
            "start": problem.start if start is None else read_plan(problem, start),
            "seed": choose_seed(seed),
        }
        warn_if_low(confidence, "the confidence")
        control = Control(reading)
        with (
            working(problem, control, workers, scheduler) as executor,
            open_store(store, create=True) as opened,
            create_run(opened, problem, method, warnings=warnings, **settings) as writer,
        ):
            return Runner(writer, method, executor, control, progress, warnings).run(limit)


def create_run(
    store: Store,
    problem: Problem,
    algorithm: Algorithm,
    *,
    seed: int,
    confidence: float = 0.99,
    solver: str | None = None,
    start: Array | None = None,
    warnings: Sequence[str] = (),
) -> Writer:
    giver = problem.registry.table("algorithms").get(algorithm.name) if problem.registry else None
    settings = {
        "options": algorithm.model_dump(mode="json"),
        "confidence": confidence,
        "solver": solver,
        "start": None if start is None else start.tolist(),
        "warnings": list(warnings),
        "fingerprint": problem.fingerprint,
        "algorithm_plugin": giver[1]._asdict() if giver else None,
    }
    return Writer.create(
        store,
        problem.to_json(),
        kind="optimize",
        model=problem.name,
        algorithm=algorithm.name,
        seed=seed,
        settings=encode(settings),
        environment=encode(environment.describe(problem)),
        time_limit=None,
    )


def resume(
    run: str | None = None,
    *,
    time_limit: float | str | None = None,
    options: Mapping[str, Any] | None = None,
    store: StorePath = "soda-net.db",
    plugins: Iterable[PathLike] = (),
    as_stored: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Update], None] | None = None,
) -> Result:
    """Continue a run, the latest by default. A finished run returns its result, unless it is given more to do.

    For an unfinished run, `time_limit` replaces its total; a finished one gets that much more. `options` change
    the algorithm's from here on, such as a simulator's `budget`.
    """
    _check_progress(progress)
    limit = _seconds(time_limit)
    extend = limit is not None or bool(options)
    if not extend:
        with open_run(store, run) as stored:  # for reading only, so that an archived store will do
            if stored.row["status"] in FINISHED:
                repeat(stored.warnings())
                return Result(stored.result())
    with (
        collected() as warnings,
        open_store(store, write=True) as opened,
        Writer(opened, opened.run(run, "optimize")["run"]) as writer,
    ):
        stored = StoredRun(opened, writer.row)
        with stored.blaming_damage():
            row, finished = writer.row, writer.row["status"] in FINISHED
            repeat(stored.warnings())
            if finished and not extend:
                return Result(stored.result() | {"warnings": warnings})
            registry = Registry.with_files(plugins)
            problem, reading = _read_within(limit, lambda: check_plugins(stored.problem, registry, as_stored))
            changed = stored.progress().get("options", {}) | dict(options or {})
            method = _stored_algorithm(stored, registry, problem, changed)
            if finished:  # its old limit is used up
                total = None if limit is None else limit + row["seconds"]
            else:
                total = row["time_limit"] if limit is None else limit
            control = Control(row["seconds"] + reading)
            with working(problem, control, workers, scheduler) as executor:
                runner = Runner(writer, method, executor, control, progress, warnings)
                return runner.run(total, extend, changed)


def _read_within(limit: float | None, read: Callable[[], T]) -> tuple[T, float]:
    """What was read, and the working time that it took."""
    began = time.monotonic()

    def check() -> None:
        if limit is not None and time.monotonic() - began > limit + GRACE_SECONDS:
            raise OutOfTime

    try:
        with watched(check, PATIENCE_SECONDS):
            return abandonable(read), max(time.monotonic() - began - _START_UP_SECONDS, 0.0)
    except OutOfTime:
        raise _NotReadInTime(
            f"the time limit of {limit:g} s ran out while the model was being read\n  Give it more time."
        ) from None


@contextmanager
def working(
    problem: Problem, control: Control, workers: int | None, scheduler: str | None
) -> Iterator[Executor]:
    # Linear algebra rounds by its number of threads, and workers have one.
    with (
        control.catching_signals(slow=problem.simulator is not None),
        threadpool_limits(1),
        np.errstate(all="warn", under="ignore"),  # NumPy's defaults: a caller's may raise
        closing(make_executor(Workspace(problem, control.check), workers, scheduler)) as executor,
    ):
        yield executor


def make_algorithm(registry: Registry, name: str, options: Mapping[str, Any], problem: Problem) -> Algorithm:
    kind = registry.find("algorithms", name)[0]
    check_suited(kind, problem)
    given = Document(
        {key.replace("-", "_"): value for key, value in options.items()}, {(): (f"options of {name}", None)}
    )
    algorithm: Algorithm = given.validate(kind, "option")
    algorithm.check_model(facts_of(problem))
    return algorithm


def _stored_algorithm(
    stored: StoredRun, registry: Registry, problem: Problem, changed: Mapping[str, Any]
) -> Algorithm:
    name, plugin = stored.row["algorithm"], stored.settings["algorithm_plugin"]
    if name not in registry.table("algorithms"):
        hint = (
            f"Add --plugin {as_command(plugin['path'])}."
            if plugin["path"]
            else f"Install {plugin['distribution']}."
        )
        raise InputError(
            f"the plugin '{plugin['name']}', which gives the algorithm '{name}', is missing", hint
        )
    if registry.find("algorithms", name)[1].version != plugin["version"]:
        logger.warning(
            "the plugin '%s', which gives the algorithm, has changed since the run began", plugin["name"]
        )
    return make_algorithm(registry, name, stored.settings["options"] | dict(changed), problem)


def _check_progress(progress: object) -> None:
    if progress and not callable(progress):
        raise InputError(
            f"progress is a function that takes each Update, not {progress!r}", "Try progress=print."
        )


def _seconds(time_limit: float | str | None) -> float | None:
    if isinstance(time_limit, str):
        return parse_duration(time_limit)
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise InputError(f"a time limit must be above 0, not {time_limit}")
    return None if time_limit is None else float(time_limit)


def _checked_solver(problem: Problem, solver: str | None) -> str | None:
    if solver not in (None, "ipopt") and not problem.simulator:
        from soda_core.solvers.approximation import check_solver

        check_solver(problem, str(solver))
    return solver
