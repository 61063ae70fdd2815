"""A shop as the text of a model file, with a line for each resource, purchase and operation."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

from soda_core import limits
from soda_core.errors import InputError, some
from soda_core.files.text import plain_text
from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.found_table import FoundTable
from soda_core.importer.model_text import Value, assumptions_in, flow, items_of, quoted, remark_of
from soda_core.importer.needs import Needs, blank_for, offers_of
from soda_core.importer.shop import Part, RoutingStep, Shop, WorkCentre
from soda_core.importer.structure import added_up
from soda_core.importer.units import PIECE, shown
from soda_core.importer.ways import Way

_USUAL_PRICE = Stated(1, (Assumption("a price of 1", "Add a table or a column of prices"),))
_BUSIEST = 0.85  # an assumed count leaves this much room for scatter
_COUNT = Assumption(f"the fewest machines that are at most {_BUSIEST:.0%} busy", "Add a table of resources")
_FREE = Assumption("no cost for a count that is to be chosen, so any that suffices will do", "Add a cost")
_LOT = Assumption("any lot size up to a period's need", "Add a column of lot sizes")
_YIELD_SD = 0.015  # the supplier's own default
_YIELD = Assumption("the scatter of a supplier's yield")
# A supplier can sell this many times the mean need and a few more, so that it limits no plan.
_AMPLE, _FEW = 5, 10


def _rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step) * step


class ModelWriter:
    def __init__(self, shop: Shop, needs: Needs) -> None:
        self.shop, self.needs = shop, needs
        self.taken = {part.name for part in (*needs.parts, *needs.by_products)}
        self.resources = {resource: self._unique(resource.name, "_group") for resource in needs.hours}
        self._first_taken = frozenset(self.taken)
        self.assumed: dict[Assumption, dict[str, None]] = {}

    def _unique(self, name: str, ending: str = "_") -> str:
        """Items, processes and resources share their names."""
        endings = chain(["", ending], (f"{ending}{number}" for number in count(2)))
        found = next(text for it in endings if (text := plain_text(name + it)) not in self.taken)
        self.taken.add(found)
        return found

    def _process(self, name: str) -> str:
        return self._unique(name.replace(" ", "_"))  # so that --set needs no quotes

    def text(self, name: str, tables: Sequence[FoundTable], understood: Mapping[str, Any]) -> str:
        self.taken = set(self._first_taken)
        text = "\n".join([*_sources(tables), *_figures(understood), *self._model(name), ""])
        if len(text.encode()) > limits.DOCUMENT_BYTES:
            cause = f"the model would be larger than the limit of {limits.DOCUMENT_BYTES // 10**6} MB"
            raise InputError(cause, "Demand fewer parts.")
        return text

    def tell(self) -> None:
        for (what, remedy), names in self.assumed.items():
            warn(f"assumed: {what} ({some(list(names))})" + (f". {remedy}" if remedy else ""))
        self.shop.noted.tell()

    def _model(self, name: str) -> Iterator[str]:
        yield f"name: {quoted(name)}"
        yield from self._settings()
        if self.shop.currency:
            yield f"currency: {quoted(self.shop.currency)}"
        if self.resources:
            yield "\nresources:"
            yield from (
                self._resource(it) for it in self.shop.resources.by_name.values() if it in self.resources
            )
        yield "\nprocesses:"
        bought = [
            part for part in self.needs.parts if not part.is_made or (part.may_be_bought and part.has_price)
        ]
        if bought := [part for part in bought if part not in self.needs.only_by_products]:
            yield "  # Bought parts. A capacity is in units an hour, and is set well above the need if none was given."
            for part in bought:
                yield from self._suppliers(part, self.needs.units[part])
        for part in self.needs.parts:
            if part.is_made:
                yield f"\n  # {remark_of(part.name)}" + (
                    f": {remark_of(part.description)}" if part.description else ""
                )
                for way in self.needs.ways[part]:
                    yield from self._route(part, way)
        yield from self._outputs()

    def _settings(self) -> Iterator[str]:
        yield "guarantee: delivery"
        yield "probability: 0.95  # that each demand arrives in full"
        yield self._line(
            "period_h", self.shop.period, "the working hours that demands and costs are for", indent=""
        )

    def _outputs(self) -> Iterator[str]:
        yield "\ndemand:"
        for part in self.needs.parts:
            if part.demand and part.demand.value:
                amount = part.random_demand.formula if part.random_demand else part.demand
                both: Value = {"amount": amount, "probability": part.probability}
                yield self._line(part.name, both if part.probability else amount)
        for part in self.needs.by_products:
            if part not in self.needs.units:
                yield self._line(part.name, 0, "a by-product")
        yield from self._today({})

    def _today(self, others: Mapping[str, float]) -> Iterator[str]:
        shifts = {
            f"{name}.shifts": own.today
            for resource, name in self.resources.items()
            if (own := resource.shifts) and own.today and own.least < own.most
        }
        if shifts or others:
            yield "\ntoday:  # to compare a plan with"
            yield from (self._line(name, value) for name, value in {**shifts, **others}.items())

    def _line(
        self,
        name: str,
        value: Value,
        remark: str = "",
        assumed: Iterable[Assumption] = (),
        indent: str = "  ",
        owner: str = "",
    ) -> str:
        """Whatever was assumed anywhere in the value is marked here, and warned of at the end.

        An entry of a list has no name.
        """
        marks = list(dict.fromkeys([*assumed, *assumptions_in(value)]))
        for mark in marks:
            self.assumed.setdefault(mark, {})[owner or name] = None
        comments = [
            remark_of(remark),
            "assumed: " + "; ".join(remark_of(mark.what, 200) for mark in marks) if marks else "",
        ]
        key = f"{quoted(name)}: " if name else ""
        return f"{indent}{key}{flow(value)}" + "".join(f"  # {text}" for text in comments if text)

    def most(self, resource: WorkCentre) -> int:
        if resource.most is not None:
            return resource.most
        enough = math.ceil(
            self.needs.hours[resource]
            / (resource.manned_h(self.shop.period.value) * resource.share_up * _BUSIEST)
        )
        return max(enough, 1, resource.least or 0)

    def _resource(self, resource: WorkCentre) -> str:
        least, most = resource.least, resource.most
        number: Value
        if most is None:
            number = Stated(self.most(resource), (_COUNT,))
        else:
            number = most if least == most else {"min": min(1, most) if least is None else least, "max": most}
        entry: dict[str, Value | None] = {"count": number, "cost": resource.cost}
        entry |= {"mtbf_h": resource.mtbf, "mttr_h": resource.mttr, "closed": resource.closed or None}
        if shifts := resource.shifts:
            is_usual = shifts.hours and shifts.hours == Stated(self.shop.period.value)
            entry |= {
                "shifts": shifts.most
                if shifts.least == shifts.most
                else {"min": shifts.least, "max": shifts.most},
                "shift_h": None if is_usual else shifts.hours,
                "shift_cost": shifts.cost,
                "overtime": shifts.overtime_cost
                and {"max_share": shifts.overtime_share, "cost_per_h": shifts.overtime_cost},
            }
        is_free = isinstance(number, Mapping) and resource.cost is None
        return self._line(self.resources[resource], entry, resource.description, [_FREE] if is_free else [])

    def _suppliers(self, part: Part, need: float) -> Iterator[str]:
        offers, hours = offers_of(part), self.shop.period.value
        remark = part.description + (
            f" (in {shown(part.measure)})" if part.measure not in ("", PIECE) else ""
        )
        for supplier, offer in offers.items():
            good = Stated(1 - offer.unfit.value, offer.unfit.assumed) if offer.unfit else Stated(1)
            scatter = min(_YIELD_SD, good.value / 2, (1 - good.value) / 2)
            ample = self._ample((need + _FEW) / good.value / hours)
            parameters = {
                "price": offer.price or _USUAL_PRICE,
                "yield_mean": good,
                "yield_sd": Stated(scatter, (_YIELD,)) if scatter else None,
                "capacity": offer.capacity.times(1 / hours)
                if offer.capacity and offer.capacity.value
                else ample,
            }
            entry: Value = {
                "type": "supplier",
                "makes": part.name,
                **self._terms(part, supplier),
                "parameters": parameters,
            }
            name = f"buy_{part.name}" + (f"_{supplier}" if supplier and len(offers) > 1 else "")
            yield self._line(self._process(name), entry, remark, part.assumed)

    def _ample(self, hourly_need: float) -> float:
        return _rounded_up(_AMPLE * hourly_need)

    def _terms(self, part: Part, supplier: str) -> Mapping[str, Value | None]:
        """A supplier's further keys."""
        return {}

    def _route(self, part: Part, way: Way) -> Iterator[str]:
        before, stem = "", f"{part.name}_alt{way.label}" if way.label else part.name
        if not way.stages[0].inputs:
            blank = blank_for(part)
            before = blank.name = self._unique(blank.name)
            yield from self._suppliers(blank, max(self.needs.starts[step] for step in way.stages[0].steps))
        for stage in way.stages:
            op = re.sub(r"(?i)^op\.? ?|\.0$", "", stage.steps[0].op)
            uses: dict[str, Stated] = {before: Stated(1)} if before else {}
            uses |= {item.name: quantity for item, quantity in added_up(stage.inputs).items()}
            before = part.name if stage is way.stages[-1] else self._unique(f"{stem}_after{op}")
            makes = {before: Stated(1)}
            for item, quantity in added_up(stage.outputs).items():
                makes[item.name] = Stated(quantity.value + (item.name == before), quantity.assumed)
            for step in stage.steps:
                option = f"_{step.option.strip()}" if step.option and len(stage.steps) > 1 else ""
                entry = self._operation(step, uses, makes)
                yield self._line(
                    self._process(f"{stem}_op{op}{option}"), entry, step.description, step.assumed
                )

    def _operation(self, step: RoutingStep, uses: dict[str, Stated], makes: dict[str, Stated]) -> Value:
        optional = {"setup_min": step.setup, "scrap_rate": step.scrap, "unit_cost": step.cost}
        lot = self._lot(step)
        return {
            "type": "operation",
            "uses": items_of(uses),
            "makes": items_of(makes),
            "needs": self.resources[step.resource] if step.resource else None,
            "delay_h": step.outside,
            "parameters": {"cycle_min": step.cycle}
            | {key: it for key, it in optional.items() if it and it.value},
            "controls": {"lot": lot} if lot else None,
        }

    def _lot(self, step: RoutingStep) -> Value | None:
        least, most = step.lots or (None, None)
        if least and least == most:
            return least
        if not (step.setup or step.lots):
            return None
        whole_need = Stated(max(math.ceil(self.needs.starts[step]), least or 1), (_LOT,))
        return {"min": least or 1, "max": most or whole_need}


def _sources(tables: Sequence[FoundTable]) -> Iterator[str]:
    yield "# Written by `soda-net import`, which read these tables and columns:"
    for table in tables:
        columns = sorted(table.columns.items(), key=lambda item: item[1].position)
        where = Path(table.sheet.file).name + (f", {table.sheet.title}" if table.sheet.title else "")
        read = ", ".join(
            name if name == column.header.text.casefold() else f"{remark_of(column.header.text)} as {name}"
            for name, column in columns
        )
        layout = f", as from {remark_of(table.layout)}" if table.layout else ""
        yield f"#   {table.kind} ({remark_of(where)}{layout}): {read}"


def _figures(understood: Mapping[str, Any]) -> Iterator[str]:
    yield "# Check these. They are means, with the first of any alternatives:"
    for it in understood["products"]:
        takes = f"{it['material_cost']:.6g} in material, and {it['hours']:.4g} h"
        yield f"#   {remark_of(it['part'])}: one {it['unit'] or PIECE} takes {takes}"
    for it in understood["loads"]:
        yield f"#   {remark_of(it['resource'])}: a load of {it['load_h']:,.1f} h, against {it['hours']:,.1f} h"
