"""Where an expression came from: the process or `let` being built, and its place in a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from soda_core.errors import InputError


class Origin(NamedTuple):
    scope: str = ""
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = f" ({self.file}:{self.line})" if self.file and self.line else ""
        return f"{self.scope or 'the model'}{place}"


_NOWHERE = Origin()
_current = ContextVar("origin", default=_NOWHERE)
current_origin = _current.get
# Inside `building`, which puts the origin back.
move_to = _current.set


@contextmanager
def building(scope: str, file: str | None = None, line: int | None = None) -> Iterator[None]:
    token = _current.set(Origin(scope, file, line))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def blaming(origin: Origin) -> Iterator[None]:
    """Build on behalf of something that was declared earlier, and give errors its place."""
    try:
        with building(*origin):
            yield
    except InputError as error:
        raise error.at(origin.file, origin.line) from None
