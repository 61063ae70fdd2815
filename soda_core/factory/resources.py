"""Groups of like machines or people, and the load that processes put on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import (
    Expression,
    Noise,
    Operand,
    apply,
    draw,
    from_table,
    noise,
    wrap,
)
from soda_core.expressions.core.origin import Origin, current_origin
from soda_core.expressions.functions import maximum, minimum
from soda_core.factory.context import Context
from soda_core.problem.declarations import fixed

# The hours of a group that breaks down are tabulated for each count.
MOST_WITH_BREAKDOWNS = 1000
# Periods far longer than a machine's cycle of failure and repair would make that table inexact.
_MOST_FAILURES = 1e5
_LEAST_HOURS = 1e-9
_MOST_SHIFTS = 24

# A number, or the bounds of a choice.
Choice: TypeAlias = Operand | tuple[Operand, Operand]


class Terms(NamedTuple):
    """What a model says of a resource."""

    number: Choice
    cost: Operand
    mtbf_h: Operand | None
    mttr_h: Operand | None
    shifts: Choice | None
    shift_h: Operand | None
    shift_cost: Operand | None
    overtime: Mapping[str, Operand] | None
    closed: Sequence[int]


class Overtime(NamedTuple):
    max_share: float
    cost_per_h: Expression


@dataclass(frozen=True)
class Resource:
    name: str
    count: Expression
    shifts: Expression
    standing_cost: Expression  # of them all and their shifts, for a period
    mtbf_h: float
    mttr_h: float
    manned_h: Expression  # of one of them in a period, without overtime
    hours_up: Expression  # of them all, without overtime
    overtime: Overtime | None
    closed: frozenset[int]  # periods, from 0
    origin: Origin

    @property
    def availability(self) -> float:
        return self.mtbf_h / (self.mtbf_h + self.mttr_h) if self.mttr_h else 1.0

    @property
    def stretch(self) -> float:
        """Its hours with all the overtime, over those with none. Machines break down in overtime as at other times."""
        return 1 + (self.overtime.max_share if self.overtime else 0.0)

    @property
    def most_hours_each(self) -> float:
        return about.bounds(self.manned_h)[1] * self.stretch

    @property
    def mean_hours(self) -> Expression:
        return self.count * (self.manned_h * self.availability)

    def utilisation(self, load: Expression) -> Expression:
        return load / _above_zero(self.mean_hours)

    def regular(self, load: Expression) -> Expression:
        """The part of a load that `hours_up` must cover, if all the overtime is worked."""
        return load / self.stretch if self.overtime else load

    def strain(self, load: Expression, probability: float) -> Expression:
        """The load over the hours that the group can work with this probability."""
        if not self.mttr_h:
            return self.utilisation(self.regular(load))
        score = NormalDist().inv_cdf(1 - probability)
        return self.regular(load) / _above_zero(
            apply("hours_up", score, self.count, self.manned_h, self.mtbf_h, self.mttr_h)
        )

    def declare_cost(self, load: Expression, unit: str, context: Context) -> None:
        """With the overtime that the load needs."""
        declared, cost = context.declarations, self.standing_cost
        if self.overtime:
            hours = minimum(maximum(load - self.hours_up, 0), self.overtime.max_share * self.hours_up)
            cost += self.overtime.cost_per_h * declared.metric(f"{self.name}.overtime_h", hours, "h")
        declared.metric(f"{self.name}.cost", cost, unit)


def _above_zero(hours: Expression) -> Expression:
    return hours if about.bounds(hours)[0] > 0 else hours + _LEAST_HOURS


def declare_resource(name: str, terms: Terms, context: Context) -> Resource:
    if context.horizon:
        raise InputError("resources are for steady networks, and this model has a horizon")
    number, cost = (
        _whole(name, "count", terms.number, 0, context),
        _money(terms.cost, f"the cost of '{name}'"),
    )
    shifts = wrap(1) if terms.shifts is None else _whole(name, "shifts", terms.shifts, 1, context)
    if about.bounds(shifts)[1] > _MOST_SHIFTS:
        raise InputError(
            f"the shifts of '{name}' are past the limit of {_MOST_SHIFTS}", "Give those of one day."
        )
    if terms.shift_cost is not None:
        cost += shifts * _money(terms.shift_cost, f"the shift_cost of '{name}'")
    manned = shifts * _shift_h(name, terms.shift_h, context.period_h)
    mtbf, mttr = _breakdowns(name, terms.mtbf_h, terms.mttr_h, about.bounds(manned)[1])
    hours, closed = number * manned, _closed(name, terms.closed, context)
    if mttr:
        if about.bounds(number)[1] > MOST_WITH_BREAKDOWNS:
            raise InputError(f"'{name}' breaks down, so its count has a limit of {MOST_WITH_BREAKDOWNS:,}")
        sample = apply("hours_up", noise(Noise("normal")), number, manned, mtbf, mttr)
        hours = draw(sample, hours * (mtbf / (mtbf + mttr)))
    if closed and (timeline := context.timeline):
        is_open = tuple(float(period not in closed) for period in range(-1, timeline.periods))
        hours *= from_table("lookup", timeline.clock + 1, is_open)
    overtime = None if terms.overtime is None else _overtime(name, terms.overtime)
    return Resource(
        name, number, shifts, number * cost, mtbf, mttr, manned, hours, overtime, closed, current_origin()
    )


def _whole(name: str, key: str, given: Choice, least: int, context: Context) -> Expression:
    ends = [wrap(end) for end in (given if isinstance(given, tuple) else [given])]
    if any(
        about.is_vector(end)
        or about.is_random(end)
        or not about.is_whole(end)
        or about.bounds(end)[0] < least
        for end in ends
    ):
        raise InputError(
            f"the {key} of '{name}' must be a whole number, {least} or more, that no draw reaches",
            "Give a number, or {min, max} to have it chosen.",
        )
    if context.timeline:
        context.timeline.averaged.add(f"{name}.{key}")
    if len(ends) == 2:
        return context.declarations.control(f"{name}.{key}", ends[0], ends[1], "integer", None, "", name)
    return context.declarations.metric(f"{name}.{key}", ends[0])


def _money(given: Operand, what: str) -> Expression:
    if about.is_vector(value := wrap(given)) or about.bounds(value)[1] < 0:
        raise InputError(f"{what} must be a single number, and not negative")
    return value


def _shift_h(name: str, given: Operand | None, period_h: float) -> float:
    hours = period_h if given is None else _number(given, f"the shift_h of '{name}'")
    if not 0 < hours < math.inf:
        raise InputError(f"the shift_h of '{name}' must be above 0", "It is one shift's hours in a period.")
    return hours


def _overtime(name: str, given: Mapping[str, Operand]) -> Overtime | None:
    for key in given.keys() - Overtime._fields:
        raise unknown("key", key, Overtime._fields)
    if len(given) < len(Overtime._fields):
        raise InputError(f"the overtime of '{name}' needs both max_share and cost_per_h")
    share = _number(given["max_share"], f"the max_share of '{name}'")
    if not 0 <= share <= 2:
        raise InputError(f"the max_share of '{name}' must be from 0 to 2, not {share:g}", "Write 20% as 0.2.")
    return Overtime(share, _money(given["cost_per_h"], f"the cost_per_h of '{name}'")) if share else None


def _closed(name: str, periods: Sequence[int], context: Context) -> frozenset[int]:
    for period in periods:
        context.over_periods("closed")
        if period < 1 or period != int(period):
            raise InputError(f"'{name}' is closed in period {period}", "Periods are whole numbers from 1.")
    return frozenset(int(period) - 1 for period in periods)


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
