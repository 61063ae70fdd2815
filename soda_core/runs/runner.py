"""The coordinator: steps an algorithm, certifies what it puts forward, and commits each step."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from soda_core.algorithms.base import Algorithm, Step
from soda_core.algorithms.checking import checked_step
from soda_core.algorithms.starts import middle
from soda_core.errors import SodaError
from soda_core.execution import environment
from soda_core.execution.control import GRACE_SECONDS, Control, Interrupted, OutOfTime
from soda_core.execution.executors import Executor
from soda_core.finishing.rates import lowered
from soda_core.finishing.rounding import rounded
from soda_core.history.reading import FINISHED, FINISHING, StoredRun
from soda_core.results.diagnosis import diagnose, undiagnosed
from soda_core.results.figures import warn_if_approximate
from soda_core.runs.recording import RecordedSearch
from soda_core.runs.result import Result
from soda_core.simulation.certificate import judge
from soda_core.stopping import abandonable
from soda_storage.errors import StoreError
from soda_storage.writer import Writer, encode

logger = logging.getLogger("soda_net")

# The last attempt at a certificate has this many replications even when time is up, if a second allows.
_LAST_RESORT = 2000


class Update(NamedTuple):
    """A run's progress, for display. Costs are in the model's own sense."""

    run: str
    phase: str
    seconds: float
    candidates: int
    replications: int
    cost: float | None
    certified_cost: float | None


@dataclass
class Progress:
    """The runner's own state, stored with each step."""

    state_version: int
    counts: dict[str, int] = field(default_factory=dict)
    best: int | None = None
    cost: float | None = None
    to_certify: int | None = None  # the size of the attempt that comes next
    done: bool = False
    notes: dict[str, Any] = field(default_factory=dict)
    faults: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # those given since the run was created
    mixed_arithmetic: bool = False  # some batches ran where rounding or draws may differ


