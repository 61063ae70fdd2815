"""What the functions return: the JSON that their commands print, with attributes for Python."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from soda_core.api.parts import hints, typed
from soda_core.files.json_text import json_text
from soda_core.report.blocks import Block


class Reply(ABC):
    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = dict(content)

    if not TYPE_CHECKING:  # so that a type checker finds a misspelt name

        def __getattr__(self, name):
            if name.startswith("_") or name not in self._content:
                raise AttributeError(f"this result has no '{name}'")
            return vars(self).setdefault(name, typed(self._content[name], hints(type(self)).get(name)))

    def __getitem__(self, name: str) -> Any:
        return self._content[name]

    def __contains__(self, name: object) -> bool:
        return name in self._content

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._content})

    def to_dict(self) -> dict[str, Any]:
        """A copy, as plain data."""
        return copy.deepcopy(self._content)

    def to_json(self) -> str:
        """The text that `--json` prints."""
        return json_text(self._content, indent=2)

    @abstractmethod
    def _blocks(self) -> Iterable[Block]:
        """What shows it is imported here, so that a run does not wait for that."""

    def __repr__(self) -> str:
        from soda_core.report.terminal import as_text

        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        from soda_core.report.page import as_fragment

        return as_fragment(list(self._blocks()))
