"""The deterministic approximation: draws at their means, and a threshold under each random slack."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.analysis.linearity import is_linear
from soda_core.problem.problem import Array, Problem
from soda_core.problem.rewriting import mean_value
from soda_core.simulation.batches import Workspace
from soda_core.solvers.backends.linear_programs import Limits
from soda_core.solvers.backends.repeated import RepeatedSolver
from soda_core.solvers.lowering.deterministic import as_program
from soda_core.solvers.lowering.domains import without_powers_of_zero
from soda_core.solvers.lowering.lifting import Lifted, lift
from soda_core.solvers.lowering.units import as_it_is, rescale, suits_whole
from soda_core.solvers.settling import settle
from soda_core.solvers.solution import Solution

# Node limits, not time limits, so that a solve repeats exactly.
_MOST_NODES = {"highs": 200, "scip": 300}


class Approximation:
    """Its public methods are in the model's own units, and the others in the solvers'."""

    def __init__(self, problem: Problem, solver: str | None = None) -> None:
        self.problem, self.mean = problem, mean_value(problem)
        if self.mean.graph.has_arrays and _takes_arrays(self.mean, solver):
            self._units = as_it_is(self.mean)
        else:
            self._units = rescale(without_powers_of_zero(self.mean.unrolled))
        self.smooth = lift(self._units.problem, every_kink=False)
        self.solver = "highs" if solver and "highs" in solver else solver or self._suited_solver()
        # A run's first local solve is asked for again at its end, as the plan at mean values.
        self._first: tuple[object, Solution] | None = None

    def _suited_solver(self) -> str:
        if is_linear(self.smooth.problem.graph, kinks_allowed=True) and is_linear(self.exact.problem.graph):
            return "highs"
        return "scip" if self.smooth.problem.integer.any() else "ipopt"

    @cached_property
    def exact(self) -> Lifted:
        return lift(self._units.problem, every_kink=True)

    @cached_property
    def _local(self) -> RepeatedSolver:
        return RepeatedSolver(as_program(self.smooth.problem))

    @cached_property
    def _whole(self) -> tuple[RepeatedSolver, str]:
        """For a solver that takes integers as they are, and with its name."""
        program = as_program(self.exact.problem)
        if self.solver == "highs":
            return RepeatedSolver(program), self.solver
        from soda_core.solvers.backends.pyomo_form import solver_name

        return RepeatedSolver(program), solver_name(self.solver)

    def _solve_whole(self, thresholds: Array, start: Array, seconds: float | None, gap: float) -> Solution:
        (solver, name), lifted = self._whole, self.exact.problem
        limits = Limits(_MOST_NODES["highs" if name == "highs" else "scip"], seconds, gap)
        solution = solver.whole(name, thresholds, self.exact.extend(start), limits)
        if solution.status != "solved":
            return solution
        return solution._replace(objective=float(lifted.graph.fixed_values(solution.x)[lifted.objective]))

    def slacks(self, x: Array) -> Array:
        """Each relation's slack at the means."""
        values = self.mean.graph.fixed_values(x)
        return np.nan_to_num([float(values[slack]) for slack in self.mean.relations])

    def solve(
        self,
        thresholds: Array,
        start: Array,
        seconds: float | None = None,
        nearest: bool = True,
        gap: float = 1e-4,
    ) -> Solution:
        """With `nearest`, a problem with no solution still gives a point: as close to one as Ipopt can get."""
        thresholds, start = thresholds / self._units.relations, start / self._units.controls
        return self._in_own_units(self._solve(thresholds, start, seconds, nearest, gap))

    def solve_locally(self, thresholds: Array, start: Array) -> Solution:
        """By Ipopt alone. Integers are relaxed, then rounded and fixed."""
        request = thresholds.tobytes(), start.tobytes()
        if self._first and self._first[0] == request:
            return self._first[1]
        thresholds, start = thresholds / self._units.relations, start / self._units.controls
        solution = self._in_own_units(self._solve_locally(thresholds, start))
        self._first = self._first or (request, solution)
        return solution

    def solve_with_integers_of(self, thresholds: Array, start: Array) -> Solution:
        thresholds, start = thresholds / self._units.relations, start / self._units.controls
        return self._in_own_units(self._with_integers_fixed(thresholds, self.smooth.extend(start)))

    def with_room(self, start: Array) -> Array | None:
        """A plan with the model's roomy integers, which meets the demands if not the limits."""
        problem = self.problem
        x = self.smooth.extend(problem.with_room(start) / self._units.controls)
        fixed = np.pad(problem.integer, (0, len(x) - len(start)))
        waived = np.append(np.zeros(len(problem.relations)), np.full(len(problem.limits), -np.inf))
        found = self._local.locally(waived, x, fixed)
        return found.x[: len(start)] * self._units.controls if found.status == "solved" else None

    def _in_own_units(self, solution: Solution) -> Solution:
        units = self._units
        return solution._replace(
            x=solution.x * units.controls, objective=solution.objective * units.objective
        )

    def _solve(
        self, thresholds: Array, start: Array, seconds: float | None, nearest: bool, gap: float
    ) -> Solution:
        if self.solver == "ipopt":
            return self._solve_locally(thresholds, start)
        solution = self._solve_whole(thresholds, start, seconds, gap)
        if solution.status != "solved":
            local = self._solve_locally(thresholds, start) if nearest else solution._replace(x=start)
            return local if local.status == "solved" else solution._replace(x=local.x)
        solution = self._mapped_back(self.exact, solution)
        if self.solver == "scip":  # its nonlinear answers are only as exact as its node limit allows
            polished = self._with_integers_fixed(thresholds, self.smooth.extend(solution.x))
            if polished.objective < solution.objective:
                return polished
        return solution

    def _solve_locally(self, thresholds: Array, start: Array) -> Solution:
        lifted = self.smooth.problem
        relaxed = self._local.locally(thresholds, self.smooth.extend(start))
        if not lifted.integer.any():
            return self._mapped_back(self.smooth, relaxed)
        nearest = self._with_integers_fixed(thresholds, relaxed.x)
        if nearest.status == "solved" or relaxed.status != "solved":
            return nearest
        return self._with_integers_fixed(
            thresholds, np.where(lifted.integer, np.ceil(relaxed.x - 1e-6), relaxed.x)
        )

    def _with_integers_fixed(self, thresholds: Array, x: Array) -> Solution:
        return self._mapped_back(self.smooth, self._local.locally(thresholds, x, self.smooth.problem.integer))

    def _mapped_back(self, lifted: Lifted, solution: Solution) -> Solution:
        return solution._replace(x=settle(lifted.problem, solution.x)[: len(self.problem.controls)])


