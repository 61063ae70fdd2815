"""Writing to a run, as its only owner."""

import json
import secrets
import string
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Any, Self

from sqlalchemy import insert, update

from soda_storage import chain, locks, schema
from soda_storage.database import explained, transaction
from soda_storage.errors import StoreError
from soda_storage.labels import check_free
from soda_storage.store import Store


def encode(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


class Writer:
    """Rows are added in memory, and reach the file together at each commit."""

    def __init__(self, store: Store, run: str, new: dict[str, Any] | None = None) -> None:
        self.store, self.run, self._new = store, run, new
        with ExitStack() as undo:
            undo.enter_context(locks.owning(store.path, run, "`soda-net show --follow` follows it"))
            self.row: dict[str, Any] = new or dict(store.run(run))
            self.counts = {table: store.count(table, run) for table in schema.RECORDS}
            self._ownership = undo.pop_all()
        self._pending: dict[str, list[dict[str, Any]]] = {}
        self._committed = self.row["records"]

    @classmethod
    def create(cls, store: Store, inputs: Any, **fields: Any) -> Self:
        run = "".join(secrets.choice(string.ascii_lowercase) for _ in range(8))
        check_free(store, fields.get("name"), run)
        row = {"run": run, "created": datetime.now(UTC).isoformat(timespec="seconds"), **fields}
        row |= {
            "status": "running",
            "seconds": 0.0,
            "replications": 0,
            "records": 0,
            "head": chain.genesis(row),
        }
        writer = cls(store, run, row)
        writer.add("inputs", content=encode(inputs))
        return writer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._ownership.close()

    def add(self, table: str, **fields: Any) -> int:
        """Append a record, and return its number."""
        self.counts[table] += 1
        self.row["records"] += 1
        record = {"run": self.run, "number": self.counts[table], "sequence": self.row["records"], **fields}
        self.row["head"] = record["digest"] = chain.link(self.row["head"], table, record)
        self._pending.setdefault(table, []).append(record)
        return self.counts[table]

    def commit(self, **changes: Any) -> None:
        """Write the pending records and the run's new totals in one transaction."""
        self.row |= changes
        connection, runs = self.store.connection, schema.runs
        totals = {
            key: self.row[key]
            for key in ("status", "time_limit", "seconds", "replications", "records", "head")
        }
        locks.wait_for_upkeep(self.store.path)
        with explained(self.store.path), transaction(connection):
            if self._new:
                check_free(self.store, self.row.get("name"), self.run)  # it may have been taken since
                connection.execute(insert(runs), self.row)
            # The second guard, for file systems whose locks do not work.
            elif not connection.execute(
                update(runs).filter_by(run=self.run, records=self._committed), totals
            ).rowcount:
                raise StoreError(f"another process has advanced run {self.run}")
            for table, records in self._pending.items():
                connection.execute(insert(schema.RECORDS[table]), records)
        self._pending, self._new, self._committed = {}, None, self.row["records"]
