"""What the rest of the engine may know of an expression. These are not members, since `Expression` is public."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.origin import Origin
from soda_core.expressions.core.sets import Axis

op: Callable[[Expression], str] = attrgetter("_op")
args: Callable[[Expression], tuple[Expression, ...]] = attrgetter("_args")
data: Callable[[Expression], Any] = attrgetter("_data")  # a constant's value, a control's place, or a table
bounds: Callable[[Expression], Interval] = attrgetter("_bounds")
is_whole: Callable[[Expression], bool] = attrgetter("_whole")
is_random: Callable[[Expression], bool] = attrgetter("_random")
is_controlled: Callable[[Expression], bool] = attrgetter("_controlled")
size: Callable[[Expression], int] = attrgetter("_size")  # of a flat array; 0 for a single number
axes: Callable[[Expression], tuple[Axis, ...]] = attrgetter("_axes")  # of a matrix, or an array over sets
origin: Callable[[Expression], Origin] = attrgetter("_origin")
serial: Callable[[Expression], int] = attrgetter("_serial")


def is_constant(value: Expression) -> bool:
    return value._op == "constant"


def is_vector(value: Expression) -> bool:
    """Or any other array that a user sees."""
    return value._op == "vector"
