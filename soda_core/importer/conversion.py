"""From files to a shop, and from the shop to a model's text."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from soda_core.errors import InputError, some, suggest
from soda_core.files.sheets import Shown
from soda_core.importer import rollup
from soda_core.importer.assumptions import Stated, warn
from soda_core.importer.bom import read_bom
from soda_core.importer.choices import Choices
from soda_core.importer.columns import COLUMN_HINT, claim
from soda_core.importer.coverage import check_nothing_is_lost, tops
from soda_core.importer.finder import Finder
from soda_core.importer.found_table import FoundTable
from soda_core.importer.layout import Layout
from soda_core.importer.master_data import demand_column, is_named_demand, read_parts, read_resources
from soda_core.importer.measures import currency_code
from soda_core.importer.model_writer import ModelWriter
from soda_core.importer.needs import explode
from soda_core.importer.outlook import Horizon, has_parts, read_demands, read_outlook, settle_demands
from soda_core.importer.part_units import settle_measures
from soda_core.importer.period import Tables, of_a_week, with_period
from soda_core.importer.routing import RoutingReader
from soda_core.importer.shapes import BOM, FORECAST, PARTS, RESOURCES, ROUTING, SHIFT_FIELDS
from soda_core.importer.shifts import read_shifts
from soda_core.importer.shop import Part, RandomDemand, Shop
from soda_core.importer.stock_data import check_stock_columns, claim_stock, read_stock
from soda_core.importer.stock_writer import StockWriter
from soda_core.importer.table_rows import Reading, Records
from soda_core.importer.units import Calendar
from soda_core.importer.weeks import Weeks


class Request(NamedTuple):
    """The files, and what the user adds to them."""

    paths: Sequence[Path]
    name: str = "shop"
    demand: Mapping[str, float | RandomDemand] = {}
    period_h: float | None = None
    week_h: float | None = None
    currency: str = ""
    columns: Mapping[str, str] = {}
    saved_columns: Mapping[str, str] = {}
    tops: Mapping[str, str] = {}
    layouts: Sequence[Layout] = ()
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rows: Shown | None = None
    horizon: Horizon | None = None  # for a model with periods
    # From such a model's text: by product, the first period from which its fill rate can be reached.
    from_periods: Callable[[str], Mapping[str, int | None]] | None = None


def convert(request: Request) -> dict[str, Any]:
    """The model's text, the tables that it is from, and what was understood."""
    choices = Choices(request.columns, request.saved_columns)
    finder = Finder(choices, request.layouts, request.encoding, request.rows, bool(request.horizon))
    finder.read(request.paths)
    reading = Reading(request.decimal, request.time_unit, Calendar(request.week_h))
    every = [Records(table, reading) for table in finder.tables]
    tables = {
        kind: [it for it in every if it.table.kind == kind] for kind in (BOM, ROUTING, RESOURCES, PARTS)
    }
    _claim_further_columns(finder.tables, bool(request.horizon))
    _check_complete(finder, tables)
    if request.horizon:
        shop = of_a_week(request.period_h or request.week_h, reading, tables)
    else:
        shop = with_period(request.period_h, reading.calendar, tables)
    weeks = _read(shop, tables, request, finder, reading)
    shop.currency = _currency(request.currency, reading)
    needs = explode(shop)
    check_nothing_is_lost(shop, needs, every, finder.unread)
    first = rollup.first_listed(needs)
    writer = (
        StockWriter(shop, needs, request.horizon, weeks)
        if request.horizon and weeks
        else ModelWriter(shop, needs)
    )
    counts = {it: writer.most(it) for it in shop.resources.by_name.values() if it in needs.hours}
    understood = {"products": rollup.products(first), "loads": rollup.loads(shop, first, counts)}
    found = [*finder.tables, *finder.dated]
    text = writer.text(request.name, found, understood)
    if isinstance(writer, StockWriter) and request.from_periods:
        writer.from_periods = request.from_periods(text)
        text = writer.text(request.name, found, understood)
    writer.tell()
    for table in found:
        if ignored := list(map(table.name, table.unread)):
            warn(
                f"{table.sheet.place(table.line)}: columns of the {table.kind} are ignored: {some(ignored, 40)}"
            )
    if over := [it["resource"] for it in understood["loads"] if it["load_h"] > it["hours"]]:
        warn(f"these resources have more load than hours, so check their times and counts: {some(over)}")
    return {"text": text, "tables": [_described(table) for table in found], **understood}


