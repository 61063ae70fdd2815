"""Where each run of a store stands. A run is read again only when its chain has grown."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from soda_core.errors import InputError
from soda_core.runs.history.records import History
from soda_core.runs.history.stored_run import FINISHED, StoredRun
from soda_core.runs.history.storing import StorePath, open_store
from soda_core.runs.watching import Watch
from soda_storage.store import Store


class Best(NamedTuple):
    cost: float | None = None
    is_certified: bool = False
    is_maximised: bool = False
    phase: str = ""
    is_provisional: bool = False  # a bound on a mean is judged again at the end, on all of the run's batches


class Entry(NamedTuple):
    row: Mapping[Any, Any]
    status: str
    best: Best

    @property
    def title(self) -> str:
        return str(self.row["name"] or self.row["run"])

    @property
    def has_report(self) -> bool:
        return self.row["kind"] == "optimize" and self.status != "damaged"


class Board:
    def __init__(self, path: StorePath) -> None:
        self._path, self._lock = path, threading.Lock()
        self._best: dict[str, tuple[str, Best]] = {}  # with the head that it was read at
        self._watches: dict[str, Watch] = {}  # of live runs only, since each holds a model
        self._histories: dict[str, History] = {}

    def entries(self) -> list[Entry]:
        """Oldest first. One damaged run does not hide the others."""
        with self._lock, open_store(self._path) as store:
            entries = [self._entry(store, row) for row in store.runs()]
            for gone in self._best.keys() - {entry.row["run"] for entry in entries}:
                for kept in (self._best, self._watches, self._histories):
                    kept.pop(gone, None)
            return entries

    def entry(self, run: str) -> Entry:
        with self._lock, open_store(self._path) as store:
            return self._entry(store, store.run(run))

    def events(self, entry: Entry) -> list[dict[str, Any]]:
        with self._lock, open_store(self._path) as store, store.snapshot():
            history = self._histories.setdefault(entry.row["run"], History(entry.best.is_maximised))
            with (stored := StoredRun(store, entry.row)).blaming_damage():
                history.catch_up(stored)
            return list(history.events)

    def _entry(self, store: Store, row: Mapping[Any, Any]) -> Entry:
        run, status = row["run"], store.status(row)
        if row["kind"] != "optimize":
            return Entry(row, status, Best())
        if run not in self._best or self._best[run][0] != row["head"]:
            with suppress(InputError), (stored := StoredRun(store, row)).blaming_damage():
                self._best[run] = row["head"], self._read_best(stored)
        if status != "running":
            self._watches.pop(run, None)
        head, best = self._best.get(run, ("", Best()))
        return Entry(row, status, best) if head == row["head"] else Entry(row, "damaged", Best())

    def _read_best(self, stored: StoredRun) -> Best:
        if stored.row["status"] in FINISHED:
            result = stored.result()
            cost = (result["objective"] or {}).get("mean")
            return Best(cost, result["status"] == "certified", result["sense"] == "maximize")
        watch = self._watches[stored.name] = self._watches.get(stored.name) or Watch(stored)
        update = watch.look(stored)
        is_certified = update.certified_cost is not None
        cost = update.certified_cost if is_certified else update.cost
        is_provisional = is_certified and bool(watch.problem.averaged.any())
        return Best(cost, is_certified, watch.problem.maximize, update.phase, is_provisional)
