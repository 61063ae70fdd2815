"""Sequential quadratic programming in scaled variables, with a box on each step and an ℓ1 merit."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.curvature import Curvature
from soda_core.search.descent.linearisation import Linearisation
from soda_core.search.descent.sampled import Point, Sampled
from soda_core.search.descent.subproblem import ELASTIC_PRICE, Subproblem

_WIDEST_BOX, _KINK_BOX = 16.0, 1e-4
# Iterations in which a violation that cannot be mended must fall, if only a little.
_PATIENCE = 10


class _Proposal(NamedTuple):
    step: Array
    multipliers: Array
    left: Array  # each row's violation after the step, to first order
    restoring: bool  # the linearised constraints cannot all be met inside the box
    price: float  # of a unit of scaled violation


class Descent:
    """`tolerance` is the share of the cost that is not worth another iteration."""

    def __init__(
        self,
        model: Sampled,
        subproblem: Subproblem,
        bounds: tuple[Array, Array],
        tolerance: float,
        check: Callable[[], None],
        curvature: Curvature | None = None,
    ) -> None:
        self.model, self.subproblem, self.tolerance, self.check = model, subproblem, tolerance, check
        self.low, self.high = bounds
        self.curvature = curvature
        self.multipliers = np.zeros(len(model.structure.outputs))
        self.here: Linearisation
        self._penalties = self.multipliers.copy()
        self._box, self._at_kink = 0.5, False

    def run(self, start: Point, iterations: int) -> bool:
        """Move `here` towards a local optimum, or to the least violation. Returns whether it has come to rest."""
        if self._at_kink:
            self.multipliers, self._penalties = np.zeros((2, len(self.multipliers)))
        at_rest = self._iterate(start, iterations)
        # What was learnt in so small a box is false anywhere else.
        self._at_kink = self._box < _KINK_BOX
        self.curvature = None if self._at_kink else self.curvature
        return at_rest

    def _iterate(self, start: Point, iterations: int) -> bool:
        known = self.curvature.scale if self.curvature else None
        self.here, self._box = Linearisation(self.model, start, self.low, self.high, known), 0.5
        setbacks = small_gains = 0
        shortfalls: list[Array] = []
        for _ in range(iterations if self.here.free.any() else 0):
            self.check()
            proposal = self._propose()
            worth = self._worth(proposal)
            small_gains = small_gains + 1 if worth < 1 else 0
            # Curvature that is still a guess may be hiding a long, gentle slope.
            if worth < 1e-3 or small_gains > (1 if self.curvature and self.curvature.updates > 3 else 3):
                return True
            shortfalls = (
                [*shortfalls, self.here.violations(self.here.point.rows)] if proposal.restoring else []
            )
            if len(shortfalls) > _PATIENCE:
                then, now = (self._weights(proposal) @ shortfalls[age] for age in (-1 - _PATIENCE, -1))
                if 0.995 * then < now <= then:
                    return True
            if (point := self._search_line(proposal, 2 if worth < 3 else 6)) is not None:
                self._move(point, proposal)
                continue
            setbacks += 1
            if setbacks > 2 or worth < 3:
                return True
            self.curvature, self._penalties = None, np.abs(self.multipliers)
        return not self.here.free.any()

    def _linearise(self, point: Point) -> Linearisation:
        """The next point. A variable's scale may grow only as far as the variable has just moved."""
        ceiling = np.maximum(self.here.scale, 2 * np.abs(point.x - self.here.point.x))
        return Linearisation(self.model, point, self.low, self.high, ceiling)

    @property
    def allowances(self) -> Array:
        """Violations too small to matter."""
        return math.sqrt(self.tolerance) * 0.3 * self.here.point.spreads + 1e-8 * self.here.sizes

    @property
    def feasible(self) -> bool:
        return bool(np.all(self.here.violations(self.here.point.rows) <= 3 * self.allowances))

    def _propose(self) -> _Proposal:
        here, known = self.here, self.curvature
        if known is None or np.abs(np.log(here.scale / known.scale))[here.free].max() > 2.5:
            if not self.multipliers.any():
                self._guess_curvature()
                self._accept_multipliers(self._solve(here.point.rows))
            self._guess_curvature()
        proposal = self._solve(here.point.rows)
        self._accept_multipliers(proposal)
        return proposal

    def _guess_curvature(self) -> None:
        """As if each variable's part of the cost were a low power of it."""
        self.curvature = Curvature(
            self.model.structure.blocks, self.here.scale, 0.3 * self.here.masses(self.multipliers)
        )

    def _accept_multipliers(self, proposal: _Proposal) -> None:
        if not proposal.restoring:
            self.multipliers = proposal.multipliers
            self._penalties = np.maximum(
                1.3 * np.abs(self.multipliers), (self._penalties + np.abs(self.multipliers)) / 2
            )

    def _solve(self, rows: Array, for_cost: bool = True) -> _Proposal:
        assert self.curvature is not None
        here, x = self.here, self.here.point.x
        gradient, hessian = here.gradient * here.free, self.curvature.entries(here.scale)
        if not for_cost:  # only to keep those on a bound there
            gradient = here.lagrangian_gradient(self.multipliers)
            gradient = gradient * (((x == self.low) & (gradient > 0)) | ((x == self.high) & (gradient < 0)))
        gradient = gradient * here.scale
        level = max(np.abs(gradient).max(), 1e-2 * hessian.max(), 1e-300)
        low = np.where(here.free, np.maximum((self.low - x) / here.scale, -self._box), -1e-12)
        high = np.where(here.free, np.minimum((self.high - x) / here.scale, self._box), 1e-12)
        # A row that the box cannot bring near 0 only needs to look far off.
        far = 2 * self._box * here.structure.counts + 1
        scaled_rows = np.where(
            here.movable, np.clip(rows / here.norms, -far, far), 1.0 * ~here.structure.equality
        )
        step, multipliers = self.subproblem.solve(
            gradient / level, hessian / level, here.scaled / here.norms[here.rows], scaled_rows, low, high
        )
        left = here.violations(rows + here.row_sums(here.scaled * step[here.columns]))
        restoring = bool(
            np.any(here.movable & (left > self.allowances) & (np.abs(multipliers) > 0.5 * ELASTIC_PRICE))
        )
        multipliers = np.where(
            here.movable & (np.abs(multipliers) > 1e-8), multipliers * level / here.norms, 0.0
        )
        return _Proposal(step * here.scale * here.free, multipliers, left, restoring, ELASTIC_PRICE * level)

    def _weights(self, proposal: _Proposal) -> Array:
        return self.here.movable * (
            proposal.price / self.here.norms if proposal.restoring else self._penalties
        )

    def _predicted_gain(self, proposal: _Proposal) -> float:
        here = self.here
        return float(
            self._weights(proposal) @ (here.violations(here.point.rows) - proposal.left)
            - here.gradient @ proposal.step
        )

    def _worth(self, proposal: _Proposal) -> float:
        """What a step promises, as a multiple of the least that is worth an iteration."""
        here, gain = self.here, self._predicted_gain(proposal)
        violations = here.violations(here.point.rows) * here.movable
        if proposal.restoring:
            return gain / (1e-3 * min(self._box, 1.0) * float(self._weights(proposal) @ violations) + 1e-300)
        cost, mass = abs(here.point.cost), here.masses(self.multipliers).sum()
        # A small box caps the gain without showing that there is no more.
        cramped = np.abs(proposal.step / here.scale).max() > 0.99 * self._box
        least = (
            self.tolerance
            * max(min(cost, mass), 0.01 * max(cost, mass))
            * (min(10 * self._box, 1.0) if cramped else 1.0)
        )
        unmet = np.max(violations / (self.allowances + 1e-300), initial=0.0)
        return float(max(gain / least, 3 * unmet if unmet > 1 else 0.0))

    def _search_line(self, proposal: _Proposal, tries: int) -> Point | None:
        here, weights, gain = self.here, self._weights(proposal), self._predicted_gain(proposal)
        before = here.violations(here.point.rows)

        leeway = here.structure.strategies.short_steps.leeway(here.sizes, here.norms, here.point.spreads)

        def improvement(point: Point) -> float:
            after = here.violations(point.rows)
            if not point.valid or np.any(after > before + leeway):
                return -np.inf
            return float(here.point.cost - point.cost + weights @ (before - after))

        length = 1.0
        for attempt in range(tries if gain > 0 else 0):
            point = self._evaluate(length * proposal.step)
            found = improvement(point)
            bent = weights @ (here.violations(point.rows) - proposal.left)
            if found < 0.05 * gain and not attempt and found + bent > 0.3 * gain:
                # Curved constraints spoil a good step: aim again from where they really are.
                linear = here.row_sums(here.jacobian * proposal.step[here.columns])
                corrected = self._evaluate(self._solve(point.rows - linear).step)
                if improvement(corrected) >= 0.05 * gain:
                    point, found = corrected, improvement(corrected)
            taken = length * np.abs(proposal.step / here.scale).max()
            if found >= 0.05 * length * gain:
                self._box = (
                    max(2 * taken, 0.2 * self._box)
                    if attempt
                    else min(max(self._box, 3 * taken), _WIDEST_BOX)
                )
                return point
            length *= float(np.clip(length * gain / (2 * (length * gain - found)), 0.1, 0.5))
        self._box = max(0.1 * self._box, 1e-6)
        return None

    def _evaluate(self, step: Array) -> Point:
        x, near = self.here.point.x + step, 1e-8 * self.here.scale
        return self.model.evaluate(
            np.where(x <= self.low + near, self.low, np.where(x >= self.high - near, self.high, x))
        )

    def _move(self, point: Point, proposal: _Proposal) -> None:
        before, self.here = self.here, self._linearise(point)
        if self.curvature and not proposal.restoring:
            change = self.here.lagrangian_gradient(self.multipliers) - before.lagrangian_gradient(
                self.multipliers
            )
            self.curvature.learn(point.x - before.point.x, change)

    def step_inside(self) -> None:
        """Clear each chance constraint by a hair, since a discrete slack of -1e-12 loses a whole outcome."""
        averaged = np.append(self.model.problem.averaged, [False] * len(self.model.problem.limits)).astype(
            bool
        )
        for _ in range(4 if self.here.free.any() else 0):
            here = self.here
            margins = (np.arange(len(here.sizes)) < len(here.point.near)) * (
                1e-7 * here.sizes + 1e-4 * here.point.spreads * ~averaged
            )
            if not np.any(
                here.movable & (here.violations(here.point.rows - margins / 2) > 1e-8 * here.sizes)
            ):
                return
            # What was learnt at a kink is too lopsided for so small a step to be solved well.
            learnt, self._box = self.curvature, max(self._box, 0.1)
            self._guess_curvature()
            proposal = self._solve(here.point.rows - margins, for_cost=False)
            self.curvature = learnt or self.curvature
            point = self._evaluate(proposal.step)
            if proposal.restoring or not point.valid:
                return
            self.here = self._linearise(point)
