"""Plans with a wide margin, made quickly: so that a run has one early, when its time is up, or when all else fails."""

import math

from soda_core import Optimum
from soda_core.algorithms.soda_plus.calibrating import measure_and_correct
from soda_core.algorithms.soda_plus.certificate_size import first_size, largest_size
from soda_core.algorithms.soda_plus.certifying import attempt
from soda_core.algorithms.soda_plus.rounds import Contender, Round

# A model whose descents take more effort than this is many seconds away from its first certificate.
_SLOW = 2.0
_CHECKS = 4


def secure(round_: Round) -> None:
    """For a slow model under a time limit: certify the first optimum at once, with a wide margin."""
    search, descents = round_.search, round_.descents
    if search.certified or search.seconds_left is None or not round_.is_solved:
        return
    search.phase = "secure"
    is_slow = descents.is_rough or descents.effort_of_a_start > _SLOW
    if is_slow and (plan := _with_margin(round_, round_.optima[0], _wide_size(round_))):
        round_.stopgap = plan.optimum.candidate, plan.optimum.cost
        attempt(round_, plan)


def settle_for_a_wide_margin(round_: Round) -> None:
    """Where no thin margin has passed: any optimum that held on a sample, aimed well above its probabilities."""
    for optimum in round_.feasible:
        if round_.search.certified:
            return
        if plan := _with_margin(round_, optimum, _wide_size(round_)):
            plan.size *= 4
            attempt(round_, plan)


def hurry(round_: Round) -> None:
    """With little time left: certify the best contender, if it is clearly better than what is certified."""
    search = round_.search
    search.phase, ready = "finish", [contender for contender in round_.contenders if contender.ready]
    certified = search.certified.tally.cost.mean if search.certified else math.inf
    best = min(ready, key=lambda item: item.optimum.cost) if ready else next(iter(round_.contenders), None)
    if best is None or (search.certified and not _is_clearly_below(round_, best.optimum, certified)):
        return
    plan = best if best.ready else None
    if not plan and round_.margins and round_.margins.owns(best.optimum):
        size = min(first_size(round_, best.optimum), largest_size(round_) // 3)
        wide = round_.margins.widen(best.optimum, size)
        plan = Contender(wide, size, ready=True) if wide else None
    elif not plan:
        largest = largest_size(round_) // (3 if round_.descents.is_rough else 1)
        for optimum in round_.optima if round_.on_ladder else [best.optimum]:
            plan = plan or _with_margin(round_, optimum, min(first_size(round_, optimum), largest))
    if plan and plan.optimum.cost < certified:
        attempt(round_, plan)


def _is_clearly_below(round_: Round, optimum: Optimum, cost: float) -> bool:
    return optimum.feasible and optimum.cost <= cost - 3 * round_.margin_cost * abs(cost)


def _wide_size(round_: Round) -> int:
    return max(round_.quick_size, round_.descents.least_size // 10)


def _with_margin(round_: Round, optimum: Optimum, size: int) -> Contender | None:
    """Measure and correct on the small sample. A correction to a discrete slack is inexact, so is checked."""
    plan = Contender(optimum, size)
    for _ in range(_CHECKS):
        found = measure_and_correct(round_, plan, hurried=True)
        if round_.descents.is_discrete and found and found[0].optimum.candidate == plan.optimum.candidate:
            return found[0]
        if not found:
            return None
        plan = min(found, key=lambda item: (not item.ready, item.optimum.cost))
        if plan.ready and not round_.descents.is_discrete:
            break
    return plan if plan.ready else None
