"""Copying a run to another store. It arrives in one transaction, whole or not at all."""

from itertools import islice
from typing import Any

from sqlalchemy import insert, update

from soda_storage import locks, schema
from soda_storage.database import explained, transaction
from soda_storage.errors import UnusableStore
from soda_storage.labels import check_free
from soda_storage.store import Store

_ROWS_AT_ONCE = 500


def copy(source: Store, row: dict[str, Any], target: Store, name: str | None) -> None:
    """Inside a snapshot of the source. An earlier copy is brought up to date, and keeps its name and note."""
    run, connection = row["run"], target.connection
    with (
        locks.owning(target.path, run, f"stop it in {target.path}, or copy to another store"),
        locks.upkeep(target.path),
        explained(target.path, "Nothing was copied: free some space, then copy again"),
        transaction(connection),
    ):
        _check_leads_on(source, target, run)
        _put_run(target, row, name)
        for table in schema.RECORDS.values():
            records = map(dict, source.rows(table.name, run, after=target.count(table.name, run)))
            while some := list(islice(records, _ROWS_AT_ONCE)):
                connection.execute(insert(table), some)


def _put_run(target: Store, row: dict[str, Any], name: str | None) -> None:
    earlier = next((dict(each) for each in target.runs() if each["run"] == row["run"]), {})
    labels = {"name": name or earlier.get("name") or row["name"], "note": earlier.get("note") or row["note"]}
    check_free(target, labels["name"], row["run"])
    statement = update(schema.runs).filter_by(run=row["run"]) if earlier else insert(schema.runs)
    target.connection.execute(statement, row | labels)


def _check_leads_on(source: Store, target: Store, run: str) -> None:
    """A digest covers all that came before it, so the last row of each table tells."""
    for table in schema.RECORDS:
        if (last := target.last(table, run)) and last != source.row(table, run, last["number"]):
            raise UnusableStore(
                f"{target.path}: run {run} is here already, with work that {source.path} lacks\n"
                "  Copy it to another store, or delete it here first."
            )
