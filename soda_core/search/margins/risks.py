"""Each relation's risk, which is −log of its probability, as a smooth function of a small sample of its slack.

In each replication a relation gets log-odds of holding. Where it has a law, they are the law's. Elsewhere they come
from a logistic kernel, on a sample that is shrunk to keep its variance (West, 1993).
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from soda_core.expressions.core.uptime import hours_up
from soda_core.problem.problem import Array
from soda_core.search.descent.quantiles import ranked, tail_window
from soda_core.search.margins.slack_parts import GRID
from soda_core.search.margins.space import Space
from soda_core.simulation.as_probability import SPREAD_PER_SD
from soda_core.simulation.cvar import cvar_shape

_LOG_ODDS = special.log_ndtr(-GRID) - special.log_ndtr(GRID)
_CELLS = 512
# A law rises by at least this many sds of the rest for each score, or the sample would see it as a step.
_LEAST_RISE = 0.2
_ANCHOR = int(np.searchsorted(GRID, -2.0))
_LOGISTIC_SD = math.pi / math.sqrt(3)
# A slack that scatters by less than this share of its usual size is taken as sure.
_SURE = 1e-9
# A slack has no risk if its sample stays above 0 by this share of its range.
_FAR = 0.4
_CACHED = 16384


class Risks:
    def __init__(self, space: Space, first: Array) -> None:
        """`first` is a sample of the slacks, which sets the scales that stay fixed."""
        self._space, self._size = space, first.shape[1]
        self._width = 0.4 * (self._size / 512) ** -0.2
        self._with_law = np.array(sorted(space.laws), dtype=np.intp)
        self._smoothed = np.setdiff1d(np.arange(len(first)), [*space.laws, *space.averaged]).astype(np.intp)
        finite = np.nan_to_num(first, nan=0.0, posinf=0.0, neginf=0.0)
        self._sds = finite.std(axis=1)
        sizes = np.maximum(np.abs(finite.mean(axis=1)), self._sds)
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._spreads = {place: self._spread(place, finite[place]) for place in space.averaged}
        self._tables, self._ends = np.zeros((len(space.laws), _CELLS + 1)), np.zeros((3, len(space.laws), 1))
        self._counts: list[float | None] = [None] * len(space.laws)
        self.gains: dict[int, float] = {}
        """While counts are relaxed: the hours that one more machine adds to a relation in a bad period."""

    def relax(self, counts: Mapping[int, float]) -> None:
        """Let counts take any value. The laws keep their shapes, and only move."""
        self._tabulate(counts)
        for place, count in counts.items():
            hours = (
                hours_up(GRID[_ANCHOR], own, *self._space.laws[place].parameters)
                for own in (count, count + 1)
            )
            self.gains[place] = -float(np.subtract(*hours))

    def _spread(self, place: int, slack: Array) -> float:
        level, sd = self._space.problem.chances[self._space.averaged[place]].cvar, self._sds[place]
        if level is not None:
            sd = (
                cvar_shape(
                    slack[ranked(slack, tail_window(self._size, level))], self._size, level
                ).moments.variance
                ** 0.5
            )
        return float(SPREAD_PER_SD * max(sd, 1e-4 * self._sizes[place]))

    def __call__(self, slacks: Array, counts: Mapping[int, float]) -> tuple[Array, Array]:
        """The risks, and their slopes by each slack in each replication."""
        risks, slopes = np.zeros(len(slacks)), np.zeros_like(slacks)
        lowest, highest = slacks.min(axis=1, initial=np.inf), slacks.max(axis=1, initial=-np.inf)
        for place in np.flatnonzero(~np.isfinite(highest - lowest)).tolist():  # what is undefined fails
            slacks[place, ~np.isfinite(slacks[place])] = -10 * self._sizes[place]
            lowest[place], highest[place] = slacks[place].min(), slacks[place].max()
        is_sure = highest - lowest <= _SURE * self._sizes
        if len(self._with_law):
            self._follow(counts, slacks)
            lowest[self._with_law] += self._ends[2, :, 0]
        for rows in self._chunks(np.arange(len(self._with_law))):
            places = self._with_law[rows]
            risks[places], slopes[places] = self._by_laws(slacks[places], rows)
        is_near = lowest <= _FAR * (highest - lowest)
        for places in self._chunks(self._smoothed[is_near[self._smoothed]]):
            risks[places], slopes[places] = self._by_kernel(slacks[places], self._sizes[places, None])
        holds = is_sure & (lowest >= -_SURE * self._sizes)
        risks[holds], slopes[holds] = 0.0, 0.0
        for place in self._spreads:
            risks[place], slopes[place] = self._on_average(place, slacks[place])
        return risks, slopes

    def _chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        """So many at a time stay in cache."""
        count = max(_CACHED // self._size, 1)
        return [rows[first : first + count] for first in range(0, len(rows), count)]

    def _follow(self, counts: Mapping[int, float], slacks: Array) -> None:
        if not self.gains:
            self._tabulate(counts)
        for place, tabulated in zip(self._with_law.tolist(), self._counts, strict=True):
            if place in self.gains and tabulated is not None:
                slacks[place] += self.gains[place] * (counts[place] - tabulated)

    def _tabulate(self, counts: Mapping[int, float]) -> None:
        """The log-odds by the rest of the slack, on an even grid."""
        for row, place in enumerate(self._with_law.tolist()):
            law, count = self._space.laws[place], counts.get(place, 0.0)
            if count != self._counts[row]:
                table = hours_up(GRID, count, *law.parameters) if law.table is None else law.table
                least = max(_LEAST_RISE * self._sds[place], 1e-4 * self._sizes[place]) * (GRID[1] - GRID[0])
                rising = np.append(0.0, np.cumsum(np.maximum(np.diff(table), least)))
                rests = (rising[_ANCHOR] - rising - table[_ANCHOR])[::-1]
                self._tables[row] = np.interp(
                    np.linspace(rests[0], rests[-1], _CELLS + 1), rests, _LOG_ODDS[::-1]
                )
                self._ends[:, row, 0] = rests[0], _CELLS / (rests[-1] - rests[0]), table[0]
                self._counts[row] = count

    def _by_laws(self, rests: Array, rows: np.ndarray) -> tuple[Array, Array]:
        firsts, densities, _ = self._ends[:, rows]
        places = (rests - firsts) * densities
        cells = np.clip(places, 0, _CELLS - 1).astype(np.intp)
        places -= cells
        cells += (_CELLS + 1) * rows[:, None]
        lefts = self._tables.take(cells)
        rises = self._tables.take(cells + 1) - lefts
        risks, slopes = _from_log_odds(lefts + rises * places)
        return risks, slopes * rises * densities

    def _by_kernel(self, slacks: Array, sizes: Array) -> tuple[Array, Array]:
        means, kept = slacks.mean(axis=1, keepdims=True), math.sqrt(1 - self._width**2)
        apart = slacks - means
        variances = np.einsum("ij,ij->i", apart, apart)[:, None] / self._size
        variances += (1e-5 * sizes) ** 2
        steepness = _LOGISTIC_SD / (self._width * np.sqrt(variances))
        odds = (means + kept * apart) * steepness
        risks, slopes = _from_log_odds(odds)
        by_mean = (1 - kept) * steepness * slopes.mean(axis=1, keepdims=True)
        by_variance = np.einsum("ij,ij->i", slopes, odds)[:, None] / (variances * self._size)
        return risks, slopes * (kept * steepness) + by_mean - by_variance * apart

    def _on_average(self, place: int, slack: Array) -> tuple[float, Array]:
        """As `simulation.odds` has it, a mean or a CVaR is a normal slack that must hold half the time."""
        level, weights = self._space.problem.chances[self._space.averaged[place]].cvar, np.zeros(self._size)
        frame = tail_window(self._size, level)
        weights[slice(None) if level is None else ranked(slack, frame)] = frame.weights
        steepness = 2 * SPREAD_PER_SD / self._spreads[place]
        [risk], [[slope]] = _from_log_odds(np.array([[slack @ weights * steepness]]))
        return risk, slope * steepness * weights


def _from_log_odds(odds: Array) -> tuple[Array, Array]:
    """Where no replication has a hope, the risk is linear in the log-odds, and keeps its slope."""
    shifts = np.minimum(odds.max(axis=1, keepdims=True) + 20.0, 0.0)
    against = np.exp(np.clip(shifts - odds, -60.0, 60.0))
    holding = 1 / (1 + against)
    failing = against * holding
    chances, misses = holding.mean(axis=1), failing.mean(axis=1)
    risks = np.where(misses < 0.5, -np.log1p(-np.minimum(misses, 0.5)), -np.log(chances)) - shifts[:, 0]
    return risks, holding * failing / (-odds.shape[1] * chances[:, None])
