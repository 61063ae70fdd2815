"""The months of maintenance by dynamic programming. The state is the month in which each group was last maintained."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product

import numpy as np

from soda_turnaround.schema import Equipment

Months = dict[str, list[int]]

# States times choices, over all months: a few seconds.
_MOST_WORK = 5e8
# Plans that differ by less than this share of a month's profit are equal, whatever the units.
_TIE = 1e-9


def can_recurse(groups: int, months: int) -> bool:
    return sum((2 * month) ** groups for month in range(months)) <= _MOST_WORK


def best_months(groups: Mapping[str, Equipment], months: int, together: bool = False) -> Months:
    """The most profitable cycle; with `together`, among those that always maintain every group at once."""
    parts = [list(groups.values())] if together else [[group] for group in groups.values()]
    wear = np.array([[sum(each.profit_at(age) for each in part) for age in range(months)] for part in parts])
    ceilings = [min(each.maintenance_profit for each in part) for part in parts]
    chosen = _recurse(wear / len(groups), ceilings, months)
    return {name: chosen[0 if together else place] for place, name in enumerate(groups)}


def _recurse(wear: np.ndarray, ceilings: Sequence[float], months: int) -> list[list[int]]:
    """`wear[g][a]` is group g's part of a month's profit at age a. Months count from 0, when all are maintained."""
    count, tie = len(wear), _TIE * np.abs(wear).max()
    choices = list(product((False, True), repeat=count))
    later, decisions = np.zeros((months,) * count), {}
    for month in range(months - 1, 0, -1):
        best = np.full((month,) * count, -np.inf)
        decisions[month] = decided = np.zeros(best.shape, np.uint16)
        # The month after the last is the first again, and maintenance never takes two months in a row.
        for number, choice in enumerate(choices[: 1 if month == months - 1 else None]):
            ages = [
                own[:1] if stops else own[month - 1 :: -1] for own, stops in zip(wear, choice, strict=True)
            ]
            ceiling = min((top for top, stops in zip(ceilings, choice, strict=True) if stops), default=np.inf)
            then = tuple(slice(month, month + 1) if stops else slice(month) for stops in choice)
            worth = np.minimum(reduce(np.add.outer, ages), ceiling) + later[then]
            allowed = tuple(slice(month - stops) for stops in choice)
            is_better = worth > best[allowed] + tie
            np.copyto(best[allowed], worth, where=is_better)
            decided[allowed][is_better] = number
        later = best
    found = [[0] for _ in wear]
    for month in range(1, months):
        choice = choices[decisions[month][tuple(own[-1] for own in found)]]
        found = [own + [month] * stops for own, stops in zip(found, choice, strict=True)]
    return [[month + 1 for month in own] for own in found]
