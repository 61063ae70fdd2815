"""The plans behind what a user gives to be compared: runs, results, mappings and files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from soda_core.api.result import Result, located
from soda_core.errors import InputError
from soda_core.planning.outcomes import todays_plan
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array, Problem
from soda_core.results.estimates import certifies
from soda_core.runs.given_plans import Plan, read_plan
from soda_core.runs.history.stored_run import StoredRun, read_run
from soda_core.runs.history.storing import StorePath, open_store
from soda_core.runs.plan_comparison import Entrant


def is_run(subject: object, store: StorePath) -> bool:
    """Whether it is a stored run, and not a model."""
    if not isinstance(subject, str) or os.path.isfile(subject) or not Path(store).is_file():
        return False
    with open_store(store) as opened:
        return bool(opened.matching(subject))


def entrants(
    subjects: Sequence[Plan | None], problem: Problem | None, store: StorePath, registry: Registry
) -> list[Entrant]:
    """A run brings its own model, and None is the latest. Other plans are for the given model, or the first run's."""
    runs = [_run(subject, store, registry) for subject in subjects]
    model = problem or next((run.problem for run in runs if run), None)
    if model is None:
        raise InputError("these plans have no model", "Give the model first, or a run.")
    beside = None if problem else next(run for run in runs if run)
    return [
        run or _given({} if subject is None else subject, number, model, beside)
        for number, (subject, run) in enumerate(zip(subjects, runs, strict=True), 1)
    ]


def _given(plan: Plan, number: int, model: Problem, beside: Entrant | None) -> Entrant:
    """Beside a run, a plan need only say where it differs."""
    return _completed(_name(plan, number), model, read_plan(model, plan, partial=beside is not None), beside)


def _completed(name: str, model: Problem, x: Array, beside: Entrant | None) -> Entrant:
    assumed = [model.controls[index].label for index in np.flatnonzero(np.isnan(x))]
    whole = np.where(np.isnan(x), beside.x, x) if beside else x
    return Entrant(name, model, whole, assumed=assumed)


def _name(plan: Plan | None, number: int) -> str:
    return os.fspath(plan) if isinstance(plan, str | os.PathLike) else f"plan {number}"


def _means_a_run(text: str, store: StorePath) -> bool:
    """Text that is neither a run nor a file is reported as what it looks like."""
    return not (os.path.exists(text) or Path(text).suffix) or is_run(text, store)


def _run(subject: Plan | None, store: StorePath, registry: Registry) -> Entrant | None:
    if isinstance(subject, Result) and "run" in subject:
        place = located(subject, None)
    elif subject is None or (isinstance(subject, str) and _means_a_run(subject, store)):
        place = store, subject
    else:
        return None
    with read_run(*place) as stored:
        if (own := _answer(stored)) is None:
            raise InputError(f"run {stored.name} has no plan yet")
        return own._replace(problem=replace(own.problem, registry=registry))


def _answer(stored: StoredRun) -> Entrant | None:
    if (answer := stored.answer()) is None:
        return None
    is_certified = certifies(stored.problem, answer)
    return Entrant(stored.row["name"] or stored.name, stored.problem, answer.x, is_certified)


def with_today(stored: StoredRun) -> list[Entrant]:
    """A run's plan, and the settings that its model gives under `today`. A simulator is never called unasked."""
    problem = stored.problem
    x = todays_plan(problem, np.full(len(problem.controls), np.nan))
    own = None if x is None or problem.simulator else _answer(stored)
    return (
        [own, _completed("what the model gives as today's settings", problem, x, own)]
        if own and x is not None
        else []
    )


def with_start(stored: StoredRun) -> list[Entrant]:
    """A run's plan, and the one that it was given to start from."""
    start, problem = stored.settings.get("start"), stored.problem
    is_hint = problem.start is not None and start == problem.start.tolist()  # the model's own, for the search
    if start is None or is_hint or problem.simulator or (own := _answer(stored)) is None:
        return []
    return [own, Entrant("start", problem, np.array(start, dtype=float))]
