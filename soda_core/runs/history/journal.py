"""Runs for plugins' own commands: stored inputs, a state to resume from, and a result."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from soda_core.execution import environment
from soda_core.runs.history.storing import StorePath, open_store
from soda_storage.writer import Writer, encode


class Journal:
    """One run in the store, owned by this process. Everything in it is plain JSON."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._started = time.monotonic() - writer.row["seconds"]
        self.run: str = writer.run
        """The run's id in the store."""
        self.inputs: Any = self._last("inputs", "content")
        """What the run was begun with."""
        self.state: Any = self._last("steps", "state")
        """What was last saved, or None."""
        self.result: Any = self._last("results", "content")
        """What the run finished with, or None."""

    def _last(self, table: str, column: str) -> Any:
        row = self._writer.store.last(table, self.run)
        return json.loads(row[column]) if row else None

    def save(self, state: Any) -> None:
        """Commit a state to resume from."""
        seconds = time.monotonic() - self._started
        progress = encode({"counts": self._writer.counts})
        self._writer.add(
            "steps", seconds=seconds, phase="", best=None, cost=None, progress=progress, state=encode(state)
        )
        self._writer.commit(status="running", seconds=seconds)
        self.state = state

    def finish(self, result: Any, status: str = "finished") -> None:
        """Commit the result."""
        self._writer.add("results", content=encode(result))
        self._writer.commit(status=status, seconds=time.monotonic() - self._started)
        self.result = result


@contextmanager
def open_journal(
    store: StorePath = "soda-net.db", *, kind: str, name: str = "", inputs: Any = None, run: str | None = None
) -> Iterator[Journal]:
    """Start a run of a plugin's own kind; or reopen one, by its id or name, or as "latest"."""
    with open_store(store, create=run is None, write=True) as opened:
        if run is None:
            writer = Writer.create(
                opened,
                inputs,
                kind=kind,
                model=name,
                algorithm=kind,
                seed=0,
                settings="{}",
                environment=encode(environment.describe()),
                time_limit=None,
            )
        else:
            writer = Writer(opened, opened.run(None if run == "latest" else run, kind)["run"])
        with writer:
            writer.commit()
            yield Journal(writer)
