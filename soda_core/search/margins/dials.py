"""Calibrating on the true model by each promise's own margin. With whole parts, its probability is a staircase."""

import numpy as np

from soda_core.problem.problem import Array

# A margin is of use if one scatter of it lowers the log-risk by this much.
_USEFUL = 0.15
# Errors in log-risk: one that a turn mends as cheaply as a descent does, and the most that one turn takes on.
_NEAR, _MOST = 0.25, 1.0
# A row is given up after so many turns in vain, and all are once their mean error has grown past this.
_MOST_STUCK, _AMISS = 4, 0.05


class Dials:
    """Errors are above 0 where a row has too much risk. Spare margin that costs `waste` is not worth a turn."""

    def __init__(self, prices: Array, slopes: Array, waste: float) -> None:
        self._prices, self._slopes, self._waste = prices, np.minimum(slopes, -_USEFUL), waste
        self._usable, self._each = slopes < -_USEFUL, waste / max(int(np.count_nonzero(prices)), 1)
        self.turns, self._lacks = np.zeros(len(prices)), list[float]()
        # For each row: the most that has failed, the least that has held, and how often it has stayed on one side.
        self._failed, self._held = np.full(len(prices), -np.inf), np.full(len(prices), np.inf)
        self._stuck, self._errors = np.zeros(len(prices)), np.full(len(prices), np.nan)

    def is_near(self, errors: Array) -> bool:
        return bool(
            self._prices @ np.abs(errors) <= _NEAR * self._prices.sum() and np.all(errors < 2 * _NEAR)
        )

    def can_mend(self, errors: Array, holds: np.ndarray) -> bool:
        """Not if a row with no useful margin is amiss, or if wider margins only overload a bottleneck."""
        self._lacks.append(float(self._prices @ np.maximum(errors, 0.0)))
        third, second, last = [np.inf, np.inf, *self._lacks][-3:]
        others = ~self._usable | ((self._stuck >= _MOST_STUCK) & ~holds)
        is_worsening = third < second < last and last > _AMISS * self._prices.sum()
        return bool(
            holds[others].all() and self._spare(errors)[others].sum() <= self._waste and not is_worsening
        )

    def _spare(self, errors: Array) -> Array:
        return np.asarray(self._prices * np.maximum(-errors, 0.0))

    def turn(self, errors: Array, holds: np.ndarray) -> bool:
        """By Newton's steps within brackets. Returns whether any margin has moved."""
        turns = self.turns
        self._failed = np.where(holds, np.where(self._failed < turns, self._failed, -np.inf), turns)
        self._held = np.where(holds, turns, np.where(self._held > turns, self._held, np.inf))
        wanted, middle = turns + self._steps(errors), (np.maximum(self._failed, -1e300) + self._held) / 2
        is_inside = (self._failed < wanted) & (wanted < self._held)
        wanted = np.where(is_inside | ~(np.abs(middle) < 1e9), wanted, middle)
        spare = self._spare(errors)
        gain = self._prices * np.minimum(self._held - self._failed, 1e9) * -self._slopes
        is_done = (gain <= 2 * self._each) | (holds & ((spare <= self._each) | (spare.sum() <= self._waste)))
        return self._move(np.where(is_done & np.isfinite(self._held), self._held, wanted), errors)

    def turn_up(self, errors: Array, holds: np.ndarray, extra: float) -> bool:
        """Only the rows that fall short, and by some `extra` log-risk, since each turn jolts the other rows."""
        wanted = self.turns + self._steps(errors, extra)
        is_known = (self.turns < self._held) & (self._held < 2 * wanted - self.turns)
        wanted, self._held = np.where(is_known, self._held, wanted), np.where(holds, self._held, np.inf)
        return self._move(np.where(holds, self.turns, wanted), errors)

    def _steps(self, errors: Array, extra: float = 0.0) -> Array:
        """On a tread of the staircase nothing changes, and steps grow."""
        self._stuck = np.where(np.abs(errors - self._errors) < 0.3 * np.abs(errors), self._stuck + 1, 0)
        return np.asarray(np.clip(errors + extra, -_MOST, _MOST) / -self._slopes * 2.5**self._stuck)

    def _move(self, wanted: Array, errors: Array) -> bool:
        before, self.turns = self.turns, np.where(self._usable, wanted, self.turns)
        self._errors = np.where(self.turns == before, np.nan, errors)
        return not np.array_equal(self.turns, before)
