"""Importance sampling, to steer a search where failures are rare. No certificate rests on it.

Each source of noise is the quantile of a normal score. A tilted sample moves those scores to the likeliest ways
in which each relation fails, and each replication counts by its likelihood ratio. A share of it stays unmoved,
which bounds the ratios and shows the cost.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from soda_core.expressions.core.expression import Noise, Noises, Source
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.kernels import Evaluator
from soda_core.simulation.streams import Draws, Stream, variates

UNMOVED_SHARE = 0.25
_MOST_SOURCES, _MOST_RELATIONS, _MOST_CENTRES = 400, 200, 64
_STARTS, _ITERATIONS = 5, 8
# In normal scores: a difference's step; how near two centres are one; and how much less likely one may be.
_STEP, _SAME, _LESS_LIKELY = 0.1, 1.5, 1.5
_FAN, _WIDEST = 1.2, 1.4
_GRID = np.linspace(-8.0, 8.0, 3201)


@lru_cache(maxsize=256)
def _table(kind: str, shape: tuple[float, ...]) -> Array:
    return variates(Noise(kind, shape), _GRID)


def _variates(source: Noise, scores: Array) -> Array:
    if source.shape:  # its quantile function is slow
        return np.asarray(np.interp(scores, _GRID, _table(source.kind, source.shape)))
    return variates(source, np.clip(scores, _GRID[0], _GRID[-1]))


class Scored(Draws):
    """Draws with given scores, a row for each source. Any other source is drawn as usual."""

    def __init__(self, stream: Stream, sources: list[Noise], scores: Array) -> None:
        super().__init__(stream, scores.shape[1])
        self.update((source, _variates(source, row)) for source, row in zip(sources, scores, strict=True))

    @property
    def origin(self) -> Draws:
        return self


class TiltedDraws(Scored):
    def __init__(self, stream: Stream, size: int, sources: list[Noise], centres: Array) -> None:
        self.unmoved = int(UNMOVED_SHARE * size)
        scores = stream.generator("scores").standard_normal((len(sources), size))
        # Every other moved replication is also spread wider: the ways to fail may fan out from the likeliest.
        stretch, places = min(1 + _FAN / np.sqrt(len(sources)), _WIDEST), np.arange(size - self.unmoved)
        owners, is_wide = places // 2 % len(centres), places % 2 == 1
        scores[:, self.unmoved :] = (
            scores[:, self.unmoved :] * np.where(is_wide, stretch, 1.0) + centres.T[:, owners]
        )
        norms = np.sum(scores**2, axis=0)
        distances = norms - 2 * centres @ scores + np.sum(centres**2, axis=1)[:, None]
        density = np.full(size, self.unmoved / size)
        for sd, own in ((1.0, ~is_wide), (stretch, is_wide)):
            logs = (norms - distances / sd**2) / 2 - len(sources) * np.log(sd)
            density += (
                np.bincount(owners[own], minlength=len(centres)) / size @ np.exp(np.minimum(logs, 600.0))
            )
        self.ratios: Array = 1 / density
        super().__init__(stream, sources, scores)


class Tilter:
    """Finds the centres of a tilted sample for a plan."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.program = problem, Evaluator(problem.searched, problem.relations)
        self.sources = [member for source in self.program.sources for member in _members(source)]
        self._owners = np.repeat(
            np.arange(len(problem.chances)), [len(item.slacks) for item in problem.chances]
        )

    @property
    def is_affordable(self) -> bool:
        return 0 < len(self.sources) <= _MOST_SOURCES and len(self._owners) <= _MOST_RELATIONS

    def slacks(self, x: Array, draws: Draws) -> Array:
        return self.program(x, draws, draws.size)

    def draws(self, stream: Stream, size: int, centres: Array) -> TiltedDraws:
        return TiltedDraws(stream, size, self.sources, centres)

    def centres(self, x: Array, probabilities: Array, stream: Stream) -> Array:
        """A row of scores for each: where a relation's slack is least, at the distance of its probability."""
        found: list[tuple[float, Array]] = []
        starts = stream.generator("starts").standard_normal((_STARTS, len(self.sources)))
        starts[0], starts[2::2] = 0.0, -starts[1::2]
        for relation, row in enumerate(self._owners.tolist()):
            radius = max(float(special.ndtri(probabilities[row])), 0.5)
            points, slacks, slopes = self._least(x, relation, radius * _unit(starts), radius, stream)
            for point, slack, slope in zip(points, slacks, slopes, strict=True):
                room = slack / slope
                if not (slope > 0 and (slack - np.nanmin(slacks)) / slope < _LESS_LIKELY):
                    continue
                # The relations of a joint constraint share its risk, so each fails a little further out.
                further = np.clip(room, 0.0, 1.0) * (len(self.problem.chances[row].slacks) > 1)
                found.append((room, point * (1 + further / radius)))
        centres: list[Array] = []
        for _, point in sorted(found, key=lambda entry: entry[0]):
            if all(np.linalg.norm(point - other) > _SAME for other in centres):
                centres.append(point)
        return np.array(centres[:_MOST_CENTRES] or starts[:1])

    def _least(
        self, x: Array, relation: int, points: Array, radius: float, stream: Stream
    ) -> tuple[Array, Array, Array]:
        """Each point turns towards its slack's steepest fall. Returns the points, slacks and slopes' lengths."""
        count, width = points.shape
        steps = _STEP * np.vstack([np.zeros(width), np.eye(width)])
        for iteration in range(_ITERATIONS + 1):
            scores = (points[:, None] + steps).reshape(-1, width).T
            values = self.slacks(x, Scored(stream, self.sources, scores))[relation].reshape(count, -1)
            slopes = np.nan_to_num((values[:, 1:] - values[:, :1]) / _STEP, posinf=0.0, neginf=0.0)
            turned = radius * _unit(-_unit(slopes) + 0.4 * min(iteration, 2) * _unit(points))
            if iteration == _ITERATIONS or np.abs(turned - points).max() < _STEP:
                break
            points = turned
        return points, values[:, 0], np.linalg.norm(slopes, axis=1)


def _members(source: Source) -> list[Noise]:
    return source.members if isinstance(source, Noises) else [source]


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))
