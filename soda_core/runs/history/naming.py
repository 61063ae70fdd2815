"""What a run may be called, and what its note may hold."""

import os

from soda_core.errors import InputError
from soda_core.plugins.registry import Registry

_LONGEST_NAME, _LONGEST_NOTE = 80, 10_000


def checked_labels(name: str | None, note: str | None, registry: Registry) -> dict[str, str | None]:
    """Those that were given, as they are stored. Empty text stands for none."""
    given = {key: text for key, text in (("name", name), ("note", note)) if text is not None}
    for key, text in given.items():
        _check_text(key, text, _LONGEST_NAME if key == "name" else _LONGEST_NOTE)
    if name and (fault := _fault(name, registry)):
        raise InputError(f"a run cannot be named {name!r}: {fault}", "Choose another name.")
    return {key: text or None for key, text in given.items()}


def _check_text(key: str, text: object, longest: int) -> None:
    if not isinstance(text, str):
        raise InputError(f"a run's {key} is text, not {repr(text)[:40]}")
    if len(text) > longest:
        raise InputError(f"a run's {key} has at most {longest:,} characters, and this one has {len(text):,}")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"the {key} has bytes that are not text", "Check the terminal's encoding.") from None


def _fault(name: str, registry: Registry) -> str | None:
    """A name stands where a model, a file or a flag can, and those keep their meanings."""
    if not name.isprintable() or name != name.strip():
        return "a name is one line of visible characters, with no space at either end"
    if name.startswith("-"):
        return "it would be read as a flag"
    if name == "latest":
        return "that means the latest run"
    if os.path.isfile(name):
        return "that is a file here"
    return "that is an example" if name in registry.table("examples") else None
