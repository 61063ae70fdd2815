"""The search over integers: the MILP proposes, a descent checks, and then single moves are tried."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.search import staffing
from soda_core.search.margins.integer_reach import Reach
from soda_core.search.margins.lagrangian import MarginDescent, Position
from soda_core.search.margins.machines import Machines

_PROPOSALS, _GRADIENTS, _ROUNDS = 8, 20, 8
_TOLERANCE = 2e-5
# A trial goes on while so many more rounds like its last would win.
_HOPE = 3.0
_MILP_EFFORT = 0.03
# The most restarts for each owner of settings, and the points that each picks from.
_RESTARTS, _DRAWN = 12, 4


class MachineChooser:
    def __init__(self, descent: MarginDescent, reach: Reach) -> None:
        self._descent, self._reach, self._space = descent, reach, descent.space
        self._seen = set[bytes]()
        self._machines = lru_cache(maxsize=2)(lambda at: Machines(descent, reach, at))
        self._solves = 0

    @property
    def _spent(self) -> float:
        return self._descent.sample.spent + _MILP_EFFORT * self._solves

    def _is_new(self, u: Array, held: np.ndarray) -> bool:
        known = len(self._seen)
        self._seen.add((u[held] + 0.0).tobytes())
        return len(self._seen) > known

    def _proposal(self, at: Position, forced: tuple[int, float] | None = None) -> Array | None:
        self._solves += 1
        return self._machines(at).propose(forced)

    def refit(self, at: Position, proposals: int = _PROPOSALS) -> Position:
        """Follow the MILP until it repeats itself."""
        best = at
        self._is_new(at.u, at.held)
        for _ in range(proposals if self._reach.chosen else 0):
            if (u := self._proposal(at)) is None or not self._is_new(u, at.held):
                break
            # The multipliers of a position that failed say nothing of the next.
            at = self._descent.run(
                replace(best if best.feasible else at.reset(), u=u, cost=np.inf),
                _ROUNDS,
                _GRADIENTS,
                _TOLERANCE,
            )
            best = min(best, at, key=lambda each: each.merit)
        return self._restaffed(best)

    def _restaffed(self, at: Position) -> Position:
        """The MILP prices a resource's count and its shifts one at a time."""
        problem, descent = self._space.problem, self._descent
        for pair in staffing.pairs(problem) if at.feasible else ():
            points = [descent.sample.evaluate(u) for u in staffing.restaffed(problem, at.u, *pair)]
            cost = descent.sample.evaluate(at.u).cost
            for point in sorted(
                (point for point in points if point.cost < cost), key=lambda point: point.cost
            ):
                if better := self._trial(point.u, at):
                    at = better
                    break
        return at

    def from_fractions(self, at: Position) -> Position:
        """Price machine hours into the settings by a descent with fractions of machines, and choose from there."""
        descent, chosen = self._descent, self._reach.chosen
        if not any(map(self._reach.is_worth_a_trial, chosen)):
            return at
        relaxed = replace(
            at if at.feasible else at.reset(), held=at.held & ~np.isin(np.arange(len(at.u)), chosen)
        )
        for _ in range(2):
            descent.sample.rescale(relaxed.u, relaxed=True)
            relaxed = descent.run(replace(relaxed, cost=np.inf), 3, 2 * _GRADIENTS, 5 * _TOLERANCE)
        descent.sample.rescale(at.u)
        u = np.where(at.held, np.ceil(relaxed.u - 0.01), relaxed.u)
        if not self._is_new(u, at.held):
            return at
        whole = descent.run(replace(relaxed, u=u, held=at.held, cost=np.inf), 2, _GRADIENTS, _TOLERANCE)
        return min(at, self.refit(whole), key=lambda each: each.merit)

    def restart(self, at: Position, effort: float, rng: np.random.Generator) -> Position:
        """A cost may have several valleys. One owner's settings at a time are drawn anew, and the best few raced."""
        space, owners, budget = self._space, defaultdict[str, list[int]](list), self._spent + effort
        for index, control in enumerate(space.problem.controls):
            if space.movable[index] and not control.integer and control.role != Role.LOT:
                owners[control.process].append(index)
        groups, sample = list(owners.values()), self._descent.sample
        for _ in range(_RESTARTS * len(groups)):
            if self._spent + 2 * _GRADIENTS * sample.tapes.effort(sample.size) > budget:
                break
            own, starts = groups[rng.integers(len(groups))], np.tile(at.u, (_DRAWN, 1))
            starts[:, own] = rng.uniform(space.low[own], space.high[own], (_DRAWN, len(own)))
            values = [self._descent.value(sample.evaluate(u), at) for u in starts]
            if found := self._race(replace(at, u=starts[np.argmin(np.nan_to_num(values, nan=np.inf))]), at):
                at = found
        return at

    def improve(self, at: Position, effort: float) -> Position:
        """For as long as a single move gains, within about so many seconds of work."""
        budget, before = self._spent + effort, None
        while at is not before:
            before = at
            for index, change in self._moves(at):
                while self._spent < budget and (better := self._moved(at, index, change)):
                    at = self.refit(better)
        return at

    def _moves(self, at: Position) -> Iterator[tuple[int, float]]:
        """The likeliest first: machines that the MILP almost did without, or almost added."""
        space, moves = self._space, []
        for index in np.flatnonzero(at.held & space.movable).tolist():
            if not self._reach.is_worth_a_trial(index):
                continue
            options = (
                {option.value: option for option in self._machines(at).options[index]}
                if index in self._reach.random
                else {}
            )
            is_optional = space.is_count[index] and space.low[index] == 0 and at.u[index] > 1
            for change in (-1.0, 1.0, *([-at.u[index]] if is_optional else [])):
                option = options.get(at.u[index] + change)
                risk = float(np.abs(option.rows).max(initial=0.0)) if option else 1.0
                moves.append((abs(np.log(risk + 1e-9)), index, change))
        return ((index, change) for _, index, change in sorted(moves))

    def _moved(self, at: Position, index: int, change: float) -> Position | None:
        if not self._space.low[index] <= (value := at.u[index] + change) <= self._space.high[index]:
            return None
        u: Array | None = np.where(np.arange(len(at.u)) == index, value, at.u)
        if self._reach.is_tied(index):
            u = self._proposal(at, (index, value))
        found = self._trial(u, at)
        if found or u is None or change > 0 or not self._reach.can_shift_work(index):
            return found
        # The work may have to go where there is no machine for it yet.
        others = [
            other for other in self._reach.chosen if other != index and self._reach.can_shift_work(other)
        ]
        u[others] = np.minimum(u[others] + 1, self._space.high[others])
        for _ in range(2 if others else 0):
            u = self._descent.minimise(replace(at, u=u), _GRADIENTS, _TOLERANCE)[0].u
        u = self._proposal(replace(at, u=u), (index, value)) if others else None
        return self._trial(u, at)

    def _trial(self, u: Array | None, at: Position) -> Position | None:
        return self._race(replace(at, u=u), at) if u is not None and self._is_new(u, at.held) else None

    def _race(self, at: Position, rival: Position) -> Position | None:
        """A descent that is given up once it cannot hope to win."""
        descent, bar = self._descent, rival.cost - _TOLERANCE * abs(rival.cost) if rival.feasible else np.inf
        at = at if rival.feasible else at.reset()
        for _ in range(_ROUNDS):
            point, value, gain = descent.minimise(at, _GRADIENTS, _TOLERANCE)
            if not value - bar <= _HOPE * gain:
                return None
            at = descent.updated(at, point)
            if at.violation < 0.02 and gain < _TOLERANCE * abs(value):
                break
        is_nearer = not rival.feasible and at.violation < 0.9 * rival.violation
        return at if (at.feasible and at.cost < bar) or is_nearer else None
