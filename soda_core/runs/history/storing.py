"""The engine's door to the store: the store's errors become the engine's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from soda_core.errors import InputError, SodaError
from soda_storage.errors import StoreError, UnusableStore
from soda_storage.store import Store

StorePath = str | os.PathLike[str]
USUAL_STORE = "soda-net.db"


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike) or path == ":memory:":
        raise InputError(f"the store must be the path of a file, not {path!r}", "Every run is stored.")


@contextmanager
def open_store(path: StorePath, *, create: bool = False, write: bool = False) -> Iterator[Store]:
    check_path(path)
    try:
        with Store(path, create=create, write=write) as store:
            yield store
    except UnusableStore as error:
        raise InputError(str(error)) from None
    except StoreError as error:
        raise SodaError(str(error)) from None
