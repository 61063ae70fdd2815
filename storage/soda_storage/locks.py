"""File locks beside a store. The operating system frees one when its holder dies, however that happens."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from soda_storage.database import explained
from soda_storage.errors import StoreError

_OWNED = "run {run} is already running in another process; {advice}"
_UPKEEP = "upkeep"  # no run has an id of this length


def _lock(store: Path, key: str) -> FileLock:
    place = store.resolve()
    return FileLock(place.with_name(f"{place.name}.{key if key.isalnum() else key.encode().hex()}.lock"))


@contextmanager
def _held(store: Path, key: str, seconds: float, refusal: str = "") -> Iterator[None]:
    lock = _lock(store, key)
    with explained(store), suppress(Timeout):
        lock.acquire(timeout=seconds)
    if not lock.is_locked:
        raise StoreError(refusal)
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


def is_held(store: Path, key: str) -> bool:
    lock = _lock(store, key)
    try:
        if os.path.exists(lock.lock_file):
            lock.acquire(timeout=0.1)
            lock.release()
    except Timeout:
        return True
    except OSError:
        pass
    return False


def owning(store: Path, run: str, advice: str) -> AbstractContextManager[None]:
    """It waits a moment, since a reader may be checking for an owner just now."""
    return _held(store, run, 1, _OWNED.format(run=run, advice=advice))


def check_unowned(store: Path, run: str, advice: str) -> None:
    if is_held(store, run):
        raise StoreError(_OWNED.format(run=run, advice=advice))


def upkeep(store: Path) -> AbstractContextManager[None]:
    """For work that may keep the store locked for longer than SQLite would let a live run wait."""
    return _held(store, _UPKEEP, -1)


def wait_for_upkeep(store: Path) -> None:
    while is_held(store, _UPKEEP):
        pass  # asking takes a tenth of a second, asleep
