"""Solving a model's exact form for an algorithm, and keeping what that proves."""

import numpy as np

from soda_core.certificate import sample_sizes
from soda_core.notices import logger
from soda_core.problem.problem import Array
from soda_core.search.optimum import Optimum
from soda_core.search.services import Services
from soda_core.solvers.exact_plans import ExactPlan, SolveExactly
from soda_core.solvers.forms.closed_forms import Quantiles, closed_forms
from soda_core.solvers.forms.reaching import MostReached
from soda_core.solvers.forms.sampled_quantile import Reached

# With a wider term, CasADi may take seconds to build a solver, and cannot be stopped in this process.
_WIDE = 100


def solve_exactly(search: Services, near: Optimum | None, effort: float, size: int | None) -> Optimum | None:
    forms = closed_forms(search._problem)
    if forms.sampled:
        return _with_sampled_quantiles(search, effort, size or search.certificate_size())
    plan = _solve(search, near.controls if near else None, effort, ())
    return plan and _recorded(search, plan, plan.bound, "proven", near)


def _with_sampled_quantiles(search: Services, effort: float, size: int) -> Optimum | None:
    """One solve with quantiles that flatter every plan gives a bound, and one with a margin gives the plan."""
    forms = closed_forms(search._problem)
    rows, error = list(forms.sampled), 1 - search.confidence
    # Every call has the same sample, or the best of their bounds would be wrong more often.
    task = MostReached(forms.probe, rows, error, search._stream("bound"))
    most = search._answer(["bound quantiles"], lambda: search._run([task])[0])
    if most is None:
        return None
    best = (
        forms.sampled[row].flattered(forms.probe, Reached(*entry))
        for row, entry in zip(rows, most, strict=True)
    )
    flattered = _solve(search, None, effort, tuple(zip(rows, best, strict=True)))
    if flattered is None:
        return None
    aims = sample_sizes.targets(search._aimed, size, search.error, len(rows), size)
    probe = search.propose(forms.probe, "probe")
    [tally] = search.simulate([probe], size, sample=f"probe {search._attempts}", levels=aims)
    reached = (Reached(tally.quantiles[row], spread) for row, (_, spread) in zip(rows, most, strict=True))
    plan = _solve(search, None, effort, tuple(zip(rows, reached, strict=True)), claims=False)
    return plan and _recorded(search, plan, flattered.bound, "statistical", None)


def _solve(
    search: Services, start: Array | None, effort: float, quantiles: Quantiles, claims: bool = True
) -> ExactPlan | None:
    left, program = search.seconds_left, closed_forms(search._problem).program(quantiles)
    is_linear, is_wide = (program.is_linear, program.widest > _WIDE) if program else (False, False)
    task = SolveExactly(
        start, effort, left and left / (4 if quantiles else 2), quantiles, is_linear, is_wide, claims
    )
    answer = search._answer(["solve exactly", start, effort, quantiles], lambda: search._run([task])[0])
    if (plan := answer and ExactPlan(*answer)) and plan.contradiction:
        logger.warning("The model's exact form is not used, and nothing is proven: %s.", plan.contradiction)
        search._proof.clear()
        return None
    return plan or None


def _recorded(
    search: Services, plan: ExactPlan, bound: float | None, kind: str, near: Optimum | None
) -> Optimum:
    if bound is not None and bound > search._proof.get("bound", -np.inf):
        search._proof |= {"kind": kind, "bound": bound, "reformulations": plan.forms, "examined": True}
    candidate = search.propose(plan.controls, "solve", near.candidate if near else None)
    return Optimum(candidate, search.controls(candidate), plan.cost, np.array(plan.prices), bound=bound)
