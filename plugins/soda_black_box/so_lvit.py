"""`--algorithm so-lvit`: the thesis's method, in rounds that each end in an attempt at a certificate."""

from pydantic import BaseModel

from soda_black_box import budget as budgets
from soda_black_box.engine import certify, propose, secure_start, simulate, space_of, start_of
from soda_black_box.method import Request, SoLvit, State
from soda_core import Search


class Progress(BaseModel):
    """The method's state, and the round in hand."""

    method: State
    began: int = 0
    ends: int
    """This and `began` count the run's replications."""
    retry: bool = False
    certifying: bool = False
    """The round's attempt has been made."""
    pending: list[Request] = []


def run(search: Search, budget: int | None, tolerance: float) -> None:
    if search.state is not None:
        progress = Progress.model_validate(search.state)
    elif (start := start_of(search, "so-lvit")) is not None:
        secure_start(search, budget)
        began = search.replications
        progress = Progress(
            method=State(centre=start), began=began, ends=budget or began + budgets.least_usual(search)
        )
        budgets.warn_if_too_small(search, progress.ends - began)
    else:
        return
    progress.method.tolerance = tolerance
    while not progress.certifying or _begin_again(search, progress, budget):
        with search.while_time_lasts():
            while _iterate(search, progress, budget):
                search.checkpoint(progress.model_dump(mode="json"))
        method = _method(search, progress)
        calls = min(_division(search, progress).certificate, (budget or 10**18) - search.replications)
        if (seen := certify(search, method.answer(), calls, progress.method.cost)) and search.costly:
            method.tell([seen])
        progress.certifying, progress.pending = True, []
        search.checkpoint(progress.model_dump(mode="json"))
    stopped = "The stopping test was met. A better plan may exist elsewhere."
    search.note(
        message=stopped if progress.method.converged and search.certified else budgets.parting_words(search)
    )


def _iterate(search: Search, progress: Progress, budget: int | None) -> bool:
    """Simulate what the method asked for last, and ask it again. False when it wants no more."""
    method = _method(search, progress)
    if progress.pending:
        points, sizes = zip(*progress.pending, strict=True)
        method.tell(simulate(search, points, sizes))
    if progress.method.sites:  # the clock may end the round sooner, as calls come to be timed
        left = (budget or progress.ends) - search.replications
        progress.ends = search.replications + min(left, max(budgets.affordable(search, left), 2))
    progress.pending = method.ask(progress.ends - search.replications - sum(_division(search, progress)))
    search.prefer(propose(search, progress.method.centre, "centre"), progress.method.cost)
    return bool(progress.pending)


def _begin_again(search: Search, progress: Progress, budget: int | None) -> bool:
    """After a failure, with any spare calls. Otherwise with a longer round, if time or a raised budget allows."""
    outcome, used, affordable = search.certificate, search.replications, search.affordable()
    failed = outcome is not None and not outcome.passed
    if failed and not progress.retry and 0 < _division(search, progress).spare <= progress.ends - used:
        progress.retry, progress.certifying = True, False
        return True
    if budget is not None and (budget > progress.ends or affordable is not None):
        calls = budgets.affordable(search, budget - used)
    elif affordable is not None:
        calls = affordable if affordable < 8 * used else 2 * used
    else:
        return False
    # After a certificate, a short round would only widen its margins.
    if (search.certified and (progress.method.converged or calls < used // 2)) or calls < 10:
        return False
    progress.began, progress.ends, progress.retry, progress.certifying = used, used + calls, False, False
    return True


def _division(search: Search, progress: Progress) -> budgets.Division:
    division = budgets.divide(search, progress.ends - progress.began)
    return budgets.Division(division.certificate + division.spare // 4, 0) if progress.retry else division


def _method(search: Search, progress: Progress) -> SoLvit:
    targets = budgets.targets(search, budgets.planned(search, _division(search, progress).certificate))
    return SoLvit(space_of(search), targets, progress.method, search.rng())
