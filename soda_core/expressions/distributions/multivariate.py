"""Normal draws that move together."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.arrays.indexed import Indexed, as_array, axes_of
from soda_core.expressions.core import sets
from soda_core.expressions.core.expression import Expression, Operand, check_size, wrap
from soda_core.expressions.core.sets import Axis, Set, in_words
from soda_core.expressions.distributions.families import normal

_LEAST_EIGENVALUE, _LEAST_PIVOT = -1e-10, 1e-12
_ASYMMETRY = 1e-9  # in a correlation; more is no rounding


def mvnormal(mean: Operand, covariance: Operand) -> Expression:
    """A vector of normal draws with these means and this covariance matrix."""
    mean, covariance = wrap(mean), wrap(covariance)
    axis, matrix = _square(covariance, axes_of(mean))
    check_size(matrix.size)
    sds, correlations = _standardised(matrix, sets.labels(axis))
    factor = Indexed((axis, axis), sds[:, None] * lower_factor(correlations))
    return mean + factor @ normal(0, 1, size=axis)


def is_semidefinite(correlations: np.ndarray) -> bool:
    return not len(correlations) or bool(np.linalg.eigvalsh(correlations)[0] >= _LEAST_EIGENVALUE)


def lower_factor(correlations: np.ndarray) -> np.ndarray:
    """A matrix that turns independent normal scores into correlated ones. It allows ±1."""
    # Cholesky's method by hand: LAPACK's refuses a singular matrix, and rounds by the processor.
    lower = np.zeros_like(correlations)
    for column in range(len(correlations)):
        rest = correlations[column:, column] - (lower[column:, :column] * lower[column, :column]).sum(axis=1)
        if rest[0] > _LEAST_PIVOT:
            lower[column:, column] = rest / np.sqrt(rest[0])
    return lower


def _square(covariance: Expression, of_mean: tuple[Axis, ...]) -> tuple[Axis, np.ndarray]:
    """The axis of the draws, and the matrix with its rows and columns in that order."""
    axes = axes_of(covariance)
    axis = (*of_mean, *axes, 1)[0]
    fits = [type(own) is type(axis) and set(sets.labels(own)) == set(sets.labels(axis)) for own in axes]
    if len(of_mean) > 1 or fits != [True, True]:
        raise InputError(
            f"mvnormal's mean is {in_words(of_mean)}, and its covariance is {in_words(axes)}",
            f"The covariance must be over: [{axis.name}, {axis.name}]."
            if isinstance(axis, Set)
            else "The covariance needs a row and a column for each mean.",
        )
    numbers = as_array(covariance[axis, axis] if isinstance(axis, Set) else covariance)._numbers
    if numbers is None:
        raise InputError(
            "mvnormal's covariance cannot depend on controls or draws", "Scale the draws instead."
        )
    return axis, numbers


@np.errstate(all="ignore")
def _standardised(matrix: np.ndarray, labels: Sequence[str | int]) -> tuple[np.ndarray, np.ndarray]:
    """The sds and the correlations, so that variances of any sizes are judged alike."""

    def refuse(faulty: np.ndarray, cause: str, hint: str | None = None) -> None:
        for row, column in np.argwhere(faulty)[:1]:
            entry = f"[{labels[row]}, {labels[column]}] is {matrix[row, column]:g}"
            raise InputError(f"mvnormal's covariance is not {cause}: its entry {entry}", hint)

    refuse(~np.isfinite(matrix), "finite")
    refuse(np.diag(matrix.diagonal() < 0), "positive semidefinite", "A variance is never negative.")
    sds = np.sqrt(matrix.diagonal())
    correlations = np.where(matrix == 0, 0.0, matrix / sds[:, None] / sds)
    hint = "No covariance is larger than the product of the two sds. The diagonal holds variances."
    refuse(np.abs(correlations) > 1 - _LEAST_EIGENVALUE, "positive semidefinite", hint)
    refuse(np.abs(correlations - correlations.T) > _ASYMMETRY, "symmetric", "Its mirror image differs.")
    if not is_semidefinite(correlations):
        size = bisect_left(
            range(len(sds)), True, key=lambda size: not is_semidefinite(correlations[:size, :size])
        )
        raise InputError(
            f"mvnormal's covariance is not positive semidefinite: the row of '{labels[size - 1]}' cannot hold"
            " together with those before it",
            "Look for a wrong sign, or for entries that were rounded.",
        )
    return sds, correlations
