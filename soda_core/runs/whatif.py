"""Simulating one plan. Nothing is stored."""

import secrets
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

from soda_core.errors import InputError, some
from soda_core.execution.control import Control
from soda_core.execution.pacing import Pacer
from soda_core.execution.workers import make_executor
from soda_core.model.declarations import check_probability
from soda_core.model.loading import PathLike, Source, load
from soda_core.model.mistakes import warn_if_low
from soda_core.model.problem import Array, Problem
from soda_core.notices import collected
from soda_core.results.estimates import estimates
from soda_core.results.figures import warn_if_approximate
from soda_core.runs.plans import Plan, read_plan
from soda_core.runs.result import Result
from soda_core.simulation.batches import Workspace, random_metrics, split
from soda_core.simulation.certificate import Method, closed_probabilities, judge
from soda_core.simulation.kernel import Detail
from soda_core.simulation.margins import least_size
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Merger

_USUAL_SIZE, _USUAL_CALLS = 100_000, 100
# An exponential's 5% point is then within 0.3% in all but one run of a thousand.
_LARGEST_ANALYSIS = 25_000_000
# In `Problem.work`'s unit: a few seconds, and what a value's moments and percentiles take.
_ANALYSIS_WORK, _WORK_TO_REPORT = 10**10, 60


def choose_seed(seed: int | None) -> int:
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"a seed is a whole number from 0 to 2^63 - 1, and {seed} is not")
    return secrets.randbelow(2**31) if seed is None else int(seed)


def _plan(problem: Problem, controls: Plan | None) -> Array:
    if controls is None and (free := [item.name for item in problem.controls if item.low < item.high]):
        raise InputError(
            f"the model has controls, and no values are given for them: {some(list(dict.fromkeys(free)))}",
            "Give --controls FILE, with a result or a mapping of controls.",
        )
    return problem.low if controls is None else read_plan(problem, controls)


def _usual_size(problem: Problem) -> int:
    if problem.simulator:
        return _USUAL_CALLS
    if problem.controls and not problem.tails:
        return _USUAL_SIZE
    work = problem.work + _WORK_TO_REPORT * random_metrics(problem)
    least = max(_USUAL_SIZE, least_size(problem) // 10 if problem.tails else 0)
    return max(min(_ANALYSIS_WORK // work, _LARGEST_ANALYSIS), least)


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
        x = _plan(problem, controls)
        warn_if_low(check_probability(confidence, "confidence"), "the confidence")
        result = _simulate(problem, x, replications, choose_seed(seed), confidence, workers, scheduler)
        return Result(result | {"warnings": warnings})


def _simulate(
    problem: Problem,
    x: Array,
    replications: int | None,
    seed: int,
    confidence: float,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Any]:
    control = Control()
    size = _usual_size(problem) if replications is None else int(replications)
    if size < 1:
        raise InputError(f"the number of replications must be at least 1, not {size}")
    error = (1 - confidence) / max(len(problem.chances), 1)
    warn_if_approximate(problem)
    detail, merger = Detail(moments=problem.simulator is not None, metrics=True), Merger()
    with (
        control.catching_signals(),
        closing(make_executor(Workspace(problem, control.check), workers, scheduler)) as executor,
    ):
        for tally in Pacer(executor).tallies(split(problem, x, Stream(seed, "simulate", ""), size, detail)):
            merger.add(tally)
    evidence, closed = judge(problem, 0, x, merger.total(), error), closed_probabilities(problem, x)
    # The figures are the sample's own. Only the verdict heeds a closed form, as a certificate's does.
    verdict = judge(problem, 0, x, evidence.tally, error, method=Method(list(closed)))
    figures = estimates(problem, x, replace(evidence, missed=verdict.missed), confidence)
    for row, probability in closed.items():
        figures["constraints"][problem.chances[row].name]["exact"] = probability
    return {
        "model": problem.name,
        "seed": seed,
        "confidence": confidence,
        **figures,
        "replications": size,
        "seconds": round(control.seconds, 3),
        "faults": evidence.tally.faults,
    }
