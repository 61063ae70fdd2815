"""Many integers against discrete draws leave little to trim, so their moves are simulated and combined."""

from soda_core.problem.guide import Role
from soda_core.search.descent.strategies.discrete_slacks import DiscreteSlacks
from soda_core.search.descent.traits import Traits

# With fewer integers among continuous controls, trying neighbours by descent does as well.
_MANY = 8


class Surveys:
    def __init__(self, traits: Traits, outcomes: DiscreteSlacks) -> None:
        # Machines face loads that are nearly smooth, and descent chooses them as well.
        original = traits.original
        is_suited = original.integer.sum() >= _MANY and not original.having(Role.COUNT).any()
        self.applies = bool(is_suited and (outcomes.rows | traits.mixed).any())
