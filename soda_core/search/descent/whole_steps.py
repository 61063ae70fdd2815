"""Controls that are worth setting only in steps: integers, and rates that fix a count of whole parts."""

from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem

# An amount is kept this share above its count, so that it cannot round to just under.
HAIR = 2e-13


class Tie(NamedTuple):
    """A count that is the whole part of a multiple of one control. A fraction of a part would be waste."""

    control: int
    stride: float
    amount: int
    parts: int


def ties(problem: Problem) -> list[Tie]:
    nodes, found = problem.searched.nodes, dict[int, list[Tie]]()
    for index, node in enumerate(nodes):
        if node.op != "floor" or nodes[node.args[0]].op != "lenient":
            continue
        amount, stride = nodes[node.args[0]].args[0], 1.0
        inner = nodes[amount]
        while inner.op in ("multiply", "divide") and (factor := nodes[inner.args[1]]).op == "constant":
            stride *= factor.data if inner.op == "divide" else 1 / (factor.data or np.nan)
            inner = nodes[inner.args[0]]
        if inner.op == "control" and not problem.integer[inner.data]:
            found.setdefault(inner.data, []).append(Tie(inner.data, stride, amount, index))
    room = problem.high - problem.low
    return [tie for tie, *others in found.values() if not others and 0 < 2 * tie.stride <= room[tie.control]]


class Strides:
    def __init__(self, problem: Problem) -> None:
        self.sizes: Array = problem.integer.astype(float)
        """The least change that matters for each control; 0 where any does."""
        for tie in ties(problem):
            self.sizes[tie.control] = tie.stride
        self._tied = (self.sizes > 0) & ~problem.integer
        self._high = problem.high

    def snap(self, x: Array) -> Array:
        """Rid tied rates of the rounding that adding strides leaves."""
        sizes = np.where(self._tied, self.sizes, 1.0)
        return np.where(self._tied, np.minimum(np.rint(x / sizes) * sizes * (1 + HAIR), self._high), x)
