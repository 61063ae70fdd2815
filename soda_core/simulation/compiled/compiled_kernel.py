"""The compiled kernel: one tape draws, evaluates and tallies, on draws of its own."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from soda_core.expressions.core.expression import Noise, Source
from soda_core.problem.problem import ALL_HOLD, Array, Problem
from soda_core.simulation.compiled.compiled_evaluator import Forward
from soda_core.simulation.compiled.graph_steps import Fixed, Generators, Givens
from soda_core.simulation.compiled.lowest import LowestSlacks
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import ALWAYS, Draft, Operand
from soda_core.simulation.reference.reference_kernel import ReferenceKernel, watched_metrics
from soda_core.simulation.reference.tails import Tails
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import WORST, Detail, Moments, Tally, ranks

# The parts of a tape that only some batches run.
_LEVELS, _MOMENTS, _PERCENTILES = 1, 2, 4
# Where a quantile lies is guessed from the batch before, or else from this small share of the batch itself.
_PILOT_SHARE, _LEAST_PILOT = 32, 256
_NO_MOMENTS = 0.0, 0.0, 0.0, math.nan


def variates(
    stream: Stream, sources: Sequence[Noise], size: int, last: int | None = None
) -> dict[Source, Array]:
    """What the compiled kernel draws for a batch of this size; or only the `last` replications' worth."""
    draft, kept = Draft(), last or size
    generators = Generators(draft)
    for source in sources:
        draft.emit("store", generators.variate(source).index, draft.row())
    tape, table = Tape(draft), np.empty((len(sources), kept))
    generators.seed(tape, stream.address)
    if size > kept:  # a whole number of slots, whose values go nowhere
        tape.run(size - kept)
    tape.point(0, table)
    tape.run(kept)
    return dict(zip(sources, table, strict=True))


def _request(x: Array, detail: Detail) -> Hashable:
    return x.tobytes(), tuple(detail.levels or ()), tuple(detail.weights or ())


class CompiledKernel:
    """Several threads may use it at once."""

    def __init__(self, problem: Problem, metrics: bool = False, processor: str | None = None) -> None:
        self.problem = problem = problem.unrolled_with_metrics if metrics else problem.unrolled
        self._metrics = problem.metrics if metrics else ()
        graph = problem.graph if metrics else problem.searched
        reported = [node for metric in self._metrics for node in metric.nodes]
        fixed = Fixed(graph, [problem.objective, *problem.relations, *reported], processor)
        self._first = fixed, _Tallying(problem, metrics, processor)
        self._idle = [self._first]
        self.has_calls = self._first[1].tape.has_calls
        # The latest request, and cut-offs for its quantiles. They only save time.
        self._guesses: dict[Hashable, Array] = {}

    def tally(self, x: Array, size: int, stream: Stream, detail: Detail) -> Tally:
        with self._borrowed() as (fixed, program):
            simulate = partial(self._tally, program, x, fixed(x), stream=stream, detail=detail)
            request, pilot = _request(x, detail), size // _PILOT_SHARE
            if detail.levels and request not in self._guesses and pilot >= _LEAST_PILOT:
                simulate(pilot, guesses=None)
            tally = simulate(size, guesses=self._guesses.get(request))
            guessed_too_low = np.isnan(tally.quantiles).any()
            return simulate(size, guesses=None) if guessed_too_low else tally

    @contextmanager
    def _borrowed(self) -> Iterator[tuple[Fixed, "_Tallying"]]:
        """Tapes that no other thread is using."""
        try:
            fixed, program = self._idle.pop()
        except IndexError:
            fixed, program = copy(self._first[0]), copy(self._first[1])
            fixed.tape, program.tape = fixed.tape.twin(), program.tape.twin()
        try:
            yield fixed, program
        finally:
            self._idle.append((fixed, program))

    def _tally(
        self,
        program: "_Tallying",
        x: Array,
        fixed: Array,
        size: int,
        stream: Stream,
        detail: Detail,
        guesses: Array | None,
    ) -> Tally:
        problem = self.problem
        moments = detail.moments or bool(problem.averaged.any())
        tails = Tails(problem, size, detail.percentiles)
        lowest, faulty = program.run(fixed, size, stream, detail._replace(moments=moments), tails, guesses)
        quantiles, cutoffs = lowest.finish()
        self._guesses = {_request(x, detail): cutoffs}
        successes, finite = program.counts()
        spreads = program.spreads(moments)
        cost = spreads[problem.objective]
        metrics = [
            spreads.get(node) or Moments.of_constant(float(fixed[node]), size)
            for metric in self._metrics
            for node in metric.nodes
        ]
        if len(successes) > len(problem.chances):
            together, _ = successes.pop(), finite.pop()
            metrics.append(Moments(size, together / size, together * (1 - together / size)))
        slacks = [spreads[-1 - row] for row in range(len(problem.chances))] if moments else []
        tally = Tally(size, cost, successes, quantiles.tolist(), slacks, metrics)
        if faulty:
            tally = replace(
                tally, faults=self._faults(x, stream, program.sources, faulty, [cost.size, *finite], size)
            )
        return tails.put_in(tally, fixed.tolist())

    def _faults(
        self,
        x: Array,
        stream: Stream,
        sources: list[Noise],
        faulty: list[tuple[int, int]],
        finite: list[int],
        size: int,
    ) -> dict[str, int]:
        """The NumPy kernel finds their causes, in the blocks where they first came."""
        causes = [
            cause
            for start, length in faulty
            for cause in ReferenceKernel(self.problem)
            .tally(x, length, variates(stream, sources, start + length, length), Detail())
            .faults
        ]
        names = ["the objective", *(f"'{chance.name}'" for chance in self.problem.chances)]
        openings = {
            f"{name} was not finite because of ": size - count
            for name, count in zip(names, finite, strict=True)
        }
        return {
            next((cause for cause in causes if cause.startswith(opening)), f"{opening}an overflow"): count
            for opening, count in openings.items()
            if count
        }


