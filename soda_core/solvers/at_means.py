"""The mean-value model as a sparse program. For a large model that is much quicker to build than the general form."""

from dataclasses import dataclass

import numpy as np

from soda_core.problem.rewriting import mean_value
from soda_core.simulation.batches import Workspace
from soda_core.solvers.backends.linear_programs import Limits
from soda_core.solvers.backends.program_solver import ProgramSolver
from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.lowering.algebra import UnsuitedError, Valuation
from soda_core.solvers.lowering.program import Program, Row
from soda_core.solvers.settling import settle
from soda_core.solvers.solution import Solution

# The plan is only for comparison, so its search tree is small.
_MOST_NODES = 20


@dataclass(frozen=True)
class SolveLinearAtMeans:
    """A task. It fails at once if the mean-value model is not linear."""

    seconds: float | None
    heeds_stops = True

    def run(self, workspace: Workspace) -> Solution:
        problem = mean_value(workspace.problem).unrolled
        forms, program = Forms(problem), Program(problem)
        failed = Solution("failed", problem.low, np.inf, "")
        try:
            for slack in problem.relations:
                program.require(Row(forms.sure(slack)))
            for limit in problem.limits:
                program.require(Row(forms.sure(limit.slack), limit.equality))
            program.minimise(cost := forms.sure(problem.objective))
        except UnsuitedError:
            return failed
        start, limits = program.extended(problem.middle), Limits(_MOST_NODES, self.seconds)
        if not (found := program.is_linear and ProgramSolver(program).best(start, limits)):
            return failed
        x = settle(problem, found.x[: len(problem.low)])
        return Solution("solved", x, Valuation(x.tolist())(cost), "")
