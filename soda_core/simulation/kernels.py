"""The one way to a graph's values and slopes on samples. A caller says what it needs, and never which kernel.

`reference/` is plain NumPy, and takes any graph and any draws. `compiled/` is machine code, which gives the same bits
on every processor, and repays its making only on a large graph or sample. It draws in its own way, and has no arrays.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from soda_core.expressions.core.expression import Noise, Source
from soda_core.expressions.graph import Graph
from soda_core.problem.loop import output, place_of
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.compiled.compiled_evaluator import CompiledEvaluator
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel
from soda_core.simulation.compiled.compiled_slopes import CompiledSlopes
from soda_core.simulation.compiled.graph_steps import Fixed, is_native
from soda_core.simulation.compiled.loop_kernel import LoopKernel as LoopKernel
from soda_core.simulation.compiled.loop_slopes import LoopSlopes as LoopSlopes
from soda_core.simulation.compiled.row_slopes import CompiledRows
from soda_core.simulation.reference.evaluator import ReferenceEvaluator
from soda_core.simulation.reference.gradients import ReverseSweep
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.reference.row_slopes import ReferenceRows
from soda_core.simulation.reference.sparsity import Rows as Rows
from soda_core.simulation.reference.sparsity import Seeds as Seeds
from soda_core.simulation.reference.tails import reported_nodes as reported_nodes
from soda_core.simulation.reference.variants import Scores as Scores
from soda_core.simulation.reference.variants import Variants as Variants
from soda_core.simulation.streams import Draws, Stream
from soda_core.simulation.tally import Detail, Tally

AnyDraws: TypeAlias = Stream | Mapping[Source, Array]
# At some controls and on kept draws, it fills an array with the first node's replications and a table with the
# others'. It returns the values of the nodes that no draw reaches.
Filler: TypeAlias = Callable[[Array, Draws, Array, Array], Any]

# A smaller graph does not repay loading the compiled kernel.
_LEAST_COMPILED = 40


def _is_worth_compiling(graph: Graph) -> bool:
    return not graph.has_arrays and len(graph.nodes) >= _LEAST_COMPILED


class Evaluator:
    """The values of some nodes, on any draws."""

    def __init__(self, graph: Graph, nodes: Sequence[int]) -> None:
        self._count, self._program = len(nodes), ReferenceEvaluator(graph, nodes)
        self.sources, self.collect = self._program.sources, self._program.collect

    def __call__(self, x: Array, draws: AnyDraws, size: int) -> Array:
        """A row of replications for each node."""
        self.collect(x, draws, size, list(table := np.empty((self._count, size))))
        return table


def filler(graph: Graph, nodes: Sequence[int]) -> Filler:
    """For the same nodes at many plans."""
    return (
        CompiledEvaluator(graph, nodes, ())
        if _is_worth_compiling(graph)
        else ReferenceEvaluator(graph, nodes)
    ).fill


class Tallier:
    """Tallies of one problem."""

    def __init__(self, problem: Problem, metrics: bool = False) -> None:
        self.problem, self._metrics = problem, metrics

    @cached_property
    def _reference(self) -> ReferenceKernel:
        return ReferenceKernel(self.problem, self._metrics)

    @cached_property
    def _compiled(self) -> CompiledKernel:
        return CompiledKernel(self.problem, self._metrics)

    @cached_property
    def _loop(self) -> "_LoopTallier":
        return _LoopTallier(self.problem, self._reference)

    def tally(self, x: Array, size: int, draws: AnyDraws, detail: Detail) -> Tally:
        """A stream gives the same draws here as to an `Evaluator`, whatever the size."""
        return self._reference.tally(x, size, draws, detail)

    def tally_many(self, x: Array, size: int, stream: Stream, detail: Detail) -> Tally:
        """For a large sample, with draws of its own."""
        return (self._loop if self.problem.loop else self._compiled).tally(x, size, stream, detail)

    @property
    def variates(self) -> int:
        """In one replication."""
        return self._reference.program.variates

    @property
    def suits_threads(self) -> bool:
        """Whether `tally_many` runs without the interpreter's lock."""
        return not (self._loop.kernel if self.problem.loop else self._compiled).has_calls


