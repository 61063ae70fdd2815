"""Choosing the solver for a program, and proving a bound on its cost."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from soda_core.problem.problem import Array
from soda_core.solvers.backends.linear_programs import GAP, Box, Found, Limits, solve_linear
from soda_core.solvers.backends.matrices import TINY, Affine, affine, units
from soda_core.solvers.lowering.algebra import Valuation, terms
from soda_core.solvers.lowering.program import Program

if TYPE_CHECKING:
    from soda_core.solvers.backends.smooth import Smooth

# Where further tangents are taken, as shares of the way from the optimum to where the earlier ones lead.
_REACHES = (0.01, 0.01, 0.1, 0.001, 0.01, 0.1, 0.01, 0.01)
# As shares of a variable's supposed size.
_NEAR_ZERO, _FAR_SMALLER = 1e-7, 1e-2


class ProgramSolver:
    def __init__(self, program: Program) -> None:
        self.program, rows = program, program.rows
        self._bodies = [program.cost, *(row.body for row in rows)]
        self._rates = [{}, *(row.rate or {} for row in rows)]
        self._equality = np.array([row.equality for row in rows], dtype=bool)
        self._errors = np.array([row.error for row in rows])
        self.box = Box.of(program)
        self.is_linear = program.is_linear and not any(map(terms, self._rates))

    @cached_property
    def _linear(self) -> tuple[Affine, Affine]:
        return affine(self._bodies, len(self.box.low)), affine(self._rates, len(self.box.low))

    @cached_property
    def _smooth(self) -> "Smooth":
        from soda_core.solvers.backends.smooth import Smooth

        return Smooth(self._bodies, self._rates, len(self.box.low))

    def _tangents(self, x: Array, sizes: Array) -> Affine:
        return self._linear[0] if self.is_linear else self._smooth.tangents(x, sizes)

    def scaled(self, x: Array) -> Box:
        """In units that suit points like this one."""
        low, high, integer, _ = self.box
        return self.box._replace(
            sizes=units(_part(self._tangents(x, np.abs(x)), slice(1, None)), low, high, integer)
        )

    def best(self, start: Array, limits: Limits) -> Found | None:
        """For a convex program: the best point with each row's error allowed, and so a bound on any plan's cost."""
        box = self.scaled(start)
        if self.is_linear:
            return self._solve_linear(self._linear[0], self._errors, box, limits)
        relaxed = None
        for _ in range(2):  # the start may be far from typical
            cautions = np.zeros(len(self._errors))
            relaxed = self._smooth.solve(start, box, -self._errors, self._equality, cautions) or relaxed
            start, before = relaxed.x if relaxed else start, box.sizes
            box = self.scaled(start)
            if np.abs(np.log(box.sizes / before)).max() < 3:
                break
        if not box.integer.any():
            return relaxed and relaxed._replace(bound=self._tangent_bound(relaxed.x, box))
        if any(row.concave for row in self.program.rows):  # SCIP has no normal distribution function
            return relaxed and self._outer_approximation(relaxed.x, box, limits)
        from soda_core.solvers.backends.mixed_nonlinear import solve_by_branching

        # The rows say nothing of an amount that only the cost holds in, and its bound may be far too wide.
        # One that they do size keeps that: its small value is only how near an interior point comes to 0.
        shares, is_by_bound = np.abs(start) / box.sizes, 4 * box.sizes >= np.maximum(-box.low, box.high)
        is_oversized = ~box.integer & is_by_bound & (shares > _NEAR_ZERO) & (shares < _FAR_SMALLER)
        sizes = np.exp2(np.rint(np.log2(np.where(is_oversized, np.abs(start), box.sizes))))
        return solve_by_branching(self.program, box._replace(sizes=sizes), limits)

    def safe(self, start: Array, held: np.ndarray, cautions: Array, limits: Limits) -> Found | None:
        """The best point near the start with some integers held, and each row's probability raised by its caution."""
        box = self.scaled(start).fixing(held, start)
        if not self.is_linear:
            return self._smooth.solve(start, box, np.zeros(len(cautions)), self._equality, cautions)
        (bodies, rates), shares = self._linear, np.append(0.0, cautions)
        matrix = sparse.csr_array(bodies.matrix - sparse.diags_array(shares) @ rates.matrix)
        values = Affine(matrix, bodies.constants - shares * rates.constants)
        if np.abs(start).max() < TINY:  # the cautions alone give such a plan its size
            box = box._replace(sizes=units(_part(values, slice(1, None)), *self.box[:3]))
        return self._solve_linear(values, 0.0, box, limits, start)

    def _solve_linear(
        self, values: Affine, errors: Array | float, box: Box, limits: Limits, start: Array | None = None
    ) -> Found | None:
        rows = Affine(values.matrix[1:], values.constants[1:] + errors)
        return solve_linear(_part(values, slice(1)), rows, self._equality, box, limits, start)

    def _tangent_bound(self, x: Array, box: Box) -> float:
        """Tangents enclose a convex program, so the bound rests on a linear one and not on Ipopt's word."""
        cost, points, bound = Valuation(x.tolist())(self.program.cost), [x], -np.inf
        for reach in _REACHES:
            if (found := self._enclosed(points, box, Limits())) is None:
                break
            if cost - (bound := max(bound, found.bound)) <= GAP / 10 * abs(cost):
                break
            points.append(x + reach * (found.x - x))
        return bound

    def _outer_approximation(self, x: Array, box: Box, limits: Limits) -> Found | None:
        """Duran and Grossmann's: tangents choose the integers, and Ipopt's plan for those gives more tangents."""
        points, zeros, best, least, bound = [x], np.zeros(len(self._errors)), None, np.inf, -np.inf
        share = limits._replace(seconds=limits.seconds and limits.seconds / len(_REACHES))
        for _ in _REACHES:
            if (found := self._enclosed(points, box, share)) is None:
                break
            bound, plan = max(bound, found.bound), self.safe(found.x, box.integer, zeros, share)
            points.append(plan.x if plan else found.x)
            if plan and (cost := Valuation(plan.x.tolist())(self.program.cost)) < least:
                best, least = plan.x, cost
            if best is not None and least - bound <= GAP * abs(least):
                break
        return None if best is None else Found(best, bound)

    def _enclosed(self, points: list[Array], box: Box, limits: Limits) -> Found | None:
        """The best point within the tangents at some points. A last variable stands for the cost."""
        curved = np.flatnonzero([not index or bool(terms(body)) for index, body in enumerate(self._bodies)])
        kept = [np.arange(len(self._bodies))] + [curved] * (len(points) - 1)
        parts = [_part(self._tangents(x, box.sizes), rows) for x, rows in zip(points, kept, strict=True)]
        rows, matrix = np.concatenate(kept), sparse.vstack([part.matrix for part in parts])
        signs = np.where(rows == 0, -1.0, 1.0)
        constants = (
            signs * np.concatenate([part.constants for part in parts]) + np.append(0.0, self._errors)[rows]
        )
        matrix = sparse.csr_array(
            sparse.hstack([sparse.diags_array(signs) @ matrix, (rows == 0)[:, None] * 1.0])
        )
        if not (np.isfinite(matrix.data).all() and np.isfinite(constants).all()):
            return None
        unit = abs(Valuation(points[0].tolist()).size(self.program.cost)) or 1.0
        wider = Box(*map(np.append, box, (-np.inf, np.inf, False, unit)))
        cost, equality = affine([{len(box.low): 1.0}], len(wider.low)), np.append(False, self._equality)[rows]
        found = solve_linear(cost, Affine(matrix, constants), equality, wider, limits)
        return found and Found(found.x[:-1], found.bound)


def _part(values: Affine, rows: slice | np.ndarray) -> Affine:
    return Affine(values.matrix[rows], values.constants[rows])
