"""Where a control is compared with a discrete draw, the true cost is a staircase, and is least at an edge.

Descent sees only the ramp through the stairs, so it ends on a tread. A direct search finds the edge.
"""

from collections.abc import Callable

import numpy as np

from soda_core.expressions.analysis.sections import GraphPart
from soda_core.expressions.core.operations import COMPARISONS
from soda_core.problem.problem import Array
from soda_core.search.descent.traits import Traits

_SCANNED, _FOLLOWED, _HALVINGS = 24, 4, 18
_MOST_VARIABLES = 8


class Edges:
    def __init__(self, traits: Traits) -> None:
        problem = traits.problem
        is_lumpy = traits.is_on_quantile and traits.behind_random_step[problem.objective]
        controls = GraphPart(problem.graph, [problem.objective] if is_lumpy else _jumps(traits)).controls
        self._variables = np.isin(np.arange(len(problem.controls)), controls)
        self.applies = bool(self._variables.any())

    def suits(self, free: np.ndarray) -> bool:
        """For a descent in these variables."""
        return 0 < int(np.count_nonzero(self._variables & free)) <= _MOST_VARIABLES

    def find(self, cost: Callable[[Array], float], x: Array, scale: Array, low: Array, high: Array) -> Array:
        sizes = np.maximum(np.abs(x), 0.02 * scale) * self._variables
        for share in (0.3, 0.06):
            x = _improved(cost, x, share * sizes, low, high)
        return x


def _jumps(traits: Traits) -> list[int]:
    """The steps of the cost in which a variable meets a purely discrete draw, so that no noise smooths them."""
    graph = traits.problem.graph
    return [
        index
        for index in graph.cone([traits.problem.objective])
        if traits.moving[index]
        and graph.nodes[index].op in (*COMPARISONS, "floor")
        and not traits.continuous[graph.nodes[index].args[0]]
    ]


def _improved(cost: Callable[[Array], float], x: Array, reach: Array, low: Array, high: Array) -> Array:
    """Improve one variable at a time, within its reach. `cost` is infinite where a constraint fails."""
    best = cost(x)
    for index in np.flatnonzero((low < high) & (reach > 0)).tolist():

        def along(value: float, index: int = index, x: Array = x) -> float:
            return (
                cost(np.where(np.arange(len(x)) == index, value, x))
                if low[index] <= value <= high[index]
                else np.inf
            )

        scan = x[index] + np.linspace(-1, 1, _SCANNED + 1) * reach[index]
        heights = np.array([along(value) for value in scan])
        padded = np.pad(heights, 1, constant_values=np.inf)
        dips = [
            place
            for place in np.argsort(heights)
            if heights[place] < min(padded[place], padded[place + 2], np.inf)
        ]
        for place in dips[:_FOLLOWED]:
            height, value = _slide(along, heights[place], scan[place], scan[1] - scan[0])
            if height < best:
                best, x = height, np.where(np.arange(len(x)) == index, value, x)
    return x


def _slide(
    along: Callable[[float], float], height: float, value: float, stride: float
) -> tuple[float, float]:
    for _ in range(_HALVINGS):
        stride /= 2
        for trial in (value - stride, value + stride):
            if (found := along(trial)) < height:
                height, value = found, trial
                break
    return height, value
