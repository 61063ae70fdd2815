"""A point with its slopes, and the scales that make controls of 1e-6 and 1e9 alike."""

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.sampled import Point, Sampled


class Linearisation:
    def __init__(
        self, model: Sampled, point: Point, low: Array, high: Array, ceiling: Array | None = None
    ) -> None:
        self.point, self.structure = point, model.structure
        self.gradient, self.jacobian = model.differentiate(point, thrifty=True)
        self.rows, self.columns, self.free = self.structure.rows, self.structure.columns, low < high
        self.free = self.free & ~self._pinned(low, high)
        slopes = np.abs(self.jacobian)
        # The size of what is summed in each row.
        self.sizes = (
            self.row_sums(slopes * np.abs(point.x[self.columns])) + np.abs(point.rows) + point.spreads
        )
        self.scale = self._scale(slopes, np.where(self.free, high - low, 1.0))
        if ceiling is not None:
            # Where a variable's slope passes through 0 it seems not to matter, and its scale would soar.
            inside = (low < point.x) & (point.x < high)
            self.scale = np.where(
                inside, np.minimum(self.scale, np.maximum(ceiling, np.abs(point.x))), self.scale
            )
        self.scaled = self.jacobian * (self.scale * self.free)[self.columns]
        self.norms = np.zeros(len(point.rows))
        np.maximum.at(self.norms, self.rows, np.abs(self.scaled))
        self.movable = self.norms > 1e-13 * self.sizes
        self.norms = np.where(self.movable, self.norms, np.where(self.sizes > 0, self.sizes, 1.0))

    def _pinned(self, low: Array, high: Array) -> np.ndarray:
        """Variables held between a bound and a limit, as `x <= 100 * open` holds x when `open` is fixed at 0.

        Left free, they would give that limit a multiplier of any size.
        """
        x, slopes = self.point.x, self.jacobian * self.free[self.columns]
        helps = ((slopes > 0) & (x < high)[self.columns]) | ((slopes < 0) & (x > low)[self.columns])
        stuck = (self.row_sums(1.0 * helps) == 0) & (self.point.rows == 0)
        stuck[: len(self.point.near)] = False
        return self.column_sums(1.0 * (stuck[self.rows] & (slopes != 0))) > 0

    def _scale(self, slopes: Array, ranges: Array) -> Array:
        """A variable's own size; or, near 0, a change that would matter to the cost or to a constraint."""
        x, chance = self.point.x, self.rows < len(self.point.near)
        reach = np.nan_to_num(self.sizes[self.rows] / slopes, nan=0.0, posinf=0.0)
        own = (abs(self.point.cost) + np.abs(self.gradient * x).sum()) / np.abs(self.gradient)
        least, most = np.where(own > 0, own, np.inf), np.zeros(len(x))
        np.minimum.at(least, self.columns[chance & (reach > 0)], reach[chance & (reach > 0)])
        np.maximum.at(most, self.columns, reach)
        matters = np.where(np.isfinite(least), least, np.where(most > 0, most, ranges))
        return np.clip(np.maximum(np.abs(x), 0.3 * matters), 1e-14 * ranges, ranges)

    def row_sums(self, entries: Array) -> Array:
        return np.bincount(self.rows, entries, len(self.point.rows)).astype(float)

    def column_sums(self, entries: Array) -> Array:
        return np.bincount(self.columns, entries, len(self.point.x)).astype(float)

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        return (self.gradient - self.column_sums(self.jacobian * multipliers[self.rows])) * self.free

    def masses(self, multipliers: Array) -> Array:
        """How much cost hangs on each variable, directly or through constraints."""
        masses = np.abs(self.gradient) * self.scale * self.free + self.column_sums(
            np.abs(self.scaled * multipliers[self.rows])
        )
        return np.maximum(masses, 1e-7 * masses.max()) if masses.max() > 0 else np.ones(len(masses))

    def violations(self, rows: Array) -> Array:
        return np.where(self.structure.equality, np.abs(rows), np.maximum(-rows, 0.0))
