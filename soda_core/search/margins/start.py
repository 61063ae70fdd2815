"""Where a search in margins begins, and how much each margin's item scatters."""

from collections.abc import Mapping

import numpy as np

from soda_core.expressions.core import about
from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.search.margins.space import Space
from soda_core.simulation import kernels
from soda_core.simulation.streams import Draws

# A promised item's margin is this many times its scatter at first. The others are 0.
_FIRST_MARGIN = 1.9
_LEAST_SCATTER, _MOST_SCATTER = 0.003, 1.0


class ScatterPilot:
    """A few replications of the true model's flows."""

    def __init__(self, space: Space) -> None:
        assert space.problem.guide is not None
        self._space, self._guide, walk = space, space.problem.guide, space.walk
        self._stops = [stop for stop in walk.stops if stop.margin is not None]
        nodes = [node for stop in self._stops for node in walk.made(stop.item)]
        nodes += [*self._guide.due.values(), *(group.load for group in self._guide.groups)]
        self._rows = {node: row for row, node in enumerate(dict.fromkeys(nodes))}
        self._fill = kernels.network_filler(space.problem.graph, [space.problem.objective, *self._rows])
        rows = {chance.name: row for row, chance in enumerate(space.problem.chances)}
        promised = ((stop, rows.get(self._guide.promises.get(stop.item, ""))) for stop in self._stops)
        pairs = [(row, stop.margin) for stop, row in promised if row is not None and not stop.is_surplus]
        self.dials: np.ndarray = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        """Rows, and beside each a margin that raises its probability."""

    def _simulate(self, u: Array, draws: Draws) -> Array:
        table, x = np.empty((1 + len(self._rows), draws.size)), self._space.plan(u, rounds=False)
        self._fill(x, draws, table[0], table[1:])
        return np.nan_to_num(table[1:], nan=0.0, posinf=0.0, neginf=0.0)

    def scatter(self, u: Array, draws: Draws) -> Array:
        """For each margin, the sd of its item's supply less its demand, over that supply."""
        table, found = self._simulate(u, draws), np.zeros(len(u))
        for stop in self._stops:
            supply = table[[self._rows[node] for node in self._space.walk.made(stop.item)]].sum(axis=0)
            due = table[self._rows[self._guide.due[stop.item]]] if stop.item in self._guide.due else 0.0
            found[stop.margin] = np.std(supply - due) / supply.mean() if supply.mean() > 0 else 0.02
        return np.clip(found, _LEAST_SCATTER, _MOST_SCATTER)

    def without_options(self) -> dict[int, float]:
        """Values that leave out what a plan may do without: an item's later makers, and the model's own extras."""
        space, values = self._space, dict[int, float]()
        for stop in space.walk.stops:
            weights = [pull.weight for pull in stop.pulls if pull.weight is not None]
            values |= {weight: float(weight == weights[0]) for weight in weights}
        for index, control in enumerate(space.problem.controls):
            if space.movable[index] and not (control.process or control.integer or control.low):
                values[index] = 0.0
        return values

    def start(self, given: Array | None, fixed: Mapping[int, float], draws: Draws) -> Array:
        """With a plan's settings and integers; or with middling settings, and machines to spare."""
        space, problem = self._space, self._space.problem
        u, promised = space.variables(self._middling() if given is None else given), self.dials[1]
        u[list(fixed)] = list(fixed.values())
        u[promised] = np.log1p(_FIRST_MARGIN * self.scatter(u, draws)[promised])
        loads = self._simulate(u, draws).mean(axis=1)
        for group in self._guide.groups if given is None else ():
            if group.control is not None and space.movable[group.control]:
                ample = np.ceil(2 * loads[self._rows[group.load]] / problem.period_h) + 2
                u[group.control] = np.clip(ample, space.low[group.control], space.high[group.control])
        extended = space.lifted.extend(space.plan(u)[: len(problem.controls)])
        u[len(problem.controls) : len(extended)] = extended[len(problem.controls) :]
        return np.clip(u, space.low, space.high)

    def _middling(self) -> Array:
        problem = self._space.problem
        is_wide = (problem.low > 0) & ~problem.integer
        x = problem.with_room(np.where(is_wide, np.sqrt(np.abs(problem.low * problem.high)), problem.middle))
        # A flow that no need pulls may have any generous bound.
        usual = (
            max((about.bounds(stop.due)[0] for stop in self._space.walk.stops), default=0.0)
            / problem.period_h
        )
        x = np.where(problem.having(Role.FLOW) & ~problem.integer, np.minimum(x, max(usual, 1.0)), x)
        given = np.array([control.start for control in problem.controls], dtype=float)
        return np.clip(np.where(np.isnan(given), x, given), problem.low, problem.high)
