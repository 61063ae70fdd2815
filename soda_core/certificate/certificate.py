"""The certificate: bounds from fresh draws or a closed form, under one error budget for the whole run."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy import special

from soda_core.certificate import sequential
from soda_core.problem.feasibility import broken_limits
from soda_core.problem.problem import SHARE, Array, Problem
from soda_core.simulation.mean_bounds import is_enough, mean_bound, share_bound
from soda_core.simulation.tally import Shape, Tally
from soda_core.solvers.forms.closed_forms import closed_forms
from soda_core.solvers.forms.enumeration import exact_probabilities, outcomes

# A sample contradicts a closed form if a count as far out has less than this chance.
_CONTRADICTION = 1e-10


def error_budget(confidence: float, attempt: int, constraints: int) -> float:
    """What one constraint may spend in one attempt. The shares 1/2, 1/6, 1/12, … sum to 1."""
    return (1 - confidence) / (attempt * (attempt + 1)) / max(constraints, 1)


def lower_bound(successes: int, size: int, error: float) -> float:
    """Clopper and Pearson's bound: the true probability is below it with chance at most `error`."""
    return float(special.betaincinv(successes, size - successes + 1, error)) if successes else 0.0


# Of the error, for all the looks before the last. So little costs the last one 1% of its margin.
EARLY_SHARE = 0.1


class Method(NamedTuple):
    """How an attempt is judged. It is settled before the first draw, and stored with the outcome."""

    closed: Sequence[int] = ()
    """The constraints whose probability is taken from a closed form, and only checked by the sample."""
    planned: int | None = None
    """For a sequential attempt, the size that its bets suit. None for a sample of a fixed size."""
    ends_as_planned: bool = False
    """It takes no more than that size, and keeps most of its error for the look there."""
    forgives: bool = False
    """A simulator's failed call counts as a miss, or as the worst slack known, and does not void the attempt."""

    def bound(self, successes: int, size: int, required: float, error: float) -> float:
        if not self.planned:
            return lower_bound(successes, size, error)
        if not self.ends_as_planned:
            return sequential.lower_bound(successes, size, required, self.planned, error)
        if size == self.planned:
            return lower_bound(successes, size, (1 - EARLY_SHARE) * error)
        return sequential.lower_bound(successes, size, required, self.planned, EARLY_SHARE * error)


_SAMPLED = Method()


def closed_probabilities(problem: Problem, x: Array, rows: Container[int] | None = None) -> dict[int, float]:
    """By position, leaving out the constraints whose outcomes are enumerated."""
    enumerated, found = outcomes(problem), closed_forms(problem).probabilities(x, rows)
    return {row: value for row, value in found.items() if row not in enumerated and math.isfinite(value)}


def _contradicts(successes: int, size: int, probability: float) -> bool:
    at_least = special.betainc(successes, size - successes + 1, probability) if successes else 1.0
    at_most = special.betainc(size - successes, successes + 1, 1 - probability) if successes < size else 1.0
    return bool(min(at_least, at_most) < _CONTRADICTION)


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
    method: Method = _SAMPLED

    def to_json(self) -> dict[str, Any]:
        stored = {"tally": self.tally.to_json(), "lower_bounds": self.lower_bounds, "missed": self.missed}
        method = {key: value for key, value in self.method._asdict().items() if value}
        return stored | {"losses": self.losses} | ({"method": method} if method else {})

    @classmethod
    def from_json(cls, candidate: int, passed: bool, stored: Mapping[str, Any]) -> "Certificate":
        tally, method = Tally.from_json(stored["tally"]), Method(**stored.get("method", {}))
        bounds, missed = stored["lower_bounds"], stored["missed"]
        return cls(candidate, passed, tally, bounds, missed, stored.get("losses"), method)


def standing(problem: Problem, answer: Certificate | None, attempt: Certificate) -> Certificate | None:
    """A run's answer after an attempt. A plan that is dearer does not take its place."""
    is_dearer = (
        answer and problem.rules.keeps_the_cheapest and attempt.tally.cost.mean > answer.tally.cost.mean
    )
    return attempt if attempt.passed and not is_dearer else answer


def judge(
    problem: Problem,
    candidate: int,
    x: Array,
    tally: Tally,
    error: float,
    losses: Sequence[float | None] = (),
    bound_mean: Callable[[Shape, float, float | None], float] = mean_bound,
    method: Method = _SAMPLED,
) -> Certificate:
    """`losses` has, for each constraint on a mean, the worst slack that the run has seen outside this sample."""
    bounds, missed, exact = [], broken_limits(problem, x), exact_probabilities(problem, x)
    closed = closed_probabilities(problem, x) if method.closed else {}
    for index, chance in enumerate(problem.chances):
        successes, is_sound = tally.successes[index], True
        if chance.probability is None:
            slack, loss = tally.slack_shapes[index], losses[index] if losses else None
            if method.forgives and slack.size:
                worst = slack.least if loss is None else min(slack.least, loss)
                slack = slack.merge(Shape.of_constant(worst, tally.size - slack.size))
            is_share = chance.measure == SHARE
            bounds.append(share_bound(slack.moments, error) if is_share else bound_mean(slack, error, loss))
            is_sound = slack.size == tally.size and is_enough(tally.size, chance.cvar)
        elif index in exact:
            bounds.append(exact[index])
        elif index in method.closed:
            is_sound = not _contradicts(successes, tally.size, closed[index])
            bounds.append(closed[index] if is_sound else 0.0)
        else:
            bounds.append(method.bound(successes, tally.size, chance.probability, error))
        if not (is_sound and bounds[-1] >= (chance.probability or 0.0)):
            missed.append(chance.name)
    has_cost = 2 * tally.cost.size > tally.size if method.forgives else tally.finite
    passed = tally.size > 0 and has_cost and not missed
    return Certificate(candidate, passed, tally, bounds, missed, list(losses), method)
