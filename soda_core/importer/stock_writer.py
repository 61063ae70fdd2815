"""A shop as a model with periods: a works order for each part, the rule `mrp` for its stock, and a fill rate."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import count, product

from soda_core.importer import rollup
from soda_core.importer.assumptions import Assumption, Stated
from soda_core.importer.model_text import Value, flow, items_of, quoted
from soda_core.importer.model_writer import ModelWriter
from soda_core.importer.needs import Needs, blank_for
from soda_core.importer.outlook import Horizon
from soda_core.importer.shop import Lots, Part, RoutingStep, Shop
from soda_core.importer.stock_data import lead_of
from soda_core.importer.structure import added_up
from soda_core.importer.units import PIECE, shown
from soda_core.importer.ways import Way
from soda_core.importer.weeks import Weeks

_FILL_RATE = Stated(0.98, (Assumption("a fill rate of 98%", "Give --fill-rate"),))
_HOLDING = Stated(0.25, (Assumption("holding costs 25% of a part's value a year", "Give --holding-rate"),))
_OF_TODAY = Assumption("today's safety stock is the reorder point less the mean need in a lead time")
_BOOKED = Assumption("a week's demand is its customers' orders, if those are more than it would have been")
_NO_LIMIT = 1e6  # units an hour
# Past this error a normal draw would often be below 0, and a gamma takes its place.
_MOST_NORMAL = 0.4
# A measured part is ordered in whole units if a week needs so many.
_MANY = 10
_MOST_ROUTES = 8


class StockWriter(ModelWriter):
    def __init__(self, shop: Shop, needs: Needs, horizon: Horizon, weeks: Weeks) -> None:
        super().__init__(shop, needs)
        self._horizon, self._weeks, first = horizon, weeks, rollup.first_listed(needs)
        self._values, self._usual = rollup.per_unit(first, with_work=True)[0], first.units
        self._products = [part for part in needs.parts if part.demand and part.demand.value]
        self._leads: dict[Part, float] = {}
        self._lots: dict[Part, Lots] = {}
        self._tables: dict[str, Part] = {}
        for part in self._products:
            stem = re.sub(r"[^0-9A-Za-z]+", "_", part.name)
            names = (f"{stem}{f'_{number}' * (number > 1)}" for number in count(1))
            self._tables[next(name for name in names if name not in self._tables)] = part
        self.from_periods: Mapping[str, int | None] = {}
        """By product, the first period from which its fill rate can be reached, or None if there is none."""

    def _settings(self) -> Iterator[str]:
        periods = self._horizon.periods
        yield f"periods: {periods}"
        yield self._line("period_h", self.shop.period, "the working hours of a week", indent="")
        yield self._line("calendar", self._weeks.calendar, indent="")
        yield "\nparameters:"
        given = self._horizon.holding_rate
        yield self._line("holding_rate", _HOLDING if given is None else given, "a year")
        for name, part in self._tables.items():
            forecast, booked = [round(it, 6) for it in part.stock.forecast[:periods]], part.stock.booked
            yield self._line(f"forecast_{name}", {"over": "period", "values": forecast})
            if booked:
                values = [booked.get(period + 1, 0.0) for period in range(periods)]
                yield self._line(
                    f"booked_{name}", {"over": "period", "values": values}, assumed=[_BOOKED], owner=part.name
                )
        yield ""

    def _ample(self, hourly_need: float) -> float:
        return max(super()._ample(100 * hourly_need), _NO_LIMIT)

    def _terms(self, part: Part, supplier: str) -> Mapping[str, Value | None]:
        is_blank = part.name not in self.shop.parts.by_name
        lead = Stated(0) if is_blank else lead_of(self.shop, part, supplier, 0)
        self._leads.setdefault(part, lead.value)
        return {"description": supplier or None, "lead_periods": lead}

    def _route(self, part: Part, way: Way) -> Iterator[str]:
        """One process for each way through its alternative operations."""
        blank: dict[str, Stated] = {}
        if not way.stages[0].inputs:
            material = blank_for(part)
            material.name = self._unique(material.name)
            blank[material.name] = Stated(1)
            yield from self._suppliers(material, self.needs.starts[way.stages[0].steps[0]])
        for steps in _paths(way):
            options = [
                step.option.strip()
                for step, stage in zip(steps, way.stages, strict=True)
                if step is not stage.steps[0]
            ]
            name = "_".join(filter(None, [f"make_{part.name}", way.label and f"alt{way.label}", *options]))
            yield from self._works_order(self._process(name), part, way, steps, blank)

    def _works_order(
        self, name: str, part: Part, way: Way, steps: list[RoutingStep], blank: dict[str, Stated]
    ) -> Iterator[str]:
        uses, makes, reaching = dict(blank), {part.name: Stated(1)}, 1.0
        for stage, step in zip(way.stages, steps, strict=True):
            for side, usages, share in ((uses, stage.inputs, reaching), (makes, stage.outputs, 1.0)):
                for item, (quantity, assumed) in added_up(usages).items():
                    side[item.name] = Stated(side.get(item.name, Stated(0)).value + quantity * share, assumed)
            reaching *= 1 - (step.scrap.value if step.scrap else 0)
        lots = self._lots.setdefault(
            part, next((step.lots for step in steps if step.lots), part.lots or Lots(None, None))
        )
        lead = lead_of(self.shop, part, "", sum(step.outside.value for step in steps if step.outside))
        self._leads.setdefault(part, lead.value)
        resources = list(dict.fromkeys(self.resources[step.resource] for step in steps if step.resource))
        head = {"type": "route", "uses": items_of(uses), "makes": items_of(makes), "needs": resources or None}
        yield f"  {quoted(name)}:"
        for key, value in (head | {"lead_periods": lead}).items():
            if value is not None:
                yield self._line(key, value, indent="    ", owner=name)
        yield "    parameters:"
        if lots.most:
            yield f"      lot: {lots.most}"
        yield "      operations:"
        for step in steps:
            own = step.lots.most if step.lots else None
            figures = {
                "cycle_min": step.cycle,
                "setup_min": step.setup and step.setup.times(lots.most / own if own and lots.most else 1),
                "scrap_rate": step.scrap,
                "unit_cost": step.cost,
            }
            entry: dict[str, Value | None] = {
                "resource": self.resources[step.resource] if step.resource else None
            }
            entry |= {key: it for key, it in figures.items() if it and it.value}
            yield self._line("", entry, f"{step.op} {step.description}", step.assumed, "        - ", name)

    def _outputs(self) -> Iterator[str]:
        stocked = [part for part in self.needs.parts if part not in self.needs.only_by_products]
        yield "\nstock:  # a holding cost is for a week"
        for part in self.needs.parts:
            yield self._line(part.name, self._stock(part, part in stocked))
        yield "\ndemand:"
        for name, part in self._tables.items():
            yield self._line(part.name, self._demand(name, part))
        for part in self.needs.by_products:
            if part not in self.needs.units:
                yield self._line(part.name, 0, "a by-product")
        today = {f"{part.name}.safety_stock": self._safety_stock(part) for part in stocked}
        is_known = any(value is not None for value in today.values())
        yield from self._today({name: value or 0.0 for name, value in today.items() if is_known})

    def _is_whole(self, part: Part) -> bool:
        return part.measure in ("", PIECE) or bool(self._usual[part] >= _MANY)

    def _safety_stock(self, part: Part) -> float | None:
        """Today's."""
        found, point = part.stock.safety_stock, part.stock.reorder_point
        if found is None and point is not None:
            self.assumed.setdefault(_OF_TODAY, {})[part.name] = None
            found = max(point - self._usual[part] * self._leads.get(part, 0), 0.0)
        return float(math.ceil(found - 1e-9)) if found and self._is_whole(part) else found

    def _stock(self, part: Part, has_rule: bool) -> Value:
        stock, is_whole = part.stock, self._is_whole(part)
        least, most = self._lots.get(part) or part.lots or (None, None)
        multiple = stock.multiple or (least if least == most else None) or (1 if is_whole else None)
        today = self._safety_stock(part) or 0.0
        orders: dict[str, Value | None] = {
            "rule": "mrp",
            "min_order": max(stock.min_order or 0, (least or 0) * (least != most)) or None,
            "multiple": multiple,
            "order_cost": stock.order_cost or None,
            "waiting": stock.waiting or None,
            "whole": is_whole or None,
            "safety_stock": {"max": today} if today > self._usual[part] * self._horizon.periods else None,
        }
        unit = f"in {shown(part.measure)}" if part.measure not in ("", PIECE) else ""
        holding = f"{self._values[part]:.6g} * holding_rate / 52"
        return {
            **(orders if has_rule else {}),
            "holding_cost": holding,
            # Or it would pay to turn spare components into work in process.
            "transit_cost": holding if part.is_made and self._leads.get(part) else None,
            "on_hand": stock.on_hand or None,
            "backlog": stock.backlog or None,
            "due": {str(period): amount for period, amount in sorted(stock.due.items())} or None,
            "description": ", ".join(filter(None, [part.description, unit])) or None,
        }

    def _demand(self, name: str, part: Part) -> Value:
        horizon, stock, forecast = self._horizon, part.stock, f"forecast_{name}"
        error = stock.error or Stated(0)
        amount = forecast if not error.value else f"normal({forecast}, {flow(error)} * {forecast})"
        if error.value > _MOST_NORMAL:
            amount = f"{forecast} * gamma({error.value**-2:.6g}, {error.value**2:.6g})"
        if part.random_demand:
            amount, error = part.random_demand.formula, Stated(0)
        for doubt in error.assumed:
            self.assumed.setdefault(doubt, {})[part.name] = None
        first = self.from_periods.get(part.name, 1)
        target = horizon.fill_rate or part.probability or _FILL_RATE
        return {
            "amount": f"max({amount}, booked_{name})" if stock.booked else amount,
            "fill_rate": target if first else None,
            "from_period": first if first != 1 else None,
            "shortage_cost": None if first else float(f"{self._values[part]:.6g}") or 1.0,
            "later": self._later(part) or None,
        }

    def _later(self, part: Part) -> list[float]:
        """As much of the forecast past the last period as any order looks into."""
        stock, periods = part.stock, self._horizon.periods
        reach: dict[Part, float] = {}
        for each in self.needs.parts:
            reach[each] = self._leads.get(each, 0) + max(
                (reach.get(it.part, 0) for it in each.usages), default=0
            )
        last = min(
            max([len(stock.forecast), *(period + 1 for period in stock.booked)]),
            periods + int(reach[part]) + 1,
        )
        return [
            round(max(stock.forecast[min(at, len(stock.forecast) - 1)], stock.booked.get(at + 1, 0.0)), 6)
            for at in range(periods, last)
        ]


def _paths(way: Way) -> list[list[RoutingStep]]:
    """All the combinations of its alternative operations; or, if they are many, those with one alternative."""
    if math.prod(len(stage.steps) for stage in way.stages) <= _MOST_ROUTES:
        return [list(steps) for steps in product(*(stage.steps for stage in way.stages))]
    usual = [stage.steps[0] for stage in way.stages]
    others = (
        [*usual[:at], step, *usual[at + 1 :]]
        for at, stage in enumerate(way.stages)
        for step in stage.steps[1:]
    )
    return [usual, *others]
