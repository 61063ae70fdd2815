"""Gaussian-process regression and interpolation, tuned by leave-one-out likelihood.

Points are offsets from the trust region's centre, in radii. The covariance is a sum of a linear term,
three quadratic terms (any, round, and along the axes) and a radial kernel. The data decide their weights,
and a scale for each control.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

Array = NDArray[np.float64]

# Places in the vector of log hyperparameters.
_WEIGHTS, _LENGTH, _NOISE, _SCALES = slice(0, 5), 5, 6, slice(7, None)
# A weak normal prior on them: leave-one-out likelihood alone overfits a few noisy points.
_PRIOR_MEAN = np.array([0.0, -1.5, 0.0, -1.5, -1.5, 0.0, 0.0])
_PRIOR_SD = np.array([2.0, 2.0, 2.0, 2.0, 2.0, 0.7, 1.0])
_SCALE_SD = 0.4
_LEVEL_VARIANCE = 10.0
_JITTER = 1e-8
# Means whose errors are below this share of their spread are interpolated.
_EXACT = 1e-3


def _gaussian(squared: Array) -> tuple[Array, Array]:
    value = np.exp(-squared)
    return value, -value


def _matern(squared: Array) -> tuple[Array, Array]:
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + distance**2 / 3) * decay, -5 / 6 * (1 + distance) * decay


# Each maps a squared distance to a correlation and its derivative.
KERNELS: dict[str, Callable[[Array], tuple[Array, Array]]] = {"gaussian": _gaussian, "matern": _matern}


class Kernel(NamedTuple):
    name: str
    logs: list[float]


class Observations(NamedTuple):
    """Sample means, and the variance of each, which is known up to a factor within `doubt`."""

    points: Array
    means: Array
    variances: Array
    doubt: tuple[float, float] = (1.0, 1.0)


class Covariance:
    """The prior covariance between two sets of points, with the parts that its derivatives need."""

    def __init__(self, name: str, logs: Array, left: Array, right: Array) -> None:
        self.weights, self.length = np.exp(logs[_WEIGHTS]), np.exp(2 * logs[_LENGTH])
        scales = np.exp(logs[_SCALES]) / np.sqrt(left.shape[1])
        self.left, right = left * scales, right * scales
        inner, norms, others = self.left @ right.T, (self.left**2).sum(1), (right**2).sum(1)
        self.squared = np.maximum(norms[:, None] + others - 2 * inner, 0) / self.length
        radial, self.slope = KERNELS[name](self.squared)
        axial = left.shape[1] * self.left**2 @ right.T**2
        self.terms = (inner, inner * inner, np.outer(norms, others), axial, radial)
        self.matrix = np.full_like(inner, _LEVEL_VARIANCE)
        for weight, term in zip(self.weights, self.terms, strict=True):
            self.matrix += weight * term

    def gradient(self, outer: Array) -> Array:
        """By the log hyperparameters, given a symmetric derivative by the matrix of one set with itself."""
        linear, quadratic, bowl, axial, radial = self.weights
        points, squares = self.left, self.left**2
        by_distance = outer * self.slope * (radial / self.length)
        by_inner = outer * (linear + 2 * quadratic * self.terms[0]) - 2 * by_distance
        by_norm = 2 * bowl * outer @ squares.sum(1) + 2 * by_distance.sum(1)
        by_scale = 2 * (points * (by_inner @ points)).sum(0) + 2 * by_norm @ squares
        by_scale += 4 * axial * points.shape[1] * (squares * (outer @ squares)).sum(0)
        by_weight = self.weights * [np.vdot(outer, term) for term in self.terms]
        by_length = -2 * self.length * np.vdot(by_distance, self.squared)
        return np.concatenate([by_weight, [by_length, 0.0], by_scale])


class GaussianProcess:
    """The posterior of a response's mean, given observations and a kernel."""

    def __init__(self, data: Observations, kernel: Kernel) -> None:
        self.data, self.kernel, self._logs = data, kernel, np.array(kernel.logs)
        self.points = data.points
        self._level = float(data.means.mean())
        self._unit = float(np.sqrt(data.means.var() + data.variances.mean())) or 1.0
        self._values = (data.means - self._level) / self._unit
        self.interpolates = bool(data.variances.max() < (_EXACT * self._unit) ** 2)
        factor = 0.0 if self.interpolates else np.clip(np.exp(self._logs[_NOISE]), *data.doubt)
        self._noise = factor * data.variances / self._unit**2
        self._prior = self._covariance(data.points, data.points)
        jitter = _JITTER * self._prior.matrix.diagonal()
        self._factor = linalg.cholesky(self._prior.matrix + np.diag(self._noise + jitter), check_finite=False)
        self._coefficients = self._solve(self._values)

    def mean(self, points: Array) -> Array:
        between = self._covariance(points, self.data.points).matrix
        return np.asarray(self._level + self._unit * (between @ self._coefficients))

    def covariance(self, points: Array) -> Array:
        between = self._covariance(points, self.data.points).matrix
        posterior = self._covariance(points, points).matrix - between @ self._solve(between.T)
        return np.asarray(self._unit**2 * posterior)

    def error(self, points: Array, weights: list[float]) -> float:
        """The standard error of a weighted sum of the means at these points."""
        return float(np.sqrt(max(float(weights @ self.covariance(points) @ weights), 0.0)))

    def leave_one_out(self) -> tuple[float, Array]:
        """The log density of each standardised mean given the others, summed; and its gradient.

        Constants are left out. See Rasmussen and Williams (2006), section 5.4.2.
        """
        inverse = self._inverse
        precisions = inverse.diagonal()
        residuals = self._coefficients / precisions
        likelihood = 0.5 * np.sum(np.log(precisions) - residuals**2 * precisions)
        cross = np.outer(inverse @ residuals, self._coefficients)
        outer = 0.5 * (cross + cross.T - (inverse * (1 / precisions + residuals**2)) @ inverse)
        gradient = self._prior.gradient(outer)
        gradient[_NOISE] = outer.diagonal() @ self._noise
        return float(likelihood), gradient

    @cached_property
    def _inverse(self) -> Array:
        upper = np.triu(linalg.lapack.dpotri(self._factor)[0])
        return np.asarray(upper + np.triu(upper, 1).T)

    def _solve(self, right: Array) -> Array:
        return np.asarray(linalg.cho_solve((self._factor, False), right, check_finite=False))

    def _covariance(self, left: Array, right: Array) -> Covariance:
        return Covariance(self.kernel.name, self._logs, left, right)


