"""The ways to make a part: its bills and routings, joined."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, product
from typing import TypeVar

from soda_core.errors import InputError, some
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.found_table import readings
from soda_core.importer.shop import Part, RoutingStep, Usage, op_order
from soda_core.importer.table_rows import Record

_NO_ROUTING = Assumption("one step that takes no time for a part that has components and no routing")
_PAIRED = Assumption("a bill and a routing with the same alternative go together")
_SHARED = Assumption("a row that names no alternative belongs to them all")
_MOST_WAYS = 100
Line = TypeVar("Line", Usage, RoutingStep)


@dataclass(eq=False)
class Stage:
    """One operation, which any of its steps can do."""

    steps: list[RoutingStep]
    inputs: list[Usage] = field(default_factory=list)
    outputs: list[Usage] = field(default_factory=list)


@dataclass(eq=False)
class Way:
    label: str
    stages: list[Stage]


def _record(lines: Sequence[Usage | RoutingStep]) -> Record:
    assert lines[0].record is not None
    return lines[0].record


def _valid(part: Part, found: dict[str, list[Line]]) -> dict[str, list[Line]]:
    """In the order of their names. Versions may be choices, or history."""
    found = dict(sorted(found.items(), key=lambda entry: op_order(entry[0])))
    if len(found) < 2:
        return found
    record = _record(found[last := list(found)[-1]])
    if record.meaning("alternative") == "latest version":
        return {last: found[last]}
    if record.meaning("alternative") == "version":
        hint = readings(
            ("any of them may be used", record.flag("alternative", "alternative")),
            (f"only the highest, {last}, holds", record.flag("alternative", "latest version")),
            ("all the rows apply together", record.flag("alternative", "note")),
        )
        names = some([name or "none" for name in found])
        raise record.error(
            "alternative",
            f"'{part.name}' has several values under '{record.header('alternative')}': {names}",
            hint,
        )
    return found


def _with_shared_rows(bills: dict[str, list[Usage]]) -> dict[str, list[Usage]]:
    """Rows that name no alternative belong to all, unless one of those repeats a component of theirs."""
    shared, named = bills.get("", []), {key: bill for key, bill in bills.items() if key}
    others = {usage.part for bill in named.values() for usage in bill}
    if not (shared and named) or others & {usage.part for usage in shared}:
        return bills
    if (
        len(named) == 1
        and _record(shared).meaning("alternative")
        and _record(shared).table is _record(*named.values()).table
    ):
        record = _record(shared)
        cause = f"only some rows have a value under '{record.header('alternative')}'"
        raise record.error(
            "alternative", cause, "Number every row of each alternative, or remove the column."
        )
    marked = [usage._replace(quantity=usage.quantity.times(1, _SHARED)) for usage in shared]
    return {key: bill + marked for key, bill in named.items()}


def settle_alternatives(part: Part) -> None:
    part.bills, part.routes = _valid(part, _with_shared_rows(part.bills)), _valid(part, part.routes)
    routes = list(part.routes.values())
    for route in routes[1:]:
        record, own, main = _record(route), *({op_order(step.op) for step in it} for it in (route, routes[0]))
        if record.meaning("alternative") == "alternative" and own < main and "op" in record.table.columns:
            hint = readings(
                ("it is a whole routing", record.flag("alternative", "alternative routing")),
                ("it only replaces those operations", record.flag("alternative", "alternative operation")),
            )
            cause = f"one '{record.header('alternative')}' of '{part.name}' has only some of its operations"
            raise record.error("alternative", cause, hint)


def ways_of(part: Part) -> list[Way]:
    bills, routes = part.bills or {"": []}, part.routes or {"": []}
    is_tied = any(_record(route).meaning("alternative") == "method" for route in part.routes.values())
    is_tied = is_tied and len(bills) > 1 and routes.keys() <= bills.keys()
    is_paired = is_tied or (len(bills) > 1 and bills.keys() == routes.keys())
    pairs = [(key, key) for key in bills] if is_paired else list(product(bills, routes))
    if len(pairs) > _MOST_WAYS:
        raise InputError(
            f"'{part.name}' has more than the limit of {_MOST_WAYS} ways to be made",
            "Keep fewer alternatives.",
        )
    ways = []
    for bill, route in pairs:
        steps = [replace(step) for step in routes.get(route, ())]
        steps = steps or [RoutingStep("10", Stated(0), assumed=() if part.is_phantom else (_NO_ROUTING,))]
        steps[0].assumed += (_PAIRED,) if is_paired and not is_tied else ()
        stages = [Stage(list(same)) for _, same in groupby(steps, lambda step: op_order(step.op))]
        for usage in bills[bill]:
            stage = _stage_for(part, usage, stages)
            (stage.outputs if usage.is_output else stage.inputs).append(usage)
        names = [bill or "main"] * (len(bills) > 1) + [route or "main"] * (len(routes) > 1 and not is_paired)
        ways.append(Way("_".join(names), stages))
    return ways


def _stage_for(part: Part, usage: Usage, stages: list[Stage]) -> Stage:
    link, op = usage.record.text("link"), op_order(usage.op)
    for stage in stages if link or usage.op else ():
        step = stage.steps[0]
        if op_order(step.op) == op or (
            link and step.record and link in (step.record.text("link"), step.description)
        ):
            return stage
    numbers = (
        {op_order(step.op): step.op for route in part.routes.values() for step in route} if usage.op else {}
    )
    if usage.op.strip("0") and numbers and op not in numbers:
        cause = f"'{usage.part.name}' goes in at operation {usage.op}, which '{part.name}' does not have"
        raise usage.record.error("op", cause, f"Its operations are {some(list(numbers.values()))}.")
    return stages[-1 if usage.is_output else 0]


def pass_through_phantoms(part: Part) -> None:
    """A phantom's components go straight into its user. Its own have been passed through already."""
    for bill in part.bills.values():
        merged: dict[object, Usage] = {}
        for place, usage in enumerate(bill):
            for each in _through(usage):
                key = place if each is usage else (each.part, each.op, each.is_output)
                before = merged[key].quantity.value if key in merged else 0
                merged[key] = each._replace(
                    quantity=each.quantity._replace(value=each.quantity.value + before)
                )
        bill[:] = merged.values()
    if part.is_phantom and part.routes:
        warn(f"'{part.name}' is a phantom, and its operations are kept")


def _through(usage: Usage) -> list[Usage]:
    phantom = usage.part
    if (
        not (phantom.is_phantom and len(phantom.bills) == 1)
        or phantom.routes
        or phantom.bought
        or usage.is_output
    ):
        return [usage]
    many, assumed = usage.quantity
    return [
        usage._replace(
            part=inner.part, quantity=inner.quantity.times(many, *assumed), is_output=inner.is_output
        )
        for inner in next(iter(phantom.bills.values()))
    ]
