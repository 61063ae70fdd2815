"""The samples that descents use, sized from the model's work and its thinnest tail."""

from collections.abc import Callable

import numpy as np

from soda_core.problem.problem import Array
from soda_core.search.descent.local import Sample
from soda_core.search.descent.structure import Structure
from soda_core.simulation.streams import Stream

_MOST_SAMPLE_VALUES = 2**24  # of draws and slacks, which take 128 MB
_MOST_ITERATION_EFFORT = 0.3
# A fine sample that memory keeps below this many times the small one would only trade one noise for another.
_LEAST_GROWTH = 1.25


class Samples:
    def __init__(
        self,
        structure: Structure,
        required: Array,
        stream: Callable[[str], Stream],
        generation: int,
        is_rare: bool,
    ) -> None:
        self.structure = structure
        self.required = required
        self._stream = stream
        self._generation = generation
        self._problem = problem = structure.original
        self.tail = float(np.append(1 - required, problem.tails).min(initial=0.5))
        # The most controls in one chance constraint.
        self._widest = int(structure.counts[: len(problem.chances)].max(initial=0))
        self._is_rare = is_rare
        self.variation = 0.0  # the cost's sd over its mean, once it is known

    def _sample(self, name: str, size: float, tolerance: float, probabilities: Array | None) -> Sample:
        held = self.structure.variates + len(self._problem.relations) + 1
        size = max(min(size, _MOST_SAMPLE_VALUES / held), 1024) if self.structure.variates else 1024
        # With many controls in a constraint, the last gains only fit the sample's own noise.
        tolerance *= 1 + min(self._widest, 100) / 15
        aims = self.required if probabilities is None else probabilities
        return Sample(self._stream(f"{name} {self._generation}"), int(size), aims, tolerance, effort=3.0)

    def small(self, probabilities: Array | None = None) -> Sample:
        """For exploring: a millisecond or so to evaluate, but enough to see the tail if that is cheap."""
        work = self._problem.work
        size = max(np.clip(1e6 / work, 2048, 8192), 0 if self._is_rare else min(30 / self.tail, 1e7 / work))
        return self._sample("explore", size, 1e-4, probabilities)

    def large(self, probabilities: Array | None = None) -> Sample:
        """For refining. The noise in a quantile's gradient grows with the controls that reach it."""
        work = self._problem.work
        wanted = max(
            np.clip(4e7 / work, 16384, 131072), min(max(500, 50 * self._widest) / self.tail, 6e8 / work)
        )
        if self._is_rare:  # a tilted sample sees the tail, and is sorted whole
            wanted = np.clip(1000 * self._widest, 32768, 131072)
        wanted = max(wanted, min((self.variation / 0.005) ** 2, 3e8 / work))
        wanted = max(wanted, self.structure.strategies.leaps.least_size(work))
        while wanted > 4096 and self.structure.effort(int(wanted)) > _MOST_ITERATION_EFFORT:
            wanted *= 0.8
        size = wanted * min(2**self._generation, 16)
        fine, small = self._sample("refine", size, 1e-5, probabilities), self.small()
        if self.structure.variates and fine.size < _LEAST_GROWTH * small.size:
            fine = fine._replace(stream=small.stream, size=small.size)
        return fine._replace(final=True, tilted=self._is_rare)

    def counting(self, probabilities: Array) -> Sample:
        """The large sample and more, if that is cheap: outcomes are chosen by small differences in frequency."""
        least = self.large().size
        return self._sample(
            "refine", np.clip(2e8 / self._problem.work, least, 6 * least), 1e-5, probabilities
        )
