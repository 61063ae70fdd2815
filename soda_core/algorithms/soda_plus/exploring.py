"""Finding local optima on a small sample: from the inflated mean-value plan, and from elsewhere."""

import numpy as np

from soda_core import Optimum
from soda_core.algorithms.soda_plus.rounds import Round
from soda_core.algorithms.starts import Array, is_same_plan, random_starts

_WINDOW = 0.02
# Budgets, in the rough seconds of `Descents.spent`.
_USUAL_EFFORT, _CHOOSING_EFFORT = 0.8, 2.5
_MEAN_VALUE_STARTS = 6
# With more controls, each mean-value solve takes seconds, and a random start is hardly ever best for all of them.
_MOST_RESTARTED = 1000
_CONTINUATIONS = 12


def set_out(round_: Round) -> None:
    """Descend from the given plan, or the last round's; or else from the inflated mean-value plan."""
    search = round_.search
    given = search.certified.candidate if search.certified else round_.given
    if given is None:
        search.phase = "sketch"
        _sketch(round_)
    search.phase, parent = "begin", given or next(iter(round_.inflated), None)
    x = search.controls(parent) if parent else search.middle
    _absorb(round_, round_.descents.explore([(x[None], parent)], relax=given is None))


def _sketch(round_: Round) -> None:
    """Inflate to a wide margin, and keep the plan as a stopgap if it holds on fresh replications."""
    search, size = round_.search, round_.quick_size
    for parent in _inflate(round_, [search.middle]):
        for x, thresholds in search.means.inflate([search.controls(parent)], size):
            candidate = search.propose(x, "inflate", parent, thresholds)
            [tally] = search.simulate([candidate], size)
            holds = tally.finite and not search.shortfalls(search.controls(candidate)).any()
            rows = enumerate(zip(tally.estimates, search.probabilities, strict=True))
            holds = holds and all(
                tally.slacks[row].mean >= 0 if np.isnan(required) else share >= required
                for row, (share, required) in rows
            )
            search.judge(candidate, "accept" if holds else "reject")
            if holds:
                round_.stopgap = candidate, tally.cost.mean
                search.prefer(*round_.stopgap)


def _inflate(round_: Round, starts: list[Array]) -> list[int]:
    """The new, distinct candidates that inflation reaches from some starts."""
    search, known = round_.search, len(round_.inflated)
    if search.facts.horizon:
        return []  # its relaxed mean-value model is large, and a poor guide to whole items
    for x, thresholds in search.means.inflate(starts):
        if not any(is_same_plan(search, x, search.controls(other), 0.02) for other in round_.inflated):
            round_.inflated.append(search.propose(x, "inflate", thresholds=thresholds))
    return round_.inflated[known:]


def _absorb(round_: Round, found: list[Optimum], replacing: Optimum | None = None) -> bool:
    """Returns whether the best is now clearly better."""
    before = round_.optima[:1]
    round_.shortlist([*(item for item in round_.optima if item is not replacing), *found], _WINDOW)
    for optimum in found if round_.search.phase != "choose" else ():
        is_new = all(abs(optimum.cost - cost) > 2e-3 * abs(cost) for cost in round_.basins)
        if optimum.feasible and optimum.converged and is_new and len(round_.basins) < 30:
            round_.basins.append(optimum.cost)
    if not (found and before):
        return bool(found)
    infeasible, value = round_.optima[0].merit
    return (infeasible, value + (0.1 if infeasible else 1e-3) * abs(value)) < before[0].merit


def explore(round_: Round) -> None:
    """Wave after wave of starts. More optima seen, or none feasible, call for more starts."""
    search, descents = round_.search, round_.descents
    search.phase, free = "explore", descents.spent
    free += _converge(round_)
    is_settled = round_.is_solved and len(search.low) > _MOST_RESTARTED * round_.effort
    plans = (
        []
        if is_settled
        else _inflate(round_, list(random_starts(search, search.rng(), _MEAN_VALUE_STARTS - 1)))
    )
    starts, last_gain = 1 + len(plans), 1
    if plans and _absorb(
        round_, descents.explore([(search.controls(plan)[None], plan) for plan in plans], True)
    ):
        last_gain = starts
    while count := _next_wave(round_, starts, starts - last_gain, descents.spent - free):
        rng = search.rng()
        wave = [_start(round_, rng, starts + index) for index in range(count)]
        starts += count
        last_gain = starts if _absorb(round_, descents.explore(wave)) else last_gain
        free += _converge(round_)


def _converge(round_: Round) -> float:
    """Carry the best descent on to its end. Returns the effort, which no budget counts."""
    descents, before = round_.descents, round_.descents.spent
    while (
        round_.optima and not (best := round_.optima[0]).converged and round_.continuations < _CONTINUATIONS
    ):
        round_.continuations += 1
        if (found := descents.carry_on(best)) is None:
            break
        _absorb(round_, [found], replacing=best)
    return descents.spent - before


def _next_wave(round_: Round, starts: int, barren: int, spent: float) -> int:
    solved, basins = round_.is_solved, len(round_.basins)
    # Different integer choices are the next phase's job, and no sign that the rest is rugged.
    variety = min(basins, 2 if round_.descents.has_choices else 6) if solved else 6
    if barren >= round_.effort * (8 + 12 * (variety if variety < 6 else basins or 2)):
        return 0
    budget, each = _USUAL_EFFORT * round_.effort * max(variety, 1), round_.descents.effort_of_a_start
    # A model too large for the budget still gets a few starts while it has no feasible plan.
    affordable = max(int((budget - spent) / each), 0 if solved else min(1, 4 - starts), 0)
    return min(affordable, 32, max(int(2 / each), 2), max(starts, 8))


def _start(round_: Round, rng: np.random.Generator, number: int) -> tuple[Array, int | None]:
    """Points for one descent to pick from: anywhere, or the best plan with a control or two drawn anew."""
    search, rugged = round_.search, len(round_.basins) > 3
    if not round_.optima or number < 8 or number % (5 if rugged else 2) == 0 or len(search.low) == 1:
        return random_starts(search, rng, int(rng.choice([1, 8, 32]))), None
    points, best = random_starts(search, rng, 24), round_.optima[0]
    changed = rng.random(len(search.low)) < 0.3 / len(search.low)
    changed[rng.integers(len(search.low))] = True
    points = np.where(changed, points, best.controls)
    # The best of them would mostly lead back to the same optimum.
    elsewhere = np.any(np.abs(points - best.controls) > 0.04 * (search.high - search.low), axis=1)
    return points[elsewhere] if elsewhere.any() else points, best.candidate


def choose_integers(round_: Round) -> None:
    """Revisit the integer choices of the best plans, for as long as that gains."""
    descents = round_.descents
    if not (round_.optima and descents.has_choices):
        return
    surveyed = descents.is_whole and descents.can_survey(round_.optima[0], round_.effort)
    effort, leaders = _CHOOSING_EFFORT / (8 if surveyed else 1), round_.optima[:2]
    round_.search.phase, budget = "choose", descents.spent + 6 * effort * round_.effort
    while _absorb(round_, descents.choose(leaders, effort)) and descents.spent < budget:
        leaders, budget = round_.optima[:1], budget - 0.1
