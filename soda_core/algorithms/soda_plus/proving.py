"""The exact route: where the whole model is a convex or a linear program, a solver finds the plan and a bound."""

import math

from soda_core.algorithms.soda_plus.certifying import attempt, is_worth_certifying
from soda_core.algorithms.soda_plus.margins import check_size
from soda_core.algorithms.soda_plus.rounds import Contender, Round


def prove(round_: Round) -> float:
    """Certify the solver's plan. Returns its gap as a share of the cost; infinity if nothing came of it."""
    search = round_.search
    search.phase = "solve"
    plan = search.solve_exactly(effort=round_.effort)
    if plan is None:
        return math.inf
    contender = Contender(plan, check_size(search), ready=True)
    round_.hold([contender])
    if is_worth_certifying(round_, contender) and not attempt(round_, contender):
        return math.inf
    if plan.bound is not None:
        round_.gap = (plan.cost - plan.bound) / (max(abs(plan.cost), abs(plan.bound)) or 1.0)
    return round_.gap
