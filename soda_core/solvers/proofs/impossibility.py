"""Proving that no plan exists. An infeasible mean-value model proves nothing, and nor does a solver's word."""

from soda_core.problem.problem import Limit, Problem
from soda_core.solvers.forms.equalities import never_holds
from soda_core.solvers.proofs.branching import Refutation
from soda_core.solvers.proofs.narrowing import allowed
from soda_core.solvers.proofs.relaxation import Relaxation

# For a look at each constraint alone, and for all of them together.
_MOST_NODES, _MOST_NODES_TOGETHER = 200_000, 30_000


def prove_impossible(problem: Problem) -> str | None:
    """Why no plan can exist, or None if that cannot be shown."""
    if problem.is_opaque:
        return None
    if reason := never_holds(problem):
        return reason
    relaxation = Relaxation(problem, _MOST_NODES)
    if reason := _out_of_reach(relaxation):
        return reason
    if len(relaxation.nodes) > _MOST_NODES_TOGETHER:
        relaxation = Relaxation(problem, _MOST_NODES_TOGETHER)
    if len(relaxation.nodes) <= _MOST_NODES and Refutation(relaxation).succeeds():
        return "the constraints cannot all hold at once, even with favourable draws"
    return None


def _out_of_reach(relaxation: Relaxation) -> str | None:
    box = relaxation.box
    for (slack, constraint), (least, most) in zip(
        relaxation.requirements, allowed(relaxation, box), strict=True
    ):
        if box[slack][1] < least or box[slack][0] > most:
            if isinstance(constraint, Limit) or constraint.probability is None:
                return f"no controls within their bounds satisfy '{constraint.name}'"
            return (
                f"no controls within their bounds give '{constraint.name}' a probability of"
                f" {constraint.probability}"
            )
    return None
