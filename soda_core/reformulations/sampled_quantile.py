"""One relation whose draws, whatever their law, meet the controls through one factor: a bound at a sampled quantile.

Its slack is `centre + factor × R`, and no control reaches R. So one sample, at any plan, gives R's quantile for all.
"""

import math
from typing import NamedTuple

from soda_core.model.problem import Array
from soda_core.reformulations.algebra import UnsuitedError, Valuation, combined, ratio
from soda_core.reformulations.forms import SURE, Forms, draws
from soda_core.reformulations.program import Program, Row


class Reached(NamedTuple):
    """What a sample shows of a slack at the probe."""

    quantile: float
    spread: float  # what that loses as the normal score of its level gains 1


class SampledQuantile:
    """It gives no probability for a plan, which a sample must certify."""

    name = "sampled quantile"

    def __init__(self, forms: Forms, position: int, probe: Array) -> None:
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
        at = Valuation(probe.tolist())
        self._probed = at(self._centre), at(self._factor)
        if not (self._probed[1] and all(map(math.isfinite, self._probed))):
            raise UnsuitedError

    def write(self, program: Program, reached: Reached) -> None:
        centre, factor = self._probed
        body = combined((1.0, self._centre), ((reached.quantile - centre) / factor, self._factor))
        program.require(
            Row(body, chance=self.position, rate=combined((reached.spread / factor, self._factor)))
        )
