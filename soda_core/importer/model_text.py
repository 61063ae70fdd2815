"""Values as YAML on one line, with what was assumed in them."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from soda_core.files.cells import as_text
from soda_core.importer.assumptions import Assumption, Stated

Value = str | float | Stated | Mapping[str, "Value | None"] | list[str] | list[float] | list[int]

_LONGEST_REMARK = 60
_PLAIN = re.compile(r"[^\W\d]\w*(?:[-. ]\w+)*")
_YAML_WORDS = frozenset({"true", "false", "null", "yes", "no", "on", "off", "y", "n"})


def quoted(text: str) -> str:
    """Text as YAML reads it back. JSON's strings are YAML's too."""
    if _PLAIN.fullmatch(text) and text.casefold() not in _YAML_WORDS:
        return text
    letters = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in letters)


def remark_of(text: str, longest: int = _LONGEST_REMARK) -> str:
    text = "".join(letter for letter in as_text(text) if letter.isprintable())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def items_of(ratios: dict[str, Stated]) -> Value:
    return next(iter(ratios)) if list(ratios.values()) == [Stated(1)] else ratios


def assumptions_in(value: Value | None) -> Iterator[Assumption]:
    if isinstance(value, Stated):
        yield from value.assumed
    elif isinstance(value, Mapping):
        for inner in value.values():
            yield from assumptions_in(inner)


def flow(value: Value) -> str:
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{quoted(key)}: {flow(it)}" for key, it in value.items() if it is not None) + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return quoted(value)
    return f"{value.value if isinstance(value, Stated) else value:.13g}"


def assumed_block(warnings: Sequence[str], paths: Sequence[Path]) -> str:
    """A model that is kept and handed on does not say in which folder its sheets were."""
    lines = list(warnings)
    for path in paths:
        lines = [line.replace(str(path), path.name) for line in lines]
    return "".join(
        ["\nassumed:\n" * bool(lines), *(f"  - {quoted(it.removeprefix('assumed: '))}\n" for it in lines)]
    )