class _LoopTallier:
    """The compiled kernel goes through the periods, and NumPy tallies the totals."""

    def __init__(self, problem: Problem, reference: ReferenceKernel) -> None:
        assert problem.loop is not None
        loop, self._reference, self._lock = problem.loop, reference, threading.Lock()
        places = (place_of(source) for source in reference.program.sources if isinstance(source, Noise))
        numbers = sorted({number for number, _ in places})
        self.kernel = LoopKernel(loop, [loop.records[number] for number in numbers])
        self._sources = [
            output(number, period)
            for number in numbers
            for period in range(loop.periods if loop.records[number].series else 1)
        ]

    def tally(self, x: Array, size: int, stream: Stream, detail: Detail) -> Tally:
        totals: dict[Source, Array] = dict(zip(self._sources, self.kernel(x, stream, size), strict=True))
        with self._lock:
            tally = self._reference.tally(x, size, totals, detail)
        faults = {
            cause.replace("a failed call", "an undefined value"): count
            for cause, count in tally.faults.items()
        }
        return replace(tally, faults=faults)


def has_same_bits_everywhere(problem: Problem) -> bool:
    """Of `tally_many`, with any processor, NumPy and SciPy."""
    return not problem.loop and all(map(is_native, problem.unrolled_with_metrics.graph.nodes))


def slopes(
    graph: Graph,
    nodes: Sequence[int],
    x: Array,
    draws: Mapping[Source, Array] | None = None,
    columns: Any = None,
) -> dict[int, Array]:
    """For each control that reaches them, the slope of each node: in its own column of the draws, if it is random."""
    sweep, values = ReverseSweep(graph, nodes), graph.fixed_values(x)
    seeds = {node: np.equal(nodes, node).astype(float) for node in nodes}
    if draws is None:
        return sweep.backward(values, seeds, [0])
    values = sweep.forward(values, draws, columns, np.empty((sweep.length, len(nodes))))
    return sweep.backward(values, seeds, np.arange(len(nodes)))


class RowKernel(Protocol):
    """A cost and each constraint, with slopes of their own."""

    @property
    def collect(self) -> Filler:
        """Of the first costs, and all the relations' slacks."""

    def cost_gradient(self, fixed: Any, draws: Draws, columns: np.ndarray | None, weights: Array) -> Array:
        """With no columns, the weights are those of the first replications."""

    def jacobian(self, fixed: Any, draws: Draws, seeds_of: Callable[[int], Seeds]) -> Array:
        """Its entries. A row that no draw reaches has no seeds."""


def for_rows(rows: Rows) -> RowKernel:
    return CompiledRows(rows) if _is_worth_compiling(rows.problem.graph) else ReferenceRows(rows)


def network_filler(graph: Graph, nodes: Sequence[int], others: Sequence[int] = ()) -> Filler:
    """A network's graph has no arrays, and is searched at length. The fixed values of `others` are wanted too."""
    return CompiledEvaluator(graph, nodes, others).fill


def network_values(graph: Graph, nodes: Sequence[int]) -> Callable[[Array], Array]:
    """By node, for some that no draw reaches."""
    return Fixed(graph, nodes)


class NetworkGradient:
    """Of any weighted sum of some outputs' replications, by one reverse sweep."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self._slopes = slopes = CompiledSlopes(graph, [outputs])
        places = {node: place for place, (_, node) in enumerate((*slopes.random, *slopes.sure))}
        self._places = np.array([places[node] for node in outputs], dtype=np.intp)
        self._variables = np.array([variable for _, variable in slopes.controls], dtype=np.intp)

    def __call__(self, fixed: Array, draws: Draws, drawn: Sequence[Array], rest: Array, width: int) -> Array:
        """The first outputs have a weight for each replication in `drawn`. The `rest` are sure, and have one each."""
        count, columns = len(self._slopes.random), np.arange(draws.size)[None]
        seeds, sure = np.zeros((count, draws.size)), np.zeros(len(self._slopes.sure))
        for place, seed in zip(self._places.tolist(), drawn, strict=False):
            if place < count:
                seeds[place] += seed
            else:
                sure[place - count] += seed.sum()
        np.add.at(sure, self._places[len(drawn) :] - count, rest)
        table = self._slopes.slopes(fixed, draws, columns, seeds, np.zeros(1, int), sure[:, None])
        return np.bincount(self._variables, np.nan_to_num(table[:, 0]), width).astype(float)
