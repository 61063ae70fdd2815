"""A control over sets, as a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from soda_core.files.labels import flattened
from soda_core.report.blocks import Block, Paragraph, Table

_MOST_COLUMNS, _MOST_WITH_ZEROS = 10, 60


def by_label(name: str, nested: Mapping[str, Any], unit: str, most_rows: int) -> Iterator[Block]:
    """A grid if it is small. A large plan is mostly zeros, which are left out."""
    heading = f"{name} ({unit})" if unit else name
    values = list(flattened(nested))
    depth = len(values[0][0])
    if depth == 2 and len(nested) <= most_rows and len(values) <= _MOST_COLUMNS * len(nested):
        columns = list(next(iter(nested.values())))
        yield Table([heading, *columns], [[label, *row.values()] for label, row in nested.items()])
        return
    used = values if len(values) <= _MOST_WITH_ZEROS else [pair for pair in values if pair[1]]
    yield Table(
        [heading, *[""] * (depth - 1), "Value"], [[*labels, value] for labels, value in used[:most_rows]]
    )
    if len(used) > most_rows:
        yield Paragraph(
            f"These are {most_rows:,} of the {len(used):,} values of {name} that are not 0. The JSON form has all."
        )
    elif len(used) < len(values):
        yield Paragraph(f"The {'other ' * bool(used)}{len(values) - len(used):,} values of {name} are 0.")
