"""Solving a model's exact form for an algorithm, and keeping what that proves."""

import numpy as np

from soda_core.reformulations.catalogue import closed_forms
from soda_core.search.base import Search
from soda_core.search.optimum import Optimum


def solve_exactly(search: Search, near: Optimum | None, effort: float) -> Optimum | None:
    program = closed_forms(search._problem).program
    if program is None or not (near or program.is_convex):
        return None
    from soda_core.solvers.programs.plans import ExactPlan, SolveExactly

    start, left = near.controls if near else None, search.seconds_left
    task = SolveExactly(start, effort, left and left / 2)
    answer = search._answer(["solve exactly", start, effort], lambda: search._run([task])[0])
    if answer is None:
        return None
    plan = ExactPlan(*answer)
    if plan.bound is not None and plan.bound > search._proof.get("bound", -np.inf):
        search._proof |= {"bound": plan.bound, "reformulations": plan.forms}
    candidate = search.propose(plan.controls, "solve", near.candidate if near else None)
    return Optimum(candidate, search.controls(candidate), plan.cost, np.array(plan.prices), bound=plan.bound)
