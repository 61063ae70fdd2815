"""What a model has declared so far, checked as it arrives and traced into a problem at the end."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.expressions.analysis.relations import slacks
from soda_core.expressions.analysis.substitution import Substitution
from soda_core.expressions.analysis.ties import trace_with_ties
from soda_core.expressions.arrays.indexed import (
    Indexed,
    axes_of,
    cells,
    common_axes,
    element_labels,
    from_cells,
    shape_of,
    spread,
)
from soda_core.expressions.core import about, expression, sets
from soda_core.expressions.core.expression import Expression, Operand, UnevenError, elements, wrap
from soda_core.expressions.core.operations import TESTS
from soda_core.expressions.core.sets import Axis, Set, Size
from soda_core.expressions.graph import Graph, walk
from soda_core.expressions.memory import CARRIED
from soda_core.files.labels import element_name
from soda_core.problem import stepped_controls
from soda_core.problem.correlation import Correlations
from soda_core.problem.guide import Guide
from soda_core.problem.problem import ALL_HOLD, DERIVED, Chance, Control, Limit, Metric, Problem
from soda_core.problem.risk import averaged_slack

CONTROL_TYPES = ("continuous", "integer", "binary")


class Requirement(NamedTuple):
    chance: Chance
    slacks: list[Expression]


def check_probability(value: float, name: str = "probability") -> float:
    if 0 < value < 1:
        return float(value)
    hint = (
        f"For {value:g}%, write {value / 100:g}."
        if 1 < value < 100
        else "No sample can prove certainty: try 0.9999."
    )
    raise InputError(
        f"a {name} lies strictly between 0 and 1, and {value:g} does not", hint if value > 0 else None
    )


def fixed(value: Operand, what: str) -> list[float]:
    """The numbers of a value that must be known before the run."""
    value = wrap(value)
    if isinstance(value, Indexed) and value._numbers is not None:
        numbers: list[float] = value._numbers.ravel().tolist()
    elif all(about.is_constant(item) for item in elements(value)):
        numbers = [about.data(item) for item in elements(value)]
    else:
        raise InputError(f"{what} cannot depend on controls or draws")
    if any(map(math.isnan, numbers)):
        first = list(map(math.isnan, numbers)).index(True)
        where = element_name(" at ", element_labels(value)[first]) if about.axes(value) else ""
        hint = "Look for NaN, a division of 0 by 0, or a root of a negative number."
        raise InputError(f"{what} is undefined{where}", hint)
    return numbers


class Declarations:
    def __init__(self) -> None:
        self.controls: list[Control] = []
        self.over: dict[str, list[str]] = {}
        self._axes: dict[str, list[str]] = {}
        self.values: dict[str, Expression] = {}
        self.metrics: dict[str, tuple[Expression, str]] = {}
        self.correlations = Correlations()
        self.limits: list[tuple[str, Expression, bool]] = []
        self.requirements: list[Requirement] = []
        self._constraint_names: set[str] = set()
        self.derived: list[tuple[Metric, Expression]] = []
        self._stand_ins: dict[Expression, Expression] = {}
        self.resolved = Substitution({})
        self.guide: Guide[Expression] | None = None

    def copy(self) -> "Declarations":
        twin = Declarations()
        twin.resolved, twin.guide = Substitution(self._stand_ins), self.guide
        vars(twin).update({key: value.copy() for key, value in vars(self).items() if hasattr(value, "copy")})
        return twin

    def name(self, name: str, value: Expression) -> Expression:
        if name in self.values:
            raise InputError(f"the name '{name}' is defined twice", "Give one of them another name.")
        self.values[name] = value
        return value

    def metric(self, name: str, value: Operand, unit: str = "") -> Expression:
        self.metrics[name] = self.name(name, wrap(value)), unit
        return self.values[name]

    def derive(self, name: str, value: Expression, unit: str) -> None:
        """A metric that the network adds of its own accord, unless the model has a use for the name."""
        if name not in self.values:
            self.values[name] = value
            self.observe(DERIVED, name, value, unit)

    def observe(self, role: str, name: str, value: Expression, unit: str = "") -> None:
        """A value that results are made from, and that formulas cannot name."""
        self.derived.append((Metric(name, (), False, unit, role), value))

    def resolve(self, stand_ins: Mapping[Expression, Expression]) -> None:
        """Say what the stand-ins stood for. `resolved` then takes them out of any expression."""
        self._stand_ins = dict(stand_ins)
        self.resolved = Substitution(stand_ins)
        if stand_ins:
            self.values.update({name: self.resolved(value) for name, value in self.values.items()})

    def control(
        self,
        name: str,
        low: Operand | None,
        high: Operand | None,
        type: str,
        size: Size,
        unit: str,
        process: str = "",
        step: Operand | None = None,
    ) -> Expression:
        if type not in CONTROL_TYPES:
            raise unknown("control type", type, CONTROL_TYPES)
        like = Control(
            name, 0, 0, unit=unit, process=process, step=stepped_controls.checked(name, step, type)
        )
        if type == "binary":
            low, high = 0 if low is None else low, 1 if high is None else high
        if low is None or high is None:
            raise InputError(
                f"the control '{name}' needs a min and a max", "Generous bounds will do: {min: 0, max: 1e6}."
            )
        low, high = wrap(low), wrap(high)
        if not isinstance(size, int | None) or about.axes(low) or about.axes(high):
            axes = _axes(name, size, low, high)
            self._make_room(math.prod(map(sets.length, axes)))
            return self.name(name, self._array(like, axes, low, high, type))
        if size is not None and not 1 <= size <= limits.VECTOR_SIZE:
            raise InputError(f"size must be from 1 to the limit of {limits.VECTOR_SIZE:,}, not {size}")
        self._make_room(size or 1)
        start = len(self.controls)
        is_vector = size is not None or "vector" in (about.op(low), about.op(high))

        def declare(low: Expression, high: Expression) -> Expression:
            element = len(self.controls) - start if is_vector else None
            return self._add(
                like._replace(element=element), fixed(low, "min")[0], fixed(high, "max")[0], type
            )

        return self.name(name, expression.elementwise(declare, low, high, size=size))

    def _add(self, like: Control, low: float, high: float, type: str) -> Expression:
        if like.step is None:
            low, high = _bounds(like, low, high, type)
        else:
            low, high = stepped_controls.bounds(like, *_bounds(like, low, high, "continuous"))
        integer = type != "continuous" or like.step is not None
        self.controls.append(like._replace(low=low, high=high, integer=integer))
        return stepped_controls.setting(
            expression.control(len(self.controls) - 1, low, high, integer), like.step
        )

    def _make_room(self, count: int) -> None:
        if len(self.controls) + count > limits.VECTOR_SIZE:
            raise InputError(f"the model has more than the limit of {limits.VECTOR_SIZE:,} controls")

    def _array(
        self, like: Control, axes: tuple[Set, ...], low: Expression, high: Expression, type: str
    ) -> Expression:
        name = like.name
        lows, highs = (
            fixed(spread(end, axes, f"the {key} of '{name}'"), key)
            for key, end in (("min", low), ("max", high))
        )
        made = [
            self._add(like._replace(element=element), *ends, type)
            for element, ends in zip(product(*axes), zip(lows, highs, strict=True), strict=True)
        ]
        self.over[name] = [axis.name for axis in axes]
        return from_cells(axes, cells(made, shape_of(axes)))

    def start_at(self, control: Expression, start: Operand) -> None:
        """Give a control, or each element of one, a value to start from."""

        def note(element: Expression, value: Expression) -> Expression:
            if about.size(element):
                raise UnevenError
            index = next(
                about.data(part) for part in (element, *about.args(element)) if about.op(part) == "control"
            )
            declared, number = self.controls[index], fixed(value, "start")[0]
            if not declared.bounds[0] <= number <= declared.bounds[1]:
                raise InputError(f"the start of '{declared.label}', {number:g}, is outside its bounds")
            self.controls[index] = declared._replace(start=stepped_controls.counted(declared, number))
            return element

        if not about.is_vector(control) and about.is_vector(wrap(start)):
            raise InputError("the start is a list, and the control is a single number")
        start = spread(wrap(start), about.axes(control), "the start") if about.axes(control) else start
        expression.elementwise(note, control, start)

    def limit(self, name: str, tests: Sequence[Expression]) -> None:
        """Deterministic constraints: one for each element of each test."""
        self._claim(name)
        items = _relations(name, tests)
        single = len(items) == 1 and not about.is_vector(tests[0])
        for label, test in zip([name] if single else _element_names(name, tests), items, strict=True):
            _refuse_draws(name, test)
            if about.op(test) == "positive" and not about.is_whole(about.args(test)[0]):
                raise InputError(
                    f"the constraint '{name}' uses < or >, so it has no best plan", "Use <= or >=."
                )
            if about.op(test) == "zero":
                self.limits.append((label, about.args(test)[0], True))
            else:
                self.limits.extend((label, slack, False) for slack in slacks(test))

    def chance(
        self, name: str, tests: Sequence[Expression], probability: Operand, jointly: bool, **labels: Any
    ) -> None:
        """One chance constraint over all the tests' elements, or one for each."""
        self._claim(name)
        self._note_axes(f"constraints/{name}", tests)
        items = _relations(name, tests)
        single = jointly or (len(tests) == 1 and not about.is_vector(tests[0]))
        names, groups = (
            ([name], [items]) if single else (_element_names(name, tests), [[item] for item in items])
        )
        levels = _probabilities(wrap(probability), () if single else axes_of(tests[0]), names)
        for label, level, group in zip(names, levels, groups, strict=True):
            chance = Chance(label, level, (), **labels)
            self.requirements.append(Requirement(chance, [slack for test in group for slack in slacks(test)]))

    def on_mean(
        self, name: str, tests: Sequence[Expression], cvar: float | None = None, **labels: Any
    ) -> None:
        """For each element of each test: the mean of its slack, or of the worst 1 − `cvar`, is at least 0."""
        self._claim(name)
        self._note_axes(f"constraints/{name}", tests)
        items = _relations(name, tests)
        single = len(items) == 1 and not about.axes(tests[0])
        for label, test in zip([name] if single else _element_names(name, tests), items, strict=True):
            slack = test - 0.5 if about.is_constant(test) else averaged_slack(name, test, cvar)
            if about.is_random(slack) or labels:  # over periods, even a sure slack is added up
                self.requirements.append(Requirement(Chance(label, None, (), cvar=cvar, **labels), [slack]))
            else:
                self.limits.append((label, slack, False))

    def _note_axes(self, key: str, values: Sequence[Expression]) -> None:
        kinds = {
            tuple(axis.name if isinstance(axis, Set) else "" for axis in axes_of(each)) for each in values
        }
        if len(kinds) == 1 and (names := kinds.pop()):
            self._axes[key] = [""] * (len(values) > 1 and any(names)) + list(names)

    @property
    def has_constraints(self) -> bool:
        return bool(self._constraint_names)

    def _claim(self, name: str) -> None:
        if name in self._constraint_names:
            raise InputError(f"two constraints are named '{name}'", "An item's balance has the item's name.")
        self._constraint_names.add(name)

    def trace(self, objective: Expression, currency: str, **fields: Any) -> Problem:
        metrics = [
            (
                Metric(
                    name, (), about.is_vector(value), unit, labels=tuple(map(sets.labels, about.axes(value)))
                ),
                value,
            )
            for name, (value, unit) in self.metrics.items()
        ] + self.derived
        for name, (value, _) in self.metrics.items():
            self._note_axes(f"metrics/{name}", [value])
        groups = [
            [objective],
            [slack for _, slack, _ in self.limits],
            *(requirement.slacks for requirement in self.requirements),
            *(elements(value) for _, value in metrics),
            self.guide.values() if self.guide else [],
        ]
        outputs = [self.resolved(item) if self._stand_ins else item for group in groups for item in group]
        first = 1 + len(self.limits)  # limits have a tolerance of their own
        counted = range(first, first + sum(len(requirement.slacks) for requirement in self.requirements))
        graph, nodes = trace_with_ties(outputs, counted, self.correlations.replacements())
        refuse_stand_ins(graph)
        _refuse_delays(graph)
        remaining = iter(nodes)
        together = [Metric("", (), role=ALL_HOLD)] * (
            sum(chance.probability is not None for chance, _ in self.requirements) > 1
        )
        return Problem(
            graph=graph,
            controls=tuple(self.controls),
            objective=next(remaining),
            limits=tuple(Limit(name, next(remaining), equality) for name, _, equality in self.limits),
            chances=tuple(
                chance._replace(slacks=tuple(dict.fromkeys(next(remaining) for _ in parts)))
                for chance, parts in self.requirements
            ),
            metrics=(
                *(
                    metric._replace(
                        nodes=tuple(next(remaining) for _ in elements(value)),
                        unit=metric.unit.replace("$", currency or "$"),
                    )
                    for metric, value in metrics
                ),
                *together,
            ),
            guide=self.guide.mapped(lambda _: next(remaining)) if self.guide else None,
            currency=currency,
            over=dict(self.over),
            axes=dict(self._axes),
            **fields,
        )


