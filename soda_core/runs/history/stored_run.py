"""A stored run in the engine's terms, whether it is finished, interrupted or live."""

import json
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import numpy as np

from soda_core.certificate.certificate import Certificate, error_budget, judge, standing
from soda_core.certificate.losses import Losses
from soda_core.errors import InputError, SodaError
from soda_core.problem.problem import Array, Problem
from soda_core.results.estimates import Answer, certifies, estimates, rests_on
from soda_core.results.figures import guarantee
from soda_core.results.optimality import NOT_KNOWN, optimality
from soda_core.runs.history.storing import StorePath, open_store
from soda_core.simulation.tally import Tally, merge
from soda_storage import chain
from soda_storage.store import Store

FINISHED = ("certified", "uncertified")
# The phase of a candidate that the runner made from the algorithm's, to certify in its place.
FINISHING = "finishing touch"


class StoredRun:
    def __init__(self, store: Store, row: Mapping[Any, Any], problem: Problem | None = None) -> None:
        self.store, self.row, self.name = store, row, row["run"]
        if problem:
            self.problem = problem

    @cached_property
    def model_text(self) -> str:
        return str(self.required("inputs", 1)["content"])

    @cached_property
    def problem(self) -> Problem:
        try:
            return Problem.from_json(json.loads(self.model_text))
        except (LookupError, TypeError, ValueError):
            raise self.damaged("its model cannot be read") from None

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.row["settings"]))

    def damaged(self, cause: str) -> InputError:
        return InputError(
            f"run {self.name} is damaged: {cause}", "`soda-net audit` says more.", str(self.store.path)
        )

    @contextmanager
    def blaming_damage(self) -> Iterator[None]:
        """A damaged row can fail in any way. The chain tells that apart from a fault of our own."""
        try:
            yield
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            if isinstance(error, SodaError) or not (
                finding := next(chain.verify(self.store, self.store.run(self.name)), None)
            ):
                raise
            raise self.damaged(finding) from None

    def required(self, table: str, number: int) -> Mapping[Any, Any]:
        row = self.store.row(table, self.name, number)
        if row is None:
            raise self.damaged(f"row {number} of {table} is missing")
        return row

    def controls(self, candidate: int) -> Array:
        return np.array(json.loads(self.required("candidates", candidate)["controls"]), dtype=float)

    def nominee(self, candidate: int) -> int:
        """The algorithm's own candidate behind one that was put to a certificate."""
        row = self.required("candidates", candidate)
        return int(row["parent"]) if row["phase"] == FINISHING else candidate

    def progress(self) -> dict[str, Any]:
        step = self.store.last("steps", self.name)
        return dict(json.loads(step["progress"])) if step else {}

    def warnings(self) -> list[str]:
        last = self.store.last("results", self.name)
        holders = (self.settings, json.loads(last["content"]) if last else {}, self.progress())
        return list(dict.fromkeys(text for holder in holders for text in holder.get("warnings", ())))

    def certificates(self, without: Container[int] = ()) -> tuple[Certificate | None, Certificate | None]:
        """The latest attempt, and the answer among those that passed and still stand."""
        rows = [row for row in self.store.rows("certificates", self.name) if row["number"] not in without]
        read, answer = cache(lambda place: self._in_hindsight(rows[place])), None
        for place, row in enumerate(rows):
            answer = standing(self.problem, answer, read(place)) if row["passed"] else answer
        return read(len(rows) - 1) if rows else None, answer

    def _in_hindsight(self, row: Mapping[Any, Any]) -> Certificate:
        """A loss that the run saw later can overturn a bound on a mean."""
        made = certificate_of(row)
        if not (made.passed and made.losses is not None and self.problem.averaged.any()):
            return made
        x = self.controls(made.candidate)
        error = error_budget(self.settings["confidence"], row["number"], len(self.problem.chances))
        losses = self.losses(lambda step: step != row["step"]).bearing_on(x, made.tally)
        again = judge(self.problem, made.candidate, x, made.tally, error, losses, method=made.method)
        return made if again.passed else again

    def losses(self, counts: Callable[[int], bool]) -> Losses:
        """From the batches of the steps that count."""
        rows = self.store.rows("batches", self.name) if self.problem.averaged.any() else ()
        return Losses(self.problem, (row for row in rows if counts(row["step"])), self.controls)

    def answer(self) -> Answer | None:
        latest, passed = self.certificates()
        candidate = passed.candidate if passed else self.progress().get("best")
        if candidate is None:
            return None
        evidence = passed or latest
        if evidence and candidate in (evidence.candidate, self.nominee(evidence.candidate)):
            return Answer(evidence.candidate, self.controls(evidence.candidate), evidence, fresh=True)
        x = self.controls(candidate)
        by_key = {
            row["key"]: row["tally"] for row in self.store.rows("batches", self.name, candidate=candidate)
        }
        if not by_key:
            return Answer(candidate, x, None, fresh=False)
        tally = merge(
            [
                Tally.from_json(json.loads(text) | {"metrics": [], "percentiles": []})
                for text in by_key.values()
            ]
        )
        error = error_budget(self.settings["confidence"], 1, len(self.problem.chances))
        return Answer(candidate, x, judge(self.problem, candidate, x, tally, error), fresh=False)

    def result(self) -> dict[str, Any]:
        return self._result() | labels_of(self.row)

    def _result(self) -> dict[str, Any]:
        status = self.row["status"]
        last = self.store.last("results", self.name) if status in FINISHED else None
        if not last:
            return self.result_so_far(status)
        content: dict[str, Any] = json.loads(last["content"])
        content.setdefault("warnings", [])
        content.setdefault("optimality", dict(NOT_KNOWN))
        return content if "guarantee" in content else content | {"guarantee": guarantee(self.problem)}

    def result_so_far(self, status: str) -> dict[str, Any]:
        row, problem, answer, progress = self.row, self.problem, self.answer(), self.progress()
        confidence, notes = self.settings["confidence"], dict(progress.get("notes", {}))
        evidence = answer.evidence if answer else None
        is_certified = certifies(problem, answer)
        result = {
            "run": self.name,
            "model": row["model"],
            "algorithm": row["algorithm"],
            "seed": row["seed"],
            "status": status,
            "confidence": confidence,
            **estimates(problem, answer.x if answer else None, evidence, confidence),
            "replications": row["replications"],
            "seconds": round(row["seconds"], 3),
            "candidate": answer.candidate if answer else None,
            "certificate": {
                "passed": is_certified,
                **({"passed_in_part": True} if evidence.passed and not is_certified else {}),
                "replications": evidence.tally.size,
                "rests_on": rests_on(problem, evidence),
            }
            if answer and evidence and answer.fresh
            else None,
            "optimality": optimality(
                problem,
                progress.get("proof", {}),
                answer.x if answer and is_certified else None,
                evidence.tally.cost if evidence else None,
            ),
            "faults": progress.get("faults", {}),
            "warnings": self.warnings(),
        }
        if answer:
            _add_prices(result, notes.get("prices", {}).get(str(self.nominee(answer.candidate)), {}))
        notes.pop("prices", None)
        if (
            (plain := notes.pop("mean_value_plan", None))
            and result["objective"]
            and plain["objective"]["mean"] is not None
        ):
            premium = (result["objective"]["mean"] - plain["objective"]["mean"]) * (
                -1 if problem.maximize else 1
            )
            result["uncertainty"] = {"cost": premium, "mean_value_plan": plain}
        return result | {key: value for key, value in notes.items() if key not in result}


def certificate_of(row: Mapping[Any, Any]) -> Certificate:
    return Certificate.from_json(row["candidate"], row["passed"], json.loads(row["outcome"]))


def labels_of(row: Mapping[Any, Any]) -> dict[str, str]:
    """A run's name and note, if it has them. They can change, so no stored result holds them."""
    return {key: row[key] for key in ("name", "note") if row.get(key)}


@contextmanager
def read_run(path: StorePath, run: str | None) -> Iterator[StoredRun]:
    """One moment of a run, for reading."""
    with open_store(path) as store:
        status = store.status(found := store.run(run, "optimize"))
        with store.snapshot():
            row = dict(store.run(found["run"]))
            if row["status"] == "running" and status == "interrupted":
                row["status"] = status
            stored = StoredRun(store, row)
            with stored.blaming_damage():
                yield stored


def _add_prices(result: dict[str, Any], prices: Mapping[str, float]) -> None:
    """Prices are noted by candidate: an attempt that failed must not lend its own to an earlier answer."""
    for name, price in prices.items():
        if name in result["constraints"]:
            result["constraints"][name] |= {"binding": True, "cost_per_point": price}
