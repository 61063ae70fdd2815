"""A program that is solved again and again, with other floors under its rows. It is in suitable units already."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from soda_core.errors import SodaError
from soda_core.problem.problem import Array
from soda_core.solvers.backends import highs
from soda_core.solvers.backends.linear_programs import Box, Limits, highs_model
from soda_core.solvers.backends.matrices import Affine, affine
from soda_core.solvers.lowering.program import Program
from soda_core.solvers.solution import Solution

if TYPE_CHECKING:
    from soda_core.solvers.backends.pyomo_form import PyomoForm
    from soda_core.solvers.backends.smooth import Smooth


class RepeatedSolver:
    """Floors may be given for only the first rows. The rest are 0."""

    def __init__(self, program: Program) -> None:
        self._program, box = program, Box.of(program)
        self._bodies = [program.cost, *(row.body for row in program.rows)]
        self._equality = np.array([row.equality for row in program.rows], dtype=bool)
        reach = np.maximum(np.maximum(np.abs(box.low), np.abs(box.high)), 1e-300)
        # A bound of 1e9 on a variable that may be 0 says little about its size.
        is_loose = (reach > 100) & (box.low * box.high <= 0)
        self.box = box._replace(sizes=np.where(is_loose, 10 * np.sqrt(reach), reach))

    def _padded(self, floors: Array) -> Array:
        return np.pad(floors, (0, len(self._equality) - len(floors)))

    @cached_property
    def _smooth(self) -> tuple["Smooth", Array]:
        """With weights for small slopes alone: Ipopt scales large ones down by itself."""
        from soda_core.solvers.backends.smooth import Smooth, quick

        low, high, _, sizes = self.box
        smooth = Smooth(self._bodies, (), len(low), quick(self._bodies))
        return smooth, np.maximum(smooth.weights(0.6 * low + 0.4 * high, sizes)[0], 1.0)

    def locally(self, floors: Array, start: Array, held: np.ndarray | None = None) -> Solution:
        """By Ipopt, with integers relaxed unless they are held. A failed solve still gives its last point."""
        (smooth, weights), box = self._smooth, self.box if held is None else self.box.fixing(held, start)
        end = smooth.attempt(
            np.clip(start, box.low, box.high), box, self._padded(floors), self._equality, weights
        )
        # At a kink Ipopt may not see that it has converged; a feasible point still serves.
        is_feasible = end.miss <= 1e-5 and np.isfinite(end.cost)
        if end.ending != "Invalid_Number_Detected" and (is_feasible or end.has_converged):
            return Solution("solved", end.x, end.cost, end.ending)
        return _none(end.x, end.ending)

    def whole(self, solver: str, floors: Array, start: Array, limits: Limits) -> Solution:
        """With its integers as they are: by "highs", or by one of Pyomo's solvers. Its `objective` is left at 0."""
        if solver == "highs":
            cost, rows = self._affine
            rows = Affine(rows.matrix, rows.constants - self._padded(floors))
            x = highs.solve(model := highs_model(cost, rows, self._equality, self.box, limits, {}))
            ending = highs.ending(model)
        else:
            try:
                x, results = self._pyomo.solve(solver, self._padded(floors), limits, start)
            except Exception as error:  # each interface has errors of its own
                raise SodaError(
                    f"the solver '{solver}' cannot take this model: {str(error)[:300]}"
                ) from error
            ending = str(results.solver.termination_condition)
        if x is None:
            return _none(start, ending)
        return Solution("solved", np.clip(x, self.box.low, self.box.high), 0.0, ending)

    @cached_property
    def _affine(self) -> tuple[Affine, Affine]:
        return affine(self._bodies[:1], len(self.box.low)), affine(self._bodies[1:], len(self.box.low))

    @cached_property
    def _pyomo(self) -> "PyomoForm":
        from soda_core.solvers.backends.pyomo_form import PyomoForm

        cost, *bodies = (form := PyomoForm(self.box)).bodies(self._program)
        form.state(cost, bodies, self._equality.tolist())
        return form


def _none(x: Array, ending: str) -> Solution:
    return Solution("infeasible" if "infeasible" in ending.lower() else "failed", x, np.inf, ending)
