"""A program's sums as CasADi's expressions."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from soda_core.expressions.core.operations import OPERATIONS
from soda_core.solvers.backends.matrices import affine
from soda_core.solvers.lowering.algebra import ONE, Linear, Term, in_order
from soda_core.stopping import with_checkpoints

# A norm's tip is rounded off from below, by this share of its typical size. So its tangents still underestimate it.
_TIP = 1e-9
# Terms of one kind and depth are computed as one vector, if there are so many of them on average.
_REPAYS_VECTORS = 500
# By these, CasADi builds an operation ten times as fast as by its overloaded operators.
_CODES = {"multiply": casadi.OP_MUL, "divide": casadi.OP_DIV}


def casadi_form(linears: Sequence[Linear], width: int) -> "_Scalars | _Vectors":
    """It has the symbols `x` and `sizes`, of the type `kind`, and gives the `sums` of any of these linears."""
    terms = in_order(linears)
    groups = [list(group) for _, group in groupby(terms, lambda each: (each.depth, each.op))]
    if len(terms) >= _REPAYS_VECTORS * len(groups) or any(each.op == "norm" for each in terms):
        return _Vectors(groups, width)
    return _Scalars(terms, width)


def _applied(op: str, *args: Any) -> Any:
    form = OPERATIONS[op].symbolic
    assert form is not None
    return form(casadi, *args)


class _Scalars:
    kind = casadi.SX

    def __init__(self, terms: Sequence[Term], width: int) -> None:
        self.x, self.sizes = casadi.SX.sym("x", width), casadi.SX.sym("sizes", width)
        self._values: dict[int | Term | None, Any] = dict(enumerate(casadi.vertsplit(self.x)))
        for each in with_checkpoints(terms):
            args = list(map(self._sum, each.args))
            code = _CODES.get(each.op)
            self._values[each] = casadi.SX.binary(code, *args) if code else _applied(each.op, *args)

    def _sum(self, linear: Linear) -> Any:
        """A constant stays a float."""
        total = linear.get(ONE)
        for key, weight in linear.items():
            if key is not ONE:
                part = self._values[key]
                part = part if weight == 1 else casadi.SX.binary(casadi.OP_MUL, weight, part)
                total = part if total is None else casadi.SX.binary(casadi.OP_ADD, total, part)
        return 0.0 if total is None else total

    def sums(self, linears: Sequence[Linear]) -> Any:
        return casadi.SX(casadi.vertcat(*map(self._sum, linears)))


class _Vectors:
    kind = casadi.MX

    def __init__(self, groups: Sequence[list[Term]], width: int) -> None:
        self.x, self.sizes = casadi.MX.sym("x", width), casadi.MX.sym("sizes", width)
        self._values, self._typical, self._places = self.x, self.sizes, dict[Term, int]()
        for group in groups:
            self._add(group[0].op, group)

    def sums(self, linears: Sequence[Linear]) -> Any:
        matrix, constants = affine(linears, self._values.shape[0], self._places)
        return _times(matrix, self._values) + constants if matrix.nnz else casadi.DM(constants)

    def _add(self, op: str, group: list[Term]) -> None:
        if op == "norm":
            args = [arg for each in group for arg in each.args]
            owners = np.repeat(np.arange(len(group)), [len(each.args) for each in group])
            gather = sparse.csr_array((np.ones(len(args)), (owners, np.arange(len(args)))))
            matrix, constants = affine(args, self._values.shape[0], self._places)
            tip = _TIP * _times(gather, _times(abs(matrix), self._typical) + np.abs(constants)) + 1e-150
            values = casadi.sqrt(_times(gather, self.sums(args) ** 2) + tip**2) - tip
        else:
            values = _applied(op, *map(self.sums, zip(*(each.args for each in group), strict=True)))
        self._places |= {each: self._values.shape[0] + place for place, each in enumerate(group)}
        self._values = casadi.vertcat(self._values, values)
        self._typical = casadi.vertcat(self._typical, casadi.DM.zeros(len(group)))


def _times(matrix: sparse.csr_array, vector: Any) -> Any:
    columns = sparse.csc_array(matrix)
    columns.sort_indices()
    pattern = casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.densify(casadi.mtimes(casadi.DM(pattern, columns.data), vector))
