"""One relation whose draws, whatever their law, meet the controls through one factor: a bound at a sampled quantile.

Its slack is `centre + factor × R`, and no control reaches R. So one sample, at any plan, gives R's quantile for all.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array, Problem
from soda_core.solvers.forms.draw_sums import SURE, Forms, draws
from soda_core.solvers.forms.laws import Cone
from soda_core.solvers.lowering.algebra import UnsuitedError, Valuation, combined, ratio
from soda_core.solvers.lowering.program import Program, Row

# More than a slack loses to rounding, as a share of its terms.
_ROUNDING = 1e-13
# At a good probe, the centre is at most so many times the random part.
_LARGEST_CENTRE = 1e4
# Where probes are tried, as shares of the way from the plan nearest 0 to the usual probe.
_SHARES = (1.0, *np.logspace(-3, -18, 6))


class Reached(NamedTuple):
    """What a sample shows of a slack at the probe."""

    quantile: float
    spread: float  # what that loses as the normal score of its level gains 1


class SampledQuantile:
    """It gives no probability for a plan, which a sample must certify."""

    name = "sampled quantile"

    def __init__(self, forms: Forms, position: int) -> None:
        slack, *others = forms.problem.chances[position].slacks
        form = forms.of(slack)
        if (
            others
            or not (random := list(draws(form)))
            or any(forms.graph.controlled[draw] for draw in random)
        ):
            raise UnsuitedError
        self.position, self._centre, self._factor = position, form.get(SURE, {}), form[random[0]]
        least, most = forms.ranges(self._factor)
        if least < 0 < most or any(ratio(form[draw], self._factor) is None for draw in random):
            raise UnsuitedError
        self._parts = [
            (
                form[draw],
                float(np.abs(Cone(forms.graph, draw).at(forms.constants, np.array([-2.0, 2.0]))).max()),
            )
            for draw in random
        ]

    def imbalance(self, probe: Array) -> float:
        """The size of the centre over that of the random part, whose digits it cancels. Infinite at no use at all."""
        at = Valuation(probe.tolist())
        centre, random = at.size(self._centre), sum(abs(at(weight)) * size for weight, size in self._parts)
        if not (at(self._factor) and math.isfinite(at(self._factor) + centre)):
            return math.inf
        return centre / random if random > 0 else 1.0

    def flattered(self, probe: Array, reached: Reached) -> Reached:
        """With what rounding may have taken from the quantile."""
        size = Valuation(probe.tolist()).size(self._centre) + abs(reached.quantile)
        return reached._replace(quantile=reached.quantile + _ROUNDING * size)

    def write(self, program: Program, probe: Array, reached: Reached) -> None:
        at = Valuation(probe.tolist())
        centre, factor = at(self._centre), at(self._factor)
        body = combined((1.0, self._centre), ((reached.quantile - centre) / factor, self._factor))
        program.require(
            Row(body, chance=self.position, rate=combined((reached.spread / factor, self._factor)))
        )


def probe_for(problem: Problem, forms: Collection[SampledQuantile]) -> Array:
    """The plan at which to sample. Under a wide bound, one in the middle would drown the draws."""
    least, found = np.clip(0.0, problem.low, problem.high), list[tuple[float, Array]]()
    for share in _SHARES:
        x = least + share * (0.6 * problem.low + 0.4 * problem.high - least)
        x = np.where(problem.integer, np.ceil(x), x)
        found.append((max((form.imbalance(x) for form in forms), default=0.0), x))
        if found[-1][0] <= _LARGEST_CENTRE:
            break
    return min(found, key=lambda entry: entry[0])[1]
