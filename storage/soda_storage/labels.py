"""Runs' names and notes. They are outside the chain, so they can change while a run is live."""

from sqlalchemy import update

from soda_storage import locks, schema
from soda_storage.database import explained, transaction
from soda_storage.errors import UnusableStore
from soda_storage.store import Store

# Ids are random. A name such as 'a' would be refused by chance, and one this long hardly ever is.
_TELLING_START = 4


def check_free(store: Store, name: str | None, run: str) -> None:
    """That the name means no other run. It stays true only inside a transaction."""
    if not name:
        return
    for other in (each for each in store.runs() if each["run"] != run):
        if other["name"] == name:
            raise UnusableStore(
                f"{store.path}: run {other['run']} is already named {name!r}\n  Choose another name, or rename"
                f" that run with `soda-net label {other['run']} --name NEW`."
            )
        if len(name) >= _TELLING_START and other["run"].startswith(name):
            raise UnusableStore(
                f"{store.path}: {name!r} already means run {other['run']}\n  Choose another name."
            )


def relabel(store: Store, run: str, labels: dict[str, str | None]) -> None:
    locks.wait_for_upkeep(store.path)
    with explained(store.path), transaction(store.connection):
        check_free(store, labels.get("name"), store.run(run, whole=True)["run"])
        store.connection.execute(update(schema.runs).filter_by(run=run), labels)
