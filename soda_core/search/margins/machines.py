"""Choosing all the machines in one MILP.

Each integer takes one value, at a known cost and a known risk for today's flows. Risk that machines take, material
must give back, at a convex price that the multipliers give.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.margins.integer_reach import Reach
from soda_core.search.margins.lagrangian import NUDGE, MarginDescent, Position
from soda_core.search.margins.sample import MarginPoint
from soda_core.solvers.backends.highs import Options, Sparse

_STEPS = (1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100)
# Material keeps at least this share of a row's risk. Its cost is a polygon through so many points.
_LEAST_SHARE, _POINTS = 0.02, np.array([0, 0.1, 0.22, 0.36, 0.52, 0.7, 0.9])
# When one margin rises, those of the other products on its machines rise by about this much.
_TOGETHER = 0.6
# In a limit's units: the most slack that is worth its price, and a change that is lost in rounding.
_WORTH, _TRACE = 0.3, 1e-9
# Costs are in this share of the whole. A constraint that cannot be met costs far more than any machine.
_UNIT, _ELASTIC = 1e-3, 1e4
_MOST_RISK = 1e3
_OPTIONS: dict[str, bool | float] = {
    "mip_max_nodes": 200,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.02,
    "mip_allow_restart": False,
    "mip_pool_soft_limit": 10,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    },
}


class Option(NamedTuple):
    """What changes if one integer takes a value."""

    value: float
    cost: float
    rows: Array  # as shares of their allowed risks
    limits: Array  # their slacks


class Machines:
    def __init__(self, descent: MarginDescent, reach: Reach, at: Position) -> None:
        self._descent, self._reach, self._at, self._space = descent, reach, at, descent.space
        self._point = point = descent.sample.evaluate(at.u)
        self._unit = _UNIT * (abs(point.cost) or 1.0)
        values = {index: self._values(index) for index in reach.chosen}
        changes = self._random_changes(values)
        self.options = {index: self._options(index, own, changes) for index, own in values.items()}

    def _values(self, index: int) -> list[float]:
        low, here, high = self._space.low[index], self._at.u[index], self._space.high[index]
        ups = _STEPS[: 3 if self._at.feasible and self._reach.random[index] else None]
        near = {here, *(max(here - step, low) for step in _STEPS), *(min(here + step, high) for step in ups)}
        return sorted(near)

    def _random_changes(self, values: Mapping[int, list[float]]) -> dict[tuple[int, float], Array]:
        """Of the relations' risks, and last of the random part of the cost."""
        changes: dict[tuple[int, float], Array] = {}
        for colour in self._reach.colours():
            others = ([value for value in values[index] if value != self._at.u[index]] for index in colour)
            for turn in zip_longest(*others):
                moves = {index: value for index, value in zip(colour, turn, strict=True) if value is not None}
                point = self._descent.sample.evaluate(self._with(moves))
                change = np.append(
                    point.risks - self._point.risks, point.random_cost - self._point.random_cost
                )
                changes |= dict.fromkeys(moves.items(), change)
        return changes

    def _with(self, moves: Mapping[int, float]) -> Array:
        u = self._at.u.copy()
        u[list(moves)] = list(moves.values())
        return u

    def _options(
        self, index: int, values: list[float], changes: Mapping[tuple[int, float], Array]
    ) -> list[Option]:
        space, point, found = self._space, self._point, []
        for value in values:
            own, places = np.zeros(len(space.relations) + 1), self._reach.random[index]
            own[places] = changes[index, value][places] if (index, value) in changes else 0.0
            fixed = self._descent.sample.tapes.sure(self._with({index: value}))
            cost = fixed[space.sure_cost] - point.fixed[space.sure_cost] + own[-1]
            risks = space.by_row(own) / self._descent.allowed
            option = Option(value, cost, risks, fixed[space.limits] - point.limits)
            if value == point.u[index] or all(np.isfinite(part).all() for part in option[1:]):
                found.append(option)
        return found

    def propose(self, forced: tuple[int, float] | None = None) -> Array | None:
        """A `forced` value's risks, and the limits that it strains, are left for a descent to mend."""
        options = {index: self._hopeful(own) for index, own in self.options.items()}
        if forced:
            options[forced[0]] = [
                option._replace(rows=0 * option.rows, limits=option.limits * self._reach.is_firm)
                for option in self.options[forced[0]]
                if option.value == forced[1]
            ]
        return self._solved(options, self._add_trades, self._reach.is_firm, _OPTIONS)

    def with_room(self) -> Array | None:
        """Cheap values that need no descent after them: they keep every limit, and at most double each risk."""
        options = {index: self._hopeful(own) for index, own in self.options.items()}
        return self._solved(
            options, self._add_room, np.ones_like(self._reach.is_firm), _OPTIONS | {"mip_max_nodes": 1}
        )

    def _solved(
        self,
        options: Mapping[int, list[Option]],
        add_risk: Callable[[Sparse, int], list[int]],
        is_firm: np.ndarray,
        settings: Options,
    ) -> Array | None:
        every = [option for own in options.values() for option in own]
        if not all(options.values()) or not every:
            return None
        program = Sparse()
        columns = np.array(
            [program.variable(option.cost / self._unit, 0, 1, integer=True) for option in every]
        )
        starts = np.cumsum([0, *map(len, options.values())])[:-1]
        for own in np.split(columns, starts[1:]):
            program.row(own, np.ones(len(own)), 1, 1)
        risks, lengths = np.array([option.rows for option in every]).T, np.diff(starts, append=len(every))
        for row in np.flatnonzero(risks.any(axis=1)).tolist():
            # Counting from each integer's least risk keeps the numbers small.
            least = np.minimum.reduceat(risks[row], starts)
            pieces = [*add_risk(program, row), program.variable(_ELASTIC, 0)]
            own = np.minimum(risks[row] - np.repeat(least, lengths), _MOST_RISK)
            program.row(
                [*columns, *pieces],
                [*own, *[-1] * len(pieces)],
                high=-max(self._trade[1][row] + least.sum(), 0.0),
            )
        self._add_limits(program, columns, np.array([option.limits for option in every]).T, is_firm)
        if (solution := program.solve(settings)) is None:
            return None
        taken = (
            own[int(np.argmax(solution[start : start + len(own)]))]
            for own, start in zip(options.values(), starts, strict=False)
        )
        return self._with({index: option.value for index, option in zip(options, taken, strict=True)})

    def _hopeful(self, options: list[Option]) -> list[Option]:
        """Without the values that use up a row's whole risk, where another does not."""
        risks = np.array([option.rows for option in options])
        extra = (risks - risks.min(axis=0)).max(axis=1, initial=0.0)
        return [option for option, own in zip(options, extra, strict=True) if own <= max(1.0, extra.min())]

    def _split(self, point: MarginPoint) -> tuple[Array, Array]:
        """Each row's risk from material, and from the relations that the integers bear on."""
        is_material = np.ones(len(point.risks) + 1, dtype=bool)
        is_material[[place for places in self._reach.random.values() for place in places]] = False
        material, machines = (
            self._space.by_row(point.risks * own[:-1]) / self._descent.allowed
            for own in (is_material, ~is_material)
        )
        return material, machines

    @cached_property
    def _trade(self) -> tuple[Array, Array, Array, Array]:
        """With the risks: the price of material's log-risk, and how fast the machines' rises as that falls."""
        at, (material, machines) = self._at, self._split(self._point)
        raised = self._split(self._descent.sample.evaluate(at.turned(np.full(len(material), NUDGE)).u))
        rise, fall = np.log(raised[1] / machines), np.log(material / raised[0])
        strain = np.clip(np.nan_to_num(_TOGETHER * rise / fall), 0.0, 1.0) * (at.worth > 0)
        prices = (
            at.multipliers[: len(material)] * (material - strain * machines) / (material + machines + 1e-300)
        )
        is_priced = at.feasible | (at.worth == 0)
        return material, machines, np.maximum(np.where(is_priced, prices, 0.0), at.worth), strain

    def _add_trades(self, program: Sparse, row: int) -> list[int]:
        """Pieces of risk for machines to buy. A wider margin also loads them more, so there is a most to be had."""
        material, _, price, strain = (part[row] for part in self._trade)
        if not price > 0:
            return self._add_room(program, row)
        shares = max(strain / (1 + strain), _LEAST_SHARE) ** _POINTS
        rooms = np.diff((1 - shares) * (shares / np.clip(material, _LEAST_SHARE, 1.0)) ** strain)
        costs = np.diff(-np.log(shares)) * min(price / self._unit, _ELASTIC / 1e3)
        return [program.variable(cost / room, 0, room) for cost, room in zip(costs, rooms, strict=True)]

    def _add_room(self, program: Sparse, row: int) -> list[int]:
        return [program.variable(0, 0, 1)]

    def _add_limits(self, program: Sparse, columns: np.ndarray, changes: Array, is_firm: np.ndarray) -> None:
        """A firm limit must hold. Another has its price, for a setting can mend it."""
        at, slacks = self._at, self._point.limits
        for limit in np.flatnonzero((np.abs(changes) > _TRACE * at.sizes[:, None]).any(axis=1)).tolist():
            if is_firm[limit]:
                # No more than all the others could make up for.
                gains = np.maximum(changes[limit], 0.0).sum() + abs(slacks[limit]) + at.sizes[limit]
                own = np.maximum(changes[limit], -gains) / at.sizes[limit]
                lack = program.variable(_ELASTIC * 100, 0)
                needed = -slacks[limit] / at.sizes[limit]
                program.row([*columns, lack], [*own, 1], low=needed)
                if self._space.equality[limit]:
                    program.row([*columns, lack], [*own, -1], high=needed)
                continue
            now, then = (at.in_units(slacks[limit] + change, limit) for change in (0.0, changes[limit]))
            price = min(abs(at.multipliers[len(self._point.rows) + limit]) / self._unit, _ELASTIC)
            excess = program.variable(price, -_WORTH * at.feasible)
            program.row([*columns, excess], [*(now - then), 1], low=float(now))
