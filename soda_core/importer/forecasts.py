"""Each product's forecast by week, and the error that its history shows."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from soda_core import limits
from soda_core.errors import nearest, suggest
from soda_core.files.sheets import cell_at
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.dated_tables import Entry
from soda_core.importer.dates import When, is_when
from soda_core.importer.found_table import FoundTable
from soda_core.importer.part_units import stock_amount
from soda_core.importer.shapes import HISTORY
from soda_core.importer.shop import Part, Shop
from soda_core.importer.table_rows import Record
from soda_core.importer.weeks import WEEK, Span, Weeks, spans_of
from soda_core.model.patterns import FEWEST, Pattern, pattern_of

_YEAR = 365.25
_INDEPENDENT = Assumption(
    "a month's error is the sum of independent weeks' errors", "Give a weekly history, or --forecast-error"
)
_WANDERS = Assumption(
    "errors are independent, though those of the history run in streaks, so the service may be lower than certified"
)
# A history gives a forecast for so many weeks after the plan, which orders with long lead times look into.
_BEYOND = 52
_MARKETS = re.compile(r"(?i)customer|region|country|market|channel|site|location|warehouse|kunde|land|werk")

Series = dict[Span, float]


class Dated(NamedTuple):
    """A table, with the time of each of its entries."""

    table: FoundTable
    entries: list[Entry]
    times: list[When]


def part_of(shop: Shop, entry: Entry, must_be_known: bool) -> Part | None:
    """A name that is near to a known one is a slip, and an error."""
    (name, *place), table = entry.part, entry.record.table
    if not name:
        raise table.sheet.error("this row has no part", None, *place)
    if part := shop.parts.find(name, table.sheet.place(entry.part.line)):
        return part
    near = suggest(name, shop.parts.by_name)
    if must_be_known or (
        nearest(name, shop.parts.by_name) and "quantity" in table.columns and table.kind != HISTORY
    ):
        hint = f"Add it to the other tables, or remove it here. {near or ''}".strip()
        raise table.sheet.error(f"the {table.kind} has the unknown part '{name}'", hint, *place)
    shop.noted.add(
        f"the {table.kind} may leave out parts that are in no other table",
        f"'{name}', {table.sheet.cell(*place)}",
    )
    return None


def _series(shop: Shop, tables: Sequence[Dated], weeks: Weeks, is_forecast: bool) -> dict[Part, Series]:
    """In a long table, a week that other parts have and this one lacks had no demand."""
    found, parts = defaultdict[Part, Series](dict), dict[str, Part | None]()
    rows: dict[tuple[Part, When], Record] = {}
    for table, entries, times in tables:
        spans, own = spans_of(table, times, weeks.start), set[Part]()
        for entry, when, span in zip(entries, times, spans, strict=True):
            if entry.part.text not in parts:
                parts[entry.part.text] = part_of(shop, entry, is_forecast)
            if (part := parts[entry.part.text]) is None:
                continue
            amount, place = stock_amount(shop, part, entry.record, "quantity"), entry.record.where("quantity")
            if amount is not None and amount < 0 and is_forecast:
                raise entry.record.refusal("quantity", "is negative")
            if amount is None and is_forecast:
                shop.noted.add("an empty cell of the forecast is 0", place)
            if is_forecast and (other := rows.setdefault((part, when), entry.record)) is not entry.record:
                _check_adds_up(shop, part, other, entry.record)
            if is_forecast and "backlog" in table.columns and entry.when.position == entries[0].when.position:
                part.stock.backlog += stock_amount(shop, part, entry.record, "backlog") or 0.0
            if amount is not None or is_forecast or found[part]:
                found[part][span] = found[part].get(span, 0.0) + (amount or 0.0)
                own.add(part)
        for part in own if "quantity" in table.columns else ():
            first = min(spans if is_forecast else found[part])
            if is_forecast and len(_filled(spans)) > len(set(spans)):
                shop.noted.add(
                    "no demand in the weeks that the forecast leaves out", table.sheet.cell(table.line, None)
                )
            found[part] = dict.fromkeys(_filled([it for it in set(spans) if it >= first]), 0.0) | found[part]
    return found


def _check_adds_up(shop: Shop, part: Part, first: Record, second: Record) -> None:
    """Rows for several customers do. A budget beside a forecast does not, nor does a sum of money beside a count."""
    table = second.table
    apart = [
        table.name(at)
        for at, header in enumerate(table.headers)
        if not is_when(header.text) and cell_at(first.cells, at) != cell_at(second.cells, at)
        if header.meaning not in ("backlog", "note", "ignore") and not _MARKETS.search(header.text)
        if at
        not in (
            column.position for name, column in table.columns.items() if name in ("part", "when", "quantity")
        )
    ]
    if first.table.rows is not table.rows or apart:
        differs = f", and they differ under {apart[0]}" if apart and first.table.rows is table.rows else ""
        hint = f"The other is at {first.place}. Keep one, or add them up."
        raise second.error("part", f"'{part.name}' has two forecasts for one time{differs}", hint)
    shop.noted.add(
        "a part's rows of the forecast add up", f"'{part.name}', {table.sheet.cell(second.line, None)}"
    )


def _whole_weeks(series: Series, days: set[date]) -> Series:
    """A history by day may begin and end within a week."""
    if len(days) <= len(series) or min(series).end - min(series).first != WEEK:
        return series
    ends = [min(series)] * (min(days).weekday() > 0) + [max(series)] * (max(days).weekday() < 4)
    return {span: amount for span, amount in series.items() if span not in ends}


def _filled(spans: list[Span]) -> list[Span]:
    first, last = min(spans), max(spans)
    if any(span.end - span.first != WEEK for span in spans):
        return spans
    return [
        Span(first.first + at * WEEK, first.end + at * WEEK)
        for at in range((last.first - first.first) // WEEK + 1)
    ]


def read_forecasts(shop: Shop, tables: Sequence[Dated], weeks: Weeks) -> None:
    for part, series in _series(shop, tables, weeks, True).items():
        amounts, covered = defaultdict[int, float](float), defaultdict[int, float](float)
        for span, amount in series.items():
            shares, days = span.shares(weeks.start), np.busday_count(*span)
            for period, share in shares.items():
                amounts[period] += amount * share
                covered[period] += share * days / 5
        table = tables[0].table
        if not 1 <= max(amounts) <= limits.PERIODS:
            cause = (
                "ends before the plan starts"
                if max(amounts) < 1
                else f"is past the limit of {limits.PERIODS:,} weeks"
            )
            raise table.error(None, f"the forecast of '{part.name}' {cause}", "Check its dates, and --start.")
        if gaps := [period for period in range(1, max(amounts)) if period not in amounts]:
            what = f"no demand in period {gaps[0]}{' and others' * (len(gaps) > 1)}, which the forecast leaves out"
            shop.noted.add(what, f"'{part.name}', {table.sheet.cell(table.line, None)}")
        # A week that the first or the last month has only a part of goes on at that rate.
        part.stock.forecast = [
            amounts[period] / min(covered[period] or 1.0, 1.0) for period in range(1, max(amounts) + 1)
        ]


def read_histories(shop: Shop, tables: Sequence[Dated], weeks: Weeks, periods: int, for_errors: bool) -> None:
    """A component's history may be of its use in other parts, so it gives no forecast."""
    components = {usage.part for part in shop.parts.by_name.values() for usage in part.usages}
    days = {when.day for each in tables for when in each.times if when.day}
    for part, whole in _series(shop, tables, weeks, False).items():
        place, stock = f"'{part.name}', {tables[0].table.sheet.cell(tables[0].table.line, None)}", part.stock
        series = _whole_weeks(whole, days) if whole else whole
        is_wanted = not (stock.forecast or part.demand)
        if is_wanted and part in components:
            shop.noted.add("a component's history is no demand of its own", place, "Give it a forecast")
        elif len(series) < FEWEST or sum(series.values()) <= 0:
            shop.noted.add(f"a history that is empty, or shorter than {FEWEST} values, says nothing", place)
        elif is_wanted or (for_errors and not stock.error):
            pattern, length = _pattern(series)
            doubts = (*[_INDEPENDENT] * (length > 1), *[_WANDERS] * pattern.wanders)
            stock.error = stock.error or Stated(float(f"{pattern.error * math.sqrt(length):.3g}"), doubts)
            if is_wanted:
                middles = weeks.start.toordinal() + 3.5 + 7 * np.arange(periods + _BEYOND)
                stock.forecast = [
                    float(f"{it:.4g}") for it in (pattern.at(middles / _YEAR) / length).tolist()
                ]
                shop.noted.add(f"the forecast is the history's {pattern.words}", place, "Add a forecast")


def _pattern(series: Series) -> tuple[Pattern, float]:
    """With the weeks that one of its values is for. Months are taken to be alike."""
    spans = sorted(series)
    middles = np.array([(span.first.toordinal() + span.end.toordinal()) / 2 for span in spans])
    length = 1.0 if spans[0].end - spans[0].first == WEEK else _YEAR / 7 / 12
    return pattern_of(middles / _YEAR, np.maximum([series[span] for span in spans], 0.0)), length
