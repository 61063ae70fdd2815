"""What an algorithm may know of a model's make-up."""

from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Problem


class Facts(NamedTuple):
    """A model's make-up, as far as it bears on how to search it."""

    relations: np.ndarray
    """For each chance constraint, how many relations it holds jointly."""
    implied: np.ndarray
    """For each chance constraint, whether it holds by construction, so that a search need not heed it."""
    horizon: int | None
    """The number of periods of a plan over time."""
    whole_items: bool
    """Whether amounts are rounded down to whole items."""
    resources: int
    """How many resources its processes share."""
    work: int
    """The effort of one replication, in operations. A budget in these, unlike one in seconds, repeats."""
    periods: int | None = None
    """The number of periods of a model that repeats one. It has no `means` and no `descents`, but a `tuning`."""


def facts_of(problem: Problem) -> Facts:
    return Facts(
        np.array([len(chance.slacks) for chance in problem.chances], dtype=int),
        np.array([chance.guaranteed for chance in problem.chances], dtype=bool),
        problem.horizon,
        any(node.op == "floor" for node in problem.searched.nodes),
        len(problem.resources),
        problem.work,
        problem.loop.periods if problem.loop else None,
    )
