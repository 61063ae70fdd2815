"""The shop over weeks: its dated tables, read in order, on one calendar."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from soda_core.errors import InputError
from soda_core.importer.assumptions import Assumption, Noted, Stated
from soda_core.importer.dated_tables import Spot, amounts_of, check_kind, entries
from soda_core.importer.dates import DateOrder, When, is_when, monday_of
from soda_core.importer.first_week import first_week, without_a_table
from soda_core.importer.forecasts import Dated, read_forecasts, read_histories
from soda_core.importer.found_table import FoundTable
from soda_core.importer.master_data import for_period
from soda_core.importer.open_orders import is_open, is_waiting, read_orders
from soda_core.importer.shapes import CUSTOMER_ORDERS, FORECAST, HISTORY, OPEN_ORDERS
from soda_core.importer.shop import Shop
from soda_core.importer.stock_data import settle_negative_stock
from soda_core.importer.table_rows import Reading, Record, Records
from soda_core.importer.weeks import Weeks, times_of, when_at

_MEAN = Assumption("the demand is the mean of the forecast", "Give --periods to plan by week")
_USUAL_ERROR = Stated(
    0.2, (Assumption("a forecast error of 20% a week", "Add a history, or give --forecast-error"),)
)


class Horizon(NamedTuple):
    """What the user asks of a plan over weeks."""

    periods: int
    fill_rate: float | None = None
    forecast_error: float | None = None
    holding_rate: float | None = None
    start: date | None = None
    dates: DateOrder | None = None


def has_parts(shop: Shop, table: FoundTable) -> bool:
    """A tall table with no known part over it is something else, such as a log of changes."""
    return "part" in table.columns or any(shop.parts.has(table.headers[at].text) for at in amounts_of(table))


def read_demands(shop: Shop, tables: Sequence[FoundTable], reading: Reading) -> None:
    """For a steady model whose sheets have no other demand: the forecast's mean."""
    if forecasts := [each for table in tables if (each := _dated(table, reading, None, shop.noted)).entries]:
        table, _, times = forecasts[0]
        read_forecasts(shop, forecasts, first_week(table, times, None, False, Noted()))
    for part in shop.parts.by_name.values():
        if weekly := part.stock.forecast:
            part.demand = for_period(shop, sum(weekly) / len(weekly), "week").times(1, _MEAN)


def read_outlook(
    shop: Shop, tables: Sequence[FoundTable], resources: Sequence[Records], horizon: Horizon, reading: Reading
) -> Weeks:
    for table in tables:
        check_kind(table)
    read = [each for table in tables if (each := _dated(table, reading, horizon.dates, shop.noted)).entries]
    forecasts, histories, orders = (
        [each for each in read if each.table.kind in kinds]
        for kinds in ((FORECAST,), (HISTORY,), (OPEN_ORDERS, CUSTOMER_ORDERS))
    )
    closures = {
        record.text("resource"): _closures(record, horizon.dates) for each in resources for record in each
    }
    times = [
        *(it for each in orders for it in each.times),
        *(it for own in closures.values() for pair in own for it in pair),
    ]
    start, needs_dates = horizon.start and monday_of(horizon.start), any(when.day for when in times)
    if leading := forecasts or histories:
        weeks = first_week(leading[0].table, leading[0].times, start, needs_dates, shop.noted)
    else:
        weeks = without_a_table(start, needs_dates, shop.noted)
    read_forecasts(shop, forecasts, weeks)
    weeks.known = max([horizon.periods, *(len(part.stock.forecast) for part in shop.parts.by_name.values())])
    read_histories(shop, histories, weeks, horizon.periods, horizon.forecast_error is None)
    for each in orders:
        read_orders(shop, each, weeks)
    for name, own in closures.items():
        if resource := shop.resources.by_name.get(name):
            spans = (range(max(weeks.period_of(first), 1), weeks.period_of(last) + 1) for first, last in own)
            resource.closed = sorted({period for span in spans for period in span})
    return weeks


def _dated(table: FoundTable, reading: Reading, order: DateOrder | None, noted: Noted) -> Dated:
    found = [
        entry._replace(when=entry.when._replace(text="1")) if is_waiting(entry.record) else entry
        for entry in entries(table, reading)
        if table.kind == HISTORY or is_open(entry.record, noted)
    ]
    return Dated(table, found, times_of(table, found, order))


def _closures(record: Record, order: DateOrder | None) -> list[tuple[When, When]]:
    """From a list such as 14, 31-33: the first and the last week of each."""
    found = []
    for text in filter(None, map(str.strip, re.split(r"[,;]| and ", record.text("closed")))):
        ends = (
            [text]
            if is_when(text)
            else re.split(r"–|\.\.| to | bis | - " + "|-" * (text.count("-") == 1), text)
        )
        spots = (
            Spot(end, record.line, record.table.columns["closed"].position) for end in (ends[0], ends[-1])
        )
        first, last = (when_at(record.table, spot, False, order) for spot in spots)
        found.append((first, last))
    return found


def settle_demands(shop: Shop, horizon: Horizon) -> None:
    """Every demanded part gets a forecast for all the periods, an error, and a mean by which the rest is sized."""
    periods, has_forecasts = horizon.periods, any(part.stock.forecast for part in shop.parts.by_name.values())
    for part in shop.parts.by_name.values():
        stock = part.stock
        if part.demand and part.demand.value and not stock.forecast:
            stock.forecast = [part.demand.value] * periods
            if has_forecasts:
                shop.noted.add("a Demand with no forecast is that of every week", f"'{part.name}'")
        if stock.booked and not stock.forecast:
            stock.forecast = [0.0] * periods
        if not stock.forecast:
            continue
        if len(stock.forecast) < periods:
            what = f"the forecast's last value goes on after period {len(stock.forecast)}"
            shop.noted.add(what, f"'{part.name}'", "Plan fewer --periods")
            stock.forecast += stock.forecast[-1:] * (periods - len(stock.forecast))
        given = horizon.forecast_error
        stock.error = Stated(given) if given is not None else stock.error or _USUAL_ERROR
        mean = (sum(stock.forecast[:periods]) + sum(stock.booked.values()) + stock.backlog) / periods
        part.demand = Stated(mean, part.demand.assumed if part.demand and not has_forecasts else ())
    if not any(part.demand and part.demand.value for part in shop.parts.by_name.values()):
        raise InputError(
            "nothing is demanded, so there is nothing to plan",
            "Add a sheet named Forecast, with a row for each product and a column for each week; or one named History.",
        )
    settle_negative_stock(shop)
