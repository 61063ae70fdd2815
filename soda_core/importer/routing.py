"""Reading a routing: each part's operations, in order."""

from soda_core.errors import InputError, suggest
from soda_core.files.sheets import cell_at
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.found_table import readings
from soda_core.importer.master_data import find_resource, read_capacity, read_demand, read_lots
from soda_core.importer.measures import Unit
from soda_core.importer.part_units import basis_of, in_own_measure
from soda_core.importer.shop import Part, RoutingStep, Shop, WorkCentre, op_order
from soda_core.importer.table_rows import Record, Records
from soda_core.importer.units import CLOCK_UNITS, PIECE, Calendar

_NO_RUN_TIME = Assumption("no run time where the routing has none")
_NO_RESOURCE = Assumption("no resource where the routing names none")
_RUN_TIME_PAID = Assumption("an operation's hourly rate is paid on its run time, and not on its set-up")
_BASE_CARRIED = Assumption("a base quantity holds for the rows under it")
_NUMBERED_BY = 10  # as planners number operations


class RoutingReader:
    def __init__(self, shop: Shop, known: set[Part] | None, has_resources: bool) -> None:
        """`known` is the parts that may have a routing. With no bill of materials, any may."""
        self.shop, self.known, self.has_resources = shop, known, has_resources
        self.numbered: dict[tuple[object, ...], Record] = {}

    def read(self, records: Records) -> None:
        name, named_at, alternative = "", None, ""
        for record in records:
            if record.text("part"):
                name, named_at, alternative = record.text("part"), record, ""
            alternative = record.text("alternative") or alternative
            if record.has_only("part", "demand", "lot"):
                # A heading over the part's operations, or a remark.
                if part := self.shop.parts.find(record.text("part"), record.place):
                    part.lots = read_lots(record) or part.lots
                    read_demand(self.shop, part, record)
                continue
            if named_at is None:
                raise record.error("part", "this operation has no part", "Name it in this row or one above.")
            part = self._part(name, named_at)
            read_demand(self.shop, part, record)
            route = part.routes.setdefault(alternative, [])
            op, base = self._op(part, record, alternative), _base(record, named_at)
            route.append(self._step(part, record, op, "resource", base))
            if record.text("alternative resource"):
                route.append(self._step(part, record, op, "alternative resource", base))

    def finish(self) -> None:
        for part in self.shop.parts.by_name.values():
            for route in part.routes.values():
                route.sort(key=lambda step: (op_order(step.op), op_order(step.option)))
                # A lot size that is written once holds for the whole route.
                given = {step.lots for step in route if step.lots}
                usual = given.pop() if len(given) == 1 else part.lots
                for step in route:
                    step.lots = step.lots or usual

    def _part(self, name: str, record: Record) -> Part:
        if self.known is None:
            return self.shop.part(name, record.place, zeros_count=True)
        if (part := self.shop.parts.find(name, record.place)) and part in self.known:
            return part
        near = suggest(name, [other for other, part in self.shop.parts.by_name.items() if part in self.known])
        hint = f"Add it there, or remove its operations. {near or ''}"
        raise record.error(
            "part",
            f"the routing names the part '{name}', which is not in the bill of materials",
            hint.strip(),
        )

    def _step(self, part: Part, record: Record, op: str, column: str, base: Stated) -> RoutingStep:
        is_elsewhere = record.number("outside") and not self.shop.resources.has(record.text(column))
        resource = None if is_elsewhere else find_resource(self.shop, record, column, self.has_resources)
        if resource and column == "resource":
            read_capacity(resource, record)
        cycle = _at_its_pace(_cycle(part, record, base, self.shop.calendar), resource)
        setup, outside = record.hours("setup", "min"), record.hours("outside", "day")
        outside = outside if outside and outside.value else None
        return RoutingStep(
            op,
            Stated(0) if outside and not cycle.value else cycle,
            _at_its_pace(setup.times(60), resource) if setup and setup.value else None,
            record.loss(),
            _cost(part, record, cycle),
            read_lots(record),
            resource,
            record.text("description"),
            () if resource or outside else (_NO_RESOURCE,),
            record,
            record.text("alternative operation")
            + (f" {record.text(column)}" if column != "resource" else ""),
            outside,
        )

    def _op(self, part: Part, record: Record, alternative: str) -> str:
        has_numbers, option = "op" in record.table.columns, record.text("alternative operation")
        op = record.text("op") if has_numbers else str(_NUMBERED_BY * (len(part.routes[alternative]) + 1))
        if not op:
            raise record.error("op", f"this operation of '{part.name}' has no number")
        if option and not has_numbers:
            raise record.error(
                "alternative operation", "alternative operations need a column of operation numbers"
            )
        first = self.numbered.setdefault((part, alternative, op_order(op), option), record)
        if first is not record:
            raise _duplicate(part, op, first, record)
        return op


