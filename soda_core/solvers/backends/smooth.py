"""A program that is not linear, by Ipopt. Terms of one kind are computed together, as a vector."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from soda_core.expressions.core.operations import OPERATIONS
from soda_core.problem.problem import Array
from soda_core.solvers.backends.linear_programs import Box, Found
from soda_core.solvers.backends.matrices import Affine, affine
from soda_core.solvers.ipopt import Lookout, options
from soda_core.solvers.lowering.algebra import Linear, Term, terms
from soda_core.stopping import checkpoint

# A norm's tip is rounded off from below, by this share of its typical size. So its tangents still underestimate it.
_TIP = 1e-9


class Smooth:
    """The first of the values is the cost. Each of the others is a row's body, less `caution` times its rate."""

    def __init__(self, bodies: Sequence[Linear], rates: Sequence[Linear], width: int) -> None:
        x, self._sizes = casadi.MX.sym("x", width), casadi.MX.sym("sizes", width)
        self._cautions, self._places = casadi.MX.sym("cautions", len(bodies)), dict[Term, int]()
        self._values, self._typical = x, self._sizes
        for (_, op), group in sorted(_groups([*bodies, *rates]).items()):
            self._add(op, group)
        values = self._sums(bodies) - self._cautions * self._sums(rates)
        self._is_linear = np.array([not terms(body) for body in bodies[1:]], dtype=bool)
        inputs = [x, self._sizes, self._cautions]
        self._rows = casadi.Function("rows", inputs, [values])
        self._slopes = casadi.Function("slopes", inputs, [values, casadi.jacobian(values, x)])

    def _sums(self, linears: Sequence[Linear]) -> Any:
        matrix, constants = affine(linears, self._values.shape[0], self._places)
        return _times(matrix, self._values) + constants if matrix.nnz else casadi.DM(constants)

    def _add(self, op: str, group: list[Term]) -> None:
        if op == "norm":
            args = [arg for each in group for arg in each.args]
            owners = np.repeat(np.arange(len(group)), [len(each.args) for each in group])
            gather = sparse.csr_array((np.ones(len(args)), (owners, np.arange(len(args)))))
            matrix, constants = affine(args, self._values.shape[0], self._places)
            tip = _TIP * _times(gather, _times(abs(matrix), self._typical) + np.abs(constants)) + 1e-150
            values = casadi.sqrt(_times(gather, self._sums(args) ** 2) + tip**2) - tip
        else:
            form = OPERATIONS[op].symbolic
            assert form is not None
            values = form(casadi, *map(self._sums, zip(*(each.args for each in group), strict=True)))
        self._places |= {each: self._values.shape[0] + place for place, each in enumerate(group)}
        self._values = casadi.vertcat(self._values, values)
        self._typical = casadi.vertcat(self._typical, casadi.DM.zeros(len(group)))

    def tangents(self, x: Array, sizes: Array) -> Affine:
        values, slopes = self._slopes(x, sizes, 0)
        matrix = sparse.csr_array(slopes.sparse())
        return Affine(matrix, values.full().ravel() - matrix @ x)

    @cached_property
    def _solver(self) -> Any:
        scaled, weights = (
            casadi.MX.sym("scaled", self._sizes.shape[0]),
            casadi.MX.sym("weights", self._cautions.shape[0]),
        )
        values = casadi.densify(weights * self._rows(scaled * self._sizes, self._sizes, self._cautions))
        given = casadi.vertcat(self._sizes, self._cautions, weights)
        self._lookout = Lookout()
        settings = options(self._lookout, tol=1e-9, constr_viol_tol=1e-9, nlp_scaling_method="none")
        return casadi.nlpsol(
            "exact", "ipopt", {"x": scaled, "p": given, "f": values[0], "g": values[1:, 0]}, settings
        )

    def solve(
        self, start: Array, box: Box, floors: Array, equality: np.ndarray, cautions: Array
    ) -> Found | None:
        """Integers are relaxed. The three arrays have an entry for each row."""
        sizes = box.sizes
        slopes = abs(self.tangents(start, sizes).matrix @ sparse.diags_array(sizes))
        largest = np.nan_to_num(slopes.max(axis=1).toarray().ravel(), posinf=0.0)
        weights = 1 / np.where(largest > 0, largest, 1.0)
        # A row of fixed variables alone leaves Ipopt no interior.
        is_free = (slopes @ (box.low < box.high) != 0)[1:] | ~self._is_linear
        answer = self._solver(
            x0=start / sizes,
            p=np.concatenate([sizes, [0.0], cautions, weights]),
            lbx=box.low / sizes,
            ubx=box.high / sizes,
            lbg=np.where(is_free, floors * weights[1:], -np.inf),
            ubg=np.where(equality & is_free, floors * weights[1:], np.inf),
        )
        checkpoint()  # a solve that met a stop has ended early
        misses = answer["g"].full().ravel() - floors * weights[1:]
        if not np.all(np.where(equality, np.abs(misses), -misses) <= 1e-6) or not np.isfinite(
            float(answer["f"])
        ):
            return None
        x = np.clip(answer["x"].full().ravel() * sizes, box.low, box.high)
        return Found(x, duals=-answer["lam_g"].full().ravel() * weights[1:] / weights[0])


def _groups(linears: Sequence[Linear]) -> dict[tuple[int, str], list[Term]]:
    pending = [each for linear in linears for each in terms(linear)]
    seen, groups = set[Term](), defaultdict[tuple[int, str], list[Term]](list)
    while pending:
        if (last := pending.pop()) not in seen:
            seen.add(last)
            groups[last.depth, last.op].append(last)
            pending += [each for arg in last.args for each in terms(arg)]
    return groups


def _times(matrix: sparse.csr_array, vector: Any) -> Any:
    columns = sparse.csc_array(matrix)
    columns.sort_indices()
    pattern = casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.densify(casadi.mtimes(casadi.DM(pattern, columns.data), vector))
