"""Descents and measurements on a tilted sample, for probabilities too near 1 for a plain one to see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.search.descent.calibration import Truth
from soda_core.search.descent.quantiles import Window
from soda_core.search.descent.sampled import Sampled
from soda_core.search.descent.structure import Structure
from soda_core.simulation.batches import Workspace
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import WORST
from soda_core.simulation.tilting import TiltedDraws, Tilter

RARE = 3e-4
# Half-widths in normal scores, of a descent's window and a measurement's.
_WIDE, _NARROW = 0.25, 0.05
_CHUNK_VALUES, _LEAST_CHUNKS, _MOST_WORK = 2**21, 2, 1.5e9


def can_tilt(workspace: Workspace, structure: Structure) -> bool:
    """Whether the model is smooth and small enough."""
    problem = workspace.problem
    if problem.averaged.any() or problem.tails or structure.strategies.true_cost.applies:
        return False
    return workspace.built(Tilter).is_affordable


def weighted_window(
    slack: Array, masses: Array, probability: float, half: float
) -> tuple[np.ndarray, Window]:
    """The replications near a quantile, lowest first. Each weighs as the kernel does over its own stretch of mass."""
    order, centre = np.argsort(slack), -special.ndtri(probability)
    reached = np.cumsum(masses[order])
    first, last = np.minimum(
        np.searchsorted(reached, special.ndtr([centre - half, centre + half])), len(order) - 1
    )
    edges = np.concatenate([[-1.0], (special.ndtri(reached[first:last]) - centre) / half, [1.0]])
    weights, slopes = np.diff(0.75 * edges - 0.25 * edges**3), np.diff(edges**2 - edges**4 / 2) * 1.875 / half
    return order[first : last + 1], Window(int(first), weights, slopes)


class Tilted(Sampled):
    draws: TiltedDraws

    def _most_costs(self) -> int:
        return self.draws.unmoved

    def _reach(self, row: int, slack: Array, probability: float) -> int:
        return self._ranked(row, slack, slice(None), probability)[1].end

    def _ranked(
        self, row: int, slack: Array, among: np.ndarray | slice, probability: float
    ) -> tuple[np.ndarray, Window]:
        return weighted_window(slack, self.draws.ratios[among] / self.size, probability, _WIDE)


@dataclass(frozen=True)
class MeasureTilted:
    """A task: a measurement as good as one on `size` plain replications, if a second or so allows that."""

    x: Array
    levels: Array
    weights: Sequence[float] | None
    stream: Stream
    size: int

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Truth:
        problem, tilter = workspace.problem, workspace.built(Tilter)
        centres = tilter.centres(self.x, self.levels, self.stream)
        size = int(np.clip(_CHUNK_VALUES / (len(tilter.sources) + len(centres)), 8192, 65536))
        work = size * (problem.work + 20 * len(tilter.sources) + 10 * len(centres) + 100 * len(self.levels))
        found: list[Array] = []
        while len(found) < _LEAST_CHUNKS or (
            len(found) * work < _MOST_WORK and self._worth(found) < self.size
        ):
            workspace.check()
            draws = tilter.draws(self.stream._replace(key=f"{self.stream.key}/{len(found)}"), size, centres)
            slacks = tilter.slacks(self.x, draws) * np.array(self.weights or 1.0, ndmin=1)[:, None]
            firsts = np.cumsum([0] + [len(chance.slacks) for chance in problem.chances[:-1]])
            least = np.minimum.reduceat(np.where(np.isfinite(slacks), slacks, WORST), firsts)
            rows = zip(least, self.levels.tolist(), strict=True)
            found.append(np.array([_figures(slack, draws.ratios / size, level) for slack, level in rows]).T)
        failures, quantiles, _ = np.mean(found, axis=0)
        return Truth(self.size, np.clip(1 - failures, 0.0, 1.0), self.levels, quantiles)

    def _worth(self, found: list[Array]) -> float:
        """In plain replications, for the constraints that need tilting."""
        variances, tails = np.mean(found, axis=0)[2] / len(found), 1 - self.levels
        return float(np.min(tails / np.maximum(variances, 1e-300), where=tails <= RARE, initial=self.size))


def _figures(slack: Array, masses: Array, level: float) -> tuple[float, float, float]:
    """The chance of failing, the quantile, and the variance of the chance of falling below that."""
    columns, frame = weighted_window(slack, masses, level, _NARROW)
    quantile = float(slack[columns] @ frame.weights)
    return float(masses[slack < 0].sum()), quantile, float(np.sum(masses[slack < quantile] ** 2))
