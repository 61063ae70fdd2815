"""Completing a network that has periods: the order of events in one of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx

from soda_core.errors import InputError, suggest
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.core.origin import blaming
from soda_core.expressions.functions import maximum, minimum, total
from soda_core.factory.context import Context
from soda_core.factory.network import Network
from soda_core.factory.ordering import stages
from soda_core.factory.stock import accounts
from soda_core.factory.stock.entries import Entry
from soda_core.factory.stock.items import Item
from soda_core.factory.stock.overload import refuse_overload
from soda_core.factory.stock.steps import Step
from soda_core.problem.guide import Role


def complete(network: Network, entries: Mapping[str, Entry], context: Context) -> list[Expression]:
    """Returns the costs that belong to no process."""
    plant = _Plant(network, entries, context)
    for item in reversed(plant.items.values()):
        with blaming(item.entry.origin):
            item.receive()
            item.review()
    refuse_overload(plant.items, plant.steps, network.resources, context)
    for step in plant.steps.values():
        with blaming(step.member.origin):
            plant.start(step)
    context.declarations.resolve(plant.started)
    for item in plant.items.values():
        item.serve()
    for name, resource in network.resources.items():
        with blaming(resource.origin):
            accounts.declare_resource(resource, plant.loads[name], plant.copes[name], context)
    roles = {f"{name}.{key}": Role.COUNT for name in network.resources for key in ("count", "shifts")}
    roles |= {f"{name}.lot": Role.LOT for name in plant.steps}
    controls = context.declarations.controls
    controls[:] = [
        each._replace(role=roles.get(each.name, each.role)) if each.process else each for each in controls
    ]
    costs = [context.declarations.values[f"{name}.cost"] for name in network.resources]
    return [*costs, *accounts.declare_items(plant.items, context)]


class _Plant:
    """Its items and its steps are in order, from the suppliers forward."""

    def __init__(self, network: Network, entries: Mapping[str, Entry], context: Context) -> None:
        self._context, self.steps = context, dict[str, Step]()
        for name in (name for nodes in stages(network.graph) for kind, name in nodes if kind == "process"):
            with blaming(network.members[name].origin):
                step = self.steps[name] = Step(network.members[name], context)
                step.closed = step.closed.union(*(network.resources[need].closed for need in step.hours))
        self.items = dict(self._items(network, entries))
        self._join()
        for name, entry in entries.items():
            if name not in self.items or (entry.rule and not self.items[name].makers):
                hint = f"Add a supplier or a process that makes it. {suggest(name, self.items) or ''}".strip()
                cause = f"there is stock of '{name}', which nobody makes"
                if name in self.items:
                    cause, hint = f"'{name}' has a rule, and it comes only from scrap", "Remove the rule."
                raise InputError(cause, hint, *entry.origin[1:])
        self.started: dict[Expression, Expression] = {}
        self._hours_left = {name: each.hours_up * each.stretch for name, each in network.resources.items()}
        self.loads: dict[str, list[Expression]] = {name: [] for name in network.resources}
        self.copes: dict[str, list[Expression]] = {name: [] for name in network.resources}
        self._allotted: dict[str, tuple[Expression, Expression]] = {}

    def _items(self, network: Network, entries: Mapping[str, Entry]) -> Iterator[tuple[str, Item]]:
        """A step that works only on scrap takes what arrives. Orders go to the others."""
        graph: Any = nx.DiGraph()
        graph.add_nodes_from(network.graph)
        products = {item for step in self.steps.values() for item in step.products}
        for name, step in self.steps.items():
            graph.add_edges_from((("item", item), ("process", name)) for item in step.member.inputs)
            if not step.member.inputs or not products.isdisjoint(step.member.inputs):
                graph.add_edges_from((("process", name), ("item", item)) for item in step.products)
        ordered = set[str]()
        for nodes in stages(graph):
            kind, name = nodes[0]
            if len(nodes) > 1:
                step = self.steps[next(name for kind, name in nodes if kind == "process")]
                raise InputError(
                    f"orders would go round a loop through '{step.name}'",
                    "Name what comes back under scrap, and not under makes.",
                    *step.member.origin[1:],
                )
            if kind == "item":
                origin = network.members[network.makers(name)[0]].origin._replace(
                    scope=f"the stock of {name}"
                )
                entry = entries.get(name) or Entry(origin=origin)
                yield name, Item(name, entry, network.demands.get(name), self._context)
            elif (step := self.steps[name]).products and (
                not step.member.inputs or ordered & step.member.inputs.keys()
            ):
                step.pull()
                ordered |= step.products.keys()

    def _join(self) -> None:
        for step in self.steps.values():
            products, inputs = (
                [self.items[name] for name in side] for side in (step.products, step.member.inputs)
            )
            for name in step.made:
                self.items[name].sources.append(step)
            for item in inputs:
                item.users.append((step, products))
            for item in products if step.is_pulled else ():
                item.makers.append(step)
                item.inputs += inputs
        for item in self.items.values():
            item.find_lead()

    def _asked(self, step: Step, item: Item) -> Expression:
        """The starts that a user asks its share for. One that works on what arrives asks for all of that."""
        if step.is_pulled or not step.products:
            return step.wanted
        return minimum(step.most, self._allotted[item.name][0] / step.needs[item.name])

    def _allowed_by(self, step: Step, item: Item) -> Expression:
        """A short item is shared in proportion to what its users ask, when the first of them comes to start."""
        if len(item.users) == 1:
            return item.on_hand / step.needs[item.name]
        if item.name not in self._allotted:
            self._allotted[item.name] = item.on_hand, wrap(0)
            asked = total([user.needs[item.name] * self._asked(user, item) for user, _ in item.users])
            self._allotted[item.name] = item.on_hand, item.on_hand / maximum(asked, item.trace)
        return self._asked(step, item) * self._allotted[item.name][1]

    def start(self, step: Step) -> None:
        limits = {name: self._allowed_by(step, self.items[name]) for name in step.member.inputs}
        for name, limit in limits.items() if step.is_pulled else ():
            self.items[name].suffices.append(limit >= step.wanted - step.trace)
        allowed = minimum([step.wanted, *limits.values()])
        starts, copes = step.start(allowed, self._hours_left, self.started)
        self.started[step.started], fill = starts, step.filled(starts)
        step.close(starts)
        for name, flow in step.used.items():
            item, used = self.items[name], fill(flow)
            if not step.member.uses_what_it_starts:
                used = minimum(maximum(used, 0), item.on_hand)
            item.used, item.on_hand = item.used + used, maximum(item.on_hand - used, 0)
        for name, flow in step.made.items():
            item, made = self.items[name], fill(flow)
            made = made if about.bounds(flow)[0] >= 0 else maximum(made, 0)
            at_once = step.send(name, made)
            item.made, item.on_hand = item.made + made, item.on_hand + at_once
            item.arrived_at_once += at_once
            if at_once is not made:
                item.on_its_way += made - at_once
        for name, load in step.hours.items():
            self.loads[name].append(hours := fill(load))
            self.copes[name].append(copes[name])
            self._hours_left[name] = maximum(self._hours_left[name] - hours, 0)
        self._context.declarations.derive(f"{step.name}.started", starts, "")
