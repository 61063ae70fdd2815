"""Where a descent follows a stand-in, its end is scored on the true model, with the same draws."""

from soda_core.search.descent.strategies.true_counts import TrueCounts
from soda_core.search.descent.traits import Traits


class TrueCost:
    def __init__(self, traits: Traits, counts: TrueCounts) -> None:
        behind = traits.behind_random_step if traits.is_on_quantile else traits.behind_moving_step
        self.applies = counts.applies or behind[traits.problem.objective]
