"""Where a run stands: read from its last step, and written with each new one."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from soda_core.certificate.certificate import Certificate
from soda_core.execution import environment
from soda_core.execution.executors import Executor
from soda_core.execution.run_control import GRACE_SECONDS, OutOfTime, RunControl
from soda_core.results.estimates import left_out
from soda_core.runs.history.stored_run import StoredRun
from soda_core.runs.recording import Recorder
from soda_core.search.algorithm import Algorithm
from soda_core.search.margins import suits_margins
from soda_core.stopping import stoppable
from soda_storage.writer import Writer, encode

logger = logging.getLogger("soda_net")

TIME_IS_UP = "The time limit was reached."
# The plans that are certified before the search.
GIVEN, ROOMY = "given", "roomy"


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
    sequential: bool = False  # that attempt may end as soon as it is decided
    to_secure: list[str] = field(default_factory=list)  # the plans to try before the algorithm begins
    unseen: list[int] = field(default_factory=list)  # the numbers of their attempts
    done: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # the algorithm's, as a resume has changed them
    notes: dict[str, Any] = field(default_factory=dict)
    proof: dict[str, Any] = field(default_factory=dict)  # a solver's bound on the objective
    faults: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # those given since the run was created
    mixed_arithmetic: bool = False  # some batches ran where rounding or draws may differ
    checkpoint: int = 0  # an algorithm's `run` is replayed from the step after this one
    request: dict[str, Any] | None = None  # what it asked in this step, and what it was told


class Ledger:
    def __init__(
        self,
        writer: Writer,
        algorithm: Algorithm,
        executor: Executor,
        control: RunControl,
        watch: Callable[[Update], None] | None,
        warnings: Sequence[str],
    ) -> None:
        """`warnings` is a list that grows as they are given."""
        self.writer, self.control, self._watch, self.warnings = writer, control, watch, warnings
        self.problem = executor.workspace.problem
        self.stored = StoredRun(writer.store, writer.row, self.problem)
        self.search = Recorder(writer, executor, control, self._pulse)
        self.progress, self.state, self.phase = Progress(algorithm.state_version), "null", "start"
        self.endings = ExitStack()  # for when the run has its result
        self._restore(algorithm)

    def _restore(self, algorithm: Algorithm) -> None:
        store, run, search = self.writer.store, self.writer.run, self.search
        if step := store.last("steps", run):
            self.progress, self.phase = Progress(**json.loads(step["progress"])), step["phase"]
            holder = store.last("steps", run, having="state")
            self.state = holder["state"] if holder else "null"
        self._stored_state, progress = self.state, self.progress
        if progress.state_version != algorithm.state_version:
            logger.warning(
                "%s has changed since this run began; carrying on from its stored candidates", algorithm.name
            )
            progress.state_version, self.state = algorithm.state_version, "null"
            progress.best = progress.best or self.writer.counts["candidates"] or None
            progress.checkpoint = self.writer.counts["steps"]
        if json.loads(self.writer.row["environment"])["arithmetic"] != environment.arithmetic():
            logger.warning(
                "NumPy, SciPy or the processor has changed: the run goes on, but will not repeat exactly"
            )
            progress.mixed_arithmetic = True
        progress.mixed_arithmetic |= search.executor.foreign
        search.recover(progress.counts)
        if step is None and self.stored.settings["start"]:
            progress.best = search.propose(self.stored.settings["start"], GIVEN)
        if step is None and self.problem.rules.keeps_the_cheapest and not self.problem.simulator:
            is_given = bool(progress.best) and not algorithm.adjusts_its_start(bool(self.problem.loop))
            progress.to_secure = [GIVEN] * is_given + [ROOMY] * suits_margins(self.problem)
        if not progress.proof.get("examined"):  # as by a release whose bounds could be wrong
            progress.proof.clear()
        search.best, search.faults, search._proof = progress.best, progress.faults, progress.proof
        search._attempts = self.writer.counts["certificates"]
        search.certificate, search.certified = (
            outcome and self.as_nominated(outcome) for outcome in self.stored.certificates(progress.unseen)
        )
        self.answer = self.stored.certificates()[1]

    def as_nominated(self, outcome: Certificate) -> Certificate:
        """With the number by which the algorithm knows the plan."""
        return replace(outcome, candidate=self.stored.nominee(outcome.candidate))

    def prefer(self, candidate: int, cost: float | None) -> None:
        self.progress.best, self.progress.cost, self.search.best = candidate, cost, candidate

    def end_step(self, phase: str | None = None, request: dict[str, Any] | None = None) -> None:
        progress, self.phase = self.progress, phase or self.phase
        self.search.end_step()
        progress.counts, progress.request = dict(self.writer.counts), request
        progress.warnings = [
            text for text in self.warnings if text not in self.stored.settings.get("warnings", ())
        ]
        cost = progress.cost if progress.cost is not None and math.isfinite(progress.cost) else None
        self.writer.add(
            "steps",
            seconds=self.control.seconds,
            phase=self.phase,
            best=progress.best,
            cost=cost,
            progress=encode(vars(progress)),
            state=None if self.state == self._stored_state else self.state,
        )
        self._stored_state = self.state
        self.search.commit(when_due=True)

    def keep_time_for_a_certificate(self) -> None:
        """Set the deadline for searching."""
        limit = self.writer.row["time_limit"]
        size = 100 if self.problem.simulator else self.search.certificate_size()
        reserve = 0.2 + 3 * size * self.search.seconds_per_replication
        self.control.deadline = None if limit is None else limit - min(0.3 * limit, reserve)

    def use_all_the_time(self) -> None:
        self.control.deadline = self.writer.row["time_limit"]

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """For work that is worth a moment past the time limit, and that the run can do without."""
        limit, deadline = self.writer.row["time_limit"], self.control.deadline
        self.control.deadline = (
            None if limit is None else max(limit, self.control.seconds) + GRACE_SECONDS / 2
        )
        try:
            with suppress(OutOfTime), stoppable(self.control.check):
                yield
        finally:
            self.control.deadline = deadline

    def _pulse(self) -> None:
        if self._watch:
            sign = -1 if self.problem.maximize else 1
            cost = self.progress.cost
            certified = None if left_out(self.problem) else self.answer
            self._watch(
                Update(
                    self.writer.run,
                    self.phase,
                    self.control.seconds,
                    self.writer.counts["candidates"],
                    self.writer.row["replications"],
                    None if cost is None else sign * cost,
                    sign * certified.tally.cost.mean if certified else None,
                )
            )
