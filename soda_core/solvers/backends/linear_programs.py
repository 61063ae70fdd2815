"""Linear rows, with or without integers, by HiGHS. They go to it as they are: sparse, and with no modelling layer."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from soda_core.problem.problem import Array
from soda_core.solvers.backends import highs
from soda_core.solvers.backends.matrices import Affine, row_sizes

GAP = 1e-4
# HiGHS cuts far less well where amounts are below 1. So beside integers, an amount of a usual size keeps its own
# unit, and any other gets one in which it is large.
_USUAL_SIZES, _SCALED_SIZE = (1.0, 2.0**16), 2.0**10


class Box(NamedTuple):
    low: Array
    high: Array
    integer: np.ndarray
    sizes: Array  # typical values, which are the solver's units

    def fixing(self, held: np.ndarray, x: Array) -> "Box":
        """With some integers held at a point's values."""
        low, high = (np.where(held, np.rint(x), ends) for ends in (self.low, self.high))
        return self._replace(low=low, high=high, integer=self.integer & ~held)


class Limits(NamedTuple):
    """On a search tree. Counting nodes makes a solve repeat exactly; `seconds` is for a run with a time limit."""

    nodes: int = 10**9
    seconds: float | None = None


class Found(NamedTuple):
    x: Array
    bound: float = -np.inf  # no point that keeps the rows costs less
    duals: Array | None = None  # what the cost gains as each row's floor rises


def solve_linear(
    cost: Affine, rows: Affine, equality: np.ndarray, box: Box, limits: Limits, start: Array | None = None
) -> Found | None:
    if box.integer.any():
        is_usual = (_USUAL_SIZES[0] <= box.sizes) & (box.sizes <= _USUAL_SIZES[1])
        box = box._replace(sizes=np.where(is_usual, 1.0, box.sizes / _SCALED_SIZE))
    weights = 1 / row_sizes(rows.matrix, box.sizes)
    matrix = sparse.csr_array(sparse.diags_array(weights) @ rows.matrix @ sparse.diags_array(box.sizes))
    unit, floors = float(row_sizes(cost.matrix, box.sizes)[0]), -rows.constants * weights
    options = {
        "mip_rel_gap": GAP,
        "mip_abs_gap": 0.0,
        "mip_max_nodes": min(limits.nodes, 10**9),
        "time_limit": math.inf if limits.seconds is None else max(limits.seconds, 0.01),
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
    }
    model = highs.linear_program(
        cost.matrix.toarray()[0] * box.sizes / unit,
        (box.low / box.sizes, box.high / box.sizes),
        matrix,
        (floors, np.where(equality, floors, np.inf)),
        options,
        box.integer,
    )
    model.changeObjectiveOffset(cost.constants[0] / unit)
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
