"""Turning the steps and kinks that no draw reaches into extra variables and smooth constraints."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply, wrap
from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array, Control, Problem
from soda_core.problem.rewriting import Rewrite
from soda_core.solvers.lowering.directions import DOWN, UP, flipped, pressures
from soda_core.solvers.lowering.domains import with_branches_defined

# Stands in for a bound that interval arithmetic cannot find.
BIG = 1e7
# A solver cannot keep a strict inequality, so those hold by this much.
_GAP = 1e-5


class Lifted(NamedTuple):
    problem: Problem
    definitions: Graph  # the value that each extra variable stands for, from the original controls
    nodes: list[int]

    def extend(self, x: Array) -> Array:
        """The original controls, followed by the extra variables that go with them."""
        values = self.definitions.fixed_values(x)
        whole: Array = np.concatenate([x, np.nan_to_num([values[node] for node in self.nodes])])
        return np.clip(whole, self.problem.low, self.problem.high)


def lift(problem: Problem, every_kink: bool) -> Lifted:
    """With `every_kink`, nothing that a mixed-integer solver refuses is left; otherwise concave kinks stay."""
    operations = {node.op for node in problem.graph.nodes}
    smooth = all(OPERATIONS[op].shape == "smooth" for op in operations & OPERATIONS.keys())
    if smooth and not (every_kink and "atan2" in operations):
        return Lifted(problem, Graph([]), [])
    if problem.graph.has_arrays:
        if not has_fixed_corners(problem.graph):
            return Lifted(problem, Graph([]), [])
        problem = problem.unrolled  # each element of a kink needs a variable of its own
    lifter = _Lifter(with_branches_defined(problem), every_kink)
    lifted, _ = lifter.rewrite.finish(lifter.rewrite.apply(lifter.rule))
    return Lifted(lifted, *Graph.trace(lifter.definitions))


def lift_steps(problem: Problem) -> Lifted:
    """Only the jumps. Kinks stay, and so do a network's counts of whole parts. The graph has no arrays."""
    graph = problem.searched
    if not any(
        graph.controlled[index] and not graph.random[index] and is_jump(node, graph)
        for index, node in enumerate(graph.nodes)
    ):
        return Lifted(problem, Graph([]), [])
    lifter = _Lifter(with_branches_defined(problem), every_kink=False)
    source = lifter.rewrite.problem.graph
    values = lifter.rewrite.apply(
        lambda index, node, args: lifter.rule(index, node, args) if is_jump(node, source) else None
    )
    return Lifted(lifter.rewrite.finish(values)[0], *Graph.trace(lifter.definitions))


def is_jump(node: Node, graph: Graph) -> bool:
    if node.op == "floor" and graph.nodes[node.args[0]].op == "lenient":
        return False
    return node.op in OPERATIONS and OPERATIONS[node.op].shape == "step"


def has_fixed_corners(graph: Graph) -> bool:
    """Whether controls, and no draws, decide some step or kink."""
    return any(
        (node.op in ("decided", "atan2") or OPERATIONS[node.op].shape != "smooth")
        and graph.controlled[index]
        and not graph.random[node.args[0] if node.op == "where" else index]
        for index, node in enumerate(graph.nodes)
        if node.op in OPERATIONS
    )


