"""Reading the entries under a model file's `processes`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from soda_core.errors import InputError, unknown
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.origin import current_origin
from soda_core.expressions.graph import reaches
from soda_core.factory.process import Blueprint, Process
from soda_core.files.documents import Document
from soda_core.model.builder import Items, Model
from soda_core.modelfile import schema
from soda_core.modelfile.own_controls import OwnControls
from soda_core.modelfile.resolving import children
from soda_core.modelfile.scopes import Names, ScopeReader, Within, layered

# The bound on a rate that nothing else limits.
_ANY_RATE = 1e6


class _Inline(Process):
    """A `type: formula` process: the reader supplies its body."""

    name: ClassVar[str] = "formula"
    body: Callable[[Blueprint], None]

    def build(self, process: Blueprint) -> None:
        self.body(process)


class _Started(Mapping[str, Expression]):
    """The name `started`. Using it is how a formula process asks what it really started."""

    def __init__(self, process: Blueprint) -> None:
        self.process = process

    def __getitem__(self, name: str) -> Expression:
        if name != "started":
            raise KeyError(name)
        return self.process._ask_started(random=True)

    def __iter__(self) -> Iterator[str]:
        return iter(["started"])

    def __len__(self) -> int:
        return 1


def _own_names(entry: Document) -> set[str]:
    return {name for key in ("parameters", "controls", "let") for name, _ in children(entry[key])}


def _declare_flows(process: Blueprint, planned: Expression, good: Expression, throughput: Document) -> None:
    if planned is process._planned and reaches(planned, process._started):
        raise throughput.error("the throughput is the plan, so it cannot depend on what is started")
    asks = reaches(good, process._started) and not reaches(planned, process._started)
    started = process._ask_started(random=True) if asks else planned
    process.uses(started)
    process.makes(good)
    process.scraps(started - good)


class EntryReader(ScopeReader):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # Nested networks, whose formulas wait until every metric has its total.
        self.nested: list[tuple[Document, Names, str, float]] = []

    def processes(self, document: Document, names: Names) -> None:
        for name, entry in children(document["processes"]):
            kind = entry["type"].data
            with self.at(entry, self.model._prefix + name):
                read = (
                    self.network if kind == "network" else self.formula if kind == "formula" else self.process
                )
                read(name, entry, names)

    def network(self, name: str, entry: Document, outer: Names) -> None:
        section = entry.validate(schema.NetworkEntry)
        if not section.processes:
            raise InputError(f"the network '{name}' has no processes", "Add processes, or a file.")
        uses, makes = (self.items(entry[key], outer) for key in ("uses", "makes"))
        prefix = f"{self.model._prefix}{name}."
        with self.model.network(name, uses=uses, makes=makes, probability=section.probability):
            names = self.open_scope(entry, outer, prefix, self.model.control)
            self.processes(entry, names)
            self.nested.append((entry, names, prefix, self.model._context.probability))

    def formula(self, name: str, entry: Document, outer: Names) -> None:
        entry.validate(schema.FormulaEntry)

        def body(process: Blueprint) -> None:
            prefix = f"{process.name}."
            names = self.open_scope(entry, layered(outer, _Started(process)), prefix, process.control)
            throughput = entry["throughput"].data
            asks = throughput == "started" and not any("started" in own for own in (outer, _own_names(entry)))
            if unplanned := throughput is None or asks:
                planned = process.rate(0, _ANY_RATE)
            self.close_scope(entry, names, prefix, self.model._context.probability)
            if not unplanned:
                planned = self.value(entry["throughput"], names)
                if process._most is None or not reaches(planned, process._started):
                    process._planned = planned
            good = planned if entry["output"].data is None else self.value(entry["output"], names)
            _declare_flows(process, planned, good, entry["throughput"])
            inner = layered({"throughput": planned, "output": good}, names)
            if entry["busy_h"].data is not None:
                with entry["busy_h"].blame():
                    process.busy(self.value(entry["busy_h"], inner))
            for metric, part in children(entry["metrics"]):
                with self.at(part, prefix + metric):
                    value = self.value(part, inner)
                    if value is self.model._declared.values.get(prefix + metric):
                        del self.model._declared.values[prefix + metric]  # `cost: cost` passes a let on
                    process.metric(metric, value, rolls_up=True)

        self.model.process(name, _Inline(body=body), **self.flows(entry, outer))

    def process(self, name: str, entry: Document, names: Names) -> None:
        section = entry.validate(schema.ProcessEntry)
        flows = self.flows(entry, names)
        controls = {key: self.bounds(part, names) for key, part in children(entry["controls"])}
        own = OwnControls(self.model, name, section.type, entry["parameters"], flows, controls)
        with entry["type"].blame():
            parameters = self.parameters(entry["parameters"], layered(names, own), "processes", section.type)
        self.model.process(name, section.type, parameters=parameters, controls=controls, **flows)
        blueprint = self.model._members[-1].blueprint
        own.bind(blueprint)
        if entry["busy_h"].data is not None:
            values = Within(self.model._declared.values, f"{blueprint.name}.")
            started = {} if blueprint._started is None else {"rate": blueprint._ask_started(random=True)}
            with entry["busy_h"].blame():
                blueprint.busy(self.value(entry["busy_h"], layered(started, values, names)))

    def bounds(self, part: Document, names: Names) -> dict[str, Any]:
        if not isinstance(part.data, dict):
            return dict.fromkeys(("min", "max"), self.whole(part, names))
        for key, given in children(part):
            if key not in ("min", "max", "type", "step"):
                raise unknown("key", key, ("min", "max", "type", "step")).at(*given.place)
        return {
            key: given.data if key == "type" else self.whole(given, names) for key, given in children(part)
        }

    def flows(self, entry: Document, names: Names) -> dict[str, Any]:
        flows: dict[str, Any] = {
            key: self.items(entry[key], names) for key in ("uses", "makes", "scrap", "needs")
        }
        with entry["needs"].blame():
            self.model._needs(flows["needs"])
        name = current_origin().scope
        if (delay := entry["delay_h"]).data is not None:
            with delay.blame():
                flows["delay_h"] = self.model._delay(name, self.value(delay, names))
        if (lead := entry["lead_periods"]).data is None:
            return flows
        with self.at(lead, f"the lead time of {name}"):
            self.model._lead(name, periods := self.value(lead, names))
        return flows | {"lead_periods": periods}

    def items(self, part: Document, names: Names) -> Items:
        if isinstance(part.data, dict):
            return {item: self.value(ratio, names) for item, ratio in children(part)}
        listed = part.data if isinstance(part.data, list) else [] if part.data is None else [part.data]
        if not all(isinstance(item, str | int) for item in listed):
            raise part.error("an item's name, a list of names, or {item: ratio} is needed here")
        return [str(item).strip() for item in listed]
