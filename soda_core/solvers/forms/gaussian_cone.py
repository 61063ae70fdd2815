"""One relation that is linear in normal draws: its mean must be so many sds above 0.

With coefficients that are linear in the controls and a probability of a half or more, that is a second-order cone.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.forms.slacks import NormalSlack, read_slack
from soda_core.solvers.lowering.algebra import Linear, UnsuitedError, Valuation, combined, term
from soda_core.solvers.lowering.program import Program, Row

_MOST_ENTRIES = 200_000


class GaussianCone(Reformulation):
    name = "Gaussian cone"

    def __init__(self, forms: Forms, position: int) -> None:
        super().__init__(forms, position)
        slack = read_slack(forms, self.chance.slacks[0])
        if len(self.chance.slacks) > 1 or not isinstance(slack, NormalSlack):
            raise UnsuitedError
        self.slack = slack

    def probability(self, at: Valuation) -> float:
        return float(special.ndtr(self.slack.score(at)))

    def write(self, program: Program) -> None:
        sd = term("norm", _fewest(list(self.slack.spreads.values())))
        body = combined((1.0, self.slack.centre), (-self.score, sd))
        program.require(Row(body, chance=self.position, rate=sd))


def _fewest(spreads: Sequence[Linear]) -> Sequence[Linear]:
    """Coefficients with the same sum of squares. Where many draws act through few sums, they are far fewer."""
    keys = list(dict.fromkeys(key for spread in spreads for key in spread))
    if len(keys) * len(spreads) > _MOST_ENTRIES or all(len(spread) == 1 for spread in spreads):
        return spreads
    matrix = np.array([[spread.get(key, 0.0) for key in keys] for spread in spreads])
    units = np.abs(matrix).max(axis=0)
    _, sizes, directions = np.linalg.svd(matrix / units, full_matrices=False)
    kept = (sizes[:, None] * directions * units)[sizes > 1e-13 * sizes[0]]
    if kept.size >= np.count_nonzero(matrix):
        return spreads
    return [{key: weight for key, weight in zip(keys, row, strict=True) if weight} for row in kept.tolist()]