class _Lifter:
    def __init__(self, problem: Problem, every_kink: bool) -> None:
        self.every_kink = every_kink
        self.rewrite = Rewrite(problem)
        self.random = problem.graph.random
        self.exact = self.rewrite.apply(lambda *_: None)
        self.pressure = pressures(problem, [about.bounds(value) for value in self.exact])
        self.definitions: list[Expression] = []
        self.scope = ""

    def rule(self, index: int, node: Node, args: list[Expression]) -> Expression | None:
        pressure, exact = self.pressure[index], self.exact[index]
        if not pressure or not any(about.is_controlled(arg) for arg in args):
            return None
        if node.op == "where" and not self.random[node.args[0]]:
            return self._choice(args, exact, self.every_kink and not self.random[index])
        if self.random[index]:
            return None
        self.scope = node.origin.scope
        rule, sides = LIFTS.get(node.op), [self.exact[arg] for arg in node.args]
        return rule(self, args, sides, exact, pressure) if rule else None

    def _finite(self, bounds: Interval) -> Interval:
        low = bounds[0] if math.isfinite(bounds[0]) else min(-BIG, bounds[1] - BIG)
        return low, bounds[1] if math.isfinite(bounds[1]) else max(BIG, low + BIG)

    def _variable(self, exact: Expression, bounds: Interval, integer: bool = False) -> Expression:
        self.definitions.append(exact)
        name = f"{self.scope} (extra {len(self.definitions)})"
        return self.rewrite.add_control(Control(name, *self._finite(bounds), integer, process=self.scope))

    def _require(self, slack: Expression) -> None:
        self.rewrite.limits.append((self.scope, slack, False))

    def _larger(self, args: list[Expression], exact: list[Expression], pressure: int) -> Expression:
        (a, b), difference = args, exact[0] - exact[1]
        if about.bounds(difference)[0] >= 0 or about.bounds(difference)[1] <= 0:
            return a if about.bounds(difference)[0] >= 0 else b
        if pressure & UP and not self.every_kink:
            return apply("max", a, b)
        definition = apply("max", *exact)
        larger = self._variable(definition, about.bounds(definition))
        if pressure & DOWN:
            self._require(larger - a)
            self._require(larger - b)
        if pressure & UP:
            first = self._variable(difference >= 0, (0.0, 1.0), integer=True)
            low, high = self._finite(about.bounds(difference))
            self._require(a - low * (1 - first) - larger)
            self._require(b + high * first - larger)
        return larger

    def _test(self, slack: Expression, exact: Expression, pressure: int) -> Expression:
        """1 where the slack is at least 0."""
        if about.bounds(exact)[0] >= 0 or about.bounds(exact)[1] < 0:
            return wrap(about.bounds(exact)[0] >= 0)
        low, high = self._finite(about.bounds(exact))
        gap = 1.0 if about.is_whole(exact) else _GAP * min(-low, 1.0)
        holds = self._variable(exact >= 0, (0.0, 1.0), integer=True)
        if pressure & UP:
            self._require(slack - low * (1 - holds))
        if pressure & DOWN:
            self._require(high * holds - gap * (1 - holds) - slack)
        return holds

    def _floor(self, value: Expression, exact: Expression, pressure: int) -> Expression:
        whole = self._variable(exact, about.bounds(exact), integer=True)
        if pressure & UP:
            self._require(value - whole)
        if pressure & DOWN:
            self._require(whole + (1 - _GAP) - value)
        return whole

    def _decided(self, limit: Expression, exact: Expression) -> Expression:
        amount = self._variable(exact, (0.0, about.bounds(exact)[1]), about.is_whole(exact))
        self._require(limit - amount)
        return amount

    def _angle(self, y: Expression, x: Expression, exact: Expression) -> Expression:
        """SCIP has sines and cosines, but not their inverses."""
        angle = self._variable(exact, about.bounds(exact))
        sine, cosine = apply("sin", angle), apply("cos", angle)
        self.rewrite.limits.append((self.scope, x * sine - y * cosine, True))
        self._require(x * cosine + y * sine)
        return angle

    def _choice(self, args: list[Expression], exact: Expression, linear: bool) -> Expression:
        test, yes, no = args
        difference = yes - no
        if not (
            linear
            and about.is_controlled(difference)
            and about.is_controlled(test)
            and all(map(math.isfinite, about.bounds(difference)))
        ):
            return apply("blend", test, yes, no)
        (low, high), chosen = about.bounds(difference), self._variable(exact, about.bounds(exact))
        for slack in (
            chosen - no - low * test,
            no + high * test - chosen,
            chosen - yes + high * (1 - test),
            yes - low * (1 - test) - chosen,
        ):
            self._require(slack)
        return chosen


def _negated(values: list[Expression]) -> list[Expression]:
    return [-value for value in values]


# From the lifter, a node's lifted arguments a, its exact ones s, its exact value e, and the pressure p on it.
# `where` has a rule of its own, since it is lifted under draws too. Other operations stay as they are.
LIFTS: dict[str, Callable[..., Expression | None]] = {
    **dict.fromkeys(("max", "or"), lambda own, a, s, e, p: own._larger(a, s, p)),
    **dict.fromkeys(
        ("min", "and"), lambda own, a, s, e, p: -own._larger(_negated(a), _negated(s), flipped(p))
    ),
    "not": lambda own, a, s, e, p: 1 - a[0],
    "nonnegative": lambda own, a, s, e, p: own._test(a[0], s[0], p),
    "positive": lambda own, a, s, e, p: 1 - own._test(-a[0], -s[0], flipped(p)),
    "zero": lambda own, a, s, e, p: own._test(a[0], s[0], p) + own._test(-a[0], -s[0], p) - 1,
    "floor": lambda own, a, s, e, p: own._floor(a[0], e, p),
    "atan2": lambda own, a, s, e, p: own._angle(*a, e) if own.every_kink else None,
    "decided": lambda own, a, s, e, p: own._decided(a[1], e),
}
