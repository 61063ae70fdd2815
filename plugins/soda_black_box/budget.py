"""How a number of calls is divided between the search and its certificate, and what the search aims at."""

import logging
import math
from collections.abc import Sequence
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
# With no budget, a simulator gets calls until a certificate's margin costs this share, or up to this many.
_MARGIN_COST, _MOST_USUAL_CALLS = 0.008, 50_000
# The planned chance that the default search's first attempt fails, with calls for a second one and without.
_RISK_OF_A_RETRY, _RISK_OF_NOTHING = 0.15, 0.03
# In normal scores. Beyond what its counts can show, an aim rests on the slack's mean and sd.
_WIDEST_ERROR = 0.35
# Exploring takes so many times the root of the budget and the controls. An ample budget is so many least certificates.
_EXPLORING, _AMPLE = 14, 15
# In the bound on a mean, the worst loss known weighs about as much as so many replications.
_WEIGHT_OF_A_LOSS = 3.5
# The share of an iteration's calls that probes the constraints at the centre.
PROBING = 0.25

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


def worthwhile(search: Search, prices: Sequence[float], cost: float) -> int:
    """The calls that make the margin cheap. It narrows only as their square root."""
    calls, required = least_usual(search), special.ndtri(search.probabilities)
    while calls < _MOST_USUAL_CALLS:
        if calls >= 2 * least_budget(fewest_to_certify(search)):
            scores = [
                aim.margin if aim.probability is None else special.ndtri(aim.probability) - least
                for aim, least in zip(first_targets(search, calls), required, strict=True)
            ]
            if np.dot(prices, scores) <= _MARGIN_COST * abs(cost):
                break
        calls = min(int(round(1.25 * calls, -2)), _MOST_USUAL_CALLS)
    return calls


def planned(search: Search, calls: int) -> int:
    """A formula model's sequential attempt may run to twice the size that it is planned for."""
    return calls if search.costly or np.isnan(search.probabilities).any() else max(calls // 2, 1)


def first_targets(search: Search, calls: int) -> list[Target]:
    parts = shares(search, calls)
    risk = _RISK_OF_A_RETRY if sum(parts) < calls else _RISK_OF_NOTHING
    return aims(search, parts.certificate, parts.calibration + PROBING * parts.exploring / 2, risk)


def aims(search: Search, calls: int, measured_on: float, risk: float = _RISK_OF_NOTHING) -> list[Target]:
    """For the default search: where to aim, with a sample that errs, so that an attempt fails with this risk."""
    size, measured_on = planned(search, calls), max(measured_on, 1)
    if size < fewest_to_certify(search):
        size = 4 * fewest_to_certify(search)
    found, risk = targets(search, size, measured_on), risk / max(len(search.probabilities), 1)
    found = [target._replace(per_loss=_WEIGHT_OF_A_LOSS / size) for target in found]
    errors, weights = np.polynomial.hermite_e.hermegauss(15)
    for row in np.flatnonzero(~np.isnan(search.probabilities)).tolist():
        required = search.probabilities[row]
        chances = special.bdtr(np.arange(int(size * (1 - required)) + 1), size, 1 - required)
        allowed = max(np.count_nonzero(chances <= _AT_THE_LAST_LOOK * search.error) - 1, 0)
        scores = special.ndtri(required) + np.geomspace(1e-3, 2, 300)[:, None]
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        sds = np.minimum(np.sqrt(special.ndtr(-scores) / measured_on) / density, _WIDEST_ERROR)
        failing = special.bdtrc(allowed, size, special.ndtr(-scores - sds * errors)) @ weights / weights.sum()
        score = scores[np.argmax(failing <= risk) if failing.min() <= risk else -1, 0]
        found[row] = Target(float(special.ndtr(score)))
    return found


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
        # An optimum is flat, so exploring gains less from a large budget than a margin does.
        exploring = min(0.33 * calls, _EXPLORING * math.sqrt(calls * (len(search.low) + 1)))
        spare = min(calls // 12, 30 * fewest) if calls // 12 >= 2 * fewest else 0
        certificate = max(
            int(0.65 * (calls - exploring - spare)), min(3 * fewest, int(_LARGEST_SHARE * calls))
        )
    calibration = min(int(0.54 * certificate), (calls - certificate - spare) * 7 // 10)
    if calls < _AMPLE * fewest:
        calibration = min(calibration, (calls - certificate - spare) * 2 // 5)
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
        used, fewest = search.replications, fewest_to_certify(search)
        tried = search.certificate.tally.size if search.certificate else 0
        cause = "The budget was too small for a certificate" if tried < fewest else "No certificate passed"
        return f"{cause}. Try a budget of {used + max(2 * least_budget(fewest), used):,} or more: {more}."
    return f"The search ended after {search.replications:,} replications. More may gain more: {more}."
