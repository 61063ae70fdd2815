"""Which integers bear on which parts of the problem, and so which of them a MILP can choose."""

import numpy as np

from soda_core.search.margins.space import Space
from soda_core.search.margins.walk import FEW_VALUES

# The lowest bits of a mask: a margin reaches the node; a weight does; some other variable that is no choice does.
_MARGIN, _WEIGHT, _SETTING = 1, 2, 4
_RELIEF, _FIRST = _WEIGHT | _SETTING, 3


class Reach:
    def __init__(self, space: Space) -> None:
        is_own = np.arange(len(space.low)) < len(space.problem.controls)
        spans = space.high - space.low
        few = np.flatnonzero(
            space.movable & space.integer & (space.is_count | (spans <= np.where(is_own, FEW_VALUES, 1)))
        )
        own = (
            space.movable * np.where(space.is_margin, _MARGIN, np.where(space.is_weight, _WEIGHT, _SETTING))
        ).tolist()
        for place, index in enumerate(few.tolist()):
            own[index] = 1 << (_FIRST + place)
        masks: list[int] = []
        for node in space.graph.nodes:
            mask = own[node.data] if node.op == "control" else 0
            for arg in node.args:
                mask |= masks[arg]
            masks.append(mask)
        self._own = own
        self._limits = [masks[node] for node in space.limits]
        # The random part of the cost comes last, as if it were one more relation.
        self._random = [
            masks[node] | masks[space.counts.get(place, node)] for place, node in enumerate(space.relations)
        ]
        self._random.append(masks[space.random_cost])
        self.is_firm = np.array([not mask & _RELIEF for mask in self._limits], dtype=bool)
        """For each limit: only integers can mend it, if flows are to stay about as they are."""
        self._tied = 0
        for mask in self._limits:
            self._tied |= 0 if mask & (_RELIEF | _MARGIN) else mask
        self.chosen = [index for index in few.tolist() if space.is_count[index] or self.is_tied(index)]
        """The integers that the MILP chooses."""
        self.unrelaxed = np.isin(np.arange(len(own)), self.chosen) | (space.integer & (spans <= 1))
        self.random = {
            index: [place for place, mask in enumerate(self._random) if mask & own[index]]
            for index in self.chosen
        }
        """For each of those, the relations that it bears on."""

    def is_tied(self, index: int) -> bool:
        """Whether a limit ties it to other integers alone."""
        return self._own[index] >= 1 << _FIRST and bool(self._tied & self._own[index])

    def _shares_with(self, index: int, others: int) -> bool:
        bit = self._own[index]
        return any(mask & bit and mask & others for mask in (*self._random[:-1], *self._limits))

    def is_worth_a_trial(self, index: int) -> bool:
        """The MILP is right about an integer, unless a setting or a weight can stand in for it."""
        return index not in self.random or self._shares_with(index, _RELIEF)

    def can_shift_work(self, index: int) -> bool:
        return index in self.random and self._shares_with(index, _WEIGHT)

    def colours(self) -> list[list[int]]:
        """Groups of the chosen integers that bear on no relation in common, so that one simulation serves each."""
        groups: list[tuple[set[int], list[int]]] = []
        for index, places in self.random.items():
            if places:
                if (group := next((group for group in groups if group[0].isdisjoint(places)), None)) is None:
                    groups.append(group := (set(), []))
                group[0].update(places)
                group[1].append(index)
        return [members for _, members in groups]
