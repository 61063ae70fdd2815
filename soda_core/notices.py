"""Keeping the warnings that the `soda_net` logger prints, so that a result can carry them."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

logger = logging.getLogger("soda_net")

# A run of days may meet a new warning in every step, and stores its list with each.
_MOST_KEPT = 200


class Notices:
    """Distinct warnings, in the order in which they came."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.messages: list[str] = []

    def add(self, message: str) -> bool:
        """Whether it is new."""
        is_new = message not in self.messages
        if is_new and len(self.messages) < _MOST_KEPT:
            self.messages.append(message)
        return is_new


_open: ContextVar[tuple[Notices, ...]] = ContextVar("notices", default=())


@contextmanager
def collected(earlier: Iterable[str] = (), *, quiet: bool = False) -> Iterator[list[str]]:
    """The list of the warnings given inside, after some that were printed earlier. None is printed twice.

    Quiet ones are not printed, and are kept from any collection outside.
    """
    notices = Notices(quiet)
    for message in earlier:
        notices.add(message)
    token = _open.set((notices, *_open.get()))
    try:
        yield notices.messages
    finally:
        _open.reset(token)


def repeat(messages: Iterable[str]) -> None:
    """Give warnings again that were given in another process."""
    for message in messages:
        logger.warning("%s", message)


def warn(place: tuple[str | None, int | None], text: str) -> None:
    """Warn of something at a file and line, as far as they are known."""
    where = ":".join(str(part) for part in place if part)
    logger.warning("%s", f"{where}: {text}" if place[0] else text)


def _keep(record: logging.LogRecord) -> bool:
    """A filter, since a handler would stop Python from printing the warnings of a program that has none."""
    is_new = True
    for notices in _open.get() if record.levelno >= logging.WARNING else ():
        is_new &= notices.add(record.getMessage())
        if notices.quiet:
            return False
    return is_new


def _warning(message: object, *args: object, **options: Any) -> None:
    """A program that silences the logger still gets its warnings in the result."""
    if logger.isEnabledFor(logging.WARNING):
        logging.Logger.warning(logger, message, *args, **{"stacklevel": 2, **options})
    else:
        _keep(logging.LogRecord(logger.name, logging.WARNING, "", 0, message, args, None))


logger.addFilter(_keep)
logger.warning = _warning  # type: ignore[assignment, method-assign]


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Standard output may be a JSON document. A thread that was given up on must not put back a stream of long ago."""
    before, ours = sys.stdout, sys.stderr
    sys.stdout = ours
    try:
        yield
    finally:
        if sys.stdout is ours:
            sys.stdout = before
