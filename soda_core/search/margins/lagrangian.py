"""The descent: L-BFGS-B on an augmented Lagrangian of log(risk / allowed risk) and of the limits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.margins.sample import MarginPoint, MarginSample
from soda_core.search.margins.scaling import Scaling

# How fast the logarithm of a risk of about 5% falls with the normal score.
RISK_PER_SCORE = 2.0
# A small turn of the margins, in their scatters.
NUDGE = 0.1
# A limit's unit is this share of its terms.
_LIMIT_UNIT = 0.1
# A row with no risk at all still has a logarithm.
_TRACE = 1e-9
_STIFFNESS, _MOST_STIFFENED = 3.0, 1e7


@dataclass(frozen=True, eq=False)
class Position:
    """Where a descent stands. Multipliers and penalties are for the rows, and then for the limits."""

    u: Array
    held: np.ndarray  # the integers that stay as they are
    scatter: Array  # of each margin's item
    dials: np.ndarray  # rows, and beside each a margin that raises its probability
    sizes: Array  # of the limits' terms
    worth: Array  # what each row's margins would cost to lower its log-risk by 1
    usual: float  # a multiplier's size, for a constraint that has no margin to go by
    multipliers: Array
    penalties: Array
    cost: float = np.inf  # corrected to first order for what the constraints lack, or have to spare
    violation: float = np.inf  # the largest

    @property
    def feasible(self) -> bool:
        return self.violation < 0.05

    @property
    def merit(self) -> tuple[bool, float]:
        return (False, self.cost) if self.feasible else (True, self.violation)

    def reset(self) -> "Position":
        """With the multipliers and penalties of a start."""
        prices = np.append(self.worth, np.zeros(len(self.sizes)))
        penalties = _STIFFNESS * np.where(prices > 0, np.maximum(prices, 0.01 * self.usual), self.usual)
        return replace(self, multipliers=prices, penalties=penalties, cost=np.inf, violation=np.inf)

    def turned(self, turns: Array) -> "Position":
        """With each row's margins raised by so many times their scatter."""
        (rows, margins), u = self.dials.astype(np.intp), self.u.copy()
        u[margins] += turns[rows] * self.scatter[margins]
        return replace(self, u=u)

    def in_units(self, slacks: Array, limit: int | slice = slice(None)) -> Array:
        """Above 0 where a limit fails. Past a few units, it counts by its logarithm."""
        return np.asarray(np.arcsinh(-slacks / (_LIMIT_UNIT * self.sizes[limit])))


