"""One number to lower: the cost, with an augmented Lagrangian's terms for the constraints."""

from collections import Counter, defaultdict

import numpy as np

from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.problem import Array
from soda_core.search.periods.moves import Moves
from soda_core.search.periods.sample import Sample
from soda_core.simulation import kernels

# A constraint's first penalty, in the weights of what serves it; and how a penalty grows while it does not bite.
_STIFFNESS, _GROWTH, _ENOUGH, _STIFFEST = 4.0, 3.0, 0.4, 1e4
# A deterministic constraint is measured in this share of its terms.
_LIMIT_UNIT = 0.1


class Merit:
    """Rows are the chance constraints, and then the deterministic ones. Each is in units of its allowed risk."""

    def __init__(
        self, sample: Sample, moves: Moves, x: Array, state: list[list[float]] | None = None
    ) -> None:
        """`state` is another's, to go on from."""
        self.sample, self.problem, self.moves = sample, sample.problem, moves
        problem, score = self.problem, sample.score(x)
        self._count = count = len(problem.chances)
        self.equality = np.array([False] * count + [limit.equality for limit in problem.limits], dtype=bool)
        self.size = (
            moves.weight or max(abs(score.cost) if np.isfinite(score.cost) else 0, score.cost_sd) / 10 or 1.0
        )
        if state:
            self._units, self.multipliers, self._penalties, [self.size] = map(np.array, state)
        else:
            risks = [1 - (chance.target or chance.probability or np.nan) for chance in problem.chances]
            spreads = np.maximum(score.sds, 0.1 * np.abs(score.slacks))
            units = np.append(
                np.where(np.isnan(risks), spreads, risks * score.rates),
                _LIMIT_UNIT * limit_slacks(problem, x)[1],
            )
            self._units, self._penalties = np.where(units > 0, units, 1.0), _STIFFNESS * self._weights()
            self.multipliers = np.append(0.1 * self._penalties[:count], np.zeros(len(problem.limits)))
        self._misses = np.full(len(self.equality), np.inf)

    @property
    def state(self) -> list[list[float]]:
        return [self._units.tolist(), self.multipliers.tolist(), self._penalties.tolist(), [float(self.size)]]

    def _weights(self) -> Array:
        """What each constraint may cost, roughly."""
        own, chances = defaultdict[str | None, float](float), self.problem.chances
        for move in self.moves.sloped:
            if move.weight:
                own[self.moves.hints[move.controls[0]].item] += move.weight
        rows, served = (
            Counter(chance.item for chance in chances),
            sum(own[item] for item in {c.item for c in chances}),
        )
        weights = [
            (own[chance.item] / served if own[chance.item] else 1 / len(rows)) / rows[chance.item]
            for chance in chances
        ]
        return np.asarray(self.size * np.append(weights, np.ones(len(self.problem.limits))))

    def rows(self, x: Array) -> tuple[Array, Array]:
        """Their values, and the slope of each in its slack. A shortfall counts by its logarithm, as margins work."""
        ratios = np.append(self.sample.score(x).slacks, limit_slacks(self.problem, x)[0]) / self._units
        ratios = np.nan_to_num(ratios, nan=-1e6, posinf=1e6, neginf=-1e6)
        short = np.maximum(-ratios, 0.0) * (np.arange(len(ratios)) < self._count)
        return np.where(short > 0, -np.log1p(short), ratios), 1 / (1 + short) / self._units

    def _pulls(self, rows: Array) -> Array:
        pulls = self.multipliers - self._penalties * rows
        return np.asarray(np.where(self.equality, pulls, np.maximum(pulls, 0.0)))

    def __call__(self, x: Array) -> float:
        pulls = self._pulls(self.rows(x)[0])
        return self.sample.score(x).cost + float(
            np.sum((pulls**2 - self.multipliers**2) / (2 * self._penalties))
        )

    def gradient(self, x: Array) -> Array:
        rows, slopes = self.rows(x)
        weights = -self._pulls(rows) * slopes
        found = self.sample.gradient(x, 1.0, weights[: self._count])
        if weights[self._count :].any():
            found += weights[self._count :] @ self.limit_slopes(x)
        return found

    def price_at(self, x: Array) -> None:
        """Start from the multipliers that the products' own levels imply, if those are at their best."""
        of_cost = self.sample.gradient(x, 1.0, np.zeros(self._count))
        of_rows = self.sample.gradient(x, 0.0, 1 / self._units[: self._count])
        own = {
            self.moves.hints[at].item: at
            for move in self.moves.sloped
            if (at := move.controls[0]) in self.moves.hints
        }
        for row, chance in enumerate(self.problem.chances):
            if (level := own.get(chance.item or "")) is not None and of_rows[level] > 0:
                self.multipliers[row] = np.clip(of_cost[level] / of_rows[level], 0.0, self._penalties[row])

    def limit_slopes(self, x: Array) -> Array:
        table = np.zeros((len(self.problem.limits), len(x)))
        with np.errstate(all="ignore"):
            found = kernels.slopes(self.problem.graph, [limit.slack for limit in self.problem.limits], x)
        for control, column in found.items():
            table[:, control] = column
        return np.nan_to_num(table)

    def violation(self, x: Array) -> float:
        rows = self.rows(x)[0]
        return float(np.where(self.equality, np.abs(rows), -rows).max(initial=0.0))

    def update(self, x: Array, tolerance: float) -> bool:
        """New multipliers, after a descent. Returns whether the plan is as good as they ask."""
        rows = self.rows(x)[0]
        pulls = self._pulls(rows)
        misses = np.abs(pulls - self.multipliers) / self._penalties
        is_slow = (misses > tolerance) & (misses > _ENOUGH * self._misses)
        self._penalties = np.minimum(
            self._penalties * np.where(is_slow, _GROWTH, 1), _STIFFEST * self._weights()
        )
        self.multipliers, self._misses = pulls, misses
        return bool(np.all(misses <= tolerance))

    def prices(self, x: Array) -> Array:
        """Of a unit of each chance constraint's margin."""
        return np.asarray((self.multipliers * self.rows(x)[1])[: self._count] * self.sample.score(x).rates)

    def fair_cost(self, x: Array) -> float:
        """What the plan would cost if it met its constraints exactly."""
        return self.sample.score(x).cost - float(self.multipliers @ self.rows(x)[0])
