"""The surrogate on one fixed sample: a deterministic problem with values and gradients."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.search.descent.quantiles import Window, ranked, tail_window, window
from soda_core.search.descent.structure import BASE_SIZE, Structure, window_size
from soda_core.simulation.as_probability import SPREAD_PER_SD
from soda_core.simulation.cvar import cvar_shape
from soda_core.simulation.kernels import Evaluator, Seeds
from soda_core.simulation.streams import Draws

_PILOT_SIZE = 512
# A constraint with this much room does not shape the optimum, so a few replications do for its slopes.
_SLACK_SPREADS, _FEW = 0.25, 96
# A mean's slope may all come from a small share of its replications.
_FEW_FOR_A_MEAN = 2048


class Near(NamedTuple):
    """What a constraint's value rests on."""

    columns: np.ndarray  # the replications
    frame: Window  # their weights
    shares: Array | None = None  # of each relation of a joint constraint, in each


@dataclass
class Point:
    x: Array
    cost: float
    rows: Array  # each constraint's slack: for a chance constraint, its smoothed quantile plus its offset
    spreads: Array  # how fast that quantile falls with the normal score of its probability
    near: list[Near]
    fixed: Any  # the values of the nodes that no draw reaches
    costly: np.ndarray | None  # the replications that the cost rests on, if it is a quantile or a CVaR

    @property
    def valid(self) -> bool:
        return bool(np.isfinite(self.cost) and np.isfinite(self.rows).all())


