"""Sharing work among this machine's cores: on threads at once, and on workers once those repay their start."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

from soda_core.execution.executors import Executor, Pool
from soda_core.execution.threads import Threads
from soda_core.simulation.batches import Task, Workspace

T = TypeVar("T")

# Workers take about a second to start, and longer to read and compile a large model. They get a kind of task once it
# has left the other cores idle for twice that long.
_START_SECONDS, _SECONDS_PER_NODE = 2.0, 1e-4
# A task of a few milliseconds costs as much to send as to do.
_LEAST_SECONDS = 0.005


class Sharing(Pool):
    """If the user `asked` for workers, those of a small model start at once, unless as many threads can do the work."""

    def __init__(self, workspace: Workspace, workers: int, asked: bool) -> None:
        super().__init__(workspace, workers)
        reading = _SECONDS_PER_NODE * len(workspace.problem.graph.nodes)
        self._is_eager, self._patience = asked and reading < _START_SECONDS, _START_SECONDS + reading
        self._threads, self._idle = Threads(workspace, workers), defaultdict[type, float](float)
        self._warming: list[Any] = []
        self._abandoned: list[Any] = []

    def map(self, tasks: Iterable[Task[T]]) -> Iterator[T]:
        remaining = iter(tasks)
        first = list(islice(remaining, 2))
        if len(first) < 2:
            yield from Executor.map(self, first)
            return
        remaining, kind = chain(first, remaining), type(getattr(first[0], "task", first[0]))
        threads = self._threads
        is_eager = self._is_eager and not (threads.count == self.workers and threads.suits(first[0]))

        def next_task() -> Task[T] | None:
            return None if self._is_ready(kind, is_eager) else next(remaining, None)

        if not self._is_ready(kind, is_eager):
            yield from self._here(iter(next_task, None), kind, threads.suits(first[0]))
        yield from super().map(remaining)

    def _here(self, tasks: Iterator[Task[T]], kind: type, on_threads: bool) -> Iterator[T]:
        """Runs them in this process, and adds up how long the other cores stood idle."""
        began, used = time.monotonic(), time.process_time()
        for result in self._threads.map(tasks) if on_threads else Executor.map(self, tasks):
            yield result
            now, used_now = time.monotonic(), time.process_time()
            elapsed, busy, began, used = now - began, used_now - used, now, used_now
            idle = (self.workers * elapsed - busy) / (self.workers - 1) if on_threads else elapsed
            self._idle[kind] += idle if elapsed > _LEAST_SECONDS else 0.0

    def _is_ready(self, kind: type, is_eager: bool) -> bool:
        if not (is_eager or self._idle[kind] > self._patience):
            return False
        self._warming = self._warming or [self.send(None) for _ in range(self.workers)]
        # Workers still busy with what a deadline cut short would hold up the last certificate.
        self._abandoned = [future for future in self._abandoned if not future.done()]
        return not self._abandoned and (is_eager or any(future.done() for future in self._warming))

    def withdraw(self, future: Any) -> None:
        self._abandoned.append(future)

    def close(self) -> None:
        self._threads.close()
        super().close()
