"""Whether linear inequalities contradict each other in a box.

HiGHS suggests a weight for each. If the weighted sum cannot hold anywhere in the box, that is a proof, whatever
the solver's tolerances were.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from soda_core.solvers.backends import highs
from soda_core.solvers.proofs.envelopes import Cut
from soda_core.solvers.proofs.ranges import Box

_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_iteration_limit": 20_000,
}
# By this share of its terms the weighted sum must fail: far more than adding them up can lose.
_MARGIN = 1e-9


class Finding(NamedTuple):
    contradiction: bool
    point: dict[int, float]  # otherwise, by node, values that come nearest to keeping the inequalities


def examine(rows: Sequence[Cut], box: Box) -> Finding:
    columns = sorted({node for row in rows for node, _ in row.terms})
    if not columns:
        return Finding(False, {})
    low, high = np.array([box[node] for node in columns]).T
    matrix, least = _in_unit_box(rows, columns, low, high - low)
    # The last variable is by how much every row may fail.
    model = highs.linear_program(
        np.append(np.zeros(len(columns)), 1.0),
        (np.zeros(len(columns) + 1), np.append(np.ones(len(columns)), np.inf)),
        sparse.hstack([matrix, sparse.csr_array(np.ones((len(least), 1)))], format="csr"),
        (least, np.full(len(least), np.inf)),
        _OPTIONS,
    )
    highs.run(model)
    solution = model.getSolution()
    if not (solution.dual_valid and solution.value_valid):
        return Finding(False, {})
    weights = np.maximum(solution.row_dual, 0.0)
    most = np.maximum(weights @ matrix, 0.0).sum()
    point = low + (high - low) * np.clip(solution.col_value[:-1], 0.0, 1.0)
    return Finding(
        bool(most + _MARGIN * weights @ (1 + np.abs(least)) < weights @ least),
        dict(zip(columns, point.tolist(), strict=True)),
    )


def _in_unit_box(
    rows: Sequence[Cut], columns: list[int], low: np.ndarray, width: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows with each node running from 0 to 1, and factors that add up to 1. No unit is left in them."""
    places = np.repeat(np.arange(len(rows)), [len(row.terms) for row in rows])
    nodes, factors = zip(*(term for row in rows for term in row.terms), strict=True)
    matrix = sparse.csr_array((factors, (places, np.searchsorted(columns, nodes))), (len(rows), len(columns)))
    with np.errstate(all="ignore"):
        least = np.array([row.least for row in rows]) - matrix @ low
        matrix = matrix @ sparse.diags_array(width)
        norms = np.maximum(abs(matrix).sum(axis=1), np.abs(least))
        usable = np.flatnonzero(np.isfinite(norms) & np.isfinite(1 / norms))
    return sparse.diags_array(1 / norms[usable]) @ matrix.tocsr()[usable], least[usable] / norms[usable]
