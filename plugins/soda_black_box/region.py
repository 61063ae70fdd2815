"""Where the search may go: the controls' space, the trust region in it, and well-poised points in that."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from soda_black_box.gaussian_process import Array

# ψ1 of the thesis: how far, in radii, a point must lie from the span of those already chosen.
_POISED = 0.2
# In shares of a deterministic constraint's range: its tolerance, and a stand-in for a non-finite slack.
_TOLERANCE, _FAR = 1e-8, 1e9
_DIFFERENCE = 1e-6
# As a share of a control's range.
_CLOSE = 0.01


def _no_limits(x: Array) -> Array:
    return np.zeros(0)


@dataclass(frozen=True)
class Space:
    """Bounds, integrality, and deterministic constraints, whose slacks are at least 0 or exactly 0."""

    low: Array
    high: Array
    integer: NDArray[np.bool_]
    limits: Callable[[Array], Array] = _no_limits
    equality: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, dtype=bool))


@dataclass(frozen=True)
class Region:
    """A box around a centre. Its points are offsets from the centre, in radii."""

    space: Space
    centre: Array
    radius: float | Array
    """As a share of each control's range."""
    reach: float = 1.0
    """How many radii a step may go."""
    approach: float = 1.0
    """The share of the way to a bound that a step may go, unless the bound is close."""

    @cached_property
    def units(self) -> Array:
        """An integer control can always move by one, however small the region."""
        widths = self.radius * (self.space.high - self.space.low)
        return np.where(self.space.integer | (widths == 0), np.maximum(widths, 1), widths)

    @cached_property
    def low(self) -> Array:
        return np.maximum(self._towards(self.space.low), -self.reach)

    @cached_property
    def high(self) -> Array:
        return np.minimum(self._towards(self.space.high), self.reach)

    def offsets(self, x: Array) -> Array:
        return (x - self.centre) / self.units

    def controls(self, points: Array) -> Array:
        x = np.clip(self.centre + points * self.units, self.space.low, self.space.high)
        return np.where(self.space.integer, np.rint(x), x)

    def rounded(self, points: Array) -> Array:
        return self.offsets(self.controls(points))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.low, self.high, (size, len(self.centre)))

    def free_part(self, points: Array) -> Array:
        """Without their moves across a bound or limit that binds, or by an integer at its least step."""
        held = (self.low > -1e-6) | (self.high < 1e-6) | (self.space.integer & (self.units == 1))
        origin = np.zeros(len(self.centre))
        binding = self.space.equality | (self.slacks(origin) < 1e-6)
        free = points if held.all() else np.where(held, 0.0, points)
        if not binding.any():
            return free
        normals = self._slopes(origin, binding) * ~held
        return np.asarray(free - free @ np.linalg.pinv(normals) @ normals)

    def bounds(self, fixed: Array | None = None) -> Array:
        """For a solver. With `fixed`, the integer controls keep the values that they have there."""
        box = np.column_stack([self.low, self.high])
        return box if fixed is None else np.where(self.space.integer[:, None], fixed[:, None], box)

    def slacks(self, point: Array) -> Array:
        """Of the deterministic constraints, each as a share of how much it varies in the region."""
        return self._scaled(self._raw_slacks(point))

    def admits(self, point: Array) -> bool:
        slacks = self.slacks(point)
        return bool(np.all(np.where(self.space.equality, np.abs(slacks), -slacks) <= _TOLERANCE))

    def constraints(self) -> list[dict[str, Any]]:
        """The deterministic constraints for SLSQP, whose variables start with a point."""
        equality = self.space.equality
        return [
            {"type": kind, "fun": self._rows, "jac": self._slopes, "args": (rows,)}
            for kind, rows in (("eq", equality), ("ineq", ~equality))
            if rows.any()
        ]

    def nearest(self, point: Array) -> Array | None:
        """A point near this one that is whole where it must be and keeps the deterministic constraints."""
        point = np.clip(point, self.low, self.high)
        if not self.admits(self.rounded(point)):
            point = self._project(point, self.bounds())
        point = self.rounded(point)
        if not self.admits(point) and not self.space.integer.all():
            point = self._project(point, self.bounds(point))
        return point if self.admits(point) else None

    def _towards(self, bound: Array) -> Array:
        close = np.abs(bound - self.centre) <= _CLOSE * (self.space.high - self.space.low)
        return self.offsets(bound) * np.where(close | self.space.integer, 1.0, self.approach)

    def _project(self, point: Array, bounds: Array) -> Array:
        found = optimize.minimize(
            lambda other: (0.5 * np.sum((other - point) ** 2), other - point),
            point,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=self.constraints(),
            options={"ftol": 1e-10, "maxiter": 40},
        )
        return np.asarray(found.x)

    def _rows(self, variables: Array, rows: NDArray[np.bool_]) -> Array:
        return self.slacks(variables[: len(self.centre)])[rows]

    def _slopes(self, variables: Array, rows: NDArray[np.bool_]) -> Array:
        """By differences that lead away from the nearer bound, past which a formula may have no value."""
        point = variables[: len(self.centre)]
        steps = np.where(point > (self.low + self.high) / 2, -_DIFFERENCE, _DIFFERENCE)
        here, *moved = self._scaled(
            np.array([self._raw_slacks(near) for near in (point, *point + np.diag(steps))])
        )
        slopes = np.zeros((rows.sum(), len(variables)))
        slopes[:, : len(point)] = (np.array(moved) - here).T[rows] / steps
        return slopes

    def _scaled(self, slacks: Array) -> Array:
        return np.asarray(np.minimum(np.fmax(slacks / self._ranges, -_FAR), _FAR))

    def _raw_slacks(self, point: Array) -> Array:
        return self.space.limits(self.centre + point * self.units)

    @cached_property
    def _ranges(self) -> Array:
        if not self.space.equality.size:
            return np.zeros(0)
        faces = np.array([self._raw_slacks(point) for point in (*np.diag(self.low), *np.diag(self.high))])
        ranges = np.ptp(np.where(np.isfinite(faces), faces, 0.0), axis=0)
        return np.where(ranges > 0, ranges, 1.0)


