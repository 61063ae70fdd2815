"""Choosing machines and shifts. One of them may cost more than all the stock, so no penalty can be trusted to price
the service that it buys: a change counts only where the constraints can be met after it."""

from collections.abc import Callable
from itertools import count
from typing import TypeAlias

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.search import staffing
from soda_core.search.periods.merit import Merit
from soda_core.search.periods.moves import Move

# From a merit and a plan, the plan with its levels solved for.
Solve: TypeAlias = Callable[[Merit, Array], Array]

# In a merit's rows: what holds nearly, what no stock is likely to mend, and the room that a certificate may need.
_NEAR, _HOPELESS, _ROOM = 0.1, 2.2, 0.2
# A product that falls short gets so many scales more stock, in turn.
_TOP_UPS = (0.5, 1, 2, 4, 8)
# Stock is taken to save at most so many times the weight of its moves.
_MOST_SAVED = 3


class Capacities:
    def __init__(self, merit: Merit, may_spend: Callable[[], bool]) -> None:
        self.merit, self._problem, self._may_spend = merit, merit.problem, may_spend
        self._moves = [move for move in merit.moves.tried if move.role == Role.COUNT]
        self.has_choices = bool(self._moves)
        self._refused: set[tuple[int, float]] = set()

    def _cost(self, x: Array) -> float:
        return self.merit.sample.score(x).cost

    def _by_saving(self, x: Array, step: int) -> list[tuple[Move, Array]]:
        changed = [(move, move.made(self._problem, x, step)) for move in self._moves]
        fresh = [it for it in changed if not np.array_equal(it[1], x) and _key(*it) not in self._refused]
        return sorted(fresh, key=lambda pair: self._cost(pair[1]))

    def without_the_idle(self, x: Array) -> Array:
        """Take away what saves money and leaves the service as it is."""
        allowed = max(self.merit.violation(x) + _NEAR / 4, _NEAR)
        for move, _ in self._by_saving(x, -1):
            stride = max(int(-move.reach(self._problem, x)[0]) // 2, 1)
            while stride:
                fewer = move.made(self._problem, x, -stride)
                is_better = self._cost(fewer) < self._cost(x) and self.merit.violation(fewer) <= allowed
                if stride == 1 and self._room(fewer) < -_HOPELESS - 0.5 < self._room(x):
                    self._refused.add(_key(move, fewer))
                x, stride = (fewer, stride) if is_better else (x, stride // 2)
        return x

    def improve(self, x: Array, solve: Solve, least_gain: float = 0.0) -> Array:
        """Trade machines for stock, and stock for machines. The levels of `x` are about right.

        However many machines there are, each is looked at once.
        """
        for round_ in count():
            if round_ and not self._may_spend():
                break
            is_short = self._room(self._topped_up(x)) < _ROOM
            better = self._relieved(x) if is_short else self._trimmed(x, least_gain)
            if better is None:
                break
            x = solve(self.merit, better)
        return x

    def _room(self, x: Array) -> float:
        """The least that any constraint has to spare, as a share of its allowed risk."""
        rows, chances = self.merit.rows(x)[0], len(self._problem.chances)
        broken = np.where(self.merit.equality, np.abs(rows), -rows)[chances:].max(initial=0.0)
        return float(rows[:chances].min()) if broken <= _NEAR / 10 else -float(broken)

    def _relieved(self, x: Array) -> Array | None:
        """With the one more that helps most."""
        more = [(move, self._topped_up(y)) for move, y in self._by_saving(x, 1)]
        helping = [
            (move, y) for move, y in more if self._room(y) > self._room(self._topped_up(x)) + _NEAR / 4
        ]
        if not helping:
            return None
        move, y = min(helping, key=lambda pair: (-min(self._room(pair[1]), _ROOM), self._cost(pair[1])))
        self._refused.add(_key(move, x))
        return y

    def _trimmed(self, x: Array, least_gain: float) -> Array | None:
        """Without those that more stock of the products makes up for, at less cost."""
        best = first = self._topped_up(x)
        for move, _ in self._by_saving(x, -1):
            fewer = self._topped_up(move.made(self._problem, best, -1))
            if self._room(fewer) >= _ROOM and self._cost(fewer) < self._cost(best) - least_gain:
                best = fewer
            elif self._room(fewer) < -_HOPELESS:
                self._refused.add(_key(move, fewer))
        for pair in staffing.pairs(self._problem):
            cheaper = [
                y for y in staffing.restaffed(self._problem, best, *pair) if self._cost(y) < self._cost(best)
            ]
            holding = [y for y in map(self._topped_up, cheaper) if self._room(y) >= _ROOM]
            other = min(holding, key=self._cost, default=best)
            best = other if self._cost(other) < self._cost(best) - least_gain else best
        return None if best is first else best

    def leap(self, x: Array, solve: Solve) -> Array:
        """One fewer or one more may pay only once all the levels have followed."""
        for step in (-1, 1):
            for move, _ in self._by_saving(x, step):
                changed, merit = move.made(self._problem, x, step), self.merit
                is_hopeful = self._cost(changed) - self._cost(x) < _MOST_SAVED * merit.size * (step > 0)
                if not (
                    is_hopeful and self._may_spend() and self._room(self._topped_up(changed)) > -_HOPELESS
                ):
                    continue
                trial = Merit(merit.sample, merit.moves, x, merit.state)
                found = solve(trial, self._topped_up(changed))
                if self._room(self._topped_up(found)) >= _ROOM and trial.fair_cost(found) < merit.fair_cost(
                    x
                ):
                    self._refused.add(_key(move, x))
                    self.merit, x = trial, found
        return x

    def _topped_up(self, x: Array) -> Array:
        """With more stock of the products that have no room, for as long as that helps."""
        merit, problem = self.merit, self._problem

        def lacks(plan: Array) -> Array:
            return np.asarray(np.maximum(_ROOM - merit.rows(plan)[0][: len(problem.chances)], 0.0))

        for times in _TOP_UPS if self._room(x) > -_HOPELESS - 0.5 else ():
            short = {chance.item for chance, lack in zip(problem.chances, lacks(x), strict=True) if lack}
            more = merit.moves.topped_up(x, short, times)
            if more is x or lacks(more).sum() >= lacks(x).sum():
                break
            x = more
        return x


def _key(move: Move, x: Array) -> tuple[int, float]:
    return move.controls[0], float(x[move.controls[0]])
