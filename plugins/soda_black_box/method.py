"""SO-LVIT (Amaran, 2014, chapters 3 and 4) as an ask-and-tell method that knows nothing of the engine.

An iteration asks twice: for a well-poised design around the centre, and for a trial of the models' best
step. docs/departures.md lists where this departs from the thesis.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy import special

from soda_black_box.gaussian_process import Array, GaussianProcess, Kernel, tune
from soda_black_box.region import Region, Space, design, poised
from soda_black_box.sites import Site, Target, observe
from soda_black_box.subproblem import Surrogate

# Radii are shares of each control's range.
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.3, 0.5, 1e-8
_SHRINK, _EXPAND = 0.7, 1.4
# η0 and η1: the shares of the predicted gain that make a step acceptable, and good.
_ACCEPTABLE, _GOOD = 0.1, 0.7
# Equation 4.1: the significance level after k moves is a·bᵏ, which has a finite sum.
_FIRST_ALPHA, _ALPHA_DECAY = 0.5, 0.98
# A predicted gain below this share of the cost's spread over the region calls for the criticality step.
_CRITICAL = 0.01
_SURE_ENOUGH = 0.99
# ψ0 and πmax: sites within this many radii may join the model, up to this many.
_REACH, _MODEL_SITES = 2.5, 150
_KEPT_SITES = 200
# Signal-to-noise ratios of a slope: above the first a region may shrink, and below the second it must grow.
_CLEAR, _FAINT = 6.0, 3.0
# Replications grow slowly, because calls teach a regression more at new sites than at old ones.
_GROWTH = 1.05
# Costs such as 1/x or a queue's length soar at a bound, so it is approached in several steps.
_APPROACH = 0.75


class Request(NamedTuple):
    x: list[float]
    replications: int


class Trial(NamedTuple):
    """A step that awaits its test."""

    x: list[float]
    predicted: float
    """The gain that the models promised, in units of cost."""
    penalty: float


class State(BaseModel):
    """All that the method remembers."""

    centre: list[float]
    radius: float = _FIRST_RADIUS
    effort: float = 0.0
    """The calls that an iteration's design may take."""
    cost: float | None = None
    """The modelled cost at the centre, if the models find it feasible."""
    iterations: int = 0
    moves: int = 0
    designed: bool = False
    trial: Trial | None = None
    kernels: list[Kernel] = []
    sites: list[Site] = []
    tolerance: float = 0.0
    """The radius of the stopping test."""
    unit: float | None = None
    """The cost's spread over the first region, in which that test measures errors."""
    stopped: bool = False

    @property
    def alpha(self) -> float:
        return _FIRST_ALPHA * _ALPHA_DECAY**self.moves

    @property
    def converged(self) -> bool:
        return self.stopped or self.radius < _SMALLEST_RADIUS


