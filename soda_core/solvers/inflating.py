"""g-SODA's inflation in brief: starts for descent, and a first plan that holds, from a few solves."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from soda_core.model.problem import Array
from soda_core.simulation.batches import Workspace
from soda_core.simulation.pilot import Spreads, slack_quantiles
from soda_core.simulation.streams import Stream
from soda_core.solvers.approximation import Approximation

Inflated = tuple[Array, Array]  # a plan, and the thresholds that gave it


@dataclass(frozen=True)
class Inflate:
    """A task: solve at the means, then with thresholds as if each slack were normal."""

    start: Array
    levels: Array  # for each relation, the probability to reach
    stream: Stream
    solver: str | None

    def run(self, workspace: Workspace) -> Inflated | None:
        approximation = workspace.built(Approximation, self.solver)
        zeros = np.zeros(len(self.levels))
        roomy = approximation.with_room(self.start) if workspace.problem.resources else None
        plain = _solve(approximation, self.solver, zeros, self.start if roomy is None else roomy)
        if plain is None:
            return None if roomy is None else (roomy, zeros)
        x, pilot = plain[0], Spreads(plain[0], self.stream).run(workspace)
        thresholds = approximation.slacks(x) - pilot.means + special.ndtri(self.levels) * pilot.sds
        return _solve(approximation, self.solver, np.nan_to_num(thresholds), x) or plain


@dataclass(frozen=True)
class Reinflate(Inflate):
    """A task: solve once more, with thresholds from the slacks' own quantiles at the start."""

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