class MarginDescent:
    """`allowed` has each row's risk."""

    def __init__(self, sample: MarginSample, allowed: Array, check: Callable[[], None]) -> None:
        self.sample, self.space, self.allowed, self._check = sample, sample.space, allowed, check
        self._equality = np.append(np.zeros(len(allowed), dtype=bool), self.space.equality)

    def begin(self, u: Array, held: np.ndarray, scatter: Array, dials: np.ndarray) -> Position:
        """Each promise is priced by its margin."""
        point, rows, limits = self.sample.evaluate(u), len(self.allowed), len(self.space.limits)
        slopes = self.sample.gradient(point, 1.0, np.zeros(rows), np.zeros(limits))
        prices = np.bincount(dials[0], np.abs(slopes * scatter)[dials[1]] / RISK_PER_SCORE, rows).astype(
            float
        )
        usual = float(np.nan_to_num(max(prices.sum(), 0.01 * abs(point.cost))) or 1.0) / max(
            int(np.count_nonzero(prices)), 1
        )
        sides = np.abs(np.nan_to_num(point.fixed[self.space.sides])).reshape(-1, 2)
        is_stated = ~np.array([self.space.graph.controlled[node] for node in self.space.sides], bool).reshape(
            -1, 2
        )
        stated = (sides * is_stated).max(axis=1, initial=0.0)
        sizes = np.where(stated > 0, stated, sides.max(axis=1, initial=0.0))
        return Position(
            u, held, scatter, dials, np.where(sizes > 0, sizes, 1.0), prices, usual, prices, prices
        ).reset()

    def excesses(self, point: MarginPoint, at: Position) -> Array:
        """Above 0 where a constraint fails."""
        return np.append(np.log(point.rows / self.allowed + _TRACE), at.in_units(point.limits))

    def _prices(self, excesses: Array, at: Position) -> Array:
        prices = at.multipliers + at.penalties * excesses
        return np.where(self._equality, prices, np.maximum(prices, 0.0))

    def value(self, point: MarginPoint, at: Position) -> float:
        prices = self._prices(self.excesses(point, at), at)
        return float(point.cost + np.sum((prices**2 - at.multipliers**2) / (2 * at.penalties)))

    def scaling(self, point: MarginPoint, at: Position, low: Array, high: Array) -> Scaling:
        return Scaling(
            self.sample, lambda own, cost: self.slopes(own, at, cost), point, at.scatter, low, high
        )

    def slopes(self, point: MarginPoint, at: Position, cost: float = 1.0) -> Array:
        rows, limits = np.split(self._prices(self.excesses(point, at), at), [len(self.allowed)])
        units = np.hypot(_LIMIT_UNIT * at.sizes, point.limits)
        return self.sample.gradient(point, cost, rows / (point.rows + _TRACE * self.allowed), -limits / units)

    def run(self, at: Position, rounds: int, gradients: int, tolerance: float) -> Position:
        """It ends early once a round gains less than the share `tolerance` of the cost."""
        stalls = 0
        for _ in range(rounds):
            before = at
            at = self.updated(at, self.minimise(at, gradients, tolerance)[0])
            stalls = stalls + 1 if at.violation > 0.9 * before.violation > 0.3 else 0
            if stalls > 1 or (abs(at.cost - before.cost) < tolerance * abs(at.cost) and at.violation < 0.01):
                break
        return at

    def minimise(self, at: Position, gradients: int, tolerance: float) -> tuple[MarginPoint, float, float]:
        """With the multipliers as they are. Returns the best point, its value, and what that has gained."""
        from scipy import optimize

        low, high = self.space.bounds(at.u, at.held)
        best = self.sample.evaluate(np.clip(at.u, low, high))
        least = first = self.value(best, at)
        if not ((low < high).any() and np.isfinite(first)):
            return best, first, 0.0
        start = best
        scaling = self.scaling(best, at, low, high)
        left = gradients

        def function(t: Array) -> tuple[float, Array]:
            nonlocal best, least, left
            self._check()
            if (left := left - 1) < 0:
                raise StopIteration
            point = self.sample.evaluate(scaling.variables(t)) if t.any() else start
            if not np.isfinite(value := self.value(point, at)):
                return 1e3 * (1 + abs(least - first) / scaling.level), np.zeros(len(t))
            best, least = (point, value) if value < least else (best, least)
            return (value - first) / scaling.level, scaling.slopes(point.u, self.slopes(point, at))

        options = {
            "maxcor": 30,
            "ftol": 0.0,
            "gtol": 0.3 * np.sqrt(tolerance * abs(best.cost) / scaling.level / scaling.count),
        }
        with suppress(StopIteration):
            optimize.minimize(
                function,
                np.zeros(scaling.count),
                jac=True,
                method="L-BFGS-B",
                bounds=scaling.bounds,
                options=options,
            )
        return best, least, first - least

    def updated(self, at: Position, point: MarginPoint) -> Position:
        """A penalty stiffens where its constraint is still far from holding."""
        excesses = np.nan_to_num(self.excesses(point, at), nan=1e3)
        prices, violations = self._prices(excesses, at), np.where(self._equality, np.abs(excesses), excesses)
        most = _MOST_STIFFENED * (abs(point.cost) or 1.0)
        penalties = np.maximum(
            at.penalties * np.where(violations > 0.02, 3.0, 1.0), _STIFFNESS * np.abs(prices)
        )
        cost = point.cost + prices @ np.clip(excesses, -0.3, 0.3)
        return replace(
            at,
            u=point.u,
            multipliers=np.clip(prices, -most, most),
            penalties=np.minimum(penalties, most),
            cost=float(cost) if np.isfinite(cost) else np.inf,
            violation=float(violations.max(initial=0.0)) if np.isfinite(cost) else np.inf,
        )
