"""Batches as tasks, and the workspace in which any worker runs them."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from soda_core.expressions.core.expression import Noise, Source
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.calls import FAILURE, Caller, Stint, later
from soda_core.simulation.kernels import Tallier, has_same_bits_everywhere, reported_nodes
from soda_core.simulation.streams import BLOCK, Draws, Stream
from soda_core.simulation.tally import Detail, Tally
from soda_core.stopping import stoppable

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# About a third of a second. The unit is `Problem.work`'s.
BATCH_WORK = 10**9
_KEPT_VALUES = 2**22
# Metrics are only reported, and would be most of what a very long run stores. So only the first batches have them:
# between these counts, as many as hold about so many values.
_BATCHES_WITH_METRICS, _METRIC_VALUES = (4, 32), 50_000
# For a plan's percentiles: values that take under a tenth of a second to sort, and the fewest replications.
_SORTED_VALUES, _LEAST_SORTED = 2 * 10**6, 4096
# Each batch finds its own tail, and must have this many replications there.
_IN_A_TAIL = 100
_LARGEST_BATCH, _LOOP_BLOCK = 2**22, 2048
# A simulator's sample grows by one call in so many between two looks at it.
_CALLS_TO_A_LOOK = 30
# A smaller batch does not repay loading the compiled kernel. A larger model is better left in whole arrays.
_LEAST_COMPILED, _LEAST_COMPILED_WORK, _MOST_COMPILED = 2048, 5 * 10**6, 400_000


class Workspace:
    """A problem and what has been built from it. Nothing kept here may change a task's result."""

    def __init__(self, problem: Problem, check: Callable[[], None] = lambda: None) -> None:
        self.problem = problem
        self.check = check  # long tasks call this often; it raises when the run must stop
        self._built: dict[Hashable, Any] = {}
        self._draws: Draws | None = None

    def built(self, make: Callable[..., T], *args: Hashable) -> T:
        """`make(problem, *args)`, made once."""
        if (make, args) not in self._built:
            self._built[make, args] = make(self.problem, *args)
        result: T = self._built[make, args]
        return result

    def draws(self, stream: Stream, size: int) -> Draws:
        """The latest sample is kept: common random numbers ask for the same one again and again."""
        if self._draws is None or (self._draws.stream, self._draws.size) != (stream, size):
            self._draws = Draws(stream, size)
        return self._draws

    def run(self, task: "Task[T]") -> T:
        with stoppable(self.check):
            return task.run(self)

    def make_room(self) -> None:
        """Before a long simulation, drop a sample that is so large that it may be most of the memory."""
        if self._draws is not None and len(self._draws) * self._draws.size > _KEPT_VALUES:
            self._draws = None

    def close(self) -> None:
        if (Caller, ()) in self._built:
            self._built[Caller, ()].close()


class Task(Protocol[T_co]):
    """One that can always be stopped at once says so, with a true `heeds_stops`.

    One that may hold a solver for long, though the model is small, has a true `is_wide`.
    """

    def run(self, workspace: Workspace) -> T_co: ...