class Runner:
    def __init__(
        self,
        writer: Writer,
        algorithm: Algorithm,
        executor: Executor,
        control: Control,
        watch: Callable[[Update], None] | None,
        warnings: Sequence[str] = (),
    ) -> None:
        """`warnings` is a list that grows as they are given."""
        self.warnings = warnings
        self.writer, self.algorithm, self.control, self.watch = writer, algorithm, control, watch
        self.problem = executor.workspace.problem
        self.stored = StoredRun(writer.store, writer.row, self.problem)
        self.search = RecordedSearch(writer, executor, control, self._pulse)
        self.progress, self.state, self.phase = Progress(algorithm.state_version), "null", "start"
        self._too_late_to_certify = False
        self._restore()

    def _restore(self) -> None:
        store, run, search = self.writer.store, self.writer.run, self.search
        if step := store.last("steps", run):
            self.progress, self.phase = Progress(**json.loads(step["progress"])), step["phase"]
            holder = store.last("steps", run, having="state")
            self.state = holder["state"] if holder else "null"
        self._stored_state = self.state
        if self.progress.state_version != self.algorithm.state_version:
            logger.warning(
                "%s has changed since this run began; carrying on from its stored candidates",
                self.algorithm.name,
            )
            self.progress.state_version, self.state = self.algorithm.state_version, "null"
            self.progress.best = self.progress.best or self.writer.counts["candidates"] or None
        if json.loads(self.writer.row["environment"])["arithmetic"] != environment.arithmetic():
            logger.warning(
                "NumPy, SciPy or the processor has changed: the run goes on, but will not repeat exactly"
            )
            self.progress.mixed_arithmetic = True
        self.progress.mixed_arithmetic |= search.executor.foreign
        search.recover(self.progress.counts)
        if step is None and self.stored.settings["start"]:
            self.progress.best = search.propose(self.stored.settings["start"], "given")
        search.best, search.faults, search._attempts = (
            self.progress.best,
            self.progress.faults,
            self.writer.counts["certificates"],
        )
        latest, self.certified = self.stored.certificates()
        search.certificate = latest and replace(latest, candidate=self.stored.nominee(latest.candidate))

    def run(self, time_limit: float | None, extend: bool = False) -> Result:
        warn_if_approximate(self.problem)
        finished = self.writer.row["status"] in FINISHED
        self.progress.done &= not extend
        self.writer.row |= {"status": "running", "time_limit": time_limit}
        if finished:
            self._end_step(self.phase)  # so that it stays reopened if it is killed
        self.search.commit()
        try:
            while not self.progress.done or self.progress.to_certify is not None or self._plan_last_attempt():
                self._advance(time_limit)
            return self._conclude()
        except Interrupted as interruption:
            self.search.commit(status="interrupted")
            interruption.result = Result(self._result("interrupted"))
            raise
        except Exception as error:
            # A run that lost its disk or its cluster is interrupted; only a fault of its own fails it.
            with suppress(StoreError):
                self.search.commit(
                    status="interrupted" if isinstance(error, SodaError | StoreError) else "failed"
                )
            raise

    def _plan_last_attempt(self) -> bool:
        """An uncertified run ends by measuring its closest candidate, which may yet pass."""
        latest, progress = self.search.certificate, self.progress
        measured = latest and latest.candidate == progress.best
        if self.certified or measured or self.problem.simulator or self._too_late_to_certify:
            return False
        size, affordable = self.search.certificate_size(), self.search.affordable()
        least = min(_LAST_RESORT, math.ceil(1 / self.search.seconds_per_replication))
        progress.to_certify = size if affordable is None else min(size, max(affordable, least))
        self._end_step(self.phase)
        return True

    def _advance(self, limit: float | None) -> None:
        if self.progress.to_certify is not None:
            self.control.deadline = limit
            if self.problem.simulator and self.search.seconds_left == 0:
                self.progress.to_certify = None  # its first call alone could overrun by hours
                self._end_step(self.phase)
            else:
                self._certify(self.progress.to_certify)
            return
        self.control.deadline = None if limit is None else limit - self._reserve(limit)
        try:
            self.control.check()
            step = self._checked(abandonable(self.algorithm.step, self.search, json.loads(self.state)))
        except OutOfTime:
            self.control.deadline, step = limit, Step(json.loads(self.state), "finish")
            with suppress(OutOfTime):
                step = abandonable(self.algorithm.finish, self.search, json.loads(self.state))
            step = self._checked(step)
            step = step._replace(
                done=True, notes={**(step.notes or {}), "message": "The time limit was reached."}
            )
        self._take(step)

    def _reserve(self, limit: float) -> float:
        """Time kept back for the last certificate."""
        size = 100 if self.problem.simulator else self.search.certificate_size()
        return min(0.3 * limit, 0.2 + 3 * size * self.search.seconds_per_replication)

    def _checked(self, step: Step) -> Step:
        return checked_step(step, self.algorithm.name, self.writer.counts["candidates"])

    def _take(self, step: Step) -> None:
        progress = self.progress
        if step.best is not None:
            progress.best, progress.cost = step.best, step.cost
        progress.to_certify = step.certify
        progress.done, progress.notes = step.done, progress.notes | dict(step.notes or {})
        self.state, self.search.best = encode(step.state), progress.best
        self._end_step(step.phase)

    def _certify(self, size: int) -> None:
        search, progress = self.search, self.progress
        self.phase = "certify"
        nominee = self._best_or_any()
        candidate = self._finished(nominee, size)
        tally = search.draw_certificate(candidate, size)
        if tally is None:
            progress.to_certify, self._too_late_to_certify = None, True
            self._end_step("certify")
            return
        if self.problem.averaged.any():
            search.commit()  # losses are read from the store
        x = search.controls(candidate)
        losses = self.stored.losses(lambda step: step < search.step).bearing_on(x, tally)
        outcome = judge(self.problem, candidate, x, tally, search.error, losses)
        search.certificate = replace(outcome, candidate=nominee)  # the algorithm knows it by this number
        search._attempts = self.writer.add(
            "certificates",
            step=search.step,
            candidate=candidate,
            passed=outcome.passed,
            outcome=encode(outcome.to_json()),
        )
        search.judge(candidate, "certified" if outcome.passed else "not certified")
        self.certified = outcome if outcome.passed else self.certified
        progress.to_certify = None
        self._end_step("certify")

    def _finished(self, nominee: int, size: int) -> int:
        """The plan to certify in the nominee's place. A simulator is too costly to try roundings on."""
        if self.problem.simulator or self.problem.edition == 1:
            return nominee
        x = plan = self.search.controls(nominee)
        began = self.control.seconds
        with self._overtime():
            seed = self.writer.row["seed"]
            plan = abandonable(lambda: rounded(self.problem, lowered(self.problem, x, seed), size, seed))
        if self.control.deadline is not None:  # the certificate was sized for the time that was left
            self.control.deadline += self.control.seconds - began
        if np.array_equal(plan, x):
            return nominee
        self.search.commit()  # so that the nominee can be read from the store
        thresholds = self.stored.required("candidates", nominee)["thresholds"]
        return self.search.propose(plan, FINISHING, nominee, thresholds and json.loads(thresholds))

    def _best_or_any(self) -> int:
        if self.progress.best is None:
            x = middle(self.problem)
            with self._overtime():
                x = abandonable(self.search.settle, x)
            self.progress.best = self.search.best = self.search.propose(x, "fallback")
        return self.progress.best

    @contextmanager
    def _overtime(self) -> Iterator[None]:
        """For work that is worth a moment past the time limit, and that the run can do without."""
        limit, deadline = self.writer.row["time_limit"], self.control.deadline
        self.control.deadline = (
            None if limit is None else max(limit, self.control.seconds) + GRACE_SECONDS / 2
        )
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self.control.deadline = deadline

    def _end_step(self, phase: str) -> None:
        progress, self.phase = self.progress, phase
        self.search.end_step()
        progress.counts = dict(self.writer.counts)
        progress.warnings = [
            text for text in self.warnings if text not in self.stored.settings.get("warnings", ())
        ]
        cost = progress.cost if progress.cost is not None and math.isfinite(progress.cost) else None
        self.writer.add(
            "steps",
            seconds=self.control.seconds,
            phase=phase,
            best=progress.best,
            cost=cost,
            progress=encode(asdict(progress)),
            state=None if self.state == self._stored_state else self.state,
        )
        self._stored_state = self.state
        self.search.commit(when_due=True)

    def _result(self, status: str) -> dict[str, Any]:
        return self.stored.result_so_far(status) | {"warnings": list(self.warnings)}

    def _conclude(self) -> Result:
        self.search.commit()
        self.certified = self.stored.certificates()[1]
        result = self._result("certified" if self.certified else "uncertified")
        if not self.certified:
            result["diagnosis"], answer = undiagnosed(), self.stored.answer()
            with self._overtime():
                abandonable(diagnose, self.problem, result, answer, self.search.error)
        result |= {"seconds": round(self.control.seconds, 3), "warnings": list(self.warnings)}
        self.writer.add("results", content=encode(result))
        self.search.commit(status=result["status"])
        return Result(result)

    def _pulse(self) -> None:
        if self.watch:
            sign, cost = -1 if self.problem.maximize else 1, self.progress.cost
            self.watch(
                Update(
                    self.writer.run,
                    self.phase,
                    self.control.seconds,
                    self.writer.counts["candidates"],
                    self.writer.row["replications"],
                    None if cost is None else sign * cost,
                    sign * self.certified.tally.cost.mean if self.certified else None,
                )
            )
