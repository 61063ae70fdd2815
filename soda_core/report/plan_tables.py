"""A plan's settings, as the very numbers that were certified."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from soda_core.report.amounts import counted_hours, enough_pieces, pieces
from soda_core.report.blocks import Block, Content, Heading, Table, in_full
from soda_core.report.control_tables import by_label, by_period, is_schedule, process_of, unit_of


def plan(result: Content, most_rows: int = 60) -> list[Block]:
    """What was chosen, without what the stock rules have said."""
    untold, given = _untold(result), set(result.get("fixed", ()))
    chosen = {name: untold[name] for name in untold if name not in given}
    return [Heading("Plan"), *_tables(chosen, result, most_rows)] if chosen else []


def fixed(result: Content, most_rows: int = 60) -> list[Block]:
    untold = _untold(result)
    given = {name: untold[name] for name in result.get("fixed", ()) if name in untold}
    return [Heading("Fixed by the model"), *_tables(given, result, most_rows)] if given else []


def starts(result: Content) -> list[Block]:
    hours, follows = counted_hours(result), set(result.get("follows", ()))
    rows = [
        [
            name,
            pieces(mean * hours),
            "starts what arrives" if name in follows else "its plan, if inputs allow",
        ]
        for name in (result["processes"] if result.get("promise") == "delivery" else ())
        if isinstance(mean := result["metrics"].get(f"{name}.started", {}).get("mean"), float)
    ]
    table = Table(["Process", f"In {hours:,g} h, on average", ""], rows)
    return [Heading("What each step really starts"), table] if rows else []


def _untold(result: Content) -> dict[str, Any]:
    told = {
        f"{item}.{key}"
        for item, rule in result.get("stock", {}).items()
        for key, value in rule["settings"].items()
        if key == "share" or not isinstance(value, dict)
    }
    return {name: value for name, value in result["controls"].items() if name not in told}


def _tables(controls: Mapping[str, Any], result: Content, most_rows: int) -> Iterator[Block]:
    schedules = {name: value for name, value in controls.items() if is_schedule(value, result)}
    others = {name: value for name, value in controls.items() if name not in schedules}
    if singles := {name: value for name, value in others.items() if not isinstance(value, dict)}:
        yield _singles(singles, result)
    for name in others:
        if name not in singles:
            yield from by_label(name, in_full(others[name]), unit_of(name, result), most_rows)
    if schedules:
        yield by_period(
            {
                name.removesuffix(".throughput"): in_full(
                    list(each.values()) if isinstance(each, dict) else each
                )
                for name, each in schedules.items()
            }
        )


def _singles(controls: Mapping[str, Any], result: Content) -> Table:
    hours, flows, rows = counted_hours(result), result.get("flows", ()), []
    for name, value in controls.items():
        process = process_of(name, result["processes"])
        amount = enough_pieces(value * hours) if name in flows and hours != 1 else ""
        rows.append(
            [process, name.removeprefix(f"{process}."), in_full(value), unit_of(name, result), amount]
        )
    places = {name: place for place, name in enumerate(result["processes"])}
    rows.sort(key=lambda row: places.get(row[0], -1))
    shown = [column for column in range(5) if any(row[column] != "" for row in rows)]
    for above, row in reversed(list(pairwise(rows))):
        row[0] = "" if row[0] == above[0] else row[0]
    headers = ("Process", "Control", "Value", "Unit", f"In {hours:,g} h")
    return Table([headers[column] for column in shown], [[row[column] for column in shown] for row in rows])
