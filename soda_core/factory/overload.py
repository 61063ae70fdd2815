"""Refusing a load that no count of a resource can carry, before any search.

Only the least that the demands can need is counted: nothing for scrap that is random, for breakdowns, or for an
item with several sources, and the best settings of every control.
"""

import math

from soda_core.errors import InputError
from soda_core.expressions.analysis.substitution import AtMeans, span
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, control
from soda_core.expressions.core.intervals import Interval
from soda_core.factory.context import Context
from soda_core.factory.network import Member, Network
from soda_core.factory.ordering import stages

# Starts that fall short of the demand by this share are tried, so that rounding decides nothing.
_JUST_SHORT = 1e-9
_HALVINGS = 12


def refuse_overload(network: Network, context: Context) -> None:
    if not network.resources:
        return
    starts = _least_starts(network)
    for name, resource in network.resources.items():
        hours = {}
        for user, share in network.users[name].items():
            member = network.members[user]
            assert member.blueprint._occupation is not None
            least, _ = _over(member.blueprint._occupation.hours_on(name), member, (starts[user], math.inf))
            hours[user] = share * context.period_h * max(least, 0.0)
        most, each = about.bounds(resource.count)[1], resource.most_hours_each
        if (load := sum(hours.values())) > most * each:
            heaviest = sorted(hours, key=hours.__getitem__, reverse=True)[:3]
            loads = ", ".join(f"{user} {hours[user]:,.1f} h" for user in heaviest)
            enough = math.ceil(min(load / each / resource.availability, 1e18))
            raise InputError(
                f"no count of '{name}' can carry its load: the demand needs at least {load:,.1f} h a period, and"
                f" {most:g} of them give {most * each:,g} h",
                f"Allow {enough:,} or more, or check period_h and the times. The largest loads: {loads}.",
                *resource.origin[1:],
            )


def _over(value: Expression, member: Member, starts: Interval) -> Interval:
    """The range of one of a process's values at mean draws, over a range of its starts in a period."""
    stand_in = member.blueprint._started
    return about.bounds(AtMeans({} if stand_in is None else {stand_in: control(-1, *starts, False)})(value))


def _least_starts(network: Network) -> dict[str, float]:
    needed = {item: max(span(amount)[0], 0.0) for item, amount in network.due.items()}
    starts = dict.fromkeys(network.members, 0.0)
    for nodes in reversed(list(stages(network.graph))):
        kind, name = nodes[0]
        if len(nodes) > 1 or kind == "item" or not (member := network.members[name]).uses_what_it_starts:
            continue
        for own, ratio in member.blueprint.outputs.items():
            item = member.items[own]
            if network.makers(item) == [name] and float(ratio) > 0:
                starts[name] = max(starts[name], _too_few(member, own, needed.get(item, 0.0)))
        for item, each in member.inputs.items():
            needed[item] = needed.get(item, 0.0) + each * starts[name]
    return starts


def _too_few(member: Member, output: str, wanted: float) -> float:
    """Nearly the most starts that surely make less than is wanted."""
    blueprint = member.blueprint

    def fall_short(starts: float) -> bool:
        return _over(blueprint._made[output], member, (0.0, starts))[1] * blueprint.period_h < wanted

    low = wanted / float(blueprint.outputs[output]) * (1 - _JUST_SHORT)
    if not 0 < low < math.inf or not fall_short(low):
        return 0.0
    high = 2 * low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if fall_short(middle) else (low, middle)
    return low
