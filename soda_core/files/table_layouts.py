"""Where in a table the labels and the numbers are. The labels themselves say: rows are never taken by position."""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from soda_core.files.cells import Cell, is_number
from soda_core.files.columns import HEADER_WITHIN, plain_header
from soda_core.files.labels import Labels
from soda_core.files.sheets import Row, cell_at

_MOST_CANDIDATES, _MOST_ASSIGNMENTS = 4, 256  # columns for one set; ways to give each set one


class Layout(NamedTuple):
    start: int  # the first row of data
    keys: dict[int, int]  # for each set that runs down the table, by its place: its column
    values: list[int]  # the columns of numbers
    entries: int  # how many of the array's values it gives
    named: int  # how many of the sets' columns have their set's name as a header
    across: int | None = None  # in a grid, the set along the header
    rival: int | None = None  # a column that would fit as well as one of the keys, and says something else


def find_layout(rows: list[Row], sets: Sequence[Labels], column: tuple[int, int] | None) -> Layout | None:
    """The one that gives the most values. `column` is the first row and the position of the numbers, if known."""
    if column:
        found = _down(rows, column[0], dict(enumerate(sets)), {column[1]})
        return found and found._replace(values=[column[1]])
    layouts = [_long(rows, sets), *(_grid(rows, sets, across) for across in reversed(range(len(sets))))]
    return max(filter(None, layouts), key=lambda layout: (layout.entries, layout.named), default=None)


def _long(rows: list[Row], sets: Sequence[Labels]) -> Layout | None:
    found = _down(rows, 0, dict(enumerate(sets)), set())
    if found is None:
        return None
    labelled = (
        index
        for index, (_, cells) in enumerate(rows)
        if all(sets[place].find(cell_at(cells, at)) is not None for place, at in found.keys.items())
    )
    start = next(labelled)
    sample = [cells for _, cells in rows[start : start + HEADER_WITHIN]]
    others = (at for at in range(max(map(len, sample))) if at not in found.keys.values())
    numeric = [at for at in others if any(is_number(cell_at(cells, at)) for cells in sample)]
    # Rows above the first known label are data too, if they have a number where the others do.
    while start and numeric and is_number(cell_at(rows[start - 1][1], numeric[0])):
        start -= 1
    return found._replace(start=start, values=numeric)


def _grid(rows: list[Row], sets: Sequence[Labels], across: int) -> Layout | None:
    header, known = 0, dict[int, int]()
    for index, (_, cells) in enumerate(rows[:HEADER_WITHIN]):
        here = {at: place for at, cell in enumerate(cells) if (place := sets[across].find(cell)) is not None}
        if len(set(here.values())) > len(set(known.values())):
            header, known = index, here
        if len(set(known.values())) == len(sets[across]):
            break
    others = {place: labels for place, labels in enumerate(sets) if place != across}
    found = _down(rows, header + 1, others, set(known)) if known else None
    return found and found._replace(
        values=list(known), entries=found.entries * len(set(known.values())), across=across
    )


def _down(rows: list[Row], start: int, sets: dict[int, Labels], taken: set[int]) -> Layout | None:
    """A column for each set. Where they fit either way round, they are in the order of the sets."""
    body = [cells for _, cells in rows[start:]]
    # A column of labels is filled from the top, so a wide note far down adds none.
    width = max(map(len, body[:HEADER_WITHIN]), default=0) if sets else 0
    columns = {at: [cell_at(cells, at) for cells in body] for at in range(width) if at not in taken}
    candidates = [dict(_candidates(columns, labels)) for labels in sets.values()]
    top = [cells for _, cells in rows[: start or HEADER_WITHIN]]
    ranked = []
    for chosen in islice(product(*candidates), _MOST_ASSIGNMENTS):
        positions = [found[at] for found, at in zip(candidates, chosen, strict=True)]
        entries = sum(None not in key for key in set(zip(*positions, strict=True))) if sets else bool(body)
        if entries and len(set(chosen)) == len(chosen):
            headers = [{plain_header(cell_at(cells, at)) for cells in top} for at in chosen]
            named = sum(
                not _names(labels).isdisjoint(own) for labels, own in zip(sets.values(), headers, strict=True)
            )
            ranked.append(((-named, -entries), chosen, positions))
    if not ranked:
        return None
    (rank, chosen, positions), *rest = sorted(ranked, key=lambda option: option[:2])
    rivals = (
        at
        for other, columns_used, says in rest
        if other == rank and says != positions
        for at in columns_used
        if at not in chosen
    )
    return Layout(
        start, dict(zip(sets, chosen, strict=True)), [], -rank[1], -rank[0], None, next(rivals, None)
    )


def _candidates(columns: dict[int, list[Cell]], labels: Labels) -> Iterator[tuple[int, list[int | None]]]:
    """The columns that have the most of a set's labels, each with the position of the label in every row."""
    found = {at: {cell: labels.find(cell) for cell in set(cells)} for at, cells in columns.items()}
    counts = {at: len(set(positions.values()) - {None}) for at, positions in found.items()}
    for at in sorted(counts, key=lambda at: -counts[at])[:_MOST_CANDIDATES]:
        if counts[at]:
            yield at, [found[at][cell] for cell in columns[at]]


def _names(labels: Labels) -> set[str]:
    """The headers that a set's column may have."""
    if labels.header:
        return {plain_header(labels.header)}
    name = plain_header(labels.name)
    return {name, name.removesuffix("s"), name.removesuffix("es"), name.removesuffix("ies") + "y"} - {""}
