"""Times that scatter: along a route, among several makers, and at an assembly that waits for its slowest input."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.functions import total
from soda_core.factory.soft_extremes import distance

_TRACE = 1e-24


class Duration(NamedTuple):
    mean: Expression
    variance: Expression  # of the part that is its own
    # The sd of the part that comes from the pattern of releases, which an order's branches have in common.
    common: Expression

    @classmethod
    def of(cls, hours: Expression | float) -> "Duration":
        return cls(wrap(hours), wrap(0), wrap(0))

    def then(self, other: "Duration") -> "Duration":
        return Duration(*(own + more for own, more in zip(self, other, strict=True)))


def slowest(durations: Sequence[Duration]) -> Duration:
    """The mean of the longest, two at a time, as in Clark (1961)."""
    return reduce(_slower, durations) if durations else Duration.of(0)


def _slower(a: Duration, b: Duration) -> Duration:
    """The mean gap is exact for equal exponential times, and tends to the means' own gap as those part."""
    overlap = 4 * a.mean * b.mean / ((a.mean + b.mean) ** 2 + _TRACE)
    gap = distance(a.mean, b.mean, (a.variance + b.variance + (a.common - b.common) ** 2) * overlap**2 / 2)
    first = 0.5 + (a.mean - b.mean) / (2 * gap)
    variance, common = (first * own + (1 - first) * other for own, other in zip(a[1:], b[1:], strict=True))
    return Duration((a.mean + b.mean + gap) / 2, variance, common)


def mixed(durations: Sequence[Duration], amounts: Sequence[Expression]) -> Duration:
    """Of parts that come from several makers. One that makes nothing does not count."""
    if len(durations) == 1 or all(about.bounds(each.mean) == (0, 0) for each in durations):
        return durations[0]
    whole = total(amounts) + _TRACE

    def average(values: Sequence[Expression]) -> Expression:
        return total([value * amount for value, amount in zip(values, amounts, strict=True)]) / whole

    mean = average([each.mean for each in durations])
    variance = average([each.variance + (each.mean - mean) ** 2 for each in durations])
    return Duration(mean, variance, average([each.common for each in durations]))
