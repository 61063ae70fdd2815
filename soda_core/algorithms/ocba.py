"""Sharing a simulation budget among contenders."""

from collections.abc import Sequence

import numpy as np

from soda_core import Tally
from soda_core.algorithms.starts import Array

_TINY = 1e-12


def constrained_shares(tallies: Sequence[Tally], required: Array) -> Array:
    """OCBA-CO (Lee, Pujowidianto, Li, Chen and Yap, 2012), on each contender's most critical constraint."""
    costs, cost_sds = _costs(tallies)
    margins = np.array([_critical_margin(tally, required) for tally in tallies])  # in sds of one replication
    best = int(
        np.argmin(np.where(margins >= 0, costs, np.inf)) if (margins >= 0).any() else np.argmax(margins)
    )
    gaps = (costs - costs[best]) / cost_sds
    # Each rival is kept from the title by its cost or by a constraint; the clearer reason is the one to test.
    by_cost = gaps >= -margins
    by_cost[best] = False
    signals = np.where(by_cost, gaps, np.abs(margins))
    # A signal below its own standard error is a tie, which must not take the whole budget.
    shares = 1 / np.maximum(signals**2, 1 / np.array([tally.size for tally in tallies]))
    shares[best] = max(shares[best], cost_sds[best] * np.sqrt(np.sum((shares / cost_sds)[by_cost] ** 2)))
    return _normalised(shares)


def boundary_shares(tallies: Sequence[Tally]) -> Array:
    """The 2015 report's rule: most to those whose cost is near the line between the best two."""
    costs, sds = _costs(tallies)
    boundary = np.sort(costs)[:2].mean()
    return _normalised(
        1 / np.maximum(((costs - boundary) / sds) ** 2, 1 / np.array([tally.size for tally in tallies]))
    )


def allocate(shares: Array, sizes: Sequence[int], budget: int) -> list[int]:
    """New replications that add up to the budget, for those who have had less than their share."""
    owed = np.maximum(shares * (sum(sizes) + budget) - sizes, 0.0)
    return [int(size) for size in np.diff(np.rint(np.cumsum(owed) / owed.sum() * budget), prepend=0)]


def _costs(tallies: Sequence[Tally]) -> tuple[Array, Array]:
    costs = np.array([tally.cost.mean for tally in tallies])
    sds = np.sqrt([tally.cost.variance for tally in tallies])
    return costs, np.maximum(sds, _TINY * max(np.abs(costs).max(), _TINY))


def _critical_margin(tally: Tally, required: Array) -> float:
    # Half a success and half a failure are added, so that a perfect record has a variance.
    shrunk = (np.array(tally.successes) + 0.5) / (tally.size + 1)
    return float(np.min((tally.estimates - required) / np.sqrt(shrunk * (1 - shrunk)), initial=np.inf))


def _normalised(shares: Array) -> Array:
    return shares / shares.sum() if shares.sum() > 0 else np.full(len(shares), 1 / len(shares))
