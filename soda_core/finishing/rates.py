"""Lowering planned rates to what can really arrive, before a plan is certified.

Steps that share a short input get it in proportion to their rates. So any multiple of those rates is the same plan,
and a search may end on one that is hundreds of times what the steps start.
"""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from soda_core.finishing.comparison import CommonDraws, keeps_closed_forms
from soda_core.model.feasibility import shortfalls
from soda_core.model.problem import Array, Problem
from soda_core.simulation.certificate import closed_probabilities
from soda_core.simulation.program import Program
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
    nodes = [node for group in groups for node in group.values()]
    started = np.empty((len(nodes), _SIZE))
    Program(problem.graph, nodes).collect(x, Stream(seed, "finish", "rates"), _SIZE, nodes, list(started))
    most, trial = dict(zip(nodes, started.max(axis=1).tolist(), strict=True)), x.copy()
    for group in groups:
        rates = [index for index in group if x[index] > 0]
        share = _HEADROOM * max((most[group[index]] / x[index] for index in rates), default=1.0)
        if 0 < share < 1 and np.all(share * x[rates] >= problem.low[rates]):
            trial[rates] *= share
    if np.array_equal(trial, x) or np.any(shortfalls(problem, trial) > shortfalls(problem, x)):
        return x
    if not keeps_closed_forms(problem, closed_probabilities(problem, x), trial):
        return x
    (costs, slacks), (new_costs, new_slacks) = sample(x), sample(trial)
    dearer = np.mean(new_costs - costs) > _TRACE * abs(costs.mean())
    return x if dearer or np.any((slacks >= 0) & ~(new_slacks >= 0)) else trial


def _sharing(problem: Problem) -> Iterator[dict[int, int]]:
    """Each group of steps that alone share their inputs: their rates' places in a plan, with their starts' nodes."""
    metrics = {metric.name: metric.nodes for metric in problem.metrics if not metric.vector}
    places = {control.name: place for place, control in enumerate(problem.controls) if not control.integer}
    users = nx.Graph((("step", step.name), ("item", item)) for step in problem.stations for item in step.uses)
    for group in nx.connected_components(users):
        steps = sorted(name for kind, name in group if kind == "step")
        demanded = any(f"{name}.demand" in metrics for kind, name in group if kind == "item")
        if not demanded and all(f"{step}.rate" in places and f"{step}.started" in metrics for step in steps):
            yield {places[f"{step}.rate"]: metrics[f"{step}.started"][0] for step in steps}
