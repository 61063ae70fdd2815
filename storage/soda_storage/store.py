"""Reading a store."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from soda_storage import schema
from soda_storage.database import connect, explained, transaction
from soda_storage.errors import UnusableStore

Row = Mapping[str, Any]


def quoted(names: Iterable[str]) -> str:
    """In brackets, since SQLite takes a missing column in double quotes for text."""
    return ", ".join(f"[{name}]" for name in names)


class Store:
    def __init__(self, path: str | os.PathLike[str], *, create: bool = False, write: bool = False) -> None:
        self.path = Path(path)
        self._cleanup = ExitStack()
        self.connection = self._cleanup.enter_context(connect(self.path, create, write or create))
        self._reading: set[sqlite3.Cursor] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._reading:  # an error may have left some half read
            self._reading.pop().close()
        self._cleanup.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside see one moment of a live run."""
        with explained(self.path), transaction(self.connection, "DEFERRED"):
            yield

    def _read(self, table: schema.Table, clauses: str, *values: object) -> Iterator[Row]:
        names, truths = (
            table.names,
            [column.name for column in table.columns if column.type == schema.BOOLEAN],
        )
        with explained(self.path):
            cursor = self.connection.execute(f"SELECT {quoted(names)} FROM {table.name} {clauses}", values)
            self._reading.add(cursor)
            try:
                for cells in cursor:
                    row = dict(zip(names, cells, strict=True))
                    yield row | {name: bool(row[name]) for name in truths}
            finally:
                if cursor in self._reading:
                    self._reading.remove(cursor)
                    cursor.close()

    def runs(self) -> list[Row]:
        return list(self._read(schema.runs, "ORDER BY rowid"))

    def run(self, name: str | None, kind: str | None = None) -> Row:
        """The run whose name starts so, or the latest."""
        every = self.runs()
        runs = [run for run in every if name or kind in (None, run["kind"])] or every
        matches = [run for run in runs if run["run"].startswith(name)] if name else runs[-1:]
        if len(matches) != 1:
            cause = "several runs start with" if matches else "there is no run"
            raise UnusableStore(
                f"{self.path}: {cause} {repr(name) if name else 'yet'}; `soda-net runs` lists them"
            )
        if kind not in (None, matches[0]["kind"]):
            raise UnusableStore(
                f"{self.path}: run {matches[0]['run']} belongs to `soda-net {matches[0]['kind']}`"
            )
        return matches[0]

    def rows(self, table: str, run: str, *, after: int = 0, **equal: object) -> Iterator[Row]:
        tests = "".join(f" AND [{name}] IS ?" for name in equal) + " AND number > ?" * bool(after)
        values = (*equal.values(), after) if after else equal.values()
        return self._read(schema.RECORDS[table], f"WHERE run = ?{tests} ORDER BY number", run, *values)

    def row(self, table: str, run: str, number: int) -> Row | None:
        found = list(self.rows(table, run, number=number))
        return found[0] if found else None

    def latest(self, table: str, run: str, count: int, *, having: str | None = None) -> list[Row]:
        """The last rows, newest first; only those with a value in the column `having`."""
        test = f" AND [{having}] IS NOT NULL" if having else ""
        return list(
            self._read(schema.RECORDS[table], f"WHERE run = ?{test} ORDER BY number DESC LIMIT ?", run, count)
        )

    def last(self, table: str, run: str, *, having: str | None = None) -> Row | None:
        found = self.latest(table, run, 1, having=having)
        return found[0] if found else None

    def count(self, table: str, run: str) -> int:
        """From the last row's number, which takes no longer in a large store."""
        last = self.last(table, run)
        return last["number"] if last else 0

    def lock(self, run: str) -> FileLock:
        """The operating system frees this lock when its holder dies, however that happens."""
        place = self.path.resolve()
        return FileLock(
            place.with_name(f"{place.name}.{run.encode().hex() if not run.isalnum() else run}.lock")
        )

    def status(self, run: Row) -> str:
        if run["status"] != "running":
            return str(run["status"])
        lock = self.lock(run["run"])
        try:
            if os.path.exists(lock.lock_file):
                lock.acquire(timeout=0.1)
                lock.release()
        except Timeout:
            return "running"
        except OSError:
            pass
        # It may have finished since it was read.
        status = str(self.run(run["run"])["status"])
        return "interrupted" if status == "running" else status
