"""How high each constraint's model must stand, from independent replications at the centre.

A design's few common seeds show how a constraint slopes, but not whether its rare failures are rare enough. So each
model is shifted until it explains the *probes*: the counts of successes, or the means, at the centres so far.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from soda_black_box.gaussian_process import Array
from soda_black_box.sites import Site, Target

# A model's change between two points is taken to be wrong by this share.
_MISFIT = 0.3
_UNLUCKY = 4.0  # times as far below 0 as the site's other slacks
# In sds of the slack: how far its quantile may lie from that of a normal slack, and how far it is expected to
# lie below. Queues, breakdowns and shortages all have their long tail on the bad side.
_SHAPE_SD, _SHAPE_MEAN = 0.7, 0.25


def cautious(site: Site, row: int, target: Target) -> float:
    """What is modelled of a constraint: its slack's mean, less as many sds as a normal slack would need."""
    size, mean, squares = site.responses[row + 1]
    if target.probability is None or size < 2:
        return mean
    return float(mean - special.ndtri(target.probability) * np.sqrt(squares / (size - 1.5)))


def loss(block: Sequence[Site], row: int) -> float:
    """How far below 0 a block's worst slack may have been, of those that look like bad luck and not like a bad plan.

    A lone call is held against the median of its block.
    """
    sizes, means, squares = (
        np.array([site.responses[row + 1] for site in block if site.works]).reshape(-1, 3).T
    )
    if not len(sizes):
        return 0.0
    depths = np.sqrt(squares * (sizes - 1) / sizes)
    usual = np.where(sizes > 1, means + depths / np.maximum(sizes - 1, 1), np.median(means))
    return float(np.max(depths - means, where=depths - means > -_UNLUCKY * usual, initial=0.0))


def shift(
    probes: Sequence[Site], row: int, target: Target, modelled: Array, doubts: Array, sd: float
) -> float:
    """What to add to the model, so that it is 0 just where the target is met.

    `modelled` is its value at the centre and then at each probe. `doubts` has the variance of each probe's difference
    from the centre, and `sd` is that of the slack nearby.
    """
    here, there = modelled[0], modelled[1:]
    doubts = doubts + (_MISFIT * (there - here)) ** 2
    sizes, means, _ = np.array([probe.responses[row + 1] for probe in probes]).T
    if target.probability is None:
        weights = 1 / (sd**2 / sizes + doubts + 1e-300)
        return float(np.average(means - there, weights=weights) - target.margin * sd)
    if not sd:
        return float(means[-1] - there[-1])
    aim, calls = special.ndtri(target.probability), np.array([probe.calls for probe in probes])
    successes = np.array([probe.successes[row] for probe in probes])
    # A probe's count is worth less, the more the model may be wrong about its distance from the centre.
    density = np.exp(-(aim**2) / 2) / np.sqrt(2 * np.pi)
    information = calls * density**2 / (target.probability * (1 - target.probability))
    weights = 1 / (1 + information * doubts / sd**2)
    if_normal = np.array([cautious(probe, row, target) for probe in probes])
    usual = float(np.average(if_normal - there, weights=weights * calls)) / sd - _SHAPE_MEAN

    def surprise(extra: float) -> float:
        scores = aim + there / sd + extra
        logs = successes * special.log_ndtr(scores) + (calls - successes) * special.log_ndtr(-scores)
        return float(0.5 * ((extra - usual) / _SHAPE_SD) ** 2 - weights @ logs)

    return sd * float(optimize.minimize_scalar(surprise, bounds=(usual - 5, usual + 5), method="bounded").x)
