"""Plans over time: the API through which processes move items in one period."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, apply, wrap
from soda_core.expressions.functions import floor, maximum, minimum


class Stage:
    """A process's behaviour over time. Override what applies; the defaults limit and decide nothing."""

    def offer(self, period: "Period", item: str) -> Operand:
        """The most of an output that may be taken in this period."""
        return math.inf

    def room(self, period: "Period", item: str) -> Operand:
        """The most of an input that may be delivered in this period."""
        return math.inf

    def flow(self, period: "Period", item: str) -> Operand | None:
        """How much of an input or output moves in this period, or None if the other end decides."""
        return None

    def close(self, period: "Period") -> None:
        """Carry the state into the next period."""

    def finish(self) -> None:
        """Declare metrics and constraints, after the last period."""


class End(NamedTuple):
    """One end of an item flow."""

    name: str
    stage: Stage
    items: Mapping[str, str]  # the process's own names for items, to the network's

    def local(self, item: str) -> str:
        return next(name for name, shared in self.items.items() if shared == item)


class Exchange:
    """The flows of one period, each worked out when first asked for."""

    def __init__(
        self, index: int, makers: Mapping[str, End], users: Mapping[str, End], owed: Mapping[str, Expression]
    ) -> None:
        self.index, self.makers, self.users, self.owed = index, makers, users, owed
        self.flows: dict[str, Expression] = {}
        self.on_hand: dict[str, Expression] = {}  # what was on offer, where only what was owed moved

    def ask(self, end: End | None, question: str, item: str) -> Operand | None:
        if end is None:
            return None
        answer: Operand | None = getattr(end.stage, question)(Period(self, end), end.local(item))
        return answer

    def limit(self, end: End | None, question: str, item: str) -> Expression:
        answer = self.ask(end, question, item)
        return wrap(math.inf if answer is None else answer)

    def flow(self, item: str) -> Expression:
        if item not in self.flows:
            ends = self.makers[item], self.users.get(item)
            decided = [wrap(amount) for end in ends if (amount := self.ask(end, "flow", item)) is not None]
            if len(decided) == 2:
                names = " and ".join(f"'{end.name}'" for end in ends if end)
                raise InputError(
                    f"{names} both decide how much '{item}' moves", "Put an inventory between them."
                )
            self.flows[item] = decided[0] if decided else self._transfer(item)
        return self.flows[item]

    def _transfer(self, item: str) -> Expression:
        """Where neither end decides, all that can move does. A customer takes what is owed."""
        room = (
            self.limit(self.users[item], "room", item) if item in self.users else self.owed.get(item, wrap(0))
        )
        offer = self.limit(self.makers[item], "offer", item)
        if about.bounds(offer)[0] != math.inf:
            self.on_hand[item] = offer
        return up_to([offer, room], whole=False)


def up_to(limits: list[Expression], whole: bool) -> Expression:
    finite = [limit for limit in limits if about.bounds(limit)[0] != math.inf]
    if not finite:
        raise InputError("nothing limits a flow", "Give the supply, or the inventory a capacity that blocks.")
    limit = minimum(finite)
    # The allowance keeps 0.29 * 100 from becoming 28 items.
    return apply("decided", maximum(floor(limit + 1e-9) if whole else limit, 0), limit)


class Period:
    """One period, as one process sees it."""

    def __init__(self, exchange: Exchange, end: End) -> None:
        self._exchange, self._items = exchange, end.items
        self.index = exchange.index
        """The period's place in a schedule, from 0."""

    def offer(self, item: str) -> Expression:
        """The most of an input that this process may take."""
        return self._exchange.limit(self._exchange.makers[self._items[item]], "offer", self._items[item])

    def room(self, item: str) -> Expression:
        """The most of an output that this process may deliver."""
        return self._exchange.limit(self._exchange.users.get(self._items[item]), "room", self._items[item])

    def flow(self, item: str) -> Expression:
        """How much of an input or output moves."""
        return self._exchange.flow(self._items[item])

    def up_to(self, *limits: Operand, whole: bool = True) -> Expression:
        """As much as every limit allows. The deterministic approximation may choose less."""
        return up_to([wrap(limit) for limit in limits], whole)
