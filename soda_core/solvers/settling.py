"""From a solver's nearly feasible point to numbers that keep every bound and deterministic constraint."""

import numpy as np

from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.problem import Array, Problem
from soda_core.simulation import kernels


def settle(problem: Problem, x: Array) -> Array:
    """Round the integers, snap to near bounds, and remove what little violation is left by Newton steps."""
    low, high = problem.low, problem.high
    x = np.clip(np.where(problem.integer, np.rint(x), x), low, high)
    near = 1e-7 * np.minimum(high - low, np.maximum(np.abs(x), 1.0))
    x = np.where(x - low <= near, low, np.where(high - x <= near, high, x)) + 0.0
    equality = np.array([limit.equality for limit in problem.limits], dtype=bool)
    held = equality.copy()
    for _ in range(12):
        slacks, sizes = limit_slacks(problem, x)
        broken = np.where(equality, np.abs(slacks) > 1e-13 * sizes, slacks < 0)
        if not broken.any() or not np.isfinite(slacks).all():
            break
        held |= broken
        # Inequalities aim a hair inside, so that they hold as written, with no tolerance.
        wanted = np.where(equality, -slacks, np.maximum(1e-14 * sizes - slacks, 0.0))
        moved = _newton_step(problem, x, np.flatnonzero(held), wanted[held])
        if np.array_equal(moved, x):
            break
        x = moved
    return x


def _newton_step(problem: Problem, x: Array, rows: np.ndarray, wanted: Array) -> Array:
    nodes = [problem.limits[row].slack for row in rows]
    with np.errstate(all="ignore"):
        gradients = kernels.slopes(problem.graph, nodes, x)
    columns = np.array([index for index in gradients if not problem.integer[index]], dtype=int)
    if not len(columns):
        return x
    low, high, here = problem.low[columns], problem.high[columns], x[columns]
    # Controls on a bound all but stay there.
    scale = np.where((here == low) | (here == high), 1e-4, 1.0) * np.maximum(
        np.abs(here), 1e-3 * np.minimum(high - low, 1.0)
    )
    jacobian = np.column_stack([gradients[index] for index in columns])
    moved = x.copy()
    for _ in range(2):  # once more without the controls that were sent through their bounds
        norms = np.maximum(np.abs(jacobian * scale).max(axis=1), 1e-300)
        step = (
            scale
            * np.linalg.lstsq(
                jacobian * scale / norms[:, None],
                wanted / np.where(norms > 1e-300, norms, np.inf),
                rcond=1e-12,
            )[0]
        )
        scale = np.where(((here == low) & (step < 0)) | ((here == high) & (step > 0)), 0.0, scale)
    moved[columns] = np.clip(here + np.nan_to_num(step), low, high)
    return moved
