"""The default search's memory, and its models of a trust region. It knows nothing of the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel

from soda_black_box import levels
from soda_black_box.gaussian_process import Array
from soda_black_box.paired import Blocks, PairedModel, fitted
from soda_black_box.region import Region, Space, design
from soda_black_box.sites import Site, Target
from soda_black_box.subproblem import Surrogate

# Radii are shares of each control's range.
FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.3, 0.4, 1e-7
_LEAST_FACTOR, _MOST_FACTOR, _PRESSING_ON = 0.6, 1.2, 1.3
# The centre's twin is this many radii away. While they differ by less than this share of the design's variance,
# noise is no reason for so wide a region: it shrinks, and keeps within this share of the way to a bound.
_TWIN, _QUIET, _WHEN_QUIET, _OFF_A_BOUND, _CLOSE = 0.1, 0.1, 0.95, 0.6, 0.003
_TWINS_HEEDED = 5
# A region spans so many sds of a binding slack, to have room for the doubt about its level.
_SDS_ACROSS = 1.0
# A radius is made so many times the standard error of the best point's place along its control.
_ERRORS_ACROSS = 5.0
# Costs such as 1/x or a queue's length soar at a bound, so it is approached in several steps.
_APPROACH = 0.7
# Sites within this many radii are modelled, up to this many.
_REACH, _MODEL_SITES, _KEPT_SITES, _KEPT_PROBES = 4.0, 200, 400, 12
# A mean is wild if it lies this many times further from its block's median than the best one does.
_WILD = 6.0


class Memory(BaseModel):
    centre: list[float]
    radii: list[float]
    sites: list[tuple[int, Site]] = []
    """Each with the number of its block, whose sites share their seeds."""
    probes: list[Site] = []
    blocks: int = 0
    logs: dict[int, list[float]] = {}
    heading: list[float] = []
    """The last step, in radii."""
    twins: list[float] = []
    """For each of the latest blocks, the twin's share of the variance."""
    losses: list[float] = []
    """For each constraint, the worst of the sites' losses."""
    prices: list[float] = []
    """For each constraint, the cost of one more sd of its slack."""
    cost: float | None = None
    """The modelled cost at the centre, if the models find it feasible."""


@dataclass(frozen=True)
class _Shifted:
    """Its margin is in its target already, so the subproblem is told of no error."""

    model: PairedModel
    shift: float = 0.0

    @property
    def points(self) -> Array:
        return self.model.points

    def mean(self, points: Array) -> Array:
        return self.model.mean(points) + self.shift

    def error(self, points: Array, weights: list[float]) -> float:
        return 0.0


