"""Lead times and work in process, from a network of queues at the mean flows. They are approximations.

Lots are released at random, unless `release_cv` says otherwise, and move whole. A step with no lot of its own
keeps the lots that arrive. An assembly waits for whichever input is slowest, and bought parts are there at once.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx

from soda_core.expressions.analysis.substitution import AtMeans
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.core.origin import building
from soda_core.expressions.functions import sqrt, total
from soda_core.factory.context import Context
from soda_core.factory.durations import Duration, mixed, slowest
from soda_core.factory.flow import Run
from soda_core.factory.network import Network
from soda_core.factory.ordering import sweeps
from soda_core.factory.queues import TRACE, Queue, Visit
from soda_core.factory.soft_extremes import excess, least

# Variability settles quickly where a route comes back to a resource: each visit forgets much of it.
_VARIABILITY_PASSES = 3


class _Step(NamedTuple):
    """A process that takes time. Flows are for one hour."""

    lots: Expression
    hours: Expression  # for one lot
    variability: Expression
    arriving: Expression  # lots, before they are regrouped into this step's own
    groups: dict[str, float]  # the queues that it joins, with its hours of each for one busy hour
    parts: dict[str, Expression]  # of a lot's hours, for the queues that have only a part


def declare_lead_times(network: Network, runs: Mapping[str, Run], context: Context) -> None:
    if not any(member.blueprint._occupation or member.delay_h for member in network.members.values()):
        return
    declared = context.declarations
    with building("the lead time"):
        shop = _Shop(network, runs, context)
        times = shop.step_times()
        for item, hours in shop.lead_times(times).items():
            declared.derive(f"{item}.lead_time_h", hours, "h")
        declared.derive("wip", total([shop.starts[name] * time.mean for name, time in times.items()]), "1")
        for name in network.resources:
            declared.derive(f"{name}.wait_h", shop.waits.get(name, wrap(0)), "h")


class _Shop:
    def __init__(self, network: Network, runs: Mapping[str, Run], context: Context) -> None:
        self.network, self.runs, self.context = network, runs, context
        self._at_means = AtMeans({})
        self.starts: dict[str, Expression] = {}  # an hour
        self.steps: dict[str, _Step] = {}
        # With more shifts, a resource gets through more of its own hours in each of the period's.
        self._paces = {name: each.manned_h / context.period_h for name, each in network.resources.items()}
        self._lots: dict[str, Expression] = {}  # an hour, out of each process that is or follows a step
        self._sources: dict[str, dict[str, Expression]] = {}  # of each one's arrivals: their lots an hour
        self._bought: dict[str, Expression] = {}  # of each one's arrivals: the share that comes in no lots
        self._optional = _optional(network)
        self._has_assemblies = any(len(member.inputs) > 1 for member in network.members.values())
        for kind, name in sweeps(network.graph, 2):
            if kind == "process":
                self._follow_lots(name)
        self._queues = self._form_queues()
        self.waits: dict[str, Expression] = {}
        self._scatters: dict[str, tuple[Expression, Expression]] = {}

    def _mean(self, value: Expression) -> Expression:
        return self._at_means(self.context.declarations.resolved(value))

    def _made(self, item: str) -> dict[str, Expression]:
        return {name: self._mean(self.runs[name].made[item]) for name in self.network.makers(item)}

    def _if_used(self, users: Iterable[str]) -> Expression:
        """1, or 0 if they start nothing."""
        started = total([self._mean(self.runs[name].started) for name in users])
        return started / (started + TRACE)

    def _follow_lots(self, name: str) -> None:
        member, run = self.network.members[name], self.runs[name]
        starts = self.starts[name] = self._mean(run.started) / self.context.period_h + TRACE
        occupation = member.blueprint._occupation
        feeds = {item: feed for item in member.inputs if (feed := self._feed(name, item))}
        own = starts if occupation is None or occupation.lot is None else starts / self._mean(occupation.lot)
        arriving = self._arriving(name, feeds, own) if feeds else None
        self._sources[name] = {source: lots for feed in feeds.values() for source, lots in feed.items()}
        if occupation is None:
            if arriving is not None:
                self._lots[name] = arriving
            return
        self._lots[name] = lots = arriving if occupation.lot is None and arriving is not None else own
        # With the trace in its starts, a lot takes its time even where nothing flows.
        asked = member.blueprint._started
        at_means = AtMeans({} if asked is None else {asked: starts * self.context.period_h})
        hours, variability = self._mean(at_means(occupation.hours)) / lots, self._mean(occupation.cv) ** 2
        groups = dict(member.blueprint.needs) | (
            {} if occupation.machines is None else {f"{name} itself": 1.0}
        )
        parts = {group: self._mean(at_means(part)) / lots for group, part in occupation.on.items()}
        self.steps[name] = _Step(
            lots, hours, variability, lots if arriving is None else arriving, groups, parts
        )

    def _arriving(
        self, name: str, feeds: Mapping[str, Mapping[str, Expression]], own: Expression
    ) -> Expression:
        """A kit is complete once for each lot of the input that comes most seldom.

        An input that is also bought holds it up only for the share that is made. What is bought comes as it is wanted.
        """
        frequencies, bought = list[Expression](), wrap(1)
        for item, feed in feeds.items():
            lots, made = total(list(feed.values())), self._made(item)
            if len(feed) == len(made):
                frequencies, bought = [*frequencies, lots], wrap(0)
                continue
            share = (total([made[maker] for maker in feed]) + TRACE) / (total(list(made.values())) + TRACE)
            frequencies.append(lots / share**2)
            bought = bought if about.bounds(bought) == (0, 0) else bought * (1 - share)
        if about.bounds(bought) == (0, 0):
            return least(frequencies)
        self._bought[name] = bought
        return 1 / (1 / least(frequencies) + bought / own)

    def _feed(self, user: str, item: str) -> dict[str, Expression]:
        """The lots an hour that bring an item to one of its users, by where they come from."""
        takers = [self._mean(self.runs[name].used[item]) + TRACE for name in self.network.takers(item)]
        taken = total([*takers, self._mean(self.network.due.get(item, wrap(0)))])
        alone = len(takers) == 1 and item not in self.network.due
        share = wrap(1) if alone else (self._mean(self.runs[user].used[item]) + TRACE) / taken
        return {
            name: self._lots[name] * share * self._leaving_as(name, item)
            for name in self.network.makers(item)
            if name in self._lots
        }

    def _leaving_as(self, name: str, item: str) -> Expression:
        """The share of a process's lots that leave as this item. Rejects go their own way; plain scrap thins lots."""
        member, made = self.network.members[name], self.runs[name].made
        if not member.blueprint._scrap or not member.blueprint.outputs:
            return wrap(1)
        ratios = {**member.blueprint._scrap, **member.blueprint.outputs}
        ratio = next(float(ratio) for own, ratio in ratios.items() if member.items[own] == item)
        return (self._mean(made[item]) + TRACE) / (ratio * self._mean(self.runs[name].started) + TRACE)

    def _form_queues(self) -> dict[str, Queue]:
        visits: dict[str, list[Visit]] = {}
        for step in self.steps.values():
            for group, share in step.groups.items():
                hours = share * step.parts.get(group, step.hours) / self._paces.get(group, 1)
                visits.setdefault(group, []).append(Visit(step.lots, hours, step.variability))
        queues = {
            name: Queue(
                resource.count, resource.availability, resource.mttr_h / self._paces[name], visits[name]
            )
            for name, resource in self.network.resources.items()
            if name in visits
        }
        for name in self.steps:
            occupation = self.network.members[name].blueprint._occupation
            if occupation and occupation.machines is not None:
                queues[f"{name} itself"] = Queue(
                    self._mean(occupation.machines), 1.0, 0.0, visits[f"{name} itself"]
                )
        return queues

    def step_times(self) -> dict[str, Duration]:
        """Each step's hours for a part, from its arrival to the end of its lot. A step that is not used takes none."""
        arrivals = self._arrival_variabilities()
        for group, queue in self._queues.items():
            self.waits[group] = queue.wait(arrivals["group", group])
            if group in self.network.resources and about.bounds(self.network.resources[group].count)[0] == 0:
                self.waits[group] *= self._if_used(self.network.users[group])
            if self._has_assemblies:
                self._scatters[group] = queue.scatter(self.waits[group], arrivals["group", group])
        times = {
            name: Duration(self._step_time(step), *self._scatter(step)) for name, step in self.steps.items()
        }
        for name, member in self.network.members.items():
            if member.delay_h:
                times[name] = times.get(name, Duration.of(0)).then(Duration.of(member.delay_h))
        for name in (name for name in times if name in self._optional):
            used = self._if_used([name])
            times[name] = Duration(*(part * used for part in times[name]))
        return times

    def _scatter(self, step: _Step) -> tuple[Expression, Expression]:
        """Its own variance, and the sd that it has in common with other branches: its releases' part of its waits."""
        if not self._has_assemblies:
            return wrap(0), wrap(0)
        own, common = step.hours**2 * step.variability, wrap(0)
        for group, share in step.groups.items():
            variance, of_arrivals = self._scatters[group]
            released = variance * of_arrivals * step.lots / self._queues[group].lots
            own, common = own + variance - released, common + released
            if (resource := self.network.resources.get(group)) and resource.mttr_h:
                own += step.hours * (2 * min(share, 1.0) * resource.mttr_h**2 / resource.mtbf_h)
        return own, sqrt(common + TRACE**2)

    def _step_time(self, step: _Step) -> Expression:
        resources = self.network.resources
        repairs = sum(
            min(share, 1.0) * (1 / resources[group].availability - 1)
            for group, share in step.groups.items()
            if group in resources
        )
        hours = step.hours * (1 + repairs) / self._paces.get(self._main_group(step) or "", 1)
        if step.parts:
            hours = step.hours + total(
                [
                    part * (1 / resources[at].availability / self._paces[at] - 1)
                    for at, part in step.parts.items()
                ]
            )
        time = hours + total([self.waits[group] for group in step.groups])
        if step.arriving is step.lots:
            return time
        # Small lots wait to make up a large one; the parts of a large one wait for each other.
        time = time + excess(step.arriving / step.lots) / (2 * step.arriving)
        if main := self._main_group(step):
            ahead = excess(step.lots / step.arriving / self._queues[main].count) / 2
            time = time + ahead * hours
        return time

    def _main_group(self, step: _Step) -> str | None:
        return max(step.groups, key=step.groups.__getitem__, default=None)

    def _arrival_variabilities(self) -> dict[tuple[str, str], Expression]:
        """Of the streams into and out of each process, and into each group."""
        graph = nx.DiGraph()
        for name, sources in self._sources.items():
            graph.add_edges_from(
                [(("in", name), ("out", name)), *((("out", each), ("in", name)) for each in sources)]
            )
        for name, step in self.steps.items():
            graph.add_edges_from((("in", name), ("group", group)) for group in step.groups)
            if main := self._main_group(step):
                graph.add_edge(("group", main), ("out", name))
        found = dict.fromkeys(graph, wrap(self.context.release_cv**2))
        for kind, name in sweeps(graph, _VARIABILITY_PASSES):
            if kind == "group":
                users = [user for _, user in graph.pred[kind, name]]
                found[kind, name] = _weighted([(found["in", user], self.steps[user].lots) for user in users])
            elif kind == "out":
                found[kind, name] = self._leaving(name, found)
            elif self._sources[name]:
                found[kind, name] = self._entering(name, found)
        return found

    def _entering(self, name: str, found: Mapping[tuple[str, str], Expression]) -> Expression:
        """A share of a stream, split off at random, is nearer to random. Regrouping scales it with the lots."""
        parts = [
            (1 + lots / self._lots[source] * (found["out", source] - 1), lots)
            for source, lots in self._sources[name].items()
        ]
        step, stream = self.steps.get(name), _weighted(parts)
        if name in self._bought:
            stream += self._bought[name] * (self.context.release_cv**2 - stream)
        return stream * (1 if step is None or step.arriving is step.lots else step.lots / step.arriving)

    def _leaving(self, name: str, found: Mapping[tuple[str, str], Expression]) -> Expression:
        """One route's share of a group's departures, after Segal and Whitt."""
        step = self.steps.get(name)
        if step is None or not (main := self._main_group(step)):
            return found["in", name]
        queue = self._queues[main]
        share = step.lots / queue.lots
        return (
            share * queue.departures(found["group", main])
            + share * (1 - share)
            + (1 - share) ** 2 * found["in", name]
        )

    def lead_times(self, times: Mapping[str, Duration]) -> dict[str, Expression]:
        """Each item's hours from release. That of an item with several sources is their mean, by amount."""
        found = dict.fromkeys(self.network.graph, Duration.of(0))
        for kind, name in sweeps(self.network.graph, self.context.passes):
            if kind == "process":
                inputs = [found["item", item] for item in self.network.members[name].inputs]
                ready = slowest([time for time in inputs if about.bounds(time.mean) != (0, 0)])
                found[kind, name] = ready.then(times[name]) if name in times else ready
            else:
                made = self._made(name)
                found[kind, name] = mixed([found["process", maker] for maker in made], list(made.values()))
        return {name: time.mean for (kind, name), time in found.items() if kind == "item"}


def _optional(network: Network) -> set[str]:
    """The processes that a plan may do without: those at or before an item with several makers, or with no demand."""
    needed, pending = set[str](), list(network.demands)
    while pending:
        if len(makers := network.makers(pending.pop())) == 1 and makers[0] not in needed:
            needed.add(makers[0])
            pending += network.members[makers[0]].inputs
    return set(network.members) - needed


def _weighted(pairs: list[tuple[Expression, Expression]]) -> Expression:
    if len({about.data(value) if about.is_constant(value) else id(value) for value, _ in pairs}) == 1:
        return pairs[0][0]
    return total([value * weight for value, weight in pairs]) / total([weight for _, weight in pairs])
