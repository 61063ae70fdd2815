"""Drawing a position, and reading values at a position that is not known beforehand."""

import math
from collections.abc import Sequence

import numpy as np

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.arrays import flat
from soda_core.expressions.arrays.arrangements import Lookups
from soda_core.expressions.arrays.indexed import axes_of, element_labels
from soda_core.expressions.arrays.variates import variate
from soda_core.expressions.core import expression
from soda_core.expressions.core.expression import Expression, Operand, elementwise, scalar, wrap
from soda_core.expressions.core.sets import Set, Size, in_words
from soda_core.expressions.core.sums import weighted_sum


def pick(choices: Operand | Set, *, size: Size = None) -> Expression:
    """A position, from 0: one of so many, one of a set's, or one of a list of weights, in proportion to them."""
    given = wrap(len(choices) if isinstance(choices, Set) else choices)
    if given._op == "vector":
        shares = shares_of(given, "pick")
        op, table = "pick_by_weight", edges(shares)
    elif given._op == "constant" and given._whole and 1 <= given._data <= limits.VECTOR_SIZE:
        shares = np.full(int(given._data), 1 / given._data)
        op, table = "pick", tuple(map(float, range(len(shares))))
    else:
        raise InputError(
            f"pick needs a list of weights, or a fixed whole number from 1 to the limit of {limits.VECTOR_SIZE:,}",
            "For a row of history, write pick(size(column)).",
        )
    mean = wrap(math.fsum(shares * np.arange(len(shares))))

    def make(_: Expression) -> Expression:
        return expression.draw(expression.from_table(op, variate("uniform"), table), mean)

    return elementwise(make, 0, size=size)


def shares_of(weights: Expression, owner: str) -> np.ndarray:
    """Fixed weights, checked and made to add up to 1."""
    if len(axes_of(weights)) > 1:
        raise InputError(f"{owner}'s weights are {in_words(axes_of(weights))}", "They must be along one set.")
    if weights._random or weights._controlled:
        raise InputError(f"{owner}'s weights cannot depend on controls or draws")
    numbers = np.array([item._data for item in weights._args])
    for (label,), number in zip(element_labels(weights), numbers.tolist(), strict=True):
        if not 0 <= number < math.inf:
            raise InputError(
                f"{owner}'s weights must be finite and 0 or more, and that at [{label}] is {number:g}"
            )
    if not numbers.any():
        raise InputError(f"{owner}'s weights are all 0")
    numbers = numbers / numbers.max()
    return np.asarray(numbers / math.fsum(numbers))


def edges(shares: np.ndarray) -> tuple[float, ...]:
    """Where each position's part of the unit interval ends. The last is exactly 1."""
    totals = np.cumsum(shares)
    return tuple((totals / totals[-1]).tolist())


def at_position(items: Sequence[Expression], index: Expression) -> Expression:
    """The item at a position that depends on draws or controls, and that is known to be among them."""
    first, last = map(int, index._bounds)
    if index._random and not index._controlled and all(item._op == "constant" for item in items):
        table = tuple(item._data for item in items)
        _check_finite(table)
        value = expression.from_table("lookup", index, table)
    else:
        expression.check_size(4 * (last - first))
        value = items[first]
        for position in range(first + 1, last + 1):
            value = scalar("where", (index >= position, items[position], value))
    if not index._random or index._controlled:
        return value
    return expression.draw(value, _mean(items[first : last + 1], _chances(index, first, last)))


def in_tables(tables: np.ndarray, index: Expression) -> Expression:
    """A flat array of each row's value at a position that draws decide, and controls do not."""
    _check_finite(tables)
    first, last = map(int, index._bounds)
    means = list(map(math.fsum, tables[:, first : last + 1] * _chances(index, first, last)))
    return expression.draw(flat.arranged(Lookups(tables.copy()), [index]), flat.table(np.array(means)))


def _check_finite(values: Sequence[float] | np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise InputError("the values to pick from must be finite numbers")


def _chances(index: Expression, first: int, last: int) -> np.ndarray:
    """Of each position. Only a search's first guess rests on them, so equal ones will do where they are unknown."""
    index = index._args[0] if index._op == "element" else index
    sample = index._args[0] if index._op == "draw" else index
    if sample._op == "pick_by_weight":
        return np.asarray(np.diff(sample._data, prepend=0.0)[first : last + 1])
    return np.full(last - first + 1, 1 / (last - first + 1))


def _mean(items: Sequence[Expression], chances: np.ndarray) -> Expression:
    if all(item._op == "constant" for item in items):
        return wrap(math.fsum(chances * [item._data for item in items]))
    return weighted_sum(chances.tolist(), items)
