"""A plan's cost and constraints on one sample of all the periods, and their slopes."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soda_core.expressions.graph import Graph, Node
from soda_core.problem.loop import Loop, Record, place_of
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.batches import Workspace
from soda_core.simulation.kernels import LoopKernel, LoopSlopes
from soda_core.simulation.streams import Stream

# A test that feeds no state is smoothed over this share of its slack's sd.
_WIDTH = 0.25
# In `Problem.work`: what Python takes for a pass, and for each control. A gradient takes so many passes.
_PASS_WORK, _CONTROL_WORK, _GRADIENT = 1e6, 3e4, 5


class Score(NamedTuple):
    """Arrays have an entry for each chance constraint. Each holds where it is at least 0."""

    cost: float
    cost_sd: float
    slacks: Array  # these have slopes
    margins: Array  # as a certificate sees them: a mean slack, or a probability less the one required
    sds: Array  # of a margin, in one replication
    rates: Array  # of a slack, for a unit of its margin


class Machinery:
    """The kernel for a problem's objective and constraints, with a smooth twin for each share of periods."""

    def __init__(self, problem: Problem) -> None:
        assert problem.loop is not None
        loop, self.problem = problem.loop, problem
        places = {
            node: place_of(problem.graph.nodes[node].data) for node in (problem.objective, *problem.relations)
        }
        numbers = sorted({number for number, _ in places.values()})
        records = [loop.records[number] for number in numbers]
        sizes = [loop.periods if record.series else 1 for record in records]
        first = dict(zip(numbers, np.cumsum([0, *sizes]).tolist(), strict=False))
        rows = {node: first[number] + period for node, (number, period) in places.items()}
        self.cost_row = rows[problem.objective]
        self.rows = [[rows[slack] for slack in chance.slacks] for chance in problem.chances]
        self.tests = [record for record in records if record.slack is not None]
        tested = [
            first[number] for number, record in zip(numbers, records, strict=True) if record.slack is not None
        ]
        self.twins = {row: sum(sizes) + place for place, row in enumerate(tested)}
        smooth, twins = _with_twins(loop, self.tests, len(problem.controls))
        self.slopes, self.height = LoopSlopes(smooth, [*records, *twins]), sum(sizes) + len(twins)

    @cached_property
    def _slacks(self) -> LoopKernel:
        assert self.problem.loop is not None
        return LoopKernel(self.problem.loop, [Record(test.slack or 0, series=True) for test in self.tests])

    def sharpness(self, x: Array, stream: Stream) -> Array:
        """Of each twin."""
        if not self.tests:
            return np.zeros(0)
        slacks = np.nan_to_num(self._slacks(x, stream, 128)).reshape(len(self.tests), -1, 128)
        spreads = np.maximum(slacks.std(axis=2).mean(axis=1), 0.05 * np.abs(slacks).mean(axis=(1, 2)))
        return np.asarray(1 / (_WIDTH * np.where(spreads > 0, spreads, 1.0)))


def _with_twins(loop: Loop, tests: list[Record], controls: int) -> tuple[Loop, list[Record]]:
    """Each twin's sharpness is a further control."""
    nodes, twins = list(loop.graph.nodes), []
    for place, test in enumerate(tests):
        at, origin = len(nodes), nodes[test.node].origin
        nodes += [
            Node("control", (), controls + place, origin),
            Node("multiply", (test.slack or 0, at), None, origin),
            Node("tanh", (at + 1,), None, origin),
        ]
        twins.append(Record(at + 2, 0.5, True, 0.5 + test.offset))
    return replace(loop, graph=Graph(nodes)), twins


