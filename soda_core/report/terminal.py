"""Blocks in a terminal. Users' names are never read as markup."""

import io
import math
import sys
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from soda_core.report.blocks import Block, Heading, Paragraph, Table, fitted, is_numeric, show

_TONES = {"good": "bold green", "bad": "bold red", "": ""}
_MOST_FOR_RICH = 300  # rows; it takes a millisecond for each


def print_blocks(blocks: Iterable[Block]) -> None:
    if sys.stdout.isatty():
        _render(blocks, Console())
    else:
        is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")  # a file on Windows is not
        print(as_text(blocks).replace("─", "─" if is_unicode else "-"))


def _render(blocks: Iterable[Block], console: Console) -> None:
    for block in blocks:
        if isinstance(block, Heading):
            console.print(Text(f"\n{show(block.text)}", style="bold"))
        elif isinstance(block, Paragraph):
            console.print(Text(show(block.text), style=_TONES[block.tone]), soft_wrap=not console.is_terminal)
        elif block.rows:
            for part in fitted(block, console.width):
                if len(part.rows) > _MOST_FOR_RICH:
                    console.out("\n".join(_plain_lines(part)), highlight=False)
                else:
                    console.print(_table(part))


def _plain_lines(table: Table) -> Iterator[str]:
    cells = [[show(cell) for cell in row] for row in (table.headers, *table.rows) if row]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [">" if is_numeric(table, column) else "<" for column in range(len(widths))]
    for row in cells:
        yield "   ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        )


def _table(block: Table) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
    for column, header in enumerate(block.headers):
        table.add_column(
            Text(show(header)), justify="right" if is_numeric(block, column) else "left", overflow="fold"
        )
    for row in block.rows:
        table.add_row(*(Text(show(cell)) for cell in row))
    return table


def as_text(blocks: Iterable[Block]) -> str:
    return "\n".join(_lines(blocks, 200))  # wide, so that in a log a row stays on one line


def height(blocks: Sequence[Block], columns: int) -> int:
    """The rows that they take on a screen, whether they are printed there or come through a pipe."""
    piped = sum(max(math.ceil(cell_len(line) / columns), 1) for line in _lines(blocks, 200))
    return max(piped, len(_lines(blocks, columns, is_terminal=True)))


def _lines(blocks: Iterable[Block], width: int, is_terminal: bool = False) -> list[str]:
    output = io.StringIO()
    _render(
        blocks, Console(file=output, force_jupyter=False, force_terminal=is_terminal, width=width, height=1)
    )
    return [line.rstrip() for line in output.getvalue().splitlines()]
