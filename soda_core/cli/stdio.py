"""Standard output and standard error, which may be closed, full, or a pipe that nobody reads."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from soda_core.errors import SodaError

_BY_SIGNAL = range(129, 160)


class _Stream(io.FileIO):
    """Keeps its first failure, and from then on drops what is written. So no run is lost to its output."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        if self.failure is None:
            try:
                return super().write(content)
            except OSError as error:
                self.failure = error
                if self.fileno() == 1:
                    raise
        return len(content)


def prepare() -> None:
    for name, number in (("stdout", 1), ("stderr", 2)):
        old = getattr(sys, name)
        if old is None:
            # Or the next file to be opened, which may be the store, would take the closed stream's number.
            os.dup2(os.open(os.devnull, os.O_RDONLY), number)
        elif old is not getattr(sys, f"__{name}__") or os.name == "nt":
            continue  # it is a caller's own, or a Windows console
        new = io.TextIOWrapper(
            io.BufferedWriter(_Stream(number, "w", closefd=False)),
            encoding=old.encoding if old else "utf-8",
            line_buffering=number == 2 or bool(old and (old.line_buffering or old.write_through)),
        )
        setattr(sys, name, new)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _arose_from(error: BaseException | None, cause: OSError | None) -> bool:
    return error is not None and (error is cause or _arose_from(error.__context__, cause))


@contextmanager
def checked_output() -> Iterator[None]:
    """A command whose output was lost has failed, whatever else it did."""
    stream = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    status: object = None
    try:
        yield
    except SystemExit as stop:
        status = stop.code
    except (OSError, SodaError) as error:
        # Met while a store is being read, the failure comes out as the store's.
        if not _arose_from(error, getattr(stream, "failure", None)):
            raise
    finally:
        with suppress(OSError):
            sys.stdout.flush()
    failure = getattr(stream, "failure", None)
    # A signal's status says more: that the run is saved, and can be resumed.
    if failure is None or status in _BY_SIGNAL:
        raise SystemExit(status)
    if isinstance(failure, BrokenPipeError):
        raise SystemExit(1)  # the reader, such as head, has had all that it wants
    raise SodaError(f"cannot write to standard output: {failure.strerror}")
