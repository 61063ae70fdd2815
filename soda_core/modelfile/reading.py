"""Reading a resolved model file into the builder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from soda_core.errors import InputError
from soda_core.expressions.core.expression import wrap
from soda_core.factory.context import check_setting
from soda_core.files.documents import Document
from soda_core.files.text import parse_duration
from soda_core.model.builder import Model
from soda_core.modelfile import schema
from soda_core.modelfile.entries import EntryReader
from soda_core.modelfile.mistakes import warn_of_mistakes
from soda_core.modelfile.resolving import children
from soda_core.modelfile.scopes import Names
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Problem

_SETTINGS = (
    "horizon",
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
    return problem


class _Reader(EntryReader):
    def whole_model(self, document: Document, file: schema.ModelFile) -> None:
        names = self.open_scope(document, {"period_h": wrap(file.period_h)}, "", self.model.control)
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

    def objective(self, seek: Callable[..., None], part: Document, names: Names) -> None:
        if not isinstance(part.data, dict):
            seek(self.value(part, names))
            return
        section = part.validate(schema.ObjectiveSection)
        seek(self.value(part["of"], names), quantile=section.quantile, cvar=section.cvar)

    def demand(self, item: str, part: Document, names: Names) -> None:
        if not isinstance(part.data, dict):
            self.model.demand(item, self.value(part, names))
            return
        section = part.validate(schema.DemandSection)
        given = [key for key in ("amount", "per_period", "cumulative") if part[key].data is not None]
        if len(given) > 1:
            raise InputError(f"the demand for '{item}' has both {given[0]} and {given[1]}", "Keep one.")
        with part[given[0] if given else "amount"].blame():
            amount = self.value(part[given[0]], names) if given else 0
            self.model.demand(
                item, amount, section.probability, cumulative="cumulative" in given, jointly=section.jointly
            )

    def resource(self, name: str, part: Document, names: Names) -> None:
        if not isinstance(part.data, dict | None):
            self.model.resource(name, self.value(part, names))
            return
        part.validate(schema.ResourceSection)
        given: dict[str, Any] = {
            key: self.value(part[key], names)
            for key in ("cost", "mtbf_h", "mttr_h")
            if part[key].data is not None
        }
        if isinstance((count := part["count"]).data, dict):
            count.validate(schema.CountSection)
            given["count"] = (
                0 if count["min"].data is None else self.value(count["min"], names),
                self.value(count["max"], names),
            )
        elif count.data is not None:
            given["count"] = self.value(count, names)
        self.model.resource(name, **given)
