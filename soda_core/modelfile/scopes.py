"""Reading the formulas of a model file: parameters, controls, lets and constraints, each in its scope."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import cast

from soda_core.errors import InputError
from soda_core.expressions import parser
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, check_size, serial, vector, wrap
from soda_core.expressions.core.origin import building
from soda_core.expressions.core.sets import Size
from soda_core.files.documents import Document
from soda_core.model.builder import Model
from soda_core.modelfile import schema
from soda_core.modelfile.resolving import children
from soda_core.modelfile.set_sections import BOUNDS, Sets, bound_as_table, read_table
from soda_core.problem.declarations import fixed

Names = Mapping[str, Expression]


def layered(*layers: Names) -> Names:
    """A name in an earlier layer hides one in a later."""
    return ChainMap(*cast(tuple[dict[str, Expression], ...], layers))


class Within(Mapping[str, Expression]):
    """The model's values as one level of the network names them."""

    def __init__(self, values: Mapping[str, Expression], prefix: str) -> None:
        self.values_by_path, self.prefix = values, prefix

    def __getitem__(self, name: str) -> Expression:
        return self.values_by_path[self.prefix + name]

    def __iter__(self) -> Iterator[str]:
        return (
            name.removeprefix(self.prefix) for name in self.values_by_path if name.startswith(self.prefix)
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)


class ScopeReader:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.first_serial = serial()
        self.sets = Sets()
        self.calls = parser.FUNCTIONS | {
            name: self._noting_use(name) for name in model._registry.table("distributions")
        }

    def _noting_use(self, name: str) -> parser.Function:
        distribution, plugin = self.model._registry.find("distributions", name)

        def call(*args: Expression, size: Size = None) -> Expression:
            self.model._plugins[f"distributions/{name}"] = plugin
            drawn: Expression = distribution(*args, size=size)
            return drawn

        return call

    @contextmanager
    def at(self, part: Document, scope: str) -> Iterator[None]:
        with part.blame(), building(scope, *part.place):
            yield
            check_size(serial() - self.first_serial)

    def value(self, part: Document, names: Names) -> Expression:
        with part.blame():
            if isinstance(part.data, str):
                return parser.parse(part.data, names, self.calls, self.sets)
            if isinstance(part.data, dict) and "over" in part.data:
                return read_table(part, self.sets, partial(self.value, names=names))
            if isinstance(part.data, list):
                if all(isinstance(item, int | float) for item in part.data):
                    return vector(part.data)
                return vector(self.value(part[index], names) for index in range(len(part.data)))
            if not isinstance(part.data, int | float):
                hint = (
                    "For values by label, write {over: SET, values: {...}}."
                    if isinstance(part.data, dict)
                    else None
                )
                raise InputError("a number, a formula or a list is needed here", hint)
            return wrap(part.data)

    def optional(self, part: Document, names: Names) -> Expression | None:
        return None if part.data is None else self.value(part, names)

    def open_scope(
        self, document: Document, outer: Names, prefix: str, declare: Callable[..., Expression]
    ) -> Names:
        """Read parameters and controls. An inner name hides an outer one."""
        self.sets.declare(document["sets"])
        parameters: dict[str, Expression] = {}
        values = Within(self.model._declared.values, prefix)
        names = layered(parameters, values, outer)
        for name, part in children(document["parameters"]):
            with self.at(part, prefix + name):
                _check_name(name, {})
                parameters[name] = self.value(part, names)
                fixed(parameters[name], f"the parameter '{name}'")
        for name, part in children(document["controls"]):
            with self.at(part, prefix + name):
                _check_name(name, parameters)
                section, size = part.validate(schema.ControlSection), self._size(part, names)
                low, high, start = (
                    self.optional(bound_as_table(part, key) or part[key], names) for key in BOUNDS
                )
                step = self.optional(part["step"], names)
                control = declare(name, low, high, type=section.type, size=size, unit=section.unit, step=step)
                if start is not None:
                    self.model._declared.start_at(control, start)
        return names

    def _size(self, control: Document, names: Names) -> Size:
        size = self.optional(control["size"], names)
        if control["over"].data is None:
            return None if size is None else parser.whole(size, "size")
        if size is not None:
            raise InputError("a control has a size or is over sets, but not both", "Remove size.")
        return self.sets.over(control["over"])

    def close_scope(self, document: Document, names: Names, prefix: str, usual: float | None) -> None:
        """Read formulas, correlations and constraints."""
        declared = self.model._declared
        for name, part in children(document["let"]):
            with self.at(part, prefix + name):
                _check_name(name, dict(children(document["parameters"])))
                value = declared.metric(prefix + name, self.value(part, names))
                if about.is_constant(value):
                    fixed(value, f"'{name}'")
        for index in range(len(document["correlations"].data or ())):
            part = document["correlations"][index]
            with part.blame():
                first, second = (self._draw(str(part[side].data), names) for side in (0, 1))
                self.model.correlate(first, second, float(self.value(part[2], names)))
        with document["correlations"].blame():
            declared.correlations.factor()
        for name, part in children(document["constraints"]):
            with self.at(part, prefix + name):
                self.constraint(prefix.removeprefix(self.model._prefix) + name, part, names, usual)

    def _draw(self, name: str, names: Names) -> Expression:
        return names[name] if name in names else parser.parse(name, names, {})

    def constraint(self, name: str, part: Document, names: Names, usual: float | None) -> None:
        section = part.validate(schema.ConstraintSection) if isinstance(part.data, dict) else None
        relations = part["require"] if section else part
        if isinstance(relations.data, list):
            tests = [self.value(relations[index], names) for index in range(len(relations.data))]
        else:
            tests = [self.value(relations, names)]
        probability = section.probability if section else None
        if not isinstance(probability, float | None):
            probability = self.value(part["probability"], names)
        on_mean, cvar = bool(section and section.on), section.cvar if section else None
        if (
            section
            and probability is None
            and not (on_mean or cvar)
            and any(about.is_random(test) for test in tests)
        ):
            probability = usual
        self.model.require(
            name,
            tests if isinstance(relations.data, list) else tests[0],
            probability,
            on_mean=on_mean,
            cvar=cvar,
        )

    def parameters(self, part: Document, names: Names, kind: str, type_name: str) -> Document:
        """A plugin's parameters, with formulas worked out wherever the type wants a number."""
        wanted = self.model._registry.find(kind, type_name)[0]
        document = part.copy()
        for parent, key in document.numbers_as_text(wanted):
            value = self.value(parent[key], names)
            if about.is_random(value) or about.is_controlled(value):
                parent.data[key] = value  # the type says whether it may vary
                continue
            numbers = fixed(value, f"the parameter '{key}'")
            parent.data[key] = numbers if about.is_vector(value) else numbers[0]
        return document


def _check_name(name: str, parameters: Mapping[str, object]) -> None:
    if name in parser.KEYWORDS:
        raise InputError(f"'{name}' is a word of the formula language", "Choose another name.")
    if name in parameters:
        raise InputError(f"the name '{name}' is defined twice", "It is a parameter too. Rename one.")
