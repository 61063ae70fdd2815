"""What a plan must reach to pass a certificate, and how far from that it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from soda_core.descent import calibration
from soda_core.descent.structure import Structure
from soda_core.model.problem import Array
from soda_core.reformulations.catalogue import closed_forms
from soda_core.reformulations.enumeration import outcomes
from soda_core.search.base import Search
from soda_core.search.optimum import Optimum
from soda_core.simulation import margins, odds

# A closed form needs no margin but for the error of a correction. This is in normal scores.
_CLOSED_MARGIN = 0.002
# Nearer to 0 or 1 than this many times its aim is, a probability says little of where the aim lies.
_FAR = 30


@dataclass(frozen=True, eq=False)
class Measurement:
    """How a plan does on a large sample. Arrays have an entry for each constraint."""

    size: int
    aims: Array
    shares: Array
    """How often it holds: in closed form where there is one."""
    errors: Array
    """The standard error of a share at its aim."""
    sound: bool
    """Whether its cost was always finite, and it keeps the deterministic constraints."""
    holds: bool
    """Whether it is sound, and as near its aims as a certificate needs."""
    _truth: calibration.Measurement = field(repr=False)


class Gauge:
    def __init__(self, search: Search) -> None:
        self._search, self._problem = search, search._problem
        self._even, forms = odds.at_even_odds(search._aimed), closed_forms(search._problem)
        self.required, self._smooth = self._even.probabilities, forms.is_smooth
        self.least_size = margins.least_size(self._problem, {*forms.chances, *outcomes(self._problem)})

    def counted_aims(self, size: int, binding: int, measured_on: int) -> Array:
        return margins.targets(self._even, size, self._search.error, binding, measured_on)

    def aims(self, optimum: Optimum, size: int) -> Array:
        counted = self.counted_aims(size, int(np.sum((optimum.prices > 0) & ~self._smooth)), size)
        return np.where(self._smooth, special.ndtr(special.ndtri(self.required) + _CLOSED_MARGIN), counted)

    def variation(self, candidate: int) -> float:
        """The cost's sd over its mean. A rare, large penalty makes it high, and needs larger samples."""
        problem = self._problem
        if not problem.graph.random[problem.objective]:
            return 0.0
        cost = self._search.simulate([candidate], int(np.clip(2 * 10**7 // problem.work, 2000, 500_000)))[
            0
        ].cost
        return float(min(np.sqrt(cost.variance) / (abs(cost.mean) or 1.0), 1e3))

    def measure(
        self, optimum: Optimum, size: int, structure: Structure, weights: Sequence[float]
    ) -> Measurement:
        search, aims = self._search, self.aims(optimum, size)
        [tally] = search.simulate(
            [optimum.candidate],
            size,
            sample=f"measure {search._attempts}",
            levels=aims,
            weights=calibration.true_weights(structure, weights),
        )
        truth, exact = (
            calibration.Measurement.of(self._problem, tally, aims),
            search.exact_probabilities(optimum.controls),
        )
        is_known, errors = ~np.isnan(exact), np.sqrt(aims * (1 - aims) / size)
        shares = np.where(is_known, exact, truth.estimates)
        # A slack's quantile is 0 at the level with which it holds.
        pinned = self._smooth & (_FAR * (1 - exact) > 1 - aims) & (_FAR * exact > aims)
        truth = calibration.Measurement(
            size,
            np.where(pinned, exact, truth.estimates),
            np.where(pinned, exact, aims),
            np.where(pinned, 0.0, truth.quantiles),
        )
        sound = tally.finite and not search.shortfalls(optimum.controls).any()
        holds = sound and bool(np.all(shares >= np.where(is_known, self.required, aims - 0.5 * errors)))
        errors = np.where(self._smooth, 2 * (aims - self.required), errors)
        return Measurement(size, aims, shares, errors, sound, holds, truth)
