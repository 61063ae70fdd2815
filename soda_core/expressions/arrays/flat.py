"""Expressions that stand for a whole flat array, and the way back from them to single numbers.

Arithmetic takes them as it takes single numbers. Wherever an array is expected, a single number stands for one
whose elements are all alike.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from soda_core import limits
from soda_core.expressions.arrays import summaries
from soda_core.expressions.arrays.arrangements import (
    Arrangement,
    Element,
    FixedTable,
    Linear,
    Lookups,
    Positions,
    Running,
    Stack,
)
from soda_core.expressions.arrays.summaries import summarised
from soda_core.expressions.core import expression
from soda_core.expressions.core.edges import AT_EDGE
from soda_core.expressions.core.expression import Expression, constant, from_table, remade, scalar
from soda_core.expressions.core.operations import OPERATIONS, TESTS, on_arrays
from soda_core.expressions.core.origin import building
from soda_core.expressions.core.sums import weighted_sum

FIXED = ("constant", "table")

_Found = dict[tuple[int, int], Expression]


def table(numbers: np.ndarray) -> Expression:
    numbers = np.array(numbers, dtype=float).ravel()
    if (numbers == numbers[0]).all():
        return constant(float(numbers[0]))
    return _arrangement(FixedTable(numbers), ())


def numbers_of(fixed: Expression) -> Any:
    """Of a constant or a table."""
    return np.float64(fixed._data) if fixed._op == "constant" else fixed._data.numbers


def _arrangement(data: Arrangement, args: Sequence[Expression]) -> Expression:
    return summarised(data.op, tuple(args), data, summaries.of_arrangement(data, args))


def operation(op: str, args: tuple[Expression, ...]) -> Expression:
    """On each element. At least one argument is an array."""
    if any(arg._op not in FIXED for arg in args):
        return summarised(op, args, None, summaries.of_operation(op, args))
    may_tie = op in AT_EDGE and not all(arg._whole for arg in args)
    columns = [numbers_of(arg)[:, None] if arg._size else numbers_of(arg) for arg in args]
    with np.errstate(all="ignore"):
        return table((AT_EDGE[op] if may_tie else on_arrays(op, OPERATIONS[op].value))(*columns))


def stack(parts: Sequence[Expression], sizes: Sequence[int] | None = None) -> Expression:
    """`sizes` are those that the parts stand for. By default they are single numbers."""
    data = Stack(np.zeros(len(parts), dtype=np.intp) if sizes is None else np.array(sizes))
    return arranged(data, parts)


def take(array: Expression, positions: Positions) -> Expression:
    if not array._size or (len(positions) == array._size and (positions == np.arange(array._size)).all()):
        return array
    if (positions == positions[0]).all():
        return element(array, int(positions[0]))
    if array._op == "linear" and array._data.only_takes:
        return take(array._args[0], array._data.columns[positions])
    return arranged(Linear.taking(positions, array._size), [array])


def widened(value: Expression, size: int) -> Expression:
    """As an array of its own, even if its elements are all alike."""
    if value._size or not size:
        return value
    if value._op == "constant":
        return _arrangement(FixedTable(np.full(size, value._data)), ())
    one = _arrangement(Stack(np.zeros(1, dtype=np.intp)), [value])
    return _arrangement(Linear.taking(np.zeros(size, dtype=np.intp), 1), [one])


def arranged(data: Arrangement, args: Sequence[Expression]) -> Expression:
    if isinstance(data, Element):
        return element(args[0], data.position)
    if isinstance(data, Linear) and data.only_takes and not args[0]._size:
        return args[0]
    args = [widened(arg, size) for arg, size in zip(args, data.widths, strict=True)]
    if any(arg._op not in FIXED for arg in args):
        return _arrangement(data, args)
    if isinstance(data, Lookups):
        return table(data.tables[:, int(args[0]._data)])
    with np.errstate(all="ignore"):
        columns = [numbers_of(arg)[:, None] if arg._size else numbers_of(arg) for arg in args]
        return table(data.value(*columns, may_tie=isinstance(data, Running) and data.by == "add"))


def element(array: Expression, position: int, found: _Found | None = None, depth: int = 0) -> Expression:
    """A test stays a test, and an element that the array's draws or controls do not reach is free of them."""
    if not array._size:
        return array
    data = array._data
    if isinstance(data, FixedTable):
        return constant(float(data.numbers[position]))
    if isinstance(data, Stack) and len(array._args) == array._size:
        return element(array._args[position], 0, found, depth)
    if isinstance(data, Linear) and data.only_takes:
        return element(array._args[0], int(data.columns[position]), found, depth)
    low, high, whole, random, controlled = summaries.of_element(array, position)
    is_plain = (random, controlled) == (array._random, array._controlled)
    if depth < limits.FORMULA_NESTING and (array._op in (*TESTS, "stack") or not is_plain):
        return _opened(array, position, {} if found is None else found, depth + 1)
    made = Expression("element", (array,), Element(position, array._size), (low, high), bool(whole))
    made._size, made._origin = 0, array._origin
    return made


def opened(value: Expression) -> Expression:
    """An element as its array's last operation, on elements of the arguments. Any other value, as it is."""
    if value._op != "element" or not value._args[0]._args:
        return value
    return _opened(value._args[0], value._data.position, {}, 0)


def _opened(array: Expression, position: int, found: _Found, depth: int) -> Expression:
    if (key := (array._serial, position)) not in found:
        data, positions = array._data, np.array([position])
        reads: Sequence[tuple[int, Positions]] = [(place, positions) for place in range(len(array._args))]
        if isinstance(data, Arrangement):
            data, reads, _ = data.part(positions)
        args = [
            [element(array._args[place], at, found, depth) for at in read.tolist()] for place, read in reads
        ]
        with building(*array._origin):
            found[key] = one_by_one(array._op, data, args)[-1]
    return found[key]


def members(array: Expression) -> list[Expression]:
    """The elements of a short formula of stacks and tables, each with operations of its own."""
    if not array._size:
        return [array]
    return one_by_one(array._op, array._data, list(map(members, array._args)))


def one_by_one(op: str, data: Any, args: Sequence[Sequence[Expression]]) -> list[Expression]:
    """The elements of an operation, from those of its arguments. A single number has one."""
    match data:
        case FixedTable():
            return list(map(constant, data.numbers.tolist()))
        case Stack():
            return [item for arg in args for item in arg]
        case Element():
            return [args[0][data.position]]
        case Linear():
            terms = [args[0][column] for column in data.columns.tolist()]
            if data.only_takes:
                return terms
            weights = data.weights.tolist()
            return [weighted_sum(weights[a:b], terms[a:b]) for a, b in pairwise(data.starts.tolist())]
        case Running():
            results = list(args[0][: data.lanes])
            for term in args[0][data.lanes :]:
                results.append(scalar(data.by, (results[-data.lanes], term)))
            return results
        case Lookups():
            return [from_table("lookup", args[0][0], tuple(row)) for row in data.tables.tolist()]
        case expression.Noises():
            return list(map(expression.noise, data.members))
    size = max(map(len, args))
    columns = (arg if len(arg) == size else [arg[0]] * size for arg in args)
    return [remade(op, data, row) for row in zip(*columns, strict=True)]
