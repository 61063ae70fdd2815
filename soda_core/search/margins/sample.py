"""The problem in margins on one fixed sample. One reverse sweep gives the gradient of any sum of its parts."""

from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.quantiles import ranked, tail_window, window
from soda_core.search.margins.risks import Risks
from soda_core.search.margins.space import Space
from soda_core.simulation import kernels
from soda_core.simulation.streams import Draws

# Rough seconds, for budgets that repeat: of a gradient, and for each node in each replication.
_CALL_EFFORT, _NODE_EFFORT, _RELATION_NODES = 7e-4, 9e-10, 60


class Tapes:
    """What every sample shares."""

    def __init__(self, problem: Problem, at_means: bool = False) -> None:
        self.space = space = Space(problem, at_means)
        sure, graph = [space.sure_cost, *space.limits], space.graph
        outputs = [
            space.random_cost,
            space.sure_cost,
            *space.relations,
            *space.limits,
            *space.counts.values(),
        ]
        others = [*sure, *space.counts.values(), *space.sides]
        self.collect = kernels.network_filler(graph, [space.random_cost, *space.relations], others)
        self.gradient = kernels.NetworkGradient(graph, outputs)
        self.sure = kernels.network_values(graph, sure)
        self.variates = sum(node.op == "noise" for node in graph.nodes)
        self._random = sum(graph.random) + _RELATION_NODES * len(space.relations)

    def effort(self, size: int) -> float:
        return _CALL_EFFORT + _NODE_EFFORT * (self._random * size + 100 * len(self.space.graph.nodes))


class MarginPoint(NamedTuple):
    u: Array
    cost: float
    random_cost: float
    risks: Array  # of relations
    rows: Array  # the sum of each one's risks
    limits: Array  # their slacks
    fixed: Array
    cost_weights: Array  # of the replications
    risk_slopes: Array


class MarginSample:
    def __init__(self, tapes: Tapes, draws: Draws, first: Array) -> None:
        self.tapes, self.space, self._draws, self.size = tapes, tapes.space, draws, draws.size
        self._costs, self._slacks = np.empty(self.size), np.empty((len(self.space.relations), self.size))
        self.evaluations = 0
        self.rescale(first)

    @property
    def spent(self) -> float:
        return self.evaluations * self.tapes.effort(self.size)

    def rescale(self, u: Array, relaxed: bool = False) -> None:
        """Fit the smoothing to a point that is far from the first. If `relaxed`, counts may then take any value."""
        fixed = self.tapes.collect(u, self._draws, self._costs, self._slacks)
        self._risks = Risks(self.space, self._slacks)
        if relaxed:
            self._risks.relax(self._counts(fixed))

    def _counts(self, fixed: Array) -> dict[int, float]:
        return {place: float(fixed[node]) for place, node in self.space.counts.items()}

    def evaluate(self, u: Array) -> MarginPoint:
        space, self.evaluations = self.space, self.evaluations + 1
        fixed = self.tapes.collect(u, self._draws, self._costs, self._slacks)
        risks, slopes = self._risks(self._slacks, self._counts(fixed))
        rows = space.by_row(risks)
        weights = self._cost_weights()
        random = float(self._costs @ weights)
        return MarginPoint(
            u,
            random + fixed[space.sure_cost],
            random,
            risks,
            rows,
            fixed[space.limits],
            fixed,
            weights,
            slopes,
        )

    def _cost_weights(self) -> Array:
        if (statistic := self.space.problem.statistic) is None:
            return np.full(self.size, 1 / self.size)
        kind, level = statistic
        frame = (
            tail_window(self.size, level) if kind == "cvar" else window(self.size, level, self.size // 8, 20)
        )
        weights = np.zeros(self.size)
        weights[ranked(-self._costs, frame)] = frame.weights
        return weights

    def gradient(self, point: MarginPoint, cost: float, rows: Array, limits: Array) -> Array:
        """Of the cost, the rows' risks and the limits' slacks, with these weights."""
        space = self.space
        relations = np.bincount(space.members[1], rows[space.members[0]], len(space.relations))
        drawn = [
            cost * point.cost_weights,
            np.full(self.size, cost / self.size),
            *(point.risk_slopes * relations[:, None]),
        ]
        hours = [self._risks.gains.get(place, 0.0) * drawn[2 + place].sum() for place in space.counts]
        return self.tapes.gradient(point.fixed, self._draws, drawn, np.append(limits, hours), len(point.u))
