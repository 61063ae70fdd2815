"""The exact route: where the whole model is a convex or a linear program, a solver finds the plan and a bound."""

import math

import numpy as np

from soda_core.algorithms.soda_plus.certificate_size import check_size, first_size, in_time
from soda_core.algorithms.soda_plus.certifying import attempt, is_worth_certifying
from soda_core.algorithms.soda_plus.rounds import Contender, Round


def prove(round_: Round) -> float:
    """Certify the solver's plan. Returns its gap as a share of the cost; infinity if nothing came of it."""
    search = round_.search
    search.phase = "solve"
    size = in_time(search, search.certificate_size())
    plan = search.solve_exactly(effort=round_.effort, size=size)
    if plan and not np.isnan(search.exact_probabilities(plan.controls)).any():
        size = check_size(search)
    elif plan and (wanted := first_size(round_, plan)) > 2 * size:  # a sampled quantile's margin is dear
        plan, size = search.solve_exactly(effort=round_.effort, size=wanted), wanted
    if plan is None:
        return math.inf
    contender = Contender(plan, size, ready=True)
    round_.hold([contender])
    if is_worth_certifying(round_, contender) and not attempt(round_, contender):
        return math.inf
    if plan.bound is not None:
        round_.gap = (plan.cost - plan.bound) / (max(abs(plan.cost), abs(plan.bound)) or 1.0)
    return round_.gap
