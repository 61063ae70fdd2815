"""The models of the cost and the constraints in a trust region, and the global search of their merit."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import optimize, spatial

from soda_black_box.gaussian_process import Array
from soda_black_box.region import Region

_SAMPLE = 200
_STARTS = 3
# In the subproblem the models are exact, so the penalty can be far above any multiplier.
_STEEP = 100.0
_DIFFERENCE = 1e-4


class Response(Protocol):
    """A model of the cost, or of something that is at least 0 where a constraint holds."""

    @property
    def points(self) -> Array:
        """Those that it was fitted to."""

    def mean(self, points: Array) -> Array: ...

    def error(self, points: Array, weights: list[float]) -> float: ...


class Clarity(NamedTuple):
    """How much the models vary over the region, in sds of one replication."""

    overall: float
    sideways: float
    """Along the constraints and bounds that bind, which is where any gain is left."""


class Surrogate:
    """Every response's model, scaled by its spread over the region. Row 0 is the cost."""

    def __init__(self, region: Region, models: Sequence[Response], rng: np.random.Generator) -> None:
        self.region, self.models, self._rng = region, models, rng
        self.centre = np.zeros(len(region.centre))
        self._sample = region.sample(_SAMPLE, rng)
        raw = np.array([model.mean(self._sample) for model in models])
        self._spreads = raw.std(axis=1)
        # A response that is flat up to rounding must not be blown up into a slope.
        self._units = np.maximum(self._spreads, 1e-9 * np.abs(raw).max(axis=1) + 1e-300)
        # Aiming one standard error inside each constraint keeps most steps truly feasible. A response
        # that levels off, as a share does at 1, may not have that much room.
        errors = np.array([model.error(self.centre[None], [1.0]) for model in models])
        self._caution = np.clip(np.quantile(raw, 0.9, axis=1) / 2, errors / 4, errors) / self._units
        self._shift = np.append(raw[0].mean() / self._units[0], self._caution[1:])

    def values(self, points: Array) -> Array:
        raw = np.array([model.mean(points) for model in self.models])
        return np.asarray(raw / self._units[:, None] - self._shift[:, None])

    def violation(self, point: Array) -> float:
        return float(np.maximum(-self.values(point[None])[1:], 0).sum())

    def feasible_cost(self) -> float | None:
        cost, *slacks = (float(model.mean(self.centre[None])[0]) for model in self.models)
        return cost if min(slacks, default=0.0) >= 0 else None

    def merit(self, points: Array, penalty: float) -> Array:
        """The exact penalty function: the cost, plus a multiple of the constraints' shortfalls."""
        values = self.values(points)
        return np.asarray(values[0] + penalty * np.maximum(-values[1:], 0).sum(axis=0))

    def penalty(self, step: Array) -> float:
        """Enough that a step towards feasibility counts as a gain. A steeper one would magnify the noise."""
        rise = np.diff(self.values(np.array([self.centre, step]))[0])[0]
        repair = self.violation(self.centre) - self.violation(step)
        return float(np.clip(2 * rise / repair, 2, _STEEP)) if repair > 0 else 2.0

    def gain(self, step: Array, penalty: float) -> tuple[float, float]:
        """The fall in merit from the centre to the step, and its standard error."""
        ends = np.array([self.centre, step])
        weights = penalty * (self.values(ends) < -self._caution[:, None])
        weights[0] = 1.0
        errors = [
            model.error(ends, [before, -after])
            for model, (before, after) in zip(self.models, weights, strict=True)
        ]
        return float(-np.diff(self.merit(ends, penalty))[0]), float(np.linalg.norm(errors / self._units))

    @property
    def unit(self) -> float:
        """The cost that one unit of merit stands for."""
        return float(self._units[0])

    def clarity(self, noise: Array) -> Clarity:
        """`noise` is the sd of one replication of each response."""
        room = self.values(self.centre[None])[:, 0] - 2 * self._caution
        binding = 1 + np.flatnonzero(room[1:] < 0.5)
        noise = np.maximum(noise / self._units, 1e-12)
        values = self.values(self.region.free_part(self._sample))
        values -= values.mean(axis=1, keepdims=True)
        multipliers = np.linalg.lstsq(values[binding].T, values[0], rcond=1e-6)[0]
        lagrangian = values[0] - multipliers @ values[binding]
        sideways = lagrangian.std() / np.linalg.norm([noise[0], *(multipliers * noise[binding])])
        if not len(binding):
            return Clarity(float(self._spreads[0] / self._units[0] / noise[0]), float(sideways))
        # However exact the cost is, a constraint that is lost in noise cannot be followed.
        faintest = float((values.std(axis=1) / noise)[binding].min())
        return Clarity(faintest, min(float(sideways), faintest))

    def best_step(self, failed: Array) -> Array:
        """The least merit in the region: a random sample, then local solves from its best and the centre.

        A point is ruled out if the nearest site is among the `failed`, where the simulator gave nothing.
        """
        sample = self.region.rounded(self._sample)
        starts = sample[np.argsort(self.merit(sample, _STEEP))[:_STARTS]]
        ends = [self._solve(start, self.region.bounds()) for start in (self.centre, *starts[:-1])]
        if self.region.space.integer.any():
            ends = [end for relaxed in np.unique(np.round(ends, 2), axis=0) for end in self._whole(relaxed)]
        found = [point for point in map(self.region.nearest, [*ends, *starts]) if point is not None]
        points = np.array([self.centre, *found])
        if len(failed):
            points = np.vstack([points, self._shortened(points)])
            to_working = spatial.distance.cdist(points, self.models[0].points).min(axis=1)
            points = points[to_working <= spatial.distance.cdist(points, failed).min(axis=1)]
        return np.asarray(points[np.argmin(self.merit(points, _STEEP))])

    def _shortened(self, points: Array) -> Array:
        shorter = (self.region.nearest(share * point) for point in points for share in (0.75, 0.5, 0.25))
        return np.array([self.centre, *(point for point in shorter if point is not None)])

    def _whole(self, relaxed: Array) -> list[Array]:
        """Round the integer controls in several ways, and solve again for the others."""
        integer = self.region.space.integer
        nudges = self._rng.uniform(-0.5, 0.5, (16, len(relaxed))) * integer / self.region.units
        roundings = np.unique(self.region.rounded(np.vstack([relaxed, relaxed + nudges])), axis=0)
        if integer.all():
            return list(roundings)
        nearest = roundings[np.argsort(np.linalg.norm(roundings - relaxed, axis=1))[:3]]
        return [self._solve(point, self.region.bounds(point)) for point in nearest]

    def _solve(self, start: Array, bounds: Array) -> Array:
        """The penalty's kinks are smoothed by a variable for each shortfall, after the point's own."""
        size, count = len(start), len(self.models) - 1
        stencil = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

        @lru_cache(maxsize=1)
        def local(*point: float) -> tuple[Array, Array]:
            values = self.values(np.array(point) + stencil)
            return values[:, 0], (values[:, 1 : size + 1] - values[:, size + 1 :]) / (2 * _DIFFERENCE)

        def objective(variables: Array) -> tuple[float, Array]:
            values, slopes = local(*variables[:size])
            return values[0] + _STEEP * variables[size:].sum(), np.append(slopes[0], np.full(count, _STEEP))

        modelled = {
            "type": "ineq",
            "fun": lambda variables: local(*variables[:size])[0][1:] + variables[size:],
            "jac": lambda variables: np.hstack([local(*variables[:size])[1][1:], np.eye(count)]),
        }
        found = optimize.minimize(
            objective,
            np.append(start, np.maximum(-local(*start)[0][1:], 0)),
            jac=True,
            method="SLSQP",
            bounds=[*bounds, *[(0, None)] * count],
            constraints=self.region.constraints() + ([modelled] if count else []),
            options={"ftol": 1e-6, "maxiter": 25},
        )
        return np.asarray(found.x[:size])
