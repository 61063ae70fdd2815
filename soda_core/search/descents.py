"""The smooth sampled method, as an algorithm uses it: descents along the gradients of sampled quantiles."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent import ladder, local
from soda_core.search.descent.choices import merit
from soda_core.search.descent.descent_tasks import Choose, Continue, Explore, Outcome, Reselect
from soda_core.search.descent.lattice import Survey, is_whole
from soda_core.search.descent.sizing import Samples
from soda_core.search.measuring import Gauge, Measurement
from soda_core.search.optimum import Optimum
from soda_core.search.services import Services
from soda_core.simulation.batches import Task

# As a share of each control: far enough from a corner for a descent to learn the ridges that meet there.
_NUDGE = 0.1
# Curvature is large, and is kept for only so many of one request's optima.
_WITH_CURVATURE = 2


class Descents:
    """Local searches, on a small sample or a `fine` one. Get one from `search.descents`."""

    def __init__(self, search: Services, generation: int) -> None:
        self._search, self._problem, self._generation = search, search._problem, generation
        self._gauge = Gauge(search)
        self.required: Array = self._gauge.required
        """Each constraint as a probability. One on a mean counts as a normal slack that must hold half the time."""
        self.least_size = self._gauge.least_size
        """The least certificate that can prove the probabilities with a small margin."""
        self.spent = 0.0
        """The effort so far, counted in operations and told in rough seconds."""
        self.variation: float | None = None
        """The cost's standard deviation over its mean, once `refine` has measured it."""
        self._starts = 0
        self._refined: list[local.Endpoint] = []

    @cached_property
    def _samples(self) -> Samples:
        structure = self._search._workspace.built(local.Machinery).structure
        return Samples(structure, self.required, self._search._stream, self._generation, self._gauge.is_rare)

    @property
    def has_choices(self) -> bool:
        """Whether there are integers, which a descent holds fixed and `choose` revisits."""
        return bool(self._samples.structure.surrogate.integer.any())

    @property
    def is_whole(self) -> bool:
        """Whether there are probabilities to meet, and only integers to meet them with."""
        return bool(self._problem.chances) and is_whole(self._search._workspace)

    @property
    def is_discrete(self) -> bool:
        """Whether a slack moves in steps, so that a correction is inexact."""
        return self._samples.structure.strategies.true_counts.applies

    @property
    def is_rough(self) -> bool:
        """Whether a descent follows a smooth stand-in, which it must check against the model."""
        return self._samples.structure.strategies.true_cost.applies

    @property
    def effort_of_a_start(self) -> float:
        """About what `explore` spends on one start."""
        structure = self._samples.structure
        return float((20 + 3 * structure.size) * structure.effort(self._samples.small().size))

    def explore(self, starts: Sequence[tuple[Array, int | None]], relax: bool | None = None) -> list[Optimum]:
        """Descend on the small sample, from the most promising row of each array. Beside it is its parent.

        `relax` lets integers move first. With None, every third descent does, and none is smoothed from afar.
        """
        sample, first = self._samples.small(), self._starts
        self._starts += len(starts)
        tasks = [
            Explore(sample, points, (first + index) % 3 == 0 if relax is None else relax, relax is None)
            for index, (points, _) in enumerate(starts)
        ]
        found = self._descend(["explore", starts, relax], tasks)
        return self._recorded(found, "explore", [parent for _, parent in starts])

    def carry_on(self, optimum: Optimum) -> Optimum | None:
        """Go on with a descent on the small sample that had not converged."""
        task = Continue(self._samples.small(), self._ended(optimum))
        found = self._descend(["carry on", optimum.candidate], [task])
        return next(iter(self._recorded(found, "explore", [optimum.candidate])), None)

    def refine(self, optima: Sequence[Optimum]) -> list[Optimum]:
        """Descend from each on the fine sample. The first call sizes that sample by the first of them.

        A very large model has no finer sample than the small one, so those that have converged stay as they are.
        """
        ends, parents = [self._ended(optimum) for optimum in optima], [item.candidate for item in optima]
        if self.variation is None:
            self.variation = self._samples.variation = self._gauge.variation(parents[0])
            ends += self._off_its_corner(ends[0])
        sample = self._samples.large()
        is_same = sample.stream == self._samples.small().stream and not (sample.tilted or self.is_rough)
        if is_same and len(ends) == len(optima) and all(end.converged for end in ends):
            return list(optima)
        found = self._descend(["refine", parents], [Continue(sample, end) for end in ends])
        self._refined += [end._replace(curvature=None) for own in found for end in own if end.feasible]
        return self._recorded(found, "refine", [*parents, parents[0]])

    def _off_its_corner(self, end: local.Endpoint) -> list[local.Endpoint]:
        """A second start. Over discrete draws a tail or a mean has corners, which can trap a descent."""
        problem, x, free = self._problem, np.array(end.x), np.flatnonzero(~self._problem.integer)
        if len(free) < 2 or not (problem.tails or problem.averaged.any()):
            return []
        moved = x[free] * (1 + _NUDGE * self._search.rng().standard_normal(len(free)))
        x[free] = np.clip(moved, problem.low[free], problem.high[free])
        return [end._replace(x=x.tolist(), curvature=None)]

    def choose(self, optima: Sequence[Optimum], effort: float, fine: bool = False) -> list[Optimum]:
        """Try other integers near each. It gives the best that it finds, and some that a larger sample may pass."""
        sample = self._samples.large()._replace(final=False) if fine else self._samples.small()
        seeds = self._search.rng().integers(2**31, size=len(optima))
        parents = [item.candidate for item in optima]
        tasks = [
            Choose(sample, self._ended(item), effort, int(seed), known=self._refined if fine else ())
            for item, seed in zip(optima, seeds, strict=True)
        ]
        return self._recorded(self._descend(["choose", parents, effort], tasks), "choose", parents)

    def choose_outcomes(self, optimum: Optimum, size: int) -> list[Optimum]:
        """Where slacks have few values: choose afresh which to give up, for a certificate of this size."""
        outcomes = self._samples.structure.strategies.outcomes
        if not outcomes.can_select:
            return []
        aims = self.aims(optimum, size)
        sample = self._samples.counting(np.where(outcomes.rows, aims, self.required))
        # The best corner may be just above its probability, and fall short on this sample.
        error = outcomes.rows * np.sqrt(aims * (1 - aims) / sample.size)
        lenient = sample._replace(probabilities=sample.probabilities - 2 * error)
        tasks = [Reselect(each, self._ended(optimum)) for each in (sample, lenient)]
        sure, doubtful = self._descend(["choose outcomes", optimum.candidate, size], tasks)
        found = [sure, [end._replace(feasible=False) for end in doubtful]]
        return self._recorded(found, "refine", [optimum.candidate] * 2)

    def can_survey(self, optimum: Optimum, effort: float) -> bool:
        """Whether `survey` suits the model, and can afford a sample that sees its tails."""
        return self._survey_size(optimum, effort) is not None

    def _survey_size(self, optimum: Optimum, effort: float) -> int | None:
        workspace, tail = self._search._workspace, self._samples.tail
        return ladder.survey_size(workspace, optimum.controls, self.is_whole, tail, effort)

    def survey(
        self, optima: Sequence[Optimum], size: int, effort: float, saving: float
    ) -> Iterator[list[Optimum]]:
        """Ever better ladders of integer plans, for a certificate of this size, by simulating plans' neighbours.

        Each rung costs less than the next, safer one by at least the share `saving`.
        """
        search, centre, full = self._search, optima[0], self._survey_size(optima[0], effort)
        for stage, (share, most, window) in enumerate(ladder.STAGES if full else ()):
            assert full is not None
            aims, surveyed = self._gauge.counted_aims(size, 1, full), []
            stream = search._stream(f"pick {self._generation}.{stage}")
            work = ladder.WORK / 4 * min(effort, 4.0)
            for count in range(1, most + 1):
                rivals = [item.controls for item in optima]
                around = Survey(centre.controls, rivals, aims, stream, max(int(share * full), 1000), work)
                # Few controls leave few ways to trade one for another.
                reach = window if count < len(centre.controls) else 0.0
                task = ladder.Climb(around, self._ended(centre), self.required, reach, saving)
                rungs, centres = self._answer(["survey", centre.candidate, size], task)
                surveyed.append(centre.controls.tolist())
                optima = self._recorded(
                    [[local.Endpoint(*rung) for rung in rungs]], "pick", [centre.candidate]
                )
                yield optima
                fresh = [place for place in centres if optima[place].controls.tolist() not in surveyed]
                centre = optima[fresh[0] if fresh and count < most else centres[0]]
                if not fresh:
                    break

    def aims(self, optimum: Optimum, size: int) -> Array:
        """The probabilities at which a plan near this one should pass a certificate of this size."""
        return self._gauge.aims(optimum, size)

    def measure(self, optimum: Optimum, size: int) -> Measurement:
        """Simulate a plan this many times, against the aims for a certificate of that size."""
        return self._gauge.measure(optimum, size, self._ended(optimum).weights)

    def correct(
        self, optimum: Optimum, measured: Measurement, aims: Array, fine: bool = True
    ) -> Optimum | None:
        """Descend from a measured plan to one that should just reach the aims. None if none is found."""
        sample = (self._samples.large if fine or self._gauge.is_rare else self._samples.small)(aims)
        end = self._ended(optimum)
        end = end if np.array_equal(aims, measured.aims) else end._replace(curvature=None)
        request = ["correct", optimum.candidate, aims]
        [found] = self._descend(request, [Continue(sample, end, measured._truth)])
        if found and not found[0].feasible and fine and not measured.holds and self.has_choices:
            # These integers leave no way to add the margin.
            seed = int(self._search.rng().integers(2**31))
            [found] = self._descend(
                request, [Choose(sample._replace(final=False), end, 1.5, seed, measured._truth)]
            )
        best = [end for end in found[:1] if end.feasible]
        return next(iter(self._recorded([best], "calibrate", [optimum.candidate])), None)

    def _ended(self, optimum: Optimum) -> local.Endpoint:
        """An exact solve's plan has no descent behind it."""
        if isinstance(optimum._descent, local.Endpoint):
            return optimum._descent
        x = self._samples.structure.surrogate.lifted.extend(optimum.controls).tolist()
        prices = optimum.prices.tolist()
        return local.Endpoint(x, optimum.cost, True, True, 0.0, True, prices, [0.0] * len(prices), [])

    def _answer(self, request: Sequence[Any], task: Task[Any]) -> Any:
        return self._search._answer(request, lambda: self._search._run([task])[0])

    def _descend(self, request: Sequence[Any], tasks: Sequence[Task[Outcome]]) -> list[list[local.Endpoint]]:
        answers = self._search._answer(request, lambda: _slimmed(self._search._run(tasks)))
        self.spent += sum(effort for _, effort in answers)
        return [[local.Endpoint(*end) for end in ends] for ends, _ in answers]

    def _recorded(
        self, found: Sequence[Sequence[local.Endpoint]], phase: str, parents: Sequence[int | None]
    ) -> list[Optimum]:
        return [
            self._record(end, phase, parent)
            for ends, parent in zip(found, parents, strict=False)
            for end in ends
        ]

    def _record(self, end: local.Endpoint, phase: str, parent: int | None) -> Optimum:
        x, offsets = np.array(end.x), 0.0 - np.array(end.offsets)
        controls = x[: len(self._problem.controls)]
        candidate = self._search.propose(controls, phase, parent, offsets if offsets.any() else None)
        return Optimum(
            candidate,
            self._search.controls(candidate),
            end.cost,
            np.array(end.prices),
            end.feasible,
            end.plausible,
            end.violation,
            end.converged,
            tuple(x[self._samples.structure.surrogate.integer].tolist()),
            _descent=end,
        )


def _slimmed(outcomes: list[Outcome]) -> list[Outcome]:
    """Without what would only fill the store."""
    leaders = sorted((end for outcome in outcomes for end in outcome.optima), key=merit)[:_WITH_CURVATURE]

    def slim(ends: list[local.Endpoint]) -> list[local.Endpoint]:
        doubtful = [end for end in ends[6:] if end.plausible and not end.feasible]
        return [end if end in leaders else end._replace(curvature=None) for end in ends[:6] + doubtful[:12]]

    return [outcome._replace(optima=slim(outcome.optima)) for outcome in outcomes]
