"""A Gaussian process for means that share their seeds in blocks (after Pearce, Poloczek and Branke, 2022).

A block's seeds move all of its means together, tilt them, and bend them. What is left is white noise. The data decide
how much there is of each, so the model gains from common random numbers where a simulator honours them, and loses
nothing where it does not. Points are offsets from the region's centre, in radii.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from soda_black_box.gaussian_process import Array, Covariance, Observations, prior

# A weak normal prior on the logs of the variances of a block's shift, tilt and bend, and of the white noise.
_NOISE_MEAN, _NOISE_SD = np.array([0.0, -2.0, -3.0, -2.0]), np.array([3.0, 2.5, 2.5, 3.0])
_KERNEL, _JITTER, _EVALUATIONS = "matern", 1e-9, 20


class Blocks(NamedTuple):
    """Each mean, with its block's number and its count of replications."""

    points: Array
    means: Array
    sizes: Array
    blocks: Array


class PairedModel:
    def __init__(self, data: Blocks, logs: Array) -> None:
        self.points, self.logs = data.points, logs
        same = data.blocks[:, None] == data.blocks
        within = data.means - same @ data.means / same.sum(axis=1)
        self._level = float(data.means.mean())
        self._unit = float(max(within.std(), 1e-3 * data.means.std())) or 1.0
        self._values = (data.means - self._level) / self._unit
        self._prior = self._covariance(data.points, data.points)
        counts = data.sizes / np.median(data.sizes)
        shared = same / np.maximum(counts[:, None], counts)
        linear, *_, radial = self._prior.terms
        parts = (shared, shared * linear, shared * radial, np.diag(1 / counts))
        self._noises = [weight * part for weight, part in zip(np.exp(logs[:4]), parts, strict=True)]
        matrix = self._prior.matrix + sum(self._noises)
        matrix[np.diag_indices_from(matrix)] *= 1 + _JITTER
        self._factor = linalg.cholesky(matrix, check_finite=False)
        self._coefficients = self._solve(self._values)

    def mean(self, points: Array) -> Array:
        between = self._covariance(points, self.points).matrix
        return np.asarray(self._level + self._unit * (between @ self._coefficients))

    def covariance(self, points: Array) -> Array:
        between = self._covariance(points, self.points).matrix
        posterior = self._covariance(points, points).matrix - between @ self._solve(between.T)
        return np.asarray(self._unit**2 * posterior)

    def likelihood(self) -> tuple[float, Array]:
        """The log of the marginal likelihood, without its constants; and its gradient, but for the noise's shapes."""
        value = -0.5 * self._values @ self._coefficients - np.log(self._factor.diagonal()).sum()
        upper = np.triu(linalg.lapack.dpotri(self._factor)[0])
        outer = 0.5 * (np.outer(self._coefficients, self._coefficients) - upper - np.triu(upper, 1).T)
        by_noise = [np.vdot(outer, part) for part in self._noises]
        return float(value), np.concatenate([by_noise, self._prior.gradient(outer)])

    def _solve(self, right: Array) -> Array:
        return np.asarray(linalg.cho_solve((self._factor, False), right, check_finite=False))

    def _covariance(self, left: Array, right: Array) -> Covariance:
        return Covariance(_KERNEL, self.logs[4:], left, right)


def fitted(data: Blocks, logs: list[float] | None) -> PairedModel:
    """A few quasi-Newton steps from the last fit's hyperparameters are enough."""
    kernel_mean, kernel_sd = prior(Observations(data.points, data.means, data.sizes))
    mean, sd = np.append(_NOISE_MEAN, kernel_mean), np.append(_NOISE_SD, kernel_sd)

    def loss(scores: Array) -> tuple[float, Array]:
        likelihood, gradient = PairedModel(data, mean + sd * scores).likelihood()
        return 0.5 * float(scores @ scores) - likelihood, scores - sd * gradient

    first = np.zeros(len(mean)) if logs is None else np.clip((logs - mean) / sd, -4, 4)
    options = {"maxfun": _EVALUATIONS, "maxls": 5, "ftol": 1e-4}
    bounds = [(-4.0, 4.0)] * len(mean)
    best = optimize.minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return PairedModel(data, (mean + sd * best.x).round(4))
