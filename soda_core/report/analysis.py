"""How each named value is distributed: the table that `simulate` prints."""

from collections.abc import Iterator

from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table
from soda_core.report.frames import to_rows

_SHOWN = ("0.05", "0.5", "0.95")


def values(result: Content, most_rows: int = 40) -> Iterator[Block]:
    rows = [
        [
            row["name"],
            row["mean"],
            _margin(row),
            row["sd"],
            *(row.get(f"quantile {level}") for level in _SHOWN),
        ]
        for row in to_rows(result, "metrics")
    ]
    if quantiles := (result["objective"] or {}).get("quantiles"):
        rows.insert(0, ["(objective)", None, None, None, *(quantiles[level] for level in _SHOWN)])
    if not rows:
        return
    yield Heading("Values")
    yield Table(["Name", "Mean", "±", "SD", "5%", "Median", "95%"], rows[:most_rows])
    more = f" These are {most_rows} of {len(rows):,} values." if len(rows) > most_rows else ""
    yield Paragraph(
        f"± is the mean's {100 * result['confidence']:g}% interval. The JSON form has more quantiles.{more}"
    )


def _margin(row: Content) -> float | None:
    return None if row.get("high") is None else float(f"{row['high'] - row['mean']:.2g}")
