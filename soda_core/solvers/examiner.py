"""Cross-examining a claim on the model as it is simulated. Nothing here reads an exact form."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.graph import Node
from soda_core.problem.feasibility import TOLERANCE, broken_limits
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.kernels import Tallier
from soda_core.simulation.streams import Stream, variates
from soda_core.simulation.tally import Detail, Tally
from soda_core.solvers.forms.enumeration import exact_probabilities

# A difference counts from so many standard errors, and from this share of the cost's terms.
_ERRORS, _RESOLUTION = 6.0, 1e-5
# A first look's replications and work. What looks wrong there gets a second, with so much more.
_FIRST_SIZE, _FIRST_WORK, _SECOND_SIZE, _SECOND_WORK = 40_000, 4e6, 4_000_000, 2e9
# A loss that is as likely as this many in a sample is missed by it about once in a million times.
_UNSEEN = 14.0
_OTHER_PLANS = 4
# The search's plans at once, its replications, which halves to tenths divide, and its generations.
_POPULATION, _SAMPLE, _GENERATIONS = 32, 600, 40
# In operations on single numbers: the search's budget, and the cost of one call to NumPy.
_SEARCH_WORK, _CALL = 6e7, 3000


class Examiner:
    """Its draws are the same in every run, and so is its verdict."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._kernel = problem, Tallier(problem)
        self._stream = Stream(0, "examine", "")

    def _looks(self, x: Array) -> Iterator[Tally]:
        for size, work in ((_FIRST_SIZE, _FIRST_WORK), (_SECOND_SIZE, _SECOND_WORK)):
            count = max(min(size, int(work / self.problem.work)), 64)
            yield self._kernel.tally(x, count, self._stream._replace(key=str(size)), Detail())

    def _doubt(self, x: Array, tally: Tally, claimed: float, size: float) -> float:
        """Of the mean cost. Draws far out in the tails show what rare losses the sample may have missed."""
        doubt = _ERRORS * tally.cost.error + _RESOLUTION * size
        if abs(tally.cost.mean - claimed) <= doubt:
            return doubt
        rng = self._stream.generator("tails")
        costs = self._values(x[None], lambda source: variates(source, rng.uniform(-7.0, 7.0, 64)))[0]
        return doubt + _UNSEEN * float(np.abs(costs - tally.cost.mean).max()) / tally.size

    def disputed_cost(self, x: Array, claimed: float, size: float) -> float | None:
        """The plan's simulated mean cost, if that cannot be what is claimed. `size` is that of the cost's terms."""
        for tally in self._looks(x):
            error = abs(tally.cost.mean - claimed)
            noise = _ERRORS * tally.cost.error + _RESOLUTION * size
            # A first look cannot convict, but one that is too blurred to see a percent cannot acquit either.
            if not (tally.finite and error > noise / (2 if noise > 0.01 * abs(claimed) else 1)):
                return None
        return tally.cost.mean if error > self._doubt(x, tally, claimed, size) else None

    def undercuts(self, x: Array, bound: float, size: float) -> bool:
        """Whether the plan's mean cost is surely below the bound."""
        *_, tally = self._looks(x)
        return tally.finite and tally.cost.mean + self._doubt(x, tally, bound, size) < bound

    def other_plans(self, x: Array) -> Array:
        """With every control turned on: some of about this plan's size, and some anywhere within the bounds."""
        rng, problem = self._stream.generator("plans"), self.problem
        near = x + self._steps(x) * rng.uniform(-0.5, 1.0, (_OTHER_PLANS // 2, len(x)))
        return self._allowed(np.vstack([near, rng.uniform(problem.low, problem.high, near.shape)]))

    def _steps(self, x: Array) -> Array:
        usual = np.maximum(np.abs(x), np.abs(x).mean() or np.inf)
        return np.asarray(
            np.maximum(np.minimum(usual, self.problem.high - self.problem.low), self.problem.integer)
        )

    def _allowed(self, plans: Array) -> Array:
        problem = self.problem
        return np.where(problem.integer, np.rint(plans), plans).clip(problem.low, problem.high)

    def cheaper_plan(self, x: Array, cost: float, bound: float, size: float) -> Array | None:
        """One that surely holds and surely costs less than the bound, if a short search from x finds any."""
        for plan in self._suspects(x, bound - cost - _RESOLUTION * size):
            if (
                not broken_limits(self.problem, plan)
                and self._holds(plan)
                and self.undercuts(plan, bound, size)
            ):
                return plan
        return None

    def _holds(self, x: Array) -> bool:
        required, exact = self.problem.probabilities, exact_probabilities(self.problem, x)
        counted = np.array([row not in exact for row in range(len(required))], dtype=bool)
        if any(share < required[row] for row, share in exact.items()):
            return False
        for tally in self._looks(x):
            room = ((tally.estimates - required) / np.sqrt(required * (1 - required) / tally.size))[counted]
            if not tally.finite or np.any(room < 0):
                return False
        return bool(np.all(room > _ERRORS))

    def _suspects(self, x: Array, saving: float) -> list[Array]:
        """Differential evolution on a stratified sample. The cheapest plans that hold on it, with ever more room."""
        graph = self.problem.unrolled.searched
        rng = self._stream.generator("search")
        required = self.problem.probabilities
        work = sum(_CALL + _POPULATION * (_SAMPLE if random else 1) for random in graph.random)
        if (generations := min(int(_SEARCH_WORK / work), _GENERATIONS)) < 2:
            return []
        scores = special.ndtri((np.arange(_SAMPLE) + 0.5) / _SAMPLE)
        errors = np.sqrt(required * (1 - required) / _SAMPLE)
        sample = {
            node.data: variates(node.data, rng.permutation(scores))
            for node in graph.nodes
            if node.op == "noise"
        }
        plans = np.vstack([x, self._moved(np.tile(x, (_POPULATION - 1, 1)), rng)])
        seen: list[tuple[Array, Array, Array]] = []
        for _ in range(generations):
            costs, shares, misses = self._scored(plans, sample.__getitem__)
            room = ((shares - required) / errors).min(axis=1, initial=np.inf)
            seen.append((plans, costs, np.where(misses > 0, -1e6 * (1 + misses), room)))
            every, costs, room = map(np.concatenate, zip(*seen, strict=True))
            best = every[np.lexsort((costs, np.maximum(-room, 0.0)))[: _POPULATION // 2]]
            first, second, third = best[rng.integers(len(best), size=(3, _POPULATION // 2))]
            plans = np.vstack([self._allowed(first + 0.7 * (second - third)), self._moved(best, rng)])
        found = (
            np.where((room >= least) & (costs < costs[0] + saving), costs, np.inf)
            for least in (3.0, 1.0, 0.0)
        )
        return [
            every[index]
            for index in dict.fromkeys(int(each.argmin()) for each in found if each.min() < np.inf)
        ]

    def _moved(self, plans: Array, rng: np.random.Generator) -> Array:
        """A few controls of each, by a little or a lot, or to anywhere."""
        problem, count = self.problem, len(plans)
        steps = self._steps(plans[0]) * 10 ** rng.uniform(-2.0, 0.3, (count, 1))
        near = plans + np.maximum(steps, problem.integer) * rng.normal(size=plans.shape)
        moved = np.where(
            rng.random((count, 1)) < 0.25, rng.uniform(problem.low, problem.high, plans.shape), near
        )
        return self._allowed(
            np.where(rng.random(plans.shape) < max(2 / (1 + plans.shape[1]), 0.1), moved, plans)
        )

    def _scored(self, plans: Array, drawn: Callable[[Noise], Array]) -> tuple[Array, Array, Array]:
        """For each plan: its mean cost, how often each chance constraint holds, and its share of broken limits."""
        problem, (costs, values) = self.problem.unrolled, self._values(plans, drawn)
        shares, misses = np.empty((len(plans), len(problem.chances))), np.zeros((len(plans), 1))
        for row, chance in enumerate(problem.chances):
            holds = np.ones((len(plans), _SAMPLE), dtype=bool)
            for slack in chance.slacks:
                holds &= values[slack] >= 0
            shares[:, row] = holds.mean(axis=1)
        for limit in problem.limits:
            excess = np.abs(values[limit.slack]) if limit.equality else -values[limit.slack]
            misses += np.logical_not(excess <= TOLERANCE) / len(problem.limits)
        means = costs.mean(axis=1)
        return np.where(np.isfinite(means), means, np.inf), shares, misses[:, 0]

    @np.errstate(all="ignore")
    def _values(self, plans: Array, drawn: Callable[[Noise], Array]) -> tuple[Array, list[Array]]:
        """The cost and every node, with a row for each plan and a column for each replication."""

        def visit(_: int, node: Node, args: list[Array]) -> Array:
            match node.op:
                case "constant":
                    return np.asarray(node.data, dtype=float)
                case "control":
                    return plans[:, node.data, None]
                case "noise":
                    return drawn(node.data)
                case "draw":
                    return args[0]
                case "weighted_sum":
                    return np.asarray(sum(weight * arg for weight, arg in zip(node.data, args, strict=True)))
            return np.asarray(node.compute(*args))

        values = self.problem.unrolled.searched.fold(visit)
        return values[self.problem.unrolled.objective] + np.zeros((len(plans), 1)), values
