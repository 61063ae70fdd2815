"""What an algorithm is told of a solve."""

from typing import Literal, NamedTuple

from soda_core.problem.problem import Array


class Solution(NamedTuple):
    """A solver's answer, under one set of words for all of them."""

    status: Literal["solved", "infeasible", "failed"]
    """`solved`, `infeasible` or `failed`."""
    x: Array
    """The controls."""
    objective: float
    """As minimised."""
    raw_status: str
    """In the solver's own words."""