def _claim_further_columns(tables: list[FoundTable], over_weeks: bool) -> None:
    for table in tables:
        if table.kind == RESOURCES:
            claim(table, [*SHIFT_FIELDS, *["closed"] * over_weeks])
        elif table.kind == ROUTING:
            timed = [at for at in table.unread if at < len(table.headers) and table.headers[at].unit.time]
            claim(table, ["outside"] * any(table.headers[at].meaning == "outside" for at in timed))
        elif over_weeks:
            claim_stock(table)
    if over_weeks:
        check_stock_columns(tables)


def _check_complete(finder: Finder, tables: Tables) -> None:
    """A routing alone will do, unless something that was not understood may be the bill of materials."""
    if finder.over_weeks and finder.tables and not finder.unread and not tables[ROUTING]:
        warn("assumed: no limit on any work centre, as there is no routing")
        return
    routed = {record.text("part") for records in tables[ROUTING] for record in records}
    doubtful = finder.unread or any(
        (records.table.unread and not is_named_demand(records))
        or {record.text("part") for record in records} - routed - {""}
        for records in tables[PARTS]
        if demand_column(records) == "quantity"
    )
    for kind in (ROUTING, BOM) if doubtful else (ROUTING,):
        if not tables[kind]:
            found = [
                f"a {table.kind} at {table.sheet.place(table.line)}" for table in finder.tables if table.rows
            ]
            others = "".join(f"\n  {finder.no_table(sheet)}" for sheet in finder.unread[:3])
            hint = f"There is {some(found) or 'no table with rows'}. {others or COLUMN_HINT}"
            raise InputError(
                f"no {kind} was found", hint, finder.tables[-1].sheet.file if finder.tables else None
            )


def _read(shop: Shop, tables: Tables, request: Request, finder: Finder, reading: Reading) -> Weeks | None:
    routed = [record.text("part") for records in tables[ROUTING] for record in records]
    named = tops(tables[BOM], [*request.demand, *filter(None, routed)], request.tops)
    for records in tables[BOM]:
        read_bom(shop, records, shop.part(named[records], "--top") if records in named else None)
    in_bom = set(shop.parts.by_name.values())
    # A list of demands has its own units, and does not say what a part is counted in.
    for records in sorted(tables[PARTS], key=lambda records: bool(demand_column(records))):
        read_parts(shop, records)
    settle_measures(shop)
    for records in tables[RESOURCES]:
        read_resources(shop, records)
        read_shifts(shop, records)
    asked = {shop.part(name, "--demand"): amount for name, amount in request.demand.items()}
    # Over weeks, the demands are read last, and may be for any part that is listed.
    demanded = {part for part in shop.parts.by_name.values() if part.demand or part in asked or finder.dated}
    routing = RoutingReader(shop, in_bom | demanded if in_bom else None, bool(shop.resources.by_name))
    for records in tables[ROUTING]:
        routing.read(records)
    routing.finish()
    weeks = _read_dated(shop, tables, request.horizon, finder, reading, bool(asked))
    for part, amount in asked.items():
        part.stock.forecast = []
        part.random_demand = amount if isinstance(amount, RandomDemand) else None
        part.demand, part.demanded_at = (
            Stated(amount.mean if isinstance(amount, RandomDemand) else amount),
            None,
        )
    if request.horizon:
        settle_demands(shop, request.horizon)
    for part in shop.parts.by_name.values():
        is_traded = request.horizon and (part.bought or part.has_price or part.stock.leads)
        if part.demand and part.demand.value and not (part in in_bom or part.routes or is_traded):
            raise _unknown_demand(part, [other for other in shop.parts.by_name.values() if other.is_made])
    return weeks


def _read_dated(
    shop: Shop, tables: Tables, horizon: Horizon | None, finder: Finder, reading: Reading, is_asked: bool
) -> Weeks | None:
    """A steady model needs only a forecast, and that only if it has no other demand."""
    others = [table.sheet for table in finder.dated if not has_parts(shop, table)]
    finder.dated = [table for table in finder.dated if has_parts(shop, table)]
    read = [table.sheet for table in (*finder.tables, *finder.dated)]
    finder.unread += [sheet for sheet in others if not any(sheet is each for each in read)]
    if horizon:
        for records in (*tables[BOM], *tables[PARTS]):
            read_stock(shop, records)
        return read_outlook(shop, finder.dated, tables[RESOURCES], horizon, reading)
    has_demand = is_asked or any(part.demand for part in shop.parts.by_name.values())
    for table in finder.dated:
        if has_demand or table.kind != FORECAST:
            warn(
                f"{table.sheet.place(table.line)}: the {table.kind or 'table'} is ignored. It is for --periods"
            )
    finder.dated = [table for table in finder.dated if table.kind == FORECAST and not has_demand]
    read_demands(shop, finder.dated, reading)
    return None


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
        "ignored": [table.name(position).strip("'") for position in table.unread],
        "layout": table.layout or None,
    }