def _axes(name: str, size: Size, low: Expression, high: Expression) -> tuple[Set, ...]:
    """The sets of a control: those that it is given, or else those of its bounds."""
    if size is not None and not isinstance(size, int):
        return sets.sets_of(size)
    axes: tuple[Axis, ...] = common_axes([axes_of(low), axes_of(high), (size,) if size else ()])
    if isinstance(axes[0], int):
        raise InputError(
            f"the bounds of '{name}' are a matrix", "For a table of controls, declare sets, and give over."
        )
    return tuple(axis for axis in axes if isinstance(axis, Set))


def _probabilities(given: Expression, axes: tuple[Axis, ...], names: Sequence[str]) -> list[float]:
    """One for each of the named constraints, which lie along these axes."""
    if not about.is_vector(given):
        return [check_probability(fixed(given, "the probability")[0])] * len(names)
    levels = fixed(spread(given, axes, "the probability"), "the probability")
    for name, level in zip(names, levels, strict=True):
        try:
            check_probability(level)
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", error.hint) from None
    return levels


def _element_names(name: str, tests: Sequence[Expression]) -> list[str]:
    """`supply[north]` by label, or `supply[3]` by position. Among several arrays, `supply[1,north]`."""
    if not any(about.axes(test) for test in tests):
        return [f"{name}[{index}]" for index in range(sum(len(elements(test)) for test in tests))]
    return [
        element_name(name, (index, *labels) if len(tests) > 1 else labels)
        for index, test in enumerate(tests)
        for labels in element_labels(test)
    ]


