"""Unrolling a network over its horizon into the one expression graph."""

from collections.abc import Mapping, Sequence

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, check_size, wrap
from soda_core.expressions.core.origin import building
from soda_core.expressions.functions import maximum, minimum
from soda_core.expressions.graph import walk
from soda_core.factory.context import Context
from soda_core.factory.guarantees import Conditions, observe_delivery, require_delivery
from soda_core.factory.network import Demand, Member, Network
from soda_core.factory.periods import End, Exchange, Period
from soda_core.plugins.faults import plugin_code
from soda_core.problem.problem import ARRIVES, DUE

_SAMPLED_PERIODS = 100


def unroll(network: Network, context: Context) -> None:
    members, demands, horizon = list(network.members.values()), network.demands, context.horizon or 0
    check_size(10 * horizon * len(members))
    ends = [
        End(member.blueprint.name, stage, member.items)
        for member in members
        if (stage := member.blueprint._stage)
    ]
    makers, users = _connect(members, ends, "makes"), _connect(members, ends, "uses")
    _check_demands(demands, users)
    moved: dict[str, list[Expression]] = {item: [] for item in makers}
    delivered: dict[str, list[Expression]] = {item: [wrap(0)] for item in demands}
    # What could have been delivered. It covers demand exactly when deliveries do, and shows by how much.
    available: dict[str, list[Expression]] = {item: [] for item in demands}
    for index in range(horizon):
        if index == _SAMPLED_PERIODS:
            _check_size_ahead([flow for flows in moved.values() for flow in flows], horizon)
        owed = {
            item: maximum(demand.amount[index] - delivered[item][-1], 0) for item, demand in demands.items()
        }
        exchange = Exchange(index, makers, users, owed)
        for member in members:
            with building(*member.origin), plugin_code(member.origin):
                for item in member.station.makes:
                    moved[item].append(exchange.flow(item))
        for member, end in zip(members, ends, strict=True):
            with building(*member.origin), plugin_code(member.origin):
                end.stage.close(Period(exchange, end))
        for item, totals in delivered.items():
            available[item].append(totals[-1] + exchange.on_hand.get(item, moved[item][-1]))
            totals.append(totals[-1] + moved[item][-1])
    for item, amounts in moved.items():
        context.declarations.metric(f"{item}.made", amounts, "items")
    arrivals = {}
    for item, demand in demands.items():
        context.declarations.metric(f"{item}.delivered", delivered[item][1:], "items")
        arrivals[item] = _declare_demand(item, demand, available[item], context)
        context.declarations.observe(ARRIVES, item, minimum(delivered[item][-1], demand.amount[-1]))
        context.declarations.observe(DUE, item, demand.amount[-1])
    for member, end in zip(members, ends, strict=True):
        with building(*member.origin), plugin_code(member.origin):
            end.stage.finish()
    conditions = Conditions(arrivals, {}, lambda test: test)
    if context.delivers:
        require_delivery(network, conditions, context)
    observe_delivery(network, conditions, context)


def _check_size_ahead(flows: Sequence[Expression], horizon: int) -> None:
    """From what the first periods' flows take. Costs and constraints come on top, so this errs low."""
    check_size(len(walk(flows)) * horizon // _SAMPLED_PERIODS)


def _connect(members: Sequence[Member], ends: Sequence[End], side: str) -> dict[str, End]:
    found: dict[str, End] = {}
    for member, end in zip(members, ends, strict=True):
        for item in getattr(member.station, side):
            if item in found:
                joint = "output_aggregator" if side == "makes" else "input_aggregator"
                raise InputError(
                    f"'{found[item].name}' and '{end.name}' both have '{item}' under {side}, but a flow has two ends",
                    f"Give each its own item, and join them with an inventory or an {joint}.",
                    member.origin.file,
                    member.origin.line,
                )
            found[item] = end
    return found


def _check_demands(demands: Mapping[str, Demand], users: dict[str, End]) -> None:
    for item, demand in demands.items():
        if item in users:
            raise InputError(
                f"'{item}' goes to '{users[item].name}', so it cannot also go to a customer",
                "Split it with an inventory that has two outputs.",
                demand.origin.file,
                demand.origin.line,
            )


def _declare_demand(
    item: str, demand: Demand, available: list[Expression], context: Context
) -> list[Expression]:
    """Returns the tests that it is met on time. Under `balances` they are constraints."""
    context.declarations.metric(f"{item}.demand", demand.amount, "items")
    # The allowance is for rounding in sums of fractional flows.
    tests = {
        index: amount >= (due if about.is_whole(amount) else due - 1e-9)
        for index, (amount, due) in enumerate(zip(available, demand.amount, strict=True))
        if about.bounds(due)[1] > 0
    }
    if not context.delivers:
        probability = demand.probability or context.probability
        context.require_by_period(item, tests, probability, demand.jointly or context.jointly, item=item)
    return list(tests.values()) or [wrap(1)]
