"""What one more machine, unit of demand or point of probability would cost.

The model is changed, and the plan is fitted to it by one descent. The unchanged model gets the same descent on the
same draws, so most of the sample's error cancels. Choices among few whole numbers, such as the other machine counts,
stay as they are. Nothing here is certified.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from soda_core.errors import InputError
from soda_core.modelfile.loading import rebuilt
from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.local import LocalSearch, Machinery, Sample
from soda_core.search.descent.sizing import Samples
from soda_core.search.margins import suits_margins
from soda_core.search.margins.margin_tasks import Refit
from soda_core.simulation.batches import Workspace
from soda_core.simulation.streams import Stream

logger = logging.getLogger("soda_net")

_POINT = 0.01
# A large demand is raised by this share, since one unit would be lost in a descent's tolerance.
_DEMAND_SHARE = 0.01
# In `Problem.work`: the largest model to try, and what all the changes that are tried may add up to.
_MOST_WORK, _ALL_WORK, _MOST_CHANGES = 20_000, 80_000, 12


class _Change(NamedTuple):
    kind: str  # demand, machine or probability
    name: str
    amount: float
    overrides: Mapping[str, Any]
    most: float = math.inf  # an idle machine costs only itself, wherever the descent ends


def margins(problem: Problem, x: Array, result: Mapping[str, Any], seed: int) -> list[dict[str, Any]]:
    """`change` is in the objective, for each unit. It is null where no plan was found."""
    sign = -1 if problem.maximize else 1
    found: list[dict[str, Any]] = [
        {"kind": "probability", "name": name, "change": sign * entry["cost_per_point"]}
        for name, entry in result["constraints"].items()
        if "cost_per_point" in entry
    ]
    if problem.work > _MOST_WORK or problem.averaged.any() or problem.is_opaque:
        return found
    changes = list(_changes(problem, result))[: min(_ALL_WORK // problem.work, _MOST_CHANGES)]
    if not changes:
        return found
    fitter = _Fitter(problem, x, seed)
    if (usual := fitter.cost(problem)) is None:
        logger.warning(
            "machines and demands are not priced, since no descent from the plan holds on its sample"
        )
        return found
    for change in changes:
        changed = rebuilt(problem, change.overrides) if change.overrides else problem
        cost = fitter.cost(changed, change.name if change.kind == "probability" else None)
        rise = None if cost is None else sign * min(cost - usual, change.most) / change.amount
        found.append({"kind": change.kind, "name": change.name, "change": rise})
    return sorted(found, key=lambda row: row["kind"])


def _changes(problem: Problem, result: Mapping[str, Any]) -> Iterator[_Change]:
    groups = result.get("resources", {})
    if problem.stations and not problem.horizon and _can_be_rebuilt(problem):
        for name in sorted(groups, key=lambda name: -groups[name]["peak_load"]):
            count, is_cost = groups[name]["count"], result["objective_metric"] == "cost"
            own = groups[name]["cost"] / count if count and is_cost else math.inf
            yield _Change("machine", name, 1, {f"{name}.count": count + 1}, own)
        for item, entry in (problem.source or {}).get("demand", {}).items():
            amount = entry.get("amount") if isinstance(entry, dict) else entry
            if isinstance(amount, int | float | str) and item in result["delivery"]:
                more = max(round(_DEMAND_SHARE * result["metrics"][f"{item}.demand"]["mean"]), 1)
                yield _Change("demand", item, more, {f"demand.{item}": f"({amount}) + {more}"})
    for name, entry in result["constraints"].items() if not problem.integer.all() else ():
        if entry["binding"] and "cost_per_point" not in entry and entry["required"] + _POINT < 1:
            yield _Change("probability", name, 1, {})


def _can_be_rebuilt(problem: Problem) -> bool:
    """The installed plugins must build the very model that was stored."""
    try:
        is_same = problem.source is not None and rebuilt(problem, {}).fingerprint == problem.fingerprint
    except InputError:
        is_same = False
    if not is_same:
        logger.warning(
            "machines and demands are not priced, since the model cannot be built again as it was stored."
            " If it needs a plugin from a file, give its --plugin"
        )
    return is_same


class _Fitter:
    def __init__(self, problem: Problem, x: Array, seed: int) -> None:
        self._plan = dict(zip((control.label for control in problem.controls), x.tolist(), strict=True))
        self._problem, self._stream = problem, partial(Stream, seed, "margins")

    @cached_property
    def _sample(self) -> Sample:
        samples = Samples(
            Machinery(self._problem).structure, self._problem.probabilities, self._stream, 0, False
        )
        return samples.small()._replace(tolerance=1e-5, effort=0.5)

    @np.errstate(all="ignore")
    def cost(self, problem: Problem, raised: str | None = None) -> float | None:
        required = problem.probabilities + [_POINT * (chance.name == raised) for chance in problem.chances]
        plan = [self._plan.get(control.label, control.low) for control in problem.controls]
        x = np.clip(plan, problem.low, problem.high)
        workspace = Workspace(problem)
        if suits_margins(problem):
            return Refit(self._stream(""), -np.log(required), 1.0, x).run(workspace)
        start = workspace.built(Machinery).structure.surrogate.lifted.extend(x)
        search = LocalSearch(workspace, self._sample._replace(probabilities=required), start)
        optimum = search.descend(search.refit(start))
        return optimum.cost if optimum and optimum.plausible else None
