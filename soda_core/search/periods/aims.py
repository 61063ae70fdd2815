"""The margins that a certificate needs, and the step that gives a plan just those."""

import math

import numpy as np
from scipy import optimize, special

from soda_core.problem.problem import SHARE, Array, Problem

# The planned chance that a plan at its aims fails an attempt; and a bound's allowance for skew, in sds.
_FAILURE_RISK, _SKEW = 0.08, 25.0


def needed(problem: Problem, sds: Array, size: int, error: float, measured_on: float) -> Array:
    """For each chance constraint. The sample that measures a plan has an error too."""
    surprise, is_share = (
        math.log(2 / error),
        np.array([chance.measure == SHARE for chance in problem.chances], bool),
    )
    scores = np.where(is_share | ~problem.averaged, math.sqrt(2 * surprise), -special.ndtri(error))
    luck = -special.ndtri(_FAILURE_RISK / max(len(sds), 1)) * math.sqrt(1 / size + 1 / measured_on)
    rest = np.where(is_share, 2.4 * surprise, np.where(problem.averaged, _SKEW * sds, surprise)) / size
    return np.asarray(sds * (scores / math.sqrt(size) + luck) + rest)


def least_step(slopes: Array, wanted: Array, is_priced: np.ndarray) -> Array:
    """A short step that raises each row by at least what is wanted, and takes up what a priced one has to spare."""
    norms = np.linalg.norm(slopes, axis=1)
    rows, wanted, is_priced = (
        slopes[norms > 0] / norms[norms > 0, None],
        wanted[norms > 0] / norms[norms > 0],
        is_priced[norms > 0],
    )
    pull = 2 * (np.minimum(wanted, 0.0) * is_priced) @ rows
    rest = wanted - rows @ pull
    if not (size := rest.max(initial=0.0)) > 0:
        return np.asarray(pull)
    # Lawson and Hanson's least distance. The further columns let rows that contradict each other fall short.
    system = np.vstack([rows.T, 0.02 * np.eye(len(rows)), np.maximum(rest / size, -1e3)])
    residual = system @ optimize.nnls(system, np.eye(len(system))[-1], maxiter=50 * len(rows))[0]
    return np.asarray(pull + size * residual[: rows.shape[1]] / (1 - residual[-1]))
