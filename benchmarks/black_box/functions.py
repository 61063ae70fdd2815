"""46 standard functions of 2 to 20 dimensions, made noisy as in section 4.4.1 of Amaran's thesis.

24 are the BBOB functions (Hansen et al.), from the cma package. 22 are the least-squares functions
of Moré and Wild, from optimagic. Solvers see each one on the unit cube.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from cma import bbobbenchmarks
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS
from scipy.optimize import minimize

NOISE = 0.1
IN_HAND = {}  # for `function_plugin`
MORE_WILD = """
    linear_full_rank_good_start linear_rank_one_good_start linear_rank_one_zero_columns_rows_good_start
    rosenbrock_good_start helical_valley_good_start powell_singular_good_start freudenstein_roth_good_start
    bard_good_start kowalik_osborne meyer watson_9_good_start box_3d jennrich_sampson brown_dennis_good_start
    chebyquad_8 brown_almost_linear osborne_one osborne_two_good_start bdqrtic_12 cube_6
    mancino_12_good_start heart_eight_good_start
"""


@dataclass
class Function:
    name: str
    dimension: int
    value: Callable
    least: float


def bbob(number, dimension):
    function, offset = bbobbenchmarks.instantiate(number, iinstance=1)
    # The offset is arbitrary, and would otherwise set the level of the noise.
    return Function(f"bbob_f{number}", dimension, lambda u: float(function(10 * u - 5)) - offset, 0.0)


def more_wild(name):
    """These have no bounds. The box holds the standard start and the minimiser, with room around them."""
    entry = MORE_WILD_PROBLEMS[name]
    known = np.array([x for x in (entry["start_x"], entry["solution_x"]) if x is not None], dtype=float)
    size = np.abs(known).max(axis=0)
    room = np.where(size > 0, size / 2, 1.0)
    low, high = known.min(axis=0) - room, known.max(axis=0) + room

    def value(u):
        return float(np.sum(np.square(entry["fun"](low + u * (high - low)))))

    last = (known[-1] - low) / (high - low)
    least = minimize(value, last, bounds=[(0, 1)] * len(low)).fun
    return Function(name.removesuffix("_good_start"), len(low), value, least)


def functions():
    dimensions = cycle((20, 10, 5, 3, 2))
    return [bbob(number, next(dimensions)) for number in range(1, 25)] + [
        more_wild(name) for name in MORE_WILD.split()
    ]


class Instance:
    """A function with a start and a noise level that depend on the seed, and not on the solver."""

    def __init__(self, function, seed):
        self.function = function
        self._rng = np.random.default_rng([zlib.crc32(function.name.encode()), seed])
        self.start = self._rng.random(function.dimension)
        typical = np.mean([function.value(u) for u in self._rng.random((10, function.dimension))])
        self.noise = NOISE * abs(typical)
        self.calls = 0

    def __call__(self, u):
        self.calls += 1
        return self.function.value(np.clip(u, 0, 1)) + self.noise * self._rng.standard_normal()

    def gap(self, u):
        """The share of the start's true distance from the least value that is left at this point."""
        value, least = self.function.value, self.function.least
        return (value(np.clip(u, 0, 1)) - least) / (value(self.start) - least)
