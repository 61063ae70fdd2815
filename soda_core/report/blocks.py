"""What a report is made of, whether it is shown in a terminal, a notebook or a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

# A result in its JSON form.
Content = Mapping[str, Any]

_LONGEST_WORD = 18  # a longer name is broken


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    tone: str = ""  # good, bad, or nothing; on a page, note too


class Bar(NamedTuple):
    """What a page draws beside a row. Each is a share of the column's width."""

    left: float
    origin: float
    right: float


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    bars: Sequence[Bar | None] = ()


Block = Heading | Paragraph | Table


class _InFull(float):
    """A number that is shown with every digit that it has."""


def in_full(value: Any) -> Any:
    """A plan's numbers, which hold only as they are: 33.333 is short of a third of 100."""
    if isinstance(value, list):
        return [in_full(item) for item in value]
    if isinstance(value, dict):
        return {label: in_full(item) for label, item in value.items()}
    return _InFull(value) if isinstance(value, float) else value


def show(value: object, digits: int = 5) -> str:
    """A cell as text. Numbers keep their whole part, and get thousands marks."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, _InFull):
        shortest = repr(value + 0.0).removesuffix(".0")
        return f"{Decimal(shortest):,f}" if 1000 <= abs(value) < 1e15 else shortest
    if isinstance(value, float):
        if not math.isfinite(value) or not 1000 <= abs(value) < 1e15:
            return f"{value + 0.0:.{digits}g}"
        return f"{value:,.{max(digits - len(str(int(abs(value)))), 0)}f}"
    if isinstance(value, list | tuple):
        return ", ".join(show(item, digits) for item in value)
    return "".join(
        character if character.isprintable() or character == "\n" else " " for character in str(value)
    )


def shortened(amount: float | None, digits: int = 4) -> float | None:
    """An estimate, without the digits that mean nothing."""
    if not amount:
        return amount
    short = float(f"{amount:.{digits}g}")
    return int(short) if 1000 <= abs(short) < 1e15 else short


def is_numeric(table: Table, column: int) -> bool:
    return any(
        isinstance(row[column], int | float) and not isinstance(row[column], bool) for row in table.rows
    )


def bars_of(sizes: Sequence[float | None], full: float = 0.0) -> list[Bar | None]:
    """From zero, on one scale that reaches at least to `full`."""
    return spans([None if size is None else (min(size, 0), max(size, 0)) for size in sizes], 0.0, full)


def spans(
    ends: Sequence[tuple[float, float] | None], origin: float, full: float | None = None
) -> list[Bar | None]:
    values = [origin, origin if full is None else full, *(end for pair in ends if pair for end in pair)]
    least, width = min(values), (max(values) - min(values)) or 1.0
    return [
        pair and Bar(*((value - least) / width for value in (min(*pair, origin), origin, max(*pair, origin))))
        for pair in ends
    ]


def least_widths(table: Table, longest: int = _LONGEST_WORD) -> list[int]:
    """In characters, for each column with its gap, when text is wrapped and numbers are not."""
    columns = zip(*([table.headers] if table.headers else []), *table.rows, strict=False)
    words = ([word for cell in column for word in show(cell).split()] for column in columns)
    return [min(max(map(len, column), default=0), longest) + 3 for column in words]


def fitted(table: Table, width: int, longest: int = _LONGEST_WORD) -> Iterator[Table]:
    """A table that is too wide, in parts that each repeat its first column."""
    widths, first = least_widths(table, longest), 1
    for end in range(2, len(widths) + 1):
        if end == len(widths) or widths[0] + sum(widths[first : end + 1]) > width + 3:
            rows = [[row[0], *row[first:end]] for row in table.rows]
            headers = [*table.headers[:1], *table.headers[first:end]]
            yield Table(headers, rows, table.bars if end == len(widths) else ())
            first = end
    if len(widths) < 2:
        yield table
