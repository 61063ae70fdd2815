"""From files to a shop, and from the shop to a model's text."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from soda_core.errors import InputError, some, suggest
from soda_core.files.sheets import Shown
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.bom import read_bom
from soda_core.importer.finder import COLUMN_HINT, Finder, FoundTable
from soda_core.importer.headers import BOM, PARTS, RESOURCES, ROUTING
from soda_core.importer.master_data import demand_column, read_parts, read_resources
from soda_core.importer.measures import CLOCK_UNITS, HOURS, currency_code
from soda_core.importer.model_writer import ModelWriter
from soda_core.importer.needs import explode
from soda_core.importer.routing import RoutingReader
from soda_core.importer.shop import Part, Shop
from soda_core.importer.table_rows import Reading, Records


class Request(NamedTuple):
    """The files, and what the user adds to them."""

    paths: Sequence[Path]
    name: str = "shop"
    demand: Mapping[str, float] = {}
    period_h: float | None = None
    currency: str = ""
    columns: Mapping[str, str] = {}
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rows: Shown | None = None


def convert(request: Request) -> dict[str, Any]:
    """The model's text, and the tables that it is from."""
    finder = Finder(request.columns, request.encoding, request.rows)
    finder.read(request.paths)
    reading = Reading(request.decimal, request.time_unit)
    tables = {
        kind: [Records(table, reading) for table in finder.tables if table.kind == kind]
        for kind in (BOM, ROUTING, RESOURCES, PARTS)
    }
    _check_complete(finder, tables)
    shop = _with_period(request.period_h, tables)
    _read(shop, tables, request.demand)
    shop.currency = _currency(request.currency, reading)
    text = ModelWriter(shop, explode(shop)).text(request.name, finder.tables)
    for table in finder.tables:
        if table.ignored:
            warn(
                f"{table.sheet.place(table.line)}: columns of the {table.kind} are ignored: {some(table.ignored, 40)}"
            )
    for sheet in finder.unread:
        warn(f"{sheet.file}: the sheet '{sheet.title}' is ignored, as no table is recognised in it")
    return {"text": text, "tables": [_described(table) for table in finder.tables]}


def _check_complete(finder: Finder, tables: Mapping[str, list[Records]]) -> None:
    """A routing alone will do, unless something that was not understood may be the bill of materials."""
    doubtful = finder.unread or any(demand_column(records) == "quantity" for records in tables[PARTS])
    for kind in (ROUTING, BOM) if doubtful else (ROUTING,):
        if not tables[kind]:
            found = [
                f"a {table.kind} at {table.sheet.place(table.line)}" for table in finder.tables if table.rows
            ]
            others = "".join(f"\n  {finder.no_table(sheet)}" for sheet in finder.unread[:3])
            hint = f"There is {some(found) or 'no table with rows'}. {others or COLUMN_HINT}"
            raise InputError(f"no {kind} was found", hint, finder.tables[-1].sheet.file)


def _with_period(hours: float | None, tables: Mapping[str, list[Records]]) -> Shop:
    """The period is the one that the demand is stated for, or else the resources' cost."""
    spans = [
        column.header.unit.per
        for kinds, names in (
            ((PARTS, BOM, ROUTING), ("demand",)),
            ((PARTS,), ("quantity",)),
            ((RESOURCES,), ("cost",)),
        )
        for kind in kinds
        for records in tables[kind]
        for name, column in records.table.columns.items()
        if name in names and column.header.unit.per not in ("", *CLOCK_UNITS)
    ]
    span = spans[0] if spans else ""
    if hours is not None:
        return Shop(Stated(hours), span)
    usual = HOURS[span or "week"]
    assumed = Assumption(f"the period is a {span or 'week'} of {usual:g} working hours", "Give --period-h")
    return Shop(Stated(usual, (assumed,)), span or "week")


def _read(shop: Shop, tables: Mapping[str, list[Records]], demand: Mapping[str, float]) -> None:
    for records in tables[BOM]:
        read_bom(shop, records)
    in_bom = set(shop.parts.by_name.values())
    for records in tables[PARTS]:
        read_parts(shop, records)
    for records in tables[RESOURCES]:
        read_resources(shop, records)
    asked = {shop.part(name, "--demand"): amount for name, amount in demand.items()}
    demanded = {part for part in shop.parts.by_name.values() if part.demand or part in asked}
    routing = RoutingReader(shop, in_bom | demanded if in_bom else None, bool(shop.resources.by_name))
    for records in tables[ROUTING]:
        routing.read(records)
    routing.finish()
    for part, amount in asked.items():
        part.demand, part.demanded_at = Stated(amount), None
    for part in shop.parts.by_name.values():
        if part.demand and part.demand.value and not (part in in_bom or part.steps):
            raise _unknown_demand(part, [other for other in shop.parts.by_name.values() if other.is_made])


def _unknown_demand(part: Part, made: list[Part]) -> InputError:
    cause = f"there is demand for '{part.name}', which is in neither the bill of materials nor the routing"
    hint = suggest(part.name, [other.name for other in made])
    return (
        part.demanded_at.error("part", cause, hint)
        if part.demanded_at
        else InputError(cause, hint, "--demand")
    )


def _currency(given: str, reading: Reading) -> str:
    known = currency_code(given)
    for code, place in reading.currencies.items():
        if known and code != known and not ("$" in (code, known) and (code + known).strip("$")[-1:] == "D"):
            place.cause += f", and other sums are in {known}" if not given else f", and --currency is {given}"
            place.hint = "Nothing is converted, so give every sum in one currency."
            raise place
        known = code if known in ("", "$") else known
    return known


def _described(table: FoundTable) -> dict[str, Any]:
    return {
        "kind": table.kind,
        "file": table.sheet.file,
        "sheet": table.sheet.title or None,
        "line": table.line,
        "rows": len(table.rows),
        "columns": {name: column.header.text for name, column in table.columns.items()},
        "ignored": [name.strip("'") for name in table.ignored],
    }
