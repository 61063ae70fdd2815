"""Variables in which the Lagrangian curves about equally, as a quasi-Newton method's first steps assume."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.margins.sample import MarginPoint, MarginSample

# The share of a setting, and the change of a weight, over which slopes change much.
_SETTING_UNIT, _WEIGHT_UNIT = 0.3, 0.5
_MOST_PROBES = 12

# The Lagrangian's gradient at a point, with a weight on its cost.
Slopes = Callable[[MarginPoint, float], Array]


class Scaling:
    """A variable that is always positive goes by its logarithm. The start is 0 in each."""

    def __init__(
        self,
        sample: MarginSample,
        slopes: Slopes,
        point: MarginPoint,
        scatter: Array,
        low: Array,
        high: Array,
    ) -> None:
        self._sample, self._lagrangian = sample, slopes
        space, self._u, self.free = sample.space, point.u, np.flatnonzero(low < high)
        free, self.count = self.free, len(self.free)
        self._low, self._high, self._is_log = low[free], high[free], low[free] > 0
        self._origin = self._plain(point.u[free])
        reach = (high - low)[free]
        linear = np.minimum(
            _SETTING_UNIT * np.maximum(np.abs(point.u[free]), np.minimum(reach, 1.0)), reach / 2
        )
        units = np.where(
            self._is_log, np.minimum(_SETTING_UNIT, self._plain(high[free]) - self._plain(low[free])), linear
        )
        units = np.where(
            space.is_margin[free], scatter[free], np.where(space.is_weight[free], _WEIGHT_UNIT, units)
        )
        self.level, self._scales, self.bounds = 1.0, units, list[tuple[float, float]]()
        if not self.count:
            return
        both, prices = (self.slopes(point.u, slopes(point, cost)) for cost in (1.0, 0.0))
        # What one unit is worth, which is also about how much the Lagrangian bends over it.
        masses = np.abs(both - prices) + np.abs(prices)
        masses = np.maximum(masses, self._bends(both))
        masses = np.maximum(masses, 1e-3 * masses.mean() + 1e-9 * (abs(point.cost) or 1.0))
        self.level = float(max(np.sum(both**2 / masses), 1e-7 * masses.sum()))
        self._scales = units * np.sqrt(self.level / masses)
        ends = ((self._plain(end) - self._origin) / self._scales for end in (self._low, self._high))
        self.bounds = list(zip(*ends, strict=True))

    def _bends(self, slopes: Array) -> Array:
        """By differences. Processes hardly bear on each other, so one probe serves a setting of each."""
        space, seen, turns = self._sample.space, Counter[str](), np.full(self.count, -1)
        for place, index in enumerate(self.free.tolist()):
            if not space.is_margin[index]:
                owner = space.controls[index].process
                turns[place], seen[owner] = seen[owner] % _MOST_PROBES, seen[owner] + 1
        bends, u = np.zeros(self.count), self._u[self.free]
        signs = np.where(self._high - u < u - self._low, -0.02, 0.02)
        for turn in range(turns.max() + 1):
            point = self._sample.evaluate(self.variables(signs * (turns == turn)))
            change = (self.slopes(point.u, self._lagrangian(point, 1.0)) - slopes) / signs
            bends = np.where(turns == turn, np.abs(np.nan_to_num(change)), bends)
        return bends

    def _plain(self, values: Array) -> Array:
        return np.where(self._is_log, np.log(np.where(self._is_log, values, 1.0)), values)

    def scaled(self, u: Array) -> Array:
        return np.asarray((self._plain(u[self.free]) - self._origin) / self._scales)

    def variables(self, t: Array) -> Array:
        plain, u = self._origin + t * self._scales, self._u.copy()
        values = np.where(self._is_log, np.exp(np.where(self._is_log, plain, 0.0)), plain)
        near = 1e-11 * np.minimum(self._high - self._low, 1 + np.abs(values))
        u[self.free] = np.where(
            values < self._low + near, self._low, np.where(values > self._high - near, self._high, values)
        )
        return u

    def slopes(self, u: Array, gradient: Array) -> Array:
        return np.asarray(
            gradient[self.free] * np.where(self._is_log, u[self.free], 1.0) * self._scales / self.level
        )
