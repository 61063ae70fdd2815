"""One further order of a customer's. It ships whole, once the usual customers have been served and enough is left."""

from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import minimum, where
from soda_core.expressions.memory import Carried
from soda_core.factory.network import Order
from soda_core.problem.timeline import Timeline


class ExtraOrder:
    def __init__(self, order: Order, timeline: Timeline) -> None:
        self._amount, self._due, self._period = order.amount, order.period, timeline.clock + 1
        self._planned_for = minimum(order.planned_for, order.period)
        self._had_shipped = Carried(1, (0.0, 1.0))
        self.has_shipped: Expression = self._had_shipped

    def planned(self, ahead: int) -> Expression:
        """Its part of the forecast, so many periods on."""
        return where(self._period + ahead == self._planned_for, self._amount, 0)

    @property
    def owed(self) -> Expression:
        """Once the forecast has passed it, it counts as a backlog does."""
        return where(self._period > self._planned_for, self._amount, 0) * (1 - self._had_shipped)

    def ship(self, on_hand: Expression, trace: float) -> Expression:
        """Returns the amount that leaves in this period."""
        ships = where(self._period >= self._due, on_hand >= self._amount - trace, 0) * (1 - self._had_shipped)
        self._had_shipped.source = self.has_shipped = self._had_shipped + ships
        return self._amount * ships
