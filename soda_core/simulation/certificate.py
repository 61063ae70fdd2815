"""The certificate: exact binomial bounds on fresh draws, under one error budget for the whole run."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from soda_core.model.feasibility import broken_limits
from soda_core.model.problem import Array, Chance, Problem
from soda_core.reformulations.enumeration import exact_probabilities, outcomes
from soda_core.simulation.means import LEAST_FOR_A_MEAN, is_enough, mean_bound
from soda_core.simulation.tally import Shape, Tally

# The planned chance that a candidate at its target fails an attempt.
_FAILURE_RISK = 0.1


def error_budget(confidence: float, attempt: int, constraints: int) -> float:
    """What one constraint may spend in one attempt. The shares 1/2, 1/6, 1/12, … sum to 1."""
    return (1 - confidence) / (attempt * (attempt + 1)) / max(constraints, 1)


def lower_bound(successes: int, size: int, error: float) -> float:
    """Clopper and Pearson's bound: the true probability is below it with chance at most `error`."""
    return float(special.betaincinv(successes, size - successes + 1, error)) if successes else 0.0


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


def targets(problem: Problem, size: int, error: float, binding: int, measured_on: float = np.inf) -> Array:
    """The probabilities to aim at, so that an attempt of this size is likely to pass.

    `measured_on` is the size of the sample that does the aiming, whose own error needs room too.
    """
    marks = np.minimum(pass_marks(problem, size, error), 1 - 0.5 / size)
    score = -special.ndtri(_FAILURE_RISK / max(binding, 1))
    margin = score * np.sqrt(marks * (1 - marks) * (1 / size + 1 / measured_on))
    return np.asarray(np.minimum(marks + margin, 1 - 0.2 * (1 - marks)))


def least_size(problem: Problem) -> int:
    """A sample that expects enough failures of the strictest constraint for a margin to be small."""
    tails = np.append(1 - problem.probabilities[~problem.averaged], problem.tails)
    return int(1000 / tails.min(initial=0.1))


def usual_size(problem: Problem) -> int:
    return max(least_size(problem), min(50 * least_size(problem), 5 * 10**9 // problem.work))


@dataclass(frozen=True)
class Certificate:
    """The outcome of one attempt."""

    candidate: int
    passed: bool
    tally: Tally
    lower_bounds: list[float]
    """For each chance constraint: on its probability, or on its slack's mean or CVaR."""
    missed: list[str]
    losses: list[float | None] | None = None
    """The slacks from outside the sample that bounds on means allow for. None if they rest on Student's t alone."""

    def to_json(self) -> dict[str, Any]:
        stored = {"tally": self.tally.to_json(), "lower_bounds": self.lower_bounds, "missed": self.missed}
        return stored | {"losses": self.losses}

    @classmethod
    def from_json(cls, candidate: int, passed: bool, stored: Mapping[str, Any]) -> "Certificate":
        tally = Tally.from_json(stored["tally"])
        return cls(candidate, passed, tally, stored["lower_bounds"], stored["missed"], stored.get("losses"))


def judge(
    problem: Problem,
    candidate: int,
    x: Array,
    tally: Tally,
    error: float,
    losses: Sequence[float | None] = (),
    bound_mean: Callable[[Shape, float, float | None], float] = mean_bound,
) -> Certificate:
    """`losses` has, for each constraint on a mean, the worst slack that the run has seen outside this sample."""
    bounds, missed, exact = [], broken_limits(problem, x), exact_probabilities(problem, x)
    for index, chance in enumerate(problem.chances):
        if chance.probability is None:
            slack = tally.slack_shapes[index]
            bounds.append(bound_mean(slack, error, losses[index] if losses else None))
            holds = bounds[-1] >= 0 and slack.size == tally.size and is_enough(tally.size, chance.cvar)
        else:
            bounds.append(exact.get(index, lower_bound(tally.successes[index], tally.size, error)))
            holds = bounds[-1] >= chance.probability
        if not holds:
            missed.append(chance.name)
    passed = tally.size > 0 and tally.finite and not missed
    return Certificate(candidate, passed, tally, bounds, missed, list(losses))


def size_needed(problem: Problem, evidence: Certificate, error: float) -> int | None:
    """A fresh sample that would pass if the estimates held exactly; None if one of them falls short."""
    sizes = [2]
    enumerated = outcomes(problem)
    for index, chance in enumerate(problem.chances):
        if index in enumerated:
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
    return is_enough(size, chance.cvar) and mean_bound(grown, error) >= 0
