import numpy as np
import pytest

import soda_core
from soda_core.problem.loop import place_of
from soda_core.runs.whatif import plan_of
from soda_core.simulation.kernels import LoopKernel
from soda_core.simulation.streams import Stream


@pytest.fixture(scope="session")
def paths():
    """Each metric of a model, with a row of replications for each period."""

    def paths(model, controls=None, size=128, seed=1):
        problem = soda_core.load(model)
        loop, metrics = problem.loop, [each for each in problem.metrics if each.listed and not each.vector]
        numbers = [place_of(problem.graph.nodes[metric.nodes[0]].data)[0] for metric in metrics]
        records = [loop.records[number]._replace(averaged=False, series=True) for number in numbers]
        table = LoopKernel(loop, records)(plan_of(problem, controls), Stream(seed, "test", ""), size)
        return dict(zip((metric.name for metric in metrics), np.split(table, len(metrics)), strict=True))

    return paths
