"""Refusing a load that all the periods together cannot carry, before any search.

Only the least that the demands need is counted: at the best settings, with no set-ups, and after the opening stock.
"""

import math
from collections.abc import Mapping

from soda_core.errors import InputError
from soda_core.expressions.analysis.substitution import span
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.graph import walk
from soda_core.expressions.memory import CLOCK, Carried
from soda_core.factory.context import Context
from soda_core.factory.resources import Resource
from soda_core.factory.stock.items import Item
from soda_core.factory.stock.steps import Step

# A mean demand is known only roughly.
_ALLOWANCE = 0.98
_MANY = 1e9


def refuse_overload(
    items: Mapping[str, Item], steps: Mapping[str, Step], resources: Mapping[str, Resource], context: Context
) -> None:
    periods, starts = context.over_periods("stock").periods, dict.fromkeys(steps, 0.0)
    for name, item in reversed(list(items.items())):
        taken = sum(
            starts[step.name] * span(step.needs[name])[0] for step, _ in item.users if starts[step.name]
        )
        need = (_least_demand(item) + taken - _opening(item)) if item.sources == item.makers else 0.0
        yields = [_best_yield(step, name) for step in item.makers]
        most = sum(about.bounds(step.most)[1] * each for step, each in zip(item.makers, yields, strict=True))
        if item.entry.max_order is not None and need > about.bounds(item.entry.max_order)[1] * periods:
            raise InputError(
                f"the load can never be carried: '{name}' is needed at {need / periods / _ALLOWANCE:,.4g} a period,"
                " which is more than its max_order",
                None,
                *item.entry.origin[1:],
            )
        if item.makers and need > most * periods:
            raise InputError(
                f"the load can never be carried: '{name}' is needed at {need / periods / _ALLOWANCE:,.4g} a period,"
                f" and {' and '.join(repr(step.name) for step in item.makers)} can make at most {most:,.4g}",
                "Raise the capacity, which is for an hour; or check period_h.",
                *item.makers[0].member.origin[1:],
            )
        if len(item.makers) == 1 and need > 0:
            starts[item.makers[0].name] = max(starts[item.makers[0].name], need / yields[0])
    for name, resource in resources.items():
        hours = {
            user: starts[user] / periods * _least_hours(step, step.hours[name])
            for user, step in steps.items()
            if name in step.hours and starts[user]
        }
        count, each = about.bounds(resource.count)[1], resource.most_hours_each * resource.availability
        if (load := sum(hours.values())) > count * each:
            heaviest = sorted(hours, key=hours.__getitem__, reverse=True)[:3]
            raise InputError(
                f"no count of '{name}' can carry its load: the demand needs at least {load:,.1f} h a period, and"
                f" {count:g} of them give {count * each:,.1f} h",
                f"Allow {math.ceil(min(load / _ALLOWANCE / each, 1e18)):,} or more, or check period_h and the times."
                f" The largest loads: {', '.join(f'{user} {hours[user]:,.1f} h' for user in heaviest)}.",
                *resource.origin[1:],
            )


def _is_steered(value: Expression) -> bool:
    return any(
        isinstance(item, Carried) or (about.op(item) == "control" and about.data(item) != CLOCK)
        for item in walk([value])
    )


def _least_demand(item: Item) -> float:
    """Sales that may be lost need only their fill rate. A backlog that has a price may grow for some periods."""
    is_priced = item.demand and item.demand.shortage_cost is not None and not item.timeline.warm_up
    if item.demand is None or _is_steered(item.due) or is_priced:
        return 0.0
    share = (item.demand.fill_rate or 0.0) if item.demand.is_lost else 1.0
    return _ALLOWANCE * share * float(item.asked[0].sum())


def _opening(item: Item) -> float:
    entry = item.entry
    return (0.0 if entry.on_hand is None else span(entry.on_hand)[1]) + (
        0.0 if entry.due is None else entry.due.sum()
    )


def _best_yield(step: Step, item: str) -> float:
    return max(
        about.bounds(step.at_means(step.made[item], 1e-3))[1] * 1e3,
        span(step.mean_yield)[1] * step.products[item],
        1e-300,
    )


def _least_hours(step: Step, hours: Expression) -> float:
    return max(min(about.bounds(step.at_means(hours, size))[0] / size for size in (1.0, _MANY)), 0.0)
