"""Running batches. A simulator's are cut into pieces that take about a tenth of a second, or one call."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import tee

from soda_core.execution.executors import Executor
from soda_core.simulation.batches import Batch, FirstCalls
from soda_core.simulation.calls import MOST_IN_A_STINT, STINT_SECONDS
from soda_core.simulation.tally import Tally


class Pacer:
    def __init__(self, executor: Executor) -> None:
        self._executor, self._calls = executor, 1

    def tallies(self, batches: Iterable[Batch]) -> Generator[Tally, None, None]:
        """In order: one for each batch, or for a simulator's, several that add up to it."""
        if not self._executor.workspace.problem.simulator:
            yield from self._executor.map(batches)
            return
        # The rest of a piece that was cut short goes first, while the workers keep what they have.
        stack = [self._stints(batches)]
        while stack:
            if (made := next(stack[-1], None)) is None:
                stack.pop()
                continue
            piece, tally = made
            yield tally
            if tally.size < piece.size:
                stack.append(self._stints([piece.after(tally.size)]))

    def _stints(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Tally]]:
        pieces, to_run = tee(self._pieces(batches))
        for tally, seconds in self._executor.map(map(FirstCalls, to_run)):
            # Aimed well inside a stint's time, since the rest of a piece that overruns it has to wait its turn.
            affordable = 0.6 * STINT_SECONDS * tally.size / max(seconds, 1e-6)
            self._calls = int(min(max(affordable, 1), 8 * self._calls, MOST_IN_A_STINT))
            yield next(pieces), tally

    def _pieces(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for left in batches:
            while left.size:
                piece = replace(left, size=min(left.size, self._calls))
                yield piece
                left = left.after(piece.size)
