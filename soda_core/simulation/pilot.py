"""A small sample of every relation's slack on its own, for setting scales and first thresholds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem
from soda_core.simulation import as_probability
from soda_core.simulation.batches import Workspace, repays_compiling
from soda_core.simulation.kernels import Tallier
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import WORST, Detail, Tally

_SIZE = 1024


class Pilot(NamedTuple):
    means: Array
    sds: Array


def _tally(workspace: Workspace, x: Array, size: int, stream: Stream, detail: Detail) -> Tally:
    """With a constraint for each relation."""
    separated = _separated(workspace)
    tallier = separated.built(Tallier, False)
    tally = tallier.tally_many if repays_compiling(separated.problem, size) else tallier.tally
    return tally(x, size, stream, detail)


def _separated(workspace: Workspace) -> Workspace:
    joint = len(workspace.problem.relations) > len(workspace.problem.chances)
    return workspace.built(_split) if joint else workspace


def _split(problem: Problem) -> Workspace:
    chances = tuple(chance._replace(slacks=(slack,)) for chance in problem.chances for slack in chance.slacks)
    return Workspace(replace(problem, chances=chances))


@dataclass(frozen=True)
class Spreads:
    x: Array
    stream: Stream

    def run(self, workspace: Workspace) -> Pilot:
        slacks = _tally(workspace, self.x, _SIZE, self.stream, Detail(moments=True)).slacks
        return Pilot(
            np.array([slack.mean for slack in slacks]), np.sqrt([slack.variance for slack in slacks])
        )


def slack_quantiles(workspace: Workspace, x: Array, stream: Stream, size: int, levels: Array) -> Array:
    """What each relation's slack reaches with its own probability; NaN where it is undefined too often."""
    tally = _tally(workspace, x, size, stream, Detail(levels.tolist()))
    quantiles = as_probability.quantiles(_separated(workspace).problem, tally, levels)
    return np.where(quantiles > WORST, quantiles, np.nan)