def least_compiled(problem: Problem) -> int | None:
    """The size from which a batch goes to the compiled kernel.

    That decides its draws, so this rule is part of the store's format.
    """
    if problem.loop:
        return 1
    graph, rules = problem.graph, problem.rules
    is_whole = graph.operations > _MOST_COMPILED and (graph.has_arrays or not rules.compiles_long_graphs)
    if not rules.compiles or problem.simulator or is_whole:
        return None
    return max(_LEAST_COMPILED, -(-_LEAST_COMPILED_WORK // problem.work))


def is_compiled(problem: Problem, size: int) -> bool:
    return size >= (least_compiled(problem) or math.inf)


def repays_compiling(problem: Problem, size: int) -> bool:
    """For a sample that is not stored as a batch, and may be short."""
    return least_compiled(problem) is not None and size * problem.work >= _LEAST_COMPILED_WORK


def is_portable(problem: Problem, size: int) -> bool:
    """Whether such a batch gives the same bits with any processor, NumPy and SciPy."""
    return is_compiled(problem, size) and has_same_bits_everywhere(problem)


@dataclass(frozen=True)
class Batch:
    x: Array
    stream: Stream
    size: int
    detail: Detail
    heeds_stops = True

    def run(self, workspace: Workspace) -> Tally:
        if is_compiled(workspace.problem, self.size):
            tallier = workspace.built(Tallier, self.detail.metrics)
            return tallier.tally_many(self.x, self.size, self.stream, self.detail)
        return self.run_on_common_draws(workspace)

    def run_on_common_draws(self, workspace: Workspace) -> Tally:
        """Draws of one name are then alike in any two models, whatever their sizes."""
        if workspace.problem.loop:
            return self.run(workspace)
        if workspace.problem.simulator:
            stints, left = [], self
            while left.size:
                stints.append(workspace.built(Caller).stint(left.x, left.stream, left.size))
                left = left.after(len(stints[-1].outputs) + (stints[-1].failure is not None))
            return self._of_stints(workspace, stints)
        kernel = workspace.built(Tallier, self.detail.metrics)
        keep = self.size <= 2 * BLOCK and self.size * kernel.variates <= _KEPT_VALUES
        return kernel.tally(
            self.x, self.size, workspace.draws(self.stream, self.size) if keep else self.stream, self.detail
        )

    def after(self, calls: int) -> "Batch":
        """The rest of a simulator's batch."""
        return Batch(self.x, later(self.stream, calls), self.size - calls, self.detail)

    def _of_stints(self, workspace: Workspace, stints: list[Stint]) -> Tally:
        names = workspace.built(Caller).names
        failed = np.full((1, len(names)), np.nan)
        table = np.vstack(
            [rows for each in stints for rows in (each.outputs, failed[: each.failure is not None])]
        )
        outputs: dict[Source, Array] = {
            Noise("output", (), name): column for name, column in zip(names, table.T.copy(), strict=True)
        }
        tally = workspace.built(Tallier, self.detail.metrics).tally(self.x, len(table), outputs, self.detail)
        failures = Counter(FAILURE + each.failure[:500] for each in stints if each.failure is not None)
        return replace(tally, faults=dict(failures) or tally.faults)


@dataclass(frozen=True)
class FirstCalls:
    """One stint of a simulator's batch. Returns the tally of as many calls as it made, and their seconds."""

    batch: Batch
    heeds_stops = True

    def run(self, workspace: Workspace) -> tuple[Tally, float]:
        stint = workspace.built(Caller).stint(self.batch.x, self.batch.stream, self.batch.size)
        return self.batch._of_stints(workspace, [stint]), stint.seconds


def split(problem: Problem, x: Array, stream: Stream, size: int, detail: Detail) -> Iterator[Batch]:
    """Batches of a size that depends on the problem alone, so that results do not depend on the workers."""
    if problem.simulator:  # the executor cuts it by the time that calls take, which changes no result
        yield Batch(x, stream._replace(key=f"{stream.key}/0"), size, detail)
        return
    count = -(-size // _largest_batch(problem))
    sizes = (size // count + (index < size % count) for index in range(count))
    yield from _batches(problem, x, stream, sizes, detail, _to_sort(problem, size))


def instalments(
    problem: Problem, x: Array, stream: Stream, sizes: tuple[int, int], detail: Detail
) -> Iterator[Batch]:
    """For a sample that may end after any batch, from the first of the sizes on. Each adds a quarter or less."""
    least, most = sizes
    if problem.simulator:
        return _growing_calls(Batch(x, stream._replace(key=f"{stream.key}/0"), most, detail), least)

    def growing() -> Iterator[int]:
        total = 0
        while total < most:
            share = min(
                max(least - total, BLOCK * -(-total // (4 * BLOCK))), _largest_batch(problem), most - total
            )
            total += share
            yield share

    return _batches(problem, x, stream, growing(), detail, _to_sort(problem, most))


def _growing_calls(left: Batch, least: int) -> Iterator[Batch]:
    total = 0
    while left.size:
        share = min(max(least - total, 1 + total // _CALLS_TO_A_LOOK), left.size)
        yield replace(left, size=share)
        left, total = left.after(share), total + share


def _largest_batch(problem: Problem) -> int:
    unit, most = BLOCK, BATCH_WORK // problem.work
    if problem.loop:  # all of a batch's totals are held at once
        unit, most = _LOOP_BLOCK, min(most, _KEPT_VALUES // len(problem.outputs))
    for_tails = math.ceil(_IN_A_TAIL / min(problem.tails, default=1) / unit)
    return min(max(most // unit, for_tails) * unit, _LARGEST_BATCH)


def _batches_with_metrics(problem: Problem) -> int:
    fewest, most = _BATCHES_WITH_METRICS
    values = 1 + sum(len(metric.nodes) for metric in problem.metrics)
    return min(max(_METRIC_VALUES // values, fewest), most) if problem.rules.compiles else most


def _batches(
    problem: Problem, x: Array, stream: Stream, sizes: Iterable[int], detail: Detail, to_sort: int
) -> Iterator[Batch]:
    unsorted, with_metrics = to_sort * detail.metrics, _batches_with_metrics(problem)
    for index, share in enumerate(sizes):
        if index == with_metrics:
            detail, unsorted = detail._replace(metrics=detail.metrics and not problem.controls), 0
        # Batches are weighted by their sizes, so only the first may be sorted in part.
        percentiles = share if unsorted >= share else 0 if index else unsorted
        unsorted -= percentiles
        own = stream._replace(key=f"{stream.key}/{index}")
        yield Batch(x, own, share, detail._replace(percentiles=percentiles))


def random_metrics(problem: Problem) -> int:
    """How many values have percentiles to be found, the objective included."""
    return sum(problem.graph.random[node] for node in set(reported_nodes(problem)))


def _to_sort(problem: Problem, size: int) -> int:
    """The replications that percentiles come from: in an analysis, all."""
    return max(_SORTED_VALUES // max(random_metrics(problem), 1), _LEAST_SORTED) if problem.controls else size
