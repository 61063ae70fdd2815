"""SODA+'s solves, as tasks that any worker can run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.calibration import Truth
from soda_core.search.descent.choices import Chooser, merit
from soda_core.search.descent.local import Endpoint, LocalSearch, Machinery, Sample
from soda_core.simulation.batches import Workspace


class Outcome(NamedTuple):
    optima: list[Endpoint]
    effort: float


def _extended(workspace: Workspace, x: Array) -> Array:
    return workspace.built(Machinery).structure.surrogate.lifted.extend(x)


@dataclass(frozen=True)
class Explore:
    """Descend from the most promising of some points."""

    sample: Sample
    starts: Array  # a row for each
    relax: bool  # let integers move first
    # To the nearest corner, if there are any: smoothing leads every start to the same one.
    direct: bool

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Outcome:
        starts = [_extended(workspace, x) for x in self.starts]
        search = LocalSearch(workspace, self.sample, starts[0])
        x, integer = self._most_promising(search, starts), search.surrogate.integer
        tried: Iterable[Array] = [x]
        if self.relax and integer.any():
            x = search.relax(x)
            tried = map(
                search.refit, [np.where(integer, whole, x) for whole in (np.rint(x), np.ceil(x - 1e-4))]
            )
        optima: list[Endpoint] = []
        for x in tried:
            if found := search.descend(x, from_afar=True, direct=self.direct):
                optima.append(found)
                if found.feasible:
                    break
        return Outcome(sorted(optima, key=merit)[:1], search.spent)

    def _most_promising(self, search: LocalSearch, starts: list[Array]) -> Array:
        if len(starts) == 1:
            return starts[0]
        points = [point for point in map(search.model.evaluate, starts) if point.valid]
        if not points:
            return starts[0]
        rows = np.array([point.rows for point in points])
        violations = np.where(search.structure.equality, np.abs(rows), np.maximum(-rows, 0.0))
        shortfall = np.nan_to_num(violations / violations.mean(axis=0)).sum(axis=1)
        costs = np.array([point.cost for point in points])
        ranks = np.searchsorted(np.sort(costs), costs) + 1.1 * np.searchsorted(np.sort(shortfall), shortfall)
        return points[int(np.argmin(ranks))].x


@dataclass(frozen=True)
class Continue:
    """Descend again from an optimum: on a new sample, for new probabilities, or with a measurement of it."""

    sample: Sample
    optimum: Endpoint
    measured: Truth | None = None

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Outcome:
        x = np.array(self.optimum.x)
        search = LocalSearch(workspace, self.sample, x, self.optimum)
        found = search.descend(x, self.measured, direct=True)
        if not (found and self.sample.tilted and self.measured is None):
            return Outcome([found] if found else [], search.spent)
        # The sample was tilted for the start, which may have been far away.
        again = LocalSearch(workspace, self.sample, np.array(found.x), found)
        return Outcome([again.descend(np.array(found.x), direct=True) or found], search.spent + again.spent)


@dataclass(frozen=True)
class Reselect:
    """Choose afresh which outcomes of a discrete slack to give up, and descend from there."""

    sample: Sample
    optimum: Endpoint

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Outcome:
        x = np.array(self.optimum.x)
        search = LocalSearch(workspace, self.sample, x, self.optimum)
        start = search.best_outcomes(x)
        found = None if start is None else search.descend(start, direct=True)
        return Outcome([found] if found else [], search.spent)


@dataclass(frozen=True)
class Choose:
    """Look for better integer choices, from an optimum."""

    sample: Sample
    optimum: Endpoint
    effort: float
    seed: int
    measured: Truth | None = None
    known: Sequence[Endpoint] = ()

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> Outcome:
        x = np.array(self.optimum.x)
        search = LocalSearch(workspace, self.sample, x, self.optimum)
        return Outcome(
            Chooser(search, np.random.default_rng(self.seed), self.effort, self.known).choose(
                x, self.measured
            ),
            search.spent,
        )
