"""A network's problem in margins, made smooth. Its variables are the controls, the lifted ones, and the walk's."""

from dataclasses import replace

import numpy as np

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply, wrap
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.functions import maximum, sqrt
from soda_core.expressions.graph import Graph, Node, flatten
from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem
from soda_core.problem.rewriting import Rewrite
from soda_core.search.margins.flows import Formulas, Numbers
from soda_core.search.margins.slack_parts import (
    IntegrableLaw,
    sum_of,
    terms_of,
    with_laws_apart,
    without_caps,
)
from soda_core.search.margins.walk import Walk
from soda_core.solvers.lowering.directions import BOTH, DOWN, UP, spread
from soda_core.solvers.lowering.lifting import is_jump, lift_steps


class Space:
    """A row is a chance constraint, and each of its random relations has a risk. A limit is any sure constraint."""

    def __init__(self, problem: Problem, at_means: bool = False) -> None:
        self.problem = problem = _flat(problem)
        self.lifted = lift_steps(problem)
        source, rewrite = self.lifted.problem, Rewrite(self.lifted.problem)
        variables = source.control_expressions()
        self.walk = Walk(problem, variables, rewrite.add_control)
        self.flows, formulas = Numbers(self.walk, problem), Formulas(self.walk, problem)(variables)
        self.controls, self._limits = rewrite.controls, list[tuple[Expression, bool]]()
        self.is_rough = False
        """Whether it has jumps or few outcomes, which a smooth estimate sees poorly."""
        values = source.searched.rewrite(
            [formulas.get(index, variable) for index, variable in enumerate(variables)],
            self._at_means if at_means else self._smoothed,
        )
        self._limits[:0] = [(values[limit.slack], limit.equality) for limit in source.limits]
        self._limits += [(problem.high[index] - flow, False) for index, flow in formulas.items()]
        self._trace(values[source.objective], self._relations(values))
        self._sort_variables()
        self.is_rough |= self.walk.has_jumps
        if at_means:
            self._without_margins()

    def _without_margins(self) -> None:
        """At the means, a margin is of use only to make up for an inexact yield, or to reach a jump."""
        stops = self.walk.stops
        exact = [stop.margin for stop in stops if stop.is_exact and stop.margin is not None]
        if all(stop.is_exact or stop.margin is not None for stop in stops):
            self.low[exact] = 0.0
            self.movable[exact] &= self.walk.has_jumps

    def _smoothed(self, index: int, node: Node, args: list[Expression]) -> Expression | None:
        source = self.lifted.problem.graph
        if node.op in AS_FIRST or node.op == "lenient":
            return args[0]
        if node.op == "floor" and not is_jump(node, source):
            return args[0]  # plans have whole parts, and so have most flows
        if not (source.random[index] and is_jump(node, source)):
            return None
        self.is_rough |= node.op != "binomial" or not source.controlled[index]
        match node.op:
            case "binomial":
                return _count(args[0], args[1], args[2], args[2] * (1 - args[2]), 1 - 2 * args[2])
            case "poisson":
                return _count(args[0], args[1], wrap(1), wrap(1), wrap(1))
            case "floor":
                return args[0] - 0.5
            case "where":
                return apply("blend", *args)
        return None

    def _at_means(self, index: int, node: Node, args: list[Expression]) -> Expression | None:
        if node.op == "covered":
            self._limits.append((args[2], False))
        if node.op in ("draw", "covered"):
            return args[1]
        is_count = node.op == "floor" and not is_jump(node, self.lifted.problem.graph)
        return args[0] if is_count or node.op in ("decided", "guard", "lenient") else None

    def _relations(self, values: list[Expression]) -> list[tuple[Expression, IntegrableLaw | None]]:
        """Each distinct one once. `members` pairs rows with them."""
        places, members, random = dict[int, int | None](), [], list[Expression]()
        averaged: dict[int, int] = {}
        for row, chance in enumerate(self.lifted.problem.chances):
            for slack in () if chance.guaranteed else chance.slacks:
                if chance.probability is None and about.is_random(values[slack]):
                    averaged[len(random)] = row
                    members.append((row, len(random)))
                    random.append(values[slack])
                    continue
                if slack not in places:
                    rest, caps = without_caps(values[slack])
                    self._limits += [(cap, False) for cap in caps]
                    places[slack] = None if rest is None else len(random)
                    random += [] if rest is None else [rest]
                if (place := places[slack]) is not None:
                    members.append((row, place))
        self.members, self.averaged = np.array(members, dtype=np.intp).reshape(-1, 2).T, averaged
        return [
            (random[place], None) if place in averaged else pair
            for place, pair in enumerate(with_laws_apart(random))
        ]

    def _trace(self, objective: Expression, relations: list[tuple[Expression, IntegrableLaw | None]]) -> None:
        terms = list(terms_of(objective))
        costs = [
            sum_of([term for term in terms if about.is_random(term[1]) == wanted]) for wanted in (True, False)
        ]
        limits = [
            (slack, equality) for slack, equality in self._limits if equality or about.bounds(slack)[0] < 0
        ]
        self._kept = [
            place
            for place, (slack, equality) in enumerate(self._limits)
            if equality or about.bounds(slack)[0] < 0
        ]
        self.laws = {place: law for place, (_, law) in enumerate(relations) if law}
        counts = {place: law.machines for place, law in self.laws.items() if law.machines is not None}
        groups = [
            costs,
            [rest for rest, _ in relations],
            [slack for slack, _ in limits],
            list(counts.values()),
            [side for slack, _ in limits for side in _sides(slack)],
        ]
        nodes, expressions, found = flatten([value for group in groups for value in group], {})
        remaining = iter(found)
        (self.random_cost, self.sure_cost), self.relations, self.limits, own, self.sides = (
            [next(remaining) for _ in group] for group in groups
        )
        self.graph, self.counts = Graph(nodes), dict(zip(counts, own, strict=True))
        self.equality = np.array([equality for _, equality in limits], dtype=bool)
        pushes = [
            (self.random_cost, DOWN),
            (self.sure_cost, DOWN),
            *((node, UP) for node in (*self.relations, *own)),
        ]
        pushes += [
            (node, BOTH if equality else UP)
            for node, equality in zip(self.limits, self.equality, strict=True)
        ]
        pressure = spread(self.graph, [about.bounds(value) for value in expressions], pushes)
        self._pressure = np.zeros(len(self.controls), dtype=int)
        for node, push in zip(nodes, pressure, strict=True):
            if node.op == "control":
                self._pressure[node.data] = push
        self._limits = []

    def _sort_variables(self) -> None:
        """A control that only helps goes to its bound, with no search."""
        low, high, self.integer = (
            np.array([control[field] for control in self.controls]) for field in (1, 2, 3)
        )
        is_own = np.arange(len(low)) < len(self.lifted.problem.controls)
        self.low: Array = np.where(is_own & (self._pressure == UP), high, low).astype(float)
        self.high: Array = np.where(is_own & (self._pressure == DOWN), low, high).astype(float)
        self.movable = (self.low < self.high) & (self._pressure > 0)
        self.is_count = np.array([control.role == Role.COUNT for control in self.controls]) & self.integer
        self.is_margin, self.is_weight = np.zeros((2, len(low)), dtype=bool)
        for stop in self.walk.stops:
            self.is_margin[[] if stop.margin is None else [stop.margin]] = True
            self.is_weight[[pull.weight for pull in stop.pulls if pull.weight is not None]] = True

    def by_row(self, risks: Array) -> Array:
        """From the relations' risks."""
        return np.bincount(self.members[0], risks[self.members[1]], len(self.problem.chances)).astype(float)

    def bounds(self, u: Array, held: np.ndarray) -> tuple[Array, Array]:
        """For a descent from u."""
        fixed = held | ~self.movable
        low, high = np.where(fixed, u, self.low), np.where(fixed, u, self.high)
        high[self.walk.closed(u.tolist()) if self.is_weight.any() else []] = 0.0
        return low, high

    def variables(self, x: Array) -> Array:
        """A plan's settings and integers, with margins of 0 and even weights."""
        lifted = self.lifted.extend(x)
        return np.asarray(np.clip(np.append(lifted, self.is_weight[len(lifted) :]), self.low, self.high))

    def plan(self, u: Array, rounds: bool = True) -> Array:
        """The model's own controls, and then the lifted variables."""
        x = np.where(self.integer, np.rint(u), u)
        for index, flow in self.flows(x, rounds).items():
            x[index] = flow
        return x[: len(self.lifted.problem.controls)]

    def own_limits(self) -> list[tuple[int, int]]:
        """The place of each of the lifted problem's limits that can fail: here, and there."""
        return [pair for pair in enumerate(self._kept) if pair[1] < len(self.lifted.problem.limits)]


