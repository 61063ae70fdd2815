"""Lowering planned rates to what can really arrive, before a plan is certified.

Steps that share a short input get it in proportion to their rates. So any multiple of those rates is the same plan,
and a search may end on one that is hundreds of times what the steps start.
"""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from soda_core.certificate.certificate import closed_probabilities
from soda_core.problem.feasibility import shortfalls
from soda_core.problem.guide import Leg
from soda_core.problem.problem import Array, Problem
from soda_core.search.finishing.comparison import CommonDraws, keeps_closed_forms
from soda_core.simulation.kernels import Evaluator
from soda_core.simulation.streams import Stream

# Rates stay this much above the most that was started in so many replications.
_HEADROOM, _SIZE = 1.02, 2048
_TRACE = 1e-9


@np.errstate(all="ignore")
def lowered(sample: CommonDraws, x: Array, seed: int) -> Array:
    """The plan is kept as it was unless, on common draws, the lower rates cost no more and miss nothing more."""
    problem = sample.problem
    groups = list(_sharing(problem))
    if not groups:
        return x
    nodes = list(
        dict.fromkeys(node for group in groups for leg in group for node in (leg.started, leg.planned))
    )
    amounts = Evaluator(problem.graph, nodes)(x, Stream(seed, "finish", "rates"), _SIZE)
    most, trial = dict(zip(nodes, amounts.max(axis=1).tolist(), strict=True)), x.copy()
    for group in groups:
        used = [leg for leg in group if most[leg.planned] > 0]
        rates = [leg.flow for leg in used if leg.flow is not None]
        share = _HEADROOM * max((most[leg.started] / most[leg.planned] for leg in used), default=1.0)
        if 0 < share < 1 and np.all(share * x[rates] >= problem.low[rates]):
            trial[rates] *= share
    if np.array_equal(trial, x) or np.any(shortfalls(problem, trial) > shortfalls(problem, x)):
        return x
    if not keeps_closed_forms(problem, closed_probabilities(problem, x), trial):
        return x
    (costs, slacks), (new_costs, new_slacks) = sample(x), sample(trial)
    dearer = np.mean(new_costs - costs) > _TRACE * abs(costs.mean())
    return x if dearer or np.any((slacks >= 0) & ~(new_slacks >= 0)) else trial


def _sharing(problem: Problem) -> Iterator[list[Leg[int]]]:
    """Each group of steps that alone share their inputs, and that all have a rate to choose."""
    if problem.guide is None or not problem.rations:
        return
    legs = problem.guide.legs
    users = nx.Graph((place, item) for place, leg in enumerate(legs) for item in leg.uses)
    for group in nx.connected_components(users):
        steps = [legs[place] for place in sorted(node for node in group if isinstance(node, int))]
        if group.isdisjoint(problem.guide.due) and all(
            leg.flow is not None and not problem.integer[leg.flow] for leg in steps
        ):
            yield steps
