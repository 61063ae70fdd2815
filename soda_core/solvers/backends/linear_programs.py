"""Linear rows, with or without integers, by HiGHS. They go to it as they are: sparse, and with no modelling layer."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from soda_core.problem.problem import Array
from soda_core.solvers.backends import highs
from soda_core.solvers.backends.matrices import Affine, row_sizes
from soda_core.solvers.lowering.program import Program

GAP = 1e-4
# HiGHS cuts far less well where amounts are below 1. So beside integers, an amount of a usual size keeps its own
# unit, and any other gets one in which it is large.
_USUAL_SIZES, _SCALED_SIZE = (1.0, 2.0**16), 2.0**10
_PRECISE = {
    "mip_abs_gap": 0.0,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Box(NamedTuple):
    low: Array
    high: Array
    integer: np.ndarray
    sizes: Array  # typical values, which are the solver's units

    @classmethod
    def of(cls, program: Program) -> "Box":
        low, high, integer = map(np.array, (program.low, program.high, program.integer))
        return cls(low, high, integer, np.ones(len(low)))

    def fixing(self, held: np.ndarray, x: Array) -> "Box":
        """With some integers held at a point's values."""
        low, high = (np.where(held, np.rint(x), ends) for ends in (self.low, self.high))
        return self._replace(low=low, high=high, integer=self.integer & ~held)


class Limits(NamedTuple):
    """On a search tree. Counting nodes makes a solve repeat exactly; `seconds` is for a run with a time limit."""

    nodes: int = 10**9
    seconds: float | None = None
    gap: float = GAP


class Found(NamedTuple):
    x: Array
    bound: float = -np.inf  # no point that keeps the rows costs less
    duals: Array | None = None  # what the cost gains as each row's floor rises


def highs_model(
    cost: Affine, rows: Affine, equality: np.ndarray, box: Box, limits: Limits, options: highs.Options
) -> Any:
    """In the units given. Each solve has a new model: one that remembers its basis answers by what it solved before."""
    ends = {
        "mip_rel_gap": limits.gap,
        "mip_max_nodes": min(limits.nodes, 10**9),
        "time_limit": math.inf if limits.seconds is None else max(limits.seconds, 0.01),
    }
    sides = -rows.constants, np.where(equality, -rows.constants, np.inf)
    costs = cost.matrix.toarray()[0]
    model = highs.linear_program(
        costs, (box.low, box.high), rows.matrix, sides, {**ends, **options}, box.integer
    )
    model.changeObjectiveOffset(cost.constants[0])
    return model


def solve_linear(
    cost: Affine, rows: Affine, equality: np.ndarray, box: Box, limits: Limits, start: Array | None = None
) -> Found | None:
    if box.integer.any():
        is_usual = (_USUAL_SIZES[0] <= box.sizes) & (box.sizes <= _USUAL_SIZES[1])
        box = box._replace(sizes=np.where(is_usual, 1.0, box.sizes / _SCALED_SIZE))
    weights = 1 / row_sizes(rows.matrix, box.sizes)
    matrix = sparse.csr_array(sparse.diags_array(weights) @ rows.matrix @ sparse.diags_array(box.sizes))
    unit = float(row_sizes(cost.matrix, box.sizes)[0])
    scaled = box._replace(low=box.low / box.sizes, high=box.high / box.sizes)
    costs = Affine(cost.matrix @ sparse.diags_array(box.sizes / unit), cost.constants / unit)
    model = highs_model(costs, Affine(matrix, rows.constants * weights), equality, scaled, limits, _PRECISE)
    if start is not None and box.integer.any():
        columns = np.flatnonzero(box.integer).astype(np.int32)
        model.setSolution(len(columns), columns, np.rint(start[columns]))
    if (x := highs.solve(model)) is None:
        return None
    x, info = x * box.sizes, model.getInfo()
    if box.integer.any():
        return Found(x, unit * info.mip_dual_bound)
    if highs.ending(model) != "optimal":
        return Found(x)
    return Found(
        x, unit * info.objective_function_value, np.array(model.getSolution().row_dual) * weights * unit
    )
