"""Where the least of several flows counts, one with some to spare has no slope until it has none.

So a step may use up little of a constraint's room, and a plan that fails is judged by how often it really does.
"""

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.traits import Traits


class ShortSteps:
    def __init__(self, traits: Traits) -> None:
        self.applies = traits.original.rations
        behind_least = traits.behind_moving(lambda node: node.op == "min") if self.applies else None
        self._rows = np.flatnonzero(traits.rows(behind_least) if behind_least else [])

    def leeway(self, sizes: Array, norms: Array, spreads: Array) -> Array:
        """How much worse each constraint may get in one step, though it has no price yet."""
        leeway = np.maximum(sizes, norms)
        leeway[self._rows] = np.maximum(spreads, 0.01 * sizes)[self._rows]
        return leeway
