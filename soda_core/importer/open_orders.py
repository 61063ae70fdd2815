"""Reading the orders that are under way: to suppliers and the shop, and from customers."""

import re

from soda_core import limits
from soda_core.importer.assumptions import Noted, warn
from soda_core.importer.evidence import is_yes
from soda_core.importer.forecasts import Dated, part_of
from soda_core.importer.measures import fold
from soda_core.importer.part_units import stock_amount
from soda_core.importer.shapes import CUSTOMER_ORDERS
from soda_core.importer.shop import Shop
from soda_core.importer.table_rows import Record
from soda_core.importer.weeks import Weeks

_ENDED = re.compile(
    r"closed|cancell?ed|completed?|done|finished|received|delivered|shipped|void|deleted|rejected|teco|clsd|abgeschlossen|erledigt|storniert"
)
_PROPOSED = re.compile(r"planned|proposed|draft|suggested|geplant")
_WAITING = re.compile(r"not started|unstarted|waiting|queued|nicht begonnen|wartet")
_UNDER_WAY = re.compile(
    r"open|released|confirmed|progress|partial|part.? rec|ordered|sent|started|offen|freigegeben"
)
_SOLD = re.compile(r"sales|customer|kunde|^so$")
_SUPPLY = re.compile(r"purchase|works?\b|production|manufact|bestellung|fertigung|^[pwm]o$")
_ISSUED = "an open works order has had its components and its hours"


def is_open(record: Record, noted: Noted) -> bool:
    status = fold(text := record.text("status"))
    if is_yes(record.text("deleted")) or _ENDED.fullmatch(status) or _PROPOSED.fullmatch(status):
        noted.add(
            "orders that are closed, deleted or only planned do not count",
            record.table.sheet.cell(record.line, None),
        )
        return False
    if status and not (_UNDER_WAY.search(status) or _WAITING.fullmatch(status)):
        noted.add(
            f"an order whose status is '{text}' is open", record.where("status"), "If not, write 'closed'"
        )
    return True


def _is_sold(record: Record) -> bool:
    """One list may have customers' orders beside our own."""
    kind = fold(record.text("order type"))
    return bool(_SOLD.search(kind)) or (record.table.kind == CUSTOMER_ORDERS and not _SUPPLY.search(kind))


def is_waiting(record: Record) -> bool:
    """Such an order needs no date."""
    return bool(_WAITING.fullmatch(fold(record.text("status"))))


def read_orders(shop: Shop, orders: Dated, weeks: Weeks) -> None:
    table, overdue = orders.table, []
    for entry, when in zip(orders.entries, orders.times, strict=True):
        is_sold = _is_sold(entry.record)
        if (part := part_of(shop, entry, is_sold)) is None:
            continue
        if (amount := stock_amount(shop, part, entry.record, "quantity")) is None:
            shop.noted.add("an order with no quantity is of nothing", entry.record.where("quantity"))
            continue
        if amount < 0:
            raise entry.record.refusal("quantity", "is negative")
        if when.day is None and when.unit == "month":
            raise table.sheet.error("an order's month needs its year", None, *entry.when[1:])
        period, stock = min(weeks.period_of(when), limits.PERIODS), part.stock
        if not (amount := max(amount - (entry.record.number("received") or 0), 0)):
            continue
        if is_waiting(entry.record) and not is_sold:
            stock.waiting += amount
            continue
        if period < 1:
            overdue.append(f"{amount:,g} of '{part.name}', {table.sheet.cell(*entry.when[1:])}")
        if period < 1 and is_sold:
            stock.backlog += amount
        else:
            by_period = stock.booked if is_sold else stock.due
            by_period[max(period, 1)] = by_period.get(max(period, 1), 0.0) + amount
        if part.is_made and not is_sold:
            shop.noted.add(
                _ISSUED, table.sheet.cell(table.line, None), "If not, write 'not started' under Status"
            )
    for order in overdue:
        warn(f"past due, and taken to {'be owed now' if is_sold else 'arrive in the first week'}: {order}")