def _takes_arrays(mean: Problem, solver: str | None) -> bool:
    """Ipopt and HiGHS do. For the others, steps must be lifted one by one."""
    if solver is None:
        is_ours = not mean.integer.any() or is_linear(mean.graph)
    else:
        is_ours = solver == "ipopt" or ("highs" in solver and is_linear(mean.graph))
    return is_ours and suits_whole(mean)


def check_solver(problem: Problem, solver: str) -> None:
    from soda_core.solvers.backends.pyomo_form import solver_name

    if "highs" in solver_name(solver) and Approximation(problem.unrolled).solver != "highs":
        raise InputError(
            f"the solver '{solver}' takes linear models, and this one is not", "Use ipopt or scip."
        )


@dataclass(frozen=True)
class Solve:
    """A task: one solve of the approximation."""

    thresholds: Array
    start: Array
    solver: str | None
    seconds: float | None = None
    nearest: bool = True
    gap: float = 1e-4

    def run(self, workspace: Workspace) -> Solution:
        return workspace.built(Approximation, self.solver).solve(
            self.thresholds, self.start, self.seconds, self.nearest, self.gap
        )


@dataclass(frozen=True)
class Adjust:
    """A task: one solve of the approximation, with the start's integers kept."""

    thresholds: Array
    start: Array
    solver: str | None

    def run(self, workspace: Workspace) -> Solution:
        return workspace.built(Approximation, self.solver).solve_with_integers_of(self.thresholds, self.start)


@dataclass(frozen=True)
class SolveLocally(Adjust):
    """A task: one solve by Ipopt alone. `solver` only says which approximation is at hand."""

    def run(self, workspace: Workspace) -> Solution:
        return workspace.built(Approximation, self.solver).solve_locally(self.thresholds, self.start)
