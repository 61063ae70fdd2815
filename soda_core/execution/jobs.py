"""What a worker is told, and how it runs a task."""

import json
import os
import threading
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from soda_core.plugins.registry import PluginFile, Registry
from soda_core.problem.problem import Problem
from soda_core.simulation.batches import Batch, FirstCalls, Task, Workspace

T = TypeVar("T")


class Job(NamedTuple):
    """All that a worker needs to know. It never sees the store or the model file."""

    key: str
    problem: str
    plugins: tuple[PluginFile, ...]

    @classmethod
    def of(cls, problem: Problem) -> "Job":
        stored = problem.to_json() | {"source": None}
        plugins = problem.registry.files if problem.registry and problem.simulator else ()
        return cls(os.urandom(16).hex(), json.dumps(stored), plugins)


_worker = threading.local()
_solvers = threading.Lock()  # CasADi and Pyomo are not safe in a cluster worker's threads


def perform(job: Job, task: Task[T] | None) -> T | None:
    if getattr(_worker, "key", None) != job.key:
        threadpool_limits(1)
        registry = Registry(job.plugins) if job.plugins else None
        _worker.workspace = Workspace(Problem.from_json(json.loads(job.problem), registry))
        _worker.key = job.key
    with nullcontext() if isinstance(task, Batch | FirstCalls) else _solvers:
        return task.run(_worker.workspace) if task else None


class UnknownJobError(Exception):
    """The worker must be sent the job itself."""


def perform_known(job: Job | None, task: Task[T] | None) -> T | None:
    """A local worker serves one job, and keeps it from the first task that brings it."""
    if (job := job or getattr(_worker, "job", None)) is None:
        raise UnknownJobError
    _worker.job = job
    return perform(job, task)
