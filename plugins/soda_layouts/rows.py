"""What several layouts ask of their rows."""

from collections.abc import Sequence
from typing import TypeVar

from soda_core import Export

BOM, ROUTING, PARTS, RESOURCES = "bill of materials", "routing", "list of parts", "list of resources"
Item = TypeVar("Item")


def picked(cells: Sequence[Item], rows: Sequence[int]) -> list[Item]:
    return [cells[row] for row in rows]


def active_rows(export: Export, active: Sequence[str], header: str) -> list[int]:
    """Those that have something under the header, in a bill that is not switched off."""
    texts = enumerate(export.texts(header))
    return [row for row, text in texts if text and active[row].casefold() not in ("0", "false", "no")]


def bill_numbers(parents: Sequence[str], ids: Sequence[str]) -> list[str]:
    """1, 2, … for the bills of each parent. A bill begins where its id changes, or with no id, where it is named."""
    ids = [key or "-" for key in ids] if all(parents) else ids  # a parent may be written in every row
    counts: dict[str, int] = {}
    numbers: dict[tuple[str, str], str] = {}
    found: list[str] = []
    for row, (parent, key) in enumerate(zip(parents, ids, strict=True)):
        if parent and (bill := (parent, key or str(row))) not in numbers:
            counts[parent] = counts.get(parent, 0) + 1
            numbers[bill] = str(counts[parent])
        found.append(numbers[bill] if parent else found[-1] if found else "")
    return found
