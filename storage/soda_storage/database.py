"""Opening the file: knowing it for ours, creating or upgrading it, and naming SQLite's failures."""

import logging
import re
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from sqlalchemy import (
    Column,
    Connection,
    MetaData,
    NullPool,
    PrimaryKeyConstraint,
    String,
    Table,
    create_engine,
    inspect,
    select,
)
from sqlalchemy.exc import DBAPIError

from soda_storage import schema
from soda_storage.archives import Untouched, copy_to, is_read_only, mode_in_place, unblock_companions
from soda_storage.errors import StoreError, UnusableStore

logger = logging.getLogger("soda_net")

MIGRATIONS = Path(__file__).parent / "migrations"
_CHECKED_WHOLE_UP_TO = 32_000_000  # bytes; a larger store's damage is found when it is read
_NETWORK_SYSTEMS = re.compile("nfs|cifs|smb|afpfs|afs|9p|ceph|lustre|gpfs|beegfs|glusterfs|sshfs|webdav")
_VERSIONS = Table(
    "alembic_version",
    MetaData(),
    Column("version_num", String(32), nullable=False),
    PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
)
_PATIENCE = 60  # seconds to wait for another writer
_IF_FULL = "All that was committed is safe: free some space, then run `soda-net resume`"
_open: list[Path] = []
_opening = threading.Lock()


@contextmanager
def explained(path: Path, if_full: str = _IF_FULL) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        cause = getattr(error, "orig", error)
        if isinstance(cause, sqlite3.ProgrammingError):  # a fault of ours, which must not pass for damage
            raise
        code = getattr(cause, "sqlite_errorname", "")
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise StoreError(
                f"{path}: cannot write the store ({cause}); is the disk full? {if_full}"
            ) from None
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise StoreError(
                f"{path}: another program has kept the store locked; close it, then resume"
            ) from None
        if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            raise UnusableStore(f"{path}: cannot open the store ({cause})") from None
        raise UnusableStore(f"{path}: the store is damaged ({cause}); restore it from a copy") from None
    except OSError as error:
        kind = StoreError if error.errno == 28 else UnusableStore
        raise kind(f"{path}: cannot use the store: {error.strerror}") from None


@contextmanager
def transaction(connection: Connection, mode: str = "IMMEDIATE") -> Iterator[None]:
    connection.exec_driver_sql(f"BEGIN {mode}")
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise


@contextmanager
def connect(path: Path, create: bool, write: bool) -> Iterator[Connection]:
    with ExitStack() as cleanup:
        with explained(path, "Free some space, then start again" if create else _IF_FULL):
            cleanup.enter_context(_recognised(path, create))
            if create:
                path.parent.mkdir(parents=True, exist_ok=True)
            if not is_read_only(path):
                if write:
                    unblock_companions(path)
                connection = cleanup.enter_context(_opened(path))
            elif write:
                raise UnusableStore(
                    f"{path}: the store or its folder is read-only; make it writable, or work on a copy"
                )
            else:
                connection = _untouched(path, mode_in_place(path), cleanup)
            _prepare(connection, path, create, write)
        if write:
            cleanup.callback(fold_log, connection)
        yield connection


@contextmanager
def connect_untouched(store: Untouched) -> Iterator[Connection]:
    path = store.path
    with ExitStack() as cleanup:
        with explained(path, "Free some space"):
            cleanup.enter_context(_recognised(path, create=False))
            connection = _untouched(path, mode_in_place(path) if is_read_only(path) else "mode=ro", cleanup)
            _prepare(connection, path, create=False, write=False, is_checked=store.is_checked)
        yield connection


def fold_log(connection: Connection) -> None:
    """Leave all in the store's own file. SQLite does so only at the last close, and not if that is read-only."""
    with suppress(DBAPIError):  # what stays in the log is safe there
        for pragma in (
            "busy_timeout = 1000",
            "wal_checkpoint(TRUNCATE)",
            f"busy_timeout = {1000 * _PATIENCE}",
        ):
            connection.exec_driver_sql(f"PRAGMA {pragma}").close()


@contextmanager
def _recognised(path: Path, create: bool) -> Iterator[None]:
    place = path.resolve()
    with _opening:  # another thread must not connect while the header is being read
        _check_header(path, create)
        _open.append(place)
    try:
        yield
    finally:
        _open.remove(place)


def _opened(path: Path, mode: str = "mode=rwc") -> Connection:
    """The driver begins no transaction of its own accord, so that `transaction` chooses the lock."""
    opener = partial(
        sqlite3.connect, f"{_address(path)}?{mode}", uri=True, timeout=_PATIENCE, isolation_level=None
    )
    return create_engine("sqlite://", creator=opener, poolclass=NullPool).connect()


def _address(path: Path) -> str:
    """SQLite refuses a host, so a Windows share's must be part of the path."""
    rest = path.resolve().as_uri().removeprefix("file:")
    return f"file:{rest}" if rest.startswith("///") else f"file://{rest}"