class Sampled:
    def __init__(
        self,
        structure: Structure,
        draws: Draws,
        probabilities: Array,
        start: Array,
        weights: Array | None,
    ) -> None:
        self.structure, self.draws, self.probabilities = structure, draws, probabilities
        structure.prepared.add_to(draws)
        self.problem, self.size = structure.problem, draws.size
        self.offsets = np.zeros(len(probabilities))
        self.passes = 0  # over the sample; a gradient counts as two
        # Smoothing narrows as the sample grows, which keeps its bias and its noise in step.
        self.softness = 0.7 * (self.size / BASE_SIZE) ** -0.3
        self.windows = [
            self.window(row, probability) for row, probability in enumerate(probabilities.tolist())
        ]
        self.slacks = np.empty((len(self.problem.relations), self.size))  # at the point last evaluated
        ends = list(accumulate((len(chance.slacks) for chance in self.problem.chances), initial=0))
        self._spans = list(starmap(slice, pairwise(ends)))
        # The mean's slope needs far fewer replications than a quantile's.
        cheap = 250 * self.size // max(structure.cost_tape.length, 1)
        self._cost_window = self._objective_window()
        self._costs = np.empty(
            self.size if self._cost_window else min(self._most_costs(), max(self.size // 8, cheap // 4))
        )
        # A mean's margin is set by its spread where that was first seen, so that it needs no slope.
        self._first_spreads: dict[int, float] = {}
        self.widths = self._step_widths(start)
        self.weights = self._relation_weights(start) if weights is None else weights

    def _most_costs(self) -> int:
        return self.size

    def window(self, row: int, probability: float) -> Window:
        if self.problem.averaged[row]:
            return tail_window(self.size, self.problem.chances[row].cvar)
        return self._quantile_window(int(self.structure.counts[row]), probability)

    def _quantile_window(self, controls: int, probability: float) -> Window:
        least = min(max(40, 3 * controls), self.size // 40)
        return window(self.size, probability, window_size(controls, self.size), least)

    def _objective_window(self) -> Window | None:
        """Over the negated costs, whose bad tail is the low one, as a slack's is."""
        if self.problem.statistic is None or not self.problem.graph.random[self.problem.objective]:
            return None
        kind, level = self.problem.statistic
        if kind == "cvar":
            return tail_window(self.size, level)
        return self._quantile_window(len(self.structure.cost_tape.controls), level)

    def _step_widths(self, x: Array) -> Array:
        surrogate = self.structure.surrogate
        if not surrogate.probes:
            return np.zeros(0)
        sharp = np.concatenate([x, np.full(len(surrogate.probes), 1e-12)])
        samples = Evaluator(self.problem.graph, surrogate.probes)(sharp, self.draws, _PILOT_SIZE)
        widths = self.softness * _scales(samples)
        # Noise that spans several treads averages a staircase into a line, which the widest ramp nearly is.
        return np.asarray(np.where(surrogate.floors, np.minimum(widths, 0.5), widths))

    def _relation_weights(self, x: Array) -> Array:
        """Each relation of a joint constraint counts in its own standard deviations."""
        joint = np.array(
            [len(chance.slacks) > 1 for chance in self.problem.chances for _ in chance.slacks], dtype=bool
        )
        if not joint.any():
            return np.ones(len(joint))
        self._simulate(x)
        return np.where(joint, np.clip(1 / _scales(self.slacks[:, :BASE_SIZE]), 1e-15, 1e15), 1.0)

    def reweigh(self, x: Array) -> None:
        """Fit the smoothing to a point that is far from the start."""
        self.widths = self._step_widths(x)
        self.weights = self._relation_weights(x)

    def _simulate(self, x: Array) -> Any:
        return self.structure.kernel.collect(
            np.concatenate([x, self.widths]), self.draws, self._costs, self.slacks
        )

    def relations(self, row: int) -> slice:
        return self._spans[row]

    def least_slack(self, row: int) -> Array:
        """A chance constraint's slack in each replication, at the point last evaluated."""
        span = self.relations(row)
        if span.stop - span.start == 1:
            return np.asarray(self.slacks[span.start])
        least = np.full(self.size, np.inf)
        for slack, weight in zip(self.slacks[span], self.weights[span].tolist(), strict=True):
            np.minimum(least, slack * weight, out=least)
        return least

    def evaluate(self, x: Array) -> Point:
        self.passes += 1
        fixed = self._simulate(x)
        for relation in np.flatnonzero(~np.isfinite(self.slacks.sum(axis=1))):
            _fail_undefined(self.slacks[relation])
        rows = np.array(
            [0.0] * len(self.windows) + [fixed[limit.slack] for limit in self.problem.limits], dtype=float
        )
        spreads = np.zeros(len(rows))
        near: list[Near] = []
        for row, frame in enumerate(self.windows):
            if not self.structure.random[row]:
                rows[row] = fixed[self.structure.outputs[row][0]]
                near.append(Near(np.zeros(0, dtype=int), frame))
                continue
            if self.problem.averaged[row]:
                columns, mean, spreads[row] = self._average(row)
                rows[row] = mean - self._margin(row, self.probabilities[row]) + self.offsets[row]
                near.append(Near(columns, frame))
                continue
            values, found = self._near_quantile(row, float(self.probabilities[row]))
            rises = values - values[0]
            rows[row] = values[0] + rises.dot(found.frame.weights) + self.offsets[row]
            spreads[row] = max(rises.dot(found.frame.slopes), 0.0)
            near.append(found)
        cost, costly = float(self._costs.mean()), None
        if self._cost_window and np.isfinite(cost):
            costly = ranked(-self._costs, self._cost_window)
            cost = float(self._costs[costly] @ self._cost_window.weights)
        return Point(x, cost, rows, spreads, near, fixed, costly)

    def _average(self, row: int) -> tuple[np.ndarray, float, float]:
        """The replications that a slack's mean or CVaR rests on, its value, and its spread."""
        slack, frame, level = self.least_slack(row), self.windows[row], self.problem.chances[row].cvar
        if level is None:
            columns, mean, sd = self._every, float(slack.mean()), float(slack.std())
        else:
            columns = ranked(slack, frame)
            mean = float(slack[columns] @ frame.weights)
            sd = cvar_shape(slack[columns], self.size, level).moments.variance ** 0.5
        if np.isfinite(sd):
            self._first_spreads.setdefault(row, SPREAD_PER_SD * sd)
        return columns, mean, SPREAD_PER_SD * sd

    def _margin(self, row: int, probability: float) -> float:
        return float(special.ndtri(probability)) * self._first_spreads.get(row, 0.0)

    @cached_property
    def _every(self) -> np.ndarray:
        return np.arange(self.size)

    def _reach(self, row: int, slack: Array, probability: float) -> int:
        """How many of the lowest slacks it takes to cover a quantile's window."""
        return self.window(row, probability).end

    def _ranked(
        self, row: int, slack: Array, among: np.ndarray | slice, probability: float
    ) -> tuple[np.ndarray, Window]:
        """The places in the window, of slacks that are from some of the replications."""
        frame = self.windows[row] if probability == self.probabilities[row] else self.window(row, probability)
        return ranked(slack, frame), frame

    def _near_quantile(self, row: int, probability: float) -> tuple[Array, Near]:
        span, slack = self.relations(row), self.least_slack(row)
        if span.stop - span.start == 1:
            columns, frame = self._ranked(row, slack, slice(None), probability)
            return slack[columns], Near(columns, frame)
        # A soft minimum: relations that move together would otherwise meet in a ridge that stalls descent.
        count = min(self.size, int(1.5 * self._reach(row, slack, probability)) + 50)
        lowest = np.sort(np.argpartition(slack, count - 1)[:count])
        temperature = 0.1 * self.softness**2
        excess = self.slacks[span].take(lowest, axis=1) * self.weights[span, None] - slack[lowest]
        powers = np.exp(np.maximum(excess / -temperature, -40.0))  # exp is slow where it underflows
        totals = powers.sum(axis=0)
        soft = slack[lowest] - temperature * np.log(totals)
        chosen, frame = self._ranked(row, soft, lowest, probability)
        shares = powers[:, chosen] / totals[chosen] * self.weights[span, None]
        return soft[chosen], Near(lowest[chosen], frame, shares)

    def quantile(self, row: int, probability: float) -> float:
        """Smoothed and without its offset, at the point last evaluated."""
        if self.problem.averaged[row]:
            return self._average(row)[1] - self._margin(row, probability)
        values, near = self._near_quantile(row, probability)
        return float(values @ near.frame.weights)

    def differentiate(self, point: Point, thrifty: bool = False) -> tuple[Array, Array]:
        """The cost's gradient, and the Jacobian's entries. If thrifty, those of slack rows are rough."""
        self.passes += 2
        jacobian = self.structure.kernel.jacobian(
            point.fixed, self.draws, lambda row: self._seeds(row, point, thrifty)
        )
        size = len(self._costs) if self.problem.graph.random[self.problem.objective] else 1
        frame = self._cost_window
        weights = frame.weights if frame and point.costly is not None else np.full(size, 1 / size)
        return self.structure.kernel.cost_gradient(point.fixed, self.draws, point.costly, weights)[
            : self.structure.size
        ], jacobian

    def _seeds(self, row: int, point: Point, thrifty: bool) -> Seeds:
        columns, (_, weights, _), shares = point.near[row]
        few = _FEW_FOR_A_MEAN if self.problem.averaged[row] else _FEW
        if thrifty and point.rows[row] > _SLACK_SPREADS * point.spreads[row] and len(columns) > few:
            kept = _evenly(len(columns), few)
            columns, weights = columns[kept], np.abs(weights[kept])
            weights /= weights.sum()
            shares = None if shares is None else shares[:, kept]
        return columns, weights[None] if shares is None else weights * shares


@lru_cache(maxsize=64)
def _evenly(count: int, few: int) -> np.ndarray:
    return np.linspace(0, count - 1, few).astype(int)


def _scales(samples: Array) -> Array:
    """Each row's sd; or, where it has none, a size to go by."""
    finite = np.ma.masked_invalid(samples)
    sds, sizes = finite.std(axis=1).filled(0.0), np.abs(finite.mean(axis=1).filled(0.0))
    return np.where(sds > 1e-9 * sizes, sds, np.where(sizes > 0, 0.1 * sizes, 1.0))


def _fail_undefined(slack: Array) -> None:
    """An undefined slack is a failure: put it below all the others, but not so far that it swamps them."""
    finite = np.isfinite(slack)
    slack[~finite] = min(slack[finite].min(), 0.0) - slack[finite].std() - 1e-12 if finite.any() else np.nan
