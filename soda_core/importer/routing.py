"""Reading a routing: each part's operations, in order."""

from soda_core.errors import suggest
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.master_data import find_resource, read_capacity, read_demand, read_lots
from soda_core.importer.measures import CLOCK_UNITS, HOURS
from soda_core.importer.shop import Part, RoutingStep, Shop, op_order
from soda_core.importer.table_rows import Record, Records, working_hours

_NO_RUN_TIME = Assumption("no run time where the routing has none")
_NO_RESOURCE = Assumption("no resource where the routing names none")
_RUN_TIME_PAID = Assumption("an operation's hourly rate is paid on its run time, and not on its set-up")
_NUMBERED_BY = 10  # as planners number operations


class RoutingReader:
    def __init__(self, shop: Shop, known: set[Part] | None, has_resources: bool) -> None:
        """`known` is the parts that may have a routing. With no bill of materials, any may."""
        self.shop, self.known, self.has_resources = shop, known, has_resources
        self.numbered: dict[tuple[Part, object], Record] = {}

    def read(self, records: Records) -> None:
        name, named_at = "", None
        for record in records:
            if record.text("part"):
                name, named_at = record.text("part"), record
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
            part.steps.append(self._step(part, record))

    def finish(self) -> None:
        for part in self.shop.parts.by_name.values():
            part.steps.sort(key=lambda step: op_order(step.op))
            # A lot size that is written once holds for the whole route.
            given = {step.lots for step in part.steps if step.lots}
            usual = given.pop() if len(given) == 1 else part.lots
            for step in part.steps:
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

    def _step(self, part: Part, record: Record) -> RoutingStep:
        op, resource = self._op(part, record), find_resource(self.shop, record, self.has_resources)
        if resource:
            read_capacity(resource, record)
        cycle, setup = _cycle(record), record.hours("setup", "min")
        return RoutingStep(
            op,
            cycle,
            setup.times(60) if setup and setup.value else None,
            record.loss(),
            _cost(record, cycle),
            read_lots(record),
            resource,
            record.text("description"),
            () if resource else (_NO_RESOURCE,),
        )

    def _op(self, part: Part, record: Record) -> str:
        op = record.text("op") if "op" in record.table.columns else str(_NUMBERED_BY * (len(part.steps) + 1))
        if not op:
            raise record.error("op", f"this operation of '{part.name}' has no number")
        first = self.numbered.setdefault((part, op_order(op)), record)
        if first is not record:
            hint = f"The other is at {first.place}. Number them apart; of two alternatives, keep one."
            raise record.error(
                "op", f"duplicate operation number: '{part.name}' has operation {op} twice", hint
            )
        return op


def _cycle(record: Record) -> Stated:
    """The minutes for one piece, from a time for one or for many, or from a rate."""
    found = record.measure("run")
    if found is None:
        return Stated(0, (_NO_RUN_TIME,))
    (value, unit), header = found, record.table.columns["run"].header
    if not unit.time and (unit.per or header.meaning in ("speed", "rate")):
        if not value:
            raise record.error("run", f"the rate under '{header.text}' is 0", "Nothing would ever be made.")
        remedy = f'Give the unit in the header, or with --column "{header.text}=run (UNIT)"'
        assumed = (
            working_hours(unit.per)
            if unit.per
            else (Assumption(f"'{header.text}' is in pieces an hour", remedy),)
        )
        return Stated(60 * HOURS[unit.per or "h"] / value, assumed)
    hours = record.hours("run", "min") or Stated(0)
    return hours.times(60 / _pieces(record, "run", unit.pieces, unit.per_lot))


def _pieces(record: Record, column: str, stated: float, per_lot: bool) -> float:
    """How many pieces a time or a cost is for."""
    if not per_lot:
        return stated or (record.number("base quantity") if column == "run" else None) or 1
    lots = read_lots(record)
    if not (lots and lots.least and lots.least == lots.most):
        raise record.error(column, f"'{record.header(column)}' is for a lot, and this row has no lot size")
    return lots.least


def _cost(record: Record, cycle: Stated) -> Stated | None:
    if (found := record.money("cost")) is None:
        return None
    value, unit = found
    per = unit.per or ("h" if record.table.columns["cost"].header.meaning == "rate" else "")
    if not per:
        return Stated(value / _pieces(record, "cost", unit.pieces, unit.per_lot))
    if per not in CLOCK_UNITS:
        raise record.error("cost", f"an operation's cost is for a piece or an hour, not a {per}")
    return cycle.times(value / (60 * HOURS[per]), _RUN_TIME_PAID)
