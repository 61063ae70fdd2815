"""Reading a resolved model file into the builder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from soda_core.errors import InputError, some, unknown
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.factory.context import check_setting
from soda_core.factory.resources import Choice
from soda_core.factory.stock.entries import KEYS, check_size
from soda_core.files.documents import Document
from soda_core.files.text import parse_duration
from soda_core.model.builder import Model
from soda_core.model.data import table
from soda_core.model.over_periods import timeline_for
from soda_core.modelfile import schema
from soda_core.modelfile.entries import EntryReader
from soda_core.modelfile.mistakes import warn_of_mistakes
from soda_core.modelfile.resolving import children
from soda_core.modelfile.scopes import Names
from soda_core.notices import warn
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Problem

_SETTINGS = (
    "horizon",
    "periods",
    "warm_up",
    "jointly",
    "guarantee",
    "period_h",
    "currency",
    "limit_probability",
    "release_cv",
    "passes",
)


def read_model(document: Document, registry: Registry) -> Problem:
    if document.data is None:
        raise document.error("the file is empty", "`soda-net examples` has models to start from.")
    file = document.validate(schema.ModelFile)
    settings = {key: getattr(file, key) for key in _SETTINGS}
    for key, value in settings.items():
        with document[key].blame():
            check_setting(key, value)
    with document["periods" if file.periods else "warm_up"].blame():
        if timeline := timeline_for(file.periods, file.warm_up, file.horizon):
            check_size(len(file.processes), timeline.steps)
    with document["period_h"].blame():
        model = Model(
            file.name or Path(document.place[0] or "model").stem,
            description=file.description,
            probability=file.probability or 0.95,
            plugins=registry,
            **settings,
        )
    reader = _Reader(model)
    with document.blame():
        reader.whole_model(document, file)
        problem = replace(model._problem(), source=document.data | {"name": model._name})
    warn_of_mistakes(model, problem, document)
    if strange := [
        name for name in file.today if name not in {control.label for control in problem.controls}
    ]:
        warn(document["today"].place, f"these are no controls, so today is without them: {some(strange)}")
    return problem


class _Reader(EntryReader):
    def whole_model(self, document: Document, file: schema.ModelFile) -> None:
        given = {"period_h": wrap(file.period_h)}
        if file.periods:
            given["period"] = table(
                self.model.period, [float(period) for period in range(1, file.periods + 1)]
            )
        names = self.open_scope(document, given, "", self.model.control)
        if file.simulator:
            part, timeout = document["simulator"], file.simulator.timeout
            with self.at(part, file.simulator.type):
                seconds = parse_duration(timeout) if timeout else None
                parameters = self.parameters(part["parameters"], names, "simulators", file.simulator.type)
                self.model.simulator(file.simulator.type, parameters, timeout=seconds)
        for name, part in children(document["resources"]):
            with self.at(part, name):
                self.resource(name, part, names)
        self.processes(document, names)
        for item, part in children(document["stock"]):
            with self.at(part, f"the stock of {item}"):
                self.stock(item, part, names)
        for item, part in children(document["demand"]):
            with self.at(part, f"demand for {item}"):
                self.demand(item, part, names)
        self.model._close()
        for entry, inner, prefix, probability in self.nested:
            self.close_scope(entry, inner, prefix, probability)
        self.close_scope(
            document, names, "", self.model._context.probability if file.processes else file.probability
        )
        for key, seek in (("minimize", self.model.minimize), ("maximize", self.model.maximize)):
            if document[key].data is not None:
                with self.at(document[key], key):
                    self.objective(seek, document[key], names)
        self.read_delays()

    def objective(self, seek: Callable[..., None], part: Document, names: Names) -> None:
        if not isinstance(part.data, dict):
            seek(self.value(part, names))
            return
        section = part.validate(schema.ObjectiveSection)
        seek(self.value(part["of"], names), quantile=section.quantile, cvar=section.cvar)

    def demand(self, item: str, part: Document, names: Names) -> None:
        if not isinstance(part.data, dict) or (self.model._context.timeline and "over" in part.data):
            self.model.demand(item, self.value(part, names))
            return
        section = part.validate(schema.DemandSection)
        given = [key for key in ("amount", "per_period", "cumulative") if part[key].data is not None]
        if len(given) > 1:
            raise InputError(f"the demand for '{item}' has both {given[0]} and {given[1]}", "Keep one.")
        with part[given[0] if given else "amount"].blame():
            amount = self.value(part[given[0]], names) if given else 0
            cost = None if part["shortage_cost"].data is None else self.value(part["shortage_cost"], names)
            terms = section.model_dump(
                include={
                    "probability",
                    "jointly",
                    "each_period",
                    "fill_rate",
                    "unmet",
                    "from_period",
                    "later",
                }
            )
            terms["order"] = self._values(part["order"], names)
            self.model.demand(item, amount, cumulative="cumulative" in given, shortage_cost=cost, **terms)

    def stock(self, item: str, part: Document, names: Names) -> None:
        self.model._context.over_periods("stock")
        if not isinstance(part.data, dict):
            raise InputError(
                f"the stock of '{item}' needs its keys", "Write, for example, {rule: order_up_to}."
            )
        section, fields = part.validate(schema.StockSection), {}
        if section.rule is not None:
            with part["rule"].blame():
                fields = self.model._registry.find("rules", section.rule)[0].model_fields
        given: dict[str, Any] = section.model_dump(include={"rule", "whole", "by_period"})
        given["due"] = {period: self.value(amount, names) for period, amount in children(part["due"])}
        for key, inner in children(part):
            if key in fields:
                given[key] = self.parameters(part, names, "rules", section.rule or "").data[key]
            elif key in ("item", "self"):
                raise unknown("key or control", key, KEYS)
            elif key not in (*given, "description") and inner.data is not None:
                given[key] = self._setting(key, inner, names)
        self.model.stock(item, **given)

    def _setting(self, key: str, part: Document, names: Names) -> Any:
        """The bounds of a rule's control are for all periods, and a cost is for this one."""
        if (
            isinstance(part.data, dict)
            and "over" not in part.data
            and (key == "max_order" or key not in KEYS)
        ):
            return {name: self.whole(inner, names) for name, inner in children(part)}
        return self.value(part, names) if key in KEYS else self.whole(part, names)

    def resource(self, name: str, part: Document, names: Names) -> None:
        if not isinstance(part.data, dict | None):
            self.model.resource(name, self.value(part, names))
            return
        section = part.validate(schema.ResourceSection)
        given: dict[str, Any] = {
            key: self.value(part[key], names)
            for key in ("cost", "mtbf_h", "mttr_h", "shift_h", "shift_cost")
            if part[key].data is not None
        }
        for key, least in (("count", 0), ("shifts", 1)):
            if part[key].data is not None:
                given[key] = self._choice(part[key], least, names)
        overtime = self._values(part["overtime"], names)
        self.model.resource(name, overtime=overtime, closed=section.closed, **given)

    def _choice(self, part: Document, least: int, names: Names) -> Choice:
        if not isinstance(part.data, dict):
            return self.value(part, names)
        part.validate(schema.CountSection)
        return least if part["min"].data is None else self.value(part["min"], names), self.value(
            part["max"], names
        )

    def _values(self, part: Document, names: Names) -> dict[str, Expression] | None:
        found = {key: self.value(inner, names) for key, inner in children(part) if inner.data is not None}
        return None if part.data is None else found
