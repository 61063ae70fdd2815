"""From a precise optimum to a plan that a certificate should pass: measure it, and correct it."""

from dataclasses import replace

import numpy as np
from scipy import special

from soda_core import Measurement, Optimum
from soda_core.algorithms.soda_plus.certificate_size import first_size, largest_size
from soda_core.algorithms.soda_plus.rounds import Contender, Round

_MEASUREMENTS = 7
# A correction needs no second measurement if it is within so many margins, kept between these normal scores.
_SMALL_IN_MARGINS, _SMALL = 5, (0.15, 0.25)


def calibrate(round_: Round) -> Contender | None:
    """Measure and correct the most promising contender, until that is one that is ready; or else the last."""

    def promise(contender: Contender) -> float:
        cost, doubt = contender.optimum.cost, 0.0 if contender.ready else 0.5 if contender.size else 1.0
        return cost + doubt * round_.margin_cost * abs(cost)

    round_.search.phase, contender = "calibrate", None
    while round_.contenders and not (contender := min(round_.contenders, key=promise)).ready:
        contender.size = contender.size or first_size(round_, contender.optimum)
        others = [other for other in round_.contenders if other is not contender]
        round_.hold(others + measure_and_correct(round_, contender))
    return contender


def measure_and_correct(round_: Round, contender: Contender, hurried: bool = False) -> list[Contender]:
    """What takes the contender's place: itself if it holds, its correction, or itself for a larger sample."""
    search, descents, optimum = round_.search, round_.descents, contender.optimum
    measured = descents.measure(optimum, contender.size)
    search.judge(optimum.candidate, "accept" if measured.holds else "reject")
    found = [replace(contender, ready=True, optimum=replace(optimum, feasible=True))] * measured.holds
    is_final = (hurried and contender.corrections > 0) or _is_close_enough(round_, optimum, measured)
    if not measured.sound or contender.corrections >= _MEASUREMENTS or (measured.holds and is_final):
        return found
    corrected = None
    if not round_.on_ladder:
        corrected = descents.correct(optimum, measured, _cautious_aims(contender, measured), fine=not hurried)
    if corrected:
        is_exact = (
            corrected.choices == optimum.choices and not descents.is_discrete and _is_small(round_, measured)
        )
        is_short = np.any(search.exact_probabilities(corrected.controls) < descents.required)
        ready = (hurried or is_exact) and not is_short
        found.append(Contender(corrected, contender.size, contender.corrections + 1, ready))
    if not (measured.holds or hurried) and _deserves_larger_sample(round_, contender, measured, corrected):
        found.append(replace(contender, size=min(4 * contender.size, largest_size(round_))))
    return found


def _cautious_aims(contender: Contender, measured: Measurement) -> np.ndarray:
    """Each miss after the first shows that corrections are inexact here, and widens the aim."""
    aims, errors = measured.aims, measured.errors
    if measured.holds or not contender.corrections:
        return aims
    rises = 0.5 * 2.0**contender.corrections * errors * (measured.shares < aims + 3 * errors)
    return np.asarray(np.minimum(aims + rises, 1 - 0.3 * (1 - aims)))


def _shortfalls(measured: Measurement) -> np.ndarray:
    """In normal scores."""
    return np.asarray(
        special.ndtri(measured.aims) - special.ndtri(np.clip(measured.shares, 1e-12, 1 - 1e-12))
    )


def _is_close_enough(round_: Round, optimum: Optimum, measured: Measurement) -> bool:
    """Whether what a plan has to spare is worth too little to trim."""
    spare = float(np.maximum(-_shortfalls(measured), 0.0) @ np.abs(optimum.prices))
    return optimum.feasible and spare <= 0.15 * round_.margin_cost * abs(optimum.cost)


def _is_small(round_: Round, measured: Measurement) -> bool:
    """A correction's own error is a few hundredths of its size; within this, that is lost in the margin."""
    margins = special.ndtri(measured.aims) - special.ndtri(round_.descents.required)
    return bool(np.all(_shortfalls(measured) < np.clip(_SMALL_IN_MARGINS * margins, *_SMALL)))


def _deserves_larger_sample(
    round_: Round, contender: Contender, measured: Measurement, corrected: Optimum | None
) -> bool:
    """A plan just above its probability, with no cheap way to add margin, can be proven by more replications."""
    descents, optimum, largest = round_.descents, contender.optimum, largest_size(round_)
    dear = not corrected or corrected.cost - optimum.cost > 3 * round_.margin_cost * abs(optimum.cost)
    if not (dear and contender.size < largest):
        return False
    exact = round_.search.exact_probabilities(optimum.controls)
    within_reach = measured.shares + 2 * measured.errors >= descents.aims(optimum, largest)
    return bool(np.all(np.where(np.isnan(exact), within_reach, exact >= descents.required)))
