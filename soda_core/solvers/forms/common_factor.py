"""Normal relations held jointly, whose draws have one factor in common.

Given the factor they are independent, so their probability is an integral in one dimension. Its logarithm is
concave in their means (Prékopa, 1973), so the constraint is convex.
"""

import math
from collections import Counter

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.forms.laws import FAR
from soda_core.solvers.forms.log_probabilities import risk_rate
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.forms.slacks import NormalSlack, read_slack
from soda_core.solvers.lowering.algebra import (
    Linear,
    UnsuitedError,
    Valuation,
    combined,
    constant,
    number,
    term,
)
from soda_core.solvers.lowering.program import Program, Row

# The trapezoid rule's error falls as exp(−2 (π w / h)²) for a curve of width w and a step h.
_STEPS_TO_A_WIDTH, _MOST_POINTS = 1.3, 400
_MOST_TERMS = 40_000


class CommonFactor(Reformulation):
    name = "common factor"

    def __init__(self, forms: Forms, position: int) -> None:
        super().__init__(forms, position)
        slacks = [read_slack(forms, node) for node in self.chance.slacks]
        self.slacks = [slack for slack in slacks if isinstance(slack, NormalSlack) and slack.spreads]
        if len(self.slacks) < len(slacks):
            raise UnsuitedError
        self._loads, self._own = _loads_and_own_sds(self.slacks)
        # The product of n steps is narrower than one, by about the score at which the largest of n draws lies.
        steepest = np.max(np.abs(self._loads) / self._own) * math.sqrt(2 * math.log(len(slacks)) + 1)
        self._step = 1 / (_STEPS_TO_A_WIDTH * math.hypot(1.0, steepest))
        if 2 * FAR / self._step > _MOST_POINTS:
            raise UnsuitedError

    def _rule(self, step: float, reach: float) -> tuple[Array, Array]:
        points: Array = step * np.arange(-math.ceil(reach / step), math.ceil(reach / step) + 1.0)
        weights = np.exp(-(points**2) / 2)
        return points, weights / weights.sum()

    def probability(self, at: Valuation) -> float:
        if any(slack.score(at) == -np.inf for slack in self.slacks):
            return 0.0
        means = np.array([slack.moments(at)[0] for slack in self.slacks])
        points, weights = self._rule(self._step / 8, FAR + 1)
        logs = special.log_ndtr((means + np.outer(points, self._loads)) / self._own).sum(axis=1)
        return float(1 + weights @ np.expm1(logs))

    def write(self, program: Program) -> None:
        points, weights = self._rule(self._step, max(self.score, 0.0) + 5)
        if len(points) * len(self.slacks) > _MOST_TERMS:
            raise UnsuitedError
        scores = []
        for slack, sd in zip(self.slacks, np.hypot(self._loads, self._own).tolist(), strict=True):
            scores.append(program.variable(self.score, self.score + 2 * FAR, near=constant(self.score + 2)))
            program.require(Row(combined((1.0, slack.centre), (-sd, scores[-1]))))
        chance = combined(*zip(weights.tolist(), (self._given(scores, at) for at in points), strict=True))
        budget = -math.log(self.required)
        body = combined((1 / budget, term("log", [chance])), (1.0, constant(1.0)))
        rate = constant(risk_rate(self.score) / budget)
        program.require(Row(body, False, self.position, rate, error=1e-6, concave=True))

    def _given(self, scores: list[Linear], factor: float) -> Linear:
        """The probability, at one value of the factor. The floor keeps a logarithm finite."""
        stretches, shifts = np.hypot(self._loads, self._own) / self._own, factor * self._loads / self._own
        chances = (
            term("normal_cdf", [combined((stretch, score), (1.0, constant(shift)))])
            for score, stretch, shift in zip(scores, stretches.tolist(), shifts.tolist(), strict=True)
        )
        logs = (term("log", [combined((1.0, each), (1.0, constant(1e-15)))]) for each in chances)
        return term("exp", [combined(*((1.0, each) for each in logs))])


def _loads_and_own_sds(slacks: list[NormalSlack]) -> tuple[Array, Array]:
    uses = Counter(draw for slack in slacks for draw in slack.spreads)
    shared = {draw: place for place, draw in enumerate(draw for draw in uses if uses[draw] > 1)}
    if not 0 < len(shared) * len(slacks) <= _MOST_TERMS:
        raise UnsuitedError
    loads, variances = np.zeros((len(slacks), len(shared))), np.zeros(len(slacks))
    for row, slack in enumerate(slacks):
        for draw, spread in slack.spreads.items():
            if (weight := number(spread)) is None:
                raise UnsuitedError
            if draw in shared:
                loads[row, shared[draw]] = weight
            else:
                variances[row] += weight**2
    if not variances.all():
        raise UnsuitedError
    own = np.sqrt(variances)
    _, sizes, directions = np.linalg.svd(loads / own[:, None], full_matrices=False)
    if np.any(sizes[1:] > 1e-12 * sizes[0]):
        raise UnsuitedError
    return loads @ directions[0], own
