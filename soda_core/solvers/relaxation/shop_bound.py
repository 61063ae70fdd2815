"""Each condition of a delivery must also hold alone. In means, those conditions are linear.

Flows are conserved in every period, and so in the mean. A demand's probability puts a floor under its mean supply,
and a group's puts a ceiling on its mean load. The bound applies only where all of these hold:

- the guarantee is `delivery`, the objective is a mean, and the network has no loop;
- every process takes its inputs in proportion to what it starts, and no flow can be negative;
- `linear` finds a bound on the objective.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import networkx as nx
import numpy as np

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.graph import walk
from soda_core.problem.guide import Guide, Leg
from soda_core.problem.problem import Problem
from soda_core.simulation.batches import Workspace
from soda_core.solvers.backends import highs
from soda_core.solvers.relaxation import forced_means, linear_means
from soda_core.solvers.relaxation.linear_means import MeanForm, UnboundedError

# A longer limit, such as one on lead time, would be read no further than its range.
_LONGEST_LIMIT = 2000
# Taken off each requirement and the bound, as a share: far more than rounding and the solver's tolerances.
_SAFETY = 1e-6
# HiGHS is given only coefficients of these sizes.
_SMALLEST, _LARGEST = 1e-6, 1e9
_OPTIONS: dict[str, bool | float] = {"mip_max_nodes": 200, "mip_heuristic_run_feasibility_jump": False}


@dataclass(frozen=True)
class BoundShop:
    """A task: no plan that meets the probabilities has a lower objective. None where that is not known."""

    heeds_stops = True

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> float | None:
        problem = workspace.problem
        if problem.guide is None or not (problem.rations and problem.guide.due) or problem.statistic:
            return None
        with suppress(UnboundedError):
            return _Relaxation(problem, problem.guide).solve()
        return None


class _Relaxation:
    def __init__(self, problem: Problem, guide: Guide[int]) -> None:
        limits = [
            limit for limit in problem.limits if len(problem.graph.cone([limit.slack])) <= _LONGEST_LIMIT
        ]
        outputs = [problem.objective, *(limit.slack for limit in limits), *guide.values()]
        value = dict(
            zip(outputs, problem.graph.unrolled(problem.control_expressions(), outputs), strict=True)
        )
        self._guide, self._objective = guide.mapped(value.__getitem__), value[problem.objective]
        self._limits = [
            sign * value[limit.slack] for limit in limits for sign in (1, -1)[: 1 + limit.equality]
        ]
        self._makers, self._takers = (defaultdict[str, list[Leg[Expression]]](list) for _ in range(2))
        flows = nx.DiGraph()
        for leg in self._guide.legs:
            if not leg.proportional or any(
                about.bounds(amount)[0] < 0 for amount in (leg.started, *leg.made.values())
            ):
                raise UnboundedError
            for table, items in ((self._makers, leg.made), (self._takers, leg.uses)):
                for item in items:
                    table[item].append(leg)
            flows.add_nodes_from(leg.made)
            flows.add_edges_from((made, used) for made in leg.made for used in leg.uses)
        if not nx.is_directed_acyclic_graph(flows):
            raise UnboundedError
        self._items: list[str] = list(nx.topological_sort(flows))  # the customer's first
        self._starts = {leg.started for leg in self._guide.legs if leg.uses}
        required = {chance.name: chance.probability or 0.0 for chance in problem.chances}
        self._required = {item: required[guide.promises[item]] for item in guide.due}
        self._supplies = self._least_supplies()
        self._program, self._columns = highs.Sparse(), dict[Expression, int]()

    def _least_supplies(self) -> dict[str, float]:
        """Beyond what other steps take."""
        inside = [amount for leg in self._guide.legs for amount in leg.made.values()]
        drawn = {
            part
            for part in walk([*inside, *(group.load for group in self._guide.groups)])
            if about.op(part) == "noise"
        }
        found = {}
        for item, due in self._guide.due.items():
            if (
                self._takers[item] and about.bounds(due)[0] < 0
            ):  # a negative demand would hand parts to the others
                raise UnboundedError
            is_independent = not self._takers[item] and drawn.isdisjoint(walk([due]))
            found[item] = forced_means.least_supply(due, self._required[item], is_independent) * (1 - _SAFETY)
        return found

    def solve(self) -> float | None:
        cost = linear_means.below(self._objective, self._starts)
        unit = max(map(abs, cost.weights.values()), default=0.0) or 1.0
        self._costs = {key: weight / unit for key, weight in cost.weights.items()}
        for key in self._costs:
            self._column(key)
        self._conserve()
        self._fit_loads()
        for slack in self._limits:
            with suppress(UnboundedError):
                self._require([(1.0, linear_means.above(slack, ()))], -_SAFETY)
        if any(0 < abs(weight) < _SMALLEST for weight in self._costs.values()):
            return None
        if (least := self._program.bound(_OPTIONS)) is None:
            return None
        return least * unit + cost.constant - _SAFETY * (abs(least * unit) + abs(cost.constant))

    def _column(self, key: Expression) -> int:
        if key not in self._columns:
            is_integer = about.op(key) == "control" and about.is_whole(key)
            self._columns[key] = self._program.variable(
                self._costs.get(key, 0.0), *about.bounds(key), is_integer
            )
        return self._columns[key]

    def _require(self, parts: list[tuple[float, MeanForm]], least: float) -> None:
        """A row that the solver could not be trusted with is left out, which only weakens the bound."""
        weights = defaultdict[Expression, float](float)
        for factor, form in parts:
            least -= factor * form.constant
            for key, weight in form.weights.items():
                weights[key] += factor * weight
        sizes = [abs(weight) for weight in weights.values() if weight]
        if sizes and min(sizes) >= _SMALLEST and max(*sizes, abs(least)) <= _LARGEST:
            self._program.row(list(map(self._column, weights)), list(weights.values()), low=least)

    def _conserve(self) -> None:
        for item in self._items:
            with suppress(UnboundedError):
                parts = [(1.0, linear_means.above(leg.made[item], _own(leg))) for leg in self._makers[item]]
                parts += [
                    (-leg.uses[item], linear_means.below(leg.started, _own(leg)))
                    for leg in self._takers[item]
                ]
                self._require(parts, self._supplies.get(item, 0.0))

    def _least_starts(self) -> dict[Expression, float]:
        """Their means on any event that has the deliveries which they serve. A choice of makers forces nothing."""
        starts = defaultdict[Expression, float](float)
        for item in self._items:
            need = self._supplies.get(item, 0.0) + sum(
                leg.uses[item] * starts[leg.started] for leg in self._takers[item]
            )
            if need > 0 and len(self._makers[item]) == 1 and (leg := self._makers[item][0]).uses:
                with suppress(UnboundedError):
                    made = linear_means.above_on_event(
                        leg.made[item], _own(leg), need / leg.makes.get(item, 1.0)
                    )
                    if len(made.weights) == 1 and made.weights.get(leg.started, 0.0) > 0:
                        starts[leg.started] = max(
                            starts[leg.started], (need - made.constant) / made.weights[leg.started]
                        )
        return starts

    def _fit_loads(self) -> None:
        starts = self._least_starts()
        for group in self._guide.groups:
            if not (group.serves and about.is_controlled(group.hours_up)):
                continue
            with suppress(UnboundedError):
                load = linear_means.below_on_event(group.load, self._starts)
                if any(weight < 0 or about.bounds(key)[0] < 0 for key, weight in load.weights.items()):
                    continue
                least = load.constant + sum(
                    weight * starts.get(key, 0.0) for key, weight in load.weights.items()
                )
                amount, least = self._needed(
                    group.hours_up, least, max(self._required[item] for item in group.serves)
                )
                self._require([(1.0, linear_means.above(amount, ()))], least)

    def _needed(self, hours: Expression, load: float, probability: float) -> tuple[Expression, float]:
        """A sure amount, and the least of it that can carry a mean load."""
        if not about.is_random(hours):
            return hours, load
        _, count, *rest = about.args(about.args(hours)[0])
        if not about.is_constant(rest[0]):
            return count * rest[0], load
        parameters, least = tuple(map(float, rest)), int(max(about.bounds(count)[0], load / float(rest[0])))
        while (
            least < about.bounds(count)[1] and forced_means.most_load(least, parameters, probability) < load
        ):
            least += 1
        return count, least


def _own(leg: Leg[Expression]) -> set[Expression]:
    return {leg.started} if leg.uses else set()
