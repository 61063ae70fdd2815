"""Linear and mixed-integer linear solves of a deterministic problem, by HiGHS."""

import casadi
import numpy as np
import scipy

from soda_core.problem.problem import Array, Problem
from soda_core.solvers.backends import highs
from soda_core.solvers.symbolic import Solution, translate

# A node limit, not a time limit, so that a solve repeats exactly.
_MOST_NODES = 200


class LinearSolver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        x = casadi.SX.sym("x", len(problem.controls))
        values = translate(problem.graph, casadi.vertsplit(x), casadi)
        outputs = [problem.objective, *problem.relations, *(limit.slack for limit in problem.limits)]
        rows = casadi.SX(casadi.vertcat(*(values[node] for node in outputs)))
        # The cost apart: one dense row would make the whole Jacobian costly to work out.
        parts = [casadi.gradient(rows[0], x), casadi.jacobian(rows[1:, 0], x), rows]
        costs, slopes, constants = casadi.Function("coefficients", [x], parts)(0.0)
        self._costs, self._matrix = costs.full().ravel(), scipy.sparse.csr_array(slopes.sparse())
        self._constants = constants.full().ravel()[1:]
        self._equality = np.array(
            [False] * len(problem.relations) + [limit.equality for limit in problem.limits], dtype=bool
        )
        self._offset = float(constants[0])

    def solve(
        self, thresholds: Array, start: Array, seconds: float | None = None, gap: float = 1e-4
    ) -> Solution:
        problem = self.problem
        least = np.append(thresholds, np.zeros(len(problem.limits))) - self._constants
        # A new model each time: one that remembers its last basis answers by what it solved before.
        model = highs.linear_program(
            self._costs,
            (problem.low, problem.high),
            self._matrix,
            (least, np.where(self._equality, least, np.inf)),
            {
                "mip_max_nodes": _MOST_NODES,
                "mip_rel_gap": gap,
                "time_limit": np.inf if seconds is None else max(seconds, 0.01),
            },
            problem.integer,
        )
        model.changeObjectiveOffset(self._offset)
        x, raw = highs.solve(model), highs.ending(model)
        if x is None:
            return Solution("infeasible" if "infeasible" in raw else "failed", start, np.inf, raw)
        x = np.clip(x, problem.low, problem.high)
        return Solution("solved", x, float(self._costs @ x + self._offset), raw)
