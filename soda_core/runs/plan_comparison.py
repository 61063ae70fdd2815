"""Plans side by side, on the same random numbers.

The sample is cut into sections, and each plan is simulated on each. The interval of a difference is Student's, over
the sections' differences, so it serves for a quantile, a CVaR and a simulator as well as for a mean.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from soda_core.certificate.certificate import Method, closed_probabilities, judge
from soda_core.errors import InputError
from soda_core.problem.feasibility import broken_limits
from soda_core.problem.problem import Array, Problem
from soda_core.results.estimates import estimates
from soda_core.results.service import busy_shares
from soda_core.runs.history.provenance import require_simulator
from soda_core.simulation.batches import Batch, Workspace
from soda_core.simulation.mean_bounds import mean_margin
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail, Moments, Tally, merge

_SECTIONS, _USUAL_SIZE, _LEAST_SIZE, _WORK, _USUAL_CALLS = 25, 200_000, 5000, 1e9, 100
_KEPT = ("controls", "units", "objective", "constraints", "missed", "delivery", "part_costs", "resources")
_SCALE = ("objective_unit", "period_h", "periods")


class Entrant(NamedTuple):
    name: str
    problem: Problem
    x: Array
    is_certified: bool = False
    assumed: Sequence[str] = ()  # the controls that its file left out, which are as in the run beside it


def side_by_side(
    entrants: Sequence[Entrant], replications: int | None, seed: int, confidence: float
) -> dict[str, Any]:
    """Each plan's `difference` is its objective less the first's."""
    first = entrants[0].problem
    for other in entrants:
        if (other.problem.maximize, other.problem.statistic) != (first.maximize, first.statistic):
            raise InputError(f"'{entrants[0].name}' and '{other.name}' have different kinds of objective")
    sizes = _sizes([each.problem for each in entrants], replications)
    tallies = [_simulated(each, sizes, seed) for each in entrants]
    plans = [_figures(each, merge(own), confidence) for each, own in zip(entrants, tallies, strict=True)]
    for plan, own in zip(plans[1:], tallies[1:], strict=True):
        if plan["objective"] and plans[0]["objective"]:
            mean = plan["objective"]["mean"] - plans[0]["objective"]["mean"]
            margin = _margin(own, tallies[0], confidence)
            ends = (None, None) if margin is None else (mean - margin, mean + margin)
            plan["difference"] = {"mean": mean, "low": ends[0], "high": ends[1]}
    shared = estimates(first, None, None, confidence)
    return {
        "model": first.name,
        **{key: shared[key] for key in ("sense", "statistic", "objective_metric", "objective_unit")},
        "seed": seed,
        "confidence": confidence,
        "replications": sum(sizes),
        "same_model": len({each.problem.fingerprint for each in entrants}) == 1,
        "plans": plans,
    }


def _sizes(problems: Sequence[Problem], replications: int | None) -> list[int]:
    if replications is not None and replications < 2:
        raise InputError(f"a comparison needs at least 2 replications, not {replications}")
    if any(problem.simulator for problem in problems):
        return [1] * (replications or _USUAL_CALLS)
    size = replications or int(np.clip(_WORK / max(each.work for each in problems), _LEAST_SIZE, _USUAL_SIZE))
    count = min(_SECTIONS, size)
    return [size // count + (index < size % count) for index in range(count)]


def _simulated(entrant: Entrant, sizes: Sequence[int], seed: int) -> list[Tally]:
    require_simulator(problem := entrant.problem)
    detail = Detail(moments=problem.simulator is not None, metrics=True)
    with closing(Workspace(problem)) as workspace:
        return [
            Batch(
                entrant.x, Stream(seed, "compare", str(index)), size, detail._replace(percentiles=size)
            ).run_on_common_draws(workspace)
            for index, size in enumerate(sizes)
        ]


def _figures(entrant: Entrant, tally: Tally, confidence: float) -> dict[str, Any]:
    problem, x = entrant.problem, entrant.x
    error = (1 - confidence) / max(len(problem.chances), 1)
    evidence = judge(problem, 0, x, tally, error, method=Method(list(closed_probabilities(problem, x))))
    figures = estimates(problem, x, evidence, confidence)
    short = [name for name, entry in figures["constraints"].items() if name in figures["missed"]]
    # A certified plan sits just above its probabilities, where a smaller sample proves nothing either way.
    clear = [name for name in short if _is_clearly_short(figures["constraints"][name])]
    figures["missed"] = [*broken_limits(problem, x), *clear]
    kept = {key: figures[key] for key in (*_KEPT, *_SCALE) if key in figures}
    kept |= {"busy": busy_shares(figures), "assumed": list(entrant.assumed)}
    return {"name": entrant.name, "certified": entrant.is_certified, **kept, "difference": None}


def _is_clearly_short(entry: dict[str, Any]) -> bool:
    margin = entry["estimate"] - (entry["lower_bound"] or 0.0)
    return bool(entry["estimate"] + margin < entry["required"])


def _margin(own: Sequence[Tally], first: Sequence[Tally], confidence: float) -> float | None:
    pairs = [(a.cost, b.cost) for a, b in zip(own, first, strict=True) if a.cost.size and b.cost.size]
    differences = np.array([a.mean - b.mean for a, b in pairs])
    if len(differences) < 2:
        return None
    moments = Moments(
        len(differences), float(differences.mean()), float(differences.var() * len(differences))
    )
    return mean_margin(moments, (1 - confidence) / 2)
