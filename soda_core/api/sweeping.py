"""sweep: one run for each value of a setting."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from soda_core.api.parts import SweepPoint
from soda_core.api.reply import Reply
from soda_core.api.result import Result
from soda_core.api.running import optimize
from soda_core.errors import InputError
from soda_core.model.builder import Model
from soda_core.modelfile.loading import PathLike, Source, load
from soda_core.problem.problem import Problem
from soda_core.report import frames, study_views
from soda_core.report.blocks import Block
from soda_core.results.studies import subject
from soda_core.runs.algorithm_choice import Chosen
from soda_core.runs.given_plans import read_plan
from soda_core.runs.history.storing import USUAL_STORE, StorePath
from soda_core.runs.ledger import Update
from soda_core.runs.starting import choose_seed


class Sweep(Reply):
    """What `sweep` returns."""

    model: str
    sense: str
    setting: str
    points: list[SweepPoint]
    """Each with its `value`, `run`, `status`, `objective`, `controls` and `constraints`."""

    def to_frame(self) -> Any:
        """A pandas DataFrame, with a row for each value."""
        return frames.of_entries(self["points"], "value", "run", "status", "objective").rename_axis(
            self.setting
        )

    def plot(self, output: PathLike | None = None) -> Any:
        """A Matplotlib figure of the objective against the setting, also saved if a file is named."""
        return study_views.plot_frontier(self._content, output)

    def _blocks(self) -> Iterable[Block]:
        return study_views.frontier(self._content)


def sweep(
    model: PathLike | Callable[[Any], Source],
    over: str,
    values: Iterable[float],
    *,
    algorithm: Chosen | None = None,
    seed: int | None = None,
    time_limit: float | str | None = None,
    confidence: float = 0.99,
    options: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    store: StorePath = USUAL_STORE,
    plugins: Iterable[PathLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Update], None] | None = None,
) -> Sweep:
    """Optimise at each of the values, on one seed, starting from the plan for the value before.

    For a model file, `over` is any name that `overrides` takes. For a `Model`, give the function that builds it
    from a value; `over` then only names the axis.
    """
    if isinstance(model, Model | Problem):
        raise InputError(
            "a model that is built has no settings left", "Give the function that builds it from a value."
        )
    settings, files = dict(overrides or {}), list(plugins)

    def load_at(value: float) -> Problem:
        try:
            if callable(model):
                return load(model(value), overrides=settings, plugins=files)
            return load(model, overrides=settings | {over: value}, plugins=files)
        except InputError as error:
            error.cause = f"at {over}={value:g}, {error.cause}"
            raise

    # All are read first, so that a bad value stops the sweep before any long work.
    numbers = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not numbers or not all(isinstance(value, int | float) for value in numbers):
        raise InputError(f"a sweep takes one number or more, not {str(numbers)[:40]}")
    problems, seed = list(map(load_at, numbers)), choose_seed(seed)
    if len(set(numbers)) > 1 and len({problem.fingerprint for problem in problems}) == 1:
        raise InputError(
            f"'{over}' has no effect on the model", "Sweep something that the objective or a constraint uses."
        )
    points: list[dict[str, Any]] = []
    last: tuple[Problem, Result] | None = None
    for value, problem in zip(numbers, problems, strict=True):
        result = optimize(
            problem,
            start=_carried_over(*last, problem) if last else None,
            algorithm=algorithm,
            seed=seed,
            time_limit=time_limit,
            confidence=confidence,
            options=options,
            store=store,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        last = (problem, result) if result.status == "certified" else last
        keys = ("run", "status", "objective", "controls", "constraints")
        points.append({"value": value} | {key: result[key] for key in keys})
    return Sweep({**subject(problems), "setting": over, "points": points})


def _carried_over(old: Problem, result: Result, new: Problem) -> dict[str, Any] | None:
    kinds = [[(item.label, item.integer, item.step) for item in each.controls] for each in (old, new)]
    if kinds[0] != kinds[1]:
        return None
    return new.named(np.clip(read_plan(old, result), new.low, new.high))
