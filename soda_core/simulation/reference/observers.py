"""What the kernel accumulates from each block of values, in memory that does not grow."""

import math

import numpy as np

from soda_core.problem.problem import Array
from soda_core.simulation.tally import WORST, Moments

_sum = np.add.reduce


class Observer:
    """Counts the values that are not finite, and notes where the first one was."""

    def __init__(self) -> None:
        self.seen = 0
        self.faults = 0
        self.first_fault = 0

    def note_faults(self, finite: np.ndarray) -> None:
        if not self.faults:
            self.first_fault = self.seen + int(np.argmin(finite))
        self.faults += len(finite) - int(np.count_nonzero(finite))


class Spread(Observer):
    def __init__(self, scratch: Array) -> None:
        super().__init__()
        self.scratch, self.moments = scratch, Moments()

    def __call__(self, values: Array) -> None:
        size, total = len(values), _sum(values)
        if not math.isfinite(total):
            finite = np.abs(values) < -WORST / 2**20
            self.note_faults(finite)
            values = values[finite]
            total = _sum(values)
        self.seen += size
        if len(values):
            mean = float(total) / len(values)
            deviations = np.subtract(values, mean, self.scratch[: len(values)])
            squares = float(_sum(np.square(deviations, deviations)))
            self.moments = self.moments.merge(Moments(len(values), mean, min(squares, -WORST)))


class Listing(Spread):
    """Keeps the values too, as None where they are not finite."""

    def __init__(self, scratch: Array) -> None:
        super().__init__(scratch)
        self.values: list[float | None] = []

    def __call__(self, values: Array) -> None:
        self.values += [value if abs(value) < -WORST / 2**20 else None for value in values.tolist()]
        super().__call__(values)


class Together:
    """Counts the replications in which every one of several constraints holds."""

    def __init__(self, constraints: int, flags: np.ndarray) -> None:
        self.constraints, self.every = constraints, np.empty_like(flags)
        self.count = self._gathered = 0

    def add(self, holds: np.ndarray) -> None:
        every = self.every[: len(holds)]
        np.logical_and(every if self._gathered else holds, holds, out=every)
        self._gathered = (self._gathered + 1) % self.constraints
        if not self._gathered:
            self.count += int(np.count_nonzero(every))

    def moments(self, size: int) -> Moments:
        return Moments(size, self.count / size, self.count * (1 - self.count / size))


class Lowest:
    """Keeps the lowest few of the values that it is shown."""

    def __init__(self, count: int) -> None:
        self.count, self.seen = count, 0
        self._parts: list[Array] = [np.zeros(0)]
        self._held = 0
        self._cutoff = math.inf

    def __call__(self, values: Array) -> None:
        self.seen += len(values)
        self._parts.append(values[values < self._cutoff] if self._cutoff < math.inf else values.copy())
        self._held += len(self._parts[-1])
        if self._held > 2 * self.count + len(values):
            self.values()

    def values(self) -> Array:
        """In no order, but that the greatest is last if there are as many as were asked for."""
        lowest = np.concatenate(self._parts)
        if len(lowest) >= self.count:
            lowest = np.partition(lowest, self.count - 1)[: self.count].copy()
            self._cutoff = float(lowest[-1])
        self._parts, self._held = [lowest], len(lowest)
        return lowest


class Successes(Observer):
    """Counts slacks that are finite and at least 0. On request, also their quantile and moments."""

    def __init__(self, flags: np.ndarray, rank: int | None, spread: Spread | None) -> None:
        super().__init__()
        self.flags, self.spread = flags, spread
        self.lowest = None if rank is None else Lowest(rank + 1)
        self.count = 0
        self.together: Together | None = None

    def __call__(self, slack: Array) -> None:
        if self.spread:
            self.spread(slack)
        if not math.isfinite(_sum(slack)):
            finite = np.isfinite(slack)
            self.note_faults(finite)
            slack = np.where(finite, slack, WORST)
        self.seen += len(slack)
        holds = np.greater_equal(slack, 0.0, self.flags[: len(slack)])
        self.count += int(np.count_nonzero(holds))
        if self.together:
            self.together.add(holds)
        if self.lowest:
            self.lowest(slack)

    def quantile(self) -> float:
        """The slack at the rank."""
        assert self.lowest is not None
        return float(self.lowest.values()[-1])


class Joint:
    """Gathers the least weighted slack of a joint constraint's relations, and passes it on."""

    def __init__(self, relations: int, scratch: Array, observer: Successes) -> None:
        self.relations, self.scratch, self.observer = relations, scratch, observer
        self.least = np.empty_like(scratch)
        self._gathered = 0

    def __call__(self, slack: Array, weight: float) -> None:
        least = self.least[: len(slack)]
        weighted = np.multiply(slack, weight, self.scratch[: len(slack)] if self._gathered else least)
        if not math.isfinite(_sum(weighted)):
            weighted[~np.isfinite(slack)] = np.nan
        if self._gathered:
            np.minimum(least, weighted, out=least)
        self._gathered = (self._gathered + 1) % self.relations
        if not self._gathered:
            self.observer(least)


class Collector:
    """Copies a node's values, block by block, into one array."""

    def __init__(self, target: Array) -> None:
        self.target, self.filled = target, 0

    def __call__(self, values: Array) -> None:
        part = self.target[..., self.filled : self.filled + values.shape[-1]]
        part[:] = values[..., : part.shape[-1]]
        self.filled += part.shape[-1]
