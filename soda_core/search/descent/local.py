"""One local optimum on one sample, as algorithms see it."""

from typing import NamedTuple

import numpy as np

from soda_core.problem.feasibility import shortfalls
from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.calibration import Calibrator, Truth, meet_closed_forms, tally_on_sample
from soda_core.search.descent.curvature import Curvature
from soda_core.search.descent.linearisation import Linearisation
from soda_core.search.descent.rare import Tilted
from soda_core.search.descent.sampled import Sampled
from soda_core.search.descent.scenarios import Scenarios
from soda_core.search.descent.sqp import Descent
from soda_core.search.descent.strategies.true_counts import CALIBRATIONS, SETTLED
from soda_core.search.descent.structure import Structure
from soda_core.search.descent.subproblem import Subproblem
from soda_core.simulation import as_probability
from soda_core.simulation.batches import Workspace
from soda_core.simulation.kernels import Tallier
from soda_core.simulation.streams import Draws, Stream
from soda_core.simulation.tally import Detail
from soda_core.simulation.tilting import Tilter
from soda_core.solvers.settling import settle

_MANY_VALUES = 100


class Sample(NamedTuple):
    stream: Stream
    size: int
    probabilities: Array
    tolerance: float
    effort: float  # the most to spend on one descent, in `Structure.effort`'s seconds
    final: bool = False  # large enough to be worth polishing on
    tilted: bool = False  # towards the ways in which the start fails


class Endpoint(NamedTuple):
    """Where a descent ended. It is plain JSON."""

    x: list[float]  # the controls, then the lifted variables
    cost: float
    feasible: bool
    plausible: bool  # feasible, or short by no more than the sample's error
    violation: float
    converged: bool
    prices: list[float]  # for each chance constraint, the cost of one more unit of normal score
    offsets: list[float]
    weights: list[float]  # of relations; empty when no constraint is joint
    curvature: str | None = None


class Machinery:
    def __init__(self, problem: Problem) -> None:
        self.structure = Structure(problem)
        self.subproblem = Subproblem(self.structure)


def _draws(workspace: Workspace, sample: Sample, start: Array) -> Draws:
    if not sample.tilted:
        return workspace.draws(sample.stream, sample.size)
    tilter = workspace.built(Tilter)
    centres = tilter.centres(start[: len(workspace.problem.low)], sample.probabilities, sample.stream)
    return tilter.draws(sample.stream, sample.size, centres)


