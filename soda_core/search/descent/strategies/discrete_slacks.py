"""A slack that takes only some values, and that the controls move smoothly, is met outcome by outcome."""

import numpy as np

from soda_core.search.descent.strategies.true_counts import TrueCounts
from soda_core.search.descent.traits import Traits

_MOST_VARIABLES = 100


class DiscreteSlacks:
    def __init__(self, traits: Traits, counts: TrueCounts) -> None:
        self.rows = counts.rows & ~(
            counts.stand_ins | traits.problem.averaged | traits.rows(traits.continuous)
        )
        # A corner of these outcomes is the optimum only if no other slack has steps.
        self.applies = counts.applies and np.array_equal(self.rows, counts.rows)
        relations = np.array([len(chance.slacks) for chance in traits.problem.chances], dtype=int)
        self.can_select = self.applies and relations[self.rows].sum() == 1
        """Whether one relation has all the outcomes, so that a MILP can choose which to give up."""

    def suits(self, free: np.ndarray) -> bool:
        """For a descent in these variables."""
        return self.applies and 0 < int(np.count_nonzero(free)) <= _MOST_VARIABLES
