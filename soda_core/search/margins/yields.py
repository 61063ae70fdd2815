"""A process on its own, at mean values: what it makes of a given start, as a formula in its settings."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.functions import maximum
from soda_core.expressions.graph import Graph, revive
from soda_core.problem.guide import Leg
from soda_core.problem.problem import Problem

# Settings that yield less than this are hopeless, and must only not divide by 0.
_LEAST = 1e-9


class Yield(NamedTuple):
    made: Expression  # for each unit started
    pace: Expression  # the units that one of its flow control plans
    is_linear: bool  # on average, it makes in exact proportion to what it starts
    is_sure: bool  # and it has no draws of its own


class Yields:
    def __init__(self, problem: Problem, controls: Sequence[Expression]) -> None:
        self._problem, self._nodes, self._controls = problem, problem.graph.nodes, controls
        self._middle = problem.middle

    def mean(
        self, node: int, given: Mapping[int, float] | None = None, flow: tuple[int, float] | None = None
    ) -> Expression:
        """With numbers in place of some nodes, and of one control."""
        return self._at_means(node, given or {}, flow)[0]

    def _at_means(
        self, output: int, given: Mapping[int, float], flow: tuple[int, float] | None
    ) -> tuple[Expression, bool]:
        """And whether a draw was replaced. A jump becomes the line through its steps."""
        values, cone, pending = {node: wrap(value) for node, value in given.items()}, set[int](), [output]
        while pending:
            if (index := pending.pop()) not in cone and index not in values:
                cone.add(index)
                pending += self._args(index)
        for index in sorted(cone):
            node, args = self._nodes[index], [values[arg] for arg in self._args(index)]
            if node.op == "control":
                values[index] = wrap(flow[1]) if flow and node.data == flow[0] else self._controls[node.data]
            elif node.op == "floor" and self._nodes[node.args[0]].op == "lenient":  # whole parts
                values[index] = args[0]
            elif node.op == "floor" and about.is_controlled(args[0]):
                values[index] = args[0] - 0.5
            else:
                values[index] = args[0] if _is_passed_through(node.op) else revive(node, args)
        drawn = (self._nodes[index].args[0] for index in cone if self._nodes[index].op == "draw")
        return values[output], any(self._nodes[sample].op != "floor" for sample in drawn)

    def _args(self, index: int) -> tuple[int, ...]:
        op, args = self._nodes[index][:2]
        return args[1:2] if op == "draw" else args[:1] if _is_passed_through(op) else args

    def of(self, leg: Leg[int], item: str, wanted: float) -> Yield | None:
        """About where it makes so much. None if it makes nothing there."""
        (made, pace, is_drawn), (half, *_) = (self._at(leg, item, wanted, share) for share in (1.0, 0.5))
        if not (about.bounds(made)[1] > 0 and about.bounds(pace)[1] > 0):
            return None
        is_linear = abs(self._midway(half / made) - 1) < 1e-9
        made, pace = (each if about.bounds(each)[0] > 0 else maximum(each, _LEAST) for each in (made, pace))
        return Yield(made, pace, is_linear, is_linear and not is_drawn)

    def _midway(self, value: Expression) -> float:
        if about.is_constant(value):
            return float(value)
        graph, [node] = Graph.trace([value])
        return float(graph.fixed_values(self._middle)[node])

    def _at(
        self, leg: Leg[int], item: str, wanted: float, share: float
    ) -> tuple[Expression, Expression, bool]:
        starts, flow, pace = wanted / leg.makes[item] * share, None, wrap(1)
        if leg.flow is not None:
            control = self._problem.controls[leg.flow]
            value = min(starts / share / (self._problem.period_h * (control.step or 1)), control.high) * share
            flow = leg.flow, value
            pace = self.mean(leg.planned, None, flow) / value if leg.uses else pace
            starts = value * (
                about.data(pace) if about.is_constant(pace) else self._problem.period_h if leg.uses else 1
            )
        made, is_drawn = self._at_means(
            leg.made[item], {leg.started: starts, leg.share: 1} if leg.uses else {}, flow
        )
        return made / starts, pace, is_drawn


def _is_passed_through(op: str) -> bool:
    return op in AS_FIRST or op in ("guard", "lenient")
