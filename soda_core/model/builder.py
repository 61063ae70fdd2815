"""Models in Python. Model files are read into this same builder."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Noise, Operand, elements, noise, vector, wrap
from soda_core.expressions.core.origin import building, current_origin
from soda_core.expressions.core.sets import Over, Size, in_words
from soda_core.expressions.functions import cumsum
from soda_core.factory.context import USUAL_PASSES, Context
from soda_core.factory.process import Blueprint, Process
from soda_core.factory.resources import Choice, Resource, Terms, declare_resource
from soda_core.factory.stock import entries
from soda_core.factory.stock.entries import Entry
from soda_core.files.documents import Document, Place
from soda_core.model.over_periods import OverPeriods, timeline_for
from soda_core.plugins.faults import plugin_code
from soda_core.plugins.registry import Plugin, Registry
from soda_core.problem import risk
from soda_core.problem.declarations import Declarations, check_probability, fixed
from soda_core.problem.looping import trace_loop
from soda_core.problem.problem import Problem, Statistic
from soda_core.problem.simulator import Simulator

if TYPE_CHECKING:
    from soda_core.factory.network import Demand, Member

Items: TypeAlias = str | Sequence[str] | Mapping[str, Operand] | None


class Model(OverPeriods):
    """A model under construction. Pass it to `optimize` or `simulate`.

    | Argument | Means |
    | --- | --- |
    | `name`, `description` | As results and reports show them |
    | `probability` | For the demands and balances that give none |
    | `periods`, `warm_up` | How often the one period is repeated, and how often before that uncounted |
    | `horizon` | The number of periods of a flow line, which is written out over all of them |
    | `jointly` | One probability for all demands, or over time for all periods |
    | `guarantee` | "balances" certifies each item's balance on its own, and "delivery" that each demand is delivered |
    | `period_h` | The working hours that one replication covers |
    | `currency` | The label of every sum of money; nothing is converted |
    | `limit_probability` | For process types' own limits; the model's probability by default |
    | `release_cv` | The scatter of the times between releases of lots; 1 is at random |
    | `passes` | How often material is followed round a loop |
    | `plugins` | Files of plugins, as `--plugin` takes them |
    """

    def __init__(
        self,
        name: str = "model",
        *,
        description: str = "",
        probability: float = 0.95,
        horizon: int | None = None,
        jointly: bool = False,
        guarantee: str = "balances",
        period_h: float = 1,
        currency: str = "",
        limit_probability: float | None = None,
        release_cv: float = 1,
        passes: int = USUAL_PASSES,
        plugins: Iterable[str | os.PathLike[str]] | Registry = (),
        periods: int | None = None,
        warm_up: int = 0,
    ) -> None:
        self._name, self._description, self._currency = name, description, currency
        self._declared = Declarations()
        self._context = Context(
            self._declared,
            probability,
            horizon,
            jointly,
            guarantee,
            period_h,
            limit_probability,
            release_cv,
            passes,
            timeline_for(periods, warm_up, horizon),
        )
        self._stock: dict[str, Entry] = {}
        self._registry = plugins if isinstance(plugins, Registry) else Registry.with_files(plugins)
        self._plugins: dict[str, Plugin] = {}
        self._members: list[Member] = []
        self._demands: dict[str, Demand] = {}
        self._resources: dict[str, Resource] = {}
        self._follows: list[str] = []
        # Nested networks to total after unrolling, with their spans.
        self._levels: list[tuple[str, int, int]] = []
        self._prefix = ""
        self._closed = False
        self._asked: set[str] = set()  # the names that Python has looked up
        self._doubts: list[tuple[Place, str]] = []  # warnings for when the model is loaded
        self._objective: Expression | None = None
        self._maximize = False
        self._statistic: Statistic | None = None
        self._simulator: dict[str, Any] | None = None

    def control(
        self,
        name: str,
        low: Operand | None = None,
        high: Operand | None = None,
        *,
        type: str = "continuous",
        size: Size = None,
        over: Over | None = None,
        unit: str = "",
        start: Operand | None = None,
        step: Operand | None = None,
    ) -> Expression:
        """A value for the optimiser to choose: continuous, integer or binary. `size` makes a vector.

        `over` makes an array, with an element for each label of a set, or for each combination of several.
        With a `step`, only its multiples are chosen.
        """
        if size is not None and over is not None:
            raise InputError("a control has a size or is over sets, but not both", "Remove size.")
        size = size if over is None else over
        control = self._declared.control(
            self._prefix + name, low, high, type, size, unit, self._prefix[:-1], step
        )
        if start is not None:
            self._declared.start_at(control, start)
        return self.now(control)

    def let(self, name: str, value: Operand, unit: str = "") -> Expression:
        """Name a value, so that results report it."""
        return self._declared.metric(self._prefix + name, self.now(value), unit)

    def correlate(self, first: Expression, second: Expression, coefficient: float) -> None:
        """Link two single draws: the coefficient is the correlation of their normal scores."""
        self._declared.correlations.add(first, second, coefficient)

    def minimize(self, value: Operand, *, quantile: float | None = None, cvar: float | None = None) -> None:
        """Seek the least mean of the value, or the least quantile or CVaR. A network's default is its total cost."""
        self._seek(wrap(value), risk.statistic(quantile, cvar, maximize=False), maximize=False)

    def maximize(self, value: Operand, *, quantile: float | None = None, cvar: float | None = None) -> None:
        """Seek the greatest mean of the value, or the greatest quantile or CVaR of its low tail."""
        self._seek(-wrap(value), risk.statistic(quantile, cvar, maximize=True), maximize=True)

    def _seek(self, cost: Expression, statistic: Statistic | None, maximize: bool) -> None:
        cost = self.now(cost)
        if about.is_vector(cost):
            kind = in_words(about.axes(cost)) if about.axes(cost) else "a vector"
            raise InputError(f"the objective must be a single number, not {kind}", "Use sum(...).")
        if statistic:
            risk.refuse_tail_of_simulator(self._simulator is not None)
        self._objective, self._maximize = cost, maximize
        self._statistic = statistic if about.is_random(cost) else None

    def require(
        self,
        name: str,
        test: Expression | Sequence[Expression],
        probability: float | Expression | None = None,
        *,
        on_mean: bool = False,
        cvar: float | None = None,
        each_period: bool = False,
        jointly: bool = False,
    ) -> None:
        """A constraint. With a probability it is a chance constraint, and a list must hold jointly.

        The probability may be a table over some of the test's sets.
        With `on_mean`, each relation's mean slack is at least 0; with `cvar=0.95`, the mean of its worst 5% is.
        With `periods`, a probability is a share of them, unless it is for `each_period` or for all `jointly`;
        and a mean or a CVaR is of the slack's total.
        """
        labels, is_list = (
            self._measure(name, probability, each_period, jointly),
            isinstance(test, list | tuple),
        )
        tests = [self.now(item) for item in test] if is_list else [self.now(test)]
        if on_mean + (probability is not None) + (cvar is not None) > 1:
            raise InputError(
                f"the constraint '{name}' may have only one of probability, on: mean and cvar",
                "For more than one, write a constraint for each.",
            )
        if cvar is not None:
            risk.refuse_tail_of_simulator(self._simulator is not None)
            self._declared.on_mean(self._prefix + name, tests, risk.check_level(cvar), **labels)
        elif on_mean:
            self._declared.on_mean(self._prefix + name, tests, None, **labels)
        elif probability is None:
            self._declared.limit(self._prefix + name, tests)
        else:
            self._declared.chance(self._prefix + name, tests, probability, is_list, **labels)

    def resource(
        self,
        name: str,
        count: Choice = 1,
        *,
        cost: Operand = 0,
        mtbf_h: Operand | None = None,
        mttr_h: Operand | None = None,
        shifts: Choice | None = None,
        shift_h: Operand | None = None,
        shift_cost: Operand | None = None,
        overtime: Mapping[str, Operand] | None = None,
        closed: Sequence[int] = (),
    ) -> None:
        """Add like machines or people for processes to share. A pair as `count` or `shifts` bounds a choice.

        `cost` and `shift_cost` are for one of them. `overtime` has a `max_share` and a `cost_per_h`.
        """
        self._check_open()
        terms = Terms(count, cost, mtbf_h, mttr_h, shifts, shift_h, shift_cost, overtime, closed)
        with building(name, *current_origin()[1:]):
            self._resources[name] = declare_resource(name, terms, self._context)

    def process(
        self,
        name: str,
        type: str | Process,
        *,
        uses: Items = None,
        makes: Items = None,
        scrap: Items = None,
        needs: Items = None,
        parameters: Mapping[str, Any] | Document | None = None,
        controls: Mapping[str, Mapping[str, Any] | float] | None = None,
        lead_periods: Operand | None = None,
        delay_h: Operand | None = None,
    ) -> None:
        """Add a process, by its type's name or as an instance. `controls` changes bounds or fixes values.

        With `periods`, its output arrives `lead_periods` after it is started. `delay_h` passes with no resource.
        """
        from soda_core.factory.network import Member

        self._check_open()
        delay = self._delay(self._prefix + name, delay_h)
        lead = self._lead(self._prefix + name, lead_periods, delay)
        if len(self._members) >= limits.PROCESSES:
            raise InputError(f"the network has more than the limit of {limits.PROCESSES:,} processes")
        process = self._instance("processes", type, parameters) if isinstance(type, str) else type
        if process.over_time != bool(self._context.horizon):
            cause = (
                "runs over time, so the model needs a horizon"
                if process.over_time
                else "is steady, and the model has a horizon"
            )
            hint = "With a horizon, use machine, inventory, input_aggregator and output_aggregator."
            raise InputError(f"'{name}' {cause}", f"{hint} With periods, use the other types, and stock.")
        ratios = [_ratios(items) for items in (uses, makes, scrap)]
        overrides = {
            key: given if isinstance(given, Mapping) else {"min": given, "max": given}
            for key, given in (controls or {}).items()
        }
        listed = frozenset(
            side for side, items in (("uses", uses), ("makes", makes)) if not isinstance(items, Mapping)
        )
        blueprint = Blueprint(
            self._prefix + name,
            ratios[0],
            ratios[1],
            ratios[2],
            overrides,
            self._context,
            listed,
            self._needs(needs),
        )
        origin = current_origin()._replace(scope=blueprint.name)
        with building(*origin), plugin_code(origin):
            process.build(blueprint)
            blueprint._check()
        items = {item: item for side in ratios for item in side}
        self._members.append(Member(blueprint, process.name, origin, items, lead, delay))

    @contextmanager
    def network(
        self, name: str, *, uses: Items = None, makes: Items = None, probability: float | None = None
    ) -> Iterator[None]:
        """Nest what is added inside. Items made and used inside are private, unless listed here."""
        from soda_core.factory.network import hide_items, roll_up

        self._check_open()
        outer, outer_probability, start = self._prefix, self._context.probability, len(self._members)
        exposed = _ratios(uses) | _ratios(makes)
        if any(about.bounds(ratio) != (1, 1) for ratio in exposed.values()):
            raise InputError("a network's uses and makes take no ratios", "Put the ratios on its processes.")
        self._prefix = f"{outer}{name}."
        self._context.probability = (
            outer_probability if probability is None else check_probability(probability)
        )
        try:
            yield
            hide_items(self._members[start:], outer + name, exposed)
            for member in self._members[start:]:
                for item in member.items.values():
                    if item.startswith(self._prefix):
                        self._context.item_probabilities.setdefault(item, self._context.probability)
            if not (self._context.horizon or self._context.timeline):
                roll_up(self._members[start:], outer + name, self._context)
            else:
                self._levels.append((outer + name, start, len(self._members)))
        finally:
            self._prefix, self._context.probability = outer, outer_probability

    def demand(
        self,
        item: str,
        amount: Operand,
        probability: float | None = None,
        *,
        cumulative: bool = False,
        jointly: bool = False,
        each_period: bool = False,
        fill_rate: float | None = None,
        shortage_cost: Operand | None = None,
        unmet: str = "backlog",
        from_period: int | None = None,
        later: Sequence[float] | None = None,
        order: Mapping[str, Operand] | None = None,
    ) -> None:
        """Require an item: so much in a period, or with a horizon so much in each period (or by its end).

        The arguments from `each_period` on are for a model with `periods`.
        """
        from soda_core.factory.network import Demand

        self._check_open()
        due, probability = wrap(amount), None if probability is None else check_probability(probability)
        terms = entries.Service(fill_rate, shortage_cost, unmet, from_period, later, order)
        given = ["each_period"] * each_period + terms.given
        if given or self._context.timeline:
            timeline = self._context.over_periods(given[0] if given else "")
            if cumulative:
                raise InputError(
                    "cumulative is for a model with a horizon", "Give the amount for one period."
                )
            plain = Demand(due, probability, jointly, current_origin(), each_period)
            self._demands[item] = entries.served(timeline, item, plain, terms)
            return
        if self._context.horizon and not about.is_vector(due) and about.is_random(due):
            doubt = f"the demand for '{item}' is one draw for the whole horizon"
            cure = f"size={self._context.horizon} gives one for each period"
            self._doubts.append((current_origin()[1:], f"{doubt}; {cure}"))
        if self._context.horizon or cumulative or jointly or about.is_vector(due):
            due = vector(self._context.by_period(due, f"the demand for '{item}'"))
        if any(about.bounds(part)[1] < 0 for part in elements(due)):
            raise InputError(f"the demand for '{item}' is negative")
        if about.is_vector(due):
            due = due if cumulative else cumsum(due)
            for period, (before, after) in enumerate(pairwise([wrap(0), *due]), 1):
                if about.bounds(after)[1] < about.bounds(before)[0]:
                    hint = "A running total cannot fall. For amounts in each period, use per_period."
                    raise InputError(f"the cumulative demand for '{item}' falls in period {period}", hint)
        self._demands[item] = Demand(due, probability, jointly, current_origin())

    def simulator(
        self,
        type: str,
        parameters: Mapping[str, Any] | Document | None = None,
        *,
        timeout: float | None = None,
    ) -> dict[str, Expression]:
        """Use a plugin's simulator, and return its outputs by name. `timeout` is in seconds for each call."""
        if self._context.timeline:
            raise InputError("a simulator keeps its own time, so its model cannot have periods")
        simulator: Simulator = self._instance("simulators", type, parameters)
        self._simulator = {"type": type, "parameters": simulator.model_dump(mode="json"), "timeout": timeout}
        with building(type, *current_origin()[1:]), plugin_code(current_origin()):
            return {name: self.let(name, noise(Noise("output", (), name))) for name in simulator.outputs()}

    def __getitem__(self, name: str) -> Expression:
        """A value by name: `cut.cost`, `bracket.made`, `energy`. The last two complete the network."""
        self._asked.add(name)
        if name not in self._declared.values:
            self._close()
        if name not in self._declared.values:
            raise unknown("name", name, self._declared.values)
        return self.now(self._declared.values[name])

    def _instance(self, kind: str, name: str, parameters: Mapping[str, Any] | Document | None) -> Any:
        made, self._plugins[f"{kind}/{name}"] = self._registry.find(kind, name)
        document = parameters if isinstance(parameters, Document) else Document(dict(parameters or {}))
        return document.validate(made, "parameter")

    def _needs(self, needs: Items) -> dict[str, float]:
        found = {}
        for name, hours in _ratios(needs).items():
            if name not in self._resources:
                error = unknown("resource", name, self._resources)
                raise InputError(
                    error.cause, error.hint or "Declare it under resources, at the top of the model."
                )
            if about.is_vector(hours) or not 0 <= fixed(hours, f"the need for '{name}'")[0] < math.inf:
                raise InputError(f"the need for '{name}' is its hours for one busy hour: a number, 0 or more")
            found[name] = float(hours)
        return {name: hours for name, hours in found.items() if hours}

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(
                "the network's totals have been used", "Add every process and demand before that."
            )

    def _close(self) -> None:
        """Balance the items and total the metrics. Nothing more can join the network."""
        if self._closed or not (self._members or self._demands or self._stock):
            return
        from soda_core.factory import steady, unrolling
        from soda_core.factory.network import Network, roll_up

        network = Network(self._members, self._demands, self._resources)
        self._closed = True
        costs: list[Expression] = []
        if self._context.horizon:
            unrolling.unroll(network, self._context)
        elif self._context.timeline:
            from soda_core.factory.stock import plant

            costs = plant.complete(network, self._stock, self._context)
        else:
            self._follows, costs = steady.complete(network, self._context)
        for level, start, end in self._levels:
            roll_up(self._members[start:end], level, self._context)
        roll_up(self._members, "", self._context, costs)

    def _problem(self) -> Problem:
        if self._closed or not self._members:
            return self._trace()
        # On a copy, so that a model can be simulated, added to, and simulated again.
        twin = Model.__new__(Model)
        twin.__dict__ = self.__dict__ | {"_declared": self._declared.copy()}
        twin._context = replace(self._context, declarations=twin._declared)
        return (self if self._context.horizon or self._context.timeline else twin)._trace()

    def _trace(self) -> Problem:
        self._close()
        if self._resources and not self._members:
            raise InputError("the model has resources, and no processes to need them")
        objective = self["cost"] if self._objective is None and self._members else self._objective
        if objective is None and self._declared.controls:
            raise InputError("the model has no objective", "Add minimize or maximize.")
        if objective is None and not (self._declared.metrics or self._declared.has_constraints):
            raise InputError(
                "the model has no objective, and no values to analyse",
                "Add controls and minimize or maximize; or, for an analysis, formulas under let.",
            )
        timeline = self._context.timeline
        trace = partial(trace_loop, self._declared, timeline) if timeline else self._declared.trace
        return trace(
            wrap(0) if objective is None else objective,
            name=self._name,
            description=self._description,
            maximize=self._maximize,
            statistic=self._statistic,
            has_objective=objective is not None,
            stations=tuple(member.station for member in self._members),
            horizon=self._context.horizon,
            guarantee="service" if timeline else self._context.guarantee,
            period_h=self._context.period_h,
            currency=self._currency,
            resources=list(self._resources),
            follows=self._follows,
            simulator=self._simulator,
            plugins=dict(self._plugins),
            registry=self._registry,
        )


def _ratios(items: Items) -> dict[str, Expression]:
    if isinstance(items, Mapping):
        return {item: wrap(ratio) for item, ratio in items.items()}
    return dict.fromkeys([items] if isinstance(items, str) else items or (), wrap(1))
