"""Holding the tables against each other: what the model leaves out, and what it would make from nothing."""

import re
from collections.abc import Mapping, Sequence

from soda_core.errors import InputError, some, unknown
from soda_core.files.cells import as_text, is_number
from soda_core.files.sheets import Sheet
from soda_core.importer.assumptions import warn
from soda_core.importer.choices import WHOLE_SHEET, label
from soda_core.importer.columns import COLUMN_HINT
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.headers import read_header
from soda_core.importer.indented import rows_with_no_parent
from soda_core.importer.needs import Needs
from soda_core.importer.shapes import BOM, PARTS, RESOURCES
from soda_core.importer.shop import Names, Part, Shop, WorkCentre
from soda_core.importer.table_rows import Records


def tops(bills: list[Records], wanted: Sequence[str], given: Mapping[str, str]) -> dict[Records, str]:
    """The product of each indented list that has no row for it. `wanted` are the parts that are demanded or routed."""
    listed, labels = Names[str](), {label(records.table.sheet) for records in bills}
    for name in {
        record.text(field) for records in bills for record in records for field in ("part", "parent")
    }:
        listed.add(name, name)
    for name in given.keys() - {"", *labels}:
        raise unknown("bill of materials", name, labels).at("--top", None)
    orphans = [name for name in dict.fromkeys(wanted) if not listed.has(name) and name not in given.values()]
    found, open_ = {}, []
    for records in bills:
        rows = rows_with_no_parent(records)
        if rows and (top := given.get(label(records.table.sheet)) or given.get("")):
            found[records] = top
        elif orphans and rows and (len(rows) > 1 or rows[0].text("level").startswith(".")):
            open_.append(records)
    if "" in given and len(found) != 1:
        raise InputError(
            f"--top PART is for one list with no top row, and there are {len(found)}",
            "Give --top FILE=PART for each.",
        )
    for records in open_:
        table = records.table
        found[records] = _top(table, orphans, len(open_))
        warn(
            f"{table.sheet.place(table.line)}: the list has no top row, and is taken to be of '{found[records]}'"
        )
    return found


def _top(table: FoundTable, orphans: list[str], lists: int) -> str:
    """The only part that no bill has, or the only one that the file's name or its title gives."""
    sheet = table.sheet
    titles = " ".join(
        [label(sheet), *(as_text(cell) for line, cells in sheet.rows if line < table.line for cell in cells)]
    )
    named = [
        name for name in orphans if re.search(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_]|-\w)", titles)
    ]
    choices = named if lists > 1 or len(orphans) > 1 else orphans
    if len(choices) != 1:
        hint = readings(
            *((f"it is the list of '{name}'", f'--top "{label(sheet)}={name}"') for name in orphans[:5])
        )
        raise table.error(None, "this list has no row for its product", hint)
    return choices[0]


def check_nothing_is_lost(
    shop: Shop, needs: Needs, tables: Sequence[Records], unread: Sequence[Sheet]
) -> None:
    has_bill = any(records.table.kind == BOM for records in tables)
    components = {usage.part for part in needs.parts for usage in part.usages}
    for part in needs.ways if has_bill else ():
        if not (part.usages or part.has_price or part in components):
            record = needs.ways[part][0].stages[0].steps[0].record
            cause = f"'{part.name}' would be made from nothing: no bill of materials gives it a component"
            hint = "Add its components. If it is made from one bought blank, give that price for it in a list of parts."
            raise record.error("part", cause, hint) if record else InputError(cause, hint)
    for records in tables:
        if records.table.rows and not _is_used(shop, needs, records):
            raise records.table.error(
                None,
                f"the whole {records.table.kind} is left out, as no demand needs anything in it",
                "Check its names against the other tables', or demand what it is for.",
            )
    for sheet in unread:
        _check_unread(shop, sheet)
    _warn_of_unused(shop, needs)


def _is_used(shop: Shop, needs: Needs, records: Records) -> bool:
    table = records.table
    if table.kind == RESOURCES:
        return not needs.hours or any(
            shop.resources.by_name.get(it.text("resource")) in needs.hours for it in records
        )
    if (table.layout and table.kind != BOM) or (table.kind == PARTS and "demand" in table.columns):
        return True  # it may be one of several that are read from the same rows, or have demands of 0
    parts = (shop.parts.find(record.text("part"), record.place) for record in records)
    return any(
        part and (part in needs.units or part in needs.by_products or part.is_phantom) for part in parts
    )


def _check_unread(shop: Shop, sheet: Sheet) -> None:
    """One that has figures for the shop's parts or resources is a table, and no page of notes."""
    rows = [
        line
        for line, cells in sheet.rows
        if any(map(is_number, cells))
        and any(
            isinstance(it, str) and (it in shop.parts.by_name or it in shop.resources.by_name) for it in cells
        )
    ]
    if len(rows) > 1:
        headers = next(
            (
                cells
                for line, cells in reversed(sheet.rows)
                if line < rows[0] and not any(map(is_number, cells))
            ),
            [],
        )
        strange = [f"'{text}'" for text in map(as_text, headers) if text and not read_header(text).meaning]
        hint = f"These are not known: {some(strange)}.\n  " * bool(strange)
        hint += f'{COLUMN_HINT}\n  If the model needs nothing from it: --column "{label(sheet)}:{WHOLE_SHEET}=ignore"'
        raise sheet.error(
            "this sheet has figures for the shop, under headers that are not known", hint, rows[0]
        )
    warn(f"{sheet.file}: the sheet '{sheet.title}' is ignored, as no table is recognised in it")


def _warn_of_unused(shop: Shop, needs: Needs) -> None:
    parts, resources, made = (
        shop.parts.by_name.values(),
        shop.resources.by_name.values(),
        list(needs.ways)[::-1],
    )
    unused: dict[str, Sequence[Part | WorkCentre]] = {
        "no demand needs these parts, so they are left out": [
            part
            for part in parts
            if not (part in needs.units or part in needs.by_products or part.is_phantom)
        ],
        "no demand needs these resources, so they are left out": [
            it for it in resources if it not in needs.hours
        ],
        "these parts are made, so their prices are ignored": [
            part for part in made if part.has_price and part.usages and not part.may_be_bought
        ],
        "these parts are made, so only the routing's scrap counts": [
            part
            for part in made
            if any(offer.unfit for offer in part.offers.values()) and not part.may_be_bought
        ],
        "these parts are marked as bought, so their components and operations are ignored": [
            part for part in needs.parts if part.bought and (part.bills or part.routes)
        ],
        "these by-products earn nothing, whatever their price": [
            part for part in needs.by_products if part.has_price and part not in needs.units
        ],
    }
    for message, things in unused.items():
        if things:
            warn(f"{message}: {some([thing.name for thing in things])}")
