"""Checking a stored run: its chain, its counts and lineage, its certificates, and its batches from their keys."""

import json
import math
import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import tee
from pathlib import Path
from typing import Any

import numpy as np

from soda_core.certificate.certificate import Method, error_budget, judge
from soda_core.errors import InputError
from soda_core.execution import environment
from soda_core.execution.executors import Executor
from soda_core.execution.workers import make_executor
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array
from soda_core.results.estimates import certifies, estimates
from soda_core.runs.history.provenance import require_simulator
from soda_core.runs.history.stored_run import FINISHED, StoredRun
from soda_core.runs.history.storing import StorePath, open_store
from soda_core.simulation.batches import Batch, Workspace, is_compiled, is_portable
from soda_core.simulation.mean_bounds import even_bound
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail, Merger, Tally
from soda_core.solvers.examiner import Examiner
from soda_storage import chain
from soda_storage.chain import row_name

Row = Mapping[Any, Any]

_SAMPLED_BATCHES = 25
_MOST_FINDINGS = 100
# Two honest samples differ by this many standard errors about once in 500 million comparisons.
_STANDARD_ERRORS = 6.0
_RESULT_KEYS = ("controls", "objective", "missed")


@dataclass
class Auditor:
    stored: StoredRun
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    recomputed: int = 0
    compiled: int = 0
    differences: list[str] = field(default_factory=list)  # between this machine and the run's
    exact: bool = True

    def report(self) -> dict[str, Any]:
        row = self.stored.row
        return {
            "run": row["run"],
            "passed": not self.findings,
            "findings": self.findings,
            "notes": self.notes,
            "records": row["records"],
            "batches_recomputed": self.recomputed,
            "batches_compiled": self.compiled,
            "comparison": "exact" if self.exact else "statistical",
            "head": row["head"],
        }

    def find(self, finding: str) -> None:
        if len(self.findings) < _MOST_FINDINGS and finding not in self.findings:
            self.findings.append(finding)

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """An edited row may hold anything at all."""
        try:
            yield
        except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
            self.find(
                f"{what} cannot be read: {error.cause if isinstance(error, InputError) else repr(error)}"
            )

    def rows(self, table: str, **equal: Any) -> Iterator[Row]:
        return self.stored.store.rows(table, self.stored.name, **equal)

    def check_chain(self) -> None:
        for finding in chain.verify(self.stored.store, self.stored.row):
            self.find(finding)

    def check_records(self) -> None:
        with self.reading("the run's model"):
            if self.stored.problem.fingerprint != self.stored.settings["fingerprint"]:
                self.find(f"{row_name('inputs', 1)} does not have the fingerprint that the run began with")
            self._check_lineage()
            self._check_counts()
            self._check_certificates()
            self._check_result()

    def _check_lineage(self) -> None:
        problem = self.stored.problem
        for row in self.rows("candidates"):
            name = row_name("candidates", row["number"])
            with self.reading(name):
                x = np.array(json.loads(row["controls"]), dtype=float)
                if x.shape != problem.low.shape or not np.all((problem.low <= x) & (x <= problem.high)):
                    self.find(f"{name} is outside the model's bounds")
                if row["parent"] is not None and not 0 < row["parent"] < row["number"]:
                    self.find(f"{name} has a parent that does not come before it")

    def _check_counts(self) -> None:
        total, candidates = 0, self.stored.store.count("candidates", self.stored.name)
        for row in self.rows("batches"):
            name = row_name("batches", row["number"])
            with self.reading(name):
                total, tally = total + row["size"], json.loads(row["tally"])
                if tally["size"] != row["size"] or not all(
                    0 <= count <= row["size"] for count in tally["successes"]
                ):
                    self.find(f"{name} has counts that do not fit its size")
                if not 0 < row["candidate"] <= candidates:
                    self.find(f"{name} is of a candidate that the run does not have")
        if total != self.stored.row["replications"]:
            self.find(
                f"the run claims {self.stored.row['replications']} replications (table runs), and its batches"
                f" hold {total}"
            )

    def _certificate_batches(self, attempt: Row) -> Iterator[Row]:
        prefix = f"attempt {attempt['number']}/"
        return (
            row
            for row in self.rows("batches", candidate=attempt["candidate"], purpose="certificate")
            if row["key"].startswith(prefix)
        )

    def _check_certificates(self) -> None:
        problem, confidence = self.stored.problem, self.stored.settings["confidence"]
        for attempt in list(self.rows("certificates")):
            name = row_name("certificates", attempt["number"])
            with self.reading(name):
                merger, index = Merger(), 0
                for row in self._certificate_batches(attempt):
                    merger.add(Tally.from_json(json.loads(row["tally"])))
                    if row["key"] != f"attempt {attempt['number']}/{index}":
                        self.find(f"{name} skips or repeats draws at {row_name('batches', row['number'])}")
                    index += row["size"] if problem.simulator else 1  # its keys count calls
                error = error_budget(confidence, attempt["number"], len(problem.chances))
                if not self._follows(attempt, merger.total(), error):
                    self.find(f"{name} does not follow from its batches")

    def _follows(self, attempt: Row, tally: Tally, error: float) -> bool:
        outcome, x = json.loads(attempt["outcome"]), self.stored.controls(attempt["candidate"])
        losses = self.stored.losses(lambda step: step < attempt["step"])
        judged = partial(judge, self.stored.problem, attempt["candidate"], x, tally, error)
        today = judged(losses.bearing_on(x, tally), method=Method(**outcome.get("method", {})))
        if "losses" in outcome:
            return today.passed == attempt["passed"] and _close(today.to_json(), outcome)
        # An earlier version made it, and it is held to that version's rule for a mean.
        if attempt["passed"] and not today.passed:
            self.notes.append(
                f"{row_name('certificates', attempt['number'])} bounds a mean by Student's t alone. It would not"
                " pass the present bound, which allows for skew and for the losses that the run saw."
            )
        then = judged(losses.if_random(), even_bound)
        again = replace(then, tally=replace(tally, shapes=[], percentiles=[])).to_json()
        return then.passed == attempt["passed"] and _close(again, outcome | {"losses": then.losses})

    def check_journal(self) -> None:
        """A plugin's own kind of run. Only the command of that name can judge its result."""
        kind, last = self.stored.row["kind"], self.stored.store.last("results", self.stored.name)
        command = Registry().table("commands").get(kind)
        if self.findings or not last or (result := json.loads(last["content"])) is None:
            return
        if command is None or command[0].audit is None:
            self.notes.append(f"Only its records were checked: nothing installed audits a run of `{kind}`.")
            return
        for finding in command[0].audit(json.loads(self.stored.required("inputs", 1)["content"]), result):
            self.find(finding)
        self.notes.append(f"Its result was worked out again by `{kind}`.")

    def _check_result(self) -> None:
        row, last = self.stored.row, self.stored.store.last("results", self.stored.name)
        if row["status"] not in FINISHED:
            return
        result, answer = json.loads(last["content"]) if last else {}, self.stored.answer()
        evidence = answer.evidence if answer else None
        passed = certifies(self.stored.problem, answer)
        if not (row["status"] == result.get("status") == ("certified" if passed else "uncertified")):
            self.find(
                f"the status '{row['status']}' (table runs) is not what the run's certificates and result say"
            )
            return
        expected = estimates(
            self.stored.problem, answer.x if answer else None, evidence, self.stored.settings["confidence"]
        )
        bounds = [
            [entry["lower_bound"] for entry in side["constraints"].values()] for side in (expected, result)
        ]
        if not (all(_close(expected[key], result[key]) for key in _RESULT_KEYS) and _close(*bounds)):
            self.find(
                f"{row_name('results', last['number'] if last else 1)} does not follow from the certificate"
            )
        if (
            passed
            and answer
            and evidence
            and (bound := result.get("optimality", {}).get("bound")) is not None
        ):
            self._check_bound(answer.x, evidence.tally.cost.mean, bound)

    def _check_bound(self, x: Array, cost: float, bound: float) -> None:
        least = -bound if self.stored.problem.maximize else bound
        if cost < least and Examiner(self.stored.problem).undercuts(x, least, abs(least)):
            self.find(f"the result's bound of {bound:.6g} is false: its own plan does better")

    def check_batches(self, executor: Executor, every: bool) -> None:
        """Simulate batches again from their keys."""
        with self.reading("the run's environment"):
            then, now = json.loads(self.stored.row["environment"])["arithmetic"], environment.arithmetic()
            self.differences = [
                f"{key} was {then.get(key)} and is {now[key]}" for key in now if then.get(key) != now[key]
            ]
            if self.stored.progress().get("mixed_arithmetic"):
                self.differences.append("the run moved between machines")
        roughly, portable = 0, cache(partial(is_portable, self.stored.problem))
        with self.reading("a batch"):
            plan, to_run = tee(self._batches(self.rows("batches") if every else self._sample()))
            for (row, _), tally in zip(plan, executor.map(batch for _, batch in to_run), strict=True):
                exact = not self.differences or portable(row["size"])
                self.recomputed, roughly = self.recomputed + 1, roughly + (not exact)
                self.compiled += is_compiled(self.stored.problem, row["size"])
                if not self._agrees(tally, Tally.from_json(json.loads(row["tally"])), exact):
                    self.find(f"{row_name('batches', row['number'])} is not what its key and candidate give")
        if roughly:
            self.exact = False
            self.notes.append(
                f"{roughly} of {self.recomputed} batches depend on NumPy or SciPy, and are compared statistically,"
                f" not exactly: {'; '.join(self.differences)}."
            )

    def _sample(self) -> list[Row]:
        """Batches at random, and all of the final certificate's unless they are a simulator's calls."""
        store, run = self.stored.store, self.stored.name
        count = store.count("batches", run)
        numbers = random.sample(range(1, count + 1), min(count, _SAMPLED_BATCHES))
        rows = {number: row for number in numbers if (row := store.row("batches", run, number))}
        answer = self.stored.certificates()[1]
        answered = answer.candidate if answer else None
        final = sorted(
            self.rows("certificates"), key=lambda row: bool(row["passed"]) and row["candidate"] == answered
        )[-1:]
        for attempt in [] if self.stored.problem.simulator else final:
            rows |= {row["number"]: row for row in self._certificate_batches(attempt)}
        return [rows[number] for number in sorted(rows)]

    def _batches(self, rows: Iterator[Row] | list[Row]) -> Iterator[tuple[Row, Batch]]:
        for row in rows:
            with self.reading(row_name("batches", row["number"])):
                stream = Stream(self.stored.row["seed"], row["purpose"], row["key"])
                detail = Detail(**json.loads(row["detail"] or "{}"))
                if 0 < row["size"] == json.loads(row["tally"])["size"] <= 2**22:
                    yield row, Batch(self.stored.controls(row["candidate"]), stream, row["size"], detail)

    def _agrees(self, fresh: Tally, stored: Tally, exact: bool) -> bool:
        if self.stored.problem.simulator and (fresh.faults or stored.faults):
            return True  # a crash or a time-out need not repeat
        if exact:
            fresh = replace(fresh, calls=stored.calls and fresh.calls)  # earlier releases stored none
            return _close(
                *(tally.to_json() | {"faults": sum(tally.faults.values())} for tally in (fresh, stored))
            )
        pooled = (fresh.estimates + stored.estimates) / 2
        allowed = _STANDARD_ERRORS * np.sqrt(2 * pooled * (1 - pooled) / fresh.size) + 2 / fresh.size
        spread = _STANDARD_ERRORS * math.hypot(fresh.cost.error, stored.cost.error) + 1e-9 * abs(
            fresh.cost.mean
        )
        costs_agree = fresh.size < 30 or abs(fresh.cost.mean - stored.cost.mean) <= spread
        return bool(costs_agree and np.all(np.abs(fresh.estimates - stored.estimates) <= allowed))


def audit_run(
    path: StorePath,
    run: str | None,
    every: bool,
    plugins: Iterable[Path] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    with open_store(path) as store, store.snapshot():
        audit = Auditor(StoredRun(store, store.run(run)))
        audit.check_chain()
        if audit.stored.row["kind"] != "optimize":
            audit.check_journal()
            return audit.report()
        audit.check_records()
        if "problem" in vars(audit.stored):  # it could be read
            problem = audit.stored.problem
            if problem.simulator:
                problem = replace(problem, registry=Registry.with_files(plugins))
                require_simulator(problem)  # a missing plugin is bad input, not a finding
            with closing(make_executor(Workspace(problem), workers, scheduler)) as executor:
                audit.check_batches(executor, every)
        return audit.report()


def _close(first: Any, second: Any) -> bool:
    """Equal as JSON, but for rounding in the last digits."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_close(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return bool(first == second)
