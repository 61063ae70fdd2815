"""The first period from which each product's fill rate can be reached, given the stock that there is."""

import numpy as np

from soda_core.planning.weekly import Key, Weekly, fill_rate, loop_of, service_keys, targets_of
from soda_core.problem.guide import Role
from soda_core.problem.loop import Supply
from soda_core.problem.problem import Array, Problem
from soda_core.search.periods.moves import Moves

# The safety stocks of made parts that are tried, in their scatter. More is not always better: parts compete for hours.
_MARGINS = (4, 10, 30, 2, 1)
_SIZE = 2048
# What a plan must have to spare, as a share of the shortfall that is allowed.
_SPARE = 0.25


def first_periods(problem: Problem) -> dict[str, int | None]:
    """None where no period will do. All the answers are those of one plan, so they can be had together.

    That plan has every shift, and buys all that it may.
    """
    targets, reach = targets_of(problem), _whole_lead_times(problem)
    if not targets:
        return {}
    weekly, tried = Weekly(problem, service_keys(targets)), list[dict[str, int | None]]()
    for margin in _MARGINS:
        means = weekly.means(_all_out(problem, margin), 0, "first periods", _SIZE)
        tried.append(
            {item: _first(means, item, target, reach[item]) for item, (target, _) in targets.items()}
        )
        if set(tried[-1].values()) == {1}:
            break
    never = 2 * loop_of(problem).periods
    return min(tried, key=lambda found: sum(period or never for period in found.values()))


def _all_out(problem: Problem, margin: float) -> Array:
    x, loop = Moves(problem).start(), loop_of(problem)
    busy = {station.name for station in problem.stations if station.uses or station.needs}
    made = {supply.item for supply in loop.supplies if supply.process in busy}
    for hint in loop.hints:
        if problem.controls[hint.control].role == Role.LEVEL:
            x[hint.control] = margin * hint.scale if hint.item in made else problem.high[hint.control]
    return np.asarray(np.clip(x, problem.low, problem.high))


def _first(means: dict[Key, Array], item: str, target: float, reach: int) -> int | None:
    """After the last short week that the opening stock can explain, and any that follow straight on it."""
    is_short = means[f"{item}.served"] < target * means[f"{item}.demand"] * (1 - 1e-9)
    after = int(np.flatnonzero(is_short[:reach]).max(initial=-1)) + 1
    hopeful = (
        period + 1
        for period in range(after, len(is_short))
        if not is_short[period] and fill_rate(means, item, period + 1) >= target + _SPARE * (1 - target)
    )
    return next(hopeful, None)


def _whole_lead_times(problem: Problem) -> dict[str, int]:
    """From the first purchase."""
    uses, makers = {station.name: station.uses for station in problem.stations}, dict[str, list[Supply]]()
    for supply in loop_of(problem).supplies:  # from the suppliers forward
        makers.setdefault(supply.item, []).append(supply)
    found = dict.fromkeys((item for station in problem.stations for item in station.makes), 0)
    for item, own in makers.items():
        found[item] = max(it.lead + max((found[part] for part in uses[it.process]), default=0) for it in own)
    return found
