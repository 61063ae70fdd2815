"""Several runs as one study: algorithms side by side, or one setting swept."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from soda_core.errors import InputError
from soda_core.history.reading import StoredRun
from soda_core.history.records import history
from soda_core.history.storing import StorePath, open_store
from soda_core.model.loading import PathLike, load
from soda_core.model.problem import Problem
from soda_core.plugins.registry import Registry
from soda_core.results.figures import guarantee, statistic
from soda_core.runs.api import make_algorithm, optimize
from soda_core.runs.plans import read_plan
from soda_core.runs.result import Result
from soda_core.search.checking import is_suited
from soda_core.simulation.means import mean_margin
from soda_core.simulation.tally import Moments

_USUAL_ALGORITHMS = ("soda-plus", "g-soda")


def usual_algorithms(problem: Problem) -> list[str]:
    """Those that can take the model. If none can, the first, which will say why."""
    registry = problem.registry or Registry()
    suited = [name for name in _USUAL_ALGORITHMS if is_suited(registry.find("algorithms", name)[0], problem)]
    return suited or [_USUAL_ALGORITHMS[0]]


def _subject(problems: Sequence[Problem]) -> dict[str, Any]:
    """What a study's figures are of. The level of a statistic is null where a sweep varies it."""
    first = problems[0]
    shared: Mapping[str, float | None] | None = statistic(first)
    if shared and any(problem.statistic != first.statistic for problem in problems):
        shared = dict.fromkeys(shared)
    return {
        "model": first.name,
        "sense": "maximize" if first.maximize else "minimize",
        "statistic": shared,
        "guarantee": "exact" if all(guarantee(problem) == "exact" for problem in problems) else "approximate",
    }


def compare(
    problem: Problem,
    algorithms: Sequence[str],
    seeds: Sequence[int],
    time_limit: float,
    store: StorePath,
    **settings: Any,
) -> dict[str, Any]:
    """Each algorithm on each seed, one run at a time, at the same time limit."""
    for name in algorithms:
        make_algorithm(problem.registry or Registry(), name, {}, problem)
    runs: dict[str, list[dict[str, Any]]] = {name: [] for name in algorithms}
    for seed in seeds:
        for name in runs:
            result = optimize(
                problem, algorithm=name, seed=seed, time_limit=time_limit, store=store, **settings
            )
            with open_store(store) as opened:
                events = history(StoredRun(opened, opened.run(result.run), problem))
            runs[name].append(
                {key: result[key] for key in ("run", "seed", "status", "objective", "seconds")}
                | {"history": events}
            )
    return {
        **_subject([problem]),
        "time_limit": time_limit,
        "algorithms": [_standing(name, results) for name, results in runs.items()],
    }


def _standing(name: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Costs are over the certified seeds alone: an infeasible plan's cost means nothing."""
    certified = [run for run in runs if run["status"] == "certified"]
    costs = np.array([run["objective"]["mean"] for run in certified])
    firsts = [next(event["seconds"] for event in run["history"] if event["certified"]) for run in certified]
    objective: dict[str, float | None] | None = None
    if certified:
        mean = float(costs.mean())
        margin = mean_margin(Moments(len(costs), mean, float(np.sum((costs - mean) ** 2))), 0.025)
        objective = (
            {"mean": mean, "low": mean - margin, "high": mean + margin}
            if len(costs) > 1
            else {"mean": mean, "low": None, "high": None}
        )
    return {
        "algorithm": name,
        "certified": len(certified),
        "seeds": len(runs),
        "seconds_to_first_certified": float(np.median(firsts)) if firsts else None,
        "objective": objective,
        "runs": runs,
    }


def sweep(
    model: PathLike,
    setting: str,
    values: Sequence[float],
    overrides: Mapping[str, Any],
    plugins: Iterable[Path],
    **settings: Any,
) -> dict[str, Any]:
    """Optimise at each value of one setting, starting from the plan for the value before."""
    # All are read first, so that a bad value stops the sweep before any long work.
    problems = [_load_at(model, overrides, setting, value, plugins) for value in values]
    if len(set(values)) > 1 and len({problem.fingerprint for problem in problems}) == 1:
        raise InputError(
            f"'{setting}' has no effect on the model",
            "Sweep something that the objective or a constraint uses.",
        )
    points: list[dict[str, Any]] = []
    last: tuple[Problem, Result] | None = None
    for value, problem in zip(values, problems, strict=True):
        result = optimize(problem, start=_carried_over(*last, problem) if last else None, **settings)
        last = (problem, result) if result.status == "certified" else last
        keys = ("run", "status", "objective", "controls", "constraints")
        points.append({"value": value} | {key: result[key] for key in keys})
    return {**_subject(problems), "setting": setting, "points": points}


def _load_at(
    model: PathLike, overrides: Mapping[str, Any], setting: str, value: float, plugins: Iterable[Path]
) -> Problem:
    try:
        return load(model, overrides={**overrides, setting: value}, plugins=plugins)
    except InputError as error:
        error.cause = f"at {setting}={value:g}, {error.cause}"
        raise


def _carried_over(old: Problem, result: Result, new: Problem) -> dict[str, Any] | None:
    kinds = [[(item.label, item.integer, item.step) for item in each.controls] for each in (old, new)]
    if kinds[0] != kinds[1]:
        return None
    return new.named(np.clip(read_plan(old, result), new.low, new.high))
