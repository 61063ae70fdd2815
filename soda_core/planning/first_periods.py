"""The first period from which each product's fill rate can be reached, given the stock that there is."""

import numpy as np

from soda_core.planning.weekly import Key, Weekly, fill_rate, loop_of, service_keys, targets_of
from soda_core.problem.problem import Array, Problem
from soda_core.search.periods.moves import Moves

_SIZE = 2048
# What a plan must have to spare, as a share of the shortfall that is allowed; and what will do otherwise.
_SPARE = (0.6, 0.3)


def first_periods(problem: Problem) -> dict[str, int | None]:
    """None where no period will do. All the answers are those of one plan, so they can be had together.

    That plan has every shift, and ample stock of what is bought. The search tries it too.
    """
    targets = targets_of(problem)
    if not targets:
        return {}
    weekly, tried = Weekly(problem, service_keys(targets)), list[dict[str, int | None]]()
    for x in Moves(problem).ladder():
        means = weekly.means(x, 0, "first periods", _SIZE)
        tried.append({item: _first(means, item, target) for item, (target, _) in targets.items()})
        if set(tried[-1].values()) == {1}:
            break
    never = 2 * loop_of(problem).periods
    return min(tried, key=lambda found: sum(period or never for period in found.values()))


def _first(means: dict[Key, Array], item: str, target: float) -> int | None:
    """A week that reaches it by itself, and from which the later ones do so together, with some to spare."""
    reaches = means[f"{item}.served"] >= target * means[f"{item}.demand"] * (1 - 1e-9)
    reaches &= np.cumsum(means[f"{item}.demand"][::-1])[::-1] > 0  # or there is nothing left to promise
    hopeful = (
        period
        for spare in _SPARE
        for period in (np.flatnonzero(reaches) + 1).tolist()
        if fill_rate(means, item, period) >= target + spare * (1 - target)
    )
    return next(hopeful, None)
