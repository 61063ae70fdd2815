"""g-SODA's inflation in brief: starts for descent, and a first plan that holds, from a few solves."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.simulation.batches import Workspace
from soda_core.simulation.pilot import Spreads, slack_quantiles
from soda_core.simulation.streams import Stream
from soda_core.solvers.approximation import Approximation

Inflated = tuple[Array, Array]  # a plan, and the thresholds that gave it
_SAME = 1e-3  # as a share of each control


class MeanPlan(NamedTuple):
    x: Array
    is_solved: bool  # if not, it is only a shop's plan with room to spare


@dataclass(frozen=True)
class SolveAtMeans:
    """A task: solve with no thresholds."""

    start: Array
    solver: str | None

    def run(self, workspace: Workspace) -> MeanPlan | None:
        approximation, problem = workspace.built(Approximation, self.solver), workspace.problem
        has_room = problem.having(Role.COUNT).any() or problem.having(Role.LOT).any()
        roomy = approximation.with_room(self.start) if has_room else None
        zeros = np.zeros(len(problem.relations))
        if plain := _solve(approximation, self.solver, zeros, self.start if roomy is None else roomy):
            return MeanPlan(plain[0], True)
        return None if roomy is None else MeanPlan(roomy, False)


def distinct(found: Iterable[MeanPlan | None]) -> list[MeanPlan]:
    kept: list[MeanPlan] = []
    for plan in filter(None, found):
        if not any(np.allclose(plan.x, other.x, rtol=_SAME, atol=0.0) for other in kept):
            kept.append(plan)
    return kept


@dataclass(frozen=True)
class Inflate:
    """A task: solve again, with thresholds as if each slack were normal."""

    start: MeanPlan
    levels: Array  # for each relation, the probability to reach
    stream: Stream
    solver: str | None

    def run(self, workspace: Workspace) -> Inflated:
        x, zeros = self.start.x, np.zeros(len(self.levels))
        if not self.start.is_solved:
            return x, zeros
        approximation = workspace.built(Approximation, self.solver)
        pilot = Spreads(x, self.stream).run(workspace)
        thresholds = approximation.slacks(x) - pilot.means + special.ndtri(self.levels) * pilot.sds
        return _solve(approximation, self.solver, np.nan_to_num(thresholds), x) or (x, zeros)


@dataclass(frozen=True)
class Reinflate:
    """A task: solve once more, with thresholds from the slacks' own quantiles at the start."""

    start: Array
    levels: Array
    stream: Stream
    solver: str | None
    size: int

    def run(self, workspace: Workspace) -> Inflated | None:
        approximation = workspace.built(Approximation, self.solver)
        quantiles = slack_quantiles(workspace, self.start, self.stream, self.size, self.levels)
        if not np.isfinite(quantiles).all():
            return None
        return _solve(approximation, self.solver, approximation.slacks(self.start) - quantiles, self.start)


def _solve(approximation: Approximation, solver: str | None, thresholds: Array, x: Array) -> Inflated | None:
    solution = (approximation.solve if solver else approximation.solve_locally)(thresholds, x)
    return (solution.x, thresholds) if solution.status == "solved" else None
