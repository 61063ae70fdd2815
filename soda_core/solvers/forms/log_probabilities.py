"""Independent relations held jointly: the logarithms of their probabilities must sum to that of the required one.

Each relation takes a share of that budget of risk, in steps. A discrete draw has a binary for each of its values.
A continuous one has a fine polygon, which is convex wherever the draw's density falls.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.forms.laws import FAR, last_score
from soda_core.solvers.forms.quantile_bound import TIE
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.forms.slacks import Slack, log_probability, read_slack
from soda_core.solvers.lowering.algebra import (
    UnsuitedError,
    Valuation,
    add_to,
    combined,
    constant,
    number,
)
from soda_core.solvers.lowering.program import Program, Row

# The share of the budget that the steps leave out, in all; and how each step's risk exceeds the last's.
_NEGLECTED, _GROWTH = 1e-4, 1.15
_MOST_VALUES = 200


class LogProbabilities(Reformulation):
    name = "sum of log-probabilities"

    def __init__(self, forms: Forms, position: int) -> None:
        super().__init__(forms, position)
        self.slacks = [read_slack(forms, node) for node in self.chance.slacks]
        sources = [source for slack in self.slacks for source in slack.sources]
        if len(set(sources)) < len(sources):
            raise UnsuitedError

    def probability(self, at: Valuation) -> float:
        return math.exp(sum(log_probability(slack, at) for slack in self.slacks))

    def write(self, program: Program) -> None:
        budget = -math.log(self.required - TIE)
        least = _NEGLECTED * budget / len(self.slacks)
        left, neglected = constant(1.0), 0.0
        for slack in self.slacks:
            if not slack.sources:
                program.require(Row(slack.centre))
                continue
            need = _Need(slack)
            values, risks, error = (need.values if need.is_discrete else need.polygon)(least, budget)
            body = combined((1.0, slack.centre), (-values[0], constant(1.0)))
            steps = [program.variable(0.0, 1.0, need.is_discrete) for _ in values[1:]]
            for step, relief, risk in zip(steps, -np.diff(values), np.diff(risks), strict=True):
                add_to(body, float(relief), step)
                add_to(left, -float(risk) / budget, step)
            for earlier, later in pairwise(steps if need.is_discrete else ()):
                program.require(Row(combined((1.0, earlier), (-1.0, later))))
            program.require(Row(body, error=error))
            add_to(left, -risks[0] / budget, constant(1.0))
            neglected += risks[0] / budget
        program.require(Row(left, False, self.position, constant(risk_rate(self.score) / budget), neglected))


def risk_rate(score: float) -> float:
    """How fast the logarithm of a probability rises with its normal score."""
    return math.exp(-(score**2) / 2 - special.log_ndtr(score)) / math.sqrt(2 * math.pi)


class _Need:
    """What a relation's centre must reach. Its steps are values and their risks, from the safest down."""

    def __init__(self, slack: Slack) -> None:
        if slack.single is None or not (factor := number(slack.single.factor)):
            raise UnsuitedError
        self._single, self._factor = slack.single, factor
        self.is_discrete = bool(slack.single.law and slack.single.law.is_discrete)

    def _at(self, scores: Array) -> Array:
        return self._factor * self._single.draw(scores * np.sign(self._factor))

    def _at_risks(self, risks: Array) -> Array:
        return self._at(-special.ndtri(-np.expm1(-risks)))

    def _room(self, value: float, scores: Array) -> Array:
        return value - self._at(scores)

    def values(self, least: float, budget: float) -> tuple[list[float], list[float], float]:
        values, risks = self._at_risks(np.array([budget])).tolist(), list[float]()
        while len(values) <= _MOST_VALUES:
            score = last_score(partial(self._room, values[-1]), is_discrete=True)
            risks.append(-float(special.log_ndtr(score)) * (score < FAR))
            if risks[-1] <= least:
                return values[::-1], risks[::-1], 0.0
            values.append(float(self._at(np.array([score + 1e-9]))[0]))
        raise UnsuitedError

    def polygon(self, least: float, budget: float) -> tuple[list[float], list[float], float]:
        """Chords lie above a convex curve, and by at most twice what they do at their middles."""
        risks = np.geomspace(least, budget, math.ceil(math.log(budget / least, _GROWTH)))
        values, middles = self._at_risks(risks), self._at_risks((risks[1:] + risks[:-1]) / 2)
        gaps, slopes = (values[1:] + values[:-1]) / 2 - middles, np.diff(values) / np.diff(risks)
        rounding = 1e-9 * (values[0] - values[-1])
        if gaps.min() < -rounding or np.any(np.diff(slopes) * np.diff(risks)[1:] < -rounding):
            raise UnsuitedError
        return values.tolist(), risks.tolist(), 2 * max(float(gaps.max()), 0.0)
