"""Results: the JSON that scripts rely on, with attributes for Python.

What shows a result is imported when it is asked for, so that a run does not wait for it.
"""

import copy
from collections.abc import Mapping
from typing import Any

from soda_core.files.json_text import json_text


class Result:
    """What `optimize`, `resume` and `simulate` return. Each key of the JSON form is an attribute and an item."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = dict(content)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._content:
            raise AttributeError(f"this result has no '{name}'")
        return self._content[name]

    def __getitem__(self, name: str) -> Any:
        return self._content[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._content]

    def to_dict(self) -> dict[str, Any]:
        """A copy, as plain data."""
        return copy.deepcopy(self._content)

    def to_json(self) -> str:
        """The text that `--json` prints."""
        return json_text(self._content, indent=2)

    def to_frame(self, table: str = "controls") -> Any:
        """A pandas DataFrame of the "controls", "constraints" or "metrics"."""
        from soda_core.report.frames import to_frame

        return to_frame(self._content, table)

    def __repr__(self) -> str:
        from soda_core.report.summary import summarise
        from soda_core.report.terminal import as_text

        return as_text(summarise(self._content))

    def _repr_html_(self) -> str:
        from soda_core.report.page import as_fragment
        from soda_core.report.summary import summarise

        return as_fragment(summarise(self._content))
