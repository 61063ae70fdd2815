"""Calls of a simulator that has no formulas. One that fails is recorded, and is not fatal.

Calls are made in stints. A stint ends with the first call that fails or that ends after `STINT_SECONDS`, so quick
calls share their overhead, and a slow one is handed back as soon as it is done.
"""

import contextlib
import hashlib
import math
import os
import pickle
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from soda_core.notices import printing_to_stderr
from soda_core.plugins.registry import PluginFile, Registry
from soda_core.pools import local_pool
from soda_core.problem.problem import Array, Problem
from soda_core.problem.simulator import Simulator
from soda_core.simulation.streams import Stream
from soda_core.stopping import POLL_SECONDS, checkpoint, must_stop

FAILURE = "the simulator failed: "
STINT_SECONDS, MOST_IN_A_STINT = 0.1, 4096
# With no time-out, a call has hung once it takes so many times as long as the slowest so far, and so many seconds.
_CALLS_TO_JUDGE_BY, _PATIENCE, _LEAST_PATIENCE = 2, 100, 20.0
# A call is costly to lose, so it gets this long to end when the run must stop.
_SECONDS_TO_END = 1.5


class Stint(NamedTuple):
    outputs: Array  # a row for each call that worked
    failure: str | None  # what went wrong with the call after those
    seconds: float


def later(stream: Stream, calls: int) -> Stream:
    """A simulator's key ends with the number of a call, and that key alone fixes the call's seed."""
    sample, mark, first = stream.key.rpartition("/")
    return Stream(stream.seed, stream.purpose, f"{sample}{mark}{int(first) + calls}")


def _seed(call: Stream) -> int:
    return int.from_bytes(hashlib.sha256(call.address.encode()).digest()[:4]) >> 1


def _released_seed(call: Stream) -> int:
    """For old runs. It takes longer than a quick call does."""
    return int(call.generator("calls").integers(2**31))


class _Request(NamedTuple):
    controls: dict[str, Any]
    stream: Stream
    seed_of: Callable[[Stream], int]


class Caller:
    def __init__(self, problem: Problem) -> None:
        assert problem.simulator is not None
        self.problem, self.spec = problem, problem.simulator
        self.registry = problem.registry or Registry()
        self.simulator = _instance(self.registry, self.spec["type"], self.spec["parameters"])
        self.names = list(self.simulator.outputs())
        self._pool: Any = None
        self._slate: _Slate | None = None
        self._finished, self._slowest = 0, 0.0

    def stint(self, x: Array, stream: Stream, most: int) -> Stint:
        """Only another process can be stopped at a time-out, or die without taking the run with it."""
        request = _Request(
            self.problem.named(x), stream, _seed if self.problem.rules.hashes_seeds else _released_seed
        )
        most = min(most, MOST_IN_A_STINT)
        if self.spec["timeout"] is None and not self.problem.calls_apart:
            return _stint(self.simulator, request, np.empty((most, len(self.names))))
        slate = self._slate = self._slate or _Slate(len(self.names))
        slate.rows[:most], began = np.nan, time.monotonic()
        try:
            if self._pool is None:
                self._wait(self._submit(_prepare, slate.path), slate, most, None)
                slate.unlink()
            stint: Stint = self._wait(
                self._submit(_stint_apart, slate.path, request, most), slate, most, self._timeout()
            )
        except (_Hung, BrokenExecutor) as error:
            failure = str(error) if isinstance(error, _Hung) else "its process died"
            stint = Stint(slate.finished(most), failure, time.monotonic() - began)
            self.close()
        except BaseException:
            self.close()  # the run is stopping, and the call must not hold up the next
            raise
        if stint.failure is None:
            self._finished += len(stint.outputs)
            self._slowest = max(self._slowest, stint.seconds)
        return stint

    def _timeout(self) -> float | None:
        usual = max(_LEAST_PATIENCE, _PATIENCE * self._slowest)
        return self.spec["timeout"] or (usual if self._finished >= _CALLS_TO_JUDGE_BY else None)

    def _wait(self, future: Future[Any], slate: "_Slate", most: int, timeout: float | None) -> Any:
        """The time-out is for each call, so the clock starts again with each one that ends."""
        done, since, last_fine = 0, time.monotonic(), time.monotonic()
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(POLL_SECONDS)
            now = time.monotonic()
            if (count := len(slate.finished(most))) > done:
                done, since = count, now
            if timeout is not None and now - since > timeout:
                hint = ", far longer than any other call; a `timeout` can allow more"
                raise _Hung(f"no answer in {timeout:.3g} s{'' if self.spec['timeout'] else hint}")
            last_fine = last_fine if must_stop() else now
            if now - last_fine > _SECONDS_TO_END:
                checkpoint()

    def _submit(self, function: Callable[..., object], *args: object) -> Any:
        self._pool = self._pool or local_pool(1)
        return self._pool.submit(function, self.registry.files, self.spec, *args)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
        if self._slate:
            del self._slate.rows  # Windows keeps a file while it is mapped
            self._slate.unlink()
            self._slate = None


