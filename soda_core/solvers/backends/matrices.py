"""A program's sums as sparse matrices, and a change of units that no choice of the user's affects."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from soda_core.problem.problem import Array
from soda_core.solvers.lowering.algebra import ONE, Linear, Term

# A strict inequality's constant is below this, and is no size.
TINY = 1e-250


class Affine(NamedTuple):
    """`matrix @ x + constants`."""

    matrix: sparse.csr_array
    constants: Array


def affine(linears: Sequence[Linear], width: int, places: Mapping[Term, int] | None = None) -> Affine:
    """`places` gives each term's column."""
    places = places or {}
    entries = [
        (row, places[key] if isinstance(key, Term) else key, weight)
        for row, linear in enumerate(linears)
        for key, weight in linear.items()
        if key is not ONE
    ]
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csr_array(
        (weights, (rows.astype(np.int32), columns.astype(np.int32))), (len(linears), width)
    )
    return Affine(matrix, np.array([linear.get(ONE, 0.0) for linear in linears]))


def units(rows: Affine, low: Array, high: Array, integer: np.ndarray) -> Array:
    """A typical size for each variable: that at which the terms of each row are most alike.

    Constants and integers have sizes of their own. A bound may be far wider than any plan, and counts for little.
    """
    entries = sparse.coo_array(sparse.hstack([rows.matrix, rows.constants[:, None]]))
    kept = np.isfinite(entries.data) & (np.abs(entries.data) > TINY)
    row, column, logs = entries.row[kept], entries.col[kept], np.log(np.abs(entries.data[kept]))
    reach = np.maximum(np.abs(low), np.abs(high))
    widest = np.append(np.log(np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)), 0.0)
    least = np.append(np.log(np.where(low * high > 0, np.minimum(np.abs(low), np.abs(high)), 1e-300)), 0.0)
    free, width = np.append(~integer, False), len(widest)
    per_row, per_column = np.maximum(np.bincount(row), 1), np.bincount(column, minlength=width) + 0.01
    sizes = np.where(free, widest, 0.0)
    for _ in range(60):
        levels = np.bincount(row, logs + sizes[column]) / per_row
        wanted = (np.bincount(column, levels[row] - logs, width) + 0.01 * widest) / per_column
        sizes = np.where(
            free, np.clip(wanted, least, np.where(np.append(reach, 1) < np.inf, widest, np.inf)), 0.0
        )
    return np.asarray(np.exp2(np.rint(sizes[:-1] / np.log(2))))


def row_sizes(matrix: sparse.csr_array, sizes: Array) -> Array:
    """For each row, a power of 2 midway between its largest term and its smallest."""
    terms = sparse.coo_array(matrix)
    kept = terms.data != 0
    rows, logs = terms.row[kept], np.log2(np.abs(terms.data[kept]) * sizes[terms.col[kept]])
    most, least = np.full(matrix.shape[0], -np.inf), np.full(matrix.shape[0], np.inf)
    np.maximum.at(most, rows, logs)
    np.minimum.at(least, rows, logs)
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.exp2(np.rint(np.nan_to_num(most - np.minimum((most - least) / 2, 16), posinf=0.0)))
        )
