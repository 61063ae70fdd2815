"""The part of the builder that is for models with `periods`."""

import math
from collections.abc import Mapping
from typing import Any

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.expressions.core.origin import current_origin
from soda_core.expressions.core.sets import Set
from soda_core.expressions.memory import draw_once
from soda_core.factory.context import Context
from soda_core.factory.stock import entries
from soda_core.factory.stock.entries import Entry
from soda_core.factory.stock.rule import StockRule
from soda_core.files.documents import Document
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import EACH_PERIOD, JOINTLY, TOTAL
from soda_core.problem.timeline import Timeline, check_periods


def timeline_for(periods: int | None, warm_up: int, horizon: int | None) -> Timeline | None:
    check_periods("warm_up", warm_up)
    if periods is None and warm_up:
        raise InputError("warm_up needs a model with periods", "Add, for example, periods: 26.")
    if periods is not None and horizon is not None:
        raise InputError(
            "the model has both periods and a horizon",
            "Keep periods for stock and its rules, or horizon for a flow line of machines and inventories.",
        )
    return None if periods is None else Timeline(periods, warm_up)


class OverPeriods:
    _context: Context
    _prefix: str
    _registry: Registry
    _members: list[Any]
    _stock: dict[str, Entry]

    @property
    def period(self) -> Set:
        """With `periods`: the set of them, from 1. A control over it stands for this period's element."""
        return self._context.over_periods("the set of periods").set

    def now(self, value: Any) -> Expression:
        """Of a table over `period`, this period's part. Anything else is as it is."""
        return self._context.now(wrap(value))

    def once(self, name: str, value: Operand, unit: str = "") -> Expression:
        """With `periods`: name a value whose draws are made once, and are the same in every period."""
        timeline, drawn = self._context.over_periods("once"), self.now(value)
        draw_once(drawn)
        timeline.averaged.add(self._prefix + name)
        return self._context.declarations.metric(self._prefix + name, drawn, unit)

    def state(self, name: str, start: Operand = 0, unit: str = "") -> Expression:
        """With `periods`: a value that lasts, as it is when this period begins. `update` gives its next."""
        timeline, name = self._context.over_periods("a state"), self._prefix + name
        timeline.averaged.add(name)
        return self._context.declarations.metric(name, timeline.state(name, start), unit)

    def update(self, name: str, following: Operand) -> None:
        """Give a state its value in the next period."""
        self._context.over_periods("a state").update(self._prefix + name, following)

    def stock(
        self,
        item: str,
        rule: str | StockRule | None = None,
        *,
        holding_cost: Operand | None = None,
        order_cost: Operand | None = None,
        on_hand: Operand | None = None,
        due: Mapping[Any, Operand] | None = None,
        min_order: Operand | None = None,
        multiple: Operand | None = None,
        max_order: Operand | Mapping[str, Operand] | None = None,
        whole: bool = False,
        by_period: bool = False,
        backlog: Operand | None = None,
        waiting: Operand | None = None,
        transit_cost: Operand | None = None,
        **settings: Any,
    ) -> None:
        """With `periods`: hold an item, and reorder it by a rule. With none, it is made to order.

        `settings` fix or bound the rule's controls, as in `level=300` or `level={"max": 500}`, or give its parameters.
        """
        timeline = self._context.over_periods("stock")
        self._check_open()
        if item in self._stock:
            raise InputError(f"the stock of '{item}' is given twice", "Keep one.")
        if isinstance(rule, str):
            own = settings.keys() & self._registry.find("rules", rule)[0].model_fields
            rule = self._instance("rules", rule, {key: settings.pop(key) for key in sorted(own)})
        if isinstance(max_order, Mapping):
            settings["max_order"], max_order = max_order, None
        costs = {
            "holding_cost": holding_cost,
            "order_cost": order_cost,
            "on_hand": on_hand,
            "max_order": max_order,
            "backlog": backlog,
            "waiting": waiting,
            "transit_cost": transit_cost,
        }
        amounts: dict[str, Any] = {
            key: entries.amount(timeline, value, f"the {key} of '{item}'") for key, value in costs.items()
        }
        assert not isinstance(rule, str)
        entry = Entry(
            rule,
            due=entries.receipts(timeline, due, item),
            min_order=entries.size(min_order, f"the min_order of '{item}'"),
            multiple=entries.size(multiple, f"the multiple of '{item}'"),
            whole=whole,
            by_period=by_period,
            controls=settings,
            origin=current_origin()._replace(scope=f"the stock of {item}"),
            **amounts,
        )
        self._stock[item] = entries.check_orders(entry, item)

    def _delay(self, process: str, given: Operand | None) -> float:
        hours = entries.size(given, f"the delay_h of '{process}'")
        if hours and self._context.horizon:
            raise InputError("delay_h is not for a model with a horizon", "Use periods, or a steady model.")
        return hours

    def _lead(self, process: str, given: Operand | None, delay_h: float = 0.0) -> Expression | None:
        """A delay adds the whole periods that it takes."""
        if timeline := self._context.timeline:
            entries.check_size(len(self._members) + 1, timeline.steps)
        lead = None
        if given is not None and (timeline or about.bounds(wrap(given)) != (0, 0)):
            lead = entries.lead_time(self._context.over_periods("lead_periods"), given, process)
        if not (timeline and delay_h):
            return lead
        more = math.ceil(delay_h / self._context.period_h - 1e-9)
        return entries.lead_time(timeline, more if lead is None else lead + more, process)

    def _measure(self, name: str, probability: object, each_period: bool, jointly: bool) -> dict[str, str]:
        """How a constraint counts the periods."""
        if not (each_period or jointly):
            return {"measure": TOTAL} if self._context.timeline else {}
        self._context.over_periods("each_period" if each_period else "jointly, in a constraint,")
        if probability is None or (each_period and jointly):
            raise InputError(
                f"the constraint '{name}' needs a probability, and only one of each_period and jointly"
            )
        return {"measure": EACH_PERIOD if each_period else JOINTLY}

    def _check_open(self) -> None:
        raise NotImplementedError

    def _instance(self, kind: str, name: str, parameters: Mapping[str, Any] | Document | None) -> Any:
        raise NotImplementedError
