"""Choosing where a run's tasks go."""

import os

from soda_core.errors import InputError
from soda_core.execution.cluster import Cluster
from soda_core.execution.executors import Executor
from soda_core.execution.sharing import Sharing
from soda_core.simulation.batches import Workspace


def make_executor(workspace: Workspace, workers: int | None, scheduler: str | None) -> Executor:
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"the number of workers must be from 1 to 1024, not {workers}")
    if scheduler:
        return Cluster(workspace, scheduler)
    # A simulator may not expect a twin beside it, so it gets workers only on request.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = workers or (1 if workspace.problem.simulator else min(cores, 16))
    return Executor(workspace) if count == 1 else Sharing(workspace, count, asked=workers is not None)
