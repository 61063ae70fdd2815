"""Planning a certificate: how large a sample it needs, and what a plan must reach to pass."""

from bisect import bisect_left
from collections.abc import Collection
from functools import lru_cache

import numpy as np
from scipy import special

from soda_core.certificate.certificate import Certificate, lower_bound
from soda_core.problem.problem import SHARE, Array, Chance, Problem
from soda_core.simulation.mean_bounds import LEAST_FOR_A_MEAN, is_enough, mean_bound, share_bound
from soda_core.solvers.forms.enumeration import outcomes

# The planned chance that a candidate at its target fails an attempt.
_FAILURE_RISK = 0.1


@lru_cache(maxsize=256)
def pass_mark(probability: float, size: int, error: float) -> float:
    """The least share of successes that proves the probability. Above 1 when the sample is too small."""
    return (
        bisect_left(range(size + 1), True, key=lambda count: lower_bound(count, size, error) >= probability)
        / size
    )


def pass_marks(problem: Problem, size: int, error: float) -> Array:
    required = [chance.probability for chance in problem.chances]
    return np.array(
        [np.nan if probability is None else pass_mark(probability, size, error) for probability in required]
    )


def targets(
    problem: Problem, size: int, error: float, binding: int, measured_on: Array | float = np.inf
) -> Array:
    """The probabilities to aim at, so that an attempt of this size is likely to pass.

    `measured_on` is the size of the sample that does the aiming, whose own error needs room too.
    """
    marks = np.minimum(pass_marks(problem, size, error), 1 - 0.5 / size)
    score = -special.ndtri(_FAILURE_RISK / max(binding, 1))
    margin = score * np.sqrt(marks * (1 - marks) * (1 / size + 1 / measured_on))
    return np.asarray(np.minimum(marks + margin, 1 - 0.2 * (1 - marks)))


def least_size(problem: Problem, closed: Collection[int] = ()) -> int:
    """A sample that expects enough failures of the strictest constraint, but the closed, for a margin to be small."""
    counted = [row for row in np.flatnonzero(~problem.averaged).tolist() if row not in closed]
    return int(1000 / np.append(1 - problem.probabilities[counted], problem.tails).min(initial=0.1))


def usual_size(problem: Problem) -> int:
    return max(least_size(problem), min(50 * least_size(problem), 5 * 10**9 // problem.work))


def size_needed(problem: Problem, evidence: Certificate, error: float) -> int | None:
    """A fresh sample that would pass if the estimates held exactly; None if one of them falls short."""
    sizes = [2]
    exact = {*outcomes(problem), *evidence.method.closed}
    for index, chance in enumerate(problem.chances):
        if index in exact:
            if chance.name in evidence.missed:
                return None
            continue
        size = LEAST_FOR_A_MEAN
        while size < 10**10 and not _would_pass(chance, evidence, index, size, error):
            size = int(size * 1.1) + 1
        sizes.append(size)
    return max(sizes) if evidence.tally.finite and max(sizes) < 10**10 else None


def _would_pass(chance: Chance, evidence: Certificate, index: int, size: int, error: float) -> bool:
    tally = evidence.tally
    if chance.probability is not None:
        return lower_bound(tally.successes[index] * size // tally.size, size, error) >= chance.probability
    slack = tally.slack_shapes[index]
    # A loss that this sample missed is of unknown frequency, so the sample cannot size the next.
    if evidence.losses and (loss := evidence.losses[index]) is not None and loss < slack.least:
        return evidence.lower_bounds[index] >= 0
    growth = size / max(slack.size, 1)
    grown = slack._replace(size=size, squares=slack.squares * growth, cubes=slack.cubes * growth)
    bound = share_bound(grown.moments, error) if chance.measure == SHARE else mean_bound(grown, error)
    return is_enough(size, chance.cvar) and bound >= 0
