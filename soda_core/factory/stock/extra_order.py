"""One further order of a customer's. Its pieces are set aside from what is left when the others have been served."""

from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import maximum, minimum
from soda_core.expressions.memory import Carried
from soda_core.factory.network import Order
from soda_core.factory.stock.steps import AMOUNT
from soda_core.problem.timeline import Timeline


class ExtraOrder:
    def __init__(self, order: Order, timeline: Timeline) -> None:
        self._order, self._period = order, timeline.clock + 1
        self._aside = Carried(1, AMOUNT)
        self.is_complete: Expression = self._aside

    def _due_by(self, period: Expression) -> Expression:
        amount, last, over = self._order
        return amount * minimum(maximum(period - last + over, 0) / over, 1)

    def planned(self, ahead: int) -> Expression:
        """Its part of the forecast, so many periods on."""
        return self._due_by(self._period + ahead) - self._due_by(self._period + (ahead - 1))

    @property
    def owed(self) -> Expression:
        """It counts as a backlog does."""
        return self._due_by(self._period - 1) - self._aside

    def set_aside(self, on_hand: Expression, trace: float) -> Expression:
        """Returns what it takes in this period."""
        taken = minimum(on_hand, maximum(self._due_by(self._period) - self._aside, 0))
        self._aside.source = in_all = self._aside + taken
        self.is_complete = in_all >= self._order.amount * (1 - 1e-12) - trace
        return taken
