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
from soda_core.expressions.core.origin import Origin, building, current_origin
from soda_core.expressions.core.sets import Size
from soda_core.expressions.memory import Carried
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


class _Present(Mapping[str, Expression]):
    """Names as a period's formulas see them: an array over the periods stands for this one's part."""

    def __init__(self, names: Names, now: Callable[[Expression], Expression]) -> None:
        self._names, self._now = names, now

    def __getitem__(self, name: str) -> Expression:
        return self._now(self._names[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class ScopeReader:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.first_serial = serial()
        self.sets = Sets()
        self._waiting: list[tuple[Carried, str, Document, Names, Origin]] = []  # delays of later formulas
        if timeline := model._context.timeline:
            self.sets.add(timeline.set)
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
        """In a model with periods, its value in this one."""
        if not self.model._context.timeline:
            return self.whole(part, names)
        is_table = isinstance(part.data, dict)
        with part.blame():
            return self.model.now(self.whole(part, names if is_table else _Present(names, self.model.now)))

    def _parsed(self, text: str, part: Document, names: Names) -> Expression:
        def later(earlier: Carried, formula: str) -> None:
            self._waiting.append((earlier, formula, part, names, current_origin()))

        return parser.parse(
            text, names, self.calls, self.sets, later if self.model._context.timeline else None
        )

    def read_delays(self) -> None:
        """Of the formulas that were defined further down."""
        while self._waiting:
            earlier, text, part, names, origin = self._waiting.pop()
            with part.blame(), building(*origin):
                earlier.source = self._parsed(text, part, names)
                if about.is_vector(earlier.source):
                    raise InputError(
                        f"'{text.strip()}' is an array, so it must be defined before it is delayed",
                        "Move it up, or keep it as a state.",
                    )

    def whole(self, part: Document, names: Names) -> Expression:
        with part.blame():
            if isinstance(part.data, str):
                return self._parsed(part.data, part, names)
            if isinstance(part.data, dict) and "over" in part.data:
                return read_table(part, self.sets, partial(self.whole, names=names))
            if isinstance(part.data, list):
                if all(isinstance(item, int | float) for item in part.data):
                    return vector(part.data)
                return vector(self.whole(part[index], names) for index in range(len(part.data)))
            if not isinstance(part.data, int | float):
                hint = (
                    "For values by label, write {over: SET, values: {...}}."
                    if isinstance(part.data, dict)
                    else None
                )
                raise InputError("a number, a formula or a list is needed here", hint)
            return wrap(part.data)

    def optional(self, part: Document, names: Names) -> Expression | None:
        return None if part.data is None else self.whole(part, names)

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
                parameters[name] = self.whole(part, names)
                fixed(parameters[name], f"the parameter '{name}'")
        for name, part in children(document["controls"]):
            with self.at(part, prefix + name):
                _check_name(name, parameters)
                section, size = part.validate(schema.ControlSection), self._size(part, names)
                low, high, start = (
                    self.optional(bound_as_table(part, key) or part[key], names) for key in BOUNDS
                )
                step = self.optional(part["step"], names)
                declare(name, low, high, type=section.type, size=size, unit=section.unit, step=step)
                if start is not None and not about.is_random(values[name]):  # or a rule has taken its place
                    self.model._declared.start_at(values[name], start)
        for key in ("once", "state"):
            for name, part in children(document[key]):
                with self.at(part, prefix + name):
                    _check_name(name, parameters)
                    self._lasting(key, prefix.removeprefix(self.model._prefix) + name, part, names)
        return names

    def _lasting(self, key: str, name: str, part: Document, names: Names) -> None:
        self.model._context.over_periods(key)
        if key == "once":
            self.model.once(name, self.value(part, names))
            return
        unit = part.validate(schema.StateSection).unit if isinstance(part.data, dict) else None
        if unit is None or part["next"].data is None:
            raise InputError(f"the state '{name}' is never updated", "Write {start: 0, next: FORMULA}.")
        self.model.state(name, 0 if part["start"].data is None else self.value(part["start"], names), unit)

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
        for name, part in children(document["state"]):
            with self.at(part["next"], f"the next {prefix}{name}"):
                self.model._context.over_periods("state").update(
                    prefix + name, self.value(part["next"], names)
                )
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
            each_period=bool(section and section.each_period),
            jointly=bool(section and section.jointly),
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
