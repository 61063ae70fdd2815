"""Smoothing gives a discrete slack values that it cannot take. So its quantile is set against the true model's."""

from soda_core.search.descent.traits import Traits

# The most calibrations in one descent, and the change, in spreads, that is not worth another.
CALIBRATIONS, SETTLED = 12, 0.02


class TrueCounts:
    def __init__(self, traits: Traits) -> None:
        softened, averaged = traits.rows(traits.behind_moving_step), traits.problem.averaged
        # A mean needs no smoothing, and is inexact only through a stand-in.
        self.rows = traits.rows(traits.behind_random_step) & (softened | ~averaged)
        self.stand_ins = (traits.mixed | softened) & ~averaged
        """The constraints whose slacks are not the model's own, so that only their counts of successes compare."""
        self.applies = bool(self.rows.any())
