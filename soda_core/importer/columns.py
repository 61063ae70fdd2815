"""From a table's headers and values to the column for each of its fields."""

from collections.abc import Iterable

from soda_core.errors import InputError, some
from soda_core.files.cells import Cell, Uncalculated, as_text, is_gap, is_number
from soda_core.files.sheets import cell_at
from soda_core.importer.evidence import check_values, is_trivial
from soda_core.importer.found_table import Column, FoundTable, readings
from soda_core.importer.headers import BY_LAYOUT
from soda_core.importer.measures import is_figure, split_unit, suited
from soda_core.importer.shapes import BOM, ROUTING, Shape, candidates
from soda_core.importer.unit_columns import link_units

COLUMN_HINT = (
    'Say what a column is with --column "HEADER=MEANING". A meaning is a header that is known, with its unit.'
)
_ANY_WILL_DO = ("description", "position", "type", "link")


def fill_columns(table: FoundTable, shape: Shape) -> None:
    table.kind, claims = shape.kind, candidates(shape, table.headers)
    for name, positions in claims.items():
        position = (
            positions[0] if len(positions) == 1 or name in _ANY_WILL_DO else _settled(table, name, claims)
        )
        table.columns[name] = Column(position, table.headers[position])
    if table.rows and _is_units(table.rows[0][1], table.columns):
        line, cells = table.rows.pop(0)
        table.columns = {
            name: _with_unit(table, column, line, cells) for name, column in table.columns.items()
        }
    link_units(table)
    used = {at for column in table.columns.values() for at in (column.position, *column.units_at)}
    filled = {at for _, cells in table.rows for at, cell in enumerate(cells) if cell != ""}
    table.unread = [
        at
        for at in sorted(filled - used)
        if at >= len(table.headers) or table.headers[at].meaning != "ignore"
    ]
    if table.kind == ROUTING:
        _check_run(table)
    check_values(table)


def claim(table: FoundTable, fields: Iterable[str]) -> None:
    """Read further columns. Each field is named by its first meaning, and may list others that stand in."""
    for meanings in fields:
        name = meanings.partition(",")[0]
        free = [(at, table.headers[at]) for at in table.unread if at < len(table.headers)]
        for meaning in meanings.split(", "):
            if name not in table.columns and (places := [at for at, it in free if it.meaning == meaning]):
                best = max(table.headers[at].rank for at in places)
                position = _settled(
                    table, name, {name: [at for at in places if table.headers[at].rank == best]}
                )
                units = tuple(at for at, header in free if header.of == meaning)
                table.columns[name] = Column(position, table.headers[position], units)
                table.unread = [at for at in table.unread if at not in (position, *units)]


def _settled(table: FoundTable, name: str, claims: dict[str, list[int]]) -> int:
    """Of columns with an equal claim, one that is empty or repeats another has none."""
    rivals: dict[tuple[Cell, ...], int] = {}
    for at in claims[name]:
        if not is_trivial(table.cells(at)):
            rivals.setdefault(tuple(cell_at(cells, at) for _, cells in table.rows), at)
    first, *others = list(rivals.values()) or claims[name][:1]
    if not others:
        return first
    raise _two_readings(table, name, first, others[0], claims)


def _two_readings(
    table: FoundTable, name: str, first: int, second: int, claims: dict[str, list[int]]
) -> InputError:
    pairs = []
    for mine, other in ((first, second), (second, first)):
        one, another = table.name(mine), table.name(other)
        if name == "quantity" and table.kind == BOM and _is_the_parents(table, other, claims):
            pairs = [
                (f"{another} is how many of the parent the bill is for", table.flag(other, "base quantity"))
            ]
            break
        if (
            name == "run"
            and "setup" not in claims
            and table.headers[mine].unit.has_basis > table.headers[other].unit.has_basis
        ):
            pairs = [(f"{another} is spent once for each lot", table.flag(other, "setup"))]
            break
        pairs.append((f"{one} is the {name}, and {another} adds nothing to it", table.flag(other, "ignore")))
    cause = f"{table.name(first)} and {table.name(second)} could both be the {name}"
    return table.error(second, cause, readings(*pairs))


def _is_the_parents(table: FoundTable, position: int, claims: dict[str, list[int]]) -> bool:
    """It stands before the components, and has one value for each parent."""
    if "parent" not in claims or position > claims["part"][0]:
        return False
    seen: dict[Cell, Cell] = {}
    parent: Cell = ""
    for _, cells in table.rows:
        parent = cell_at(cells, claims["parent"][0]) or parent
        if (cell := cell_at(cells, position)) != "" and seen.setdefault(parent, cell) != cell:
            return False
    return True


def _check_run(table: FoundTable) -> None:
    if not (run := table.columns.get("run")):
        known = (
            f" These columns are not used: {some(list(map(table.name, table.unread)))}."
            if table.unread
            else ""
        )
        raise table.error(None, "the routing has no column of run times", COLUMN_HINT + known)
    is_bare = run.header.meaning == "rate" and not any(run.header.unit) and run.header.rank < BY_LAYOUT
    if is_bare and not table.columns.keys() & {"resource", "op", "setup"}:
        hint = readings(
            ("it is pieces an hour", table.flag(run.position, "run (pcs/h)")),
            ("it is a price", table.flag(run.position, "price")),
        )
        raise table.error(run.position, f"{table.name(run.position)} could be a speed or a price", hint)


def _is_units(cells: list[Cell], columns: dict[str, Column]) -> bool:
    """A row with no numbers is one of units if it names nothing, or has a unit in the place of a number."""
    if any(is_number(cell) or isinstance(cell, Uncalculated) for cell in cells):
        return False
    texts = {name: as_text(cell_at(cells, column.position)) for name, column in columns.items()}
    return all(is_gap(texts.get(name, "").strip("()[]")) for name in ("part", "parent", "resource")) or any(
        not is_gap(text) and not text[0].isdigit() and not split_unit(text)[1]
        for name, text in texts.items()
        if is_figure(name)
    )


def _with_unit(table: FoundTable, column: Column, line: int, cells: list[Cell]) -> Column:
    text, header = as_text(cell_at(cells, column.position)), column.header
    if is_gap(text.strip("()[]")) or not is_figure(header.meaning) or header.rank > BY_LAYOUT:
        return column
    unit, words = split_unit(text)
    if words or not (whole := suited(header.unit.over(unit), header.meaning)):
        hint = f"Give its unit with {table.flag(column.position, f'{header.meaning} (UNIT)')}."
        raise table.sheet.error(f"'{text[:40]}' is no unit of '{header.text}'", hint, line, column.position)
    return column._replace(header=header._replace(unit=whole))
