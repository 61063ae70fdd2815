"""compare: plans on the same random numbers, or algorithms at an equal time limit."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from soda_core.api.entrants import entrants, is_run
from soda_core.api.parts import ComparedPlan, Standing
from soda_core.api.reply import Reply
from soda_core.api.running import optimize, seconds_of
from soda_core.errors import InputError
from soda_core.model.builder import Model
from soda_core.modelfile.loading import PathLike, Source, load
from soda_core.plugins.registry import Registry
from soda_core.problem.declarations import check_probability
from soda_core.problem.problem import Problem
from soda_core.report import frames, study_views
from soda_core.report.blocks import Block
from soda_core.report.versus import side_by_side
from soda_core.results.studies import standing, subject
from soda_core.runs import plan_comparison
from soda_core.runs.algorithm_choice import Chosen, make_algorithm
from soda_core.runs.given_plans import Plan
from soda_core.runs.history.records import history
from soda_core.runs.history.stored_run import StoredRun
from soda_core.runs.history.storing import USUAL_STORE, StorePath, open_store
from soda_core.runs.ledger import Update
from soda_core.runs.starting import choose_seed
from soda_core.search.checking import is_suited

_USUAL_ALGORITHMS = ("soda-plus", "g-soda")


class Comparison(Reply):
    """What `compare` returns."""

    model: str
    sense: str
    plans: list[ComparedPlan]
    """Each with its `objective`, and the `difference` of that from the first plan's. A race has none."""
    same_model: bool
    replications: int
    algorithms: list[Standing]
    """Of a race: how many seeds each `certified`, its mean `objective`, and its `runs`."""
    time_limit: float

    def to_frame(self) -> Any:
        """A pandas DataFrame, with a row for each plan or algorithm."""
        if "plans" in self:
            return frames.of_entries(self["plans"], "name", "certified", "objective", "difference")
        keys = ("certified", "seeds", "seconds_to_first_certified", "objective")
        return frames.of_entries(self["algorithms"], "algorithm", *keys)

    def plot(self, output: PathLike | None = None) -> Any:
        """A Matplotlib figure of a race's costs against time, also saved if a file is named."""
        if "plans" in self:
            raise InputError(
                "only a race of algorithms has a plot", "For plans, use write_report with against=."
            )
        return study_views.plot_comparison(self._content, output)

    def _blocks(self) -> Iterable[Block]:
        return (side_by_side if "plans" in self else study_views.comparison)(self._content)


def compare(
    *subjects: Source | Plan | None,
    replications: int | None = None,
    algorithms: Sequence[Chosen] = (),
    seeds: int = 3,
    time_limit: float | str = 20,
    seed: int = 1,
    confidence: float = 0.99,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PathLike] = (),
    workers: int | None = 1,
    store: StorePath = USUAL_STORE,
    progress: Callable[[Update], None] | None = None,
) -> Comparison:
    """Simulate runs and plans on the same random numbers; or, given only a model, race `algorithms` on it.

    A plan is a result, a mapping or a file. It is for the first run's model, or for a model that comes first.
    In a race, each algorithm has the `time_limit` on each of so many `seeds`, counted from `seed`.
    """
    given: list[Any] = [each for item in subjects for each in (item if isinstance(item, list) else [item])]
    has_model = (
        bool(given)
        and isinstance(given[0], str | os.PathLike | Model | Problem)
        and not is_run(given[0], store)
    )
    if len(given) == 1 and has_model:
        problem = load(given[0], overrides=overrides, plugins=plugins)
        settings = {"confidence": confidence, "workers": workers, "progress": progress}
        return _race(problem, algorithms, range(seed, seed + seeds), seconds_of(time_limit), store, settings)
    if algorithms:
        raise InputError("algorithms are for a race, which takes one model and no plans")
    if overrides and not has_model:
        raise InputError(
            "--set changes a model, and a run keeps its own", "Name the model, and then the plans."
        )
    model = load(given.pop(0), overrides=overrides, plugins=plugins) if has_model else None
    if len(given) < 2:
        raise InputError(
            "a comparison needs two plans or more",
            "For the latest run against a file of controls: soda-net compare --against today.csv",
        )
    plans = entrants(given, model, store, Registry.with_files(plugins))
    level = check_probability(confidence, "confidence")
    return Comparison(plan_comparison.side_by_side(plans, replications, choose_seed(seed), level))


def _race(
    problem: Problem,
    algorithms: Sequence[Chosen],
    seeds: range,
    limit: float | None,
    store: StorePath,
    settings: Mapping[str, Any],
) -> Comparison:
    """One run at a time. If none of the usual algorithms suits the model, the first says why."""
    if not seeds:
        raise InputError("a race needs at least one seed")
    registry = problem.registry or Registry()
    usual = [name for name in _USUAL_ALGORITHMS if is_suited(registry.find("algorithms", name)[0], problem)]
    field: dict[str, Chosen] = {}
    for chosen in algorithms or usual or _USUAL_ALGORITHMS[:1]:
        name = make_algorithm(registry, chosen, {}, problem).name
        if field.setdefault(name, chosen) != chosen:
            raise InputError(f"two algorithms are named '{name}'", "Give one of them another name.")
    runs: dict[str, list[dict[str, Any]]] = {name: [] for name in field}
    for seed in seeds:
        for name, chosen in field.items():
            result = optimize(problem, algorithm=chosen, seed=seed, time_limit=limit, store=store, **settings)
            with open_store(store) as opened:
                events = history(StoredRun(opened, opened.run(result.run), problem))
            keys = ("run", "seed", "status", "objective", "seconds")
            runs[name].append({key: result[key] for key in keys} | {"history": events})
    standings = [standing(name, results) for name, results in runs.items()]
    return Comparison({**subject([problem]), "time_limit": limit, "algorithms": standings})
