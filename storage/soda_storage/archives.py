"""Stores that cannot be written, or must not be.

Even to read a store, SQLite makes a log and its index beside it. In a read-only folder that fails. Beside a
read-only file they are left behind, read-only themselves, and block the next writer.
"""

import glob
import os
import shutil
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Untouched(os.PathLike[str]):
    """A store's path. Whatever is given it opens the store so that SQLite itself refuses to write."""

    path: Path
    is_checked: bool = False  # for damage, a moment ago; that takes longer than a look at a live run

    def __fspath__(self) -> str:
        return str(self.path)


def is_read_only(path: Path) -> bool:
    return path.exists() and not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK))


def _companion(path: Path, ending: str) -> Path:
    return Path(f"{path.resolve()}{ending}")


def mode_in_place(path: Path) -> str | None:
    """How SQLite can read the whole store where it lies, with no new file. None if it cannot."""
    log, index = _companion(path, "-wal"), _companion(path, "-shm")
    if log.exists() and index.exists():
        return "mode=ro"  # a run may be live
    return None if log.exists() and log.stat().st_size else "immutable=1"


def copy_to(path: Path, folder: Path) -> Path:
    copy = folder / "copy.db"
    for ending in ("", "-wal"):
        with suppress(FileNotFoundError):
            shutil.copyfile(_companion(path, ending), _companion(copy, ending))
    return copy


def unblock_companions(path: Path) -> None:
    """Whoever makes a store writable again seldom knows of the files beside it."""
    locks = glob.glob(f"{glob.escape(str(path.resolve()))}.*.lock")
    for companion in (_companion(path, "-wal"), _companion(path, "-shm"), *map(Path, locks)):
        with suppress(OSError):
            if not os.access(companion, os.W_OK):
                companion.chmod(companion.stat().st_mode | stat.S_IWUSR)
