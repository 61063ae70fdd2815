"""The API for process types: what a plugin author writes, and what it is handed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, apply, draw, stand_in, vector, wrap
from soda_core.expressions.core.sets import Size
from soda_core.expressions.functions import floor
from soda_core.expressions.graph import reaches
from soda_core.factory.context import Context
from soda_core.factory.periods import Stage
from soda_core.problem.declarations import fixed
from soda_core.problem.parameters import Parameters

# Metrics that every network totals, with their units in a steady network.
TOTALS = {"cost": "$/h", "energy": "kWh/h", "co2": "kg/h"}


class Process(Parameters):
    """A process type: a `name`, fields made by `parameter`, and `build`."""

    name: ClassVar[str]
    """What `type` calls it in a model file."""
    over_time: ClassVar[bool] = False
    """Whether it is for models with a horizon, where `build` calls `each_period`."""

    def build(self, process: "Blueprint") -> None:
        """Declare the controls, and compute flows, metrics and constraints from them."""
        raise NotImplementedError(f"the process type '{self.name}' has no build method")


class Rule(NamedTuple):
    """A limit that a process type sets."""

    name: str
    test: Expression
    probability: float | None  # if the type asks for one
    usual: float  # the network's
    guaranteed: bool
    declared: bool  # whether it is a constraint of its own already


class Occupation(NamedTuple):
    hours: Expression  # for each hour
    lot: Expression | None
    cv: Expression
    machines: Expression | None
    on: Mapping[str, Expression]  # the resources that have only a part of the hours

    def hours_on(self, resource: str) -> Expression:
        return self.on.get(resource, self.hours)


@dataclass
class Blueprint:
    """One process in a network, under construction. `Process.build` fills it in."""

    name: str
    """The process's name in the model, with those of the networks around it."""
    inputs: Mapping[str, Expression]
    """The items under `uses`, with their ratios."""
    outputs: Mapping[str, Expression]
    """The items under `makes`, with their ratios."""
    _scrap: Mapping[str, Expression]
    _overrides: Mapping[str, Mapping[str, Any]]
    _context: Context
    _listed: frozenset[str]
    needs: Mapping[str, float] = field(default_factory=dict)
    """The hours of each resource that one busy hour takes."""
    _used: dict[str, Expression] = field(default_factory=dict)
    _made: dict[str, Expression] = field(default_factory=dict)
    _totals: dict[str, tuple[Expression, str]] = field(default_factory=dict)
    _controls: list[str] = field(default_factory=list)
    _stage: Stage | None = None
    _rules: list[Rule] = field(default_factory=list)
    _occupation: Occupation | None = None
    _units: list[Expression] = field(default_factory=list)  # what `uses` was called with
    _started: Expression | None = None  # a stand-in for the amount started in a period, if the type asks
    _planned: Expression | None = None  # its starts an hour, unless the network is to settle those
    _counts_starts: bool = False
    _rate_bounds: tuple[Operand, Operand] = (0, 0)
    _most: Expression | None = None  # the most starts an hour, where a stock rule sets them

    @property
    def horizon(self) -> int | None:
        """The number of periods in a plan over time; None in a steady network."""
        return self._context.horizon

    @property
    def periods(self) -> int | None:
        """The number of times that the period is repeated, in a model with `periods`."""
        return self._context.timeline.periods if self._context.timeline else None

    @property
    def period_h(self) -> float:
        """The working hours that one replication covers."""
        return self._context.period_h

    def adjusts(self, control: str) -> bool:
        """Whether the model bounds or fixes a control of this name."""
        return control in self._overrides

    def rate(self, low: Operand, high: Operand) -> Expression:
        """Declare the control `rate`, and return the units an hour that are really started.

        Under `delivery` a shortage upstream makes that less than the plan. A step that is the only user of
        its inputs then has no control, unless the model bounds it, and starts what arrives. With `periods`,
        the stock rule of what it makes takes the control's place.
        """
        if self._is_ordered("rate"):
            return self.control("rate", low, high)
        self._rate_bounds = low, high
        if self._context.delivers and not self.adjusts("rate"):
            self._controls.append("rate")
        else:
            self._planned = self.control("rate", low, high, unit="1/h")
        return self._ask_started(random=self._context.delivers or bool(self.periods))

    def _is_ordered(self, control: str) -> bool:
        """Whether a stock rule takes this control's place."""
        if control == "ordering":
            return self._most is not None
        return bool(self.periods and self.outputs) and control in ("rate", "order") and self._most is None

    def _ordered(self, name: str, given: Mapping[str, Any]) -> Expression:
        started = self._ask_started(random=True)
        if name != "ordering":
            self._most = self._context.now(wrap(math.inf if given["max"] is None else given["max"]))
            self._counts_starts |= given["type"] != "continuous" and self.period_h == 1
        return self._context.declarations.name(
            f"{self.name}.{name}", started > 0 if name == "ordering" else started
        )

    def _ask_started(self, random: bool) -> Expression:
        if self._started is None:
            self._started = stand_in((0.0, math.inf), random)
        return self._started / self.period_h

    def count(self, rate: Operand) -> Expression:
        """The whole units in a period, at so many an hour."""
        amount = self._context.in_period(wrap(rate))
        self._counts_starts |= amount is self._started
        return draw(floor(apply("lenient", amount)), amount)

    def busy(
        self,
        hours: Operand,
        *,
        lot: Operand | None = None,
        cv: Operand = 0,
        machines: Operand | None = None,
        on: Mapping[str, Operand] | None = None,
    ) -> None:
        """Busy hours for each hour, set-ups included: they load the resources under `needs`.

        A resource that is named under `on` has only those hours, as where the work moves from one to the next.
        For lead time: `lot` is the units worked on together (by default the lots that arrive), `cv` the scatter
        of one lot's time, and `machines` the number that the process has to itself.
        """
        if about.is_vector(wrap(hours)):
            raise InputError(f"the busy hours of '{self.name}' must be a single number, not a vector")
        size, own = (None if value is None else wrap(value) for value in (lot, machines))
        for resource in (on or {}).keys() - self.needs.keys():
            raise InputError(
                f"'{self.name}' works on '{resource}', which is not under its needs", "Add it there."
            )
        parts = {resource: wrap(part) for resource, part in (on or {}).items()}
        self._occupation = Occupation(wrap(hours), size, wrap(cv), own, parts)

    def control(
        self,
        name: str,
        low: Operand | None = None,
        high: Operand | None = None,
        *,
        unit: str = "",
        type: str = "continuous",
        size: Size = None,
        step: Operand | None = None,
    ) -> Expression:
        """A value for the optimiser to choose. The model file may change its bounds, type or step."""
        self._controls.append(name)
        given: dict[str, Any] = {"min": low, "max": high, "type": type, "step": step}
        given |= self._overrides.get(name, {})
        if size is None and self._is_ordered(name):
            return self._ordered(name, given)
        # Only the type gives its control sets. Otherwise a table stands for a value in each period.
        for end in ("min", "max") if isinstance(size, int | None) else ():
            if isinstance(given[end], Expression) and about.axes(given[end]) and not self.periods:
                given[end] = vector(self._context.by_period(given[end], f"the {end} of '{name}'"))
        control = self._context.declarations.control(
            f"{self.name}.{name}",
            given["min"],
            given["max"],
            given["type"],
            size,
            unit,
            self.name,
            given["step"],
        )
        return self._context.now(control)

    def state(self, name: str, start: Operand = 0) -> Expression:
        """With `periods`: a value that lasts, as it is when this period begins. `update` gives its next."""
        value = self._context.over_periods("a state").state(f"{self.name}.{name}", start)
        self.metric(name, value, "1")
        return value

    def update(self, name: str, following: Operand) -> None:
        """Give a state its value in the next period."""
        self._context.over_periods("a state").update(f"{self.name}.{name}", following)

    def uses(self, rate: Operand) -> None:
        """Units started: each input is consumed at its ratio times this. Calls add up."""
        self._units.append(wrap(rate))
        _add_flows(self._used, self.inputs, rate)

    def makes(self, rate: Operand) -> None:
        """Good units: each output is produced at its ratio times this. Calls add up."""
        _add_flows(self._made, self.outputs, rate)

    def scraps(self, rate: Operand) -> None:
        """Rejected units: they become the items under `scrap`, if the model names any."""
        _add_flows(self._made, self._scrap, rate)

    def metric(self, name: str, value: Operand, unit: str = "", *, rolls_up: bool = False) -> None:
        """A value to report, and for formulas to use. Cost, energy and co2 always roll up."""
        if name not in TOTALS and name.lower() in TOTALS:
            raise InputError(
                f"a metric named '{name}' would be left out of the total", f"Name it '{name.lower()}'."
            )
        value = self._context.declarations.metric(f"{self.name}.{name}", value, unit)
        if rolls_up or name in TOTALS:
            self._totals[name] = value, unit
        if timeline := self._context.timeline:
            is_hourly = name in self._totals or unit.endswith("/h")
            (timeline.hourly if is_hourly else timeline.averaged).add(f"{self.name}.{name}")

    def require(
        self,
        name: str,
        test: Expression | bool,
        probability: float | None = None,
        *,
        guaranteed: bool = False,
    ) -> None:
        """A constraint. If a draw reaches it, it holds with this probability, by default the network's.

        Under `delivery` it is a condition of delivering what the process helps to make. One that the process
        keeps by construction is `guaranteed`: it is certified, but not searched. With `periods`, one that
        depends on what is started limits that, and any other holds in this share of the periods.
        """
        context, label, relation = self._context, f"{self.name}.{name}", wrap(test)
        asked = context.limit_probability if probability is None else probability
        limits_starts = bool(self.periods) and reaches(relation, self._started)
        now = guaranteed or not (limits_starts or (context.delivers and about.is_random(relation)))
        self._rules.append(Rule(label, relation, asked, context.probability, guaranteed, now))
        if now:
            context.require(label, relation, context.probability if asked is None else asked, guaranteed)

    def by_period(self, value: Operand, name: str) -> Expression:
        """A number or a schedule, as a vector with an element for each period."""
        return vector(self._context.by_period(value, f"'{name}' of '{self.name}'"))

    def listed(self, side: str) -> bool:
        """Whether the items under "uses" or "makes" were given by name alone, with no ratios."""
        return side in self._listed

    def each_period(self, stage: Stage) -> None:
        """Take part in a plan over time: the stage moves this process's items, period by period."""
        self._stage = stage

    def _check(self) -> None:
        for name in self._overrides:
            if name not in self._controls:
                raise unknown("control", name, self._controls)
        if self.horizon and self._stage is None:
            raise InputError(f"'{self.name}' runs over time, but its type never calls each_period")
        for key, items, flows in (
            ("uses", self.inputs, self._used),
            ("makes", self.outputs, self._made),
            ("scrap", self._scrap, self._made),
        ):
            for item, ratio in items.items():
                if min(fixed(ratio, f"the ratio of '{item}'")) < 0:
                    raise InputError(f"the ratio of '{item}' is negative")
                if item not in flows and (self._stage is None or key == "scrap"):
                    raise InputError(f"the type of '{self.name}' has no flow for '{key}'", f"Remove '{key}'.")


def _add_flows(flows: dict[str, Expression], ratios: Mapping[str, Expression], rate: Operand) -> None:
    for item, ratio in ratios.items():
        flows[item] = flows.get(item, wrap(0)) + ratio * rate
        if about.is_vector(flows[item]):
            raise InputError(f"the flow of '{item}' must be a single number, not a vector")
