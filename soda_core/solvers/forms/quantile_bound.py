"""One relation that moves with one draw, a sum of normals included: it must hold at that draw's quantile."""

import numpy as np
from scipy import special

from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.forms.slacks import Single, read_slack
from soda_core.solvers.lowering.algebra import Linear, UnsuitedError, Valuation, combined
from soda_core.solvers.lowering.program import Program, Row

# A discrete draw may meet its probability exactly, and rounding must not make that a miss.
TIE = 1e-12


class QuantileBound(Reformulation):
    name = "quantile bound"

    def __init__(self, forms: Forms, position: int) -> None:
        super().__init__(forms, position)
        if len(self.chance.slacks) > 1:
            raise UnsuitedError
        self.slack = read_slack(forms, self.chance.slacks[0])
        if self.slack.single is None:
            raise UnsuitedError
        self._single = self.slack.single

    def probability(self, at: Valuation) -> float:
        return float(special.ndtr(self.slack.score(at)))

    def write(self, program: Program) -> None:
        write_bound(program, self.slack.centre, self._single, self.required, self.position)


def _tails_cross(single: Single, score: float) -> bool:
    return bool(np.diff(single.draw(np.array([-score, score])))[0] < 0)


def write_bound(
    program: Program, centre: Linear, single: Single, required: float, chance: int | None
) -> None:
    """A factor of either sign needs a row for each of the draw's tails.

    Both rows must hold for either sign, so the upper quantile may not lie below the lower one. It does below a half,
    and at a half if the draw has no value at its median.
    """
    least, most = program.ranges(single.factor)
    sides = [1] if least >= 0 else [-1] if most <= 0 else [1, -1]
    is_discrete = bool(single.law and single.law.is_discrete)
    score, step = special.ndtri(required - TIE * is_discrete), 0.25 if is_discrete else 1e-4
    if len(sides) > 1 and _tails_cross(single, score):
        raise UnsuitedError
    for side in sides:
        below, value, above = single.draw(side * (score + np.array([-step, 0.0, step]))).tolist()
        rate = (above - below) / (2 * step) or 1e-3 * side * (abs(value) or 1.0)
        body = combined((1.0, centre), (-value, single.factor))
        program.require(Row(body, chance=chance, rate=combined((rate, single.factor))))
