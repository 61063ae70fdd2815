"""The way from the customer back to the suppliers, and the variables that it puts in place of their flows.

An item whose supply is uncertain has a margin, and one with several makers has a weight for each. A flow that the
walk does not reach stays a variable of its own.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.graph import Graph
from soda_core.factory.ordering import stages
from soda_core.problem.guide import Guide, Leg
from soda_core.problem.problem import Control, Problem
from soda_core.search.margins.yields import Yield, Yields
from soda_core.solvers.lowering.lifting import is_jump

# A margin is the logarithm of a factor.
_WIDEST = 6.0
# An integer with no more values than this is a choice, and not an amount to round.
FEW_VALUES = 12


class Pull(NamedTuple):
    """A process that works to an item's need."""

    leg: Leg[int]
    gives: Yield
    weight: int | None  # its variable, if the item has other makers


class Stop(NamedTuple):
    """An item on the way."""

    item: str
    due: Expression  # its mean demand
    pulls: list[Pull]
    margin: int | None  # its variable
    is_exact: bool  # with no margin, its mean supply is just its need
    is_surplus: bool  # its supply is sure, so a margin only buys more than is used
    # Its demand is fixed, so a sure step needs no margin, and hands that on to whatever is uncertain upstream.
    is_firm: bool


class Pushed(NamedTuple):
    """A process whose plan does not follow from any need, but has to be fed."""

    leg: Leg[int]
    planned: Expression


