"""Reading a store."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import CursorResult, RowMapping, Select, literal_column, null, select

from soda_storage import locks, schema
from soda_storage.archives import Untouched
from soda_storage.database import connect, connect_untouched, explained, revision_of, transaction
from soda_storage.errors import UnusableStore

Row = RowMapping


class Store:
    def __init__(self, path: str | os.PathLike[str], *, create: bool = False, write: bool = False) -> None:
        self.path = Path(path)
        self._cleanup = ExitStack()
        self.connection = self._cleanup.enter_context(
            connect_untouched(path)
            if isinstance(path, Untouched)
            else connect(self.path, create, write or create)
        )
        self._reading: set[CursorResult[Any]] = set()
        self._lacking = schema.READ_AS_THEY_ARE.get(revision_of(self.connection) or "", ())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for result in self._reading:  # an error may have left some half read
            result.close()
        self._cleanup.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside see one moment of a live run."""
        with explained(self.path), transaction(self.connection, "DEFERRED"):
            yield

    def _read(self, query: Select[Any]) -> Iterator[Row]:
        with explained(self.path), self.connection.execute(query) as result:
            self._reading.add(result)
            try:
                yield from result.mappings()
            finally:
                self._reading.remove(result)

    def runs(self) -> list[Row]:
        columns = [null().label(each.name) if each.name in self._lacking else each for each in schema.runs.c]
        return list(self._read(select(*columns).order_by(literal_column("rowid"))))

    def matching(self, name: str, whole: bool = False) -> list[Row]:
        """The run with this id, or else with this name, or else those whose ids start so."""
        every = self.runs()
        for column in ("run", "name"):
            if found := [run for run in every if run[column] == name]:
                return found
        return [] if whole else [run for run in every if run["run"].startswith(name)]

    def run(self, name: str | None, kind: str | None = None, *, whole: bool = False) -> Row:
        """The one run that matches, or the latest."""
        if name:
            matches = self.matching(name, whole)
        else:
            every = self.runs()
            matches = ([run for run in every if kind in (None, run["kind"])] or every)[-1:]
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

    def rows(
        self, table: str, run: str, *, after: int = 0, only: Sequence[str] = (), **equal: object
    ) -> Iterator[Row]:
        """With `only` some columns, if the others are large."""
        columns = schema.RECORDS[table].c
        wanted = [columns[name] for name in only or columns.keys()]
        query = select(*wanted).filter_by(run=run, **equal).order_by(columns.number)
        return self._read(query.where(columns.number > after) if after else query)

    def row(self, table: str, run: str, number: int) -> Row | None:
        found = list(self.rows(table, run, number=number))
        return found[0] if found else None

    def latest(self, table: str, run: str, count: int, *, having: str | None = None) -> list[Row]:
        """The last rows, newest first; only those with a value in the column `having`."""
        columns = schema.RECORDS[table].c
        query = select(schema.RECORDS[table]).filter_by(run=run).order_by(columns.number.desc()).limit(count)
        return list(self._read(query.where(columns[having].is_not(None)) if having else query))

    def last(self, table: str, run: str, *, having: str | None = None) -> Row | None:
        found = self.latest(table, run, 1, having=having)
        return found[0] if found else None

    def count(self, table: str, run: str) -> int:
        """From the last row's number, which takes no longer in a large store."""
        last = self.last(table, run)
        return last["number"] if last else 0

    def status(self, run: Mapping[Any, Any]) -> str:
        if run["status"] != "running" or locks.is_held(self.path, run["run"]):
            return str(run["status"])
        # It may have finished since it was read.
        status = next((each["status"] for each in self.matching(run["run"], whole=True)), "running")
        return "interrupted" if status == "running" else str(status)
