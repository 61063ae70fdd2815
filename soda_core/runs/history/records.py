"""A run's records for people: its history, one candidate's story, and tables to export."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from soda_core.errors import InputError
from soda_core.files.labels import flattened
from soda_core.results.estimates import left_out
from soda_core.runs.history.stored_run import FINISHED, StoredRun
from soda_core.simulation.tally import Tally
from soda_storage.store import Store

_MOST_ANCESTORS = 50
_STEP = ("number", "seconds", "phase", "best", "cost")
_LISTED = ("run", "name", "note", "kind", "model", "algorithm", "seed", "created", "seconds", "replications")


def listed(store: Store) -> list[dict[str, Any]]:
    found = []
    for row in store.runs():
        status = store.status(row)
        last = store.last("results", row["run"]) if row["kind"] == "optimize" else None
        with (stored := StoredRun(store, row)).blaming_damage():
            objective = json.loads(last["content"])["objective"] if last else None
            if row["status"] not in FINISHED and any(store.rows("certificates", row["run"], passed=True)):
                objective = stored.result()["objective"]
        found.append({key: row[key] for key in _LISTED} | {"status": status, "objective": objective})
    return found


class History:
    """Each change of the best candidate, and each certificate that passed. Costs are in the model's sense."""

    def __init__(self, maximize: bool) -> None:
        self.events: list[dict[str, Any]] = []
        self._sign = -1 if maximize else 1
        self._steps = self._attempts = 0
        self._passed: dict[int, tuple[int, float]] = {}  # by step, the candidate and its cost
        self._latest: tuple[int, bool] | None = None

    def catch_up(self, stored: StoredRun) -> None:
        """It reads only what is new."""
        store, run = stored.store, stored.name
        for row in store.rows("certificates", run, after=self._attempts, passed=True):
            if not left_out(stored.problem):
                self._passed[row["step"]] = row["candidate"], json.loads(row["outcome"])["tally"]["cost"][1]
            self._attempts = row["number"]
        for step in store.rows("steps", run, after=self._steps, only=_STEP):
            self._steps = step["number"]
            if step["number"] in self._passed:
                self._add(step, *self._passed[step["number"]])
            elif step["best"] is not None and (step["best"], step["cost"] is None) != self._latest:
                self._add(step, step["best"], step["cost"])

    def _add(self, step: Mapping[Any, Any], candidate: int, cost: float | None) -> None:
        self._latest = candidate, cost is None
        self.events.append(
            {
                "seconds": step["seconds"],
                "phase": step["phase"],
                "candidate": candidate,
                "cost": None if cost is None else self._sign * cost,
                "certified": step["number"] in self._passed,
            }
        )


def history(stored: StoredRun) -> list[dict[str, Any]]:
    (whole := History(stored.problem.maximize)).catch_up(stored)
    return whole.events


def trace(stored: StoredRun, candidate: int) -> dict[str, Any]:
    store, run = stored.store, stored.name
    row = store.row("candidates", run, candidate) if 0 < candidate < 2**62 else None
    if row is None:
        raise InputError(
            f"run {run} has no candidate {candidate}",
            f"It has {store.count('candidates', run)}, numbered from 1.",
        )
    ancestors: list[dict[str, Any]] = []
    parent = row["parent"]
    while parent is not None and len(ancestors) < _MOST_ANCESTORS:
        above = stored.required("candidates", parent)
        ancestors.append({"candidate": parent, "phase": above["phase"]})
        parent = above["parent"]
    return _candidate(stored, row) | {
        "ancestors": ancestors,
        "batches": [_batch(stored, batch) for batch in store.rows("batches", run, candidate=candidate)],
    }


def _candidate(stored: StoredRun, row: Mapping[Any, Any]) -> dict[str, Any]:
    problem = stored.problem
    verdicts = [
        verdict["verdict"] for verdict in stored.store.rows("verdicts", stored.name, candidate=row["number"])
    ]
    thresholds = zip(problem.chances, json.loads(row["thresholds"] or "[]"), strict=False)
    return {
        "candidate": row["number"],
        "step": row["step"],
        "phase": row["phase"],
        "parent": row["parent"],
        "verdict": verdicts[-1] if verdicts else None,
        "controls": problem.named(json.loads(row["controls"])),
        "thresholds": {chance.name: threshold for chance, threshold in thresholds},
    }


def _batch(stored: StoredRun, row: Mapping[Any, Any]) -> dict[str, Any]:
    tally, problem = Tally.from_json(json.loads(row["tally"])), stored.problem
    slacks = {
        chance.name: slack.mean if slack.size else None
        for chance, slack in zip(problem.chances, tally.slacks, strict=False)
        if chance.probability is None
    }
    return {
        "batch": row["number"],
        **{key: row[key] for key in ("step", "candidate", "purpose", "key")},
        "replications": row["size"],
        "mean": (-1 if problem.maximize else 1) * tally.cost.mean if tally.cost.size else None,
        "sd": None if problem.statistic else tally.cost.variance**0.5,
        "not_finite": tally.size - tally.cost.size,
        "successes": {
            chance.name: count for chance, count in zip(problem.chances, tally.successes, strict=True)
        },
        **({"slacks": slacks} if slacks else {}),
    }


def records(stored: StoredRun, table: str) -> Iterator[dict[str, Any]]:
    describe = {"candidates": _candidate, "batches": _batch}[table]
    return (describe(stored, row) for row in stored.store.rows(table, stored.name))


def flat(stored: StoredRun, table: str) -> Iterator[dict[str, Any]]:
    """Users' names get a prefix, so that none can clash with a fixed column."""
    problem = stored.problem
    for record in records(stored, table):
        controls, thresholds, successes, slacks = (
            record.pop(key, {}) for key in ("controls", "thresholds", "successes", "slacks")
        )
        if table == "candidates":
            values = (value for _, value in flattened(controls))
            record |= {
                f"control: {control.label}": value
                for control, value in zip(problem.controls, values, strict=True)
            }
            record |= {f"threshold: {chance.name}": thresholds.get(chance.name) for chance in problem.chances}
        else:
            record |= {f"successes: {name}": count for name, count in successes.items()}
            record |= {f"slack: {name}": mean for name, mean in slacks.items()}
        yield record