def _sides(slack: Expression) -> tuple[Expression, ...]:
    """Two amounts that show a limit's scale."""
    while about.op(slack) in ("negate", "min", "max"):
        slack = max(about.args(slack), key=lambda arg: about.is_controlled(arg))
    return about.args(slack) if about.op(slack) in ("subtract", "add") else (slack, slack)


def _count(
    z: Expression, size: Expression, mean: Expression, variance: Expression, skew: Expression
) -> Expression:
    """By Cornish and Fisher, from the moments for each unit of size. Its mean slope is right at a size of 0 too."""
    spread = maximum(size, 0) * variance if about.bounds(size)[0] < 0 else size * variance
    inverse = 1 / sqrt(spread + 0.1)
    return maximum(size * mean + spread * inverse * (z + inverse * (skew * (z * z - 1) / 6)), 0)


def _flat(problem: Problem) -> Problem:
    """With no arrays, and with its guide."""
    assert problem.guide is not None
    if not problem.graph.has_arrays:
        return problem
    outputs = [*problem.outputs[: 1 + len(problem.limits) + len(problem.relations)], *problem.guide.values()]
    graph, nodes = Graph.trace(problem.graph.unrolled(problem.control_expressions(), outputs))
    moved = dict(zip(outputs, nodes, strict=True)).__getitem__
    return replace(problem.moved(graph, moved, ()), guide=problem.guide.mapped(moved))
