"""Deleting a run. It goes in one transaction, whole or not at all; its space is given back in another."""

import logging

from sqlalchemy import delete as delete_from
from sqlalchemy.exc import DBAPIError

from soda_storage import locks, schema
from soda_storage.database import explained, fold_log, transaction
from soda_storage.store import Store

logger = logging.getLogger("soda_net")

IF_LIVE = "stop it before you delete it"


def delete(store: Store, run: str) -> int:
    """Returns the bytes by which the store shrank."""
    connection = store.connection
    with locks.upkeep(store.path), explained(store.path, "Nothing was deleted: free a little space first"):
        before = _size(store)
        # Some builds overwrite what is deleted, which takes as much space again in the log.
        connection.exec_driver_sql("PRAGMA secure_delete = OFF").close()
        with locks.owning(store.path, run, IF_LIVE), transaction(connection):
            for table in (*schema.RECORDS.values(), schema.runs):
                connection.execute(delete_from(table).filter_by(run=run))
        _shrink(store)
        return max(before - _size(store), 0)


def _size(store: Store) -> int:
    pages, size = (
        store.connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
        for name in ("page_count", "page_size")
    )
    return int(pages * size)


def _shrink(store: Store) -> None:
    try:
        store.connection.exec_driver_sql("VACUUM")
    except DBAPIError as error:
        logger.warning("the store could not be shrunk (%s); later runs will use the space", error.orig)
    fold_log(store.connection)
