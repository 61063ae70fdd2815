"""A round's contenders, and what one round hands on to the next."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soda_core import Descents, Margins, Optimum, Search, Tuning
from soda_core.algorithms.starts import Array, is_same_plan

_KEPT_FEASIBLE, _KEPT_DOUBTFUL = 4, 5
_FRUITLESS_ROUNDS, _LEAST_ROUNDS = 4, 7
# Shares of the cost: a gap that solvers call closed, and a margin that is not worth thinning.
_CLOSED_GAP, _THIN_MARGIN = 1.5e-4, 2e-5


@dataclass(eq=False)
class Contender:
    optimum: Optimum
    size: int = 0  # of the certificate that it is aimed at
    corrections: int = 0
    ready: bool = False  # it should pass that certificate


class Round:
    def __init__(self, search: Search, number: int, effort: float, margin_cost: float) -> None:
        self.search, self.number = search, min(number, 20)
        self.effort, self.margin_cost = effort * 2**self.number, margin_cost / 2 ** (self.number / 2)
        self.given = search.certified.candidate if search.certified else search.best  # a plan to start from
        self.contenders: list[Contender] = []
        self.feasible: list[Optimum] = []  # the last shortlist's plans that held on their sample
        self.inflated: list[int] = []  # the candidates that inflation has reached
        self.basins: list[float] = []  # the costs of the distinct feasible optima seen
        self.stopgap: tuple[int, float] | None = None  # a first plan with a wide margin, and its cost
        self.on_ladder = False  # the contenders are integer plans, which can be measured but not corrected
        self.continuations = self.failures = 0
        self.gap = self.margin = math.inf  # of a plan that it has certified, as shares of its cost
        # Enough replications to give a plan a wide margin, in a moment.
        self.quick_size = int(np.clip(4e7 / search.facts.work, 8000, 50_000))

    @cached_property
    def descents(self) -> Descents:
        return self.search.descents(self.number)

    @cached_property
    def margins(self) -> Margins | None:
        return self.search.margins(self.number, self.effort)

    @cached_property
    def tuning(self) -> Tuning:
        tuning = self.search.tuning(self.number, self.effort)
        assert tuning is not None
        return tuning

    @property
    def optima(self) -> list[Optimum]:
        return [contender.optimum for contender in self.contenders]

    @property
    def is_solved(self) -> bool:
        """Whether the leading contender held on its sample."""
        return any(best.feasible for best in self.optima[:1])

    def leading_plans(self) -> list[Array]:
        return [optimum.controls for optimum in self.optima[:2]]

    def hold(self, contenders: list[Contender]) -> None:
        """Take these as the contenders, and show the user the best plan so far."""
        self.contenders = contenders
        if self.search.certified or not contenders:
            return
        leader = min(
            contenders, key=lambda item: (not item.ready, not item.optimum.feasible, item.optimum.cost)
        )
        best = leader.optimum
        # A leader that may still lack a margin must be clearly cheaper than a plan that has one.
        safe = self.stopgap[1] - 0.03 * abs(self.stopgap[1]) if self.stopgap else math.inf
        if self.stopgap and not (leader.ready or (best.feasible and best.cost < safe)):
            self.search.prefer(*self.stopgap)
        else:
            self.search.prefer(best.candidate, best.cost if best.feasible else None)

    def shortlist(self, optima: Iterable[Optimum], window: float) -> None:
        """Keep the distinct ones that a larger sample might prefer: within the window of the best's cost."""
        ranked = sorted(optima, key=lambda optimum: optimum.merit)
        distinct: list[Optimum] = []
        for optimum in ranked:
            if not any(self._is_twin(optimum, known, window / 20) for known in distinct):
                distinct.append(optimum)
        feasible = [optimum for optimum in distinct if optimum.feasible]
        best = feasible[0].cost if feasible else np.inf
        doubtful = [item for item in distinct if item.plausible and not item.feasible and item.cost < best]
        # With integers or few outcomes, the best may hold by luck and be hard to adjust; so keep dearer ones.
        if not (self.descents.has_choices or self.descents.is_discrete):
            feasible = [optimum for optimum in feasible if optimum.cost <= best + window * abs(best)]
        kept = feasible[:_KEPT_FEASIBLE] + doubtful[:_KEPT_DOUBTFUL] or distinct[:1]
        self.feasible = feasible[:_KEPT_FEASIBLE] or self.feasible
        for optimum in ranked:
            if optimum not in kept:
                self.search.judge(optimum.candidate, "dropped" if optimum.plausible else "reject")
        self.hold([Contender(optimum) for optimum in kept])

    def _is_twin(self, first: Optimum, second: Optimum, closeness: float) -> bool:
        """Whether two descents found the same optimum. Controls that do nothing may differ."""
        if first.feasible != second.feasible:
            return False
        apart = abs(first.cost - second.cost)
        if apart <= 1e-9 * abs(first.cost) and first.feasible:
            return True
        return first.choices == second.choices and (
            apart <= closeness * abs(first.cost)
            or is_same_plan(self.search, first.controls, second.controls, 0.03)
        )


class Campaign(NamedTuple):
    rounds: int = 0
    fruitless: int = 0
    answer: int | None = None
    proven: bool = False
    options: Sequence[float] = ()  # of the last round

    @property
    def explained(self) -> bool:
        """The plan at mean values is reported in the first round that has an answer."""
        return self.answer is not None

    def goes_on(self, search: Search, options: Sequence[float]) -> bool:
        """New options get a round of their own."""
        if list(options) != list(self.options):
            if not self.proven:
                return True
            search.note(message="The plan is proven to be the best, so the new options change nothing.")
        if self.proven or search.seconds_left is None:
            return False
        if self.fruitless < _FRUITLESS_ROUNDS or self.rounds < _LEAST_ROUNDS:
            return True
        search.note(
            message="More starts and larger samples have stopped finding better plans, though one may exist."
        )
        return False

    def after(self, round_: Round, options: Sequence[float]) -> "Campaign":
        search = round_.search
        answer = search.certified.candidate if search.certified else None
        fruitless = self.fruitless + 1 if answer == self.answer or round_.margin <= _THIN_MARGIN else 0
        return Campaign(self.rounds + 1, fruitless, answer, round_.gap <= _CLOSED_GAP, options)