class Explorer:
    def __init__(
        self, space: Space, targets: Sequence[Target], memory: Memory, rng: np.random.Generator
    ) -> None:
        self.space, self.targets, self.memory, self.rng = space, targets, memory, rng
        self.size = len(memory.centre)

    @property
    def region(self) -> Region:
        memory = self.memory
        return Region(self.space, np.array(memory.centre), np.array(memory.radii), approach=_APPROACH)

    @property
    def is_converged(self) -> bool:
        return max(self.memory.radii) <= _SMALLEST_RADIUS

    def design(self, count: int) -> list[Array]:
        """The centre, its twin, and pairs of points about it. Until some site works, they are anywhere."""
        region = self.region
        if not any(site.works for _, site in self.memory.sites):
            region = replace(region, radius=1.0 if self.memory.sites else 0.5, approach=0.9)
            strata = np.array([self.rng.permutation(count) + self.rng.random(count) for _ in region.centre]).T
            points = map(region.nearest, region.low + (region.high - region.low) * strata / count)
            found = [region.controls(point) for point in points if point is not None]
        else:
            found = design(region, np.zeros((0, self.size)), count, self.rng)
            twin = region.nearest(_TWIN * region.offsets(found[0])) if found else None
            found = found if twin is None else [region.controls(twin), *found]
        return [np.array(x) for x in dict.fromkeys(tuple(x) for x in (region.centre, *found))]

    def learn(self, sites: Sequence[Site]) -> None:
        memory = self.memory
        memory.blocks += 1
        memory.losses = [
            max(known, levels.loss(sites, row))
            for row, known in enumerate(memory.losses or [0.0] * len(self.targets))
        ]
        memory.sites = [*memory.sites, *((memory.blocks, site) for site in sites)][-_KEPT_SITES:]

    def learn_level(self, probe: Site) -> None:
        if probe.works:
            self.memory.probes = [*self.memory.probes, probe][-_KEPT_PROBES:]

    def move(self, reach: float = 1.0) -> None:
        """To the models' best point within so many radii. A full step also adapts the radii."""
        memory, region = self.memory, self.region
        if len(sites := self._nearby()) < 2:
            memory.centre = sites[0][1].x if sites else memory.centre
            return
        responses = self._responses(sites)
        is_first = memory.blocks == 1
        within = replace(region, reach=1.5 if is_first else reach)
        step = Surrogate(within, responses, self.rng).best_step(self._failed())
        cost, *slacks = (response.mean(np.array([step, 0 * step])) for response in responses)
        is_feasible = all(slack[0] >= -1e-3 * abs(slack[1] - slack[0]) - 1e-12 for slack in slacks)
        memory.cost = float(cost[0]) if is_feasible else None
        centre = region.controls(step)
        if reach == 1 and not is_first:
            radii = region.radius * self._factors(responses, step)
            if self._is_quiet:
                room = np.minimum(centre - self.space.low, self.space.high - centre)
                shares = room / np.maximum(self.space.high - self.space.low, 1e-300)
                radii = np.minimum(radii, np.maximum(_OFF_A_BOUND * shares, _CLOSE))
            memory.radii = np.clip(radii, _SMALLEST_RADIUS, _LARGEST_RADIUS).tolist()
            memory.heading = step.tolist()
        memory.centre = centre.tolist()

    @property
    def _is_quiet(self) -> bool:
        return bool(self.memory.twins and np.mean(self.memory.twins) < _QUIET)

    def _note_prices(self, prices: Array) -> None:
        """A running mean, in which a constraint that is free for a moment counts for little."""
        before = np.array(self.memory.prices or prices)
        share = np.where(prices > 0, np.where(before > 0, 0.4, 1.0), 0.1)
        self.memory.prices = (before + share * (prices - before)).tolist()

    def _note_twin(self, multipliers: Array) -> None:
        """On the Lagrangian as it was observed, in the latest block."""
        sites = [site for block, site in self.memory.sites if block == self.memory.blocks]
        if (
            len(sites) > 3
            and sites[0].works
            and sites[1].works
            and np.abs(self._offsets(sites[1:2])).max() < 0.5
        ):
            values = np.append(1, -multipliers) @ self._observed([site for site in sites if site.works])
            share = (values[1] - values[0]) ** 2 / (np.mean((values[2:] - values[0]) ** 2) or 1.0)
            # A twin that does not differ at all shows a response that moves by jumps, which needs a wide region.
            self.memory.twins = [*self.memory.twins, min(float(share), 1.0) or 1.0][-_TWINS_HEEDED:]

    def _observed(self, sites: Sequence[Site]) -> Array:
        """A row for the cost, and one for each constraint."""
        slacks = [[levels.cautious(site, row, aim) for site in sites] for row, aim in enumerate(self.targets)]
        return np.array([[site.responses[0].mean for site in sites], *slacks])

    def _offsets(self, sites: Sequence[Site]) -> Array:
        return self.region.offsets(np.array([site.x for site in sites]).reshape(-1, self.size))

    def _nearby(self) -> list[tuple[int, Site]]:
        working = [entry for entry in self.memory.sites if entry[1].works]
        distances = np.sqrt(np.mean(self._offsets([site for _, site in working]) ** 2, axis=1))
        reach = max(_REACH, np.sort(distances)[: 2 * self.size + 2].max(initial=0.0))
        near = [entry for entry, distance in zip(working, distances, strict=True) if distance <= reach]
        return near[-max(_MODEL_SITES, 3 * self.size) :]

    def _failed(self) -> Array:
        """Where the simulator fails again and again. Failures that are scattered among good calls mark no place."""
        failed = [site for _, site in self.memory.sites if not site.works and site.calls > 1]
        return self._offsets(failed)

    def _responses(self, entries: Sequence[tuple[int, Site]]) -> list[_Shifted]:
        blocks, sites = np.array([block for block, _ in entries], float), [site for _, site in entries]
        points, sizes = self._offsets(sites), np.array([site.responses[0].size for site in sites], float)
        models = []
        for row, values in enumerate(self._observed(sites)):
            means = _tamed(values, blocks) if row else -_tamed(-values, blocks)
            models.append(fitted(Blocks(points, means, sizes, blocks), self.memory.logs.get(row)))
            self.memory.logs[row] = models[-1].logs.tolist()
        shifts = [self._shift(row, model, sites) for row, model in enumerate(models[1:])]
        return [_Shifted(model, shift) for model, shift in zip(models, [0.0, *shifts], strict=True)]

    def _shift(self, row: int, model: PairedModel, sites: Sequence[Site]) -> float:
        distances = np.sqrt(np.mean(self._offsets(self.memory.probes) ** 2, axis=1))
        probes = [probe for probe, far in zip(self.memory.probes, distances, strict=True) if far <= _REACH]
        if not probes:
            return 0.0
        points = np.vstack([np.zeros(self.size), self._offsets(probes)])
        covariance = model.covariance(points)
        doubts = np.maximum(covariance[0, 0] + covariance.diagonal() - 2 * covariance[0], 0)[1:]
        sd = _pooled_sd(probes[-3:], row) or _pooled_sd(sites, row)
        target = self.targets[row]
        return (
            levels.shift(probes, row, target, model.mean(points), doubts, sd)
            - target.per_loss * self.memory.losses[row]
        )

    def _factors(self, responses: Sequence[_Shifted], step: Array) -> Array:
        """For each radius. It follows how well the Lagrangian's least point is known along its control."""
        region, size = self.region, self.size
        middle, half = (region.low + region.high) / 2, np.maximum((region.high - region.low) / 2, 1e-9)
        points = middle + np.vstack([np.zeros(size), np.diag(half), -np.diag(half)])
        values = np.array([response.mean(points) for response in responses])
        limits = np.array([region.slacks(point) for point in points]).T
        ends = np.array([response.mean(step[None])[0] for response in responses[1:]])
        rows = np.vstack([values[1:], limits])
        binds = np.append(ends, region.slacks(step)) < 0.1 * np.ptp(rows, axis=1)
        binds[len(ends) :] |= self.space.equality
        x = region.controls(step)
        is_held = (x <= self.space.low) | (x >= self.space.high)
        slopes = (rows[:, 1 : size + 1] - rows[:, size + 1 :]) * binds[:, None] * ~is_held
        wanted = (values[0, 1 : size + 1] - values[0, size + 1 :]) * ~is_held
        multipliers = np.linalg.lstsq(slopes.T, wanted, rcond=1e-6)[0]
        lagrangian = values[0] - multipliers @ rows
        ahead, behind = lagrangian[1 : size + 1], lagrangian[size + 1 :]
        signal = np.abs(ahead + behind - 2 * lagrangian[0]) + np.abs(ahead - behind) / 2
        differences = np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)]) / 2
        variance = sum(
            weight**2 * np.sum(differences @ response.model.covariance(points) * differences, axis=1)
            for weight, response in zip([1.0, *multipliers], responses, strict=False)
        )
        errors = np.sqrt(np.maximum(variance, 0.0))
        factors = np.clip(np.sqrt(_ERRORS_ACROSS * errors / (signal + 1e-300)), _LEAST_FACTOR, _MOST_FACTOR)
        self._note_twin(multipliers[: len(ends)])
        sds = np.array([_pooled_sd(self.memory.probes[-3:], row) for row in range(len(ends))])
        self._note_prices(np.maximum(multipliers[: len(ends)], 0) * sds)
        factors = np.minimum(factors, _WHEN_QUIET) if self._is_quiet else factors
        if np.any(binds[: len(ends)] & (np.ptp(values[1:], axis=1) < _SDS_ACROSS * sds)):
            factors = np.maximum(factors, _MOST_FACTOR)
        presses_on = (np.abs(step) > 0.9) & ~is_held & (step * (self.memory.heading or step) > 0)
        return np.where(presses_on, _PRESSING_ON, factors)


def _pooled_sd(sites: Sequence[Site], row: int) -> float:
    sizes, _, squares = np.array([site.responses[row + 1] for site in sites]).reshape(-1, 3).T
    return float(np.sqrt(squares.sum() / max(np.sum(sizes - 1), 1)))


def _tamed(values: Array, blocks: Array) -> Array:
    """Higher is better. A value that is wildly worse than the rest goes on a log scale, or it would swamp the fit."""
    names, places = np.unique(blocks, return_inverse=True)
    medians = np.array([np.median(values[blocks == name]) for name in names])[places]
    gaps = medians - values
    limit = _WILD * np.quantile(-gaps, 0.9)
    if limit <= 0:
        return values
    return np.asarray(
        medians - np.where(gaps > limit, limit * (1 + np.log(np.maximum(gaps / limit, 1))), gaps)
    )
