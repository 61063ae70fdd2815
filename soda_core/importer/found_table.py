"""A table whose columns are known."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from soda_core.errors import InputError
from soda_core.files.cells import Cell, is_gap
from soda_core.files.sheets import Row, Sheet, cell_at
from soda_core.importer.choices import label
from soda_core.importer.headers import Header, squash


class Column(NamedTuple):
    position: int
    header: Header
    units_at: tuple[int, ...] = ()  # columns that give this one's unit, row by row


@dataclass(eq=False)
class FoundTable:
    sheet: Sheet
    line: int  # of its header
    headers: list[Header]
    rows: list[Row]
    shared: Container[str] = ()  # the headers that other sheets have too
    kind: str = ""
    layout: str = ""
    columns: dict[str, Column] = field(default_factory=dict)
    unread: list[int] = field(default_factory=list)  # columns that hold something

    def cells(self, position: int) -> list[Cell]:
        """Without gaps."""
        return [cell for _, cells in self.rows if not is_gap(cell := cell_at(cells, position))]

    def name(self, position: int) -> str:
        text = self.headers[position].text if position < len(self.headers) else ""
        return f"'{text}'" if text else f"column {position + 1}, which has no header"

    def flag(self, position: int, meaning: str) -> str:
        """It reaches no other table's column."""
        text = self.headers[position].text
        scope = f"{label(self.sheet)}:" if squash(text) in self.shared else ""
        return f'--column "{scope}{text}={meaning}"'

    def error(self, position: int | None, cause: str, hint: str | None = None) -> InputError:
        return self.sheet.error(cause, hint, self.line, position)


def readings(*pairs: tuple[str, str]) -> str:
    """A hint with a line for each reading, and what settles it."""
    return "\n  ".join(f"If {reading}: {flag}" for reading, flag in pairs)
