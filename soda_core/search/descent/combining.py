"""Promising sets of moves, at most one for each control, on the guess that their effects add up."""

import numpy as np
import scipy

from soda_core.problem.problem import Array
from soda_core.solvers.backends import highs

_BEAM = 8000
# Of a unit of shortfall, where the largest move costs 1 and changes each row by 1.
_PRICE = 1e3


def combine(owners: np.ndarray, costs: Array, effects: Array, rows: Array) -> "scipy.sparse.csr_array":
    """A row of zeros and ones for each set: those with the least reduced cost, for rows + effects ≥ 0.

    Each move has the control that it changes, a cost, and an effect on every row.
    """
    reduced = costs - effects @ _prices(owners, costs, effects, rows)
    totals, layers = np.zeros(1), []
    for owner in np.unique(owners):
        options = np.append(-1, np.flatnonzero(owners == owner))  # -1 stays put
        extended = (totals[:, None] + np.append(0.0, reduced[options[1:]])).ravel()
        kept = np.argpartition(extended, _BEAM)[:_BEAM] if len(extended) > _BEAM else np.arange(len(extended))
        totals = extended[kept]
        layers.append((kept // len(options), options[kept % len(options)]))
    places, chosen = np.arange(len(totals)), []
    for parents, moves in reversed(layers):
        chosen.append(moves[places])
        places = parents[places]
    table = np.array(chosen, dtype=int).reshape(len(layers), len(totals)).T
    sets, _ = np.nonzero(table >= 0)
    return scipy.sparse.csr_array(
        (np.ones(len(sets)), (sets, table[table >= 0])), shape=(len(totals), len(owners))
    )


def _prices(owners: np.ndarray, costs: Array, effects: Array, rows: Array) -> Array:
    """Each row's dual value, when moves may be taken in part."""
    level, norms = np.abs(costs).max(initial=0.0) or 1.0, np.abs(effects).max(axis=0, initial=0.0)
    norms = np.where(norms > 0, norms, 1.0)
    once = scipy.sparse.csr_array(np.unique(owners)[:, None] == owners, dtype=float)
    matrix = scipy.sparse.block_array(
        [[scipy.sparse.csr_array(-(effects / norms).T), -scipy.sparse.eye_array(len(rows))], [once, None]]
    ).tocsr()
    most = np.append(np.clip(rows / norms, -1e6, 1e6), np.ones(once.shape[0]))
    model = highs.linear_program(
        np.append(costs / level, np.full(len(rows), _PRICE)),
        (np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)),
        matrix,
        (np.full(len(most), -np.inf), most),
        {},
    )
    if not matrix.shape[1] or highs.solve(model) is None:
        return np.zeros(len(rows))
    return np.asarray(-np.array(model.getSolution().row_dual[: len(rows)]) * level / norms)
