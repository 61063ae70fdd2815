"""Search where whole numbers must meet a probability, so that little or nothing can be trimmed to fit.

Slopes are of little use there. Each single move is simulated on common draws, moves are combined as if their
effects added up, and the best combinations are simulated too. All of it is on the true model.
"""

from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core.special import normal_quantile
from soda_core.problem.feasibility import TOLERANCE, limit_slacks, shortfalls
from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.combining import combine
from soda_core.search.descent.whole_steps import Strides
from soda_core.simulation.as_probability import SPREAD_PER_SD, share_of
from soda_core.simulation.batches import Workspace
from soda_core.simulation.kernels import Scores, Variants
from soda_core.simulation.streams import Stream

_LEAST_TRIED, _MOST_TRIED = 16, 400
# The strides of a continuous control.
_SHARES = (0.01, 0.03, 0.1)


class Plans(NamedTuple):
    x: Array  # a row for each
    costs: Array
    estimates: Array
    broken: Array  # how far the deterministic constraints are from holding


def _movable(problem: Problem) -> list[int]:
    used = {node.data for node in problem.searched.nodes if node.op == "control"}
    return [index for index in sorted(used) if problem.low[index] < problem.high[index]]


def is_whole(workspace: Workspace) -> bool:
    """Whether every control that can change anything moves in steps."""
    return bool(workspace.built(Strides).sizes[workspace.built(_movable)].all())


def neighbours(workspace: Workspace, x: Array) -> list[Array]:
    """One control changed by 1 or 2 steps. More are for a large value, and for a model with few controls."""
    problem, strides = workspace.problem, workspace.built(Strides)
    found, free = [], workspace.built(_movable)
    for index in free:
        moves = [share * abs(x[index]) for share in _SHARES if x[index]]
        if step := strides.sizes[index]:
            reach = max(abs(x[index]) / step / 4, 2, 32 / len(free))
            counts = [size * 2**power for power in range(50) for size in (2, 3) if size * 2**power <= reach]
            moves = [step * count for count in (1, *counts)]
        for value in (x[index] + sign * move for move in moves for sign in (-1, 1)):
            if problem.low[index] <= value <= problem.high[index]:
                found.append(strides.snap(np.where(np.arange(len(x)) == index, value, x)))
    return found


def round_work(workspace: Workspace, x: Array) -> int:
    """For one replication of a plan and all its neighbours."""
    variants = workspace.built(Variants)
    return workspace.problem.work + sum(variants.work(x, near) for near in neighbours(workspace, x))


def pareto(costs: Array, margins: Array) -> np.ndarray:
    """The plans that no cheaper one is as safe as, cheapest first."""
    order = np.lexsort((-margins, costs))
    before = np.append(-np.inf, np.maximum.accumulate(margins[order])[:-1])
    return np.asarray(order[margins[order] > before[: len(order)]])


@dataclass(frozen=True)
class Survey:
    """A task: one round about a plan. It returns every plan that it simulated, that one first."""

    x: Array
    rivals: list[Array]  # to simulate as well
    aims: Array
    stream: Stream
    size: int
    work: float  # the most to spend on combinations

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Plans:
        problem, variants = workspace.problem, workspace.built(Variants)
        singles = [self.x, *neighbours(workspace, self.x)]
        first = self._score(workspace, singles)
        seen, combined, spent = {x.tobytes() for x in singles}, [self.x], 0
        combinations = map(
            workspace.built(Strides).snap, self._combinations(problem, np.array(singles), first)
        )
        for x in chain(self.rivals, combinations):
            if len(combined) > _MOST_TRIED or (len(combined) > _LEAST_TRIED and spent > self.work):
                break
            if x.tobytes() not in seen and not shortfalls(problem, x).any():
                seen.add(x.tobytes())
                combined.append(x)
                spent += self.size * variants.work(self.x, x)
        second = self._score(workspace, combined) if combined[1:] else None
        plans = np.array(singles + combined[1:])
        return Plans(
            plans,
            np.concatenate([first.costs, second.costs[1:]]) if second else first.costs,
            np.concatenate([first.estimates, second.estimates[1:]]) if second else first.estimates,
            np.array([shortfalls(problem, x).sum() for x in plans]),
        )

    def _score(self, workspace: Workspace, plans: list[Array]) -> Scores:
        scores = workspace.built(Variants).score(plans, self.stream, self.size, workspace.check)
        averaged, spreads = workspace.problem.averaged, SPREAD_PER_SD * scores.sds
        return scores._replace(
            estimates=np.where(averaged, share_of(scores.means, spreads), scores.estimates),
            sds=np.where(averaged, spreads, scores.sds),
        )

    def _margins(self, problem: Problem, scores: Scores) -> Array:
        """For each chance constraint, a measure that is 0 at its aim, and that moves tend to add to.

        That is the logarithm of a joint probability, and a single slack's quantile. The unit is about one
        normal score at the centre.
        """
        edge, aims = 3 / self.size, normal_quantile(self.aims)
        shares = np.clip(scores.estimates, edge, 1 - edge)
        counted, sds = normal_quantile(shares) * scores.sds, scores.sds
        # Where every replication agrees, the count says no more and the mean must.
        reach = np.where(scores.estimates > 1 - edge, np.maximum(counted, scores.means), counted)
        reach = np.where(scores.estimates < edge, np.minimum(counted, scores.means), reach)
        unit = np.where(sds[0] > 0, sds[0], np.abs(reach).max(axis=0) + 1e-300)
        joint = np.array([len(chance.slacks) > 1 for chance in problem.chances])
        logs = np.log(np.maximum(scores.estimates, edge) / self.aims) / (2 * (1 - self.aims))
        return np.where(joint, logs, (reach - aims * sds) / unit)

    def _combinations(self, problem: Problem, singles: Array, scores: Scores) -> list[Array]:
        """By turns: the cheapest that should hold, the safest that should save, and the best at each safety."""
        limits, sizes = np.array([limit_slacks(problem, x) for x in singles]).transpose(1, 0, 2)
        equality = np.array([limit.equality for limit in problem.limits], dtype=bool)
        rows = np.hstack([self._margins(problem, scores), limits, -limits[:, equality]])
        usable = np.isfinite(rows).all(axis=1) & np.isfinite(scores.costs)
        if not (usable[0] and usable[1:].any()):
            return []
        steps, costs, effects = (table[usable][1:] - table[0] for table in (singles, scores.costs, rows))
        sets = combine(np.abs(steps).argmax(axis=1), costs, effects, rows[0])
        savings, expected, count = -(sets @ costs), rows[0] + sets @ effects, len(self.aims)
        allowed = 10 * TOLERANCE * sizes[usable].max(axis=0)
        sound = np.flatnonzero((expected[:, count:] >= -np.append(allowed, allowed[equality])).all(axis=1))
        savings, margins = savings[sound], expected[sound, :count].min(axis=1)
        cheap, safe = np.argsort(-savings, kind="stable"), np.argsort(-margins, kind="stable")
        front = pareto(-savings, margins)
        ranked = zip_longest(
            cheap[margins[cheap] >= 0],
            safe[savings[safe] > 0],
            front[np.argsort(np.abs(margins[front]), kind="stable")],
        )
        order = [place for trio in ranked for place in trio if place is not None][: 4 * _MOST_TRIED]
        return list(self.x + sets[sound[order]] @ steps + 0.0)
