"""What a result says of a control, and the tables of one with many values."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from soda_core.files.labels import flattened
from soda_core.report.blocks import Block, Content, Paragraph, Table

_MOST_COLUMNS, _MOST_WITH_ZEROS = 10, 60
_OWNERS = ("processes", "resources", "stock")


def unit_of(control: str, result: Content) -> str:
    unit: str = result["units"].get(control, "")
    return "" if unit == "1" else unit


def process_of(name: str, processes: Container[str]) -> str:
    while name and name not in processes:
        name = name.rpartition(".")[0]
    return name


def owner_of(control: str, result: Content) -> str:
    """Its process, resource or stocked item; or nothing, if it is the model's own."""
    owners = (process_of(control.rpartition(".")[0], result.get(key, ())) for key in _OWNERS)
    return max(owners, key=len)


def is_schedule(value: Any, result: Content) -> bool:
    """Whether a control has one number for each period."""
    if isinstance(value, list):
        return len(value) == result["horizon"] and not isinstance(value[0], list)
    if not isinstance(value, dict) or len(value) != result.get("periods"):
        return False
    return list(value) == [str(place + 1) for place in range(len(value))] and not isinstance(value["1"], dict)


def by_period(columns: Mapping[str, Sequence[float | None]]) -> Table:
    rows = [[period, *values] for period, values in enumerate(zip(*columns.values(), strict=True), 1)]
    return Table(["Period", *columns], rows)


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
