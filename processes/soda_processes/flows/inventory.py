"""A buffer between machines."""

import math
from itertools import pairwise

from soda_core import (
    Blueprint,
    Expression,
    InputError,
    Period,
    Process,
    Stage,
    maximum,
    minimum,
    parameter,
    total,
)
from soda_processes.flows.schedules import Amount, Schedule, Scheduled, shares
from soda_processes.quantities import least, most, varies

# For rounding in sums of fractional flows.
_ALLOWANCE = 1e-6


class Inventory(Scheduled, Process):
    """Over time: holds stock, and allots it and its free room by fixed ratios.

    The ratios under `makes` share out the stock, and those under `uses` the room. Each set sums to 1.

        on offer to an output = its ratio × stock at the start of the period
        room for an input     = its ratio × (capacity - stock at the start of the period)
        stock                 = stock before + inflows - outflows
        cost                  = holding_cost × stock

    `capacity` is a chance constraint in each period. While `blocks` is true a full inventory stops the
    machines that feed it, and so keeps that constraint itself. With `blocks: false` nothing stops them, and
    the plan has to keep it. An output that goes to a customer ships what is owed.

    With `chooses_limit`, the room is measured from the control `limit`, which is at most the capacity. That is the
    2015 report's IA_totalQty: it holds the machines upstream back, so that less stock is paid for.
    """

    name = "inventory"
    over_time = True

    capacity: Schedule | None = parameter(None, "items", "The most that it holds; no limit by default")
    initial: Amount = parameter(0.0, "items", "Stock before the first period")
    holding_cost: Schedule = parameter(0.0, "$", "Cost of holding one item at the end of a period")
    blocks: bool = parameter(True, "1", "Whether a lack of room stops the machines upstream")
    chooses_limit: bool = parameter(False, "1", "Whether the plan sets a whole-number `limit` on the stock")

    def build(self, process: Blueprint) -> None:
        process.each_period(_Holding(self, process))


def _surely_within(amount: Expression, limit: Expression) -> bool:
    """Whether an amount is within a limit for every plan and every draw. Neither is ever negative."""
    if varies(amount):
        return amount is limit
    return float(amount) <= (0 if varies(limit) else float(limit))


class _Holding(Stage):
    def __init__(self, inventory: Inventory, process: Blueprint) -> None:
        self.inventory, self.process = inventory, process
        self.inputs = shares(process, process.inputs, "uses")
        self.outputs = shares(process, process.outputs, "makes")
        self.capacity = (
            None if inventory.capacity is None else process.by_period(inventory.capacity, "capacity")
        )
        if self.capacity is not None and least(inventory.initial) > most(self.capacity[0]):
            raise InputError(f"'{process.name}' starts with more than its capacity")
        self.limit = None
        if inventory.chooses_limit:
            if self.capacity is None or not inventory.blocks:
                raise InputError(
                    f"'{process.name}' can choose a limit only with a capacity, and if it blocks"
                )
            highest = max(most(each) for each in self.capacity)
            self.limit = process.control(
                "limit", most(inventory.initial), highest, unit="items", type="integer"
            )
        self.holding_cost = process.by_period(inventory.holding_cost, "holding_cost")
        self.stocks: list[Expression] = [total(inventory.initial)]
        # Only then does blocking keep the stock within the capacity.
        self._never_shrinks = self.capacity is None or all(
            _surely_within(*pair) for pair in pairwise([self.stocks[0], *self.capacity])
        )

    def offer(self, period: Period, item: str) -> Expression:
        return self.outputs[item][period.index] * self.stocks[period.index]

    def room(self, period: Period, item: str) -> Expression | float:
        if self.capacity is None or not self.inventory.blocks:
            return math.inf
        top = self.capacity[period.index]
        free = (top if self.limit is None else minimum(top, self.limit)) - self.stocks[period.index]
        return self.inputs[item][period.index] * (free if self._never_shrinks else maximum(free, 0))

    def close(self, period: Period) -> None:
        inflow, outflow = (
            total([period.flow(item) for item in side]) for side in (self.inputs, self.outputs)
        )
        self.stocks.append(self.stocks[-1] + inflow - outflow)

    def finish(self) -> None:
        stock = self.process.by_period(self.stocks[1:], "stock")
        self.process.metric("stock", stock, "items")
        self.process.metric("peak_stock", maximum(self.stocks), "items")
        self.process.metric("cost", self.holding_cost * stock, "$")
        if self.capacity is not None:
            fits = stock <= self.capacity + _ALLOWANCE
            self.process.require("capacity", fits, guaranteed=self.inventory.blocks and self._never_shrinks)
