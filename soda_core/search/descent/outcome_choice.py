"""Which outcomes of a discrete slack to give up, as a mixed-integer linear program."""

import numpy as np
import scipy

from soda_core.problem.problem import Array
from soda_core.solvers.backends import highs

_OPTIONS = {"mip_max_nodes": 3000}


def select(
    gradient: Array,
    rows: Array,
    slopes: Array,
    equality: np.ndarray,
    bounds: tuple[Array, Array],
    counts: np.ndarray,
    spare: float,
) -> Array | None:
    """The cheapest step that keeps `rows + slopes @ step` at least 0, but for some of the last rows.

    Those are outcomes, each with a count of replications. The counts given up may add up to `spare`.
    """
    norms = np.abs(slopes).max(axis=1)
    norms[norms == 0] = 1.0
    rows, slopes, size, sure = rows / norms, slopes / norms[:, None], len(counts), len(rows) - len(counts)
    deepest = np.maximum(-rows - np.minimum(slopes * bounds[0], slopes * bounds[1]).sum(axis=1), 0.0)
    excuses = scipy.sparse.diags_array(deepest[sure:], offsets=-sure, shape=(len(rows), size))
    matrix = scipy.sparse.block_array(
        [[scipy.sparse.csr_array(slopes), excuses], [None, scipy.sparse.csr_array(counts[None])]]
    )
    free = len(gradient)
    model = highs.linear_program(
        np.append(gradient / (np.abs(gradient).max() or 1.0), np.zeros(size)),
        (np.append(bounds[0], np.zeros(size)), np.append(bounds[1], counts <= spare)),
        matrix.tocsr(),
        (np.append(-rows, -np.inf), np.append(np.where(equality, -rows, np.inf), spare)),
        _OPTIONS,
        integer=np.arange(free + size) >= free,
    )
    solution = highs.solve(model)
    return None if solution is None else solution[:free]
