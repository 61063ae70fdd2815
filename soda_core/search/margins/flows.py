"""The change of variables: each order or rate is what the next steps plan to use, times a margin, over its yield."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.functions import exp, maximum
from soda_core.expressions.graph import Graph
from soda_core.problem.guide import Leg
from soda_core.problem.problem import Array, Control, Problem
from soda_core.search.margins.walk import Pull, Pushed, Stop, Walk

_TRACE = 1e-30
# Keeps a sure supply on the side of its kink where it is enough.
_HAIR = 1e-9
_DIGITS = 5


class Need(NamedTuple):
    """A sure maker supplies what is `planned`, and an uncertain one aims at what is `wanted`.

    They are the very same object, unless a plan was rounded or a margin is still being handed upstream.
    """

    wanted: Any
    planned: Any


class _Flows(ABC):
    """The same arithmetic serves formulas and numbers."""

    def __init__(self, walk: Walk, problem: Problem) -> None:
        self._walk, self._controls = walk, problem.controls

    @abstractmethod
    def _value(self, formula: Expression) -> Any: ...

    @abstractmethod
    def _factor(self, margin: Any, is_surplus: bool) -> Any: ...

    @abstractmethod
    def _set(self, leg: Leg[int], starts: Any, pace: Any) -> tuple[Any, Any]:
        """The starts as they can be planned, and the flow control that plans them."""

    def _along(self, variables: Sequence[Any]) -> dict[int, Any]:
        flows: dict[int, Any] = {}
        needs: dict[str, Need] = {}
        for stop in self._walk.route:
            if isinstance(stop, Pushed):
                _take(needs, stop.leg, Need(amount := self._value(stop.planned), amount))
                continue
            need = self._with_margin(stop, needs.get(stop.item, Need(0.0, 0.0)), variables)
            weights = [1.0 if pull.weight is None else variables[pull.weight] for pull in stop.pulls]
            whole = sum(weights) + _TRACE
            for pull, weight in zip(stop.pulls, weights, strict=True):
                starts, flow = self._starts(pull, need, weight / whole)
                _take(needs, pull.leg, starts)
                if pull.leg.flow is not None:
                    flows[pull.leg.flow] = flow
        return flows

    def _with_margin(self, stop: Stop, need: Need, variables: Sequence[Any]) -> Need:
        factor = 1.0 if stop.margin is None else self._factor(variables[stop.margin], stop.is_surplus)
        due = self._value(stop.due)
        wanted = (need.wanted + due) * factor
        is_mixed = len(self._walk.made(stop.item)) > 1 and not stop.is_surplus
        if is_mixed or not (stop.is_firm or need.planned is not need.wanted):
            return Need(wanted, wanted)
        return Need(wanted, (need.planned + due) * (1.0 if stop.is_firm else factor))

    def _starts(self, pull: Pull, need: Need, share: Any) -> tuple[Need, Any]:
        each, pace = share / self._value(pull.gives.made), self._value(pull.gives.pace)
        hands_on = pull.gives.is_sure and need.planned is not need.wanted
        wanted = need.wanted * each
        planned, flow = self._set(pull.leg, need.planned * each if hands_on else wanted, pace)
        return Need(wanted, planned), flow


def _take(needs: dict[str, Need], leg: Leg[int], starts: Need) -> None:
    for item, ratio in leg.uses.items():
        before = needs.get(item, Need(0.0, 0.0))
        wanted = before.wanted + ratio * starts.wanted
        is_same = starts.planned is starts.wanted and before.planned is before.wanted
        needs[item] = Need(wanted, wanted if is_same else before.planned + ratio * starts.planned)


class Formulas(_Flows):
    """Smooth, for a descent. A flow may pass its upper bound, which the descent has as a constraint."""

    def __call__(self, variables: Sequence[Expression]) -> dict[int, Expression]:
        return self._along(variables)

    def _value(self, formula: Expression) -> Expression:
        return formula

    def _factor(self, margin: Expression, is_surplus: bool) -> Expression:
        return exp(margin + _HAIR * is_surplus)

    def _set(self, leg: Leg[int], starts: Any, pace: Any) -> tuple[Any, Any]:
        flow = wrap(starts) / pace
        if leg.flow is None or self._controls[leg.flow].low <= 0:
            return starts, flow
        flow = maximum(flow, self._controls[leg.flow].low)
        return flow * pace, flow


class Numbers(_Flows):
    """For a plan: whole parts, and flows of few digits. Each is rounded up before its own inputs are worked out."""

    def __init__(self, walk: Walk, problem: Problem) -> None:
        super().__init__(walk, problem)
        formulas = [stop.planned for stop in walk.route if isinstance(stop, Pushed)]
        for stop in walk.stops:
            formulas += [
                stop.due,
                *(part for pull in stop.pulls for part in (pull.gives.made, pull.gives.pace)),
            ]
        self._graph, nodes = Graph.trace(formulas)
        self._nodes = {about.serial(formula): node for formula, node in zip(formulas, nodes, strict=True)}

    def __call__(self, variables: Array, rounds: bool = True) -> dict[int, float]:
        self._values, self._rounds = self._graph.fixed_values(variables), rounds
        return self._along(variables.tolist())

    def _value(self, formula: Expression) -> float:
        return float(self._values[self._nodes[about.serial(formula)]])

    def _factor(self, margin: float, is_surplus: bool) -> float:
        return math.exp(margin)

    def _set(self, leg: Leg[int], starts: float, pace: float) -> tuple[float, float]:
        starts = starts if math.isfinite(starts) else 0.0
        if self._rounds and leg.whole and self._walk.is_capped(leg):
            starts = math.ceil(starts - 1e-6)
        if leg.flow is None:
            return starts, starts
        control = self._controls[leg.flow]
        flow = _rounded_up(starts / pace, control) if self._rounds or control.integer else starts / pace
        flow = min(max(flow, control.low), control.high)
        return flow * pace, flow


def _rounded_up(flow: float, control: Control) -> float:
    if not 1e-200 < flow < math.inf:
        return 0.0
    places = 0 if control.integer else _DIGITS - 1 - math.floor(math.log10(flow))
    if abs(round(flow, places + 1) - flow) <= 2e-13 * flow and not control.integer:  # one digit more is exact
        return round(flow, places + 1)
    return float(f"{math.ceil(flow * 10.0**places * (1 - 2e-13))}e{-places}")
