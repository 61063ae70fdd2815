"""What a solve or a descent hands to an algorithm."""

from dataclasses import dataclass, field
from typing import Any

from soda_core.problem.problem import Array


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a solve or a descent ended. It is already a candidate of the run."""

    candidate: int
    """Its number in the store."""
    controls: Array
    """The plan, in the order of `Search.low`."""
    cost: float
    """The objective as minimised, on the descent's sample or in closed form."""
    prices: Array
    """For each chance constraint, what the cost gains as the normal score of its probability gains 1."""
    feasible: bool = True
    """Whether it meets every constraint, on the descent's sample or in closed form."""
    plausible: bool = True
    """Whether it is feasible, or short by no more than the sample's error."""
    violation: float = 0.0
    """How far it is from feasible, in no unit."""
    converged: bool = True
    """False if the descent ran out of effort."""
    choices: tuple[float, ...] = ()
    """The integers that the descent held fixed, those of the model's own branches included."""
    bound: float | None = None
    """No feasible plan costs less, where a solver has proven that."""
    _descent: Any = field(default=None, repr=False)  # what a further descent goes on from

    @property
    def merit(self) -> tuple[bool, float]:
        """Sorts the feasible first, by cost, and then the others, by violation."""
        return (False, self.cost) if self.feasible else (True, self.violation)
