"""Where tasks run: here, on local workers, or on a cluster. Results come back in order, and are the same."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from soda_core.errors import SodaError
from soda_core.execution.jobs import Job, UnknownJobError, perform_known
from soda_core.pools import local_pool
from soda_core.problem.problem import Problem
from soda_core.simulation.batches import Task, Workspace
from soda_core.stopping import POLL_SECONDS

T = TypeVar("T")

_RETRIES = 5
# Past this many nodes, or nodes times controls, one call into a solver may take seconds and heed nothing.
_MOST_NODES_HERE, _MOST_SLOPES_HERE = 100_000, 10**7
_SUMS = ("add", "subtract", "negate", "weighted_sum")


def _is_sparse_and_smooth(problem: Problem) -> bool:
    """As a network is: it needs no search tree, and few controls meet in any one term or constraint."""
    from soda_core.solvers.lowering.lifting import has_fixed_corners

    graph = problem.searched
    if graph.has_arrays or problem.integer.any() or has_fixed_corners(graph):
        return False
    rows = {*problem.relations, *(limit.slack for limit in problem.limits)}
    widths = zip(graph.nodes, graph.widths(), strict=True)
    slopes = (width**2 for index, (node, width) in enumerate(widths) if index in rows or node.op not in _SUMS)
    return sum(slopes) <= _MOST_SLOPES_HERE


class Executor:
    """Runs tasks in this process; but a large problem's solves in another, which can be killed."""

    foreign = False  # whether any worker's arithmetic differs from this machine's

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._deputy: Pool | None = None

    @cached_property
    def _large(self) -> bool:
        problem = self.workspace.problem
        nodes = problem.searched.operations
        is_wide = nodes * len(problem.controls) > _MOST_SLOPES_HERE
        return nodes > _MOST_NODES_HERE or (is_wide and not _is_sparse_and_smooth(problem))

    def map(self, tasks: Iterable[Task[T]]) -> Iterator[T]:
        for task in tasks:
            self.workspace.check()
            apart = not getattr(task, "heeds_stops", False) and (
                self._large or getattr(task, "is_wide", False)
            )
            yield self._run_apart(task) if apart else self.workspace.run(task)

    def _run_apart(self, task: Task[T]) -> T:
        self._deputy = deputy = self._deputy or Pool(self.workspace, 1)
        try:
            return deputy.wait(deque([(task, deputy.send(task))]))
        except BaseException:
            deputy.stop()
            raise

    def close(self) -> None:
        if self._deputy:
            self._deputy.stop()
        self.workspace.close()


class Remote(Executor):
    """Keeps a few tasks ahead of each worker, so that memory stays flat however many there are."""

    def window(self) -> int:
        raise NotImplementedError

    def wait(self, pending: deque[tuple[Task[T], Any]]) -> T:
        """The result of the first pending task."""
        raise NotImplementedError

    def map(self, tasks: Iterable[Task[T]]) -> Iterator[T]:
        pending: deque[tuple[Task[T], Any]] = deque()
        remaining, window = iter(tasks), self.window()
        try:
            while True:
                pending.extend((task, self.send(task)) for task in islice(remaining, window - len(pending)))
                if not pending:
                    return
                yield self.wait(pending)
                pending.popleft()
                self.workspace.check()
        finally:
            for _, future in pending:
                self.withdraw(future)

    def send(self, task: Task[Any] | None) -> Any:
        raise NotImplementedError

    def withdraw(self, future: Any) -> None:
        """Give up on a task."""


class Pool(Remote):
    """Local workers, which start with the first task. Tasks bring the job, which would block their start."""

    def __init__(self, workspace: Workspace, workers: int) -> None:
        super().__init__(workspace)
        self.workers = workers
        self._pool: Any = None
        self._to_inform = 0  # how many more tasks take the job along

    @cached_property
    def _job(self) -> Job:
        return Job.of(self.workspace.problem)

    def window(self) -> int:
        return 2 * self.workers

    def send(self, task: Task[Any] | None) -> Any:
        if self._pool is None:
            self._pool, self._to_inform = local_pool(self.workers), self.window()
        self._to_inform -= 1
        try:
            return self._pool.submit(perform_known, self._job if self._to_inform >= 0 else None, task)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def wait(self, pending: deque[tuple[Task[T], Any]]) -> T:
        deaths = 0
        while True:
            try:
                result: T = pending[0][1].result(POLL_SECONDS)
            except TimeoutError:
                self.workspace.check()
            except UnknownJobError:
                self._to_inform = self.window()
                pending[0] = pending[0][0], self.send(pending[0][0])
            except BrokenExecutor:
                self.workspace.check()
                deaths += 1
                if deaths > _RETRIES:
                    raise SodaError(
                        "workers keep dying on one task; is memory short? Resume with --workers 1"
                    ) from None
                self.stop()
                for index, (task, _) in enumerate(list(pending)):
                    pending[index] = task, self.send(task)
            else:
                return result

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def close(self) -> None:
        self.stop()
        super().close()
