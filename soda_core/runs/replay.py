"""The `Search` that an algorithm gets. A run is resumed by replay.

Each request ends a step, which stores the answer, the candidates proposed since the last one, and whatever
the algorithm read of the run's changing state. A resumed function is told the same again, step by step, from the
last checkpoint until it reaches new ground. What it does once time is up is not replayed, so that a run that is
given more time goes on from where it was cut short.
"""

import json
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

from soda_core.certificate.certificate import Certificate, standing
from soda_core.execution.run_control import OutOfTime
from soda_core.problem.problem import Array
from soda_core.results.optimality import prices_per_point
from soda_core.runs.attempts import Attempts
from soda_core.runs.ledger import Ledger
from soda_core.search.algorithm import Step
from soda_core.search.checking import checked_step
from soda_core.search.search import Search
from soda_core.simulation import as_probability
from soda_core.simulation.batches import Task
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally, merge
from soda_core.solvers.forms.closed_forms import closed_forms
from soda_core.stopping import by_supervisor
from soda_storage.writer import encode

T = TypeVar("T")


class Diverged(BaseException):
    """The algorithm asks for something other than it did before."""


def _plain(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def _digest(value: Any) -> int:
    return zlib.crc32(_plain(value).encode())


class ReplayedSearch(Search):
    def __init__(self, ledger: Ledger, attempts: Attempts, name: str) -> None:
        live = ledger.search
        super().__init__(ledger.problem, live.confidence, live._solver, live._workspace)
        self._ledger, self._attempter, self._live, self._name = ledger, attempts, live, name
        self._proof, self.state, self.is_overtime = live._proof, self.stored_state(), False
        self._preferred: tuple[int, float | None] | None = None
        self._stored_certificate = cache(self._read_certificate)
        live.commit()
        rows = ledger.writer.store.rows("steps", ledger.writer.run, after=ledger.progress.checkpoint)
        requests = ((row["number"], json.loads(row["progress"]).get("request")) for row in rows)
        self._past: deque[tuple[int, dict[str, Any]]] = deque(entry for entry in requests if entry[1])
        self._begin_step()

    def _begin_step(self) -> None:
        live, self._calls, self._proposals = self._live, 0, 0
        self._step, self._record = self._past[0] if self._past else (live.step, {"proposed": []})
        self.best = self._read("best", lambda: live.best)
        self._attempts = self._read("attempts", lambda: live._attempts)
        if self._past:
            self.certificate = self.certified = None
            for number in range(1 + len(self._ledger.progress.unseen), 1 + self._attempts):
                if attempt := self._stored_certificate(number):
                    self.certificate, self.certified = (
                        attempt,
                        standing(self._problem, self.certified, attempt),
                    )
        else:
            self.certificate, self.certified = live.certificate, live.certified
        if not self.is_overtime:
            self._ledger.keep_time_for_a_certificate()

    def _read_certificate(self, number: int) -> Certificate | None:
        row = self._ledger.writer.store.row("certificates", self._ledger.writer.run, number)
        if row is None:
            return None
        return self._ledger.as_nominated(
            Certificate.from_json(row["candidate"], row["passed"], json.loads(row["outcome"]))
        )

    def _read(self, name: str, now: Callable[[], T]) -> T:
        """A changing value, which stays as it is within a step."""
        if name not in self._record:
            self._record[name] = now()
        value: T = self._record[name]
        return value

    @by_supervisor
    def _answer(self, request: Sequence[Any], work: Callable[[], Any]) -> Any:
        return self._ask(request, work, self._begin_step)

    def _ask(self, request: Sequence[Any], work: Callable[[], Any], then: Callable[[], None]) -> Any:
        asked = [request[0], _digest(request)]
        if self._past:
            if self._record["asked"] != asked or self._proposals != len(self._record["proposed"]):
                raise Diverged
            answer = self._past.popleft()[1]["answer"]
        else:
            self._ledger.phase = self.phase
            answer = json.loads(_plain(work()))
            self._ledger.end_step(
                request=None if self.is_overtime else self._record | {"asked": asked, "answer": answer}
            )
        then()
        return answer

    @contextmanager
    def while_time_lasts(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self._enter_overtime()

    @by_supervisor
    def _enter_overtime(self) -> None:
        self.is_overtime = True
        self._past.clear()
        self._ledger.use_all_the_time()
        self._begin_step()

    @property
    def seconds_left(self) -> float | None:
        return self._read("seconds left", lambda: self._live.seconds_left)

    @property
    def replications(self) -> int:
        return self._read("replications", lambda: self._live.replications)

    def affordable(self) -> int | None:
        return self._read("affordable", self._live.affordable)

    def rng(self) -> np.random.Generator:
        self._calls += 1
        return Stream(
            self._ledger.writer.row["seed"], "algorithm", f"step {self._step}.{self._calls}"
        ).generator()

    @by_supervisor
    def propose(
        self,
        controls: Sequence[float] | Array,
        phase: str,
        parent: int | None = None,
        thresholds: Sequence[float] | Array | None = None,
    ) -> int:
        proposed: list[int] = self._record["proposed"]
        if not self._past:
            proposed.append(self._live.propose(controls, phase, parent, thresholds))
        elif self._proposals == len(proposed) or not np.array_equal(
            self.controls(proposed[self._proposals]), self._live.as_plan(controls)
        ):
            raise Diverged
        self._proposals += 1
        return proposed[self._proposals - 1]

    @by_supervisor
    def controls(self, candidate: int) -> Array:
        return self._live.controls(candidate)

    def judge(self, candidate: int, verdict: str) -> None:
        if not self._past:
            self._live.judge(candidate, verdict)

    @by_supervisor
    def simulate(
        self,
        candidates: Sequence[int],
        size: int | Sequence[int],
        *,
        sample: str | None = None,
        levels: Sequence[float] | Array | None = None,
        weights: Sequence[float] | Array | None = None,
        moments: bool = False,
    ) -> list[Tally]:
        """The answer that is stored is the numbers of the batches."""
        fresh: list[Tally] = []

        def work() -> list[list[int]]:
            self._ledger.control.check()
            tallies, numbers = self._live.simulate_in_batches(
                candidates, size, sample, levels, weights, moments
            )
            fresh.extend(tallies)
            return numbers

        numbers = self._answer(["simulate", list(candidates), size, sample, levels], work)
        stored = self._ledger.stored
        parts = (
            [Tally.from_json(json.loads(stored.required("batches", number)["tally"])) for number in own]
            for own in numbers
        )
        return fresh or [
            merge(own, self._live.ranks(levels, sum(part.size for part in own))) for own in parts
        ]

    @by_supervisor
    def _run(self, tasks: Sequence[Task[T]]) -> list[T]:
        self._ledger.control.check()
        return self._live._run(tasks)

    def _stream(self, name: str) -> Stream:
        return self._live._stream(name)

    def _checked(self, step: Step) -> Step:
        return checked_step(step, self._name, self._ledger.writer.counts["candidates"], "gave")

    @by_supervisor
    def prefer(self, candidate: int, cost: float | None = None) -> None:
        step = self._checked(Step(None, best=candidate, cost=cost))
        assert step.best is not None
        if (preferred := (step.best, step.cost)) != self._preferred:
            self._preferred = preferred
            self._answer(["prefer", step.best], lambda: self._ledger.prefer(*preferred))

    @by_supervisor
    def certify(
        self, candidate: int, size: int, cost: float | None = None, prices: Array | None = None
    ) -> Certificate | None:
        """The attempt is stored as planned before it is made, so that an interrupted one is finished as it began."""
        step = self._checked(Step(None, best=candidate, cost=cost, certify=max(size, 1)))
        progress = self._ledger.progress
        before, is_new = self._attempts, not self._past

        def plan() -> None:
            assert step.best is not None
            self._ledger.prefer(step.best, step.cost)
            progress.to_certify, progress.sequential = step.certify, True
            self._note_prices(step, prices)

        def attempt() -> None:
            if is_new:
                self._attempter.make()
            self._begin_step()

        self._preferred = None
        self._ask(["certify", step.best, step.certify], plan, attempt)
        outcome = self.certificate
        return outcome if self._attempts > before and outcome and outcome.candidate == step.best else None

    def _note_prices(self, step: Step, prices: Array | None) -> None:
        notes, answer = self._ledger.progress.notes, self.certified and str(self.certified.candidate)
        kept = {key: value for key, value in notes.get("prices", {}).items() if key == answer}
        if prices is not None:
            required = as_probability.at_even_odds(self._aimed).probabilities
            # A discrete draw's probability rises in leaps, of which a solver's price says nothing.
            prices = np.where(closed_forms(self._problem).is_stepped, 0.0, prices)
            notes["prices"] = kept | {
                str(step.best): prices_per_point(self._problem, required, prices, step.cost or 0.0)
            }

    @by_supervisor
    def note(self, **notes: Any) -> None:
        self._checked(Step(None, notes=notes))
        if not self._past:
            self._ledger.progress.notes |= json.loads(encode(notes))

    def stored_state(self) -> Any:
        return json.loads(self._ledger.state)

    def checkpoint(self, state: Any) -> None:
        self.take(self._checked(Step(state, self.phase)))

    @by_supervisor
    def take(self, step: Step) -> Step:
        """A checkpoint, stored at one instant with all that the step asks for."""
        ledger, progress = self._ledger, self._ledger.progress
        step = checked_step(step, self._name, ledger.writer.counts["candidates"])
        if self._past:
            raise Diverged
        if step.best is not None:
            ledger.prefer(step.best, step.cost)
        progress.to_certify, progress.done = step.certify, step.done
        progress.notes |= step.notes or {}
        ledger.state, progress.checkpoint, self._preferred = encode(step.state), ledger.search.step, None
        ledger.end_step(step.phase)
        self.state, self.phase = self.stored_state(), step.phase
        if step.certify:
            self._attempter.make()
        self._begin_step()
        if not step.done:
            ledger.control.check()
        return step
