"""A constraint on a mean or a CVaR, seen as a probability, so that one search serves both kinds.

A normal slack has a mean of at least 0 exactly when it is at least 0 with probability one half. So each
such constraint requires one half, of a normal slack with its own mean and spread.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from soda_core.problem.problem import Array, Problem
from soda_core.simulation.mean_bounds import mean_bound
from soda_core.simulation.tally import WORST, Shape, Tally

# In normal scores, a count at one half has √(π/2) times the standard error of a mean. With a spread of this
# many sds, a mean needs just the margin that such a count does.
SPREAD_PER_SD = math.sqrt(2 / math.pi)
# About what an attempt at a certificate spends on one constraint.
_USUAL_ERROR = 1e-3


def at_even_odds(problem: Problem) -> Problem:
    """For planning samples and margins. It is not the problem to simulate."""
    if not problem.averaged.any():
        return problem
    chances = tuple(chance._replace(probability=chance.probability or 0.5) for chance in problem.chances)
    return replace(problem, chances=chances)


def _spread(slack: Shape) -> float:
    """Widened for skew, as the certificate's bound will be."""
    margin = slack.mean - mean_bound(slack, _USUAL_ERROR)
    return SPREAD_PER_SD * margin * math.sqrt(slack.size) / -float(special.ndtri(_USUAL_ERROR))


def share_of(means: Array | float, spreads: Array | float) -> Array:
    """How often a normal slack holds."""
    with np.errstate(all="ignore"):
        return np.where(spreads > 0, special.ndtr(np.divide(means, spreads)), np.greater_equal(means, 0.0))


def shares(problem: Problem, tally: Tally) -> Array:
    """For each constraint, the share of the replications in which it holds."""
    found = tally.estimates
    for row in np.flatnonzero(problem.averaged):
        slack = tally.shapes[row]
        found[row] = share_of(slack.mean, _spread(slack)) if slack.size == tally.size else 0.0
    return found


def quantiles(problem: Problem, tally: Tally, levels: Array) -> Array:
    """For each constraint, the slack that is reached at its level. The tally was gathered at these levels."""
    found = np.array(tally.quantiles)
    for row in np.flatnonzero(problem.averaged):
        slack, score = tally.shapes[row], special.ndtri(levels[row])
        found[row] = slack.mean - score * _spread(slack) if slack.size == tally.size else WORST
    return found
