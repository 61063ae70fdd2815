"""One item in one period of many: its stock, its review, and its customers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.analysis.substitution import AtMeans
from soda_core.expressions.analysis.typical import moments
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, from_table, wrap
from soda_core.expressions.functions import ceil, floor, maximum, minimum, total, where
from soda_core.expressions.memory import Carried, rounded_from
from soda_core.factory.context import Context
from soda_core.factory.network import Demand
from soda_core.factory.stock.entries import Entry, is_zero
from soda_core.factory.stock.extra_order import ExtraOrder
from soda_core.factory.stock.rule import Kind, Review
from soda_core.factory.stock.settings import MAX_ORDER, Need, Settings
from soda_core.factory.stock.steps import AMOUNT, Step, trace_of
from soda_core.plugins.faults import plugin_code


class Item:
    """Its methods are the events of a period, in order."""

    def __init__(self, name: str, entry: Entry, demand: Demand | None, context: Context) -> None:
        self.name, self.entry, self.demand, self._context = name, entry, demand, context
        self.timeline = context.over_periods("stock")
        self.sources: list[Step] = []  # all that bring it, as a product or as scrap
        self.makers: list[Step] = []  # those that its orders go to
        self.users: list[tuple[Step, list[Item]]] = []  # each with its own products
        self.inputs: list[Item] = []  # of its makers
        self.due = demand.amount if demand else wrap(0)
        self._kept, self._owed, self._sent = (Carried(1, AMOUNT) for _ in range(3))
        self.backlog: Expression = self._owed if demand and not demand.is_lost else wrap(0)
        self.on_hand: Expression = self._kept
        self.on_its_way = self.made = self.used = self.served = self.lost = self.spare = wrap(0)
        self.received = self.arrived_at_once = self.sold_extra = wrap(0)
        self.taken = wrap(0)  # what this period's orders for its users need
        self.suffices: list[Expression] = []  # for each user, whether it held nothing back
        self.extra = ExtraOrder(demand.order, self.timeline) if demand and demand.order else None
        self._positions: list[Expression] = []
        self.orders: list[Expression] = []  # now, and in later periods if demand is as forecast
        self._needed: list[Expression] = []  # up to each of those periods
        self.lead = self.upstream = 0

    def find_lead(self) -> None:
        """An input that is made to order adds its own lead time. Its inputs must have theirs."""
        own = max((step.usual_lead for step in self.makers), default=0)
        self.lead = own + max((item.lead for item in self.inputs if item.entry.rule is None), default=0)
        self.upstream = own + max((item.upstream for item in self.inputs), default=0)

    @cached_property
    def asked(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of its customers' demand, by period."""
        return moments(self.due, self.timeline.periods)

    @cached_property
    def need(self) -> Need:
        """With what its users take. They must have been reviewed."""
        mean, variance = self.asked
        for step, products in self.users:
            each = moments(step.needs[self.name], 1)[0][0] if step.is_pulled or not step.products else 0.0
            if not step.is_pulled:
                mean = mean + each * moments(step.most, 1)[0][0]
                continue
            product = max(products, key=lambda item: item.need.usual / step.products[item.name])
            each /= (
                max(moments(step.mean_yield, 1)[0][0], 1e-3)
                * step.products[product.name]
                * len(product.makers)
            )
            lumps = product.need.mean * max(product.settings.lot - product.need.usual, 0.0)
            mean, variance = (
                mean + each * product.need.mean,
                variance + each**2 * (product.need.variance + lumps),
            )
        return Need(mean, variance, self.lead + (self.demand is not None), self.upstream)

    @cached_property
    def settings(self) -> Settings:
        backlogs = self.demand is not None and not self.demand.is_lost
        return Settings(self.name, self.entry, self.need, backlogs, self._context)

    @cached_property
    def trace(self) -> float:
        return trace_of(self.need.usual)

    def open_orders(self, after: int | None = None) -> Expression:
        """Those that arrive in this period; or those due more than so many periods on."""
        if (due := self.entry.due) is None:
            return wrap(0)
        table = np.append(0.0, due) if after is None else np.append(due.sum(), due.sum() - due.cumsum()[:-1])
        position = self.timeline.clock + (1 + (after or 0))
        return from_table("lookup", position, tuple(np.maximum(table, 0.0).tolist()))

    def receive(self) -> None:
        arrivals = [part for step in self.sources for part in step.arrivals(self.name)]
        opening = self.entry.on_hand
        if opening is None and self.timeline.warm_up and self.entry.rule:
            opening = maximum(self._by_the_rule(0, wrap(0)), 0)
        if opening is not None:
            self.on_hand += where(self.timeline.is_first, opening, 0)
        if arrivals:
            self.on_its_way = self._sent - total(arrivals)
        self.received = total([*arrivals, self.open_orders()])
        self.on_hand = total([self.on_hand, *arrivals, self.open_orders()])
        self._take_over()

    def _take_over(self) -> None:
        """What is owed at the start: to the customers, and by its first maker."""
        backlog, waiting, is_first = self.entry.backlog, self.entry.waiting, self.timeline.is_first
        if backlog is not None:
            if self.demand is None or self.demand.is_lost:
                raise InputError(f"'{self.name}' has a backlog, and no demand that can wait")
            self.backlog += where(is_first, backlog, 0)
        if waiting is not None:
            if not self.makers:
                raise InputError(f"'{self.name}' has waiting orders, and no process that takes orders")
            maker = self.makers[0]
            maker.opening = where(is_first, waiting, 0) / maker.products[self.name]
            maker.waiting += maker.opening

    def review(self) -> None:
        for step in self.makers:
            step.flow = self.need.usual / step.products[self.name] / len(self.makers) or 1.0
        waiting = [step.waiting * step.products[self.name] for step in self.makers]
        taken = [
            step.needs[self.name] * step.wanted
            for step, _ in self.users
            if step.is_pulled or not step.products
        ]
        position = total([self.on_hand, self.on_its_way, self.open_orders(0), *waiting]) - total(
            [self.backlog, *taken, *([self.extra.owed] if self.extra else [])]
        )
        opening = [
            step.needs[self.name] * step.opening / step.mean_yield for step, _ in self.users if step.is_pulled
        ]
        self.taken = total([self._pulled(0), *opening])
        self._positions, self.orders = [position], [self._order(0, position) if self.makers else wrap(0)]
        for step, share in zip(self.makers, self.shares, strict=True):
            step.waiting += self.orders[0] * share / step.products[self.name]
        self.settings.finish()

    @cached_property
    def shares(self) -> list[Expression]:
        return self.settings.shares([step.name for step in self.makers]) if self.makers else []

    def _by_the_rule(self, ahead: int, position: Expression) -> Expression:
        if self.entry.rule is None:
            return -position
        with plugin_code(self.entry.origin):
            order = wrap(self.entry.rule.order(_Review(self, ahead, position, self.lead)))
        if about.is_vector(order):
            raise InputError(f"the rule '{self.entry.rule.name}' must order a single number, not a vector")
        return order

    def _order(self, ahead: int, position: Expression) -> Expression:
        entry, trace = self.entry, self.trace
        order = asked = maximum(self._by_the_rule(ahead, position), 0)
        if entry.min_order or not is_zero(entry.order_cost):
            order = where(asked > trace, maximum(asked, entry.min_order), 0)
        if entry.multiple:
            order = entry.multiple * ceil((order - trace) / entry.multiple)
        order = order if order is asked else rounded_from(asked, order)
        most = self.settings.control(MAX_ORDER, MAX_ORDER) if MAX_ORDER in entry.controls else entry.max_order
        if most is None:
            return order
        most = self.timeline.ahead(most, ahead)
        most = entry.multiple * floor((most + trace) / entry.multiple) if entry.multiple else most
        return minimum(order, where(most >= entry.min_order, most, 0) if entry.min_order else most)

    def planned(self, ahead: int) -> Expression:
        """Its order so many periods on, if every demand is as forecast."""
        while (step := len(self.orders)) <= ahead:
            taken = self.forecast(step - 1) + self._pulled(step)
            self._positions.append(self._positions[-1] + self.orders[-1] - taken)
            self.orders.append(self._order(step, self._positions[-1]))
        return self.orders[ahead]

    @cached_property
    def _forecast(self) -> Expression:
        return AtMeans({})(self.due)

    def forecast(self, ahead: int) -> Expression:
        found = self.timeline.ahead(self._forecast, ahead)
        if self.demand and self.demand.later and ahead:
            past = self.timeline.clock + (ahead - self.timeline.periods)
            found = where(past >= 0, from_table("lookup", past, self.demand.later), found)
        return found + self.extra.planned(ahead) if self.extra else found

    def _pulled(self, ahead: int) -> Expression:
        """What its users' orders take of it, so many periods on."""
        parts = []
        for step, products in self.users:
            orders = [
                item.planned(ahead) * item.shares[item.makers.index(step)] / step.products[item.name]
                for item in (products if step.is_pulled else ())
            ]
            starts = maximum(orders) / step.mean_yield if orders else step.most * (not step.products)
            parts.append(step.needs[self.name] * starts)
        return total(parts)

    def needed(self, ahead: int, periods: int) -> Expression:
        """In so many periods from one on. What its users take in that one is in its position already."""
        while (step := len(self._needed)) < ahead + periods:
            more = self.forecast(step) + self._pulled(step) if step else wrap(0)
            self._needed.append(total([*self._needed[-1:], more]))
        if periods < 1:
            return wrap(0)
        later = self._needed[ahead + periods - 1] - self._needed[ahead] if periods > 1 else 0
        return self.forecast(ahead) + later

    @cached_property
    def _closures(self) -> tuple[float, ...]:
        """For each period, how many straight after it none of its makers can work in."""
        closed = (
            frozenset.intersection(*(step.closed for step in self.makers)) if self.makers else frozenset()
        )
        return tuple(
            float(next(length for length in count() if period + 1 + length not in closed))
            for period in range(min(max(closed, default=-1) + 1, self.timeline.periods + self.upstream))
        )

    def needed_until_open(self, ahead: int, periods: int) -> Expression:
        """The last order before a closure must also do for the orders that cannot be made during it."""
        found = self.needed(ahead, periods)
        for length in sorted(set(self._closures) - {0.0}):
            following = from_table("lookup", self.timeline.clock + (ahead + 1), (0.0, *self._closures, 0.0))
            found = where(following >= length, self.needed(ahead, periods + int(length)), found)
        return found

    def serve(self) -> None:
        """The backlog first, and then this period's demand."""
        if self.demand:
            free = self.on_hand - self.backlog
            self.spare, self.served = free - self.due, minimum(self.due, maximum(free, 0))
            self.on_hand, short = maximum(self.spare, 0), maximum(-self.spare, 0)
            self.lost, self.backlog = (short, self.backlog) if self.demand.is_lost else (self.lost, short)
        if self.extra:
            self.sold_extra = self.extra.set_aside(self.on_hand, self.trace)
            self.on_hand = maximum(self.on_hand - self.sold_extra, 0)
        self._kept.source, self._owed.source, self._sent.source = self.on_hand, self.backlog, self.on_its_way


@dataclass
class _Review(Review):
    _item: Item
    _ahead: int
    position: Expression
    lead_periods: int

    def control(self, name: str, like: Kind | None = None) -> Expression:
        return self._item.timeline.ahead(self._item.settings.control(name, like or name), self._ahead)

    def need(self, periods: int) -> Expression:
        return self._item.needed_until_open(self._ahead, periods)

    def due_after(self, periods: int) -> Expression:
        return self._item.open_orders(self._ahead + periods)
