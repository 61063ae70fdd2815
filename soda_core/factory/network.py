"""The network of processes and items: its graph, and totals through its levels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx

from soda_core.errors import InputError, suggest
from soda_core.expressions.core.expression import Expression, Operand
from soda_core.expressions.core.origin import Origin, building
from soda_core.expressions.functions import total
from soda_core.expressions.graph import reaches
from soda_core.factory.context import Context
from soda_core.factory.process import TOTALS, Blueprint
from soda_core.factory.resources import Resource
from soda_core.problem.problem import Placement


class Order(NamedTuple):
    """One further order of a customer's. Its periods count from 1."""

    amount: Expression
    period: Expression
    over: Expression  # so many periods, up to that one, have equal parts of it in their forecasts


class Demand(NamedTuple):
    amount: Expression  # with a horizon, cumulative
    probability: float | None
    jointly: bool
    origin: Origin
    # The rest is for a model with periods.
    each_period: bool = False
    fill_rate: float | None = None
    shortage_cost: Expression | None = None
    is_lost: bool = False
    from_period: int = 1  # the first that the fill rate counts
    later: tuple[float, ...] = ()  # the forecast after the last period
    order: Order | None = None


@dataclass
class Member:
    """A process in the network."""

    blueprint: Blueprint
    type: str
    origin: Origin
    items: dict[str, str]  # its own names for items, to the network's
    lead: Expression | None = None  # the periods until its output arrives
    delay_h: float = 0.0

    @property
    def station(self) -> Placement:
        plan = self.blueprint
        makes = dict.fromkeys(self.items[item] for item in (*plan.outputs, *plan._scrap))
        uses = tuple(self.items[item] for item in plan.inputs)
        return Placement(plan.name, self.type, uses, tuple(makes), tuple(plan.needs))

    @property
    def inputs(self) -> dict[str, float]:
        """The items that it cannot run without, with the amount of each for one unit."""
        return {
            self.items[item]: float(ratio) for item, ratio in self.blueprint.inputs.items() if float(ratio)
        }

    @property
    def uses_what_it_starts(self) -> bool:
        """Whether it asks what it started, and takes its inputs for just that."""
        plan = self.blueprint
        units = [plan._context.in_period(units) for units in plan._units]
        return len(units) == 1 and units[0] is plan._started

    def amounts(
        self, side: str, fill: Callable[[Expression], Expression], context: Context, share: Operand = 1
    ) -> dict[str, Expression]:
        """Its flows for a period. `fill` says what it started; a flow that does not ask is scaled by the share."""
        amounts = {}
        for item, rate in (self.blueprint._used if side == "uses" else self.blueprint._made).items():
            filled = fill(amount := context.in_period(rate))
            amounts[self.items[item]] = filled if reaches(amount, self.blueprint._started) else filled * share
        return amounts


