"""Reading a bill of materials into its parents' bills."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache

from soda_core.files.cells import as_text
from soda_core.files.sheets import cell_at
from soda_core.importer.assumptions import Assumption, warn
from soda_core.importer.bill_lines import Listing
from soda_core.importer.found_table import FoundTable, readings
from soda_core.importer.indented import indented_listings, is_indented, level_of
from soda_core.importer.master_data import read_demand, read_purchase
from soda_core.importer.shop import Part, Shop, Usage, op_order
from soda_core.importer.table_rows import Records
from soda_core.importer.units import ratio

_SECOND_SUPPLIER = Assumption("a component that is listed again with another supplier is needed once")
_LABELS = frozenset({"note", "description", "name", "position", "sequence", "item"})


def read_bom(shop: Shop, records: Records, top: Part | None = None) -> None:
    """An exploded bill lists a sub-assembly's components again under each of its users. They count once."""
    indented, touched = is_indented(records), {}
    for listing in indented_listings(shop, records, top) if indented else _flat(shop, records):
        if not (usages := listing.usages):
            continue
        parent = listing.parent
        known = touched[parent, listing.alternative] = parent.bills.setdefault(listing.alternative, [])
        if known and _same(known, usages):
            if "level" not in records.table.columns:
                warn(
                    f"{usages[0].record.place}: the components of '{parent.name}' are listed again, and count once"
                )
        elif known and (indented or (known[0].record.table is not records.table and _overlap(known, usages))):
            raise _differs(parent, known, usages, indented)
        else:
            known += usages
    carried = cache(lambda position: _carried(records.table, position))
    for (parent, _), bill in touched.items():
        bill[:] = _without_repeats(parent, bill, records.table, carried)


def _differs(parent: Part, known: list[Usage], usages: list[Usage], indented: bool) -> Exception:
    record = usages[0].record
    cause = f"'{parent.name}' has other components or quantities here than at {known[0].record.place}"
    hint = "If these are alternatives, number them in a column Alternative."
    if indented and "quantity" in record.table.columns:
        hint = readings(
            ("each quantity is the total for the end product", record.flag("quantity", "total quantity"))
        )
    return record.error("part", cause, hint)


def _same(first: list[Usage], second: list[Usage]) -> bool:
    def key(usage: Usage) -> tuple[object, ...]:
        return usage.part.name, op_order(usage.op), usage.is_output, _slot(usage)

    def is_equal(one: Usage, other: Usage) -> bool:
        factor = (ratio(one.measure, other.measure) or 0) if one.measure and other.measure else 1
        return key(one) == key(other) and math.isclose(
            one.quantity.value * factor, other.quantity.value, rel_tol=1e-6
        )

    ordered = (sorted(it, key=lambda usage: (key(usage), usage.quantity.value)) for it in (first, second))
    return len(first) == len(second) and all(map(is_equal, *ordered))


def _slot(usage: Usage) -> tuple[str, str]:
    """Where a flat bill puts it. An exploded one may number all its rows through."""
    record = usage.record
    return record.text("link"), "" if "level" in record.table.columns else record.text("position")


def _overlap(first: list[Usage], second: list[Usage]) -> bool:
    return bool({(it.part, it.op) for it in first} & {(it.part, it.op) for it in second})


def _flat(shop: Shop, records: Records) -> Iterator[Listing]:
    listings: list[Listing] = []
    for record in records:
        name, component, alternative = map(record.text, ("parent", "part", "alternative"))
        if "level" in records.table.columns and (
            name == component or (not name and level_of(record, False) == 0)
        ):
            name, component = component, ""
        last = listings[-1] if listings else None
        if name and not (last and (last.parent.name, last.alternative) == (name, alternative)):
            is_continued = (
                last and last.parent.name == name and not alternative and last.head.text("alternative")
            )
            if not (is_continued and _is_written_once(records)):
                listings.append(Listing(shop.part(name, record.place, zeros_count=True), alternative, record))
        elif last and alternative not in ("", last.alternative):
            listings.append(Listing(last.parent, alternative, record))
        if not component and record.has_only("parent", "part", "level", "demand"):
            pass
        elif not component and not name:
            raise record.error("part", "this row has no component")
        elif not listings:
            raise record.error("parent", f"'{component}' has no parent", "Name it in this row or one above.")
        elif component:
            listings[-1].add(shop, record, component)
        elif record.number("quantity") not in (None, 1):
            raise record.error("part", "this row has no component")
        else:
            listings[-1].note_base(record)
            if record.text("source") or record.text("phantom") or record.text("type"):
                read_purchase(listings[-1].parent, record)
        if listings:
            read_demand(shop, listings[-1].parent, record)
    yield from listings


def _is_written_once(records: Records) -> bool:
    """Whether an alternative is named only on its first row, so that a blank continues it."""
    return next(iter(records)).text("alternative") != ""


def _carried(table: FoundTable, position: int) -> dict[int, str]:
    """A column's text by line, with blanks filled from above. Nothing, if every row has its own."""
    found, text = {}, ""
    for line, cells in table.rows:
        found[line] = text = as_text(cell_at(cells, position)) or text
    return found if len(set(found.values())) < len(found) else {}


def _without_repeats(
    parent: Part, bill: list[Usage], table: FoundTable, carried: Callable[[int], dict[int, str]]
) -> list[Usage]:
    """Rows for one component add up, unless something tells them apart that may make them alternatives."""
    groups = defaultdict[object, list[Usage]](list)
    kept: list[Usage] = []
    for usage in bill:
        earlier = groups[usage.part, op_order(usage.op), usage.is_output]
        first, record = earlier[0] if earlier else None, usage.record
        if first and first.record.table is table is record.table:
            if (
                first.record.text("supplier") != record.text("supplier")
                and first.quantity.value == usage.quantity.value
            ):
                kept[kept.index(first)] = earlier[0] = first._replace(
                    quantity=first.quantity.times(1, _SECOND_SUPPLIER)
                )
                continue
            for at in table.unread:
                header, values = table.headers[min(at, len(table.headers) - 1)], carried(at)
                if header.meaning not in _LABELS and values.get(first.record.line) != values.get(record.line):
                    hint = readings(
                        ("each value is another way to make the parent", table.flag(at, "alternative")),
                        ("only the last value holds", table.flag(at, "latest version")),
                        ("all the rows are needed together", table.flag(at, "note")),
                    )
                    cause = f"'{parent.name}' has '{usage.part.name}' twice, with other values under {table.name(at)}"
                    raise record.error("part", cause, hint)
        earlier.append(usage)
        kept.append(usage)
    if (
        all(usage.is_output for usage in kept)
        and kept[0].record.meaning("part") != "by-product"
        and len(kept) > 1
    ):
        raise kept[0].record.error(
            "quantity", f"'{parent.name}' has only by-products", "What is used has a positive quantity."
        )
    return kept
