"""Deterministic values as sparse sums, in which whatever is not linear is a term of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from soda_core.expressions.core.intervals import ANYTHING, Interval
from soda_core.expressions.core.operations import OPERATIONS


class UnsuitedError(Exception):
    """A part of the model has no exact form of the kind that was tried."""


@dataclass(frozen=True, eq=False)
class Term:
    """An operation of the graph, or `norm`: the root of the sum of its arguments' squares."""

    op: str
    args: tuple["Linear", ...] = field(repr=False)
    node: int | None = None  # where the graph computes the same value
    depth: int = 1


# A weight for each variable, by its position; for each term; and for ONE, which is the constant.
Linear: TypeAlias = dict["int | Term | None", float]
ONE = None

# An exact form reads its terms by recursion, and gains nothing from deeper ones.
_DEEPEST = 40


def constant(value: float) -> Linear:
    return {ONE: value} if value else {}


def number(linear: Linear) -> float | None:
    """Its value, if it is a constant."""
    return linear.get(ONE, 0.0) if len(linear) <= (ONE in linear) else None


def add_to(total: Linear, weight: float, part: Linear) -> None:
    for key, value in part.items():
        if summed := total.get(key, 0.0) + weight * value:
            total[key] = summed
        else:
            total.pop(key, None)


def combined(*parts: tuple[float, Linear]) -> Linear:
    total: Linear = {}
    for weight, part in parts:
        add_to(total, weight, part)
    return total


def terms(linear: Linear) -> list[Term]:
    return [key for key in linear if isinstance(key, Term)]


def in_order(linears: Iterable[Linear]) -> list[Term]:
    """The terms in them and behind them, each after those in its own arguments."""
    pending, seen = [each for linear in linears for each in terms(linear)], dict[Term, None]()
    while pending:
        if (last := pending.pop()) not in seen:
            seen[last] = None
            pending += [each for arg in last.args for each in terms(arg)]
    return sorted(seen, key=lambda each: (each.depth, each.op))


def term(op: str, args: Iterable[Linear], node: int | None = None, deepest: float = _DEEPEST) -> Linear:
    args = tuple(args)
    depth = 1 + max((inner.depth for arg in args for inner in terms(arg)), default=0)
    if depth > deepest:
        raise UnsuitedError
    return {Term(op, args, node, depth): 1.0}


def product(first: Linear, second: Linear) -> Linear:
    for one, other in ((first, second), (second, first)):
        if (factor := number(one)) is not None:
            return combined((factor, other))
    if (share := ratio(first, second)) is not None:
        return combined((share, term("square", [second])))
    return term("multiply", [first, second])


def ratio(first: Linear, second: Linear) -> float | None:
    """The number by which the second must be multiplied to give the first, if there is one."""
    if not second or first.keys() != second.keys():
        return None
    shares = [first[key] / value for key, value in second.items()]
    return shares[0] if max(shares) - min(shares) <= 1e-14 * abs(shares[0]) else None


class Valuation:
    """Values at one point. Where the graph has a term, its value is the graph's, with the graph's rounding."""

    def __init__(self, x: Sequence[float], fixed: Sequence[Any] = ()) -> None:
        self.x, self.fixed = x, fixed
        self._known: dict[Term, float] = {}

    def __call__(self, linear: Linear) -> float:
        return sum(weight * self._of(key) for key, weight in linear.items())

    def size(self, linear: Linear) -> float:
        """Of what is summed in it."""
        return sum(abs(weight * self._of(key)) for key, weight in linear.items())

    def _of(self, key: int | Term | None) -> float:
        if not isinstance(key, Term):
            return 1.0 if key is ONE else self.x[key]
        if key.node is not None and self.fixed:
            return float(self.fixed[key.node])
        if key not in self._known:
            args = np.array([self(arg) for arg in key.args])
            with np.errstate(all="ignore"):
                value = np.linalg.norm(args) if key.op == "norm" else OPERATIONS[key.op].value(*args)
            self._known[key] = float(value)
        return self._known[key]


class Ranges:
    """Intervals that hold a value wherever the variables are within their bounds."""

    def __init__(self, low: Sequence[float], high: Sequence[float]) -> None:
        self._low, self._high = low, high
        self._known: dict[Term, Interval] = {}

    def __call__(self, linear: Linear) -> Interval:
        least = most = 0.0
        for key, weight in linear.items():
            ends = [weight * end for end in self._of(key)]
            least, most = least + min(ends), most + max(ends)
        return (least, most) if least <= most else ANYTHING

    def _of(self, key: int | Term | None) -> Interval:
        if not isinstance(key, Term):
            return (1.0, 1.0) if key is ONE else (self._low[key], self._high[key])
        if key not in self._known:
            args = [self(arg) for arg in key.args]
            with np.errstate(all="ignore"):
                if key.op == "norm":
                    self._known[key] = 0.0, float(np.linalg.norm(np.abs(args).max(axis=1)))
                else:
                    least, most = OPERATIONS[key.op].bounds(*args)
                    self._known[key] = (least, most) if least <= most else ANYTHING
        return self._known[key]
