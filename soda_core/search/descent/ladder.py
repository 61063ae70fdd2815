"""A ladder of integer plans, from cheapest to safest, found by surveying one plan's neighbours after another's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.lattice import Plans, Survey, pareto, round_work
from soda_core.search.descent.local import Endpoint, Machinery
from soda_core.simulation.batches import Workspace

# For one round, in `Problem.work`.
WORK = 3e9
# A sample's share of the full size; the most rounds on it; and how much dearer than the leader a centre may be.
STAGES = ((1 / 10, 12, 0.02), (1, 2, 0.0))
# Failures to expect in the larger sample, and the fewest that are any use.
_FAILURES, _FEWEST_FAILURES = 5000, 100
# The most plans to measure in turn, and how many standard errors short of the aim one may be.
_RUNGS, _DOUBT = 6, 1.25


def survey_size(workspace: Workspace, x: Array, is_whole: bool, tail: float, effort: float) -> int | None:
    """None if the model is not of this kind, or a sample that sees its tails is out of reach."""
    problem = workspace.problem
    many = workspace.built(Machinery).structure.strategies.surveys.applies
    if problem.tails or not (is_whole or many):  # a survey counts and averages, and does not sort
        return None
    size = int(min(effort, 4.0) * min(max(_FAILURES / tail, 200_000), WORK / round_work(workspace, x)))
    return size if size * tail >= _FEWEST_FAILURES * min(effort, 1.0) else None


class Ladder(NamedTuple):
    rungs: list[Endpoint]
    centres: list[int]  # the rungs to survey next: the leader, then those that are a little dearer and safer


@dataclass(frozen=True)
class Climb:
    """A task: one survey, and the ladder that it shows."""

    survey: Survey
    centre: Endpoint
    required: Array
    window: float
    least_saving: float  # as a share of the cost, for a rung to be worth measuring before the next, safer one

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Ladder:
        plans, aims = self.survey.run(workspace), self.survey.aims
        # In standard errors of the sample, above the aim.
        margins = ((plans.estimates - aims) / np.sqrt(aims * (1 - aims) / self.survey.size)).min(axis=1)
        margins = np.where(np.isfinite(plans.costs), margins, -np.inf)
        leader = int(np.lexsort((plans.costs, np.maximum(-margins, 0.0), plans.broken))[0])
        places, extra = self._places(plans, margins, leader), plans.costs - plans.costs[leader]
        # A plan that is a little dearer but safer may be one move from a cheaper one.
        near = [place for place in places[::-1] if 0 < extra[place] < self.window * abs(plans.costs[leader])]
        rungs = [self._optimum(workspace, plans, place, margins[place]) for place in places]
        return Ladder(rungs, [places.index(place) for place in (leader, *near)])

    def _places(self, plans: Plans, margins: Array, leader: int) -> list[int]:
        usable = np.flatnonzero((plans.broken == 0) & (margins > -_DOUBT))
        rungs: list[int] = []
        for place in usable[pareto(plans.costs[usable], margins[usable])][::-1].tolist():
            cost = plans.costs[place]
            if not rungs or plans.costs[rungs[-1]] - cost > self.least_saving * abs(cost):
                rungs.append(place)
        return list(dict.fromkeys([*rungs[::-1][:_RUNGS], leader, *rungs[:1]]))

    def _optimum(self, workspace: Workspace, plans: Plans, place: int, margin: float) -> Endpoint:
        sound, zeros = bool(plans.broken[place] == 0), [0.0] * len(self.required)
        missing = np.maximum(self.required - plans.estimates[place], 0.0).sum()
        return self.centre._replace(
            x=workspace.built(Machinery).structure.surrogate.lifted.extend(plans.x[place]).tolist(),
            cost=float(plans.costs[place]) if np.isfinite(plans.costs[place]) else self.centre.cost,
            feasible=sound and bool(margin >= 0),
            plausible=sound and bool(margin > -_DOUBT),
            violation=float(plans.broken[place] + missing),
            prices=zeros,
            offsets=zeros,
            curvature=None,
        )
