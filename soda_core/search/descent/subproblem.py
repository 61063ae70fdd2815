"""Each step's quadratic program, solved by PIQP through CasADi. Constraints are elastic, so it has a solution."""

import casadi
import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.structure import Structure

# What a unit of violation costs, where the largest slope of the cost and of each row is 1.
ELASTIC_PRICE = 1e4


class Subproblem:
    def __init__(self, structure: Structure) -> None:
        self.size, count, self.equality = structure.size, len(structure.outputs), structure.equality
        elastic_rows = np.concatenate([np.arange(count), np.flatnonzero(self.equality)])
        self._signs = np.concatenate([np.ones(count), -np.ones(self.equality.sum())])
        total = self.size + len(elastic_rows)
        rows = np.concatenate([structure.rows, elastic_rows])
        columns = np.concatenate([structure.columns, np.arange(self.size, total)])
        jacobian, self._jacobian_order = _pattern(count, total, rows, columns)
        rows = np.concatenate([np.repeat(block, len(block)) for block in structure.blocks])
        columns = np.concatenate([np.tile(block, len(block)) for block in structure.blocks])
        hessian, self._hessian_order = _pattern(total, total, rows, columns)
        options = {
            "error_on_fail": False,
            "piqp": {"verbose": False, "eps_abs": 1e-10, "eps_rel": 1e-11, "max_iter": 80},
        }
        self._solver = casadi.conic("step", "piqp", {"h": hessian, "a": jacobian}, options)

    def solve(
        self, gradient: Array, hessian: Array, jacobian: Array, rows: Array, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """The step and the multipliers, for rows + jacobian × step ≥ 0 (or = 0)."""
        extra = len(self._signs)
        given = {
            "h": hessian[self._hessian_order],
            "a": np.concatenate([jacobian, self._signs])[self._jacobian_order],
            "g": np.concatenate([gradient, np.full(extra, ELASTIC_PRICE)]),
            "lba": -rows,
            "uba": np.where(self.equality, -rows, np.inf),
            "lbx": np.concatenate([low, np.zeros(extra)]),
            "ubx": np.concatenate([high, np.full(extra, np.inf)]),
        }
        # Through buffers: turning arrays into CasADi's matrices takes longer than a small solve.
        buffer, run = self._solver.buffer()
        for name, values in given.items():
            buffer.set_arg(self._solver.index_in(name), values.data)
        step, multipliers = np.zeros(self.size + extra), np.zeros(len(rows))
        buffer.set_res(self._solver.index_out("x"), step.data)
        buffer.set_res(self._solver.index_out("lam_a"), multipliers.data)
        run()
        return np.clip(np.nan_to_num(step[: self.size]), low, high), -np.nan_to_num(multipliers)


def _pattern(
    height: int, width: int, rows: np.ndarray, columns: np.ndarray
) -> tuple[casadi.Sparsity, np.ndarray]:
    """A sparsity pattern, and the order in which it wants the entries."""
    return casadi.Sparsity.triplet(height, width, rows.tolist(), columns.tolist()), np.lexsort(
        (rows, columns)
    )
