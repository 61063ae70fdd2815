"""The API for stock rules: what a plugin author writes, and what it is handed."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, TypeAlias

from soda_core.expressions.core.expression import Expression
from soda_core.expressions.memory import rounded_from
from soda_core.problem.parameters import Parameters

Kind: TypeAlias = Literal["level", "reorder_point", "safety_stock", "lot", "orders"]


class Review(ABC):
    """One item, at the moment when its rule looks at it."""

    position: Expression
    """What is on hand, on its way or waiting to start, less the backlog and what its users' waiting orders need."""
    lead_periods: int
    """The periods that an order takes if nothing holds it up. For a random lead time, its mean rounded up."""

    @abstractmethod
    def control(self, name: str, like: Kind | None = None) -> Expression:
        """A number of the rule's, which becomes the control `ITEM.name`.

        Its bounds and its start follow from what it is `like`. That is its own name by default.
        """

    @abstractmethod
    def need(self, periods: int) -> Expression:
        """The forecast for so many periods from this one on: of the customers, and of its users' later orders.

        Just before a closure of its makers' resources, it goes on for as many periods as that lasts.
        """

    @abstractmethod
    def due_after(self, periods: int) -> Expression:
        """The part of the position that is open orders from before period 1, due more than so many periods on."""

    def rounded(self, shortfall: Expression, order: Expression) -> Expression:
        """An order that makes up a shortfall in steps. The search then knows that it follows the shortfall."""
        return rounded_from(shortfall, order)


class StockRule(Parameters):
    """A rule for ordering: a `name`, its `words`, any fields made by `parameter`, and `order`."""

    name: ClassVar[str]
    """What `rule` calls it in a model file."""
    words: ClassVar[str] = ""
    """The rule as a planner would say it, with each control's name in braces."""

    def order(self, review: Review) -> Expression:
        """The good units to order now. What is below 0 counts as 0, and minimums, multiples and caps come after.

        It is also called for later periods, to tell the forecast of the item's own inputs.
        """
        raise NotImplementedError(f"the stock rule '{self.name}' has no order method")
