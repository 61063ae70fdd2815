"""The mean-value model, as an algorithm uses it."""

import logging
import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from soda_core.certificate import sample_sizes
from soda_core.errors import SodaError
from soda_core.problem.problem import Array, Problem
from soda_core.results.mean_value import mean_value_figures
from soda_core.search.margins import suits_margins
from soda_core.search.services import Services
from soda_core.simulation import as_probability
from soda_core.simulation.batches import Task
from soda_core.simulation.pilot import Spreads
from soda_core.solvers.approximation import Adjust, Approximation, Solve, SolveLocally
from soda_core.solvers.forms.closed_forms import closed_forms
from soda_core.solvers.inflating import Inflate, Inflated, Reinflate, SolveAtMeans, distinct
from soda_core.solvers.solution import Solution

logger = logging.getLogger("soda_net")

# With integers among more variables and operations than these, the plan reported is a rounded relaxation.
_LARGEST = {"highs": (3000, np.inf), "scip": (60, 500)}
_FEW_CHOICES = 24


class MeanValues:
    """The model with every draw at its mean, and a threshold under each relation's slack. It is `search.means`."""

    def __init__(self, search: Services, note: Callable[..., None]) -> None:
        self._search, self._solver, self._note = search, search._solver, note

    @property
    def _approximation(self) -> Approximation:
        return self._search._workspace.built(Approximation, self._solver)

    def slacks(self, controls: Array) -> Array:
        """Each relation's slack at the means."""
        return self._approximation.slacks(controls)

    def spreads(self, controls: Array) -> Array:
        """The standard deviation of each relation's slack, on a small sample."""
        task = Spreads(controls, self._search._stream("spreads"))
        return np.array(self._search._answer(["spreads", controls], lambda: self._search._run([task])[0].sds))

    def solve(
        self, thresholds: Array, starts: Sequence[Array], gap: float = 1e-4, nearest: bool = True
    ) -> list[Solution]:
        """From each start, in at most half of the time left. `gap` is where a search tree may stop.

        With `nearest`, thresholds that cannot be met still give the plan that comes closest.
        """
        left = self._search.seconds_left
        tasks = [Solve(thresholds, x, self._solver, left and left / 2, nearest, gap) for x in starts]
        return self._solutions(["solve", thresholds, starts], tasks)

    def _solutions(self, request: Sequence[Any], tasks: Sequence[Task[Solution]]) -> list[Solution]:
        answers = self._search._answer(request, lambda: self._search._run(tasks))
        return [Solution(status, np.array(x), objective, raw) for status, x, objective, raw in answers]

    def inflate(self, starts: Sequence[Array], size: int | None = None) -> list[tuple[Array, Array]]:
        """Plans that should nearly meet the probabilities, each with its constraints' thresholds.

        The slacks are taken to be normal. With a `size`, their quantiles are measured at each start instead, and
        the plans have the margin for a certificate of that size. A start gives none if the solver fails from it,
        or ends where it did from another.
        """
        search, counts = self._search, self._search.facts.relations
        even = as_probability.at_even_odds(search._aimed)
        aims = (
            sample_sizes.targets(even, size, search.error, len(counts), size) if size else even.probabilities
        )
        levels = np.repeat(1 - (1 - aims) / counts, counts)  # a joint constraint's relations share its risk

        def work() -> list[Inflated | None]:
            if size:
                return search._run(
                    [Reinflate(x, levels, search._stream("sketch"), self._solver, size) for x in starts]
                )
            optima = distinct(search._run([SolveAtMeans(x, self._solver) for x in starts]))
            return search._run(
                [Inflate(optimum, levels, search._stream("pilot"), self._solver) for optimum in optima]
            )

        found = filter(None, search._answer(["inflate", starts, size], work))
        return [(np.array(x), np.array(thresholds)[np.cumsum(counts) - 1]) for x, thresholds in found]

    def report(self, near: Sequence[Array] = ()) -> None:
        """Add the best plan at mean values to the result, with how it would really do.

        A solver that may end far from the best plan also starts from the plans `near`.
        """
        search, problem = self._search, self._search._problem
        try:
            best = self._best_at_means(near)
        except SodaError as error:  # the comparison is an extra, and the certified plan stands without it
            logger.warning("the plan at mean values is left out: %s", error)
            return
        if best.status == "solved":
            candidate = search.propose(best.x, "mean value", thresholds=np.zeros(len(problem.chances)))
            tally = search.simulate([candidate], int(np.clip(10**8 // problem.work, 10_000, 200_000)))[0]
            x = search.controls(candidate)
            self._note(
                mean_value_plan=mean_value_figures(problem, x, best.objective, tally, search.confidence)
            )

    def _best_at_means(self, near: Sequence[Array]) -> Solution:
        if self._solver is None and closed_forms(self._search._problem).can_solve(locally=False):
            from soda_core.solvers.at_means import SolveLinearAtMeans

            left = self._search.seconds_left
            [linear] = self._solutions(["solve at the means"], [SolveLinearAtMeans(left and left / 5)])
            if linear.status == "solved":
                return linear
        if self._solver is None and len(near) and suits_margins(self._search._problem):
            from soda_core.search.margins.margin_tasks import MarginsAtMeans

            search, task = self._search, MarginsAtMeans(near[0], self._search._stream("means"))
            x, cost, holds = search._answer(["margins at the means", near[0]], lambda: search._run([task])[0])
            return Solution("solved" if holds else "failed", np.array(x), cost, "")
        solutions = self._solutions(["solve at the means", near], self._comparisons(near))
        return min(solutions, key=lambda solution: solution.objective)

    def _comparisons(self, near: Sequence[Array]) -> list[Task[Solution]]:
        problem, approximation, left = self._search._problem, self._approximation, self._search.seconds_left
        smooth = approximation.smooth.problem
        most_variables, most_nodes = _LARGEST.get(approximation.solver, (0, 0))
        small = len(smooth.controls) <= most_variables and len(smooth.graph.nodes) <= most_nodes
        solver, is_local = self._solver, not (self._solver or (smooth.integer.any() and small))
        zeros, gap = np.zeros(len(problem.relations)), 0.01 if problem.horizon else 1e-4
        tasks: list[Task[Solution]] = [
            SolveLocally(zeros, problem.middle, solver)
            if is_local
            else Solve(zeros, problem.middle, solver, left and left / 5, gap=gap)
        ]
        is_own = smooth.integer.sum() == problem.integer.sum()
        if not (solver or is_local) and approximation.solver == "scip" and is_own:
            tasks = [Adjust(zeros, x, solver) for x in _every_choice(problem)] or tasks
        if is_local or (solver or approximation.solver) in ("ipopt", "scip"):
            tasks += [SolveLocally(zeros, x, solver) for x in near]
            tasks += [Adjust(zeros, x, solver) for x in near[:1] if problem.integer.any()]
        return tasks


def _every_choice(problem: Problem) -> list[Array]:
    """A start for each choice of the integers, if they are so few that trying all is quicker than loading SCIP."""
    lows, highs = problem.low[problem.integer], problem.high[problem.integer]
    if math.prod((highs - lows + 1).tolist()) > _FEW_CHOICES:
        return []
    starts = []
    for choice in product(*map(np.arange, lows, highs + 1)):
        starts.append(problem.middle)
        starts[-1][problem.integer] = choice
    return starts
