"""What a model says of one item's stock, of its demand and of a lead time, checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.expressions.core.origin import Origin, current_origin
from soda_core.expressions.functions import maximum
from soda_core.factory.network import Demand, Order
from soda_core.factory.stock.rule import StockRule
from soda_core.files.labels import label_of
from soda_core.problem.declarations import check_probability, fixed
from soda_core.problem.timeline import Timeline

UNMET = ("backlog", "lost")
KEYS = (
    *("rule", "holding_cost", "order_cost", "on_hand", "due"),
    *("min_order", "multiple", "max_order", "whole", "by_period", "backlog", "waiting", "transit_cost"),
)


@dataclass(frozen=True, eq=False)
class Entry:
    """With no rule, the item is made to order."""

    rule: StockRule | None = None
    holding_cost: Expression | None = None
    order_cost: Expression | None = None
    transit_cost: Expression | None = None
    on_hand: Expression | None = None
    due: np.ndarray | None = None  # by period
    backlog: Expression | None = None
    waiting: Expression | None = None
    min_order: float = 0.0
    multiple: float = 0.0
    max_order: Expression | None = None  # unless it is a control
    whole: bool = False
    by_period: bool = False
    controls: Mapping[str, Any] = field(default_factory=dict)  # a value or bounds, by name
    origin: Origin = field(default_factory=current_origin)


def amount(timeline: Timeline, given: Operand | None, what: str) -> Expression | None:
    if given is None:
        return None
    value = timeline.single(given, what)
    low, high = about.bounds(value)
    if about.is_constant(value) and not math.isfinite(fixed(value, what)[0]):
        raise InputError(f"{what} must be finite")
    if high < 0 or (low < 0 and about.op(value) == "lookup"):
        raise InputError(f"{what} is negative")
    return value if low >= 0 else maximum(value, 0)


def size(given: Operand | None, what: str) -> float:
    numbers = [0.0] if given is None else fixed(given, what)
    if len(numbers) > 1 or not 0 <= numbers[0] < math.inf:
        raise InputError(f"{what} must be a single finite number, 0 or more")
    return numbers[0]


def receipts(timeline: Timeline, given: Mapping[Any, Operand] | None, item: str) -> np.ndarray | None:
    """One that is due after the last period is on its way throughout, and has the last place."""
    due = np.zeros(timeline.periods + 1)
    for key, quantity in (given or {}).items():
        if not (label := label_of(key)).isdecimal() or not 1 <= int(label[:9]) <= limits.PERIODS:
            raise InputError(
                f"an open order of '{item}' is due in period '{label[:40]}'",
                "Periods are whole numbers from 1. Put what is overdue in period 1.",
            )
        due[min(int(label) - 1, timeline.periods)] += size(quantity, f"the open order of '{item}'")
    return due if due.any() else None


def check_orders(entry: Entry, item: str) -> Entry:
    most = math.inf if entry.max_order is None else about.bounds(entry.max_order)[1]
    least = math.ceil(entry.min_order / entry.multiple - 1e-9) * entry.multiple if entry.multiple else 0.0
    if most * (1 + 1e-9) < (least := max(least, entry.min_order, entry.multiple)):
        raise InputError(f"the max_order of '{item}', {most:g}, is below its least order of {least:g}")
    return entry


def lead_time(timeline: Timeline, given: Operand, process: str) -> Expression:
    what = f"the lead time of '{process}'"
    lead = timeline.single(given, what)
    shown = f", not {about.data(lead):g}" if about.is_constant(lead) else ""
    if not about.is_whole(lead):
        raise InputError(
            f"{what} must be a whole number of periods{shown}",
            "Round it, as in round(…); or use shorter periods.",
        )
    if about.bounds(lead)[0] < 0:
        raise InputError(f"{what} must never be negative{shown}", None if shown else "Write max(…, 0).")
    if about.bounds(lead)[0] > limits.PERIODS:
        raise InputError(f"{what} is past the limit of {limits.PERIODS:,} periods")
    return lead


class Service(NamedTuple):
    """The keys of a demand that need periods."""

    fill_rate: float | None
    shortage_cost: Operand | None
    unmet: str
    from_period: int | None
    later: Sequence[float] | None
    order: Mapping[str, Operand] | None

    @property
    def given(self) -> list[str]:
        usual = {"unmet"} if self.unmet == "backlog" else set()
        return [key for key, value in self._asdict().items() if value is not None and key not in usual]


def served(timeline: Timeline, item: str, plain: Demand, terms: Service) -> Demand:
    """A demand in one period of many."""
    fill_rate, cost, unmet, first, later, order = terms
    if unmet not in UNMET:
        raise unknown("kind of unmet demand", unmet, UNMET)
    if first is not None and (fill_rate is None or not 1 <= first <= timeline.periods):
        raise InputError(
            f"the from_period of '{item}' needs a fill_rate, and a period from 1 to {timeline.periods}"
        )
    if plain.each_period and plain.jointly:
        raise InputError(f"the demand for '{item}' has both each_period and jointly", "Keep one.")
    due = amount(timeline, plain.amount, f"the demand for '{item}'")
    assert due is not None
    return plain._replace(
        amount=due,
        fill_rate=None if fill_rate is None else check_probability(fill_rate, "fill rate"),
        shortage_cost=amount(timeline, cost, f"the shortage_cost of '{item}'"),
        is_lost=unmet == "lost",
        from_period=first or 1,
        later=tuple(size(each, f"a later forecast of '{item}'") for each in (() if later is None else later)),
        order=None if order is None else _order(order, item),
    )


def _order(given: Mapping[str, Operand], item: str) -> Order:
    for key in given.keys() - Order._fields:
        raise unknown("key", key, Order._fields)
    if not given.keys() >= {"amount", "period"}:
        raise InputError(f"the order for '{item}' needs an amount and a period")
    whole = {"over": 1, **given}
    order = Order(*(wrap(whole[key]) for key in Order._fields))
    for key, value in order._asdict().items():
        is_period = key != "amount"
        is_sure = not (about.is_vector(value) or about.is_random(value))
        if not is_sure or about.bounds(value)[0] < is_period or (is_period and not about.is_whole(value)):
            kind = "a whole number from 1" if is_period else "a number, 0 or more"
            raise InputError(f"the {key} of the order for '{item}' must be {kind}, that no draw reaches")
    return order


def is_zero(value: Expression | None) -> bool:
    return value is None or about.bounds(wrap(value)) == (0, 0)


def check_size(processes: int, steps: int) -> None:
    if processes * steps > limits.PROCESS_PERIODS:
        raise InputError(
            f"{processes:,} processes over {steps:,} periods are past the limit of {limits.PROCESS_PERIODS:,} for"
            " their product",
            "Use fewer and longer periods.",
        )
