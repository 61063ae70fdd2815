"""From a solver's point to a plan whose probabilities hold, in closed form, for the very numbers that it has."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from soda_core.problem.feasibility import broken_limits
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.batches import Workspace
from soda_core.solvers.backends.linear_programs import Found, Limits
from soda_core.solvers.backends.program_solver import ProgramSolver
from soda_core.solvers.claims import contradiction
from soda_core.solvers.examiner import Examiner
from soda_core.solvers.forms.closed_forms import Quantiles, closed_forms
from soda_core.solvers.lowering.algebra import Valuation
from soda_core.solvers.settling import settle

# In normal scores. A solver keeps its rows only to a tolerance, so a plan that falls short is solved for again.
_CAUTIONS = (0.0, 1e-6, 3e-5, 1e-3, 3e-2)
# A search tree's nodes times the program's entries, at an effort of 1: some tens of seconds.
_TREE_WORK = 4e7


class ExactPlan(NamedTuple):
    """The best plan that a solver found for a model's exact form."""

    controls: list[float]
    cost: float
    """The objective's mean, as minimised, in closed form."""
    bound: float | None
    """No plan that meets the constraints costs less. None where nothing is proven."""
    prices: list[float]
    """For each chance constraint, what the cost gains as the normal score of its probability gains 1."""
    forms: list[str]
    """The names of the reformulations used."""
    contradiction: str | None = None
    """What the simulated model shows to be wrong with the cost or the bound."""


@dataclass(frozen=True)
class SolveExactly:
    """A task. With a start it finds the best plan near that, with its integers; without, the best of all."""

    start: Array | None
    effort: float
    seconds: float | None
    quantiles: Quantiles
    heeds_stops: bool = False  # HiGHS does
    is_wide: bool = False
    claims: bool = True  # whether the bound is for the model itself, and not for one with margins

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> ExactPlan | None:
        if (plan := self._solved(workspace.problem)) is None or not self.claims:
            return plan
        examiner = workspace.built(Examiner)
        return plan._replace(contradiction=contradiction(examiner, np.array(plan.controls), plan.bound))

    def _solved(self, problem: Problem) -> ExactPlan | None:
        program = closed_forms(problem).program(self.quantiles)
        if program is None or (self.start is None and not program.is_convex):
            return None
        solver = _solver(program)
        entries = 1000 + sum(len(row.body) for row in program.rows)
        limits = Limits(max(int(self.effort * _TREE_WORK / entries), 20), self.seconds)
        if self.start is not None:
            return _plan(problem, solver, Found(program.extended(self.start)), limits)
        found = solver.best(program.extended(0.6 * problem.low + 0.4 * problem.high), limits)
        return found and _plan(problem, solver, found, limits)


_solver = lru_cache(maxsize=1)(ProgramSolver)


def _plan(problem: Problem, solver: ProgramSolver, found: Found, limits: Limits) -> ExactPlan | None:
    forms, rows, width = closed_forms(problem), solver.program.rows, len(problem.low)
    owners = np.array([len(problem.chances) if row.chance is None else row.chance for row in rows], dtype=int)
    # From a plan alone, the binaries that reformulations added are still to be chosen.
    held = solver.box.integer & (np.isfinite(found.bound) | (np.arange(len(solver.box.low)) < width))
    levels, x = np.append(forms.is_smooth, False).astype(int), found.x
    while levels.max() < len(_CAUTIONS):
        cautions = np.take(_CAUTIONS, levels)[owners]
        safe = solver.safe(x, held, cautions, limits)
        if safe is None and solver.is_linear and held.any():  # these integers leave no room
            safe = solver.safe(x, np.zeros_like(held), cautions, limits)
        if safe is None and cautions.any() and levels.max() == 1:  # the best plan may be the only one
            safe = Found(x)
        if safe is None:
            return None
        x, plan = safe.x, _settled(problem, safe.x[:width], solver.scaled(safe.x).sizes[:width])
        short = _short(problem, plan)
        if not short:
            break
        levels[short] += 1
    assert forms.cost is not None and safe is not None
    if not (short or forms.is_smooth.all() or problem.integer.all()):
        # A plan that meets a discrete outcome exactly would hold by rounding alone.
        cautions = np.take(_CAUTIONS, np.maximum(levels, 1))[owners] * (owners < len(problem.chances))
        if roomy := solver.safe(x, solver.box.integer, cautions, limits):
            wider = _settled(problem, roomy.x[:width], solver.scaled(roomy.x).sizes[:width])
            plan = plan if _short(problem, wider) or broken_limits(problem, wider) else wider
    cost, at = forms.at(plan)(forms.cost), Valuation(x.tolist())
    if short or broken_limits(problem, plan) or not np.isfinite(cost):
        return None
    rates = np.array([at(row.rate or {}) for row in rows]) * (0.0 if safe.duals is None else safe.duals)
    prices = np.bincount(owners, rates, len(problem.chances) + 1)[:-1]
    # A bound above a plan's cost shows that the solver has gone wrong.
    is_proven = -np.inf < found.bound <= cost + 1e-6 * forms.at(plan).size(forms.cost)
    names = sorted(
        {form.name for form in forms.chances.values()} | {form.name for form in forms.sampled.values()}
    )
    return ExactPlan(
        plan.tolist(), cost, min(found.bound, cost) if is_proven else None, prices.tolist(), names
    )


def _short(problem: Problem, plan: Array) -> list[int]:
    found = closed_forms(problem).probabilities(plan)
    return [row for row, value in found.items() if not value >= problem.probabilities[row]]


def _settled(problem: Problem, x: Array, sizes: Array) -> Array:
    """Controls at a bound stay there: what flows through a closed plant must be exactly 0.

    One that is just off its bound because a strict inequality needs that stays off it.
    """
    given = np.where(problem.integer, np.rint(x), x).clip(problem.low, problem.high)
    near = 1e-8 * np.minimum(sizes, problem.high - problem.low)
    x = np.where(
        x - problem.low <= near, problem.low, np.where(problem.high - x <= near, problem.high, given)
    )
    controls = tuple(
        control._replace(low=value, high=value) if value in (control.low, control.high) else control
        for control, value in zip(problem.controls, x.tolist(), strict=True)
    )
    plan = settle(replace(problem, controls=controls), x) if problem.limits else x + 0.0
    if broken_limits(problem, plan):
        return settle(problem, x)
    is_lost = _short(problem, plan) and not (_short(problem, given) or broken_limits(problem, given))
    return given if is_lost else plan