class LocalSearch:
    def __init__(
        self, workspace: Workspace, sample: Sample, start: Array, known: Endpoint | None = None
    ) -> None:
        self.workspace, self.sample, machinery = workspace, sample, workspace.built(Machinery)
        self.structure, self.subproblem = machinery.structure, machinery.subproblem
        self.surrogate, self.strategies = self.structure.surrogate, self.structure.strategies
        weights = np.array(known.weights) if known and known.weights else None
        kind = Tilted if sample.tilted else Sampled
        self.model = kind(
            self.structure, _draws(workspace, sample, start), sample.probabilities, start, weights
        )
        self.model.offsets[:] = known.offsets if known else 0.0
        self.curvature = (
            Curvature.unpack(known.curvature, self.structure.blocks) if known and known.curvature else None
        )
        self.other_effort = 0.0
        self.last: Descent | None = None
        self._joint = len(self.model.weights) > len(self.model.offsets)

    @property
    def spent(self) -> float:
        return self.model.passes / 3 * self.structure.effort(self.sample.size) + self.other_effort

    @property
    def coarse(self) -> np.ndarray:
        """The integers with few values, such as machines. Those with many, such as lots, are nearly continuous."""
        return np.asarray(self.surrogate.integer & (self.surrogate.high - self.surrogate.low < _MANY_VALUES))

    def _descent(self, x: Array, fixed: np.ndarray) -> Descent:
        surrogate = self.surrogate
        low, high = (np.where(fixed, np.rint(x), bound) for bound in (surrogate.low, surrogate.high))
        return Descent(
            self.model,
            self.subproblem,
            (low, high),
            self.sample.tolerance,
            self.workspace.check,
            self.curvature,
        )

    @property
    def _iterations(self) -> int:
        return int(
            np.clip(
                self.sample.effort / self.structure.effort(self.sample.size), 4, 60 + 4 * self.structure.size
            )
        )

    def relax(self, x: Array) -> Array:
        """The optimum with integers taking any value."""
        descent = self._relaxed(x, np.zeros(len(x), dtype=bool))
        return descent.here.point.x if descent else x

    def refit(self, x: Array) -> Array:
        """Fit the fine integers to the coarse ones. They are rounded the way that keeps the fixed constraints."""
        coarse, integer = self.coarse, self.surrogate.integer
        if not (coarse.any() and (integer & ~coarse).any() and (descent := self._relaxed(x, coarse))):
            return x
        here = descent.here
        prices = descent.multipliers * (np.arange(len(descent.multipliers)) >= len(self.model.offsets))
        pull = np.sign(here.column_sums(here.jacobian * prices[here.rows]))
        return np.where(integer, np.rint(here.point.x + 0.499 * pull), here.point.x)

    def _relaxed(self, x: Array, fixed: np.ndarray) -> Descent | None:
        descent, point = self._descent(x, fixed), self.model.evaluate(x)
        if not point.valid:
            return None
        descent.run(point, self._iterations)
        self.last = descent
        return descent

    def descend(
        self, x: Array, measured: Truth | None = None, from_afar: bool = False, direct: bool = False
    ) -> Endpoint | None:
        """With integers fixed. None where the model is undefined. `measured` is a larger sample's view of x.

        `direct` goes to a corner near x, where slacks have those, with no smooth descent before.
        """
        model, descent = self.model, self._descent(x, self.surrogate.integer)
        point = model.evaluate(np.clip(x, descent.low, descent.high))
        if not point.valid:
            return None
        calibrator = Calibrator(model)
        if measured:
            calibrator.calibrate(point, measured, np.ones(len(model.offsets), dtype=bool))
        if direct and self._corner(descent, point.x, measured):
            return self._finish(descent, converged=True)
        converged = descent.run(point, self._iterations)
        if from_afar and (self._joint or len(model.widths)):
            model.reweigh(descent.here.point.x)
            model.offsets[:] = 0.0
            converged = descent.run(model.evaluate(descent.here.point.x), self._iterations)
        if not measured and self._corner(descent, descent.here.point.x, None):
            return self._finish(descent, converged=True)
        budget = self.spent + 2 * self.sample.effort
        for _ in range(CALIBRATIONS if self.strategies.true_counts.applies and not measured else 0):
            descent.step_inside()
            point = model.evaluate(descent.here.point.x)
            tally = tally_on_sample(model, self.workspace.built(Tallier, False), point.x)
            truth = Truth.of(self.structure.original, tally, model.probabilities)
            if calibrator.calibrate(point, truth, self.strategies.true_counts.rows).max() < SETTLED:
                break
            converged = descent.run(point, self._iterations)
            if self.spent > budget:
                break
        descent.step_inside()
        if measured and self.sample.final:
            meet_closed_forms(descent)
        return self._finish(descent, converged)

    def best_outcomes(self, x: Array) -> Array | None:
        """A start that gives up the best set of a discrete slack's outcomes, where that can be worked out."""
        scenarios = self._scenarios(self._descent(x, self.surrogate.integer), x)
        return scenarios.best_anywhere() if scenarios else None

    def _scenarios(self, descent: Descent, x: Array) -> Scenarios | None:
        low, high = descent.low, descent.high
        if not self.strategies.outcomes.suits(low < high):
            return None
        start = Linearisation(self.model, self.model.evaluate(x), low, high)
        return Scenarios(self.model, start, (low, high), self.workspace.check) if start.free.any() else None

    def _corner(self, descent: Descent, x: Array, measured: Truth | None) -> bool:
        """Meet the constraints outcome by outcome, if those with steps all allow that. Returns whether it did."""
        model, low, high = self.model, descent.low, descent.high
        if not ((scenarios := self._scenarios(descent, x)) and (corner := scenarios.solve(measured))):
            return False
        point = model.evaluate(corner.x)
        for row in np.flatnonzero(self.strategies.outcomes.rows).tolist():
            truth = float(np.quantile(model.least_slack(row), 1 - model.probabilities[row], method="higher"))
            model.offsets[row] += truth - point.rows[row]
            point.rows[row] = truth
        descent.here, descent.multipliers = Linearisation(model, point, low, high), corner.multipliers
        descent.curvature = None
        return True

    def _finish(self, descent: Descent, converged: bool) -> Endpoint:
        if self.sample.final and self.strategies.edges.suits(descent.here.free):
            self._polish(descent)
        self.last, self.curvature = descent, descent.curvature
        return self._summary(descent, converged)

    def _polish(self, descent: Descent) -> None:
        here, kernel = descent.here, self.workspace.built(Tallier, False)
        allowed = here.violations(here.point.rows)

        def true_cost(x: Array) -> float:
            self.workspace.check()
            if len(allowed) and np.any(here.violations(self.model.evaluate(x).rows) > allowed):
                return np.inf
            tally = kernel.tally(
                x[: len(kernel.problem.controls)], self.model.size, self.model.draws, Detail()
            )
            return self.strategies.leaps.cost(tally) if tally.finite else np.inf

        x = self.strategies.edges.find(true_cost, here.point.x, here.scale, descent.low, descent.high)
        descent.here = Linearisation(self.model, self.model.evaluate(x), descent.low, descent.high)

    def _summary(self, descent: Descent, converged: bool) -> Endpoint:
        model, here, count = self.model, descent.here, len(self.model.offsets)
        violations, problem = here.violations(here.point.rows), self.structure.original
        nearly = bool(np.all((violations <= 1e-5 * here.sizes)[count:]))
        # Forcing a limit that is far from holding can stop every flow of a network.
        is_brittle, is_rough = self.strategies.short_steps.applies, self.strategies.true_cost.applies
        x = here.point.x if is_brittle and not nearly else settle(self.surrogate.lifted.problem, here.point.x)
        broken = shortfalls(problem, x[: len(problem.controls)])
        sound = nearly and not broken.any()
        cost = here.point.cost
        feasible = sound and bool(np.all((violations <= 3 * descent.allowances)[:count]))
        plausible, required = feasible, self.sample.probabilities
        violation = float(np.sum(violations / np.where(here.sizes > 0, here.sizes, 1.0)))
        if is_rough or ((sound or is_brittle) and not (feasible or self.sample.tilted)):
            tally = tally_on_sample(model, self.workspace.built(Tallier, False), x)
            error = np.sqrt(required * (1 - required) / model.size)
            missing = required - as_probability.shares(problem, tally)
            plausible = feasible or (sound and bool(np.all(missing <= 3.5 * error)))
            if is_brittle and not feasible:  # at no load or past full load, slopes dwarf any violation
                violation += float(np.maximum(missing, 0.0).sum() + broken.sum())
            cost = self.strategies.leaps.cost(tally) if is_rough else cost
        return Endpoint(
            x.tolist(),
            cost,
            feasible,
            plausible,
            violation,
            converged,
            (descent.multipliers * here.point.spreads)[:count].tolist(),
            model.offsets.tolist(),
            model.weights.tolist() if self._joint else [],
            descent.curvature.pack() if descent.curvature else None,
        )
