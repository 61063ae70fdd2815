"""A process's own controls as names in its parameters, although its type declares them only afterwards."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from soda_core.errors import InputError
from soda_core.expressions.analysis.substitution import alias_of, point_at
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.factory.process import Blueprint
from soda_core.files.documents import Document
from soda_core.model.builder import Model
from soda_core.problem.timeline import Timeline


class OwnControls(Mapping[str, Expression]):
    """If a name is looked for, the process is built once on the side, without its formulas, to learn them."""

    def __init__(
        self,
        model: Model,
        name: str,
        type: str,
        parameters: Document,
        flows: Mapping[str, Any],
        controls: Mapping[str, Any],
    ) -> None:
        self.model, self.name, self.type = model, name, type
        self.parameters, self.flows, self.controls = parameters, flows, controls
        self._handed_out: dict[str, Expression] = {}

    @cached_property
    def _trial(self) -> dict[str, Expression]:
        model, context = self.model, self.model._context
        trial = Model(horizon=context.horizon, guarantee=context.guarantee, plugins=model._registry)
        if context.timeline:
            trial._context.timeline = Timeline(context.timeline.periods, context.timeline.warm_up)
        trial._resources = model._resources
        parameters = self.parameters.copy()
        for parent, key in parameters.numbers_as_text(model._registry.find("processes", self.type)[0]):
            if isinstance(parent.data, dict):
                del parent.data[key]
        try:
            trial.process(self.name, self.type, parameters=parameters, controls=self.controls, **self.flows)
        except InputError:
            return {}
        return _controls_of(trial._members[0].blueprint)

    def __getitem__(self, name: str) -> Expression:
        name = name.removeprefix(f"{self.name}.")
        if name not in self._handed_out:
            self._handed_out[name] = alias_of(self._trial[name])
        return self._handed_out[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._trial)

    def __len__(self) -> int:
        return len(self._trial)

    def bind(self, process: Blueprint) -> None:
        """Point what was handed out at the real controls."""
        real = _controls_of(process)
        for name, alias in self._handed_out.items():
            if name not in real:
                raise InputError(f"with these parameters, '{self.name}' has no control '{name}'")
            point_at(alias, real[name])


def _controls_of(process: Blueprint) -> dict[str, Expression]:
    values = process._context.declarations.values
    found = {name: values[full] for name in process._controls if (full := f"{process.name}.{name}") in values}
    if process._started is not None:
        found["rate"] = process._ask_started(random=True)
    return {name: value for name, value in found.items() if not about.is_vector(value)}