class _Tallying:
    """One tape for every kind of batch, since a large one takes long to write."""

    def __init__(self, problem: Problem, metrics: bool, processor: str | None) -> None:
        self.problem, self._draft = problem, Draft()
        draft, chances = self._draft, problem.chances
        together = metrics and any(metric.role == ALL_HOLD for metric in problem.metrics)
        self._cutoffs = [draft.reserve([math.inf, 0.0]) for _ in chances]
        self._kept_rows = [draft.row() for _ in self._cutoffs]
        self._tails = {node for node, _ in Tails(problem, 1, 0).watchers()}
        self._shown = {
            node: draft.row()
            for node in dict.fromkeys(node for node, _ in Tails(problem, 1, metrics).watchers())
        }
        self._counts = [draft.reserve([0.0, 0.0]) for _ in range(len(chances) + together)]
        self._weights = [draft.number() for _ in problem.relations]
        # By node; for a constraint's slack, by −1 less its position.
        self._sums = {-1 - row: draft.reserve(_NO_MOMENTS) for row in range(len(chances))}
        watched = dict.fromkeys([problem.objective, *(watched_metrics(problem) if metrics else ())])
        graph = problem.graph if metrics else problem.searched
        self._givens, self._generators = Givens(draft, graph), Generators(draft)
        forward = Forward(draft, graph, [*watched, *problem.relations, *self._shown], self._givens)
        self.sources: list[Noise] = [node.data for _, node in forward.steps if node.op == "noise"]
        every: Operand = 0.0
        for row, slot in self._tallied(forward, watched):
            draft.emit("moments", slot, self._sums[-1 - row], part=_MOMENTS)
            draft.emit("keep", slot, self._cutoffs[row], self._kept_rows[row], part=_LEVELS)
            draft.emit("count", slot, self._counts[row])
            if together and not problem.averaged[row]:
                every = draft.emit("least", draft.slot(every), slot, draft.traced(1.0).index)
        if together:
            draft.emit("count", draft.slot(every), self._counts[-1])
        self.tape = Tape(draft, processor)

    def _tallied(self, forward: Forward, watched: dict[int, None]) -> Iterator[tuple[int, int]]:
        """Writes everything, and gives each constraint's position and its slack's slot."""
        draft, chances, uses = self._draft, self.problem.chances, defaultdict(list)
        weights, left = iter(self._weights), [len(chance.slacks) for chance in chances]
        for row, chance in enumerate(chances):
            for slack in chance.slacks:
                uses[slack].append((row, next(weights)))
        least: dict[int, Operand] = defaultdict(lambda: math.inf)
        for node, value in forward.write(self._generators.variate):
            slot = draft.slot(value)
            if node in watched:
                self._sums[node] = draft.reserve(_NO_MOMENTS)
                draft.emit("moments", slot, self._sums[node])
            if node in self._shown:
                draft.emit(
                    "store", slot, self._shown[node], part=ALWAYS if node in self._tails else _PERCENTILES
                )
            for row, weight in uses.get(node, ()):
                left[row] -= 1
                if len(chances[row].slacks) > 1:
                    least[row] = draft.emit("least", draft.slot(least[row]), slot, weight.index)
                if not left[row]:
                    yield row, draft.slot(least[row]) if row in least else slot

    def run(
        self, fixed: Array, size: int, stream: Stream, detail: Detail, tails: Tails, guesses: Array | None
    ) -> tuple[LowestSlacks, list[tuple[int, int]]]:
        """With the start and length of each block in which something first was not finite."""
        tape, problem = self.tape, self.problem
        cutoffs = [] if detail.levels is None else self._cutoffs
        shown = len(self._shown if detail.percentiles else self._tails)  # the tails' rows are the first
        parts = _LEVELS * bool(cutoffs) | _MOMENTS * detail.moments | _PERCENTILES * bool(detail.percentiles)
        tape.choose(parts, len(cutoffs) + shown)
        tape.reset()
        self._givens.give(tape, fixed)
        self._generators.seed(tape, stream.address)
        # Bounded, so that weighting cannot turn a slack just below 0 into 0.
        tape.memory[[weight.index for weight in self._weights]] = np.clip(detail.weights or 1.0, 1e-15, 1e15)
        wanted = [] if detail.levels is None else ranks(problem, detail.levels, size)
        lowest = LowestSlacks(tape, cutoffs, wanted, guesses)
        table = np.empty((shown, tape.block))
        tape.point(len(self._cutoffs), table)
        watchers: list[tuple[Array, Callable[[Array], None]]] = [
            (table[self._shown[node] - len(self._cutoffs)], watcher) for node, watcher in tails.watchers()
        ]
        places = np.array(
            [self._sums[problem.objective], *(at + 1 for at in self._counts[: len(problem.chances)])]
        )
        faulty, sound = list[tuple[int, int]](), len(places)
        for start, length in tape.blocks(size):
            tape.run(length)
            lowest.trim()
            with np.errstate(all="ignore"):
                for row, watcher in watchers:
                    watcher(row[:length])
            if (now := np.count_nonzero(tape.memory[places] == start + length)) < sound:
                faulty, sound = [*faulty, (start, length)], int(now)
        return lowest, faulty

    def counts(self) -> tuple[list[int], list[int]]:
        """The successes, and the finite slacks."""
        successes, finite = self._fields(self._counts, 2).astype(int).tolist()
        return successes, finite

    @np.errstate(all="ignore")
    def spreads(self, of_slacks: bool) -> dict[int, Moments]:
        keys = [key for key in self._sums if of_slacks or key >= 0]
        sizes, sums, squares, origins = self._fields([self._sums[key] for key in keys], len(_NO_MOMENTS))
        shifts = sums / np.maximum(sizes, 1)
        squares = np.clip(np.nan_to_num(squares - shifts * sums, nan=-WORST), 0.0, -WORST)
        means = np.where(sizes > 0, origins + shifts, 0.0)
        return dict(
            zip(
                keys,
                map(Moments, sizes.astype(int).tolist(), means.tolist(), squares.tolist()),
                strict=True,
            )
        )

    def _fields(self, places: list[int], count: int) -> Array:
        """A row for each of the numbers that begin at each place."""
        return np.asarray(self.tape.memory[np.add.outer(np.arange(count), np.array(places, dtype=np.intp))])