def _untouched(path: Path, mode: str | None, cleanup: ExitStack) -> Connection:
    """The store where it lies, if there is a mode in which to read it there; or else a copy."""
    if mode:
        connection = cleanup.enter_context(_opened(path, mode))
        if not _is_too_old_to_read(revision_of(connection)):
            return connection
    copy = copy_to(path, Path(cleanup.enter_context(tempfile.TemporaryDirectory())))
    connection = cleanup.enter_context(_opened(copy))
    if (revision := revision_of(connection)) and _is_too_old_to_read(revision):
        with transaction(connection):
            _upgrade(connection, path, revision)
    return connection


def _is_too_old_to_read(revision: str | None) -> bool:
    return revision is not None and revision < schema.REVISION and revision not in schema.READ_AS_THEY_ARE


def _check_header(path: Path, create: bool) -> None:
    """From the bytes alone: SQLite may write to a database just by opening it."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        if not create:
            raise UnusableStore(f"{path}: there is no store here; --store gives its path")
        return
    if path.resolve() in list(_open):
        return  # closing any handle on a file would drop the locks of this process's open connections
    with path.open("rb") as file:
        header = file.read(100)
    if not header.startswith(b"SQLite format 3\0"):
        raise UnusableStore(f"{path}: this is not a soda-net store, or it is damaged; it was left untouched")
    if int.from_bytes(header[68:72]) != schema.APPLICATION_ID:
        raise UnusableStore(
            f"{path}: this database belongs to another program, not a soda-net store; it was left untouched"
        )


def _prepare(connection: Connection, path: Path, create: bool, write: bool, is_checked: bool = False) -> None:
    revision = revision_of(connection)
    if revision is None and not create:
        raise UnusableStore(f"{path}: the store is empty or damaged")
    if revision is not None and revision > schema.REVISION:
        raise UnusableStore(
            f"{path}: a newer soda-net wrote this store (schema {revision}); upgrade soda-net to open it"
        )
    if revision is not None and not is_checked and path.stat().st_size < _CHECKED_WHOLE_UP_TO:
        verdict = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()
        if verdict != "ok":
            raise UnusableStore(f"{path}: the store is damaged ({verdict}); restore it from a copy")
    if revision != schema.REVISION and (write or revision not in schema.READ_AS_THEY_ARE):
        _migrate(connection, path)
    if write:
        _warn_of_network(path)
        _use_write_ahead_log(connection)
        connection.exec_driver_sql("PRAGMA synchronous = FULL")  # a commit outlives a power cut
        # Also on macOS, whose fsync leaves it in the drive's cache.
        connection.exec_driver_sql("PRAGMA fullfsync = ON")
    else:
        connection.exec_driver_sql("PRAGMA query_only = ON")
    connection.commit()


def _use_write_ahead_log(connection: Connection) -> None:
    """So that readers never block the writer. SQLite does not wait for the lock that this switch needs."""
    for remaining in range(200, -1, -1):
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
        except DBAPIError as error:
            if "locked" not in str(error) or not remaining:
                raise
            time.sleep(0.05)
        else:
            return


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).get_table_names():
        return None
    return str(connection.scalar(select(_VERSIONS)) or "")


def _migrate(connection: Connection, path: Path) -> None:
    with transaction(connection):
        revision = revision_of(connection)  # another process may have got here first
        if revision is None:
            _create(connection)
        elif revision != schema.REVISION:
            _back_up(path, revision)
            _upgrade(connection, path, revision)


def _create(connection: Connection) -> None:
    """What the migrations would build; a test holds the two alike."""
    connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    for metadata in (_VERSIONS.metadata, schema.metadata):
        metadata.create_all(connection, checkfirst=False)
    connection.execute(_VERSIONS.insert().values(version_num=schema.REVISION))


def _upgrade(connection: Connection, path: Path, revision: str) -> None:
    """Inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(config, schema.REVISION)
    except CommandError:
        raise UnusableStore(f"{path}: the store's schema, '{revision}', is not known") from None


def _back_up(path: Path, revision: str) -> None:
    copy = path.with_name(f"{path.name}.schema-{revision}.bak")
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    logger.warning("upgrading the store; it was first copied to %s", copy)


def _warn_of_network(path: Path) -> None:
    import psutil

    place, mounts = path.resolve(), []
    with suppress(OSError):  # a drive that cannot be asked is no reason to refuse the store
        mounts = [each for each in psutil.disk_partitions(all=True) if place.is_relative_to(each.mountpoint)]
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    remote = mount and (
        _NETWORK_SYSTEMS.match(mount.fstype.removeprefix("fuse.")) or "remote" in mount.opts.split(",")
    )
    if remote or str(place).startswith("\\\\"):
        logger.warning(
            "%s is on a network file system, where SQLite's locks may fail; use a local disk", path
        )