def _duplicate(part: Part, op: str, first: Record, second: Record) -> InputError:
    table = second.table
    hint = f"The other is at {first.place}. Number them apart, or tell them apart in a column Alternative operation."
    differing = [
        at
        for at in table.unread
        if first.table is table
        and at < len(table.headers)
        and cell_at(first.cells, at) != cell_at(second.cells, at)
    ]
    for at in differing[:1]:
        hint += "\n  " + readings(
            (f"{table.name(at)} names whole routings to choose from", table.flag(at, "alternative routing")),
            ("it names choices for one operation", table.flag(at, "alternative operation")),
        )
    return second.error("op", f"duplicate operation number: '{part.name}' has operation {op} twice", hint)


def _at_its_pace(time: Stated, resource: WorkCentre | None) -> Stated:
    pace = resource.efficiency if resource else None
    return time.times(1 / pace.value, *pace.assumed) if pace else time


def _base(record: Record, named_at: Record) -> Stated:
    """One that is written beside the part holds for the rows under it."""
    own = record.number("base quantity")
    above = None if own else named_at.number("base quantity")
    return Stated(above, (_BASE_CARRIED,)) if above and above != 1 else Stated(own or 1)


def _cycle(part: Part, record: Record, base: Stated, calendar: Calendar) -> Stated:
    """The minutes for one piece, from a time for one or for many, or from a rate."""
    found = record.measure("run")
    if found is None:
        return Stated(0, (_NO_RUN_TIME,))
    (value, unit), header = found, record.table.columns["run"].header
    if not unit.time and (unit.per or header.meaning in ("speed", "rate")):
        if not value:
            raise record.error("run", f"the rate under '{header.text}' is 0", "Nothing would ever be made.")
        remedy = f"Give the unit in the header, or with {record.flag('run', 'run (UNIT)')}"
        assumed = () if unit.per else (Assumption(f"'{header.text}' is in pieces an hour", remedy),)
        made = value * in_own_measure(part, unit.measure if unit.measure != PIECE else "", record, "run")
        return calendar.hours(unit.per or "h").times(60 / made, *assumed)
    if unit.measure:
        raise record.refusal("run", "has a unit that does not suit a run time")
    hours = record.hours("run", "min") or Stated(0)
    if unit.pieces or unit.per_lot or unit.per_measure not in ("", PIECE):
        base = Stated(1)
    return hours.times(60 / base.value / _pieces(part, record, "run", unit), *base.assumed)


def _pieces(part: Part, record: Record, column: str, unit: Unit) -> float:
    """How many of the part a time or a cost is for."""
    if not unit.per_lot:
        return (unit.pieces or 1) * basis_of(part, unit.per_measure, record, column)
    lots = read_lots(record) or part.lots
    if not (lots and lots.least and lots.least == lots.most):
        raise record.error(column, f"'{record.header(column)}' is for a lot, and this row has no lot size")
    return lots.least


def _cost(part: Part, record: Record, cycle: Stated) -> Stated | None:
    if (found := record.money("cost")) is None:
        return None
    value, unit = found
    per = unit.per or ("h" if record.meaning("cost") == "rate" and not unit.has_basis else "")
    if not per:
        return Stated(value / _pieces(part, record, "cost", unit))
    if per not in CLOCK_UNITS:
        raise record.error("cost", f"an operation's cost is for a piece or an hour, not a {per}")
    return cycle.times(value / (60 * Calendar().hours(per).value), _RUN_TIME_PAID)