def tune(data: Observations, previous: Kernel | None, compare: bool) -> Kernel:
    """Improve the previous kernel. With `compare`, or with none, try each other kind afresh as well."""
    fresh = prior(data)[0].tolist()
    starts = [] if previous is None else [previous]
    if compare or previous is None:
        starts += [Kernel(name, fresh) for name in KERNELS if previous is None or name != previous.name]
    return min((_improve(data, start) for start in starts), key=lambda fit: fit[0])[1]


def prior(data: Observations) -> tuple[Array, Array]:
    size = data.points.shape[1]
    return np.append(_PRIOR_MEAN, np.zeros(size)), np.append(_PRIOR_SD, np.full(size, _SCALE_SD))


def _improve(data: Observations, start: Kernel) -> tuple[float, Kernel]:
    """A few quasi-Newton steps are enough, because the next iteration carries on from them."""
    mean, sd = prior(data)

    def loss(scores: Array) -> tuple[float, Array]:
        kernel = Kernel(start.name, (mean + sd * scores).tolist())
        likelihood, gradient = GaussianProcess(data, kernel).leave_one_out()
        return 0.5 * float(scores @ scores) - likelihood, scores - sd * gradient

    bounds = np.tile([-5.0, 5.0], (len(mean), 1))
    bounds[_NOISE] = np.log(data.doubt) / sd[_NOISE]
    first = np.clip((start.logs - mean) / sd, *bounds.T)
    options = {"maxfun": 10, "maxls": 5, "ftol": 1e-3}
    best = optimize.minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best.fun, Kernel(start.name, (mean + sd * best.x).round(4).tolist())
