"""Integer choices under the sampled model: outer approximation proposes them, then neighbours are tried."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.calibration import Truth
from soda_core.search.descent.linearisation import Linearisation
from soda_core.search.descent.local import Endpoint, LocalSearch
from soda_core.solvers.backends import highs

# Choices this much dearer than the best are still wanted: a larger sample may prefer one.
_NEAR = 0.004
_MASTER_EFFORT = 0.05
# The master is solved many times over, and is small: HiGHS's sub-MIP heuristics would take most of the time.
_OPTIONS: dict[str, bool | int | float] = {
    "mip_max_nodes": 300,
    "mip_rel_gap": 1e-3,
    "mip_allow_restart": False,
    "mip_pool_soft_limit": 10,
    "mip_pscost_minreliable": 0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    },
}


class Master:
    """A mixed-integer linear model of the problem, from tangents at every point seen.

    It bounds a convex problem from below. For any other it is only a source of good guesses.
    """

    def __init__(self, first: Linearisation) -> None:
        import highspy

        surrogate, self.highs = first.structure.surrogate, highs.new_model(_OPTIONS)
        self.integer, self.low, self.high = surrogate.integer, surrogate.low, surrogate.high
        self.scale = np.where(self.integer, 1.0, first.scale)
        self.level = max(abs(first.point.cost), np.abs(first.gradient * self.scale).max(), 1e-300)
        count = len(self.scale)
        self.highs.addVars(
            count + 1, np.append(self.low / self.scale, -np.inf), np.append(self.high / self.scale, np.inf)
        )
        self.highs.changeColCost(count, 1.0)
        for index in np.flatnonzero(self.integer).tolist():
            self.highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)
        self._seen: set[bytes] = set()
        self.add(first, equalities=True)

    def _row(self, columns: np.ndarray, slopes: Array, low: float, equality: bool = False) -> None:
        norm = np.abs(slopes).max(initial=0.0)
        if (
            norm > 0
            and (key := columns.tobytes() + np.round(np.append(slopes, low) / norm, 9).tobytes())
            not in self._seen
        ):
            self._seen.add(key)
            self.highs.addRow(
                low / norm,
                low / norm if equality else np.inf,
                len(columns),
                columns.astype(np.int32),
                slopes / norm,
            )

    def add(self, tangent: Linearisation, equalities: bool = False) -> None:
        point, structure = tangent.point, tangent.structure
        slopes = np.append(-tangent.gradient * self.scale / self.level, 1.0)
        self._row(np.arange(len(slopes)), slopes, float(point.cost - tangent.gradient @ point.x) / self.level)
        for row, end in enumerate(np.cumsum(structure.counts).tolist()):
            span = slice(end - structure.counts[row], end)
            columns, entries = structure.columns[span], tangent.jacobian[span]
            if equalities or not structure.equality[row]:
                self._row(
                    columns,
                    entries * self.scale[columns],
                    float(entries @ point.x[columns] - point.rows[row]),
                    structure.equality[row],
                )

    def exclude(self, x: Array) -> None:
        """A choice can be cut off by one row only if each of its integers is on a bound."""
        columns = np.flatnonzero(self.integer & (self.low < self.high))
        signs = 1.0 * (x == self.low)[columns] - (x == self.high)[columns]
        if signs.all():
            self._row(columns, signs, 1 + signs @ x[columns])

    def propose(self) -> tuple[Array, float] | None:
        if (solution := highs.solve(self.highs)) is None:
            return None
        x = np.clip(solution[:-1] * self.scale, self.low, self.high)
        return np.where(self.integer, np.rint(x), x) + 0.0, solution[-1] * self.level


def merit(optimum: Endpoint) -> tuple[bool, float]:
    """Feasible before infeasible; then by cost, or by violation."""
    return (False, optimum.cost) if optimum.feasible else (True, optimum.violation)


def is_better(optimum: Endpoint, other: Endpoint, by: float = 1e-4) -> bool:
    """By a share that is more than two descents to one optimum would differ."""
    (infeasible, value), rival = merit(optimum), merit(other)
    return (infeasible, value + (100 if infeasible else 1) * by * abs(value)) < rival


class Chooser:
    def __init__(
        self, search: LocalSearch, rng: np.random.Generator, effort: float, known: Sequence[Endpoint] = ()
    ) -> None:
        """`known` are optima on the same sample, which need no long descent again."""
        self.search, self.rng, self.effort = search, rng, effort
        self.integer = search.surrogate.integer
        self.low = search.surrogate.low
        self.high = search.surrogate.high
        self.found: dict[bytes, Endpoint | None] = {}
        self._known = {self._key(np.array(optimum.x)): optimum for optimum in known}
        self._shifted: set[bytes] = set()
        self._fitted: set[bytes] = set()  # choices of the coarse integers that the fine ones were fitted to

    @property
    def optima(self) -> list[Endpoint]:
        return sorted((optimum for optimum in self.found.values() if optimum), key=merit)

    def _key(self, x: Array) -> bytes:
        return (x[self.integer] + 0.0).tobytes()

    def _try(self, x: Array, measured: Truth | None = None) -> Endpoint | None:
        search, key = self.search, self._key(x)
        search.curvature = None
        if (coarse := (x[search.coarse] + 0.0).tobytes()) not in self._fitted and self._fitted:
            self.found[key], x = None, search.refit(x)
        self._fitted.add(coarse)
        if known := self._known.get(self._key(x)):
            x = np.array(known.x)
        self.found[self._key(x)] = search.descend(x, measured)
        return self.found[self._key(x)]

    def choose(self, x: Array, measured: Truth | None) -> list[Endpoint]:
        if (given := self._try(x, measured)) and not given.feasible:
            refitted = self.search.refit(x)  # lots that fit a limit exactly leave no room for a margin
            if self._key(refitted) not in self.found:
                self._try(refitted)
        self._follow_master(x)
        while self.optima and self._improve(self.optima[0]):
            pass
        return self.optima

    def _follow_master(self, x: Array) -> None:
        search, given = self.search, self.search.last
        search.curvature = None
        search.relax(x)
        if search.last is None:
            return
        master = Master(search.last.here)
        if given:
            master.add(given.here)
        master.exclude(x)
        while search.spent < 0.6 * self.effort and (proposal := master.propose()):
            (x, bound), best = proposal, self.optima[:1]
            search.other_effort += _MASTER_EFFORT
            if self._key(x) in self.found or (
                best and best[0].feasible and bound > best[0].cost + _NEAR * abs(best[0].cost)
            ):
                return
            found = self._try(x)
            if best and best[0].feasible and not (found and found.feasible):
                found = self._again_from(np.array(best[0].x), x, found)
            if found:
                master.add(search.last.here)
            master.exclude(x)

    def _again_from(self, best: Array, proposed: Array, failed: Endpoint | None) -> Endpoint | None:
        """Tangents send a setting to its bound, from where a descent may find no way back. So try the best plan's."""
        structure = self.search.structure
        rows = np.repeat(np.arange(len(structure.counts)), structure.counts)
        # Those that a fixed constraint ties to a choice must follow it.
        is_fixed = rows >= len(self.search.model.offsets)
        tied = structure.columns[np.isin(rows, rows[is_fixed & self.integer[structure.columns]])]
        x = np.where(self.integer, proposed, best)
        x[tied] = proposed[tied]
        return failed if np.allclose(x, proposed) else self._try(x)

    def _improve(self, best: Endpoint) -> bool:
        for x in self._shifts(np.array(best.x)):
            self.found.pop(self._key(x), None)  # a descent from afar may have missed it
            if (optimum := self._try(x)) and is_better(optimum, best):
                return True
        for x in islice(self._neighbours(np.array(best.x)), 5000):
            if self.search.spent > self.effort:
                break
            if self._key(x) not in self.found and (optimum := self._try(x)) and is_better(optimum, best):
                return True
        return False

    def _shifts(self, x: Array) -> Iterator[Array]:
        """Over a horizon: two periods in a row change places with all their settings, where that pays as it is."""
        problem, model = self.search.structure.original, self.search.model
        here = model.evaluate(x) if problem.horizon else None
        for period in range(1, problem.horizon or 0):
            late = np.flatnonzero([control.element == period for control in problem.controls])
            moved = x.copy()
            moved[late], moved[late - 1] = x[late - 1], x[late]
            moved = np.clip(moved, self.low, self.high)
            if (key := self._key(moved)) in self._shifted or key == self._key(x) or here is None:
                continue
            there = model.evaluate(moved)
            if (
                there.valid
                and there.cost < here.cost
                and np.all(there.rows >= np.minimum(here.rows, 0) - here.spreads)
            ):
                self._shifted.add(key)
                yield moved

    def _neighbours(self, x: Array) -> Iterator[Array]:
        """One integer up or down; then one up and another down."""
        ups, downs = (
            self.rng.permutation(np.flatnonzero(self.integer & room))
            for room in (x < self.high, x > self.low)
        )
        singles = [[(index, change)] for indices, change in ((downs, -1), (ups, 1)) for index in indices]
        pairs = (
            [(up, 1), (downs[(place + shift) % len(downs)], -1)]
            for shift in range(len(downs))
            for place, up in enumerate(ups)
        )
        for changes in chain(singles, pairs):
            moved = x.copy()
            for index, change in changes:
                moved[index] += change
            yield moved
