"""Which figures a column of units belongs to."""

from soda_core.files.cells import as_text
from soda_core.importer.found_table import Column, FoundTable, readings
from soda_core.importer.measures import Unit, cell_unit, is_figure, suited
from soda_core.importer.shapes import BOM, PARTS, RESOURCES, ROUTING
from soda_core.importer.units import METRE

UNIT_MEANINGS = ("unit", "time unit", "basis")
_TIMES = ("run", "setup", "mtbf", "mttr")
_OF_THE_PART = ("", "component", "part", "item", "material", "quantity")


def link_units(table: FoundTable) -> None:
    """By its header, by the column before it, or by what it holds. One that belongs to nothing stays unread."""
    positions = [
        at for at, header in enumerate(table.headers) if header.meaning in UNIT_MEANINGS and table.cells(at)
    ]
    later = []
    for at in sorted(positions, key=lambda at: not table.headers[at].of):
        name = _owner(table, at) or _neighbour(table, at, len(positions) > 1)
        later += [] if name else [at]
        _link(table, [name] if name else [], at)
    for at in later:
        _link(table, _by_content(table, at), at)
    _share_time_unit(table)


def _link(table: FoundTable, names: list[str], at: int) -> None:
    for name in names:
        column = table.columns.get(name)
        table.columns[name] = (
            column._replace(units_at=(*column.units_at, at)) if column else Column(at, table.headers[at])
        )


def _units(table: FoundTable, at: int) -> list[Unit]:
    """Those that are known."""
    texts, is_basis = {as_text(cell) for cell in table.cells(at)}, table.headers[at].meaning == "basis"
    return [unit for text in texts if (unit := cell_unit(text, is_basis))]


def _owner(table: FoundTable, at: int) -> str | None:
    header = table.headers[at]
    of = header.of or ("price" if header.meaning == "basis" and header.near & {"price", "price unit"} else "")
    if table.kind == BOM and of in ("base quantity", "parent", "product"):
        return "base quantity" if "base quantity" in table.columns else None
    owners = (
        name
        for name, column in table.columns.items()
        if is_figure(name) and of in (name, column.header.meaning)
    )
    return next(owners, None) if of else None


def _neighbour(table: FoundTable, at: int, is_one_of_several: bool) -> str | None:
    header = table.headers[at]
    name = next((name for name, column in table.columns.items() if column.position == at - 1), "")
    if header.of or not is_figure(name) or not all(suited(unit, name) for unit in _units(table, at)):
        return None
    if header.meaning == "basis":
        return name if name in ("run", "price", "cost", "quantity", "demand") else None
    if table.kind == ROUTING:
        return name if name in _TIMES and _is_of_time(table, at) else None
    return name if (is_one_of_several and table.kind == BOM) or name in ("base quantity", *_TIMES) else None


def _is_of_time(table: FoundTable, at: int) -> bool:
    units = _units(table, at)
    is_measure = units and all(unit == Unit(measure=unit.measure) for unit in units)
    return not is_measure or all(unit.measure == METRE for unit in units)


def _by_content(table: FoundTable, at: int) -> list[str]:
    header, units = table.headers[at], _units(table, at)
    if table.kind in (ROUTING, RESOURCES):
        if header.of not in ("", "time") or not _is_of_time(table, at):
            return []
        if header.meaning == "basis" or any(unit.has_basis for unit in units):
            return [name for name in ("run" if table.kind == ROUTING else "cost",) if name in table.columns]
        times = [name for name in _TIMES if name in table.columns and not table.columns[name].units_at]
        return [name for name in times if not table.columns[name].header.unit.time]
    if header.meaning == "basis":
        names = (
            ("demand", "quantity")
            if units and all(unit.time or unit.per for unit in units)
            else ("quantity", "price")
        )
        both: list[str] = [name for name in names if name in table.columns]
        return both if len(both) == 1 else []
    if header.meaning != "unit" or any(unit.time for unit in units):
        return []
    if table.kind == PARTS:
        return (
            ["unit"]
            if header.of in (*_OF_THE_PART, "base quantity", "product") and "unit" not in table.columns
            else []
        )
    quantity = table.columns.get("quantity")
    return ["quantity"] if header.of in _OF_THE_PART and quantity and not quantity.units_at else []


def _share_time_unit(table: FoundTable) -> None:
    """A lone column that is headed Time unit is for all the times."""
    lone = [at for at, header in enumerate(table.headers) if header.meaning == "time unit"]
    for name in _TIMES if len(lone) == 1 else ():
        column = table.columns.get(name)
        is_open = column and not (column.units_at or column.header.unit.time)
        if is_open and all(suited(unit, name) for unit in _units(table, lone[0])):
            _link(table, [name], lone[0])


def check_bare_time(table: FoundTable, name: str) -> None:
    """Of a set-up and a run time, one may have a column of units that was meant for both."""
    other = table.columns.get("setup" if name == "run" else "run")
    for at in (
        other.units_at if other and not table.headers[other.units_at[0] if other.units_at else 0].of else ()
    ):
        if times := {unit.time for unit in _units(table, at)} - {"", "min"}:
            position = table.columns[name].position
            hint = readings(
                *((f"it is in {it}", table.flag(position, f"{name} ({it})")) for it in (min(times), "min"))
            )
            raise table.error(
                position, f"{table.name(position)} has no unit, and {table.name(at)} may be its too", hint
            )