def refuse_stand_ins(graph: Graph) -> None:
    for node in graph.nodes:
        if node.op == "stand-in":
            raise InputError(
                f"another process's flows depend on what '{node.origin.scope}' starts, and it is not upstream",
                "Let both depend on a control of the model.",
                *node.origin[1:],
            )


def _refuse_delays(graph: Graph) -> None:
    for node in graph.nodes:
        if node.op == "noise" and node.data.kind == CARRIED:
            raise InputError(
                "delay needs a model with periods", "Along a set, write lag(x, over=SET).", *node.origin[1:]
            )


def _bounds(control: Control, low: float, high: float, type: str) -> tuple[float, float]:
    if not (abs(low) < 1e30 and abs(high) < 1e30):
        raise InputError(
            f"the bounds of '{control.label}' must be finite, and under 1e30", "Generous bounds will do."
        )
    if low > high:
        raise InputError(f"the min of '{control.label}', {low:g}, is above its max, {high:g}", "Swap them.")
    if type == "continuous":
        return low, high
    if type == "binary" and (low < 0 or high > 1):
        raise InputError(f"'{control.label}' is binary, so its bounds lie from 0 to 1", "Use type: integer.")
    if math.ceil(low) > high:
        raise InputError(
            f"no whole number lies between the bounds of '{control.label}', {low:g} and {high:g}"
        )
    return float(math.ceil(low)), float(math.floor(high))


def _relations(name: str, tests: Sequence[Expression]) -> list[Expression]:
    for test in tests:
        if isinstance(test, Indexed):
            test._lineage.refuse_clash(name)
    items = [item for test in tests for item in elements(test)]
    if not items or any(
        about.op(item) not in TESTS and about.bounds(item) not in ((0, 0), (1, 1)) for item in items
    ):
        raise InputError("a constraint must be a comparison", "Write, for example, output >= 50.")
    return items


def _refuse_draws(name: str, test: Expression) -> None:
    if about.is_random(test):
        source = next(item for item in walk([test]) if about.is_random(item) and not about.args(item))
        raise InputError(
            f"the constraint '{name}' is deterministic, but a draw in {about.origin(source).scope or 'it'} reaches it",
            "Give it a probability: {require: ..., probability: 0.95}. Or use on: mean, or cvar: 0.95.",
        )
