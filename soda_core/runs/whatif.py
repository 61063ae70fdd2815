"""Simulating one plan. Nothing is stored."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from soda_core.certificate.certificate import Method, closed_probabilities, judge
from soda_core.certificate.sample_sizes import least_size
from soda_core.errors import InputError, some
from soda_core.execution.pacing import Pacer
from soda_core.execution.run_control import RunControl
from soda_core.execution.workers import make_executor
from soda_core.problem.problem import Array, Problem
from soda_core.results.estimates import estimates
from soda_core.results.figures import warn_if_approximate
from soda_core.results.periods import by_period
from soda_core.runs.given_plans import Plan, read_plan
from soda_core.simulation.batches import Workspace, random_metrics, split
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail, Merger

_USUAL_SIZE, _USUAL_CALLS = 100_000, 100
# An exponential's 5% point is then within 0.3% in all but one run of a thousand.
_LARGEST_ANALYSIS = 25_000_000
# In `Problem.work`'s unit: a few seconds, and what a value's moments and percentiles take.
_ANALYSIS_WORK, _WORK_TO_REPORT = 10**10, 60


def plan_of(problem: Problem, controls: Plan | None) -> Array:
    if controls is None and (free := [item.name for item in problem.controls if item.low < item.high]):
        raise InputError(
            f"the model has controls, and no values are given for them: {some(list(dict.fromkeys(free)))}",
            "Give --controls FILE, with a result or a mapping of controls.",
        )
    return problem.low if controls is None else read_plan(problem, controls)


def _usual_size(problem: Problem) -> int:
    if problem.simulator:
        return _USUAL_CALLS
    if problem.loop:
        return min(max(_ANALYSIS_WORK // problem.work, least_size(problem) // 2), _USUAL_SIZE * 10)
    if problem.controls and not problem.tails:
        return _USUAL_SIZE
    work = problem.work + _WORK_TO_REPORT * random_metrics(problem)
    least = max(_USUAL_SIZE, least_size(problem) // 10 if problem.tails else 0)
    return max(min(_ANALYSIS_WORK // work, _LARGEST_ANALYSIS), least)


def estimate(
    problem: Problem,
    x: Array,
    replications: int | None,
    seed: int,
    confidence: float,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Any]:
    control = RunControl()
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
        **by_period(problem, x, seed),
        "replications": size,
        "seconds": round(control.seconds, 3),
        "faults": evidence.tally.faults,
    }
