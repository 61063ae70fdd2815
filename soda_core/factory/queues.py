"""One group of machines as a queue, by the first two moments of its arrivals and its work.

Variability is a squared coefficient of variation. The wait is Sakasegawa's, with Krämer and Langenbach-Belz's
correction for steady arrivals; departures are as in Whitt's QNA; breakdowns lengthen the work as in Hopp and
Spearman's Factory Physics.
"""

from collections.abc import Sequence
from typing import NamedTuple

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import exp, log, maximum, sqrt, total

# Keeps a ratio defined where nothing flows.
TRACE = 1e-12
# Within a few times this of full load, 1 / (1 − utilisation) bends into a steep straight line.
_BEND = 1e-3


class Visit(NamedTuple):
    """One process's lots at a group."""

    lots: Expression  # an hour
    hours: Expression  # of the group's time, for one lot
    variability: Expression  # of those hours


class Queue:
    def __init__(
        self, count: Expression, availability: float, mttr_h: Expression | float, visits: Sequence[Visit]
    ) -> None:
        self.count = count if about.bounds(count)[0] >= 1 else count + TRACE
        self._departures: dict[Expression, Expression] = {}
        self.lots = total([visit.lots for visit in visits]) + TRACE
        work = total([visit.lots * visit.hours for visit in visits]) / availability + TRACE**2
        squares = total([visit.lots * visit.hours**2 * (1 + visit.variability) for visit in visits])
        squares = squares / availability**2 + 2 * (1 - availability) * mttr_h * work
        self.hours = work / self.lots
        self.variability = (squares + TRACE**3) / (self.hours * work) - 1
        idle = 1 - work / self.count
        self.congestion = (sqrt(idle**2 + 4 * _BEND**2) - idle) / (2 * _BEND**2)
        # The same as the load below full load, and under 1 past it.
        self.utilisation = (
            (work / self.count + TRACE) * self.congestion / (1 + work / self.count * self.congestion)
        )
        self._repair_wait = self._wait_for_repairs(availability, mttr_h) if availability < 1 else 0

    def _wait_for_repairs(self, availability: float, mttr_h: Expression | float) -> Expression:
        """Idle machines break down too, so a lot may find none free though not all are busy.

        The lots behind it wait as well. For one machine that is the mean rest of a repair, at any load.
        """
        busy, idle = self.utilisation, 1 - self.utilisation + TRACE
        down = idle * (1 - availability)
        blocked = exp(self.count * log(busy + down)) - exp(self.count * log(busy))
        others = (maximum(self.count, 1) - 1) * (busy / self.hours + down / mttr_h) / (busy + down)
        return blocked / idle / (1 / mttr_h + others)

    def wait(self, arrivals: Expression) -> Expression:
        """The mean hours in the queue, for arrivals of this variability."""
        both, busy = arrivals + self.variability, self.utilisation
        steady = exp(-2 * (1 - busy) * maximum(1 - arrivals, 0) ** 2 / (3 * busy * (both + 1e-6)))
        # Not as a power: SCIP takes a varying exponent only on a base whose bounds it knows.
        crowding = exp(log(busy) * (sqrt(2 * (self.count + 1)) - 1)) * self.congestion / self.count
        return both / 2 * steady * crowding * self.hours + self._repair_wait

    def scatter(self, wait: Expression, arrivals: Expression) -> tuple[Expression, Expression]:
        """The variance of a wait, as for one machine with gamma times; and the share of it that arrivals cause."""
        variance = wait * (wait + (2 + 4 * self.variability) / 3 * self.hours / maximum(self.count, 1))
        return variance, (arrivals + TRACE) / (arrivals + self.variability + 1e-6)

    def departures(self, arrivals: Expression) -> Expression:
        """The variability of the stream that leaves."""
        if arrivals not in self._departures:  # each of its routes asks
            weight = self.utilisation**2
            spread = weight * (self.variability - 1) / sqrt(maximum(self.count, 1))
            self._departures[arrivals] = 1 + (1 - weight) * (arrivals - 1) + spread
        return self._departures[arrivals]
