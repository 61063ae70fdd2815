"""Results as rows, and as data frames."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from soda_core.errors import SodaError, unknown
from soda_core.files.labels import element_name, flattened, split_labels

TABLES = ("controls", "constraints", "metrics")
Row = dict[str, Any]
Element = tuple[str | int, ...]


def to_rows(result: Mapping[str, Any], table: str) -> list[Row]:
    """A row for each name, or for each element of a vector or an array."""
    return [
        {"name": element_name(name, element) if element else name, **row}
        for name in result[table]
        for element, row in _elements(result, table, name)
    ]


def _elements(result: Mapping[str, Any], table: str, name: str) -> Iterator[tuple[Element, Row]]:
    entry = result[table][name]
    fields = {"value": entry, "unit": result["units"].get(name, "")} if table == "controls" else entry
    fields = {key: value for key, value in fields.items() if key != "quantiles"} | {
        f"quantile {level}": value for level, value in fields.get("quantiles", {}).items()
    }
    vectors = {key: dict(flattened(value)) for key, value in fields.items() if isinstance(value, list | dict)}
    for element in next(iter(vectors.values()), [()]):
        yield element, fields | {key: values[element] for key, values in vectors.items()}


def by_period(result: Mapping[str, Any]) -> Any:
    """Each metric's means, with a row for each period."""
    columns: dict[str, dict[int, float]] = {}
    for name, entry in result.get("by_period", {}).items():
        for (*element, period), mean in flattened(entry["mean"]):
            columns.setdefault(element_name(name, element) if element else name, {})[int(period) + 1] = mean
    return _pandas().DataFrame(columns).rename_axis("period")


def of_rows(rows: list[Row], index: str | None = None) -> Any:
    frame = _pandas().DataFrame(rows, columns=None if rows or not index else [index])
    return frame.set_index(index) if index else frame


def of_entries(entries: Sequence[Mapping[str, Any]], index: str, *keys: str) -> Any:
    """An estimate takes three columns: its mean under its own name, and the ends of its interval."""
    rows = [{key: entry[key] for key in (index, *keys)} for entry in entries]
    for row in rows:
        for key in [key for key in keys if key in ("objective", "difference")]:
            mean, low, high = ((row[key] or {}).get(part) for part in ("mean", "low", "high"))
            row |= {key: mean, f"{key} low": low, f"{key} high": high}
    return of_rows(rows, index)


def by_set(result: Mapping[str, Any], table: str, name: str, sets: Sequence[str]) -> Any:
    """An array's elements by their labels. Each element of a constraint has a key of its own in the result."""
    if name in result[table]:
        rows = dict(_elements(result, table, name))
    else:
        inner = {key[len(name) + 1 : -1]: key for key in result[table] if key.startswith(f"{name}[")}
        rows = {_element(text, sets): dict(result[table][key]) for text, key in inner.items()}
    if not rows:
        raise unknown(table.removesuffix("s"), name, {key.partition("[")[0] for key in result[table]})
    pandas, elements = _pandas(), [element or (name,) for element in rows]
    levels = [own or None for own in sets] if len(sets) == len(elements[0]) else None
    index = pandas.MultiIndex.from_tuples(elements, names=levels)
    return pandas.DataFrame(list(rows.values()), index if index.nlevels > 1 else index.get_level_values(0))


def _element(text: str, sets: Sequence[str]) -> Element:
    """An axis with no name is counted."""
    labels = (text,) if len(sets) == 1 else split_labels(text)
    if len(labels) != len(sets):
        return labels
    return tuple(label if own else int(label) for own, label in zip(sets, labels, strict=True))


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise SodaError("data frames need pandas: install soda-net with its 'frames' extra") from None
    return pandas
