"""The outcome of one run, or of one plan's simulation."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from soda_core.api import parts
from soda_core.api.reply import Reply
from soda_core.errors import InputError, unknown
from soda_core.report import frames
from soda_core.report.blocks import Block
from soda_core.runs.history import records
from soda_core.runs.history.stored_run import StoredRun, read_run
from soda_core.runs.history.storing import USUAL_STORE, StorePath

_STORED_TABLES = ("history", "candidates", "batches")


class Result(Reply):
    """What `optimize`, `resume`, `simulate`, `open_run` and `explain` return.

    Each [key of the JSON form](../results.md) is an item, and a typed attribute. One that does not apply is absent.
    """

    run: str
    name: str
    note: str
    model: str
    algorithm: str
    seed: int
    status: str
    confidence: float
    sense: str
    guarantee: str
    controls: dict[str, parts.Shaped]
    units: dict[str, str]
    objective: parts.Estimate | Any
    """Its `mean`, `low`, `high` and `quantiles`. None if there is no objective, or no plan."""
    statistic: dict[str, float] | None
    objective_metric: str | None
    objective_unit: str
    flows: dict[str, str | None]
    fixed: list[str]
    at_max: list[str]
    tight: list[str]
    constraints: dict[str, parts.Constraint]
    missed: list[str]
    all_hold: float | Any
    metrics: dict[str, parts.MetricEstimate]
    candidate: int | Any
    certificate: parts.Evidence | Any
    optimality: parts.Optimality
    diagnosis: parts.Diagnosis
    uncertainty: dict[str, Any]
    processes: dict[str, str]
    horizon: int | None
    periods: int
    warm_up: int
    stock: dict[str, parts.Reordering]
    by_period: dict[str, parts.ByPeriod]
    delivery: dict[str, parts.Delivery]
    resources: dict[str, parts.ResourceUse]
    bottleneck: str | None
    part_costs: dict[str, Any]
    limits: dict[str, float]
    follows: list[str]
    promise: str
    loops_settled: bool
    period_h: float
    currency: str | None
    drivers: dict[str, Any]
    margins: list[parts.Margin]
    replications: int
    seconds: float
    faults: dict[str, int]
    warnings: list[str]
    message: str

    def __init__(
        self,
        content: Mapping[str, Any],
        sets: Mapping[str, Sequence[str]] | None = None,
        store: StorePath | None = None,
    ) -> None:
        super().__init__(content)
        self._sets, self._store = sets, store and os.path.abspath(store)

    def to_frame(self, table: str = "controls", name: str | None = None) -> Any:
        """A pandas DataFrame of the "controls", "constraints", "metrics" or "by_period"; or of a run's "history",
        "candidates" or "batches". With the `name` of one control, constraint or metric, the index has a level for
        each of its sets.
        """
        if table in _STORED_TABLES:
            with self._read() as stored:
                rows = records.history(stored) if table == "history" else records.flat(stored, table)
                return frames.of_rows(list(rows))
        if table == "by_period":
            return frames.by_period(self._content)
        if table not in frames.TABLES:
            raise unknown("table", table, (*frames.TABLES, "by_period", *_STORED_TABLES))
        if name is None:
            return frames.of_rows(frames.to_rows(self._content, table), "name")
        if self._sets is None and self._store:
            with self._read() as stored:
                self._sets = stored.problem.set_names
        return frames.by_set(self._content, table, name, (self._sets or {}).get(f"{table}/{name}", ()))

    def trace(self, candidate: int) -> dict[str, Any]:
        """One candidate of the run: its origin, batches and verdict."""
        with self._read() as stored:
            return records.trace(stored, candidate)

    def _read(self) -> AbstractContextManager[StoredRun]:
        return read_run(*located(self, None))

    def _blocks(self) -> Iterable[Block]:
        if "drivers" in self:
            from soda_core.report.explanation import explanation

            return explanation(self._content)
        from soda_core.report.summary import summarise

        return summarise(self._content)


# A run's name, its id or the start of that, its result, or None for the latest.
Run: TypeAlias = str | Result | None


def located(run: Run, store: StorePath | None) -> tuple[StorePath, str | None]:
    """The store, and the name in it. A result knows its own store."""
    if not isinstance(run, Result):
        if not isinstance(run, str | None):
            raise InputError(
                f"a run is given by its name or its result, not as {run!r}", "Give a store as store=."
            )
        return USUAL_STORE if store is None else store, run
    if "run" not in run:
        raise InputError("this result is of a simulation, which is not stored", "Give one from optimize.")
    return store or run._store or USUAL_STORE, run.run
