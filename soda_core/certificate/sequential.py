"""A lower bound on a probability that holds at every look, so that a certificate may stop when it is decided.

For a tilt λ > 0, exp(λ·successes) / (1 − p + p·exp(λ))^size is a martingale of mean 1 if p is the true probability,
and so is a mixture over tilts. By Ville's inequality it ever reaches 1/error with chance at most `error`. It falls
as p rises, so every p at which it has reached 1/error is ruled out (Howard, Ramdas, McAuliffe and Sekhon, 2021).
"""

import math
from functools import lru_cache

# Each bet is the best one against a margin of so many times the thinnest that the planned sample can prove.
_MARGINS, _LOG_WEIGHTS = (1.0, 2.5, 7.0, 25.0), tuple(map(math.log, (0.85, 0.08, 0.04, 0.03)))
_HALVINGS = 60


@lru_cache(maxsize=64)
def _tilts(required: float, planned: int, error: float) -> tuple[float, ...]:
    """They are fixed before the first draw. Each divides the chance of failing by about e to its power."""
    spread = math.sqrt(planned * required * (1 - required))
    return tuple(min(margin * math.sqrt(-2 * math.log(error)) / spread, 3.0) for margin in _MARGINS)


def _log_evidence(tilts: tuple[float, ...], successes: float, size: float, probability: float) -> float:
    """Written in failures, which keeps its digits for a probability near 1."""
    logs = [
        weight - tilt * (size - successes) - size * math.log1p((1 - probability) * math.expm1(-tilt))
        for tilt, weight in zip(tilts, _LOG_WEIGHTS, strict=True)
    ]
    largest = max(logs)
    return largest + math.log(sum([math.exp(each - largest) for each in logs]))


def proves(successes: float, size: float, required: float, planned: int, error: float) -> bool:
    return _log_evidence(_tilts(required, planned, error), successes, size, required) >= -math.log(error)


@lru_cache(maxsize=1024)  # many of a large network's constraints never fail
def lower_bound(successes: int, size: int, required: float, planned: int, error: float) -> float:
    """It is at least `required` exactly when `proves` says so."""
    tilts, needed = _tilts(required, planned, error), -math.log(error)
    low, high = (required, 1.0) if proves(successes, size, required, planned, error) else (0.0, required)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _log_evidence(tilts, successes, size, middle) >= needed else (low, middle)
        )
    return low
