"""Constraints whose slack takes only some values. Its quantile has a corner wherever two outcomes tie.

Descent stalls at such corners, and the optimum is at one. So the outcomes that must hold are fixed, each that
may bind becomes a constraint of its own, and outcomes are given up for as long as the probability allows.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from soda_core.problem.problem import Array
from soda_core.search.descent.calibration import Truth
from soda_core.search.descent.linearisation import Linearisation
from soda_core.search.descent.outcome_choice import select
from soda_core.search.descent.sampled import Sampled
from soda_core.simulation import kernels

_ROUNDS, _MOST_OUTCOMES, _MOST_SELECTED = 12, 600, 150
# In a constraint's own scale: how far inside to aim, and what counts as binding.
_INSIDE, _BINDING = 1e-7, 1e-5


class Corner(NamedTuple):
    x: Array
    multipliers: Array  # of the model's rows; 0 for those that are met outcome by outcome


class _Outcome(NamedTuple):
    row: int
    relation: int
    replication: int  # one of those in which the relation has this outcome


class Scenarios:
    def __init__(
        self, model: Sampled, start: Linearisation, bounds: tuple[Array, Array], check: Callable[[], None]
    ) -> None:
        self.model, self.start, self.check, self.structure = model, start, check, model.structure
        self.free, self.scale = np.flatnonzero(start.free), start.scale[start.free]
        self.low, self.high = bounds
        self.rows: list[int] = np.flatnonzero(self.structure.strategies.outcomes.rows).tolist()
        self.others = np.setdiff1d(np.arange(len(start.norms)), self.rows)
        self.kept: dict[int, np.ndarray] = {}
        self.needed: dict[int, int] = {}
        self.working: list[_Outcome] = []
        # At a point with no pattern to it, only replications with the same outcome have the same slack.
        x, shares = start.point.x, 1e-3 * np.sin(1.0 + np.arange(len(start.free)) ** 2) ** 2
        model.evaluate(
            x + shares * start.scale * start.free * np.where(x > (self.low + self.high) / 2, -1, 1)
        )
        self.marks = model.slacks.copy()

    def solve(self, measured: Truth | None) -> Corner | None:
        """None if no plan was found that keeps the outcomes. `measured` is a larger sample's view of the start."""
        model, x = self.model, self.start.point.x
        model.evaluate(x)
        for row in self.rows:
            slack, needed = model.least_slack(row), math.ceil(model.probabilities[row] * model.size)
            if measured and measured.estimates[row] < measured.levels[row]:
                needed = min(max(needed, int(np.count_nonzero(slack >= 0)) + 1), model.size)
            self.needed[row], self.kept[row] = needed, slack >= np.partition(slack, -needed)[-needed]
        found = self._corner(x)
        for _ in range(2 * len(self.free) + 2):
            if found is None or not self._give_up(found[1]):
                break
            before, found = found, self._corner(found[0].x)
            if found is None:
                return before[0]
        return found[0] if found else None

    def best_anywhere(self) -> Array | None:
        """Where to start, by the model's tangents, if the outcomes are few. One relation must have them all."""
        model, x, row = self.model, self.start.point.x, self.rows[0]
        span = model.relations(row)
        _, first, counts = np.unique(self.marks[span.start], return_index=True, return_counts=True)
        usual = np.argsort(-counts, kind="stable")[:_MOST_SELECTED]
        spare = counts[usual].sum() - math.ceil(model.probabilities[row] * model.size)
        if spare < 0.9 * (1 - model.probabilities[row]) * model.size:
            return None
        self.working = [_Outcome(row, span.start, replication) for replication in first[usual].tolist()]
        _, gradient, rows, slopes = self._linearised(x)
        equality, self.working = self._equality(), []
        if not np.isfinite(slopes).all() or not np.isfinite(np.append(gradient, rows)).all():
            return None
        if not np.ptp(slopes[len(self.others) :], axis=0).any():
            return None  # every plan ranks the outcomes alike, so there is no choice
        step = select(gradient, rows, slopes, equality, self._room(x), counts[usual], spare)
        return None if step is None else self._moved(x, step)

    def _moved(self, x: Array, step: Array) -> Array:
        moved = x.copy()
        moved[self.free] += step * self.scale
        return np.clip(moved, self.low, self.high)

    def _room(self, x: Array) -> tuple[Array, Array]:
        return (self.low - x)[self.free] / self.scale, (self.high - x)[self.free] / self.scale

    def _equality(self) -> np.ndarray:
        return np.append(self.structure.equality[self.others], np.zeros(len(self.working), dtype=bool))

    def _give_up(self, prices: Array) -> bool:
        """Drop the binding outcome that costs most for its probability, among those that can be spared."""
        best: tuple[float, int, np.ndarray] | None = None
        for (row, relation, replication), price in zip(self.working, prices, strict=True):
            rest = self.kept[row] & (self.marks[relation] != self.marks[relation, replication])
            left, had = np.count_nonzero(rest), np.count_nonzero(self.kept[row])
            if self.needed[row] <= left < had and price / (had - left) > (best[0] if best else 0.0):
                best = price / (had - left), row, rest
        if best:
            self.kept[best[1]] = best[2]
            self.working = [item for item in self.working if self.kept[item.row][item.replication]]
        return best is not None

    def _corner(self, x: Array) -> tuple[Corner, Array] | None:
        """The least cost that keeps the outcomes, and the price of each one in the working set."""
        self.model.evaluate(x)
        self._add_worst(math.inf)
        for _ in range(_ROUNDS):
            if len(self.working) > _MOST_OUTCOMES or (solved := self._minimise(x)) is None:
                return None
            x = solved[0].x
            self.model.evaluate(x)
            if all(self.model.least_slack(row)[self.kept[row]].min() >= 0 for row in self.rows):
                return solved
            if not self._add_worst(0.0):
                return None
        return None

    def _add_worst(self, below: float) -> bool:
        """For each relation, as many of its worst kept outcomes as could meet at a corner."""
        count = len(self.working)
        for row in self.rows:
            span = self.model.relations(row)
            for relation in range(span.start, span.stop):
                marks = self.marks[relation]
                slack = np.where(self.kept[row], self.model.slacks[relation], np.inf)
                for item in self.working[:count]:
                    if item.relation == relation:
                        slack[marks == marks[item.replication]] = np.inf
                for _ in range(1 + math.ceil(self.structure.counts[row] / (span.stop - span.start))):
                    if not slack[worst := int(np.argmin(slack))] < below:
                        break
                    self.working.append(_Outcome(row, relation, worst))
                    slack[marks == marks[worst]] = np.inf
        return len(self.working) > count

    def _linearised(self, x: Array) -> tuple[float, Array, Array, Array]:
        """The cost and the constraints, with their slopes by the scaled free variables. Outcomes come last."""
        self.check()
        model, structure, count = self.model, self.structure, len(self.working)
        point = model.evaluate(x)
        gradient, entries = model.differentiate(point)
        slopes, own = np.zeros((len(point.rows), len(x))), np.zeros((count, len(x)))
        slopes[structure.rows, structure.columns] = entries
        _, relations, columns = np.array(self.working).T
        nodes, at = np.array(model.problem.relations)[relations].tolist(), np.concatenate([x, model.widths])
        for variable, slope in kernels.slopes(
            structure.problem.graph, nodes, at, model.draws, columns
        ).items():
            own[:, variable] = slope
        rows = np.concatenate([point.rows[self.others], model.slacks[relations, columns]])
        slopes = np.vstack([slopes[self.others], own])[:, self.free] * self.scale
        return point.cost, gradient[self.free] * self.scale, rows, slopes

    def _minimise(self, x: Array) -> tuple[Corner, Array] | None:
        @lru_cache(maxsize=1)
        def at(*step: float) -> tuple[float, Array, Array, Array]:
            return self._linearised(self._moved(x, np.array(step)))

        cost, gradient, rows, slopes = at(*np.zeros(len(self.free)))
        level, norms = 0.1 * np.abs(gradient).max() or 1.0, np.abs(slopes).max(axis=1)
        equality = self._equality()
        inside = (
            _INSIDE
            * (norms > 0)
            * np.append(self.others < len(self.model.offsets), [True] * len(self.working))
        )
        norms = np.where(norms > 0, norms, np.abs(rows) + 1.0)
        low, high = self._room(x)
        found = scipy.optimize.minimize(
            lambda step: ((at(*step)[0] - cost) / level, at(*step)[1] / level),
            np.zeros(len(self.free)),
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([low, high]),
            constraints=[
                {
                    "type": kind,
                    "fun": lambda step, chosen=chosen: (at(*step)[2] / norms - inside)[chosen],
                    "jac": lambda step, chosen=chosen: (at(*step)[3] / norms[:, None])[chosen],
                }
                for kind, chosen in (("eq", equality), ("ineq", ~equality))
                if chosen.any()
            ],
            options={"ftol": 0.3 * _INSIDE, "maxiter": 25 + len(self.free)},
        )
        step = np.where(found.x < low + 1e-9, low, np.where(found.x > high - 1e-9, high, found.x))
        _, gradient, rows, slopes = at(*step)
        if not (
            np.isfinite(slopes).all() and np.isfinite(gradient).all() and np.all(rows / norms > -_BINDING)
        ):
            return None
        if np.any((rows / norms < inside / 2) & (inside > 0)):
            step = step + _inward(
                gradient / level,
                rows / norms - inside,
                slopes / norms[:, None],
                equality,
                (low - step, high - step),
            )
        binding, interior = equality | (rows / norms < _BINDING), (low < step) & (step < high)
        prices = np.zeros(len(rows))
        prices[binding] = np.linalg.lstsq(slopes[binding][:, interior].T, gradient[interior])[0]
        multipliers = np.zeros(len(self.start.norms))
        multipliers[self.others] = prices[: len(self.others)]
        return Corner(self._moved(x, step), multipliers), (prices * norms)[len(self.others) :]


def _inward(
    gradient: Array, rows: Array, slopes: Array, equality: np.ndarray, room: tuple[Array, Array]
) -> Array:
    """A minute step that brings the rows to 0, if there is one.

    SLSQP may stop right on a corner, where it would be left to rounding whether an outcome holds.
    """
    near = ~equality & (rows < _BINDING)
    found = scipy.optimize.linprog(
        gradient,
        -slopes[near],
        rows[near] / _INSIDE,
        slopes[equality],
        -rows[equality] / _INSIDE,
        bounds=np.clip(np.column_stack(room) / _INSIDE, -10, 10),
    )
    return np.asarray(_INSIDE * found.x) if found.success else np.zeros(len(gradient))
