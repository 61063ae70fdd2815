"""The route of a model with periods: a roomy plan, then tune, round, calibrate and certify."""

from soda_core import Optimum
from soda_core.algorithms.soda_plus.certificate_size import in_time
from soda_core.algorithms.soda_plus.certifying import ATTEMPTS, attempt, is_worth_certifying
from soda_core.algorithms.soda_plus.rounds import Contender, Round

# The usual work for a certificate, in `Facts.work`; and the most, for a margin that costs so many times its allowance.
_USUAL_WORK, _MOST_WORK, _DEAR = 6e9, 4e10, 5
# If a plan that was only adjusted fails so often, the search starts afresh.
_ADJUSTED_ATTEMPTS = 2


def tune(round_: Round, keep: float) -> None:
    search, tuning = round_.search, round_.tuning
    if keep and round_.given is not None and not round_.number:
        search.phase = "adjust"
        round_.hold([Contender(adjusted := tuning.adjust(round_.given, keep))])
        while round_.failures < _ADJUSTED_ATTEMPTS and not _certify(round_, adjusted):
            round_.failures += 1
        if search.certified:
            return
    if not search.certified and (roomy := tuning.roomy()):
        search.phase = "secure"
        attempt(round_, Contender(roomy, in_time(search, tuning.least_size), ready=True))
    search.phase = "tune"
    given = None if round_.given is None else search.controls(round_.given)
    found = tuning.begin(given, round_.given)
    round_.hold([Contender(found[0])])
    search.phase = "refine"
    best = min(map(tuning.refine, found), key=lambda optimum: optimum.merit)
    round_.hold([Contender(best)])
    while round_.failures < ATTEMPTS and not _certify(round_, best):
        round_.failures += 1


def _certify(round_: Round, optimum: Optimum) -> bool:
    """False if a larger sample may yet pass."""
    search, tuning = round_.search, round_.tuning
    size = max(
        min(
            tuning.size_for(optimum, times * round_.margin_cost),
            int(work * round_.effort / search.facts.work),
        )
        for times, work in ((1, _USUAL_WORK), (_DEAR, _MOST_WORK))
    )
    size = in_time(search, max(size, tuning.least_size) * 2**round_.failures)
    search.phase = "calibrate"
    if (plan := tuning.calibrate(tuning.round(optimum, size), size)) is None:
        return True
    round_.hold([contender := Contender(plan, size, ready=True)])
    return not is_worth_certifying(round_, contender) or attempt(round_, contender)


def tune_in_a_hurry(round_: Round) -> None:
    """With little time left: certify the best so far, with a wide margin."""
    search, tuning = round_.search, round_.tuning
    search.phase = "finish"
    for best in round_.contenders[:1]:
        if search.certified and best.optimum.cost >= search.certified.tally.cost.mean:
            return
        size = in_time(search, tuning.least_size)
        if plan := best.optimum if best.ready else tuning.calibrate(best.optimum, size):
            attempt(round_, Contender(plan, in_time(search, best.size) if best.ready else size, ready=True))
