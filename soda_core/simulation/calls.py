"""Replications of a simulator that has no formulas. A call that fails is recorded, and is not fatal."""

import contextlib
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import cache
from typing import Any

import numpy as np

from soda_core.expressions.expression import Noise, Source
from soda_core.model.problem import Array, Problem
from soda_core.model.simulator import Simulator
from soda_core.plugins.registry import PluginFile, Registry
from soda_core.pools import local_pool
from soda_core.simulation.streams import Stream
from soda_core.stopping import shielded

FAILURE = "the simulator failed: "
# With no time-out, a call has hung once it takes so many times as long as the slowest so far, and so many seconds.
_CALLS_TO_JUDGE_BY, _PATIENCE, _LEAST_PATIENCE = 2, 100, 20.0


class Caller:
    def __init__(self, problem: Problem) -> None:
        assert problem.simulator is not None
        self.problem, self.spec = problem, problem.simulator
        self.registry = problem.registry or Registry()
        self.simulator = _instance(self.registry, self.spec["type"], self.spec["parameters"])
        self.names = list(self.simulator.outputs())
        self._pool: Any = None
        self._finished, self._slowest = 0, 0.0

    def outputs(self, x: Array, size: int, stream: Stream) -> tuple[dict[Source, Array], Counter[str]]:
        table = np.full((len(self.names), size), np.nan)
        failures: Counter[str] = Counter()
        for column, seed in enumerate(stream.generator("calls").integers(2**31, size=size).tolist()):
            outcome = self._call(self.problem.named(x), seed)
            if isinstance(outcome, str):
                failures[FAILURE + outcome[:500]] += 1
            else:
                table[:, column] = outcome
        return {Noise("output", (), name): row for name, row in zip(self.names, table, strict=True)}, failures

    def _call(self, controls: dict[str, Any], seed: int) -> list[float] | str:
        """Only another process can be stopped at a time-out, or die without taking the run with it."""
        if self.spec["timeout"] is None and not self.problem.calls_apart:
            return _guarded(self.simulator, controls, seed)
        timeout = self.spec["timeout"] or self._patience()
        try:
            if self._pool is None:
                self._submit(_prepare).result()
            began = time.monotonic()
            outcome: list[float] | str = self._submit(_call_apart, controls, seed).result(timeout)
            if not isinstance(outcome, str):
                self._finished, self._slowest = (
                    self._finished + 1,
                    max(self._slowest, time.monotonic() - began),
                )
        except TimeoutError:
            self.close()
            hint = (
                "" if self.spec["timeout"] else ", far longer than any other call; a `timeout` can allow more"
            )
            return f"no answer in {timeout:.3g} s{hint}"
        except BrokenExecutor:
            self.close()
            return "its process died"
        except BaseException:
            self.close()  # the run is stopping, and the call must not hold up the next
            raise
        return outcome

    def _patience(self) -> float | None:
        return (
            max(_LEAST_PATIENCE, _PATIENCE * self._slowest) if self._finished >= _CALLS_TO_JUDGE_BY else None
        )

    @shielded
    def _submit(self, function: Callable[..., object], *args: object) -> Any:
        self._pool = self._pool or local_pool(1)
        return self._pool.submit(function, self.registry.files, self.spec, *args)

    @shielded
    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _instance(registry: Registry, name: str, parameters: dict[str, Any]) -> Simulator:
    simulator: Simulator = registry.find("simulators", name)[0].model_validate(parameters)
    return simulator


_registry = cache(Registry)


def _prepare(files: tuple[PluginFile, ...], spec: dict[str, Any]) -> None:
    """Imports are done first, so that they do not count against a call's time."""
    _instance(_registry(files), spec["type"], spec["parameters"])


def _call_apart(
    files: tuple[PluginFile, ...], spec: dict[str, Any], controls: dict[str, Any], seed: int
) -> list[float] | str:
    return _guarded(_instance(_registry(files), spec["type"], spec["parameters"]), controls, seed)


def _guarded(simulator: Simulator, controls: dict[str, Any], seed: int) -> list[float] | str:
    """The outputs in order, or what went wrong."""
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output may be a JSON document
            returned = simulator.run(controls, seed)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    values = []
    for name in simulator.outputs():
        try:
            values.append(float(returned[name]))
        except (LookupError, OverflowError, TypeError, ValueError):
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            return f"it returned no finite number for '{name}': {repr(returned)[:200]}"
    return values
