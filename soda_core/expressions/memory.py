"""Values that last from one period to a later one, and values that differ by period."""

import math

import numpy as np

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.arrays.indexed import as_array, cells, from_cells, shape_of
from soda_core.expressions.arrays.variates import elements_at_once
from soda_core.expressions.core.expression import (
    Expression,
    Noise,
    Operand,
    UnevenError,
    draw,
    elements,
    elementwise,
    from_table,
    scalar,
    wrap,
)
from soda_core.expressions.core.intervals import ANYTHING, Interval, hull
from soda_core.expressions.core.sets import Set
from soda_core.expressions.graph import walk

# To a period's graph the clock is a control with this index. It is 0 in period 1.
CLOCK = -1
# The kind of noise that an earlier period's value is, and what begins the name of a draw that all periods share.
CARRIED, ONCE = "carried", "(once) "
# What a draw holds if its slope is to be that of its mean.
ROUNDED = "rounded"


class Carried(Expression):
    """What `source` was so many periods ago, and 0 before the start. The source may be given later."""

    def __init__(self, lag: int, bounds: Interval = ANYTHING) -> None:
        super().__init__("noise", (), Noise(CARRIED), bounds)
        self.lag = lag
        self.source: Expression | None = None


def lag_of(periods: Operand) -> int:
    count = wrap(periods)
    if count._op != "constant" or not count._whole or not 0 <= count._data <= limits.PERIODS:
        raise InputError(
            f"a delay is a fixed whole number of periods, from 0 to the limit of {limits.PERIODS:,}"
        )
    return int(count._data)


def delay(value: Operand, periods: Operand = 1) -> Expression:
    """The value so many periods ago, and 0 before the start. It is for models with `periods`."""

    def carried(item: Expression) -> Expression:
        if elements_at_once():
            raise UnevenError
        earlier = Carried(lag, hull(0.0, *item._bounds))
        earlier.source, earlier._whole = item, item._whole
        return earlier

    return elementwise(carried, value) if (lag := lag_of(periods)) else wrap(value)


def rounded_from(amount: Expression, rounded: Expression) -> Expression:
    """The second value, with the slope of the first: in the long run, rounding an order moves no stock level."""
    return draw(rounded, amount, ROUNDED)


def draw_once(value: Expression) -> None:
    """Make the draws behind a value the same in every period."""
    for item in walk(elements(value)):
        if isinstance(item, Carried) or (item._op == "control" and item._data == CLOCK):
            raise InputError(
                "what is drawn once cannot depend on the period, a state or a delay", "Move it under let."
            )
        if item._op == "noise" and not item._origin.scope.startswith(ONCE):
            item._origin = item._origin._replace(scope=ONCE + item._origin.scope)


def on_the_clock(value: Expression, period: Set, clock: Expression) -> Expression:
    """Of an array over the periods, the part for the present one. Before and after them, the nearest stands in."""
    if period not in value._axes:
        return value
    if value._random:
        raise InputError(
            "each period has its own draws already, so a draw cannot be over 'period'",
            "Leave out over=period. In Python, give a table to a distribution as model.now(table).",
        )
    array, place = as_array(value), value._axes.index(period)
    others, numbers = (*value._axes[:place], *value._axes[place + 1 :]), array._numbers
    rows = np.moveaxis(array._cells if numbers is None else numbers, place, -1).reshape(-1, len(period))
    if numbers is None:
        found = [scalar("of_period", (clock, *row)) for row in rows.tolist()]
    else:
        found = [_looked_up(row, clock) for row in rows.tolist()]
    return from_cells(others, cells(found, shape_of(others)))


def _looked_up(row: list[float], clock: Expression) -> Expression:
    if any(map(math.isnan, row)):
        raise InputError(f"the value for period {1 + list(map(math.isnan, row)).index(True)} is undefined")
    return wrap(row[0]) if len(set(row)) == 1 else from_table("lookup", clock, tuple(row))
