"""A problem made differentiable: fixed steps become integer variables, and random ones get stand-ins."""

from functools import cached_property
from operator import and_

import numpy as np

from soda_core.descent.moments import binomial_by_moments, poisson_by_moments
from soda_core.descent.strides import HAIR, ties
from soda_core.descent.sums import with_sums_named
from soda_core.expressions.expression import Expression, apply, wrap
from soda_core.expressions.flat import opened
from soda_core.expressions.functions import maximum
from soda_core.expressions.graph import Graph, Node
from soda_core.expressions.operations import AS_FIRST, COMPARISONS, OPERATIONS
from soda_core.expressions.sections import Section
from soda_core.model.problem import Control, Problem
from soda_core.solvers.lifting import has_fixed_corners, lift
from soda_core.solvers.rewriting import Rewrite

_MOST_FLOORED = 20


class Surrogate:
    """`problem` has the original controls, then the lifted variables, then one width for each soft step."""

    def __init__(self, original: Problem) -> None:
        sampled, shifted = _with_counts_apart(_whole_if_smooth(original))
        self.lifted, self.flat = with_sums_named(lift(sampled, every_kink=False))
        source = self.lifted.problem
        self.low, self.high, self.integer = source.low, source.high, source.integer
        graph = source.graph
        moving = list(map(and_, graph.random, graph.controlled))
        steps = [_is_step(node) for node in graph.nodes]
        behind_moving_step = graph.behind(map(and_, steps, moving))
        behind_random_step = graph.behind(map(and_, steps, graph.random))
        # Where a stand-in is used, its quantile has to be set against the true count of successes.
        softened = np.array(
            [any(behind_moving_step[slack] for slack in chance.slacks) for chance in source.chances],
            dtype=bool,
        )
        self.stepped = (shifted | softened) & ~source.averaged
        # Where a slack is discrete, smoothing gives values that it cannot take.
        self.discrete = np.array(
            [any(behind_random_step[slack] for slack in chance.slacks) for chance in source.chances],
            dtype=bool,
        )
        # A mean needs no smoothing, and is inexact only through a stand-in.
        self.discrete &= softened | ~source.averaged
        continuous = _continuous(graph)
        # Slacks that take only some values, and that the controls move smoothly.
        self.atomic = (self.discrete & ~self.stepped & ~source.averaged) & np.array(
            [not any(continuous[slack] for slack in chance.slacks) for chance in source.chances], dtype=bool
        )
        sizes = np.array([len(chance.slacks) for chance in source.chances], dtype=int)
        # Whether a single relation has all the outcomes.
        self.selectable = bool(sizes[self.discrete].sum() == 1 and self.atomic.any())
        # Atomic slacks, and joint constraints that mix counts with continuous slacks.
        self.counted = self.atomic | shifted
        on_quantile = source.statistic is not None and source.statistic.kind == "quantile"
        # Whether the objective is a quantile that leaps where a step's probability passes its level.
        self.leaping = on_quantile and behind_moving_step[source.objective]
        lumpy = on_quantile and behind_random_step[source.objective]
        self.rough = bool(self.discrete.any() or behind_moving_step[source.objective] or lumpy)
        # Where the least of several flows counts, a flow with some to spare has no slope until it has none.
        behind_least = graph.behind(map(and_, (node.op == "min" for node in graph.nodes), moving))
        self.brittle = np.array(
            [
                original.guarantee == "delivery" and any(behind_least[slack] for slack in chance.slacks)
                for chance in source.chances
            ],
            dtype=bool,
        )
        self.staircase = _reaching(
            source, [source.objective] if lumpy else _jumps(source, continuous, moving)
        )
        self._moving = moving
        self._rewrite, self._of_parts = Rewrite(source), bool(original.stations)
        self._probes: list[Expression] = []
        self.floors: list[bool] = []
        self.problem, self.probes = (
            self._softened(behind_moving_step) if any(behind_moving_step) else (source, [])
        )

    @cached_property
    def _in_constraints(self) -> set[int]:
        return set(self.lifted.problem.graph.cone(self.lifted.problem.relations))

    def _softened(self, behind_moving_step: list[bool]) -> tuple[Problem, list[int]]:
        source = self.lifted.problem
        exact, values = self._rewrite.apply(lambda *_: None), self._rewrite.apply(self._soften)
        # For a whole-valued slack, "at least 0" is "at least -1/2", which is fairer to its stand-in.
        slacks = [
            [
                values[slack]
                + (0.5 if chance.probability and exact[slack]._whole and behind_moving_step[slack] else 0)
                for slack in chance.slacks
            ]
            for chance in source.chances
        ]
        return self._rewrite.finish(values, slacks, self._probes)

    def _width(self, argument: Expression, of_floor: bool = False) -> Expression:
        self._probes.append(argument)
        self.floors.append(of_floor)
        return self._rewrite.add_control(Control(f"width {len(self._probes)}", 1e-300, 1e300))

    def _soften(self, index: int, node: Node, args: list[Expression]) -> Expression | None:
        if not self._moving[index]:
            return None
        match node.op:
            case "nonnegative" | "positive":
                middle = (0.5 if node.op == "nonnegative" else -0.5) if args[0]._whole else 0
                return apply("soft_step", (args[0] + middle) / self._width(args[0]))
            case "zero":
                return maximum(1 - abs(args[0]), 0)
            case "where" if args[0]._controlled:
                return apply("blend", *args)
            case "floor" if index in self._in_constraints:
                return args[0] - 0.5  # a staircase's treads would leave a quantile with no slope
            case "floor":
                return apply("soft_floor", args[0], self._width(args[0], of_floor=True))
            case "binomial" if args[1]._random or self._of_parts:
                return binomial_by_moments(*args)
            case "poisson" if args[1]._random or self._of_parts:
                return poisson_by_moments(*args)
            case "poisson" | "binomial" | "negative_binomial":
                return apply(f"soft_{node.op}", *args)
        return None


