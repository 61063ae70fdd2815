"""The frame of every HTML report: one file, with no scripts and nothing to fetch."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from soda_core.errors import InputError
from soda_core.files.output import open_output
from soda_core.report.blocks import Block, Heading, Paragraph, Table, fitted, is_numeric, least_widths, show
from soda_core.report.charts import new_figure, to_svg


class Figure(NamedTuple):
    svg: str
    caption: str


class Fold(NamedTuple):
    """It is closed on a screen until it is asked for, and open on paper."""

    title: str
    parts: Sequence["Part"]


class Panel(NamedTuple):
    title: str
    sentences: Sequence[str]


class FirstScreen(NamedTuple):
    """The first panel runs across the page, and the others stand side by side."""

    status: Sequence[Paragraph]
    panels: Sequence[Panel]
    charts: Sequence["Part"]
    note: str


class Contents:
    """The place of the links to a page's sections."""


Part = Block | Figure | Fold | FirstScreen | Contents

# In inches. Two narrow charts stand side by side on a screen or on paper, and one is legible on a phone.
NARROW, _WIDE = 4.4, 7.0
# In characters: what a table may take on paper, and on a phone before each row becomes a card.
_PAPER, _PHONE, _BAR = 100, 58, 10
_UNBROKEN = 12  # the longest word that is never broken


@contextmanager
def chart(parts: list[Part], caption: str, height: float, width: float = NARROW) -> Iterator[Any]:
    with new_figure(width, height) as figure:
        yield figure.add_subplot()
        parts.append(Figure(to_svg(figure), caption))


class Page:
    """A self-contained HTML report. All text is escaped."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[Part] = [Contents()]

    def section(self, heading: str) -> None:
        """Start a section."""
        self._blocks.append(Heading(heading))

    def paragraph(self, text: str) -> None:
        """Add a paragraph."""
        self._blocks.append(Paragraph(text))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Labelled values."""
        self._blocks.append(Table((), [(label, show(value)) for label, value in facts.items()]))

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. One that is too wide for paper is cut into parts."""
        self._blocks.append(Table(headers, list(rows)))

    @contextmanager
    def chart(self, caption: str, height: float = 3.0) -> Iterator[Any]:
        """Matplotlib axes to draw on, of this height in inches."""
        with chart(self._blocks, caption, height, _WIDE) as axes:
            yield axes

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the page. A file that is not a page is never replaced."""
        if os.path.isfile(path) and not os.fspath(path).lower().endswith((".html", ".htm")):
            raise InputError(
                "this file exists, and is not a page", "Choose a name that ends in .html.", os.fspath(path)
            )
        html = _templates().get_template("page.html").render(title=self._title, blocks=self._blocks)
        with open_output(path) as file:
            file.write(html)


def as_fragment(blocks: Sequence[Block]) -> str:
    return _templates().get_template("blocks.html").render(blocks=blocks)


def _breakable(cell: object) -> str:
    is_long = isinstance(cell, str) and any(len(word) > _UNBROKEN for word in cell.split())
    return " long" * is_long


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("soda_core.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "kind": lambda block: type(block).__name__,
        "is_numeric": is_numeric,
        "fitted": lambda table: fitted(table, _PAPER),
        "is_wide": lambda table: sum(least_widths(table, _UNBROKEN)) + _BAR * bool(table.bars) > _PHONE,
    }
    environment.filters |= {"show": show, "breakable": _breakable}
    return environment
