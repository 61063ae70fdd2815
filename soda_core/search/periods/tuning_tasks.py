"""The long steps of a search over periods. Each returns plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soda_core.problem.feasibility import shortfalls
from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem
from soda_core.search.periods.aims import needed
from soda_core.search.periods.merit import Merit
from soda_core.search.periods.moves import Moves
from soda_core.search.periods.sample import Sample
from soda_core.search.periods.tuner import Tuner
from soda_core.search.periods.whole_numbers import Rank, neighbours
from soda_core.simulation.batches import Workspace
from soda_core.simulation.streams import Stream

# As shares of each allowed risk.
_ROUGH, _FINE = 0.04, 0.012
# With more whole numbers than this, they are simply rounded. The best few are judged on a sample so many times larger.
_MOST_WHOLE, _FINALISTS, _LARGER = 40, 10, 8
_MOST_DIFFERENCES = 24
_FAR = 1.0  # a violation
_ACCIDENT = 0.02  # as a share of the cost


class Tuned(NamedTuple):
    plan: list[float]  # whole levels may still have fractions
    cost: float
    violation: float
    prices: list[float]  # of each margin
    sds: list[float]
    cost_sd: float
    state: list[list[float]]  # of the merit
    kept: list[int] | None = None  # the controls that are to stay as they are, if the constraints allow


def _tuned(merit: Merit, x: Array) -> Tuned:
    score = merit.sample.score(x)
    is_finite = bool(np.isfinite(score.cost))
    cost, violation = (merit.fair_cost(x), merit.violation(x)) if is_finite else (1e300, 1e300)
    return Tuned(
        x.tolist(), cost, violation, merit.prices(x).tolist(), score.sds.tolist(), score.cost_sd, merit.state
    )


@dataclass(frozen=True)
class _Task:
    stream: Stream
    size: int
    budget: float
    x: Array
    state: list[list[float]] | None = None
    heeds_stops = True

    def _merit(self, workspace: Workspace, size: int | None = None) -> Merit:
        sample = Sample(workspace, self.stream, size or self.size, self.x)
        return Merit(sample, workspace.built(Moves), self.x, self.state)


@dataclass(frozen=True)
class Begin(_Task):
    by_trial: bool = False  # it looks far along every move before it follows a slope

    def run(self, workspace: Workspace) -> Tuned:
        start = self._foothold(merit := self._merit(workspace))
        tuner = Tuner(merit, _ROUGH, self.budget, start is not self.x)
        blind = [move for move in tuner.tried if move.role == Role.SETTING or self.by_trial]
        x = tuner.sweep(start, True, self.budget / 2, blind)
        if not merit.moves.weight and not np.array_equal(x, self.x):  # its scales were those of a poor plan
            tuner = Tuner(merit := Merit(merit.sample, merit.moves, x), _ROUGH, self.budget)
        x = tuner.improve(x, wide=True)
        return _tuned(tuner.merit, x)

    def _foothold(self, merit: Merit) -> Array:
        """Where stock must be built ahead of a peak, a little more of it changes nothing, and no slope leads there."""
        loop = merit.problem.loop
        if self.by_trial or not (loop and loop.supplies and merit.problem.resources):
            return self.x
        if merit.problem.chances and merit.violation(self.x) < _FAR:
            return self.x
        plans = [self.x, *merit.moves.ladder()]
        return min(plans, key=lambda x: (max(merit.violation(x), 0.1), merit.sample.score(x).cost))


@dataclass(frozen=True)
class Refine(_Task):
    def run(self, workspace: Workspace) -> Tuned:
        merit = self._merit(workspace)
        x = Tuner(merit, _FINE, self.budget).improve(self.x, wide=False)
        if (bare := _without_safety(merit, x)) is None:
            return _tuned(merit, x)
        return _tuned(merit, bare)._replace(kept=list(range(len(x))))


def _without_safety(merit: Merit, x: Array) -> Array | None:
    """With every level at 0, if the service is then sure. What a level saves otherwise is an accident of lots."""
    problem = merit.problem
    bare = np.where(problem.having(Role.LEVEL) & (problem.low == 0), 0.0, x)
    if not (problem.chances and problem.having(Role.LEVEL).any()):
        return None
    score, cost = merit.sample.score(bare), merit.sample.score(x).cost
    is_sure = np.all(score.sds <= 1e-9) and merit.violation(bare) <= 0
    return bare if is_sure and score.cost <= cost + _ACCIDENT * abs(cost) else None


@dataclass(frozen=True)
class Adjust(_Task):
    keep: float = 0.0  # as a share of what the rules' stock costs, roughly

    def run(self, workspace: Workspace) -> Tuned:
        merit = self._merit(workspace)
        x = Tuner(merit, _ROUGH, self.budget).adjust(self.x, self.keep * merit.size)
        return _tuned(merit, x)._replace(kept=np.flatnonzero(x == self.x).tolist())


@dataclass(frozen=True)
class Round(_Task):
    """To whole numbers, for a certificate of some size."""

    certificate: int = 0
    error: float = 0.0

    def run(self, workspace: Workspace) -> Tuned:
        problem, merit = workspace.problem, self._merit(workspace)
        x, is_free = np.where(problem.integer, np.rint(self.x), self.x) + 0.0, problem.low < problem.high
        smooth = [move for move in merit.moves.sloped if not problem.integer[move.controls[0]]]
        if np.count_nonzero(problem.integer & is_free) > _MOST_WHOLE:
            return _tuned(merit, self.x)

        def may_go_on() -> bool:
            return merit.sample.spent < self.budget

        if smooth:
            x = neighbours(problem, x, lambda plan: (0.0, merit(plan)), may_go_on)[0]
            tuner = Tuner(merit, _FINE, self.budget)
            tuner.sloped = smooth
            return _tuned(merit, tuner.solve(x))
        times = int(np.clip(self.budget / merit.sample.pass_work / _FINALISTS / 2, 1, _LARGER))
        larger = self._merit(workspace, times * self.size)
        aims = needed(problem, merit.sample.score(x).sds, self.certificate, self.error, larger.sample.size)
        shift = larger.sample.score(x).margins - merit.sample.score(x).margins
        doubt = merit.sample.score(x).sds / np.sqrt(self.size)
        ranked = neighbours(problem, x, lambda plan: _rank(problem, merit, plan, aims - shift), may_go_on)
        hopeful = sorted(ranked, key=lambda plan: _rank(problem, merit, plan, aims - shift - doubt))
        finalists = [*ranked[: _FINALISTS // 2], *hopeful[:_FINALISTS]]
        return _tuned(larger, min(finalists, key=lambda plan: _rank(problem, larger, plan, aims)))


def _rank(problem: Problem, merit: Merit, x: Array, aims: Array) -> Rank:
    score = merit.sample.score(x)
    short = np.maximum(aims - score.margins, 0.0) / np.maximum(score.sds, 1e-3)
    return float(short.sum() + 100 * shortfalls(problem, x).sum()), score.cost


@dataclass(frozen=True)
class Responses(_Task):
    """How each margin, and each deterministic slack, follows each move. Returns the moves, and a row for each."""

    def run(self, workspace: Workspace) -> tuple[list[list[int]], list[float], list[list[float]]]:
        problem, merit, x = workspace.problem, self._merit(workspace), self.x
        sample, moves = merit.sample, merit.moves.sloped
        rates = sample.score(x).rates
        rows = [sample.gradient(x, 0.0, unit / rates) for unit in np.eye(len(rates))] if moves else []
        by_control = np.reshape(rows or np.zeros((len(rates), len(x))), (len(rates), len(x)))
        columns = [by_control[:, move.controls].sum(axis=1) for move in moves]
        if not np.reshape(columns, (len(moves), len(rates))).any(axis=0).all() and (
            len(moves) <= _MOST_DIFFERENCES or not by_control.any()
        ):
            moves = [*moves, *merit.moves.tried][:_MOST_DIFFERENCES]
            columns = []
            for move in moves:
                step = max(move.unit(problem, x) / 2, 1.0 * move.whole)
                above, below = (move.made(problem, x, sign * step) for sign in (1, -1))
                rise = sample.score(above).margins - sample.score(below).margins
                columns.append(rise / (above - below)[move.controls].mean())
        limits = merit.limit_slopes(x) if problem.limits else np.zeros((0, len(x)))
        table = [
            np.append(own, limits[:, move.controls].sum(axis=1))
            for move, own in zip(moves, columns, strict=True)
        ]
        units = merit.moves.units(moves, x) if moves else np.zeros(0)
        shape = len(moves), len(rates) + len(limits)
        return (
            [move.controls for move in moves],
            units.tolist(),
            (np.reshape(table, shape).T * units).tolist(),
        )
