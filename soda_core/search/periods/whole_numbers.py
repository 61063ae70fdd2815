"""The best plan in whole numbers near a given one, by trying its neighbours on common draws."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from soda_core.problem.problem import Array, Problem

# All the neighbours within a distance are tried if they are no more than this. Else they differ in one or two places.
_BOX, _MOST_PAIRED = 170, 16
# Along the edge of a constraint, the next plan that just meets it may be several steps away.
_NEAR, _ALONG_AN_EDGE = 2, 6

Rank = tuple[float, float]


def _steps(count: int, farthest: int) -> Iterator[Array]:
    if reach := min(int((_BOX ** (1 / count) - 1) / 2), farthest):
        yield from map(np.array, sorted(product(range(-reach, reach + 1), repeat=count), key=np.linalg.norm))
        return
    units = np.eye(count)
    yield from (sign * unit for unit in units for sign in (-1, 1))
    for first, second in combinations(units, 2) if count <= _MOST_PAIRED else ():
        yield from (a * first + b * second for a, b in product((-1, 1), repeat=2))


def neighbours(
    problem: Problem, x: Array, rank: Callable[[Array], Rank], may_go_on: Callable[[], bool]
) -> list[Array]:
    """All that were tried, best first. The search moves on for as long as a neighbour is better."""
    free, seen = np.flatnonzero(problem.integer & (problem.low < problem.high)), {x.tobytes(): (rank(x), x)}
    while len(free):
        for step in _steps(len(free), _ALONG_AN_EDGE if problem.chances else _NEAR):
            plan = x.copy()
            plan[free] = np.clip(plan[free] + step, problem.low[free], problem.high[free]) + 0.0
            if plan.tobytes() not in seen and may_go_on():
                seen[plan.tobytes()] = rank(plan), plan
        best = min(seen.values(), key=lambda pair: pair[0])[1]
        if best is x:
            break
        x = best
    return [plan for _, plan in sorted(seen.values(), key=lambda pair: pair[0])]
