"""Lowering a merit: by quasi-Newton steps along the moves that have slopes, and by trial along the others."""

import numpy as np
from scipy import optimize

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.search.periods.capacities import Capacities
from soda_core.search.periods.merit import Merit
from soda_core.search.periods.moves import Move

# A wide look tries so many scales either way; or, with no scale, these shares of the range.
_WIDE = (0.5, 1, 1.5, 2, 3, 4, 5.5, 7, 9, 11, 13, 16, 20, 26)
_SHARES = (*np.linspace(0, 1, 9), *(2.0 ** -np.arange(3.5, 20, 1.0)))
_ALL_VALUES, _FINEST = 24, 1 / 32
_ROUNDS, _PATIENCE = 8, 4
_SWEEPS = 2, 6  # near a plan, and from far
# Up to so many, the moves that have slopes are tried too: a slope misses what changes an order's timing.
_FEW = 12
_FEW_STEPS = 8  # of a descent that only adjusts a plan


class Tuner:
    """`tolerance` is a share of each allowed risk. Trials keep to the `budget`, and descents to four times it."""

    def __init__(self, merit: Merit, tolerance: float, budget: float, is_rough: bool = False) -> None:
        """Where the merit `is_rough`, as around a peak that fills the machines, a few levels are tried as well."""
        self.merit, self.problem, self._tolerance, self._budget = merit, merit.problem, tolerance, budget
        self.sloped, self._least_gain = merit.moves.sloped, 0.1 * tolerance * merit.size
        # Where there are levels to make up for them, machines and shifts have a search of their own.
        self._trades = bool(self.sloped and self.problem.chances)
        self.tried = [move for move in merit.moves.tried if not (self._trades and move.role == Role.COUNT)]
        if (self.tried or is_rough) and len(self.sloped) <= _FEW:
            self.tried = self.tried + [move for move in self.sloped if move.role in (Role.LEVEL, Role.ORDER)]

    def _may_spend(self, times: float) -> bool:
        return self.merit.sample.spent < times * self._budget

    def improve(self, x: Array, wide: bool) -> Array:
        x, until = self._with_capacities(x) if wide and self._trades else self.solve(x), None
        for count in range(_SWEEPS[wide] if self.tried else 0):
            until = until or self.merit.sample.spent + self._budget
            before = self.merit(x)
            x = self.sweep(x, wide and count < 2, until)
            x = self._leap(x, until) if wide else x
            if not before - self.merit(x) > self._least_gain:
                break
            x = self.solve(x)
        return self._without_remnants(x) if wide else x

    def _without_remnants(self, x: Array) -> Array:
        """Among many levels, a descent stops short with those that cost little, and leaves others just above 0."""
        for move in self.sloped if len(self.sloped) > _FEW else ():
            is_stock = (
                move.role == Role.LEVEL and len(move.controls) == 1 and not self.problem.low[move.controls[0]]
            )
            here = float(x[move.controls[0]])
            if is_stock and here and not 0.1 * move.scale < here < 2 * move.scale and self._may_spend(6):
                fewer = [
                    move.made(self.problem, x, -share * here)
                    for share in (1.0, 0.75)[: 1 + (here > move.scale)]
                ]
                x = min([*fewer, x], key=self.merit)
        return x

    def adjust(self, first: Array, least_gain: float) -> Array:
        """From a plan that was good until lately. A setting changes only where that gains so much."""
        merit = self.merit
        merit.price_at(first)
        capacities = Capacities(merit, lambda: self._may_spend(2))
        x = capacities.improve(first, lambda _, start: start, least_gain) if self._trades else first
        if np.any((x != first) & self.problem.having(Role.COUNT)):
            x = self.solve(x)
        elif self.sloped:
            merit.update(x := self.descend(first, _FEW_STEPS), self._tolerance)
        for move in sorted(self.sloped, key=lambda move: move.weight):
            kept = x.copy()
            kept[move.controls] = first[move.controls]
            is_slight = np.abs(kept - x).max() * move.weight <= 0.02 * least_gain * move.scale
            x = kept if is_slight or merit(kept) < merit(x) + least_gain else x
        return x

    def _with_capacities(self, x: Array) -> Array:
        """That search has a budget of its own, of which no one solve takes more than a part."""

        def solve(merit: Merit, start: Array) -> Array:
            return Tuner(merit, self._tolerance, (merit.sample.spent + 1.5 * self._budget) / 4).solve(start)

        capacities = Capacities(self.merit, lambda: self._may_spend(5))
        if capacities.has_choices:
            x = capacities.improve(solve(self.merit, capacities.without_the_idle(x)), solve)
            x = capacities.leap(x, solve)
            self.merit, self._budget = capacities.merit, self._budget + self.merit.sample.spent / 4
        return self.solve(x)

    def solve(self, x: Array) -> Array:
        """Descents, each with the multipliers that the last one left."""
        for _ in range(_ROUNDS):
            x = self.descend(x) if self.sloped else self.sweep(x, False, 2 * self._budget)
            if self.merit.update(x, self._tolerance) or not self._may_spend(4):
                break
        return x

    def descend(self, x: Array, most: int = 150) -> Array:
        merit, problem, moves = self.merit, self.problem, self.sloped
        units, base = merit.moves.units(moves, x), merit(x)
        owners = np.repeat(np.arange(len(moves)), [len(move.controls) for move in moves])
        controls = np.concatenate([move.controls for move in moves])
        best, history = (base, x), list[float]()

        def value(steps: Array) -> tuple[float, Array]:
            nonlocal best
            plan = x.copy()
            plan[controls] += (steps * units)[owners]
            found = merit(plan := np.clip(plan, problem.low, problem.high))
            if not np.isfinite(found):
                return 1e6, np.zeros(len(moves))
            best = (found, plan) if found < best[0] else best
            slopes = np.bincount(owners, merit.gradient(plan)[controls]) * units
            return (found - base) / merit.size * len(moves), slopes / merit.size * len(moves)

        def watch(_: Array) -> None:
            history.append(best[0])
            is_flat = (
                len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] < self._least_gain / 4
            )
            if is_flat or not self._may_spend(4):
                raise StopIteration

        if np.isfinite(base):
            bounds = np.array([move.reach(problem, x) for move in moves]) / units[:, None]
            options = {"maxfun": most, "maxls": 8, "maxcor": 20, "ftol": 1e-12, "gtol": 1e-6}
            optimize.minimize(
                value, 0 * units, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch, options=options
            )
        return best[1]

    def sweep(self, x: Array, wide: bool, until: float, moves: list[Move] | None = None) -> Array:
        for move in self.tried if moves is None else moves:
            if self.merit.sample.spent < until:
                x = self._along(x, move, wide)
        return x

    def _along(self, x: Array, move: Move, wide: bool) -> Array:
        merit, problem = self.merit, self.problem
        (low, high), tried = move.reach(problem, x), {0.0: merit(x)}

        def best_of(steps: list[float]) -> float:
            for step in np.clip(np.rint(steps) if move.whole else steps, low, high).tolist():
                if step not in tried:
                    tried[step] = merit(move.made(problem, x, step)) + 1e-4 * self._least_gain
            return min(tried, key=lambda step: (tried[step], abs(step)))

        best = best_of(_far(move, low, high)) if wide else 0.0
        unit = move.unit(problem, move.made(problem, x, best))
        stride, finest = (
            max(unit / 2, abs(best) / 8 * bool(move.scale)),
            0.75 if move.whole else _FINEST * unit,
        )
        stride = max(stride, 1.0) if move.whole else stride
        while stride >= finest > 0 and len(tried) < 100:
            before, best = best, best_of([best - stride, best + stride])
            stride /= 2 if best == before else 1
        return merit.moves.in_order(move.made(problem, x, best))

    def _leap(self, x: Array, until: float) -> Array:
        """A whole number, such as a choice of tool, may pay only once the levels have followed."""
        merit = self.merit
        for move in self.tried if self.sloped else ():
            for step in (-1, 1) if move.whole and not move.scale and move.role != Role.LOT else ():
                while merit.sample.spent < until and not np.array_equal(
                    moved := move.made(self.problem, x, step), x
                ):
                    if merit(moved := self.descend(moved, 20)) >= merit(x) - self._least_gain:
                        break
                    x = moved
        return x


def _far(move: Move, low: float, high: float) -> list[float]:
    if move.whole and high - low <= _ALL_VALUES:
        return list(np.arange(np.ceil(low), high + 0.5))
    if move.role == Role.LOT:
        return [low + (high - low) * share for share in (1 / 64, 1 / 8, 1.0)]
    if move.scale and move.role != Role.SHARE:
        return [sign * times * move.scale for times in _WIDE for sign in (-1, 1)]
    return [low + (high - low) * share for share in _SHARES[: 9 if move.role == Role.SHARE else None]]
