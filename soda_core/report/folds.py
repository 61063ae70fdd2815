"""Keeping a page short: long tables and rows of charts show their start, and fold the rest."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from soda_core.report.blocks import Heading, Table
from soda_core.report.page import Figure, Fold, Part

_SHOWN_ROWS, _MOST_ROWS, _SHOWN_CHARTS = 10, 16, 2


def abridged(parts: Iterable[Part]) -> Iterator[Part]:
    for is_chart, group in groupby(parts, key=lambda part: isinstance(part, Figure)):
        run = list(group)
        if is_chart and len(run) > _SHOWN_CHARTS + 1:
            yield from run[:_SHOWN_CHARTS]
            yield Fold(f"{len(run) - _SHOWN_CHARTS:,} more charts", run[_SHOWN_CHARTS:])
        else:
            for part in run:
                yield from _cut(part) if isinstance(part, Table) and len(part.rows) > _MOST_ROWS else [part]


def _cut(table: Table) -> Iterator[Part]:
    yield Table(table.headers, table.rows[:_SHOWN_ROWS], table.bars[:_SHOWN_ROWS])
    rest = Table(table.headers, table.rows[_SHOWN_ROWS:], table.bars[_SHOWN_ROWS:])
    yield Fold(f"{len(rest.rows):,} more rows", [rest])


def folded(title: str, parts: Iterable[Part]) -> list[Part]:
    """All but a section's heading, if it has anything."""
    inside = list(parts)
    heading = [inside.pop(0)] if inside and isinstance(inside[0], Heading) else []
    return [*heading, Fold(title, inside)] if inside else []
