"""The search in margins, as an algorithm uses it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.margins.dials import Dials
from soda_core.search.margins.lagrangian import RISK_PER_SCORE
from soda_core.search.margins.margin_tasks import (
    Begin,
    BeginPlainly,
    Improve,
    MarginOutcome,
    Refine,
    Roomy,
    Turn,
)
from soda_core.search.measuring import Gauge, Goal
from soda_core.search.optimum import Optimum
from soda_core.search.services import Services
from soda_core.simulation import as_probability
from soda_core.simulation.batches import Task

# A roomy plan's material takes this share of each allowed risk, and its machines as much.
# The search aims at this share, which a certificate needs.
_ROOMY, _USUAL = 0.25, 0.95
_TRIAL_SECONDS = 2.5
# A calibration's descents; its free turns of margins, where they are cheap and elsewhere; and then those upwards.
_DESCENTS, _FREE_TURNS, _TURNS_UP = 6, (9, 4), 9
# Each turn upwards aims lower than the last by this much log-risk.
_JOLT = 0.006
# A descent that ends this far from its aims has no margin to find.
_HOPELESS = 0.5
# In a hurry there are fewer, and each turn aims lower by this much log-risk.
_HURRIED, _AMPLE = 4, 0.1
# Most measurements take this share of the certificate's replications, or else this much work.
_SMALL_SHARE, _CHEAP_WORK = 8, 2e8


class Margins:
    """A network's search, in which orders and rates follow from demands. Get one from `search.margins`."""

    def __init__(self, search: Services, generation: int, effort: float) -> None:
        self._search = search
        self._problem = search._problem
        self._generation = generation
        self._effort = effort
        self._gauge = Gauge(search)
        self._risks: Array = -np.log(self._gauge.required)
        self.is_rough = bool(self._problem.tails or self._problem.averaged.any())
        """Whether `Descents` may well do better, as with jumps, few outcomes or tails. It is known after `begin`."""

    def _step(self, name: str, allowed: Array) -> tuple[Any, Array, float]:
        return self._search._stream(f"margins {name} {self._generation}"), allowed, self._effort

    def _answer(self, request: Sequence[Any], task: Task[Any]) -> Any:
        return self._search._answer(request, lambda: self._search._run([task])[0])

    def _ended(self, request: Sequence[Any], task: Task[MarginOutcome], parent: int | None) -> Optimum:
        return self._recorded(MarginOutcome(*self._answer(request, task)), request[0], parent)

    def _recorded(self, end: MarginOutcome, phase: str, parent: int | None) -> Optimum:
        self.is_rough |= end.is_rough
        candidate = self._search.propose(end.plan, phase, parent)
        prices = RISK_PER_SCORE * np.array(end.prices)
        x = self._search.controls(candidate)
        return Optimum(
            candidate, x, end.cost, prices, end.feasible, end.feasible, end.violation, _descent=end
        )

    def owns(self, optimum: Optimum) -> bool:
        """Whether it came from a search in margins. The other methods take only those."""
        return isinstance(optimum._descent, MarginOutcome)

    def roomy(self) -> Optimum:
        """A plan with a wide margin, made in a moment."""
        return self._ended(["roomy"], Roomy(*self._step("rough", _ROOMY * self._risks)), None)

    def begin(self, start: Array | None = None, parent: int | None = None) -> Optimum:
        """Descend on a small sample, and choose the machines. Of a `start`, only settings and integers count.

        With none, it is the better of two descents: with every option open, and from the best plan without any.
        """
        step = self._step("rough", _USUAL * self._risks)
        found = [self._ended(["begin", start], Begin(*step, start), parent)]
        if start is None and (plain := self._answer(["begin plainly"], BeginPlainly(*step))):
            found.append(self._recorded(MarginOutcome(*plain), "begin", parent))
        return min(found, key=lambda optimum: optimum.merit)

    def choose(self, optimum: Optimum) -> Optimum:
        """Try other integers one at a time, where a setting or another maker can stand in for them."""
        task = Improve(
            *self._step("rough", _USUAL * self._risks), _end(optimum).position, _TRIAL_SECONDS * self._effort
        )
        return self._ended(["choose", optimum.candidate], task, optimum.candidate)

    def _refined(self, optimum: Optimum, allowed: Array) -> Optimum:
        task = Refine(*self._step("fine", allowed), _end(optimum).position)
        return self._ended(["refine", optimum.candidate, allowed], task, optimum.candidate)

    def _turned(self, optimum: Optimum, turns: Array) -> Optimum:
        task = Turn(*self._step("fine", self._risks), _end(optimum).position, turns)
        plan, risks = self._answer(["calibrate", optimum.candidate, turns], task)
        candidate = self._search.propose(plan, "calibrate", optimum.candidate)
        end = _end(optimum)._replace(risks=risks)
        return replace(optimum, candidate=candidate, controls=self._search.controls(candidate), _descent=end)

    def _measured(self, plan: Optimum, size: int) -> tuple[Array, float]:
        """How often each constraint holds, and the cost. That is infinite for a plan that could never be certified."""
        search = self._search
        [tally] = search.simulate([plan.candidate], size, sample=f"measure {search._attempts}")
        exact = search.exact_probabilities(plan.controls)
        is_sound = tally.finite and not search.shortfalls(plan.controls).any()
        return np.where(
            np.isnan(exact), as_probability.shares(self._problem, tally), exact
        ), tally.cost.mean if is_sound else np.inf

    def calibrate(self, optimum: Optimum, size: int, waste: float) -> Optimum | None:
        """The nearby plan that should just pass a certificate of this size. None if none is found.

        Its probabilities have no more to spare than costs the share `waste`, unless parts are too few for that.
        """
        small = min(max(size // _SMALL_SHARE, int(_CHEAP_WORK / self._problem.work), 500), size)
        goal, best, bias, descents = Goal(self._gauge, optimum, size), None, None, 1
        plan = optimum = self._refined(
            optimum, goal.risks / _ratios(optimum, self._measured(optimum, small)[0], goal)
        )
        dials, free = _dials(optimum, waste), _FREE_TURNS[int(small < size and len(goal.risks) > 3)]
        seen = set[bytes]()
        for count in range(free + _TURNS_UP):
            shares, cost = self._measured(plan, small)
            # The full sample is simulated once, near the end. The small one then tells what each change adds.
            if bias is None and (descents > 1 or dials.is_near(goal.errors(shares))):
                bias = self._measured(plan, size)[0] - shares if small < size else 0 * shares
            shares = shares if bias is None else shares + bias
            errors, holds = goal.errors(shares), goal.holds(shares)
            if bias is not None and holds.all() and cost < (best.cost if best else np.inf):
                best = replace(plan, cost=cost, feasible=True, plausible=True)
            self._search.judge(plan.candidate, "accept" if holds.all() and cost < np.inf else "reject")
            if bias is None or (descents < _DESCENTS and not dials.can_mend(errors, holds)):
                # Each miss shows that descents are inexact here, and widens the aim.
                caution = np.exp((1 - descents) * goal.noise * ~holds)
                plan = optimum = self._refined(optimum, goal.risks * caution / _ratios(plan, shares, goal))
                dials, descents = _dials(optimum, waste), descents + 1
                if optimum.violation > _HOPELESS:
                    break
            elif (
                dials.turn(errors, holds)
                if count < free
                else dials.turn_up(errors, holds, _JOLT * (count - free))
            ):
                seen.add(plan.controls.tobytes())
                plan = self._turned(optimum, dials.turns)
                if best and (plan.controls.tobytes() in seen or count >= free):
                    break
            else:
                break
        return best

    def widen(self, optimum: Optimum, size: int) -> Optimum | None:
        """In place of `calibrate` when time is short: a few turns of the margins, and only upwards."""
        goal, plan, dials = Goal(self._gauge, optimum, size), optimum, _dials(optimum, 0.0)
        for _ in range(_HURRIED):
            shares, cost = self._measured(plan, size)
            if (holds := goal.holds(shares)).all():
                return replace(plan, cost=cost, feasible=True) if cost < np.inf else None
            dials.turn_up(goal.errors(shares), holds, _AMPLE)
            plan = self._turned(optimum, dials.turns)
        return None


def _dials(optimum: Optimum, waste: float) -> Dials:
    return Dials(np.array(_end(optimum).prices), np.array(_end(optimum).slopes), waste * abs(optimum.cost))


def _ratios(plan: Optimum, shares: Array, goal: Goal) -> Array:
    """The true risks, over those that the search's sample sees."""
    true = goal.risks * np.exp(goal.errors(shares))
    seen = np.array(_end(plan).risks)
    floor = 0.02 * goal.risks
    return np.asarray(np.clip((floor + true) / (floor + seen), 0.1, 30.0))


def _end(optimum: Optimum) -> MarginOutcome:
    assert isinstance(optimum._descent, MarginOutcome)
    return optimum._descent
