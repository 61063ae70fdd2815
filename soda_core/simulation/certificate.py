"""The certificate: bounds from fresh draws or a closed form, under one error budget for the whole run."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy import special

from soda_core.model.feasibility import broken_limits
from soda_core.model.problem import Array, Problem
from soda_core.reformulations.catalogue import closed_forms
from soda_core.reformulations.enumeration import exact_probabilities, outcomes
from soda_core.simulation import sequential
from soda_core.simulation.means import is_enough, mean_bound
from soda_core.simulation.tally import Shape, Tally

# A sample contradicts a closed form if a count as far out has less than this chance.
_CONTRADICTION = 1e-10


def error_budget(confidence: float, attempt: int, constraints: int) -> float:
    """What one constraint may spend in one attempt. The shares 1/2, 1/6, 1/12, … sum to 1."""
    return (1 - confidence) / (attempt * (attempt + 1)) / max(constraints, 1)


def lower_bound(successes: int, size: int, error: float) -> float:
    """Clopper and Pearson's bound: the true probability is below it with chance at most `error`."""
    return float(special.betaincinv(successes, size - successes + 1, error)) if successes else 0.0


class Method(NamedTuple):
    """How an attempt is judged. It is settled before the first draw, and stored with the outcome."""

    closed: Sequence[int] = ()
    """The constraints whose probability is taken from a closed form, and only checked by the sample."""
    planned: int | None = None
    """For a sequential attempt, the size that its bets suit. None for a sample of a fixed size."""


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
            slack = tally.slack_shapes[index]
            bounds.append(bound_mean(slack, error, losses[index] if losses else None))
            is_sound = slack.size == tally.size and is_enough(tally.size, chance.cvar)
        elif index in exact:
            bounds.append(exact[index])
        elif index in method.closed:
            is_sound = not _contradicts(successes, tally.size, closed[index])
            bounds.append(closed[index] if is_sound else 0.0)
        elif method.planned:
            bounds.append(
                sequential.lower_bound(successes, tally.size, chance.probability, method.planned, error)
            )
        else:
            bounds.append(lower_bound(successes, tally.size, error))
        if not (is_sound and bounds[-1] >= (chance.probability or 0.0)):
            missed.append(chance.name)
    passed = tally.size > 0 and tally.finite and not missed
    return Certificate(candidate, passed, tally, bounds, missed, list(losses), method)
