"""The losses that a run has seen. A certificate's sample may miss them, and its bound on a mean must not."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem
from soda_core.simulation.tally import Shape, Tally

# A slack more than this many of the certificate's sds below its mean is no part of its ordinary noise.
_ORDINARY_SDS = 6.0
# A loss is this many times as far below the certificate's mean as its plan's usual slack is.
_DEPTH = 4.0
# A lone call has no usual slack. The lower quartile of this many plans, as far from the answer, stands in.
_COMPARED = 21


class _Plan(NamedTuple):
    x: Array
    batches: list[list[Shape]]  # each has a shape for every constraint


class Losses:
    """What the batches of a run show of each constraint on a mean or a CVaR."""

    def __init__(
        self, problem: Problem, batches: Iterable[Mapping[Any, Any]], controls: Callable[[int], Array]
    ) -> None:
        self._problem = problem
        by_candidate: dict[int, list[list[Shape]]] = defaultdict(list)
        for row in batches if problem.averaged.any() else ():
            by_candidate[row["candidate"]].extend(Tally.from_json(json.loads(row["tally"]))._shapes_by_call())
        plans: dict[bytes, _Plan] = {}
        for candidate, shapes in by_candidate.items():
            x = controls(candidate)
            plans.setdefault(x.tobytes(), _Plan(x, [])).batches.extend(shapes)
        self._plans = list(plans.values())

    def if_random(self) -> list[float | None]:
        """For each constraint, the least slack of a simulator's calls, if it has ever varied at one plan."""
        found: list[float | None] = []
        for row in range(len(self._problem.chances)):
            calls = [
                {batch[row].mean for batch in plan.batches if all(shape.size == 1 for shape in batch)}
                for plan in self._plans
            ]
            found.append(min(set().union(*calls)) if any(len(values) > 1 for values in calls) else None)
        return found

    def bearing_on(self, x: Array, tally: Tally) -> list[float | None]:
        """For each constraint, the worst slack seen that could also befall the plan of this certificate."""
        if not self._plans:
            return []
        spans = np.maximum(self._problem.high - self._problem.low, 1e-300)
        plans = sorted(self._plans, key=lambda plan: float(np.sum(((plan.x - x) / spans) ** 2)))
        found: list[float | None] = []
        for row, (own, least) in enumerate(zip(tally.slack_shapes, self.if_random(), strict=True)):
            seen = [[batch[row] for batch in plan.batches if batch[row].size] for plan in plans]
            losses = _losses(own, list(filter(None, seen))) if self._problem.averaged[row] else []
            # A sample that never varied gives nothing to compare with.
            found.append(min(losses + ([] if own.squares or least is None else [least]), default=None))
        return found


def _losses(own: Shape, plans: list[list[Shape]]) -> list[float]:
    """The slacks that were bad luck, and not a bad plan. The plans come nearest first."""
    usual = [sorted(shape.mean for shape in shapes)[len(shapes) // 2] for shapes in plans]
    found = []
    for place, shapes in enumerate(plans):
        least, expected = min(shape.least for shape in shapes), usual[place]
        if own.mean - least <= _ORDINARY_SDS * own.moments.variance**0.5:
            continue
        if sum(shape.size for shape in shapes) == 1:
            first = max(min(place - _COMPARED // 2, len(plans) - _COMPARED), 0)
            others = sorted(usual[first : first + _COMPARED])
            expected = others[(len(others) + 2) // 4]
        if own.mean - least > _DEPTH * (own.mean - expected):
            found.append(least)
    return found
