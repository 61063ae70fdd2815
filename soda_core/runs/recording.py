"""The services of a live run: it does what is asked, and records all of it.

Candidates and batches are committed as they come, even inside a step. A step that is repeated after an
interruption finds them again, so none is lost or doubled.
"""

import json
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import tee
from typing import Any, Generic, TypeVar

import numpy as np

from soda_core.certificate.stopping_rules import CallStoppingRule, StoppingRule
from soda_core.errors import SodaError
from soda_core.execution.executors import Executor
from soda_core.execution.pacing import Pacer
from soda_core.execution.run_control import GRACE_SECONDS, OutOfTime, RunControl
from soda_core.files.json_text import json_text
from soda_core.notices import collected, repeat
from soda_core.problem.problem import Array
from soda_core.search.services import Services
from soda_core.simulation.batches import Batch, Task, Workspace, instalments, split
from soda_core.simulation.calls import FAILURE
from soda_core.simulation.streams import BLOCK, Stream
from soda_core.simulation.tally import Detail, Merger, Tally, ranks
from soda_storage.store import Row
from soda_storage.writer import Writer, encode

T = TypeVar("T")

_COMMIT_SECONDS = 0.25
_CACHED_CANDIDATES, _LOOKS = 1000, 30
# So many failed calls in a row stop a run, which can be resumed. It is more once the simulator has been seen to work.
_FAILED_CALLS_IN_A_ROW, _ONCE_IT_HAS_WORKED = 12, 60
_SECONDS_PER_WORK = 5e-10  # until a batch has been timed


def detail_to_text(detail: Detail) -> str | None:
    asked = {key: value for key, value in detail._asdict().items() if value}
    return encode(asked) if asked else None


@dataclass(frozen=True)
class _WithWarnings(Generic[T]):
    """A task that brings its warnings back, since it may run where nobody sees them."""

    task: Task[T]

    @property
    def heeds_stops(self) -> bool:
        return getattr(self.task, "heeds_stops", False)

    @property
    def is_wide(self) -> bool:
        return getattr(self.task, "is_wide", False)

    def run(self, workspace: Workspace) -> tuple[T, list[str]]:
        with collected(quiet=True) as warnings:
            return self.task.run(workspace), warnings


