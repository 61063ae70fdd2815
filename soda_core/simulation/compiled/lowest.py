"""Each constraint's lowest slacks, as the compiled kernel gathers them for a quantile."""

import numpy as np

from soda_core.problem.problem import Array
from soda_core.simulation.compiled.tape import Tape

# So many standard errors above a quantile, the slack of one batch is sure to be above the next batch's quantile.
_SAFE_ERRORS = 6


class LowestSlacks:
    """The tape appends those below a cut-off, which is lowered as they pile up.

    `cutoffs` to begin with save most of the sorting. If one proves too low, its quantile is NaN.
    """

    def __init__(self, tape: Tape, places: list[int], ranks: list[int], cutoffs: Array | None) -> None:
        self._memory = tape.memory
        self._places = np.array(places, dtype=np.intp)
        self._ranks = np.array(ranks, dtype=int)
        self._sizes, counts = tape.memory.view(np.int64), self._ranks + 1
        self._retained = counts + (_SAFE_ERRORS * np.sqrt(2 * counts + _SAFE_ERRORS)).astype(int)
        self._most = self._retained + counts // 4
        lengths = self._most + tape.block + 1
        self._kept, self._starts = np.empty(lengths.sum()), np.cumsum(lengths) - lengths
        tape.rows[: len(places)] = np.column_stack([self._kept.ctypes.data + 8 * self._starts, lengths])
        self._memory[self._places] = np.inf if cutoffs is None else cutoffs

    def trim(self) -> None:
        for row in np.flatnonzero(self._sizes[self._places + 1] > self._most).tolist():
            place, start, last = self._places[row], self._starts[row], self._retained[row] - 1
            self._kept[start : start + self._sizes[place + 1]].partition(last)
            self._memory[place], self._sizes[place + 1] = self._kept[start + last], last + 1

    def finish(self) -> tuple[Array, Array]:
        """The quantiles, and cut-offs for another batch of the same plan."""
        sizes = self._sizes[self._places + 1]
        for start, size in zip(self._starts.tolist(), sizes.tolist(), strict=True):
            self._kept[start : start + size].sort()
        quantiles = np.where(sizes > self._ranks, self._kept[self._starts + self._ranks], np.nan)
        cutoffs = np.where(
            sizes >= self._retained, self._kept[self._starts + self._retained - 1], self._memory[self._places]
        )
        # Whether a tie at 0 comes out as −0 would depend on the cut-offs.
        return quantiles + 0.0, np.nextafter(cutoffs, np.inf)
