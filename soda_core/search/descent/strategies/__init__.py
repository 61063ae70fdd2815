"""What a descent does where a model is not smooth. Each strategy says whether it `applies`."""

from soda_core.search.descent.strategies.discrete_slacks import DiscreteSlacks
from soda_core.search.descent.strategies.leaps import Leaps
from soda_core.search.descent.strategies.short_steps import ShortSteps
from soda_core.search.descent.strategies.staircases import Edges
from soda_core.search.descent.strategies.surveys import Surveys
from soda_core.search.descent.strategies.true_cost import TrueCost
from soda_core.search.descent.strategies.true_counts import TrueCounts
from soda_core.search.descent.traits import Traits


class Strategies:
    def __init__(self, traits: Traits) -> None:
        self.true_counts = TrueCounts(traits)
        self.outcomes = DiscreteSlacks(traits, self.true_counts)
        self.surveys = Surveys(traits, self.outcomes)
        self.true_cost = TrueCost(traits, self.true_counts)
        self.leaps, self.edges, self.short_steps = Leaps(traits), Edges(traits), ShortSteps(traits)
