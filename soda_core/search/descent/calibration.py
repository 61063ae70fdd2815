"""Offsets that make a smoothed quantile tell the truth about its constraint."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.problem import Array, Problem
from soda_core.search.descent.sampled import Point, Sampled
from soda_core.search.descent.sqp import Descent
from soda_core.search.descent.structure import Structure
from soda_core.simulation import as_probability
from soda_core.simulation.kernels import Tallier
from soda_core.simulation.tally import WORST, Detail, Tally
from soda_core.solvers.forms.closed_forms import closed_forms

_MENDINGS, _MOST_MENDED = 3, 0.1  # the second in normal scores


class Truth(NamedTuple):
    """What the true model does at a point."""

    size: int
    estimates: Array
    levels: Array
    quantiles: Array

    @classmethod
    def of(cls, problem: Problem, tally: Tally, levels: Array) -> "Truth":
        return cls(
            tally.size,
            as_probability.shares(problem, tally),
            levels,
            as_probability.quantiles(problem, tally, levels),
        )


def true_weights(structure: Structure, weights: Sequence[float]) -> list[float] | None:
    """The relations' weights in the original problem, where a joint constraint also has its sure parts."""
    original, known, expanded = structure.original, iter(weights), []
    for chance, searched in zip(original.chances, structure.problem.chances, strict=True):
        own = iter([next(known, 1.0) for _ in searched.slacks])
        expanded += [next(own, 1.0) if original.graph.random[slack] else 1e15 for slack in chance.slacks]
    return expanded if len(expanded) > len(original.chances) else None


def tally_on_sample(model: Sampled, kernel: Tallier, x: Array) -> Tally:
    model.passes += 1
    detail = Detail(model.probabilities.tolist(), true_weights(model.structure, model.weights.tolist()))
    return kernel.tally(x[: len(kernel.problem.controls)], model.size, model.draws, detail)


def meet_closed_forms(descent: Descent) -> None:
    """Mend what a correction has left a closed form short of, which takes no new measurement."""
    model, problem = descent.model, descent.model.structure.original
    forms = closed_forms(problem)
    rows = set(np.flatnonzero(forms.is_smooth & ~model.structure.strategies.true_counts.rows).tolist())
    for _ in range(_MENDINGS):
        point, is_mended = descent.here.point, False
        for row, exact in forms.probabilities(point.x[: len(problem.controls)], rows).items():
            room = special.ndtri(exact) - special.ndtri(model.probabilities[row])
            if exact < problem.probabilities[row] and -_MOST_MENDED < room < 0:
                model.offsets[row] += point.spreads[row] * room - point.rows[row]
                point.rows[row], is_mended = point.spreads[row] * room, True
        if not is_mended:
            return
        descent.step_inside()


class Calibrator:
    """Repeated calibrations of one descent, which bracket an offset when a count is all or nothing."""

    def __init__(self, model: Sampled) -> None:
        self.model, count = model, len(model.offsets)
        self._safe, self._unsafe = np.full(count, -np.inf), np.full(count, np.inf)
        self._push = np.zeros(count)

    def calibrate(self, point: Point, measured: Truth, rows: np.ndarray) -> Array:
        """Set these rows' offsets at the point last evaluated. Returns the changes that matter, in spreads."""
        model, changes = self.model, np.zeros(len(self.model.offsets))
        for row in np.flatnonzero(rows).tolist():
            old, value, spread = model.offsets[row], point.rows[row], point.spreads[row]
            if not model.problem.graph.random[model.problem.chances[row].slacks[0]]:
                continue
            has_sure_parts = len(model.problem.chances[row].slacks) < len(
                model.structure.original.chances[row].slacks
            )
            if model.structure.strategies.true_counts.stand_ins[row] or has_sure_parts:
                new = self._from_count(row, value, spread, measured)
            else:
                smoothed = model.quantile(row, float(measured.levels[row]))
                new = measured.quantiles[row] - smoothed if measured.quantiles[row] > WORST else old
            model.offsets[row], point.rows[row] = new, value + new - old
            if min(value, point.rows[row]) < 0.1 * spread + 1e-6 * abs(new - old):
                changes[row] = abs(new - old) / max(spread, 1e-300)
        return changes

    def _from_count(self, row: int, value: float, spread: float, measured: Truth) -> float:
        """Put the stand-in's zero at the quantile that has the true share of successes."""
        model, estimate = self.model, float(measured.estimates[row])
        old, edge = float(model.offsets[row]), 3 / min(model.size, measured.size)
        if edge < estimate < 1 - edge:
            return -model.quantile(row, estimate)
        binds = value < 0.1 * spread + 1e-9 * abs(old)
        # All or nothing: the true zero is somewhere beyond the sample. Stride out, then halve the bracket.
        slack, holds = model.least_slack(row), estimate > 0.5
        beyond = max(old, -slack.min()) if holds else min(old, -slack.max())
        if holds and not binds:
            return float(beyond)
        at = old - value
        if holds:
            self._safe[row] = max(self._safe[row], at)
        else:
            self._unsafe[row] = min(self._unsafe[row], at)
        if np.isfinite(self._unsafe[row] - self._safe[row]):
            return float(self._safe[row] + self._unsafe[row]) / 2
        self._push[row] = max(3 * self._push[row], 2 * spread)
        return float(beyond + self._push[row] if holds else beyond - self._push[row])
