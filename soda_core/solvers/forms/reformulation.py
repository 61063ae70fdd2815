"""What every reformulation is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from scipy import special

from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.lowering.algebra import Valuation
from soda_core.solvers.lowering.program import Program


class Reformulation(ABC):
    """One chance constraint in exact form. Making one raises `UnsuitedError` where it does not apply."""

    name: ClassVar[str]

    def __init__(self, forms: Forms, position: int) -> None:
        self.position, self.chance = position, forms.problem.chances[position]
        self.required = float(forms.problem.probabilities[position])
        self.score = float(special.ndtri(self.required))

    @abstractmethod
    def probability(self, at: Valuation) -> float:
        """That the constraint holds, for any plan."""

    @abstractmethod
    def write(self, program: Program) -> None:
        """Add rows that cut off no feasible plan, to within their `error`. It may raise `UnsuitedError`."""