def _is_step(node: Node) -> bool:
    return node.op == "lookups" or (node.op in OPERATIONS and OPERATIONS[node.op].shape == "step")


def _whole_if_smooth(original: Problem) -> Problem:
    """As sampled. Arrays are unrolled if each element needs a lifted variable, or a stand-in of its own width."""
    sampled = _as_sampled(original)
    graph = sampled.graph
    if graph.has_arrays and (
        has_fixed_corners(graph)
        or any(
            node.size and graph.controlled[index] and _is_step(node) for index, node in enumerate(graph.nodes)
        )
    ):
        return _as_sampled(original.unrolled)
    return sampled


def _continuous(graph: Graph) -> list[bool]:
    """For each node, whether noise reaches it by a path with no step."""
    return graph.fold(lambda _, node, args: node.op == "noise" or (any(args) and not _is_step(node)))


def _with_counts_apart(problem: Problem) -> tuple[Problem, np.ndarray]:
    """For joint constraints that mix counts with continuous slacks. Also says which those are.

    A count's slack is often exactly 0, which would pin the quantile there; so it gets half a unit more.
    Only whole amounts matter against a count, so a few such amounts are floored, and become integer choices.
    """
    continuous, mixed = _continuous(problem.graph), np.zeros(len(problem.chances), dtype=bool)
    rows = [
        row
        for row, chance in enumerate(problem.chances)
        if len({continuous[slack] for slack in chance.slacks}) > 1
    ]
    if not rows:
        return problem, mixed
    rewrite = Rewrite(problem)
    values = rewrite.apply(lambda *_: None)
    slacks = [[values[slack] for slack in chance.slacks] for chance in problem.chances]
    floored = {part._serial: _floored(part) for row in rows for part in slacks[row] if not part._whole}
    if sum(part._whole for part in floored.values()) > _MOST_FLOORED:
        floored = {}
    for row in rows:
        parts = [floored.get(part._serial, part) for part in slacks[row]]
        slacks[row] = [part + 0.5 if part._whole else part for part in parts]
        mixed[row] = any(part._whole for part in parts)
    return rewrite.finish(values, slacks)[0], mixed


def _floored(slack: Expression) -> Expression:
    """A slack of a sure amount against a count, as a whole number of the same sign. Any other, as it is."""
    if (difference := opened(slack))._op == "subtract":
        have, need = difference._args
        if need._whole and not have._random:
            return apply("floor", have) - need
        if have._whole and not need._random:
            return have + apply("floor", -need)
    return slack


def _jumps(problem: Problem, continuous: list[bool], moving: list[bool]) -> list[int]:
    """The steps of the cost in which a variable meets a purely discrete draw, so that no noise smooths them."""
    graph = problem.graph
    return [
        index
        for index in graph.cone([problem.objective])
        if moving[index]
        and graph.nodes[index].op in (*COMPARISONS, "floor")
        and not continuous[graph.nodes[index].args[0]]
    ]


def _reaching(problem: Problem, nodes: list[int]) -> np.ndarray:
    """For each variable, whether one of the nodes depends on it."""
    graph = problem.graph
    return np.isin(np.arange(len(problem.controls)), Section(graph, nodes).controls)


def _as_sampled(problem: Problem) -> Problem:
    """Draws as their samples, without guaranteed constraints, and with a joint one's sure parts as limits."""
    rewrite = Rewrite(problem)
    values = rewrite.apply(lambda _, node, args: args[0] if node.op in {*AS_FIRST, "lenient"} else None)
    rewrite.limits += [
        ("whole parts", values[tie.amount] - values[tie.parts] * (1 + HAIR), True) for tie in ties(problem)
    ]
    slacks = []
    for chance in problem.chances:
        parts = [] if chance.guaranteed else [values[slack] for slack in chance.slacks]
        rewrite.limits += [(chance.name, part, False) for part in parts if not part._random]
        slacks.append([part for part in parts if part._random] or [wrap(1)])
    return rewrite.finish(values, slacks)[0]
