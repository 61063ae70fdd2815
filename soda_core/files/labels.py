"""Labels, and finding one however a table or a command spells it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral, Real
from typing import Any

from soda_core.errors import InputError, unknown
from soda_core.files.cells import as_text
from soda_core.files.text import parse_number, plain_text

_EXACT_DIGITS = 15  # two longer numbers may be one float
_BETWEEN_COMMAS = re.compile(r"""\s*+(?:(['"])(.+?)\1|([^,]*[^,\s]))\s*(?:,|$)""")


def label_of(value: object) -> str:
    """A label is text, though a file or a program may give a number or a date."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real) and not isinstance(value, Integral):
        return as_text(value if isinstance(value, float) else float(value))
    return as_text(plain_text(str(value))).removesuffix(" 00:00:00")


class Labels:
    """Distinct labels in order. Capitals and a number's spelling matter only where they tell two apart."""

    header = ""  # of their column in tables, if that is known

    def __init__(self, name: str, labels: Iterable[object]) -> None:
        self.name, self.labels = name, tuple(map(label_of, labels))
        self._exact = {label: position for position, label in enumerate(self.labels)}
        if not self.labels or "" in self._exact:
            raise InputError(f"the set '{name}' has {'an empty label' if self.labels else 'no labels'}")
        if len(self._exact) < len(self.labels):
            twice = next(label for place, label in enumerate(self.labels) if self._exact[label] != place)
            raise InputError(f"the label '{twice}' is in the set '{name}' twice", "Keep one.")
        self._has_numbers = any(parse_number(label) is not None for label in self.labels)
        keys = [self._loosely(label) for label in self.labels]
        counts = Counter(keys)
        self._loose = {key: position for position, key in enumerate(keys) if counts[key] == 1}

    def _loosely(self, text: str) -> str | float:
        # A spreadsheet drops the zeros of 007, and an export may guard them with an apostrophe.
        text = " ".join(text.removeprefix("'").split()).casefold()
        number = parse_number(text) if self._has_numbers and len(text) <= _EXACT_DIGITS else None
        return text if number is None else number

    def find(self, label: object) -> int | None:
        """Its position, if it is one of these."""
        text = label if isinstance(label, str) else label_of(label)
        position = self._exact.get(text)
        return self._loose.get(self._loosely(text)) if position is None else position

    def position(self, label: object) -> int:
        """Its position, or else an error."""
        position = self.find(label_of(label))
        if position is None:
            error = unknown("label", label_of(label), self.labels)
            raise InputError(f"{error.cause} for the set '{self.name}'", error.hint)
        return position

    def __len__(self) -> int:
        return len(self.labels)


def element_name(name: str, element: Iterable[str | int]) -> str:
    """As results print it: `supply[north]` or `ship[north,paris]`."""
    parts = list(map(str, element))
    return f"{name}[{','.join(repr(part) if ',' in part and len(parts) > 1 else part for part in parts)}]"


def labels_in(text: str, sets: Sequence[Labels]) -> tuple[str, ...]:
    """From what stands between an element's brackets. A label with a comma in it needs quotes only among others."""
    if sets[0].find(text.strip()) is not None:
        return (text.strip(),)
    return split_labels(text)


def split_labels(text: str) -> tuple[str, ...]:
    return tuple(found[2] or found[3] for found in _BETWEEN_COMMAS.finditer(text))


def flattened(
    nested: Any, element: tuple[str | int, ...] = ()
) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Each value in a result's nested mappings or lists, with its labels or positions."""
    if not isinstance(nested, dict | list):
        yield element, nested
        return
    for key, inner in nested.items() if isinstance(nested, dict) else enumerate(nested):
        yield from flattened(inner, (*element, key))


def put_nested(nested: dict[str, Any], element: Sequence[str], value: Any) -> None:
    for label in element[:-1]:
        nested = nested.setdefault(label, {})
    nested[element[-1]] = value
