"""The search of a model with periods, as an algorithm uses it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array
from soda_core.search.optimum import Optimum
from soda_core.search.periods import aims
from soda_core.search.periods.moves import Moves
from soda_core.search.periods.tuning_tasks import Adjust, Begin, Refine, Responses, Round, Tuned
from soda_core.search.services import Services
from soda_core.simulation.batches import Task
from soda_core.simulation.tally import Tally

# A rough sample has about so many periods, and sees so many failures. A fine one is at most so many times larger.
_PERIODS, _FAILURES, _LARGER = 30_000, 40, 16
# In `Problem.work`: a pass over a rough sample and over a fine one; a task's trials; and a measurement.
_ROUGH_WORK, _FINE_WORK, _BUDGET, _MEASURE_WORK = 1e8, 2e8, 1.2e10, 4e9
# However large the model, a task may take so many passes.
_PASSES = 150
# A plan that is short by more than this share of an allowed risk is not feasible.
_NEAR = 0.15
# A calibration's Newton steps; then those that only go up, each twice as far; and its halvings of the last.
_STEPS, _PUSHES, _HALVINGS = 4, 10, 5
_TOP_UPS = (0.05, 0.25, 1, 3)  # in scales
# A plan that was adjusted is changed no further unless it lacks so many standard errors of its aim.
_KEPT_DOUBT = 2.5
# What a plan may have to spare, as a share of its cost.
_WASTE = 5e-4
# The cost that rules decide is taken to be at most so many times their weight. Optima within a share of it are rivals.
_STAKE, _WINDOW = 10, 0.01


class _Measured(NamedTuple):
    x: Array  # before it was rounded
    plan: Optimum
    gaps: Array  # of the margins over their aims
    holds: bool


class Tuning:
    """Levels follow their slopes through time, and all else is tried on common draws. Get one from `search.tuning`."""

    def __init__(self, search: Services, generation: int, effort: float) -> None:
        self._search, self._problem, self._generation = search, search._problem, generation
        problem, self._effort = search._problem, effort
        assert problem.loop is not None
        self._moves, periods = search._workspace.built(Moves), problem.loop.periods
        risks = [1 - each for chance in problem.chances if (each := chance.probability)] + problem.tails
        shares = [1 - each for chance in problem.chances if (each := chance.target)]
        least = _FAILURES / min(*risks, *(share * periods / 4 for share in shares), 1.0, 1.0)
        rough = max(min(_PERIODS / periods * effort, _ROUGH_WORK * effort / problem.work), least)
        fine = np.clip(_FINE_WORK * effort / problem.work, 3 * rough, _LARGER * max(rough, 128))
        self._rough, self._fine = (min(128 * math.ceil(size / 128), 2**20) for size in (rough, fine))
        self._tallies: dict[tuple[bytes, int, int], Tally] = {}
        self.least_size = int(max(4096, 200 / min(*risks, *shares, 1.0, 1.0)))
        """The smallest certificate that a plan with some margin can pass."""

    def _terms(self, name: str, size: int) -> tuple[Any, int, float]:
        """Under a time limit, a task takes only a part of what is left."""
        affordable = self._search.affordable()
        budget = max(_BUDGET * self._effort, _PASSES * min(self._effort, 1.0) * size * self._problem.work)
        budget = budget if affordable is None else min(budget, affordable * self._problem.work / 16)
        return self._search._stream(f"periods {name} {self._generation}"), size, budget

    def _answer(self, request: Sequence[Any], task: Task[Any]) -> Any:
        return self._search._answer(request, lambda: self._search._run([task])[0])

    def _ended(self, request: Sequence[Any], task: Task[Tuned], parent: int | None) -> Optimum:
        end = Tuned(*self._answer(request, task))
        candidate, is_near = self._search.propose(end.plan, request[0], parent), end.violation <= _NEAR
        x, prices = self._search.controls(candidate), np.zeros(len(end.prices))
        return Optimum(candidate, x, end.cost, prices, is_near, is_near, end.violation, _descent=end)

    def roomy(self) -> Optimum | None:
        """A plan with a wide margin, which should pass a certificate of `least_size`; if one is found at once."""
        moves, is_asked = self._moves, bool(self._problem.chances)
        for x in (
            [moves.roomy(1), moves.roomy(4), *moves.ladder() * bool(moves.hints)]
            if is_asked
            else [moves.start()]
        ):
            found = self._measure(x, None, self.least_size, self.least_size // 2, "roomy")
            if found.holds:
                return found.plan
        return None

    def begin(self, start: Array | None = None, parent: int | None = None) -> list[Optimum]:
        """On a small sample: from the usual start, from one that orders in every period, and from any given.

        The best comes first, and then any other optimum that is close to it.
        """
        usual, lean, terms = self._moves.start(), self._moves.start("lean"), self._terms("rough", self._rough)
        starts: list[tuple[Array, bool, int | None]] = [(usual, False, None)]
        is_small = len(self._moves.tried) * self._rough * self._problem.work * 100 < terms[2]
        if is_small and np.any(self._problem.having(Role.LEVEL) & ~np.isclose(usual, lean, rtol=0.05)):
            starts.append((lean, True, None))
        is_new = start is not None and not (self._search.certified and not self._generation)
        starts += [(start, False, parent)] if is_new and start is not None else []
        found = [
            self._ended(["begin", x], Begin(*terms, x, None, trial), source) for x, trial, source in starts
        ]
        best, *others = sorted(found, key=lambda optimum: optimum.merit)
        return [best, *(other for other in others if self._is_rival(other, best))]

    def _is_rival(self, other: Optimum, best: Optimum) -> bool:
        """Whether it is another optimum, which a larger sample might prefer."""
        apart = np.abs(other.controls - best.controls)
        is_other = any(
            apart[move.controls[0]] > move.unit(self._problem, best.controls) for move in self._moves.tried
        )
        is_close = other.feasible and other.cost - best.cost <= _WINDOW * self._at_stake(best)
        return is_other and is_close and self._fine * self._problem.work <= _FINE_WORK * self._effort * 0.9

    def _at_stake(self, optimum: Optimum) -> float:
        """The cost, unless most of that is material which no rule changes."""
        return min(abs(optimum.cost), _STAKE * self._moves.weight or math.inf) or 1.0

    def refine(self, optimum: Optimum) -> Optimum:
        """On a larger sample."""
        end = _end(optimum)
        task = Refine(*self._terms("fine", self._fine), np.array(end.plan), end.state)
        return self._ended(["refine", optimum.candidate], task, optimum.candidate)

    def adjust(self, candidate: int, keep: float) -> Optimum:
        """Change a plan only where that saves this share of what its stock costs, or where its constraints need it."""
        task = Adjust(*self._terms("rough", self._rough), self._search.controls(candidate), None, keep)
        return self._ended(["adjust", candidate], task, candidate)

    def size_for(self, optimum: Optimum, share: float) -> int:
        """Of a certificate whose margins cost no more than this share, and that tells the cost as closely."""
        end, allowed = _end(optimum), share * self._at_stake(optimum)
        size = max(self.least_size, min(int((2 * end.cost_sd / allowed) ** 2), int(2e9 / self._problem.work)))
        while size < 2**25 and np.dot(end.prices, self._aims(np.array(end.sds), size, size)) > allowed:
            size = int(1.3 * size)
        return size

    def _aims(self, sds: Array, size: int, measured_on: int) -> Array:
        return aims.needed(self._problem, sds, size, self._search.error, measured_on)

    def round(self, optimum: Optimum, size: int) -> Optimum:
        """The best whole numbers nearby, for a certificate of this size."""
        problem = self._problem
        is_relaxed = [problem.integer[move.controls[0]] for move in self._moves.sloped]
        if _end(optimum).kept is not None:
            return optimum
        if any(is_relaxed) and 2 * len(self._moves.coarse) < sum(is_relaxed):
            return optimum
        if not (any(is_relaxed) if is_relaxed else np.any(problem.integer & (problem.low < problem.high))):
            return optimum
        end = _end(optimum)
        task = Round(
            *self._terms("whole", self._fine), np.array(end.plan), end.state, size, self._search.error
        )
        return self._ended(["round", optimum.candidate, size], task, optimum.candidate)

    def _measure(self, x: Array, parent: Optimum | None, size: int, count: int, phase: str) -> _Measured:
        search, problem = self._search, self._problem
        candidate = search.propose(
            search.settle(self._moves.tidy(x)), phase, parent.candidate if parent else None
        )
        if (key := (search.controls(candidate).tobytes(), count, search._attempts)) not in self._tallies:
            [self._tallies[key]] = search.simulate(
                [candidate], count, sample=f"measure {key[2]}", moments=True
            )
        tally = self._tallies[key]
        spreads = np.sqrt([slack.variance for slack in tally.slacks])
        sds = np.where(
            problem.averaged, spreads, np.sqrt(problem.probabilities * (1 - problem.probabilities))
        )
        margins = np.where(
            problem.averaged, [slack.mean for slack in tally.slacks], tally.estimates - problem.probabilities
        )
        gaps, plan = margins - self._aims(sds, size, count), search.controls(candidate)
        is_sound = (
            tally.finite
            and all(slack.size == count for slack in tally.slacks)
            and not search.shortfalls(plan).any()
        )
        is_kept = parent is not None and _end(parent).kept is not None
        holds = is_sound and bool(np.all(gaps >= -(_KEPT_DOUBT if is_kept else 0.5) * sds / math.sqrt(count)))
        search.judge(candidate, "accept" if holds else "reject")
        found = Optimum(candidate, plan, tally.cost.mean, np.zeros(len(gaps)), holds, holds)
        return _Measured(x, found, gaps, holds)

    def calibrate(self, optimum: Optimum, size: int) -> Optimum | None:
        """The nearby plan that should just pass a certificate of this size. None if none is found."""
        end, problem = _end(optimum), self._problem
        count = (
            min(size, max(int(_MEASURE_WORK * self._effort / problem.work), size // 4))
            if problem.chances
            else 128
        )
        prices, allowed = np.array(end.prices), _WASTE * self._at_stake(optimum)
        seen = [self._measure(np.array(end.plan), optimum, size, count, "calibrate")]
        if not problem.chances and seen[0].holds:
            return replace(seen[0].plan, cost=optimum.cost)
        is_whole = len(self._moves.coarse) == len(self._moves.sloped)
        stepper, patience = _Stepper(self, optimum), _STEPS if end.kept is None else 1
        for step in range(_STEPS + _PUSHES):
            last, is_free = seen[-1], step < _STEPS and not is_whole and end.kept is None
            if last.holds and (not is_free or prices @ np.maximum(last.gaps, 0.0) <= allowed):
                break
            if not is_free and any(each.holds for each in seen):
                break
            wanted = (
                -last.gaps
                if is_free
                else np.where(last.gaps < 0, -last.gaps * 1.5 * 2 ** max(step - patience, 0), -last.gaps)
            )
            if np.array_equal(x := stepper.moved(last.x, wanted, (prices > 0) & is_free), last.x):
                break
            seen.append(self._measure(x, optimum, size, count, "calibrate"))
        for times in _TOP_UPS:  # where slopes have led nowhere, as on a stair
            if any(each.holds for each in seen):
                break
            items = {
                chance.item for chance, gap in zip(problem.chances, seen[-1].gaps, strict=True) if gap < 0
            }
            seen.append(
                self._measure(
                    self._moves.topped_up(seen[-1].x, items, times), optimum, size, count, "calibrate"
                )
            )
        best = min((each for each in seen if each.holds), key=lambda each: each.plan.cost, default=None)
        short = max(
            (each for each in seen if not each.holds), key=lambda each: each.gaps.min(initial=0), default=None
        )
        for _ in range(_HALVINGS if end.kept is None else 0):
            if (
                not (best and short)
                or min(best.plan.cost - short.plan.cost, prices @ np.maximum(best.gaps, 0.0)) <= allowed
            ):
                break
            middle = self._measure((best.x + short.x) / 2, optimum, size, count, "calibrate")
            best, short = (
                (middle, short) if middle.holds and middle.plan.cost <= best.plan.cost else (best, middle)
            )
        return best and best.plan


class _Stepper:
    """Newton's steps on the margins, with slopes that are found once."""

    def __init__(self, tuning: Tuning, optimum: Optimum) -> None:
        self._tuning, self._optimum = tuning, optimum
        self._found: Any = None

    def _may_move(self, control: int, wanted: Array) -> bool:
        """What an adjustment has left alone stays so, unless it is the level of a product that falls short."""
        hint, chances = self._tuning._moves.hints.get(control), self._tuning._problem.chances
        short = {chance.item for chance, lack in zip(chances, wanted, strict=False) if lack > 0}
        return control not in (_end(self._optimum).kept or ()) or not hint or bool({hint.item, None} & short)

    def moved(self, x: Array, wanted: Array, is_priced: np.ndarray) -> Array:
        tuning, end = self._tuning, _end(self._optimum)
        task = Responses(*tuning._terms("rough", tuning._rough), np.array(end.plan), end.state)
        self._found = self._found or tuning._answer(["respond", self._optimum.candidate], task)
        (groups, units, table), problem = self._found, tuning._problem
        slacks, equality = tuning._search.limits(x)
        slopes = np.reshape(table, (len(wanted) + len(slacks), len(groups)))
        slopes = np.vstack([slopes, -slopes[len(wanted) :][np.array(equality, dtype=bool)]])
        wanted = np.concatenate([wanted, -slacks, slacks[np.array(equality, dtype=bool)]])
        is_priced, is_open = (
            np.pad(is_priced, (0, len(wanted) - len(is_priced))),
            np.array([self._may_move(group[0], wanted) for group in groups], dtype=bool),
        )
        for _ in range(3):  # again without the moves that are at a bound
            steps, moved = aims.least_step(slopes * is_open, wanted, is_priced), x.copy()
            for group, step in zip(groups, np.clip(steps, -4.0, 4.0) * units, strict=True):
                moved[group] += step
            moved = np.clip(moved, problem.low, problem.high)
            is_open &= np.array([np.any(moved[group] != x[group]) for group in groups], dtype=bool) | (
                steps == 0
            )
        return np.asarray(moved)


def _end(optimum: Optimum) -> Tuned:
    assert isinstance(optimum._descent, Tuned)
    return optimum._descent
