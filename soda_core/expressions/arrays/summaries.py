"""What is known of each element of an array before a run: its range, and whether it is whole, random or controlled.

A summary has a row for each element. It says what the element's own expression would, if it had one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from soda_core.expressions.arrays.arrangements import Arrangement, FixedTable, Linear, Lookups, Running, Stack
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.operations import OPERATIONS

LOW, HIGH, WHOLE, RANDOM, CONTROLLED = range(5)


def _row(value: Expression) -> tuple[float, ...]:
    return *value._bounds, value._whole, value._random, value._controlled


def summary(value: Expression) -> np.ndarray:
    """A single number's has one row."""
    if value._summary is None:
        return np.tile(np.array(_row(value), dtype=float), (value._size or 1, 1))
    return value._summary


def of_element(array: Expression, position: int) -> Sequence[float]:
    return _row(array) if array._summary is None else array._summary[position].tolist()


def narrow(value: Expression, low: float, high: float) -> None:
    """For a maker who knows its range better than interval arithmetic does."""
    value._bounds = low, high
    if value._summary is not None:
        value._summary[:, :WHOLE] = low, high


def least_high(value: Expression) -> float:
    """The upper bound of the element that has the lowest."""
    return float(summary(value)[:, HIGH].min()) if value._size else value._bounds[1]


def summarised(op: str, args: tuple[Expression, ...], data: Any, rows: np.ndarray) -> Expression:
    """An array. To code that takes it for a single number, it is any of its elements."""
    rows[np.isnan(rows[:, LOW]) | np.isnan(rows[:, HIGH]), :WHOLE] = -math.inf, math.inf
    bounds = float(rows[:, LOW].min()), float(rows[:, HIGH].max())
    array = Expression(op, args, data, bounds, bool(rows[:, WHOLE].all()))
    array._size, array._summary = len(rows), rows
    return array


@np.errstate(all="ignore")
def of_operation(op: str, args: Sequence[Expression]) -> np.ndarray:
    parts, whole = np.stack(np.broadcast_arrays(*map(summary, args))), OPERATIONS[op].whole
    rows = parts.max(axis=0)
    rows[:, LOW], rows[:, HIGH] = _bounds(op, parts[:, :, LOW], parts[:, :, HIGH])
    carried = parts[: 1 if whole == "first" else None, :, WHOLE].min(axis=0)
    rows[:, WHOLE] = carried if whole in ("first", "closed") else whole == "always"
    fixed = [arg._op == "table" for arg in args]
    if op == "multiply" and any(fixed) and args[fixed[0]]._op == "noise":
        rows[args[fixed[1]]._data.numbers == 0, WHOLE:] = 1, 0, 0
    if op == "where" and fixed[0]:
        for test, branch in ((1, parts[1]), (0, parts[2])):
            rows = np.where(args[0]._data.numbers[:, None] == test, branch, rows)
    return np.asarray(rows)


def _bounds(op: str, lows: np.ndarray, highs: np.ndarray) -> Any:
    """The commonest operations on whole arrays; any other by its own rule, once for each distinct case."""
    match op:
        case "add" | "min" | "max":
            return OPERATIONS[op].value(*lows), OPERATIONS[op].value(*highs)
        case "subtract":
            return lows[0] - highs[1], highs[0] - lows[1]
        case "multiply":
            ends = [_times(a, b) for a in (lows[0], highs[0]) for b in (lows[1], highs[1])]
            return np.min(ends, axis=0), np.max(ends, axis=0)
        case "guard":
            return lows[0], highs[0]
    pairs = (zip(low, high, strict=True) for low, high in zip(lows.tolist(), highs.tolist(), strict=True))
    cases = list(zip(*pairs, strict=True))
    found = {case: OPERATIONS[op].bounds(*case) for case in set(cases)}
    return np.array([found[case] for case in cases]).T


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


@np.errstate(all="ignore")
def of_arrangement(data: Arrangement, args: Sequence[Expression]) -> np.ndarray:
    match data:
        case FixedTable():
            return _of_numbers(data.numbers[:, None], random=False)
        case Lookups():
            return _of_numbers(data.tables, random=True)
        case Stack() if not data.sizes.any():
            return np.array(list(map(_row, args)), dtype=float)
        case Stack():
            return np.concatenate(list(map(summary, args)))
        case Linear():
            return _of_sums(data, summary(args[0])[data.columns])
    assert isinstance(data, Running)
    return _of_running(data, summary(args[0]))


def _of_numbers(tables: np.ndarray, random: bool) -> np.ndarray:
    whole, flags = (tables % 1 == 0).all(axis=1), np.tile([random, False], (len(tables), 1))
    return np.column_stack([tables.min(axis=1), tables.max(axis=1), whole, flags])


def _of_sums(data: Linear, terms: np.ndarray) -> np.ndarray:
    if data.only_takes:
        return terms
    ends = np.sort(_times(data.weights[:, None], terms[:, :WHOLE]), axis=1)
    fractions = data.totals((terms[:, WHOLE] == 0) | (data.weights % 1 != 0))
    flags = (data.totals(terms[:, flag]) > 0 for flag in (RANDOM, CONTROLLED))
    return np.column_stack([*map(data.totals, ends.T), fractions == 0, *flags])


def _of_running(data: Running, terms: np.ndarray) -> np.ndarray:
    ends = data.along(OPERATIONS[data.by].value, terms[:, :WHOLE])
    if data.by == "multiply":
        ends[data.along(np.minimum, terms[:, LOW]) < 0] = -math.inf, math.inf
    return np.column_stack(
        [ends, data.along(np.minimum, terms[:, WHOLE]), data.along(np.maximum, terms[:, RANDOM:])]
    )
