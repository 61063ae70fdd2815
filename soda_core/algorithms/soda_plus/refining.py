"""From rough optima to precise ones: by an exact local solve, on a fine sample, or up a ladder of integer plans."""

from soda_core import Optimum
from soda_core.algorithms.soda_plus.certificate_size import check_size, largest_size
from soda_core.algorithms.soda_plus.rounds import Contender, Round

_WINDOW = 0.004
_DESCENTS = 6
# A solver whose plan is dearer than the sample's by more than this share has left the basin.
_STRAYED = 0.05


def refine(round_: Round) -> None:
    descents = round_.descents
    if not round_.optima or (not descents.has_choices and _polish(round_)):
        return
    if descents.is_whole and descents.can_survey(round_.optima[0], round_.effort):
        round_.on_ladder = True
        _climb(round_, [])
        return
    if _descend(round_, round_.optima) and descents.has_choices:
        round_.search.phase = "choose again"  # close choices, which the small sample could not tell apart
        round_.shortlist([*round_.optima, *descents.choose(round_.optima[:1], 2.0, fine=True)], _WINDOW)
        if not descents.is_whole and descents.can_survey(round_.optima[0], round_.effort):
            _descend(round_, _climb(round_, round_.optima))
        _polish(round_)


def _descend(round_: Round, pending: list[Optimum]) -> bool:
    """On the fine sample, until all the contenders have converged. Returns whether any descent ended anywhere."""
    round_.search.phase, descents, any_found = "refine", round_.descents, False
    for _ in range(_DESCENTS):
        if not (pending and (found := descents.refine(pending))):
            break
        round_.shortlist([*(item for item in round_.optima if item not in pending), *found], _WINDOW)
        pending, any_found = [item for item in round_.optima if item in found and not item.converged], True
    if any_found and (others := descents.choose_outcomes(round_.optima[0], largest_size(round_))):
        round_.shortlist([*round_.optima, *others], _WINDOW)
    return any_found


def _climb(round_: Round, kept: list[Optimum]) -> list[Optimum]:
    round_.search.phase, rungs = "pick", []
    for rungs in round_.descents.survey(
        round_.optima, largest_size(round_), round_.effort, round_.margin_cost
    ):
        round_.hold([Contender(optimum) for optimum in (*kept, *rungs)])
    return rungs


def _polish(round_: Round) -> bool:
    """Solve near each contender, where the model has an exact form. Returns whether the leader had one."""
    search, contenders = round_.search, []
    search.phase = "refine"
    for rough in round_.contenders:
        plan, cost = search.solve_exactly(rough.optimum), rough.optimum.cost
        if plan and (plan.cost <= cost + _STRAYED * abs(cost) or not rough.optimum.feasible):
            contenders.append(Contender(plan, check_size(search), ready=True))
        else:
            contenders.append(rough)
    if contenders[0].ready or round_.descents.has_choices:
        round_.hold(contenders)
    return contenders[0].ready
