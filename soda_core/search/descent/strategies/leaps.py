"""A quantile of the cost leaps where a step's probability passes its level, and is best just short of that."""

from soda_core.search.descent.traits import Traits
from soda_core.simulation.tally import Tally

# How many standard errors above its level a quantile looks for a leap.
_WARY_ERRORS = 4.0
_SIZE, _WORK = 500_000, 5e7


class Leaps:
    def __init__(self, traits: Traits) -> None:
        self.applies = traits.is_on_quantile and traits.behind_moving_step[traits.problem.objective]

    def cost(self, tally: Tally) -> float:
        """This sample may misplace a leap, so one that is near counts."""
        return tally.cost.mean + (tally.ranks.leap(_WARY_ERRORS) if self.applies and tally.ranks else 0.0)

    def least_size(self, work: int) -> float:
        """Of a fine sample: a plan beside a leap loses by that sample's error, and not by its square."""
        return min(_SIZE, _WORK / work) if self.applies else 0.0