class SoLvit:
    """Call `ask`, simulate what it requests, and `tell` the results, until it requests nothing."""

    def __init__(
        self, space: Space, targets: Sequence[Target], state: State, rng: np.random.Generator
    ) -> None:
        self.space, self.targets, self.state, self.rng = space, targets, state, rng
        self._size = len(state.centre)
        self._models: list[GaussianProcess] = []  # of the latest fit

    @property
    def region(self) -> Region:
        return Region(self.space, np.array(self.state.centre), self.state.radius, approach=_APPROACH)

    def ask(self, calls: int) -> list[Request]:
        """The next replications, out of the `calls` that are left."""
        state = self.state
        requests: list[Request] = []
        if state.trial is not None:
            self._judge(state.trial)
            state.trial = None
        elif state.designed and calls > 0 and self._settle():
            requests = self._try_step()
        state.designed = not requests and calls > 0 and not state.converged
        return _within(self._design(calls) if state.designed else requests, calls)

    def tell(self, results: Sequence[Site]) -> None:
        kept = self._most_useful(self.state.sites, max(_KEPT_SITES, 4 * self._size))
        known = {tuple(site.x): site for site in kept}
        for site in results:
            key = tuple(site.x)
            known[key] = known[key].plus(site) if key in known else site
        self.state.sites = list(known.values())

    def answer(self) -> list[float]:
        """The centre; or, if the models say that it misses a constraint, a point nearby that does not."""
        if not (self.targets and self._settle()):
            return self.state.centre
        whole = self._fit(retune=True)
        if whole.violation(whole.centre) == 0:
            return self.state.centre
        for reach in (0.03, 0.1, 0.3, 1.0):
            narrowed = Surrogate(replace(self.region, reach=reach), whole.models, self.rng)
            step = narrowed.best_step(self._failed())
            if whole.violation(step) < 1e-4:
                break
        return list(self.region.controls(step).tolist())

    def _design(self, calls: int) -> list[Request]:
        """Model improvement: fill the directions that the sites near the centre lack, and add fresh ones."""
        state, region = self.state, self.region
        count = self._design_size()
        state.effort = max(state.effort, count * self._fewest(calls), calls / 100)
        if state.sites and not any(site.works for site in state.sites):
            region = Region(self.space, region.centre, 1.0)
        points = design(region, self._missing(), count if state.sites else 2 * self._size + 2, self.rng)
        requests = [Request(x.tolist(), self._replications()) for x in points]
        if not (requests and state.sites):
            requests.insert(0, Request(state.centre, 2 + self._replications()))
        return requests

    def _try_step(self) -> list[Request]:
        surrogate = self._fit(retune=True)
        self.state.iterations += 1
        self.state.cost = surrogate.feasible_cost()
        step = surrogate.best_step(self._failed())
        penalty = surrogate.penalty(step)
        predicted, _ = surrogate.gain(step, penalty)
        self.state.unit = self.state.unit or surrogate.unit
        if predicted < _CRITICAL:
            self.state.stopped = self._may_stop(surrogate)
            self._refine(surrogate)
            return []
        x = self.region.controls(step).tolist()
        self.state.trial = Trial(x, predicted * surrogate.unit, penalty)
        return [Request(x, max(self._replications(), 2))]

    def _may_stop(self, surrogate: Surrogate) -> bool:
        """Section 4.3.3: the radius is small (4.9), and errors are surely below its square (4.12).

        Chebyshev's inequality gives that probability. The radius is in first radii, and the cost in `unit`s.
        """
        state = self.state
        error = surrogate.models[0].error(surrogate.centre[None], [1.0]) / (state.unit or 1.0)
        sure = 1 - error**2 / (state.radius / _FIRST_RADIUS) ** 4
        return state.radius <= state.tolerance and sure >= _SURE_ENOUGH and state.cost is not None

    def _judge(self, trial: Trial) -> None:
        """Algorithm 3.2: the ratio test, then a one-sided test that the gain is real."""
        state, step = self.state, self.region.offsets(np.array(trial.x))
        if not any(site.works and site.x == trial.x for site in state.sites):
            state.radius *= _SHRINK
            return
        surrogate = self._fit()
        gain, error = surrogate.gain(step, trial.penalty)
        predicted = trial.predicted / surrogate.unit
        significant = gain - _ACCEPTABLE**2 * predicted > -special.ndtri(state.alpha) * error
        accepted = gain >= _ACCEPTABLE * predicted and significant
        if accepted and gain >= _GOOD * predicted and np.abs(step).max() > 0.9:
            state.radius = min(state.radius * _EXPAND, _LARGEST_RADIUS)
        elif not accepted or gain < 2 * error or np.abs(step).max() < 0.5:
            self._refine(surrogate)
        if accepted:
            state.centre = trial.x
            state.moves += 1

    def _refine(self, surrogate: Surrogate) -> None:
        """The criticality step, and the response to a poor trial: a smaller region, or more replications.

        The region shrinks only while its models stand clear of the noise. Near a minimum they vary as Δ²,
        so replications come to grow as Δ⁻⁴, which is the rate of Lemma 3.5.
        """
        state, sites = self.state, self._nearby()
        sizes = np.array([site.responses[0].size for site in sites])
        centre = np.argmin(np.abs(self._offsets(sites)).max(axis=1))
        noise = np.sqrt([model.data.variances[centre] * sizes[centre] for model in self._models])
        clarity = surrogate.clarity(noise)
        evidence = math.sqrt(sizes.sum() / (self._size + 1))
        if clarity.sideways * evidence > _CLEAR or all(model.interpolates for model in self._models):
            state.radius *= _SHRINK
            return
        state.effort *= _GROWTH
        if clarity.overall * evidence < _FAINT:
            state.radius = min(state.radius * _EXPAND, _LARGEST_RADIUS)

    def _fit(self, retune: bool = False) -> Surrogate:
        state, sites = self.state, self._nearby()
        observed = observe(sites, self._offsets(sites), self.targets)
        if retune:
            compare = state.iterations % 3 == 0
            state.kernels = [tune(data, old, compare) for data, old in zip_longest(observed, state.kernels)]
        self._models = [GaussianProcess(*pair) for pair in zip(observed, state.kernels, strict=True)]
        return Surrogate(self.region, self._models, self.rng)

    def _settle(self) -> bool:
        """Whether any site works. If the centre does not, it moves to the nearest one that does."""
        working = self._most_useful([site for site in self.state.sites if site.works], 1)
        if working:
            self.state.centre = working[0].x
        return bool(working)

    def _nearby(self) -> list[Site]:
        """Algorithm 4.1: the sites to fit. Well-poised ones come first, then the most useful others."""
        working = [site for site in self.state.sites if site.works]
        near = self._most_useful(self._within_reach(working, _REACH), len(working))
        chosen = set(poised(self._offsets(near))[0])
        ranked = sorted(range(len(near)), key=lambda index: index not in chosen)
        return [near[index] for index in ranked[: max(_MODEL_SITES, 3 * self._size)]]

    def _missing(self) -> Array:
        """The directions in which the model is not yet fully linear."""
        working = [site for site in self.state.sites if site.works]
        return poised(self._offsets(self._within_reach(working, 1.5)))[1]

    def _failed(self) -> Array:
        return self._offsets([site for site in self.state.sites if not site.works])

    def _most_useful(self, sites: list[Site], count: int) -> list[Site]:
        """The centre first, then a step on trial; then by replications, discounted by distance."""
        distances, trial = self._distances(sites), self.state.trial
        untried = np.array([trial is None or site.x != trial.x for site in sites])
        worth = np.array([site.calls for site in sites]) / (1 + distances**2) ** 2
        return [sites[index] for index in np.lexsort((-worth, untried, distances > 0))[:count]]

    def _within_reach(self, sites: list[Site], reach: float) -> list[Site]:
        return [site for site, far in zip(sites, self._distances(sites), strict=True) if far <= reach]

    def _distances(self, sites: Sequence[Site]) -> Array:
        return np.asarray(np.sqrt(np.mean(self._offsets(sites) ** 2, axis=1)))

    def _offsets(self, sites: Sequence[Site]) -> Array:
        return self.region.offsets(np.array([site.x for site in sites]).reshape(-1, self._size))

    def _design_size(self) -> int:
        return 2 * (self._size // 4 + 2)

    def _replications(self) -> int:
        return round(self.state.effort / self._design_size())

    def _fewest(self, calls: int) -> int:
        """Replications at a site. A quantile needs the site's own spread, as far as the calls allow."""
        if all(target.probability is None for target in self.targets):
            return 1
        return min(max(calls // (15 * (self._size + 1)), 4), 8)


def _within(requests: Sequence[Request], calls: int) -> list[Request]:
    kept = []
    for request in requests:
        if calls > 0:
            kept.append(Request(request.x, min(request.replications, calls)))
        calls -= request.replications
    return kept
