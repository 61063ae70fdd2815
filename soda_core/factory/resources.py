"""Groups of like machines or people, and the load that processes put on them."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Noise, Operand, apply, draw, noise, wrap
from soda_core.expressions.core.origin import Origin, current_origin
from soda_core.factory.context import Context
from soda_core.problem.declarations import fixed

# The hours of a group that breaks down are tabulated for each count.
MOST_WITH_BREAKDOWNS = 1000
# Periods far longer than a machine's cycle of failure and repair would make that table inexact.
_MOST_FAILURES = 1e5
_LEAST_HOURS = 1e-9


@dataclass(frozen=True)
class Resource:
    name: str
    count: Expression
    cost: Expression  # of them all, for a period
    mtbf_h: float
    mttr_h: float
    period_h: float
    hours_up: Expression
    origin: Origin

    @property
    def availability(self) -> float:
        return self.mtbf_h / (self.mtbf_h + self.mttr_h) if self.mttr_h else 1.0

    @property
    def mean_hours(self) -> Expression:
        return self.count * (self.period_h * self.availability)

    def utilisation(self, load: Expression) -> Expression:
        return load / _above_zero(self.mean_hours)

    def strain(self, load: Expression, probability: float) -> Expression:
        """The load over the hours that the group is up with this probability."""
        if not self.mttr_h:
            return self.utilisation(load)
        score = NormalDist().inv_cdf(1 - probability)
        return load / _above_zero(
            apply("hours_up", score, self.count, self.period_h, self.mtbf_h, self.mttr_h)
        )


def _above_zero(hours: Expression) -> Expression:
    return hours if about.bounds(hours)[0] > 0 else hours + _LEAST_HOURS


def declare_resource(
    name: str,
    count: Operand | tuple[Operand, Operand],
    cost: Operand,
    mtbf_h: Operand | None,
    mttr_h: Operand | None,
    context: Context,
) -> Resource:
    if context.horizon:
        raise InputError("resources are for steady networks, and this model has a horizon")
    number, period = _count(name, count, context), context.period_h
    mtbf, mttr = _breakdowns(name, mtbf_h, mttr_h, period)
    if about.is_vector(wrap(cost)) or about.bounds(wrap(cost))[1] < 0:
        raise InputError(f"the cost of '{name}' must be a single number, and not negative")
    hours = number * period
    if mttr:
        if about.bounds(number)[1] > MOST_WITH_BREAKDOWNS:
            raise InputError(f"'{name}' breaks down, so its count has a limit of {MOST_WITH_BREAKDOWNS:,}")
        sample = apply("hours_up", noise(Noise("normal")), number, period, mtbf, mttr)
        hours = draw(sample, hours * (mtbf / (mtbf + mttr)))
    if context.timeline:
        context.timeline.averaged.add(f"{name}.count")
    return Resource(name, number, number * cost, mtbf, mttr, period, hours, current_origin())


def _count(name: str, count: Operand | tuple[Operand, Operand], context: Context) -> Expression:
    ends = [wrap(end) for end in (count if isinstance(count, tuple) else [count])]
    if any(
        about.is_vector(end) or about.is_random(end) or not about.is_whole(end) or about.bounds(end)[0] < 0
        for end in ends
    ):
        raise InputError(
            f"the count of '{name}' must be a whole number, 0 or more, that no draw reaches",
            "Give a number, or {min, max} to have it chosen.",
        )
    if len(ends) == 2:
        return context.declarations.control(f"{name}.count", ends[0], ends[1], "integer", None, "", name)
    return context.declarations.metric(f"{name}.count", ends[0])


def _breakdowns(
    name: str, mtbf_h: Operand | None, mttr_h: Operand | None, period: float
) -> tuple[float, float]:
    if mtbf_h is None and mttr_h is None:
        return math.inf, 0.0
    if mtbf_h is None or mttr_h is None:
        raise InputError(f"'{name}' needs both mtbf_h and mttr_h, or neither")
    mtbf, mttr = (
        _number(value, f"the {key} of '{name}'") for key, value in (("mtbf_h", mtbf_h), ("mttr_h", mttr_h))
    )
    if mtbf <= 0 or not 0 <= mttr < math.inf:
        raise InputError(f"the mtbf_h of '{name}' must be above 0, and its mttr_h finite and not negative")
    if mttr and period > _MOST_FAILURES * min(mtbf, mttr):
        raise InputError(
            f"the period is over the limit of {_MOST_FAILURES:,.0f} times the mtbf_h or mttr_h of '{name}'",
            "Both are in hours.",
        )
    return (mtbf, mttr) if mttr and mtbf < math.inf else (math.inf, 0.0)


def _number(value: Operand, what: str) -> float:
    if about.is_vector(wrap(value)):
        raise InputError(f"{what} must be a single number")
    return fixed(value, what)[0]
