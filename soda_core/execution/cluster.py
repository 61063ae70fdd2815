"""Tasks on a Dask cluster. Its scheduler retries those of a worker that dies."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from soda_core.errors import InputError, SodaError
from soda_core.execution import environment
from soda_core.execution.executors import Remote
from soda_core.execution.jobs import Job, perform
from soda_core.simulation.batches import Task, Workspace
from soda_core.stopping import POLL_SECONDS

T = TypeVar("T")
logger = logging.getLogger("soda_net")

_CONNECT_SECONDS = 10


class Cluster(Remote):
    def __init__(self, workspace: Workspace, address: str) -> None:
        super().__init__(workspace)
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask", "Install soda-net with its 'cluster' extra.") from None
        self.address, self._dask = address, distributed
        with ExitStack() as undo:
            chatter = logging.getLogger("distributed.client")
            undo.callback(chatter.setLevel, chatter.level)
            chatter.setLevel(logging.CRITICAL)  # its own account of a loss is a traceback
            try:
                self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SodaError(f"cannot reach a scheduler at {address}: {error}") from None
            undo.callback(self._disconnect)
            with self._connected():
                # A task, not scattered data: the scheduler can make it again when its worker dies.
                self._job = self._client.submit(Job._make, list(Job.of(workspace.problem)), pure=False)
                self._compare_workers()
            self._undo = undo.pop_all()

    def _compare_workers(self) -> None:
        if not self._client.nthreads():
            logger.warning("the cluster has no workers yet; waiting for one")
        for worker, theirs in self._client.run(environment.arithmetic, on_error="return").items():
            if theirs != environment.arithmetic():
                self.foreign = True
                logger.warning(
                    "worker %s differs from this machine (%s); results may not repeat exactly", worker, theirs
                )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except SodaError:
            raise
        except self._dask.KilledWorker:
            raise SodaError(
                "workers keep dying on one task; is their memory short? The run can be resumed"
            ) from None
        except (Exception, CancelledError) as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise SodaError(
                f"lost the scheduler at {self.address}. The run is saved: `soda-net resume` continues it"
            ) from None

    def window(self) -> int:
        with self._connected():
            return 2 * max(sum(self._client.nthreads().values()), 2)

    def send(self, task: Task[Any] | None) -> Any:
        with self._connected():
            return self._client.submit(perform, self._job, task, pure=False)

    def wait(self, pending: deque[tuple[Task[T], Any]]) -> T:
        future, pause = pending[0][1], 0.0005
        with self._connected():
            while not future.done():
                self.workspace.check()
                if self._client.status != "running":
                    raise OSError("the connection is closed")
                time.sleep(pause := min(1.5 * pause, POLL_SECONDS))
            result: T = future.result()
            return result

    def withdraw(self, future: Any) -> None:
        future.release()

    def _disconnect(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    def close(self) -> None:
        self._undo.close()
        super().close()
