"""Chosen figures of a model with periods, week by week."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.expressions.memory import ROUNDED
from soda_core.problem.loop import Loop
from soda_core.problem.problem import FILL_RATE, Array, Problem
from soda_core.results.periods import series_of
from soda_core.simulation.kernels import LoopKernel
from soda_core.simulation.streams import Stream

# A metric's name; or the role of something that is observed, and what it is of.
Key: TypeAlias = str | tuple[str, str]

_MOST_HELD = 2**23  # values at once


def loop_of(problem: Problem) -> Loop:
    assert problem.loop is not None
    return problem.loop


class Weekly:
    """Keys that the model does not have are left out. `at_means` puts every draw at its mean."""

    def __init__(self, problem: Problem, keys: Iterable[Key], at_means: bool = False) -> None:
        loop = _at_means(loop_of(problem)) if at_means else loop_of(problem)
        known = {
            it.name if it.listed else (it.role, it.name): it for it in problem.metrics if len(it.nodes) == 1
        }
        self._keys, self._periods = [key for key in dict.fromkeys(keys) if key in known], loop.periods
        self._kernel = LoopKernel(loop, [series_of(problem, loop, known[key].nodes[0]) for key in self._keys])

    def _batches(self, x: Array, seed: int, purpose: str, size: int) -> Iterator[Array]:
        most = max(_MOST_HELD // (len(self._keys) * self._periods), 64)
        for first in range(0, size, most):
            table = self._kernel(x, Stream(seed, purpose, str(first)), min(most, size - first))
            yield table.reshape(len(self._keys), self._periods, -1)

    def all_hold(self, keys: Iterable[Key], *sample: Any) -> tuple[Array, dict[Key, Array]]:
        """For each period, the share of the replications in which some flags are all 1; and the `means`."""
        rows, together, sums = [self._keys.index(key) for key in keys], 0.0, 0.0
        for table in self._batches(*sample):
            together, sums = together + table[rows].min(axis=0).sum(axis=1), sums + table.sum(axis=2)
        return np.asarray(together) / sample[-1], dict(
            zip(self._keys, np.asarray(sums) / sample[-1], strict=True)
        )

    def means(self, x: Array, seed: int, purpose: str, size: int) -> dict[Key, Array]:
        """For each period. The same seed and purpose give the same draws."""
        sums = sum(table.sum(axis=2) for table in self._batches(x, seed, purpose, size))
        return dict(zip(self._keys, np.asarray(sums) / size, strict=True))


def _at_means(loop: Loop) -> Loop:
    """A draw is its first argument, and has its mean as its second."""
    nodes = [
        node._replace(args=(node.args[1], node.args[1]))
        if node.op == "draw" and node.data != ROUNDED
        else node
        for node in loop.graph.nodes
    ]
    return replace(loop, graph=Graph(nodes))


def fill_rate(means: Mapping[Key, Array], item: str, from_period: int = 1) -> float:
    served, asked = (float(means[f"{item}.{key}"][from_period - 1 :].sum()) for key in ("served", "demand"))
    return min(served / asked, 1.0) if asked > 0 else 1.0


def service_keys(items: Iterable[str]) -> list[Key]:
    return [f"{item}.{key}" for item in items for key in ("served", "demand")]


def targets_of(problem: Problem) -> dict[str, tuple[float, int]]:
    """For each product that has a fill rate: that, and the first period that it counts."""
    demands = (problem.source or {}).get("demand") or {}
    return {
        chance.item: (chance.target, int(demands.get(chance.item, {}).get("from_period") or 1))
        for chance in problem.chances
        if chance.measure == FILL_RATE and chance.item and chance.target
    }
