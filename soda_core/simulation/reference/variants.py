"""Many plans on the same draws. Each is simulated only where it differs from one central plan."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem, effort_of
from soda_core.simulation.reference.evaluator import sampled_form
from soda_core.simulation.streams import BLOCK, Stream

_HELD_VALUES = 2**22


class Scores(NamedTuple):
    """A row for each plan, and a column for each chance constraint."""

    costs: Array  # infinite where a replication had none
    estimates: Array
    means: Array  # of the slack; 0 for a joint constraint
    sds: Array


class _Variant(NamedTuple):
    fixed: dict[int, Any]  # the values that no draw reaches and that differ from the centre's
    steps: list[int]
    changed: dict[int, list[int]]  # by constraint: its slacks that differ


class Variants:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem = problem.unrolled  # a plan differs from the centre in only a few elements
        graph = problem.searched
        self._nodes, holder = sampled_form(graph, [problem.objective, *problem.relations]), graph.holders
        self._objective = holder[problem.objective]
        self._slacks = [[holder[slack] for slack in chance.slacks] for chance in problem.chances]
        self._readers: list[list[int]] = [[] for _ in graph.nodes]
        for index, node in enumerate(graph.nodes):
            if index in self._nodes or not graph.random[index]:
                for arg in self._nodes.get(index, node).args:
                    self._readers[arg].append(index)
        self._controls = {node.data: index for index, node in enumerate(graph.nodes) if node.op == "control"}

    def _reached(self, centre: Array, x: Array) -> set[int]:
        pending = [self._controls[index] for index in np.flatnonzero(x != centre) if index in self._controls]
        reached = set(pending)
        while pending:
            fresh = set(self._readers[pending.pop()]) - reached
            reached |= fresh
            pending += fresh
        return reached

    def work(self, centre: Array, x: Array) -> int:
        """For one replication of a plan, in `Problem.work`'s unit."""
        steps = self._reached(centre, x) & self._nodes.keys()
        observed = sum(not steps.isdisjoint(slacks) for slacks in self._slacks)
        return 1 + 6 * observed + sum(effort_of(self._nodes[index]) for index in steps)

    def _variant(self, centre: Array, x: Array) -> _Variant:
        reached, fixed = self._reached(centre, x), self.problem.searched.fixed_values(x)
        changed = {
            row: [slack for slack in slacks if slack in reached] for row, slacks in enumerate(self._slacks)
        }
        return _Variant(
            {index: fixed[index] for index in reached - self._nodes.keys()},
            sorted(reached & self._nodes.keys()),
            {row: slacks for row, slacks in changed.items() if slacks},
        )

    @np.errstate(all="ignore")
    def score(self, plans: Sequence[Array], stream: Stream, size: int, check: Callable[[], None]) -> Scores:
        """The first plan is the centre."""
        variants = [self._variant(plans[0], x) for x in plans[1:]]
        fillers = {
            index: stream.filler(node.data) for index, node in self._nodes.items() if node.op == "noise"
        }
        centre = self.problem.searched.fixed_values(plans[0])
        costs, sums = np.zeros(len(plans)), np.zeros((len(plans), len(self._slacks), 3))
        block = int(np.clip(_HELD_VALUES // max(len(self._nodes), 1), 1024, BLOCK))
        for start in range(0, size, block):
            check()
            length = min(block, size - start)
            for index, node in self._nodes.items():
                if node.op == "noise":
                    centre[index] = np.empty(length)
                    fillers[index](centre[index])
                else:
                    centre[index] = node.compute(*[centre[arg] for arg in node.args])
            held = {slack: _holds(centre[slack]) for slacks in self._slacks for slack in slacks}
            counts = [_count([held[slack] for slack in slacks], length) for slacks in self._slacks]
            own = np.array([self._sums(row, centre, count) for row, count in enumerate(counts)])
            sums += own.reshape(-1, 3)
            costs[0] += length * np.mean(centre[self._objective])
            for place, variant in enumerate(variants, 1):
                values = self._values(variant, centre)
                costs[place] += length * np.mean(values[self._objective])
                for row, slacks in variant.changed.items():
                    count = counts[row]
                    for slack in slacks:
                        count = count - held[slack] + _holds(values[slack])
                    sums[place, row] += self._sums(row, values, count) - own[row]
        estimates, means, squares = np.nan_to_num(sums / size, posinf=0.0, neginf=0.0).transpose(2, 0, 1)
        sds = np.sqrt(np.maximum(squares - means**2, 0.0))
        return Scores(np.where(np.isfinite(costs), costs / size, np.inf), estimates, means, sds)

    def _values(self, variant: _Variant, centre: list[Any]) -> list[Any]:
        values = centre.copy()
        for index, value in variant.fixed.items():
            values[index] = value
        for index in variant.steps:
            node = self._nodes[index]
            values[index] = node.compute(*[values[arg] for arg in node.args])
        return values

    def _sums(self, row: int, values: list[Any], count: np.ndarray) -> Array:
        """Of the successes, the slack and its square. `count` is of the relations that hold."""
        slacks = self._slacks[row]
        successes = np.count_nonzero(count == len(slacks))
        if len(slacks) > 1:
            return np.array([successes, 0.0, 0.0])
        slack = np.broadcast_to(values[slacks[0]], len(count))
        total, squares = slack.sum(), slack @ slack
        return np.array([successes, *((total, squares) if np.isfinite(squares) else (0.0, 0.0))])


def _holds(slack: Any) -> Any:
    return (slack >= 0) & (slack < np.inf)


def _count(flags: list[Any], length: int) -> np.ndarray:
    count = np.zeros(length, dtype=np.int32)
    for flag in flags:
        count += flag
    return count
