"""A problem made differentiable: fixed steps become integer variables, and random ones get stand-ins."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from soda_core.expressions.arrays.flat import opened
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply, wrap
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.functions import maximum
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Control, Problem
from soda_core.problem.rewriting import Rewrite
from soda_core.search.descent.moments import binomial_by_moments, poisson_by_moments
from soda_core.search.descent.shared_sums import with_sums_named
from soda_core.search.descent.traits import Traits, continuous_nodes, is_step
from soda_core.search.descent.whole_steps import HAIR, ties
from soda_core.solvers.lowering.lifting import has_fixed_corners, lift

_MOST_FLOORED = 20


class Surrogate:
    """`problem` has the original controls, then the lifted variables, then one width for each soft step."""

    def __init__(self, original: Problem) -> None:
        sampled, mixed = _with_counts_apart(_whole_if_smooth(original))
        self.lifted, self.flat = with_sums_named(lift(sampled, every_kink=False))
        source = self.lifted.problem
        self.low, self.high, self.integer = source.low, source.high, source.integer
        self.traits = Traits(original, source, mixed)
        self._rewrite, self._of_parts = Rewrite(source), bool(original.stations)
        self._probes: list[Expression] = []
        self.floors: list[bool] = []
        soft = self.traits.behind_moving_step
        self.problem, self.probes = self._softened(soft) if any(soft) else (source, [])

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
                + (
                    0.5
                    if chance.probability and about.is_whole(exact[slack]) and behind_moving_step[slack]
                    else 0
                )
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
        rule = STAND_INS.get(node.op) if self.traits.moving[index] else None
        return rule(self, index, *args) if rule else None

    def _test(self, _: int, slack: Expression, *, middle: float) -> Expression:
        return apply("soft_step", (slack + (middle if about.is_whole(slack) else 0)) / self._width(slack))

    def _floor(self, index: int, value: Expression) -> Expression:
        if index in self._in_constraints:
            return value - 0.5  # a staircase's treads would leave a quantile with no slope
        return apply("soft_floor", value, self._width(value, of_floor=True))

    def _count(self, _: int, *args: Expression, op: str, by_moments: Callable[..., Expression]) -> Expression:
        return by_moments(*args) if about.is_random(args[1]) or self._of_parts else apply(op, *args)


# For a step that controls move: from the surrogate, the node's place and its arguments. Other steps have no slope.
STAND_INS: dict[str, Callable[..., Expression | None]] = {
    "nonnegative": partial(Surrogate._test, middle=0.5),
    "positive": partial(Surrogate._test, middle=-0.5),
    "zero": lambda own, index, slack: maximum(1 - abs(slack), 0),
    "where": lambda own, index, *args: apply("blend", *args) if about.is_controlled(args[0]) else None,
    "floor": Surrogate._floor,
    "binomial": partial(Surrogate._count, op="soft_binomial", by_moments=binomial_by_moments),
    "poisson": partial(Surrogate._count, op="soft_poisson", by_moments=poisson_by_moments),
    "negative_binomial": lambda own, index, *args: apply("soft_negative_binomial", *args),
}


def _whole_if_smooth(original: Problem) -> Problem:
    """As sampled. Arrays are unrolled if each element needs a lifted variable, or a stand-in of its own width."""
    sampled = _as_sampled(original)
    graph = sampled.graph
    if graph.has_arrays and (
        has_fixed_corners(graph)
        or any(
            node.size and graph.controlled[index] and is_step(node) for index, node in enumerate(graph.nodes)
        )
    ):
        return _as_sampled(original.unrolled)
    return sampled


def _with_counts_apart(problem: Problem) -> tuple[Problem, np.ndarray]:
    """For joint constraints that mix counts with continuous slacks. Also says which those are.

    A count's slack is often exactly 0, which would pin the quantile there; so it gets half a unit more.
    Only whole amounts matter against a count, so a few such amounts are floored, and become integer choices.
    """
    continuous, mixed = continuous_nodes(problem.graph), np.zeros(len(problem.chances), dtype=bool)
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
    floored = {
        about.serial(part): _floored(part) for row in rows for part in slacks[row] if not about.is_whole(part)
    }
    if sum(about.is_whole(part) for part in floored.values()) > _MOST_FLOORED:
        floored = {}
    for row in rows:
        parts = [floored.get(about.serial(part), part) for part in slacks[row]]
        slacks[row] = [part + 0.5 if about.is_whole(part) else part for part in parts]
        mixed[row] = any(about.is_whole(part) for part in parts)
    return rewrite.finish(values, slacks)[0], mixed


def _floored(slack: Expression) -> Expression:
    """A slack of a sure amount against a count, as a whole number of the same sign. Any other, as it is."""
    if about.op(difference := opened(slack)) == "subtract":
        have, need = about.args(difference)
        if about.is_whole(need) and not about.is_random(have):
            return apply("floor", have) - need
        if about.is_whole(have) and not about.is_random(need):
            return have + apply("floor", -need)
    return slack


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
        rewrite.limits += [(chance.name, part, False) for part in parts if not about.is_random(part)]
        slacks.append([part for part in parts if about.is_random(part)] or [wrap(1)])
    return rewrite.finish(values, slacks)[0]
