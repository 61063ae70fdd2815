"""The ordinary program that reformulations write. Its first variables are the model's controls."""

import math
from typing import Any, NamedTuple

import numpy as np

from soda_core.expressions.core.operations import OPERATIONS
from soda_core.problem.problem import Array, Problem
from soda_core.solvers.lowering.algebra import (
    Linear,
    Ranges,
    Term,
    UnsuitedError,
    Valuation,
    add_to,
    combined,
    number,
    term,
    terms,
)
from soda_core.solvers.lowering.convexity import Convexity

_LONG_SUM = 30


class Row(NamedTuple):
    """Its body is at least 0, or exactly 0."""

    body: Linear
    equality: bool = False
    chance: int | None = None  # the chance constraint that it stands for
    rate: Linear | None = None  # what the body loses as the normal score of that probability gains 1
    # For an approximation from the safe side: with this added, it cuts off no feasible plan.
    error: float = 0.0
    concave: bool = False  # by a theorem, though the rules of `Convexity` may not show it


class Program:
    def __init__(self, problem: Problem) -> None:
        self.low: list[float] = problem.low.tolist()
        self.high: list[float] = problem.high.tolist()
        self.integer: list[bool] = problem.integer.tolist()
        self.ranges = Ranges(self.low, self.high)
        self.cost: Linear = {}
        self.rows: list[Row] = []
        self.widest = 0
        """The most variables and terms that meet in one term. A solver's Hessian has the square of that."""
        self._near: dict[int, Linear] = {}
        self._sums: dict[frozenset[Any], Linear] = {}
        self._lowered: dict[tuple[Term, int], Linear] = {}
        self._convexity = Convexity(self.ranges)

    def variable(self, low: float, high: float, integer: bool = False, near: Linear | None = None) -> Linear:
        """`near` is its value in a good solution, in terms of earlier variables."""
        if near is not None:
            self._near[len(self.low)] = near
        self.low.append(low)
        self.high.append(high)
        self.integer.append(integer)
        return {len(self.low) - 1: 1.0}

    def extended(self, x: Array) -> Array:
        """A point to start from, with these controls."""
        values = np.append(x, np.zeros(len(self.low) - len(x))).clip(self.low, self.high).tolist()
        at = Valuation(values)
        for index, near in self._near.items():
            values[index] = min(max(float(np.nan_to_num(at(near))), self.low[index]), self.high[index])
        return np.array(values)

    def named(self, linear: Linear) -> Linear:
        """A long sum as a variable of its own, so that what is not linear in it stays sparse."""
        if len(linear) <= 3 or terms(linear):
            return linear
        if (key := frozenset(linear.items())) not in self._sums:
            self._sums[key] = self.variable(*self.ranges(linear), near=linear)
            self.require(Row(combined((1.0, linear), (-1.0, self._sums[key])), equality=True))
        return self._sums[key]

    def _argument(self, linear: Linear, wanted: int) -> Linear:
        """A long sum of terms gets a variable too, where one convex row can bound it."""
        linear = self._lower(linear, wanted)
        if len(linear) <= _LONG_SUM or not (terms(linear) and self._convexity.bends(linear, -wanted)):
            return self.named(linear)
        variable = self.variable(*self.ranges(linear), near=linear)
        self.rows.append(Row(combined((wanted, linear), (-wanted, variable))))
        return variable

    def minimise(self, cost: Linear) -> None:
        self.cost = self._lower(cost, -1)

    def require(self, row: Row) -> None:
        body = self._lower(row.body, 0 if row.equality else 1)
        self.rows.append(row._replace(body=body, rate=row.rate and self._lower(row.rate, -1)))

    @property
    def is_linear(self) -> bool:
        return not terms(self.cost) and not any(terms(row.body) for row in self.rows)

    @property
    def is_convex(self) -> bool:
        """Apart from its integers."""
        bends = self._convexity.bends
        return bends(self.cost, 1) and all(
            row.concave or (not terms(row.body) if row.equality else bends(row.body, -1)) for row in self.rows
        )

    def _lower(self, linear: Linear, wanted: int) -> Linear:
        """Without guards, and without the kinks that rows can stand for.

        `wanted` is 1 if a larger value can only help, -1 if a smaller one can, and 0 if either may.
        """
        if not all(map(math.isfinite, linear.values())):
            raise UnsuitedError
        if not terms(linear):
            return linear
        lowered: Linear = {}
        for key, weight in linear.items():
            if isinstance(key, Term):
                address = key, wanted * int(np.sign(weight))
                if address not in self._lowered:
                    self._lowered[address] = self._lower_term(*address)
                add_to(lowered, weight, self._lowered[address])
            else:
                add_to(lowered, weight, {key: 1.0})
        return lowered

    def _lower_term(self, old: Term, wanted: int) -> Linear:
        if old.op == "guard":
            self.require(Row(old.args[1]))
            return self._lower(old.args[0], wanted)
        if (old.op, wanted) in (("max", -1), ("min", 1)):
            beyond = self.variable(*self.ranges({old: 1.0}), near={old: 1.0})
            for arg in old.args:
                self.require(Row(combined((wanted, arg), (-wanted, beyond))))
            return beyond
        if old.op != "norm" and OPERATIONS[old.op].symbolic is None:
            raise UnsuitedError
        ways = self._convexity.ways(old)
        if old.op == "power" and number(old.args[1]) == 1:
            return self._lower(old.args[0], wanted)
        args = [self._argument(arg, wanted * way) for arg, way in zip(old.args, ways, strict=True)]
        self.widest = max(self.widest, len({key for arg in args for key in arg}))
        return term(old.op, args)
