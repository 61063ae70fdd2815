"""What a race or a sweep says of its runs as a whole."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soda_core.problem.problem import Problem
from soda_core.results.figures import guarantee, statistic
from soda_core.simulation.mean_bounds import mean_margin
from soda_core.simulation.tally import Moments


def subject(problems: Sequence[Problem]) -> dict[str, Any]:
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


def standing(name: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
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
