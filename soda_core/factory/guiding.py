"""Reading a steady network's guide, and its controls' roles, off what its processes have declared."""

from collections.abc import Mapping, Sequence
from itertools import chain

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.graph import walk
from soda_core.factory import guarantees
from soda_core.factory.context import Context
from soda_core.factory.flow import Run
from soda_core.factory.network import Member, Network
from soda_core.problem.guide import Group, Guide, Leg, Role
from soda_core.problem.problem import Control

# Operations that give 0 where their first argument is 0.
KEEPS_ZERO = frozenset({"divide", "negate", "floor", "lenient", "guard", "sqrt", "square", "power", "tanh"})


def declare_guide(
    network: Network,
    planned: Mapping[str, Expression | None],
    runs: Mapping[str, Run],
    loads: Mapping[str, Expression],
    context: Context,
) -> None:
    declared = context.declarations
    counts = {name: _control_in(resource.count) for name, resource in network.resources.items()}
    sizes = {
        name: [index for index in (counts[name], _control_in(resource.shifts)) if index is not None]
        for name, resource in network.resources.items()
    }
    legs = [
        _leg(member, planned[name], runs[name], sizes, declared.controls)
        for name, member in network.members.items()
    ]
    occupations = (member.blueprint._occupation for member in network.members.values())
    lots = [_control_in(each.lot) for each in occupations if each and each.lot is not None]
    flows = [leg.flow for leg in legs]
    for role, controls in ((Role.FLOW, flows), (Role.LOT, lots), (Role.COUNT, chain(*sizes.values()))):
        for index in controls:
            if index is not None:
                declared.controls[index] = declared.controls[index]._replace(role=role)
    served = guarantees.served_by_resources(network)
    declared.guide = Guide(
        legs,
        [
            Group(counts[name], served[name], group.hours_up, loads[name])
            for name, group in network.resources.items()
        ],
        network.due,
        guarantees.promises_by_item(network, context),
    )


def _leg(
    member: Member,
    planned: Expression | None,
    run: Run,
    sizes: Mapping[str, list[int]],
    controls: Sequence[Control],
) -> Leg[Expression]:
    blueprint = member.blueprint
    makes = {member.items[item]: float(ratio) for item, ratio in blueprint.outputs.items() if float(ratio)}
    work = planned if member.inputs else next((run.made[item] for item in makes), None)
    own = [] if work is None else sorted(_needed_by(work))
    own = [index for index in own if controls[index].process == blueprint.name and controls[index].high > 0]
    return Leg(
        blueprint.name,
        # Of several, such as a speed and the hours at it, a whole number of shifts is the least likely.
        min(own, key=lambda index: (controls[index].integer, controls[index].low > 0), default=None),
        planned is None,
        blueprint._counts_starts,
        not member.inputs or blueprint._started is None or member.uses_what_it_starts,
        member.inputs,
        makes,
        [index for need in blueprint.needs for index in sizes[need]],
        wrap(0) if planned is None else planned,
        run.started,
        run.share,
        run.made,
    )


def _control_in(value: Expression) -> int | None:
    """The control that a value is, or is a multiple of."""
    parts = [part for part in walk([value]) if not about.is_constant(part)]
    is_plain = parts and about.op(parts[0]) == "control" and (len(parts) == 1 or _needed_by(value))
    return (
        int(about.data(parts[0]))
        if is_plain and not any(about.op(part) == "control" for part in parts[1:])
        else None
    )


def _needed_by(value: Expression) -> frozenset[int]:
    """The controls at whose 0 the value is 0."""
    found: dict[Expression, frozenset[int]] = {}
    for item in walk([value]):
        args = [found[arg] for arg in about.args(item)]
        match about.op(item):
            case "control":
                found[item] = frozenset({about.data(item)})
            case "multiply" | "min":
                found[item] = args[0] | args[1]
            case "add" | "subtract" | "max":
                terms = [
                    own
                    for own, arg in zip(args, about.args(item), strict=True)
                    if about.bounds(arg) != (0, 0)
                ]
                found[item] = terms[0] & terms[-1] if terms else frozenset()
            case "draw" | "covered":
                found[item] = args[1]
            case op:
                found[item] = args[0] if op in KEEPS_ZERO else frozenset()
    return found[value]
