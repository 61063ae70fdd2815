"""A network's route: search in margins, choose the machines, calibrate, and certify."""

from soda_core import Margins, Optimum
from soda_core.algorithms.soda_plus.certificate_size import first_size, in_time, margin_cost
from soda_core.algorithms.soda_plus.certifying import ATTEMPTS, attempt, is_worth_certifying
from soda_core.algorithms.soda_plus.rounds import Contender, Round

# Of the allowance for a certificate's margin: what a plan may have to spare beyond that margin.
_WASTE = 0.1
# Up to this work for a replication, descents on raw controls take only seconds.
# Past the second they take minutes, which only a plan that is within reach repays.
_SMALL_WORK, _LARGE_WORK = 1500, 8000
# A certificate of this size and work takes a moment, and needs a thinner margin.
_CHEAP_SIZE, _CHEAP_WORK = 2_000_000, 15 * 10**8


def follow_margins(round_: Round) -> bool:
    """Returns whether that has left nothing for other descents to do."""
    search = round_.search
    if (margins := round_.margins) is None:
        return False
    search.phase = "begin"
    found = [margins.begin()]
    if round_.given is not None:
        found.append(margins.begin(search.controls(round_.given), round_.given))
    round_.hold([Contender(optimum := min(found, key=lambda each: each.merit))])
    search.phase = "choose"
    round_.hold([Contender(optimum := margins.choose(optimum))])
    if not (optimum.feasible or margins.is_rough) and search.facts.work > _LARGE_WORK * round_.effort:
        return True
    # Descents on raw controls have an integer for each count of whole parts, and so wait for a time limit's rounds.
    is_due = round_.number % 2 or (margins.is_rough and not search.facts.whole_items)
    if _certify(round_, margins, optimum) and not (
        is_due and search.facts.work <= _SMALL_WORK * round_.effort
    ):
        return True
    round_.contenders = []  # their costs are from another sample
    return False


def _certify(round_: Round, margins: Margins, optimum: Optimum) -> bool:
    """Each failure doubles the sample. True also where the run has a better plan already."""
    cheap = in_time(round_.search, min(_CHEAP_SIZE, _CHEAP_WORK // round_.search.facts.work))
    while optimum.feasible and round_.failures < ATTEMPTS:
        round_.search.phase, size = "calibrate", max(first_size(round_, optimum), cheap)
        if (plan := margins.calibrate(optimum, size, _WASTE * round_.margin_cost)) is None:
            break
        round_.hold([contender := Contender(plan, size, ready=True)])
        if not is_worth_certifying(round_, contender) or attempt(round_, contender):
            round_.margin = margin_cost(round_, plan, size) / (abs(plan.cost) or 1.0)
            return True
        round_.failures += 1
    round_.failures = 0
    return False
