"""What a run needs before its first step, when it begins and when it is resumed."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from soda_core.errors import InputError, SodaError
from soda_core.execution import environment
from soda_core.execution.executors import Executor
from soda_core.execution.run_control import GRACE_SECONDS, OutOfTime, RunControl
from soda_core.execution.workers import make_executor
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array, Problem
from soda_core.search.algorithm import Algorithm
from soda_core.simulation.batches import Workspace
from soda_core.stopping import Supervisor
from soda_storage.store import Store
from soda_storage.writer import Writer, encode

T = TypeVar("T")
logger = logging.getLogger("soda_net")

# The first second of reading is mostly imports, and is not taken from a short time limit.
_START_UP_SECONDS = 1.0


class _NotReadInTime(SodaError):
    exit_status = 3


def read_within(limit: float | None, read: Callable[[], T]) -> tuple[T, float]:
    """What was read, and the working time that it took."""
    began = time.monotonic()

    def check() -> None:
        if limit is not None and time.monotonic() - began > limit + GRACE_SECONDS:
            raise OutOfTime

    try:
        with closing(Supervisor(check)) as supervisor:
            found = read() if limit is None else supervisor.run(read)
    except OutOfTime:
        raise _NotReadInTime(
            f"the time limit of {limit:g} s ran out while the model was being read\n  Give it more time."
        ) from None
    return found, max(time.monotonic() - began - _START_UP_SECONDS, 0.0)


def create_run(
    store: Store,
    problem: Problem,
    algorithm: Algorithm,
    *,
    seed: int,
    confidence: float = 0.99,
    solver: str | None = None,
    start: Array | None = None,
    warnings: Sequence[str] = (),
    name: str | None = None,
    note: str | None = None,
) -> Writer:
    giver = (problem.registry or Registry()).table("algorithms").get(algorithm.name)
    settings = {
        "options": algorithm.model_dump(mode="json"),
        "confidence": confidence,
        "solver": solver,
        "start": None if start is None else start.tolist(),
        "warnings": list(warnings),
        "fingerprint": problem.fingerprint,
        "algorithm_plugin": giver[1]._asdict() if giver and giver[0] is type(algorithm) else None,
    }
    return Writer.create(
        store,
        problem.to_json(),
        kind="optimize",
        model=problem.name,
        algorithm=algorithm.name,
        seed=seed,
        settings=encode(settings),
        environment=encode(environment.describe(problem)),
        time_limit=None,
        name=name,
        note=note,
    )


@contextmanager
def working(
    problem: Problem, control: RunControl, workers: int | None, scheduler: str | None
) -> Iterator[Executor]:
    # Linear algebra rounds by its number of threads, and workers have one.
    with (
        control.catching_signals(),
        threadpool_limits(1),
        np.errstate(all="warn", under="ignore"),  # NumPy's defaults: a caller's may raise
        closing(make_executor(Workspace(problem, control.check), workers, scheduler)) as executor,
    ):
        yield executor


def choose_seed(seed: int | None) -> int:
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"a seed is a whole number from 0 to 2^63 - 1, and {seed} is not")
    return secrets.randbelow(2**31) if seed is None else int(seed)
