"""The ways in which a plan can be changed, and where a search starts."""

from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import DUE, Array, Problem

# Scales are stretched so that each move costs alike, but by no more than this.
_STRETCH = 6.0
# A roomy plan's levels are so many scales above the start.
_ROOM = 3.0
# The scales that a ladder adds to the start: for products and for other parts that are made; and for bought parts.
_LADDER, _BOUGHT = ((2, 2), (8, 0), (8, 8), (0, 0), (-1, -1), (25, 0), (25, 25), (80, 0), (250, 0)), 8
# A level whose scale is so many whole units can simply be rounded.
_FINE = 16
_ORDER = {Role.COUNT: 0, Role.SHARE: 1, Role.SETTING: 1, Role.LOT: 3}


class Move(NamedTuple):
    """Some controls that go up or down together."""

    controls: list[int]
    scale: float  # 0 where nothing is known of it
    weight: float
    whole: bool  # it must keep to whole numbers even in a search
    role: Role

    def reach(self, problem: Problem, x: Array) -> tuple[float, float]:
        here = x[self.controls]
        return float((problem.low[self.controls] - here).max()), float(
            (problem.high[self.controls] - here).min()
        )

    def made(self, problem: Problem, x: Array, step: float) -> Array:
        moved = x.copy()
        moved[self.controls] += step
        return np.asarray(np.clip(moved, problem.low, problem.high))

    def unit(self, problem: Problem, x: Array) -> float:
        """A change that matters."""
        at = self.controls[0]
        span, size = problem.high[at] - problem.low[at], abs(x[at])
        return self.scale or float(min(span / 8, max(size / 4, span / 4096, 1.0 * self.whole)))


class Moves:
    """Those that have a slope are `sloped`. The others are `tried`, with the most telling first."""

    def __init__(self, problem: Problem) -> None:
        assert problem.loop is not None
        self.problem, self.hints = problem, {hint.control: hint for hint in problem.loop.hints}
        groups, is_free = defaultdict[object, list[int]](list), problem.low < problem.high
        for at, control in enumerate(problem.controls):
            is_level = control.role == Role.LEVEL and at in self.hints
            groups[(self.hints[at].item, control.element) if is_level else at].append(at)
        self.sloped: list[Move] = []
        self.tried: list[Move] = []
        self._rungs = [
            sorted(group, key=lambda at: self.hints[at].start) for group in groups.values() if group[1:]
        ]
        for group in groups.values():
            role, is_whole = problem.controls[group[0]].role, bool(problem.integer[group[0]])
            has_slope = role in (Role.LEVEL, Role.ORDER) or not (is_whole or role == Role.SIZE)
            if has_slope := has_slope and bool(is_free[group].all()):
                self.sloped.append(self._move(group, False))
            if len(group) > 1 or not has_slope or role in (Role.SHARE, Role.SETTING):
                self.tried += [self._move([at], is_whole) for at in group if is_free[at]]
        # Later periods come first, as in dynamic programming.
        self.tried.reverse()
        self.tried.sort(key=lambda move: (_ORDER.get(move.role, 2), -self._item_weight(move)))
        self.coarse = [
            move for move in self.sloped if problem.integer[move.controls[0]] and move.scale < _FINE
        ]
        """The levels for which a whole unit is a step that matters."""
        self.weight = sum(move.weight for move in self.sloped or self.tried)

    def _move(self, controls: list[int], whole: bool) -> Move:
        hint, role = self.hints.get(controls[0]), self.problem.controls[controls[0]].role
        return Move(controls, hint.scale if hint else 0.0, hint.weight if hint else 0.0, whole, role)

    def _item_weight(self, move: Move) -> float:
        return 0.0 if self.problem.controls[move.controls[0]].element else move.weight

    def units(self, moves: list[Move], x: Array) -> Array:
        """In these, the cost curves about alike along each move."""
        weights = np.array([move.weight for move in moves])
        usual = np.exp(np.log(weights[weights > 0]).mean()) if weights.any() else 1.0
        stretch = np.clip(np.sqrt(usual / np.where(weights > 0, weights, usual)), 1 / _STRETCH, _STRETCH)
        return np.asarray(stretch * [move.unit(self.problem, x) for move in moves])

    def in_order(self, x: Array) -> Array:
        """A reorder point above its level would only hide the level from the search."""
        x = x.copy()
        for rungs in self._rungs:
            x[rungs] = np.maximum(np.minimum.accumulate(x[rungs][::-1])[::-1], self.problem.low[rungs])
        return x

    def start(self, kind: str = "start") -> Array:
        """`kind` is a field of the hints. It has every machine, and the largest lots."""
        problem = self.problem
        x = problem.middle if problem.start is None else problem.start
        x = np.where(problem.having(Role.COUNT) | problem.having(Role.LOT), problem.high, x)
        for at, hint in self.hints.items():
            x[at] = getattr(hint, kind)
        for move in self.sloped:  # a gap keeps its size, and its wholeness
            if len(move.controls) > 1:
                x[move.controls] += np.clip(0.0, *move.reach(problem, x))
        x = np.clip(np.where(problem.integer, np.rint(x), x), problem.low, problem.high)
        return np.asarray(x)

    def roomy(self, times: float) -> Array:
        x = self.start()
        for at, hint in self.hints.items():
            control = self.problem.controls[at]
            if control.role in (Role.LEVEL, Role.SIZE) or control.element == ("1",):
                x[at] += times * _ROOM * hint.scale
        return np.asarray(np.clip(x, self.problem.low, self.problem.high))

    def ladder(self) -> list[Array]:
        """Plans with ever more stock, or less. More is not always better, since parts compete for hours."""
        problem, loop = self.problem, self.problem.loop
        busy = {station.name for station in problem.stations if station.uses or station.needs}
        made = {supply.item for supply in loop.supplies if supply.process in busy} if loop else set()
        sold, plans = {metric.name for metric in problem.metrics if metric.role == DUE}, []
        for of_products, of_others in _LADDER:
            plans.append(x := self.start())
            for at, hint in self.hints.items():
                more = of_products if hint.item in sold else of_others if hint.item in made else _BOUGHT
                x[at] += more * hint.scale * (problem.controls[at].role == Role.LEVEL)
        return [np.clip(x, problem.low, problem.high) for x in plans]

    def topped_up(self, x: Array, items: Container[str | None], times: float) -> Array:
        """With so many scales more stock of some items. A constraint that is of no item stands for them all."""
        for move in self.sloped:
            hint = self.hints.get(move.controls[0])
            if move.role in (Role.LEVEL, Role.ORDER) and hint and (hint.item in items or None in items):
                x = move.made(
                    self.problem, x, max(times * move.scale, float(self.problem.integer[hint.control]))
                )
        return x

    def tidy(self, x: Array) -> Array:
        """With whole numbers whole, shares that add up to 1, and no digits that mean nothing."""
        problem, x, shares = self.problem, self.in_order(x), defaultdict(list)
        for at, hint in self.hints.items():
            if problem.controls[at].role == Role.SHARE:
                shares[hint.item].append(at)
        for group in shares.values():
            if x[group].sum() > 0 and not problem.low[group].any():
                x[group] /= x[group].sum()
        for at, value in enumerate(x.tolist()):
            size = self.hints[at].scale / 300 if at in self.hints else abs(value) / 10_000
            x[at] = round(value, max(-int(np.floor(np.log10(size))), 0)) if size > 0 else value
        return np.asarray(np.clip(np.where(problem.integer, np.rint(x), x), problem.low, problem.high))
