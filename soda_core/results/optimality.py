"""How far from the best a plan can be, and what one more point of probability would cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from soda_core.expressions.core.special import normal_density, normal_quantile
from soda_core.problem.problem import Array, Problem
from soda_core.simulation.tally import Moments
from soda_core.solvers.forms.closed_forms import closed_forms

NOT_KNOWN: Mapping[str, Any] = {"kind": "none", "bound": None, "gap": None}
# As a share of the cost's terms, how far below a solver's bound its tolerances can put a plan.
_TOLERANCE = 1e-6
_ERRORS = 5.0


def optimality(
    problem: Problem, proof: Mapping[str, Any], certified: Array | None, measured: Moments | None
) -> dict[str, Any]:
    """`proof` has a solver's bound on the objective as minimised. Only a certified plan has a gap.

    That is from the plan's cost in closed form, or else as its certificate `measured` it.
    """
    if not proof:
        return dict(NOT_KNOWN)
    sign, bound, forms = -1 if problem.maximize else 1, proof["bound"], closed_forms(problem)
    found = {
        "kind": proof["kind"],
        "bound": sign * bound,
        "gap": None,
        "reformulations": proof["reformulations"],
    }
    if certified is None or measured is None:
        return found
    if forms.cost is None:
        cost, doubt = measured.mean, _ERRORS * measured.error + _TOLERANCE * abs(measured.mean)
    else:
        at = forms.at(certified)
        cost, doubt = at(forms.cost), _TOLERANCE * at.size(forms.cost)
    if cost < bound - doubt:
        return dict(NOT_KNOWN)  # the plan refutes the solver
    gap = (cost - bound) / max(abs(cost), abs(bound)) if cost > bound else 0.0
    return found | {"bound": sign * min(bound, cost), "gap": gap, "objective": sign * cost}


def prices_per_point(problem: Problem, required: Array, prices: Array, cost: float) -> dict[str, float]:
    """For each binding constraint, the cost of a point more. Above 0.98, where a point is a leap, the rate."""
    scores = normal_quantile(required)
    per_point = np.where(
        required <= 0.98,
        normal_quantile(np.minimum(required + 0.01, 0.99)) - scores,
        0.01 / normal_density(scores),
    )
    return {
        chance.name: float(price * rise)
        for chance, price, rise in zip(problem.chances, prices, per_point, strict=True)
        if price > 1e-7 * abs(cost) and chance.probability
    }