class _Hung(Exception):
    pass


class _Slate:
    """A mapped file on which another process notes each call's outputs. They outlive a call that hangs or kills it."""

    def __init__(self, outputs: int) -> None:
        handle, self.path = tempfile.mkstemp(prefix=f"soda-net-calls-{os.getpid()}-")
        os.close(handle)
        self.rows: Array = np.memmap(self.path, float, "w+", shape=(MOST_IN_A_STINT, outputs))

    def finished(self, most: int) -> Array:
        is_whole = np.isfinite(self.rows[:most]).all(axis=1)
        return np.array(self.rows[: most - 1 if is_whole.all() else int(np.argmin(is_whole))])

    def unlink(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self.path)


def _instance(registry: Registry, name: str, parameters: dict[str, Any]) -> Simulator:
    simulator: Simulator = registry.find("simulators", name)[0].model_validate(parameters)
    return simulator


_registry = cache(Registry)


@cache
def _mapped(path: str) -> Array:
    return np.asarray(np.memmap(path, float, "r+")).reshape(MOST_IN_A_STINT, -1)


def _prepare(files: tuple[PluginFile, ...], spec: dict[str, Any], slate: str) -> None:
    """Imports are done first, so that they do not count against a call's time."""
    _mapped(slate)
    _instance(_registry(files), spec["type"], spec["parameters"])


def _stint_apart(
    files: tuple[PluginFile, ...],
    spec: dict[str, Any],
    slate: str,
    request: _Request,
    most: int,
) -> Stint:
    simulator = _instance(_registry(files), spec["type"], spec["parameters"])
    return _stint(simulator, request, _mapped(slate)[:most])


def _stint(simulator: Simulator, request: _Request, rows: Array) -> Stint:
    controls, stream, seed_of = request
    began, names, done, failure = time.monotonic(), list(simulator.outputs()), 0, None
    frozen = pickle.dumps(controls)  # a simulator may change what it is given
    with printing_to_stderr():
        while done < len(rows) and not (done and time.monotonic() - began > STINT_SECONDS):
            outcome = _call(simulator, names, pickle.loads(frozen), seed_of(later(stream, done)))
            if isinstance(outcome, str):
                failure = outcome
                break
            rows[done], done = outcome, done + 1
    return Stint(rows[:done].copy(), failure, time.monotonic() - began)


def _call(simulator: Simulator, names: list[str], controls: dict[str, Any], seed: int) -> list[float] | str:
    """The outputs in order, or what went wrong."""
    try:
        returned = simulator.run(controls, seed)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    values = []
    for name in names:
        try:
            values.append(float(returned[name]))
        except (LookupError, OverflowError, TypeError, ValueError):
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            return f"it returned no finite number for '{name}': {repr(returned)[:200]}"
    return values
