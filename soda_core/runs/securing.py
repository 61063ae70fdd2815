"""A certified plan comes first: the one that the run was given, and the model's roomy one, if they hold.

An algorithm does not see these attempts. They only give its answer something to beat.
"""

from contextlib import suppress

import numpy as np

from soda_core.certificate import sample_sizes
from soda_core.execution.run_control import OutOfTime
from soda_core.runs.attempts import Attempts
from soda_core.runs.ledger import GIVEN, Ledger
from soda_core.search.finishing.comparison import CommonDraws
from soda_core.search.finishing.rounding import rounded
from soda_core.simulation import as_probability
from soda_core.simulation.tally import Tally
from soda_core.stopping import stoppable

# A plan is first measured on a sample that expects so many failures. One that is close gets ever larger samples.
_FAILURES, _LEAST_SIZE, _GROWTH = 100, 2048, 8
# The most work for one sample: of the given plan, which must not be lost, and of the roomy one.
_GIVEN_WORK, _ROOMY_WORK = 6e10, 1e9
# In standard errors: how far short a plan is given up, and how much of its margin a certificate does not count on.
_HOPELESS, _DOUBT = 3.0, 1.5
# The cost is measured to this share where that is cheap, so that luck does not keep a better plan out.
_PRECISION, _PRECISION_WORK = 2e-4, 1e9


def secure(ledger: Ledger, attempts: Attempts) -> None:
    """The next plan that is due, as one step."""
    progress, search = ledger.progress, ledger.search
    ledger.use_all_the_time()
    ledger.phase = "secure"
    with suppress(OutOfTime):
        if progress.to_secure[0] == GIVEN:
            candidate, work = progress.best, _GIVEN_WORK
        else:
            candidate, work = _roomy(ledger), _ROOMY_WORK
        if (
            candidate
            and not search.shortfalls(search.controls(candidate)).any()
            and (size := _size(ledger, candidate, work))
        ):
            attempts.make_unseen(candidate, size)
    progress.to_secure = progress.to_secure[1:]
    ledger.end_step()


def _roomy(ledger: Ledger) -> int:
    from soda_core.search.margin_search import Margins

    search = ledger.search
    with stoppable(ledger.control.check):
        plan = Margins(search, 0, 1.0).roomy()
        x = rounded(CommonDraws(ledger.problem, ledger.writer.row["seed"]), plan.controls, _LEAST_SIZE)
    return plan.candidate if np.array_equal(x, plan.controls) else search.propose(x, "roomy", plan.candidate)


def _size(ledger: Ledger, candidate: int, work: float) -> int | None:
    """Of a certificate that the plan is likely to pass."""
    search, problem, affordable = ledger.search, ledger.problem, ledger.search.affordable()
    even = as_probability.at_even_odds(search._aimed)
    exact = search.exact_probabilities(search.controls(candidate))
    counted, required = np.isnan(exact), even.probabilities
    if np.any(exact < problem.probabilities):
        return None
    size = max(_LEAST_SIZE, int(_FAILURES / np.append(1 - required[counted], problem.tails).min(initial=1.0)))
    most = max(int(work / problem.work), 4 * size)
    most = most if affordable is None else max(min(most, affordable // 4), _LEAST_SIZE)
    while True:
        [tally] = search.simulate([candidate], size := min(size, most))
        shares = as_probability.shares(problem, tally)[counted]
        errors = np.sqrt(required * (1 - required) / size)[counted]
        if not tally.finite or np.any(shares + _HOPELESS * errors < required[counted]):
            return None
        for planned in (size, 2 * size, 4 * size, _GROWTH * size):
            if planned <= most and np.all(
                shares - _DOUBT * errors >= sample_sizes.pass_marks(even, planned, search.error)[counted]
            ):
                return min(max(planned, _for_precision(tally, problem.work)), most)
        if size == most:
            return (
                size
                if np.all(shares >= sample_sizes.pass_marks(even, 2 * size, search.error)[counted])
                else None
            )
        size *= _GROWTH


def _for_precision(tally: Tally, work: int) -> int:
    return int(
        min(tally.cost.variance / ((_PRECISION * tally.cost.mean) ** 2 or 1.0), _PRECISION_WORK / work)
    )
