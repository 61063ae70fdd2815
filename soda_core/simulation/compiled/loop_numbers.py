"""The nodes of a period's graph that no draw reaches, for all periods at once: their values, and their slopes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from soda_core.expressions.analysis.typical import computed
from soda_core.expressions.memory import CLOCK
from soda_core.problem.loop import Loop
from soda_core.problem.problem import Array


class Numbers:
    """A value is a single number, or has one for each period if the clock reaches it."""

    def __init__(self, loop: Loop, outputs: Iterable[int]) -> None:
        nodes = loop.graph.nodes
        self._clock = np.arange(-loop.warm_up, loop.periods, dtype=float)
        self._steps = [(index, nodes[index]) for index in loop.graph.cone(outputs)]
        self._chosen = loop.graph.behind(node.op == "control" and node.data != CLOCK for node in nodes)
        self.varies = loop.graph.behind(node.op == "control" and node.data == CLOCK for node in nodes)
        self._known: dict[int, Any] = {}
        self._known = self._worked_out(
            np.zeros(0), [step for step in self._steps if not self._chosen[step[0]]]
        )
        self._steps = [step for step in self._steps if self._chosen[step[0]]]

    def values(self, x: Array) -> dict[int, Any]:
        return self._worked_out(x, self._steps)

    @np.errstate(all="ignore")
    def _worked_out(self, x: Array, steps: list[Any]) -> dict[int, Any]:
        values = dict(self._known)
        for index, node in steps:
            if node.op == "control":
                values[index] = self._clock if node.data == CLOCK else x[node.data]
            elif node.args:
                values[index] = computed(node, [values[arg] for arg in node.args])[()]
            else:
                values[index] = np.float64(node.data)
        return values

    @np.errstate(all="ignore")
    def gradient(self, values: Mapping[int, Any], seeds: Mapping[int, Array], width: int) -> Array:
        """By control. Each seed has an entry for each period."""
        found, adjoints = np.zeros(width), dict[int, Any](seeds)
        for index, node in reversed(self._steps):
            if (adjoint := adjoints.pop(index, None)) is None:
                continue
            if node.op == "control":
                found[node.data] += np.nansum(adjoint)
                continue
            if node.op == "of_period":
                places = np.clip(values[node.args[0]], 0, len(node.args) - 2).astype(np.intp)
                sums = np.bincount(places, adjoint, len(node.args) - 1) / len(places)
                parts = [None, *(np.full(len(places), each) for each in sums)]
            else:
                given = [values[index], *(values[arg] for arg in node.args)]
                slopes = (1.0, 0.0) if node.op == "draw" else node.slopes
                parts = [
                    adjoint * (slope(*given) if callable(slope) else slope) if self._chosen[arg] else None
                    for arg, slope in zip(node.args, slopes, strict=True)
                ]
            for arg, part in zip(node.args, parts, strict=True):
                if part is not None:
                    adjoints[arg] = adjoints[arg] + part if arg in adjoints else part
        return np.nan_to_num(found, posinf=0.0, neginf=0.0)
