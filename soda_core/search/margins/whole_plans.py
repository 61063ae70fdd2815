"""From a descent's point to a plan that keeps the limits exactly, with whole numbers and rounded flows."""

import numpy as np

from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.problem import Array
from soda_core.search.margins.lagrangian import MarginDescent, Position
from soda_core.search.margins.scaling import Scaling
from soda_core.solvers.settling import settle

_TURNS, _STEPS = 14, 8
# Margins mend a limit only where nothing else can.
_STIFFNESS = 1e-4


def within_limits(descent: MarginDescent, at: Position, rounds: bool = True) -> tuple[Array, Array]:
    """The variables and their plan. Each limit that rounding breaks is cleared by a little more, until none is."""
    space, u, scaling = descent.space, at.u, None
    lifted, (here, there) = space.lifted.problem, np.array(space.own_limits(), dtype=np.intp).reshape(-1, 2).T
    wanted = np.zeros(len(space.limits))
    for turn in range(_TURNS):
        x = space.plan(u, rounds)
        slacks, sizes = (part[there] for part in limit_slacks(lifted, x))
        if not (broken := (slacks < 0) & ~space.equality[here]).any():
            break
        point = descent.sample.evaluate(u)
        scaling = scaling or descent.scaling(point, at, *space.bounds(u, at.held))
        lack = -slacks * (1.1 + 0.2 * turn) + 1e-9 * 4.0**turn * sizes
        wanted[here[broken]] = (np.maximum(point.limits, wanted)[here] + lack)[broken]
        u = _cleared(descent, at, scaling, u, wanted)
    x = settle(lifted, x) if broken.any() or space.equality.any() else x
    return np.where(space.integer, np.rint(u), u), x[: len(space.problem.controls)]


def _cleared(descent: MarginDescent, at: Position, scaling: Scaling, u: Array, wanted: Array) -> Array:
    """A few projections on to the limits that lack their wanted slack."""
    t, (low, high) = scaling.scaled(u), np.array(scaling.bounds).reshape(-1, 2).T
    ease = np.where(descent.space.is_margin[scaling.free], _STIFFNESS, 1.0)
    for _ in range(_STEPS):
        point = descent.sample.evaluate(u)
        lacks = np.maximum(wanted - point.limits, 0.0) / at.sizes * ~descent.space.equality
        if not lacks.max() > 1e-11:
            break
        slopes = scaling.slopes(
            u, descent.sample.gradient(point, 0.0, np.zeros(len(point.rows)), lacks / at.sizes)
        )
        way = slopes * ease * np.where(slopes > 0, t < high, t > low)
        if not (rate := scaling.level * (way @ slopes)) > 0:
            break
        t = np.clip(t + way * (lacks @ lacks) / rate, low, high)
        u = scaling.variables(t)
    return u