class Sample:
    def __init__(self, workspace: Workspace, stream: Stream, size: int, x: Array) -> None:
        self.problem, self.size, self._stream = workspace.problem, size, stream
        self._machinery = workspace.built(Machinery)
        self._sharpness = self._machinery.sharpness(x, stream)
        self.pass_work = size * self.problem.work + _PASS_WORK + _CONTROL_WORK * len(x)
        self.spent = 0.0
        self._latest: tuple[bytes, Array] = b"", np.zeros(0)
        self._scores: dict[bytes, Score] = {}

    def _table(self, x: Array) -> Array:
        if self._latest[0] != x.tobytes():
            self.spent += self.pass_work
            table = self._machinery.slopes.values(np.append(x, self._sharpness), self._stream, self.size)
            self._latest = x.tobytes(), table
        return self._latest[1]

    @np.errstate(all="ignore")
    def score(self, x: Array) -> Score:
        """A plan that is undefined in some replication costs infinity."""
        if (known := self._scores.get(x.tobytes())) is not None:
            return known
        table, machinery = self._table(x), self._machinery
        costs, columns = table[machinery.cost_row], []
        for chance, rows in zip(self.problem.chances, machinery.rows, strict=True):
            least = table[rows].min(axis=0)
            if chance.probability is not None:
                columns.append(_of_a_probability(least, chance.probability))
                continue
            weights = _lowest(least, chance.cvar or 0.0)
            smooth, edge = (
                table[machinery.twins.get(rows[0], rows[0])],
                least[weights > 0].max(initial=-np.inf),
            )
            sd = (np.minimum(least - edge, 0.0) / (1 - chance.cvar) if chance.cvar else least).std()
            columns.append((weights @ smooth, weights @ least, sd, 1.0))
        parts = np.array(columns, dtype=float).reshape(-1, 4).T
        cost = float(self._cost_weights(costs) @ costs) if np.isfinite(table).all() else math.inf
        self._scores[x.tobytes()] = score = Score(
            cost, float(np.nan_to_num(costs.std())), *np.nan_to_num(parts)
        )
        return score

    def _cost_weights(self, costs: Array) -> Array:
        kind, level = self.problem.statistic or ("cvar", 0.0)
        return _lowest(-costs, level) if kind == "cvar" else _around(-costs, level)

    def gradient(self, x: Array, of_cost: float, of_slacks: Array) -> Array:
        """Of a weighted sum."""
        table, machinery = self._table(x), self._machinery
        seeds = np.zeros_like(table)
        seeds[machinery.cost_row] = of_cost * self._cost_weights(table[machinery.cost_row])
        for at in np.flatnonzero(of_slacks):
            chance, rows = self.problem.chances[at], np.array(machinery.rows[at])
            least, which = table[rows].min(axis=0), rows[table[rows].argmin(axis=0)]
            weights = (
                _around(least, chance.probability)
                if chance.probability
                else _lowest(least, chance.cvar or 0.0)
            )
            seeds[machinery.twins.get(rows[0], which), np.arange(self.size)] += of_slacks[at] * weights
        self.spent += (_GRADIENT - 1) * self.pass_work
        return machinery.slopes.gradient(np.append(x, self._sharpness), self._stream, seeds)[: len(x)]


def _lowest(values: Array, level: float) -> Array:
    """The weights of the mean of the lowest 1 − level."""
    count = max(round((1 - level) * len(values)), 1)
    weights = np.zeros(len(values))
    weights[np.argpartition(values, count - 1)[:count] if level else slice(None)] = 1 / count
    return weights


def _window(size: int, level: float) -> tuple[int, int]:
    """The ranks that a quantile is the mean of."""
    middle = (1 - level) * size
    reach = max(min(middle, size - middle) / 3, 1.0)
    return int(max(middle - reach, 0)), min(int(middle + reach) + 1, size)


def _around(values: Array, level: float) -> Array:
    """The weights of the value that this share reaches."""
    (first, end), weights = _window(len(values), level), np.zeros(len(values))
    weights[np.argsort(values)[first:end]] = 1 / (end - first)
    return weights


def _of_a_probability(slacks: Array, level: float) -> tuple[float, float, float, float]:
    first, end = _window(len(slacks), level)
    near = np.sort(slacks)[first:end]
    rate = max(near[-1] - near[0], 0.05 * slacks.std()) * len(slacks) / (end - first) or 1.0
    return near.mean(), float(np.mean(slacks >= 0)) - level, math.sqrt(level * (1 - level)), rate
