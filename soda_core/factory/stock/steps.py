"""One process in one period of many: what an order asks of it, and what it can start."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

from soda_core.expressions.analysis.reach import plausible_most
from soda_core.expressions.analysis.relations import slacks
from soda_core.expressions.analysis.substitution import AtMeans, Substitution
from soda_core.expressions.analysis.typical import moments
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, elements, stand_in, wrap
from soda_core.expressions.functions import ceil, floor, maximum, minimum, total, where
from soda_core.expressions.graph import reaches, walk
from soda_core.expressions.memory import Carried, rounded_from
from soda_core.factory.context import Context
from soda_core.factory.network import Member
from soda_core.factory.stock.capacity import Pieces, most_within

AMOUNT = (0.0, math.inf)
TRACE = 1e-9
_TINY = 1e-100


def trace_of(flow: float) -> float:
    """More than rounding leaves of a flow of this size."""
    return TRACE * 10.0 ** math.ceil(math.log10(flow or 1.0))


class Step:
    """Its flows and hours are for a period, in terms of the stand-in `started`."""

    def __init__(self, member: Member, context: Context) -> None:
        self.member, self.name, self._context = member, member.blueprint.name, context
        plan, self.timeline = member.blueprint, context.over_periods("stock")
        self.started = stand_in(AMOUNT, True) if plan._started is None else plan._started
        self.is_whole, self.lead = plan._counts_starts, wrap(0) if member.lead is None else member.lead
        hourly = plan._planned if plan._most is None else plan._most
        if hourly is None:
            hourly = total(plan._units) if plan._units and not self._asks(total(plan._units)) else None
        self.most = maximum(wrap(1) if hourly is None else context.in_period(hourly), 0)
        self.used, self.made = (
            {member.items[item]: self._paced(context.in_period(rate)) for item, rate in flows.items()}
            for flows in (plan._used, plan._made)
        )
        self.products = {
            member.items[item]: float(ratio) for item, ratio in plan.outputs.items() if float(ratio)
        }
        self.hours = {
            name: share * self._paced(plan._occupation.hours_on(name) * context.period_h)
            for name, share in plan.needs.items()
            if plan._occupation
        }
        self.closed = frozenset[int]()  # the periods in which it can start nothing
        if plan._started is None:
            self._pace_the_totals()
        self.is_pulled = False  # whether rules order from it
        self.flow = 1.0  # about how many good units it makes in a period
        self.waiting: Expression = wrap(0)  # in good units
        self.opening: Expression = wrap(0)  # the part of that which was waiting at the start
        self._waited = Carried(1, AMOUNT)
        self._others: dict[Expression, Expression] = {}  # the earlier processes' starts that its formulas use
        self._arrivals: dict[str, dict[int, Carried]] = {item: {} for item in self.made}

    def _asks(self, value: Expression) -> bool:
        return reaches(value, self.started)

    def _paced(self, amount: Expression) -> Expression:
        """A process that sets its own pace runs for the share of the period that its orders need."""
        return amount if self._asks(amount) else amount * (self.started / maximum(self.most, _TINY))

    def _pace_the_totals(self) -> None:
        plan, declared = self.member.blueprint, self._context.declarations
        for key, (value, unit) in plan._totals.items():
            plan._totals[key] = declared.metrics[f"{self.name}.{key}"] = self._paced(value), unit
            declared.values[f"{self.name}.{key}"] = plan._totals[key][0]

    def pull(self) -> None:
        self.is_pulled, self.waiting = True, self._waited

    def at_means(self, value: Expression, starts: float) -> Expression:
        return AtMeans({self.started: wrap(starts)})(value)

    def _for_each_start(self, flow: Expression) -> Expression:
        """At its usual flow, since that of a full shop may be lower."""
        is_straight = Pieces(AtMeans({})(flow), self.started, self.is_whole).is_straight
        starts = 1.0 if is_straight else min(self.flow, about.bounds(self.most)[1]) or 1.0
        return self.at_means(flow, starts) / starts

    @cached_property
    def mean_yield(self) -> Expression:
        """Good units for each start."""
        item, ratio = next(iter(self.products.items()))
        found = self._for_each_start(self.made[item]) / ratio
        # Dividing by the hours of a period and multiplying again must not make a yield of 1 fall short.
        found = wrap(float(f"{about.data(found):.14g}")) if about.is_constant(found) else found
        return found if about.bounds(found)[0] > 0 else maximum(found, TRACE)

    @cached_property
    def needs(self) -> dict[str, Expression]:
        """Of each input, for each start."""
        if self.member.uses_what_it_starts or self.member.blueprint._started is None:
            return {item: wrap(ratio) for item, ratio in self.member.inputs.items()}
        return {item: maximum(self._for_each_start(self.used[item]), _TINY) for item in self.member.inputs}

    def starts_for(self, good: Expression) -> Expression:
        starts = good / self.mean_yield
        return rounded_from(starts, ceil(starts - self.trace)) if self.is_whole else starts

    @property
    def trace(self) -> float:
        return trace_of(self.flow)

    @cached_property
    def wanted(self) -> Expression:
        """The starts that it would make if nothing were short. Ask only once its products have been reviewed."""
        return self.starts_for(self.waiting) if self.is_pulled else self.most

    @cached_property
    def usual_lead(self) -> int:
        if about.is_constant(self.lead):
            return int(about.data(self.lead))
        return math.ceil(float(moments(self.lead, self.timeline.periods)[0].max()) - 0.01)

    @cached_property
    def _leads(self) -> range:
        """Those that it may have. What takes longer than the run never arrives."""
        most = min(plausible_most(self.lead), self.timeline.steps)
        return range(int(min(about.bounds(self.lead)[0], most)), int(most) + 1)

    def arrivals(self, item: str) -> list[Expression]:
        """From what it started in earlier periods."""
        self._arrivals[item] = {lead: Carried(lead, AMOUNT) for lead in self._leads if lead}
        return list(self._arrivals[item].values())

    def send(self, item: str, made: Expression) -> Expression:
        """Put an output on its way. Returns what arrives at once."""
        leads = self._leads

        def part(lead: int) -> Expression:
            return (
                made
                if len(leads) == 1
                else made * (self.lead >= lead if lead == leads[-1] else self.lead == lead)
            )

        for lead, arrival in self._arrivals[item].items():
            arrival.source = part(lead)
        return wrap(0) if leads[0] else part(0)

    def start(
        self,
        allowed: Expression,
        hours_left: Mapping[str, Expression],
        known: Mapping[Expression, Expression],
    ) -> tuple[Expression, dict[str, Expression]]:
        """What it starts of what its inputs allow; and for each resource, whether that held nothing back.

        `known` is what the processes before it started.
        """
        plan, copes = self.member.blueprint, {}
        rules = [rule.test for rule in plan._rules if not rule.declared]
        own = [-slack for test in rules for part in elements(test) for slack in slacks(part)]
        parts = [
            *own,
            *self.hours.values(),
            *self.made.values(),
            *(value for value, _ in plan._totals.values()),
        ]
        self._others = {item: known[item] for item in walk([*parts, *self.used.values()]) if item in known}
        amount = allowed if about.bounds(self.most)[0] == math.inf else minimum(allowed, self.most)
        for load in own:
            amount = self._within(amount, wrap(0), load)
        for name, load in self.hours.items():
            before, amount = amount, self._within(amount, hours_left[name], load)
            copes[name] = maximum(amount, 0) >= before - self.trace
        if self.is_whole:
            amount = maximum(amount, 0)
            return rounded_from(amount, floor(amount + self.trace)), copes
        if all(Pieces(part, self.started, False).is_straight for part in parts):
            return maximum(amount, 0) if own or self.hours else amount, copes
        return where(amount > self.trace, amount, 0), copes  # or what rounding leaves would be set up for

    def _within(self, amount: Expression, room: Expression, load: Expression) -> Expression:
        load = Substitution(self._others)(load)
        pieces = Pieces(load, self.started, self.is_whole)
        return most_within(amount, room, pieces, lambda starts: self.filled(starts)(load), self.trace)

    def filled(self, starts: Expression) -> Callable[[Expression], Expression]:
        return Substitution(self._others | {self.started: starts})

    def close(self, starts: Expression) -> None:
        if self.is_pulled:
            self._waited.source = maximum(self.waiting - starts * self.mean_yield, 0)
