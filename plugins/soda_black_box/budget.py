"""How a number of calls is divided between the search and its certificate, and what the search aims at."""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_black_box.sites import Target
from soda_core import Search

# The engine's certificate bounds a mean from no fewer replications.
_FEWEST_FOR_A_MEAN = 10
# The planned chance that a candidate at its targets fails the certificate.
_RISK = 0.05
# The share of an attempt's error that the engine keeps for its last look.
_AT_THE_LAST_LOOK = 0.9
_LARGEST_SHARE = 0.6
_SIMULATOR_CALLS, _FORMULA_REPLICATIONS = 1000, 2_000_000
# By default a run has calls for this many failures of its strictest probability, up to a limit.
_FAILURES, _MOST_USUAL_CALLS = 600, 20_000

logger = logging.getLogger("soda_net")


class Shares(NamedTuple):
    """Of the default search's calls. Any that are left over are for a second attempt."""

    exploring: int
    calibration: int
    certificate: int


class Division(NamedTuple):
    certificate: int
    spare: int
    """Kept back for more search and a second attempt, should the first one fail."""


def fewest_to_certify(search: Search) -> int:
    """The smallest sample that could pass: one with no failure at all."""
    sizes = [
        _FEWEST_FOR_A_MEAN
        if math.isnan(probability)
        else math.ceil(math.log(_AT_THE_LAST_LOOK * search.error, probability))
        for probability in search.probabilities.tolist()
    ]
    return max(sizes, default=2)


def least_budget(fewest: int) -> int:
    """The calls that leave room for a certificate of this size."""
    return math.ceil(fewest / _LARGEST_SHARE)


def divide(search: Search, calls: int) -> Division:
    """A larger certificate lets the search aim closer to each constraint, but leaves it fewer calls."""
    fewest = fewest_to_certify(search)
    if not len(search.probabilities):
        return Division(max(calls // 20, fewest), 0)
    if calls < least_budget(fewest):
        return Division(max(calls // 5, 2), 0)
    modest = calls // 12
    if modest >= (4 if np.isnan(search.probabilities).all() else 30) * fewest:
        return Division(modest, 2 * modest)
    share = calls // 5 if np.isnan(search.probabilities).all() else calls // 3
    return Division(min(max(share, 2 * fewest), int(_LARGEST_SHARE * calls)), 0)


def targets(search: Search, certificate: int, aiming: float | None = None) -> list[Target]:
    """Just inside each constraint, by what the certificate needs.

    If it is too small to pass, they suit a larger one, so that further replications could still certify.
    The search's own aim is off by as much as a mean of `aiming` replications.
    """
    fewest = fewest_to_certify(search)
    size = certificate if certificate >= fewest else 4 * fewest
    aiming = aiming or 2 * size
    luck = -special.ndtri(_RISK / max(len(search.probabilities), 1)) * math.sqrt(1 / size + 1 / aiming)
    margin = luck - special.stdtrit(size - 1, search.error) / math.sqrt(size)
    return [
        Target(margin=margin) if math.isnan(probability) else Target(probability)
        for probability in search.targets(size, aiming).tolist()
    ]


def least_usual(search: Search) -> int:
    return _SIMULATOR_CALLS if search.costly else _FORMULA_REPLICATIONS


def usual(search: Search) -> int:
    """A probability's margin narrows only with the failures that are seen."""
    tail = 1 - np.nanmax([0.0, *search.probabilities])
    return max(least_usual(search), min(round(_FAILURES / tail), _MOST_USUAL_CALLS))


def affordable(search: Search, calls: int) -> int:
    """As many of them as the time limit allows."""
    in_time = search.affordable()
    return calls if in_time is None else min(calls, in_time)


def shares(search: Search, calls: int) -> Shares:
    fewest = fewest_to_certify(search)
    if not len(search.probabilities):
        return Shares(calls - max(calls // 30, fewest), 0, max(calls // 30, fewest))
    if np.isnan(search.probabilities).all():
        certificate, spare = min(max(calls // 5, fewest), int(_LARGEST_SHARE * calls)), calls // 15
    elif calls < least_budget(fewest):
        certificate, spare = max(calls // 5, 2), 0
    else:
        certificate = min(max(int(0.42 * calls), 3 * fewest), int(_LARGEST_SHARE * calls))
        spare = calls // 12 if calls // 12 >= 2 * fewest else 0
    calibration = min(certificate // 2, (calls - certificate - spare) * 2 // 5)
    return Shares(calls - certificate - spare - calibration, calibration, certificate)


def _too_small(search: Search) -> str:
    fewest = fewest_to_certify(search)
    return (
        f"no certificate can pass with fewer than {fewest:,} replications. That takes a budget of at least"
        f" {least_budget(fewest):,}"
    )


def warn_if_too_small(search: Search, calls: int) -> None:
    if calls < least_budget(fewest_to_certify(search)):
        logger.warning(
            "a budget of %s is too small: %s. The search goes on, and `resume --option budget=N` can raise it later",
            f"{calls:,}",
            _too_small(search),
        )


def parting_words(search: Search) -> str:
    more = "`soda-net resume --option budget=N` raises the budget to N in all"
    if search.certified is None:
        fewest = fewest_to_certify(search)
        return (
            f"The budget was too small for a certificate. A further one needs at least {fewest:,} replications: try"
            f" a budget of {search.replications + 2 * least_budget(fewest):,} or more. {more}."
        )
    return f"The search ended after {search.replications:,} replications. More may gain more: {more}."