def poised(points: Array) -> tuple[list[int], Array]:
    """Algorithm 4.2: the rows, taken in order, that are well apart in direction; and the directions left."""
    chosen: list[int] = []
    missing = np.eye(points.shape[1])
    for index, point in enumerate(points):
        if np.linalg.norm(missing @ point) >= _POISED:
            chosen.append(index)
            missing = linalg.null_space(points[chosen]).T
    return chosen, missing


def design(region: Region, missing: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """New sites: one along each missing direction, then opposite pairs along random orthogonal ones.

    They lie far out, where a slope shows best through noise. A pair tells slope from curvature.
    """
    size = len(region.centre)
    directions = [_roomier(region, direction) for direction in _rotation(len(missing), rng) @ missing]
    directions += [-direction for direction in directions][: max(count - len(directions), 0)]
    while len(directions) < count:
        pairs = [sign * direction for direction in _rotation(size, rng) for sign in (1, -1)]
        directions += pairs[: count - len(directions)]
    points = (region.nearest(np.sqrt(size) * rng.uniform(0.6, 1.2) * direction) for direction in directions)
    return [region.controls(point) for point in points if point is not None]


def _rotation(size: int, rng: np.random.Generator) -> Array:
    basis = np.linalg.qr(rng.standard_normal((size, size))).Q
    return np.asarray(basis * rng.choice([-1.0, 1.0], size))


def _roomier(region: Region, direction: Array) -> Array:
    """The direction or its opposite, whichever the bounds cut less."""
    ahead, behind = (way @ np.clip(way, region.low, region.high) for way in (direction, -direction))
    return direction if ahead >= behind else -direction
