"""Attempts at a certificate. Each failure doubles the sample, and has the plan measured anew."""

from soda_core.algorithms.soda_plus.calibrating import calibrate
from soda_core.algorithms.soda_plus.certificate_size import margin_cost
from soda_core.algorithms.soda_plus.rounds import Contender, Round

ATTEMPTS = 4


def certify_the_best(round_: Round) -> None:
    while (contender := calibrate(round_)) and is_worth_certifying(round_, contender):
        if attempt(round_, contender):
            optimum = contender.optimum
            round_.margin = margin_cost(round_, optimum, contender.size) / (abs(optimum.cost) or 1.0)
            return
        round_.failures += 1
        if not contender.ready or round_.failures == ATTEMPTS:
            return
        round_.contenders = [Contender(optimum) for optimum in round_.optima]


def attempt(round_: Round, contender: Contender) -> bool:
    optimum = contender.optimum
    cost = optimum.cost if contender.ready else None
    outcome = round_.search.certify(optimum.candidate, contender.size, cost, optimum.prices)
    return bool(outcome and outcome.passed)


def is_worth_certifying(round_: Round, contender: Contender) -> bool:
    """Judged on the search's own common draws, so that the certificate's cost is free of selection."""
    search = round_.search
    if not (search.certified and contender.ready):
        return not search.certified
    pair = [contender.optimum.candidate, search.certified.candidate]
    size = min(contender.size // 8, 2_000_000)
    new, old = search.simulate(pair, max(size, 500), sample=f"compare {round_.number}")
    return new.cost.mean < old.cost.mean - 1e-7 * abs(old.cost.mean)
