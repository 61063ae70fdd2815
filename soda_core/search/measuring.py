"""What a plan must reach to pass a certificate, and how far from that it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from soda_core.certificate import sample_sizes
from soda_core.problem.problem import Array
from soda_core.search.descent import calibration, rare
from soda_core.search.descent.local import Machinery
from soda_core.search.optimum import Optimum
from soda_core.search.services import Services
from soda_core.simulation import as_probability
from soda_core.solvers.forms.closed_forms import closed_forms
from soda_core.solvers.forms.enumeration import outcomes

# A closed form needs no margin but for the error of a correction. This is in normal scores.
_CLOSED_MARGIN = 0.002
# Nearer to 0 or 1 than this many times its aim is, a probability says little of where the aim lies.
_FAR = 30
# With rare failures: how much better than the certificate a tilted measurement is, the most work for a plain one
# beside it, and the failures that the least certificate expects.
_TILTED_WORTH, _PLAIN_WORK, _RARE_FAILURES = 4, 2e9, 100
# The chance of failing by its planned size that a certificate may have. It can then still run on.
_MOST_FAILING = 0.18


@dataclass(frozen=True, eq=False)
class Measurement:
    """How a plan does on a large sample. Arrays have an entry for each constraint."""

    size: int
    """The replications of the certificate that it is for."""
    aims: Array
    """The probabilities that such a certificate needs."""
    shares: Array
    """How often it holds: in closed form where there is one."""
    errors: Array
    """The standard error of a share at its aim."""
    sound: bool
    """Whether its cost was always finite, and it keeps the deterministic constraints."""
    holds: bool
    """Whether it is sound, and as near its aims as a certificate needs."""
    _truth: calibration.Truth = field(repr=False)


class Gauge:
    def __init__(self, search: Services) -> None:
        self._search, self._problem = search, search._problem
        self._even, forms = as_probability.at_even_odds(search._aimed), closed_forms(search._problem)
        self.required, self._smooth = self._even.probabilities, forms.is_smooth
        usual = sample_sizes.least_size(self._problem, {*forms.chances, *outcomes(self._problem)})
        self.least_size = min(usual, max(usual * _RARE_FAILURES // 1000, 10**7))

    @cached_property
    def is_rare(self) -> bool:
        workspace = self._search._workspace
        is_thin = np.any(self.required >= 1 - rare.RARE)
        return bool(is_thin) and rare.can_tilt(workspace, workspace.built(Machinery).structure)

    @property
    def _tilted(self) -> np.ndarray:
        """The constraints to measure on a tilted sample: none, once a certificate has shown that to mislead."""
        latest, rows = self._search.certificate, (self.required >= 1 - rare.RARE) & self.is_rare
        if latest is None or not rows.any():
            return rows
        expected = (1 - self.required) * latest.tally.size
        failures = latest.tally.size - np.array(latest.tally.successes)
        return np.asarray(rows & ~np.any(rows & (failures > expected + 2 * np.sqrt(expected) + 2)))

    def _plain_size(self, size: int) -> int:
        tilted = self._tilted
        if not tilted.any():
            return size
        return min(
            size,
            20_000 if np.all(tilted | self._smooth) else max(int(_PLAIN_WORK / self._problem.work), 20_000),
        )

    def _worth(self, size: int) -> Array:
        return np.where(self._tilted, float(_TILTED_WORTH * size), self._plain_size(size))

    def counted_aims(self, size: int, binding: int, measured_on: Array | int) -> Array:
        return sample_sizes.targets(self._even, size, self._search.error, binding, measured_on)

    def aims(self, optimum: Optimum, size: int) -> Array:
        counted = self.counted_aims(
            size, int(np.sum((optimum.prices > 0) & ~self._smooth)), self._worth(size)
        )
        return np.where(self._smooth, special.ndtr(special.ndtri(self.required) + _CLOSED_MARGIN), counted)

    def pass_marks(self, size: int) -> Array:
        return sample_sizes.pass_marks(self._even, size, self._search.error)

    def variation(self, candidate: int) -> float:
        """The cost's sd over its mean. A rare, large penalty makes it high, and needs larger samples."""
        problem = self._problem
        if not problem.graph.random[problem.objective]:
            return 0.0
        size = int(np.clip(2 * 10**7 // problem.work, 2048, 500_000))
        cost = self._search.simulate([candidate], size)[0].cost
        return float(min(np.sqrt(cost.variance) / (abs(cost.mean) or 1.0), 1e3))

    def measure(self, optimum: Optimum, size: int, weights: Sequence[float]) -> Measurement:
        search, aims = self._search, self.aims(optimum, size)
        truth, is_finite = self._sampled(optimum, size, aims, weights)
        exact = search.exact_probabilities(optimum.controls)
        errors = np.sqrt(aims * (1 - aims) / self._worth(size))
        is_known = ~np.isnan(exact)
        shares = np.where(is_known, exact, truth.estimates)
        # A slack's quantile is 0 at the level with which it holds.
        pinned = self._smooth & (_FAR * (1 - exact) > 1 - aims) & (_FAR * exact > aims)
        truth = truth._replace(
            estimates=np.where(pinned, exact, truth.estimates),
            levels=np.where(pinned, exact, aims),
            quantiles=np.where(pinned, 0.0, truth.quantiles),
        )
        sound = is_finite and not search.shortfalls(optimum.controls).any()
        holds = sound and bool(np.all(shares >= np.where(is_known, self.required, aims - 0.5 * errors)))
        errors = np.where(self._smooth, 2 * (aims - self.required), errors)
        return Measurement(size, aims, shares, errors, sound, holds, truth)

    def _sampled(
        self, optimum: Optimum, size: int, aims: Array, searched_weights: Sequence[float]
    ) -> tuple[calibration.Truth, bool]:
        """And whether the cost was always finite."""
        search, name, tilted = self._search, f"measure {self._search._attempts}", self._tilted
        weights = calibration.true_weights(search._workspace.built(Machinery).structure, searched_weights)
        search._workspace.make_room()
        [tally] = search.simulate(
            [optimum.candidate], self._plain_size(size), sample=name, levels=aims, weights=weights
        )
        plain = calibration.Truth.of(self._problem, tally, aims)
        if not tilted.any():
            return plain, tally.finite
        task = rare.MeasureTilted(optimum.controls, aims, weights, search._stream(name), _TILTED_WORTH * size)
        _, shares, _, quantiles = search._answer(
            ["measure", optimum.candidate, size], lambda: search._run([task])[0]
        )
        return plain._replace(
            estimates=np.where(tilted, shares, plain.estimates),
            quantiles=np.where(tilted, quantiles, plain.quantiles),
        ), tally.finite


class Goal:
    """What plans near an optimum must reach for a certificate of some size. A risk is −log of a probability."""

    def __init__(self, gauge: Gauge, optimum: Optimum, size: int) -> None:
        aims, self._required = gauge.aims(optimum, size), gauge.required
        self._errors = np.sqrt(aims * (1 - aims) / size)
        self._is_known = ~np.isnan(gauge._search.exact_probabilities(optimum.controls))
        self._least, self._marks = aims - 0.3 * self._errors, gauge.pass_marks(size)
        self.risks: Array = -np.log(aims)
        self.noise: Array = self._errors / (1 - aims)
        """The standard error of a log-risk."""

    def errors(self, shares: Array) -> Array:
        """In log-risk; above 0 where a constraint holds too seldom."""
        return np.asarray(np.log(-np.log(np.clip(shares, 1e-3, 1.0)) / self.risks + 1e-3))

    def holds(self, shares: Array) -> np.ndarray:
        """A few constraints may be a little short of their aims, while the certificate is still likely to pass."""
        failing = special.ndtr((self._marks - shares) / (np.sqrt(2) * self._errors))
        holds = np.where(self._is_known, shares >= self._required, shares >= self._least)
        return np.asarray(holds | (~self._is_known & (failing[~self._is_known].sum() <= _MOST_FAILING)))