class Network:
    """Everything that has joined, by name."""

    def __init__(
        self, members: Sequence[Member], demands: Mapping[str, Demand], resources: Mapping[str, Resource]
    ) -> None:
        self.members = {member.blueprint.name: member for member in members}
        self.places = {name: place for place, name in enumerate(self.members)}
        self.demands, self.resources = demands, resources
        self.due = {item: demand.amount for item, demand in demands.items()}
        self.graph = flow_graph(member.station for member in members)
        check_sources(self.graph, members, demands)
        self.users: dict[str, dict[str, float]] = {name: {} for name in resources}
        for name, member in self.members.items():
            for need, hours in member.blueprint.needs.items():
                self.users[need][name] = hours
            if member.blueprint.needs and member.blueprint._occupation is None:
                raise InputError(
                    f"'{name}' needs a resource, but its type does not say how long it is busy",
                    "Add busy_h, a formula for its busy hours in each hour, such as rate * 4 / 60.",
                    *member.origin[1:],
                )
        for name, resource in resources.items():
            if name in self.members or ("item", name) in self.graph:
                other = "a process" if name in self.members else "an item"
                raise InputError(
                    f"'{name}' is both a resource and {other}", "Rename one.", *resource.origin[1:]
                )

    def makers(self, item: str) -> list[str]:
        return [name for _, name in self.graph.pred["item", item]]

    def takers(self, item: str) -> list[str]:
        return [name for _, name in self.graph.succ["item", item]]

    def needed_by(self, processes: Iterable[str]) -> list[str]:
        """The resources of some processes."""
        return list(dict.fromkeys(need for name in processes for need in self.members[name].blueprint.needs))

    def stand_ins(self, starts: Mapping[str, Expression]) -> dict[Expression, Expression]:
        """From processes' starts in a period, by name: what the stand-in of each that asked stands for."""
        asked = {name: self.members[name].blueprint._started for name in starts}
        return {stand_in: starts[name] for name, stand_in in asked.items() if stand_in is not None}

    def hours(self, resource: str, fill: Callable[[Expression], Expression]) -> dict[str, Expression]:
        """What each of a resource's users takes of it in a period."""
        return {
            name: share * plan.period_h * fill(plan._occupation.hours_on(resource))
            for name, share in self.users[resource].items()
            if (plan := self.members[name].blueprint)._occupation
        }

    def load(self, resource: str, fill: Callable[[Expression], Expression]) -> Expression:
        return total(list(self.hours(resource, fill).values()))


def flow_graph(stations: Iterable[Placement]) -> Any:
    """A directed graph with the nodes ("process", name) and ("item", name)."""
    graph = nx.DiGraph()
    for station in stations:
        process = ("process", station.name)
        graph.add_node(process, type=station.type)
        graph.add_edges_from((("item", item), process) for item in station.uses)
        graph.add_edges_from((process, ("item", item)) for item in station.makes)
    return graph


def hide_items(members: Sequence[Member], network: str, exposed: Iterable[str]) -> None:
    """Make private the items that a nested network both makes and uses, unless it exposes them."""
    made = {item for member in members for item in member.station.makes}
    used = {item for member in members for item in member.station.uses}
    for item in exposed:
        if item not in made | used:
            raise InputError(f"no process in '{network}' makes or uses '{item}'", suggest(item, made | used))
    # Scrap alone is no source: a line that recycles its input still has to be fed.
    produced = {member.items[item] for member in members for item in member.blueprint.outputs}
    private = (produced & used) - set(exposed)
    for member in members:
        for own, item in member.items.items():
            if item in private and not item.startswith(f"{network}."):
                member.items[own] = f"{network}.{item}"


def check_sources(graph: Any, members: Sequence[Member], demands: Mapping[str, Demand]) -> None:
    made = {name for kind, name in graph if kind == "item" and graph.in_degree((kind, name))}
    needs = [
        (item, f"'{member.blueprint.name}' uses", member.origin)
        for member in members
        for item in member.station.uses
    ]
    for item, need, origin in [
        *needs,
        *((item, "there is demand for", demand.origin) for item, demand in demands.items()),
    ]:
        if item not in made:
            hint = f"Add a supplier or a process that makes it. {suggest(item, made) or ''}".strip()
            raise InputError(f"{need} '{item}', which nobody makes", hint, origin.file, origin.line)


def roll_up(
    members: Sequence[Member], level: str, context: Context, costs: Iterable[Expression] = ()
) -> None:
    """Total each rolling metric for a period, over a nested network's processes or over all at the level "".

    `costs` are those that belong to no process.
    """
    parts: dict[str, list[Expression]] = {name: [] for name in TOTALS}
    units = dict.fromkeys(TOTALS, "")
    for member in members:
        for name, (value, unit) in member.blueprint._totals.items():
            parts.setdefault(name, []).append(total(value))
            units[name] = units.get(name) or unit
    declared = context.declarations
    with building(level or "the network"):
        for name, values in parts.items():
            amount = total(values) * context.period_h
            if name == "cost":
                amount = total([amount, *costs])
            unit = units[name].removesuffix("/h") if context.timeline else context.period_unit(units[name])
            declared.metric(f"{level}.{name}" if level else name, declared.resolved(amount), unit)
