"""Smooth solves by Ipopt, through CasADi. The solver is built once; thresholds and bounds vary."""

from typing import Any

import casadi
import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array, Problem
from soda_core.solvers.symbolic import Solution, is_linear_node, translate
from soda_core.solvers.vectors import most_variables
from soda_core.stopping import checkpoint, must_stop

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "inputs_check": False,  # it warns whenever fixed integers outnumber the free variables
}
_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # a formula may be undefined a hair outside its bounds
}
# Past both of these, Ipopt estimates the curvature from its own steps: a Hessian would take seconds to build.
_MOST_CONTROLS_IN_A_TERM, _MOST_HESSIAN_WORK = 30, 200_000


def _hessian_is_cheap(graph: Graph, values: list[Any], variables: casadi.SX) -> bool:
    """Building takes a pass through the graph for each control of the widest nonlinear term."""
    widths = (
        most_variables(value, variables) if node.size else width
        for node, width, value in zip(graph.nodes, graph.widths(), values, strict=True)
        if not is_linear_node(graph, node)
    )
    widest = max(widths, default=0)
    return widest <= _MOST_CONTROLS_IN_A_TERM or widest * graph.operations <= _MOST_HESSIAN_WORK


class Lookout(casadi.Callback):  # type: ignore[misc]
    """Called at each iteration, with none of its numbers. An answer of 1 ends the solve."""

    def __init__(self) -> None:
        super().__init__()
        self.construct("lookout", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(must_stop())]


def options(lookout: Lookout, **own: Any) -> dict[str, Any]:
    """CasADi's, with some of Ipopt's own. The caller must keep the lookout alive."""
    return _OPTIONS | {"ipopt": _IPOPT_OPTIONS | own, "iteration_callback": lookout}


class Ipopt:
    """Integer variables are relaxed, unless their bounds fix them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        reach = np.maximum(np.maximum(np.abs(problem.low), np.abs(problem.high)), 1e-300)
        # A bound of 1e9 on a control that may be 0 says little about its size.
        self._scale = np.where((reach > 100) & (problem.low * problem.high <= 0), 10 * np.sqrt(reach), reach)
        scaled = casadi.SX.sym("x", len(reach))
        values = translate(problem.graph, casadi.vertsplit(scaled * self._scale), casadi)
        outputs = [problem.objective, *problem.relations, *(limit.slack for limit in problem.limits)]
        rows = casadi.SX(casadi.vertcat(*(values[node] for node in outputs)))
        self._weights = self._row_weights(scaled, rows)
        rows = casadi.densify(rows * self._weights)
        program = {"x": scaled, "f": rows[0], "g": rows[1:, 0]}
        curvature = "exact" if _hessian_is_cheap(problem.graph, values, scaled) else "limited-memory"
        self._lookout = Lookout()
        settings = options(self._lookout, hessian_approximation=curvature)
        self._solver = casadi.nlpsol("mean_value", "ipopt", program, settings)
        self._upper = [np.inf] * len(problem.relations) + [
            0.0 if limit.equality else np.inf for limit in problem.limits
        ]

    def _row_weights(self, scaled: casadi.SX, rows: casadi.SX) -> Array:
        """Ipopt scales down rows with large slopes, but not up those with tiny ones."""
        middle = (0.6 * self.problem.low + 0.4 * self.problem.high) / self._scale
        slopes = casadi.Function("slopes", [scaled], [casadi.jacobian(rows, scaled)])(middle)
        largest = np.zeros(rows.shape[0])
        np.maximum.at(largest, slopes.sparsity().row(), np.abs(np.nan_to_num(slopes.nonzeros())))
        return 1 / np.where(largest > 0, np.minimum(largest, 1.0), 1.0)

    def solve(self, thresholds: Array, start: Array, low: Array, high: Array) -> Solution:
        """The thresholds are those of the relations, and may go on to some of the limits. The rest are 0."""
        lower = np.pad(thresholds, (0, len(self._upper) - len(thresholds))) * self._weights[1:]
        answer = self._solver(
            x0=start / self._scale, lbx=low / self._scale, ubx=high / self._scale, lbg=lower, ubg=self._upper
        )
        checkpoint()  # a solve that met a stop has ended early
        raw = self._solver.stats()["return_status"]
        x = np.clip(np.nan_to_num(answer["x"].full().ravel() * self._scale), low, high)
        rows, objective = answer["g"].full().ravel(), float(answer["f"]) / self._weights[0]
        # At a kink Ipopt may not see that it has converged; a feasible point still serves.
        feasible = np.all((rows >= lower - 1e-5) & (rows <= np.array(self._upper) + 1e-5)) and np.isfinite(
            objective
        )
        if raw != "Invalid_Number_Detected" and (feasible or self._solver.stats()["success"]):
            return Solution("solved", x, objective, raw)
        return Solution("infeasible" if raw == "Infeasible_Problem_Detected" else "failed", x, np.inf, raw)