class Walk:
    def __init__(
        self, problem: Problem, controls: list[Expression], add: Callable[[Control], Expression]
    ) -> None:
        """`controls` grows by the variables that are added."""
        assert problem.guide is not None
        self._problem, self._controls, self._add = problem, controls, add
        self._guide: Guide[int] = problem.guide
        self._yields, self._makers = Yields(problem, controls), defaultdict[str, list[Leg[int]]](list)
        self._takers, self._made = defaultdict[str, list[Leg[int]]](list), defaultdict[str, list[int]](list)
        for leg in self._guide.legs:
            for table, items in ((self._makers, leg.makes), (self._takers, leg.uses)):
                for item in items:
                    table[item].append(leg)
            for item, node in leg.made.items():
                self._made[item].append(node)
        self._under_jumps = _under_jumps(problem.searched)
        self._order = [node for nodes in stages(self._graph()) for node in nodes]
        self.route = list(self._backwards())
        self.stops = [stop for stop in self.route if isinstance(stop, Stop)]
        self.flows = [
            pull.leg.flow for stop in self.stops for pull in stop.pulls if pull.leg.flow is not None
        ]

    @property
    def has_jumps(self) -> bool:
        """Whether more of a flow can cost less."""
        return not self._under_jumps.isdisjoint(self.flows)

    def made(self, item: str) -> list[int]:
        """The nodes that add up to an item's supply."""
        return self._made[item]

    def _graph(self) -> Any:
        graph = nx.DiGraph()
        for place, leg in enumerate(self._guide.legs):
            graph.add_node(place)
            graph.add_edges_from(
                [*((item, place) for item in leg.uses), *((place, item) for item in leg.makes)]
            )
        return graph

    def _steerable(self) -> set[str]:
        """The processes whose starts a control can move: one of their own, or one that feeds them."""
        found = set[str]()
        for leg in (self._guide.legs[node] for node in self._order if isinstance(node, int)):
            if leg.flow is not None:
                control = self._problem.controls[leg.flow]
                is_steered = control.high - control.low > FEW_VALUES * control.integer
            else:
                feeders = (maker.name for item in leg.uses for maker in self._makers[item])
                is_steered = leg.follows and not found.isdisjoint(feeders)
            found |= {leg.name} if is_steered else set()
        return found

    def _backwards(self) -> Iterator[Stop | Pushed]:
        """Sizes are rough. They only say where a yield is taken."""
        waiting, sizes = self._steerable(), defaultdict[str, float](float)
        starts: dict[str, float] = {}
        for node in reversed(self._order):
            if isinstance(node, str):
                due = self._yields.mean(self._guide.due[node]) if node in self._guide.due else wrap(0)
                size = sizes[node] + _size_of(due)
                makers = [leg for leg in self._makers[node] if leg.name in waiting and size > 0]
                found = [(leg, self._yields.of(leg, node, size / len(makers))) for leg in makers]
                if pulled := [(leg, gives) for leg, gives in found if gives]:
                    waiting -= {leg.name for leg, _ in pulled}
                    starts |= {leg.name: size / len(pulled) / leg.makes[node] for leg, _ in pulled}
                    yield self._stop(node, due, pulled)
                continue
            leg = self._guide.legs[node]
            waiting.discard(leg.name)
            if leg.name not in starts and leg.uses and not leg.follows:
                planned = self._yields.mean(leg.planned)
                starts[leg.name] = _size_of(planned)
                yield Pushed(leg, planned)
            for item, ratio in leg.uses.items():
                sizes[item] += ratio * starts.get(leg.name, 0.0)

    def _stop(self, item: str, due: Expression, pulled: list[tuple[Leg[int], Yield]]) -> Stop:
        random, takers, asked = self._problem.graph.random, self._takers[item], self._guide.due.get(item)
        is_exact = len(self._made[item]) == len(pulled) and all(gives.is_linear for _, gives in pulled)
        is_sure = is_exact and not any(
            random[node] for node in (*self._made[item], asked) if node is not None
        )
        # A sure input sets the size of a step that works on what arrives, unless a jump makes more worth having.
        is_set = is_sure and not any(leg.flow in self._under_jumps for leg, _ in pulled)
        is_passed_on = asked is None and all(leg.follows and (is_set or len(leg.uses) == 1) for leg in takers)
        margin = (
            None
            if is_passed_on
            else self._variable(f"the margin of {item}", -_WIDEST * (not is_sure), _WIDEST)
        )
        pulls = [
            Pull(leg, gives, self._variable(f"the weight of {leg.name}", 0, 1) if len(pulled) > 1 else None)
            for leg, gives in pulled
        ]
        is_firm = asked is not None and not random[asked] and not is_sure and self._problem.rations
        return Stop(item, due, pulls, margin, is_exact, is_sure, is_firm)

    def _variable(self, name: str, low: float, high: float) -> int:
        self._controls.append(self._add(Control(name, low, high)))
        return len(self._controls) - 1

    def is_capped(self, leg: Leg[int]) -> bool:
        """Whether a sure amount limits its starts, so that a fraction of a part is waste."""
        random = self._problem.graph.random
        return not leg.follows or any(not any(random[node] for node in self._made[item]) for item in leg.uses)

    def closed(self, x: Sequence[float]) -> list[int]:
        """The weights of the makers that a count of 0 puts out of use, where another is left."""
        idle = set[str]()
        for leg in (self._guide.legs[node] for node in self._order if isinstance(node, int)):
            lacks = (
                self._makers[item] and all(each.name in idle for each in self._makers[item])
                for item in leg.uses
            )
            if any(x[count] == 0 for count in leg.counts) or (idle and any(lacks)):
                idle.add(leg.name)
        return [
            pull.weight
            for stop in (self.stops if idle else ())
            if not all(pull.leg.name in idle for pull in stop.pulls)
            for pull in stop.pulls
            if pull.weight is not None and pull.leg.name in idle
        ]


def _under_jumps(graph: Graph) -> set[int]:
    """The controls that decide a sure jump, such as a price break."""
    jumps = [
        index for index, node in enumerate(graph.nodes) if not graph.random[index] and is_jump(node, graph)
    ]
    return {graph.nodes[index].data for index in graph.cone(jumps) if graph.nodes[index].op == "control"}


def _size_of(amount: Expression) -> float:
    low, high = about.bounds(amount)
    return math.sqrt(max(low, min(high, 1.0)) * high) if 0 < high < math.inf else float(high > 0)
