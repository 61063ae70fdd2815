"""What an exact form claims, put to the examiner before anyone is told."""

import math

from soda_core.problem.problem import Array
from soda_core.solvers.examiner import Examiner
from soda_core.solvers.forms.closed_forms import closed_forms


def contradiction(examiner: Examiner, x: Array, bound: float | None) -> str | None:
    """In words. The cost is tried at other plans too, since a term that x turns off may be the wrong one."""
    forms, sign = closed_forms(examiner.problem), -1 if examiner.problem.maximize else 1
    assert forms.cost is not None
    for plan in (x, *(() if bound is None else examiner.other_plans(x))):
        at = forms.at(plan)
        claimed = at(forms.cost)
        if (
            math.isfinite(claimed)
            and (found := examiner.disputed_cost(plan, claimed, at.size(forms.cost))) is not None
        ):
            return f"it gives a plan a mean objective of {sign * claimed:.6g}, and simulation gives {sign * found:.6g}"
    at = forms.at(x)
    if bound is not None and examiner.cheaper_plan(x, at(forms.cost), bound, at.size(forms.cost)) is not None:
        return f"a plan that holds beats its bound of {sign * bound:.6g}"
    return None
