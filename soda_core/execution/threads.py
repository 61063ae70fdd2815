"""Batches on threads. The compiled kernel runs without the interpreter's lock, and a thread needs no start-up."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from soda_core.execution.executors import Remote
from soda_core.simulation.batches import Batch, Task, Workspace, is_compiled
from soda_core.simulation.kernels import Tallier
from soda_core.stopping import POLL_SECONDS, stoppable

T = TypeVar("T")

# More would mostly wait for the lock, and each has tables of its own.
_MOST_THREADS = 4


class Threads(Remote):
    def __init__(self, workspace: Workspace, workers: int) -> None:
        super().__init__(workspace)
        self.count = min(workers, _MOST_THREADS)
        self._pool = ThreadPoolExecutor(self.count, "soda-net")

    def suits(self, task: Task[Any] | None) -> bool:
        """Whether it is a batch that never calls NumPy. Its kernel is built here, where that can be stopped."""
        if not (isinstance(task, Batch) and is_compiled(self.workspace.problem, task.size)):
            return False
        with stoppable(self.workspace.check):
            return self.workspace.built(Tallier, task.detail.metrics).suits_threads

    def window(self) -> int:
        return self.count + 1

    def send(self, task: Task[Any] | None) -> Future[Any] | None:
        return self._pool.submit(task.run, self.workspace) if task and self.suits(task) else None

    def wait(self, pending: deque[tuple[Task[T], Future[T] | None]]) -> T:
        task, future = pending[0]
        while future:
            with suppress(TimeoutError):
                return future.result(POLL_SECONDS)
            self.workspace.check()
        return self.workspace.run(task)

    def withdraw(self, future: Future[Any] | None) -> None:
        if future:
            future.cancel()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