class Recorder(Services):
    def __init__(
        self, writer: Writer, executor: Executor, control: RunControl, pulse: Callable[[], None]
    ) -> None:
        settings = json.loads(writer.row["settings"])
        super().__init__(
            executor.workspace.problem, settings["confidence"], settings["solver"], executor.workspace
        )
        self.writer, self.executor, self.control, self.pulse = writer, executor, control, pulse
        self._pacer = Pacer(executor)
        self.faults: dict[str, int] = {}
        self._verdicts: list[tuple[int, str]] = []
        self._controls: dict[int, Array] = {}
        self._found_candidates: dict[tuple[Any, ...], deque[int]] = defaultdict(deque)
        self._found_batches: dict[tuple[Any, ...], deque[Row]] = defaultdict(deque)
        self._replayed = 0  # replications that are stored, but that the repeated step has not reached yet
        self._calls = 0
        self._failed_calls, self._most_failed = 0, _FAILED_CALLS_IN_A_ROW
        self._committed_at = 0.0
        self._timed = [
            _SECONDS_PER_WORK * self._problem.work * 10**4,
            1.0 if self._problem.simulator else 1e4,
        ]

    def recover(self, counts: Mapping[str, int]) -> None:
        """Find what was committed after the last finished step."""
        store, run = self.writer.store, self.writer.run
        for row in store.rows("candidates", run, after=counts.get("candidates", 0)):
            self._found_candidates[row["phase"], row["parent"], row["controls"]].append(row["number"])
        for row in store.rows("batches", run, after=counts.get("batches", 0)):
            size = None if self._problem.simulator else row["size"]
            self._found_batches[row["candidate"], row["purpose"], row["key"], size, row["detail"]].append(row)
            self._replayed += row["size"]

    @property
    def step(self) -> int:
        return self.writer.counts["steps"] + 1

    def end_step(self) -> None:
        for candidate, verdict in self._verdicts:
            self.writer.add("verdicts", step=self.step, candidate=candidate, verdict=verdict)
        self._verdicts.clear()
        self._found_candidates.clear()
        self._found_batches.clear()
        self._calls = self._replayed = 0

    def commit(self, when_due: bool = False, **changes: Any) -> None:
        """Quick steps share a transaction, so that waiting for the disk takes little of the run."""
        if not when_due or time.monotonic() - self._committed_at > _COMMIT_SECONDS:
            self.writer.commit(seconds=self.control.seconds, **changes)
            self._committed_at = time.monotonic()
            self.pulse()

    @property
    def seconds_left(self) -> float | None:
        return (
            None if self.control.deadline is None else max(self.control.deadline - self.control.seconds, 0.0)
        )

    @property
    def replications(self) -> int:
        return int(self.writer.row["replications"]) - self._replayed

    @property
    def seconds_per_replication(self) -> float:
        return self._timed[0] / self._timed[1]

    def affordable(self) -> int | None:
        return (
            None if self.seconds_left is None else int(0.8 * self.seconds_left / self.seconds_per_replication)
        )

    def _next_key(self) -> str:
        self._calls += 1
        return f"step {self.step}.{self._calls}"

    def rng(self) -> np.random.Generator:
        return Stream(self.writer.row["seed"], "algorithm", self._next_key()).generator()

    def propose(
        self,
        controls: Sequence[float] | Array,
        phase: str,
        parent: int | None = None,
        thresholds: Sequence[float] | Array | None = None,
    ) -> int:
        x = self.as_plan(controls)
        text, parent = encode(x.tolist()), None if parent is None else int(parent)
        if found := self._found_candidates.get((phase, parent, text)):
            number = found.popleft()
        else:
            margins = None if thresholds is None else encode(np.asarray(thresholds, dtype=float).tolist())
            number = self.writer.add(
                "candidates", step=self.step, phase=phase, parent=parent, controls=text, thresholds=margins
            )
        if len(self._controls) >= _CACHED_CANDIDATES:
            del self._controls[next(iter(self._controls))]
        self._controls[number] = x
        return number

    def as_plan(self, controls: Sequence[float] | Array) -> Array:
        x = np.asarray(controls, dtype=float)
        if x.shape != self.low.shape or np.isnan(x).any():
            raise SodaError(
                f"the algorithm proposed {x}, which is not a number for each of {len(self.low)} controls"
            )
        return np.asarray(np.clip(np.where(self.integer, np.rint(x), x), self.low, self.high) + 0.0)

    def controls(self, candidate: int) -> Array:
        if candidate in self._controls:
            return self._controls[candidate].copy()
        row = self.writer.store.row("candidates", self.writer.run, int(candidate))
        if row is None:
            self.commit()
            row = self.writer.store.row("candidates", self.writer.run, int(candidate))
        if row is None:
            raise SodaError(f"the run has no candidate {candidate}")
        return np.array(json.loads(row["controls"]), dtype=float)

    def judge(self, candidate: int, verdict: str) -> None:
        self._verdicts.append((int(candidate), verdict))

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
        return self.simulate_in_batches(candidates, size, sample, levels, weights, moments)[0]

    def simulate_in_batches(
        self,
        candidates: Sequence[int],
        size: int | Sequence[int],
        sample: str | None,
        levels: Sequence[float] | Array | None,
        weights: Sequence[float] | Array | None,
        moments: bool,
    ) -> tuple[list[Tally], list[list[int]]]:
        """For each candidate, its tally and the numbers of its batches."""
        sizes = np.broadcast_to(size, len(candidates)).astype(int).tolist()
        if min(sizes, default=1) < 1:
            raise SodaError("the algorithm asked for a batch with no replications")
        levels, weights = (
            None if values is None else np.asarray(values, dtype=float).tolist()
            for values in (levels, weights)
        )
        detail = Detail(levels, weights, moments or self._problem.simulator is not None)
        keys = [self._next_key() if sample is None else f"sample {sample}" for _ in candidates]
        mergers, seed = [Merger(self.ranks(levels, count)) for count in sizes], self.writer.row["seed"]
        numbers: list[list[int]] = [[] for _ in candidates]
        requests = (
            (
                candidate,
                split(self._problem, self.controls(candidate), Stream(seed, "search", key), count, detail),
            )
            for candidate, key, count in zip(map(int, candidates), keys, sizes, strict=True)
        )
        for position, number, tally, _ in self._tallies(requests):
            mergers[position].add(tally)
            numbers[position].append(number)
        return [merger.total() for merger in mergers], numbers

    def ranks(self, levels: Sequence[float] | Array | None, size: int) -> list[int]:
        return [] if levels is None else ranks(self._problem, list(levels), size)

    def draw_certificate(
        self, candidate: int, size: int, looks: StoppingRule | CallStoppingRule | None
    ) -> Tally | None:
        """Fresh replications for the next attempt. At the deadline, those done so far are the sample.

        The first batch may run a little over. None if that was not enough.
        """
        merger, detail = Merger(), Detail(moments=self._problem.simulator is not None, metrics=True)
        x = self.controls(candidate)
        stream = Stream(self.writer.row["seed"], "certificate", f"attempt {self._attempts + 1}")
        if looks:
            batches = instalments(self._problem, x, stream, looks.sizes, detail)
        else:
            batches = split(self._problem, x, stream, size, detail)
        deadline, drawn, count = self.control.deadline, False, 0
        if deadline is not None:
            self.control.deadline = max(deadline, self.control.seconds) + GRACE_SECONDS
        with suppress(OutOfTime), closing(self._tallies([(candidate, batches)])) as tallies:
            for _, _, tally, is_whole in tallies:
                merger.add(tally)
                self.control.deadline, drawn, count = deadline, True, count + is_whole
                # A total takes longer the more batches it has, so looks become rarer.
                is_due = is_whole and (
                    isinstance(looks, CallStoppingRule) or count % (1 + count // _LOOKS) == 0
                )
                if looks and is_due and looks.is_decided(merger.total()):
                    break
        return merger.total() if drawn else None

    def _tallies(
        self, requests: Iterable[tuple[int, Iterator[Batch]]]
    ) -> Generator[tuple[int, int, Tally, bool], None, None]:
        """For each candidate's batches in turn: its position, and each stored row's number and tally.

        A simulator's batch may take several rows. The last value says whether the row ends its batch.
        """
        plan, to_run = tee(
            (position, candidate, *self._found(candidate, batch))
            for position, (candidate, batches) in enumerate(requests)
            for batch in batches
        )
        with closing(self._pacer.tallies(left for *_, left in to_run if left)) as fresh:
            for position, candidate, rows, left in plan:
                for row in rows:
                    self._replayed -= row["size"]
                    tally = self._noted(Tally.from_json(json.loads(row["tally"])))
                    yield position, row["number"], tally, row is rows[-1] and not left
                while left:
                    began = time.monotonic()
                    tally = next(fresh)
                    self._time(tally.size, time.monotonic() - began)
                    number = self._record(candidate, replace(left, size=tally.size), tally)
                    left = left.after(tally.size) if tally.size < left.size else None
                    yield position, number, self._noted(tally), not left

    def _found(self, candidate: int, batch: Batch) -> tuple[list[Row], Batch | None]:
        """The rows that an interrupted step stored of this batch, and what is left of it."""
        rows: list[Row] = []
        while self._found_batches:
            size = None if self._problem.simulator else batch.size
            address = candidate, batch.stream.purpose, batch.stream.key, size
            # An earlier version stored its batches without percentiles.
            texts = map(detail_to_text, (batch.detail, batch.detail._replace(percentiles=0)))
            found = next(filter(None, (self._found_batches.get((*address, text)) for text in texts)), None)
            if not found or found[0]["size"] > batch.size:
                break
            rows.append(found.popleft())
            if rows[-1]["size"] == batch.size:
                return rows, None
            batch = batch.after(rows[-1]["size"])
        return rows, batch

    def _time(self, size: int, seconds: float) -> None:
        # A small batch's time is mostly its fixed cost, and says little of a large one's.
        if 2 * size >= BLOCK or self._problem.simulator:
            self._timed = [0.9 * self._timed[0] + seconds, 0.9 * self._timed[1] + size]

    def _noted(self, tally: Tally) -> Tally:
        for cause, count in tally.faults.items():
            if cause in self.faults or len(self.faults) < 20:
                self.faults[cause] = self.faults.get(cause, 0) + count
        return tally

    def _record(self, candidate: int, batch: Batch, tally: Tally) -> int:
        purpose, key, detail = batch.stream.purpose, batch.stream.key, detail_to_text(batch.detail)
        number = self.writer.add(
            "batches",
            step=self.step,
            candidate=candidate,
            purpose=purpose,
            key=key,
            size=batch.size,
            detail=detail,
            tally=json_text(tally.to_json()),
        )
        self.writer.row["replications"] += batch.size
        self.commit(when_due=True)
        failure = next((cause for cause in tally.faults if cause.startswith(FAILURE)), None)
        if tally.size > bool(failure):  # only a batch's last call can have failed
            self._failed_calls, self._most_failed = 0, _ONCE_IT_HAS_WORKED
        self._failed_calls += bool(failure)
        if self._failed_calls >= self._most_failed:
            raise SodaError(
                f"{self._failed_calls} calls in a row went wrong; in the last, {failure}\n  The run is saved."
                f" Mend the cause, then resume {self.writer.run}; with --as-stored if you changed the plugin."
            )
        return number

    def _stream(self, name: str) -> Stream:
        return Stream(self.writer.row["seed"], "solve", name)

    def _run(self, tasks: Sequence[Task[T]]) -> list[T]:
        results = []
        for result, warnings in self.executor.map(_WithWarnings(task) for task in tasks):
            results.append(result)
            repeat(warnings)
        if self.control.signal is not None:
            self.control.check()  # a solve that met the signal may have ended early
        return results
