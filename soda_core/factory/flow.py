"""Material flowing through a steady network in one replication. Amounts are for one period.

An item that is short is rationed among its users, demand included, in proportion to what they planned. A
process runs for the share of its plan that its scarcest input allows. A loop starts empty and is gone round
several times, so its flows rise towards their true values and never pass them.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from soda_core.expressions.analysis.substitution import Substitution
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply, wrap
from soda_core.expressions.core.origin import blaming, building
from soda_core.expressions.functions import maximum, minimum, total
from soda_core.factory.context import Context
from soda_core.factory.network import Member, Network
from soda_core.factory.ordering import stages

# Added to both sides of a share, so that nothing out of nothing is all of it.
_TRACE = 1e-100

Amounts = dict[str, Expression]


class Run(NamedTuple):
    """What one process does."""

    started: Expression
    used: Amounts
    made: Amounts
    share: Expression  # of its plan


def settle_starts(network: Network, context: Context) -> dict[str, Expression | None]:
    """Each process's planned starts; None for one that works on what arrives. Declares the rates still due."""
    planned: dict[str, Expression | None] = {}
    for name, member in network.members.items():
        blueprint, rate = member.blueprint, member.blueprint._planned
        if blueprint._started is None:
            rate = total(blueprint._units)
        elif rate is None and not _follows(member, network):
            with blaming(member.origin):
                rate = context.declarations.control(
                    f"{name}.rate", *blueprint._rate_bounds, "continuous", None, "1/h", name
                )
        planned[name] = None if rate is None else rate * context.period_h
        if rate is not None and blueprint._counts_starts and not context.delivers:
            planned[name] = blueprint.count(rate)  # a balance is for the whole parts that it takes
    return planned


def _follows(member: Member, network: Network) -> bool:
    inputs = member.inputs
    alone = all(
        item not in network.demands and network.graph.out_degree(("item", item)) == 1 for item in inputs
    )
    return bool(inputs) and alone and member.uses_what_it_starts


def as_planned(
    network: Network, planned: Mapping[str, Expression | None], context: Context
) -> dict[str, Run]:
    """What each process that has a plan would do if nothing were short."""
    starts = network.stand_ins({name: amount for name, amount in planned.items() if amount is not None})
    fill = Substitution(starts)
    return {
        name: Run(
            amount, member.amounts("uses", fill, context), member.amounts("makes", fill, context), wrap(1)
        )
        for name, member in network.members.items()
        if (amount := planned[name]) is not None
    }


class Flow:
    """`runs` has what each process really does, and `need` what is asked of each item."""

    def __init__(self, network: Network, planned: Mapping[str, Expression | None], context: Context) -> None:
        self.network, self.context = network, context
        self._plans = as_planned(network, planned, context)
        wanted: dict[str, list[Expression]] = defaultdict(list)
        for amounts in (*(plan.used for plan in self._plans.values()), network.due):
            for item, amount in amounts.items():
                wanted[item].append(amount)
        self.need = {item: total(amounts) for item, amounts in wanted.items()}
        self.runs: dict[str, Run] = {}
        self.unsettled: list[Expression] = []  # the shares by which loops' flows rose in their last pass
        self._supplies: Amounts = {}
        self._starts: dict[Expression, Expression] = {}
        for nodes in stages(network.graph):
            self._work_through([name for kind, name in nodes if kind == "process"], looping=len(nodes) > 1)

    def supply(self, item: str) -> Expression:
        """What is made of an item."""
        if item not in self._supplies:
            made = total(
                [self.runs[name].made[item] for name in self.network.makers(item) if name in self.runs]
            )
            self._supplies[item] = made if about.bounds(made)[0] >= 0 else maximum(made, 0)
        return self._supplies[item]

    def share(self, item: str) -> Expression:
        """What each user of an item gets of what it planned to; above 1 where there is some to spare."""
        return (self.supply(item) + _TRACE) / (self.need[item] + _TRACE)

    def _work_through(self, names: list[str], looping: bool) -> None:
        for _ in range(self.context.passes - 1 if looping else 0):
            for name in names:
                self._visit(name, last=False)
        before = [self.runs[name].started for name in names if name in self.runs]
        for name in names:
            self._visit(name, last=True)
        for name, earlier in zip(names, before, strict=False):
            self.unsettled.append(1 - (earlier + _TRACE) / (self.runs[name].started + _TRACE))

    def _visit(self, name: str, last: bool) -> None:
        member, plan = self.network.members[name], self._plans.get(name)
        with building(*member.origin):
            if plan is None:
                share, started = wrap(1), self._arrivals(member)
            else:
                share, started = self._rationed(member, plan, last)
            stand_in = member.blueprint._started
            if stand_in is not None:
                self._starts[stand_in] = started
            fill = Substitution(self._starts)
            used, made = (member.amounts(side, fill, self.context, share) for side in ("uses", "makes"))
            self.runs[name] = Run(started, used, made, share)
        for item in self.runs[name].made:
            self._supplies.pop(item, None)

    def _arrivals(self, member: Member) -> Expression:
        possible = minimum([self.supply(item) / ratio for item, ratio in member.inputs.items()])
        return apply("decided", possible, possible) if len(member.inputs) > 1 else possible

    def _rationed(self, member: Member, plan: Run, last: bool) -> tuple[Expression, Expression]:
        """The share of its plan that a process runs for, and what it starts."""
        if not member.inputs:
            return wrap(1), plan.started
        share = minimum([1, *map(self.share, member.inputs)])
        started = plan.started * share
        if member.uses_what_it_starts:  # without a division, a whole count stays whole
            allowed = [
                self.supply(item) / ratio
                if self.need[item] is plan.used[item]
                else plan.started * self.share(item)
                for item, ratio in member.inputs.items()
            ]
            started = minimum([plan.started, *allowed])
        # Rationing is full of kinks, and no plan on mean values needs it: there, every input must balance.
        spare = minimum([self.supply(item) - self.need[item] for item in member.inputs]) if last else 0
        return apply("covered", share, 1, spare), apply("covered", started, plan.started, spare)
