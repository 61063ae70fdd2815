"""A model with periods, by the compiled kernel: what its records come to in each replication."""

from collections.abc import Sequence

import numpy as np

from soda_core.problem.loop import Loop, Record
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.loop_numbers import Numbers
from soda_core.simulation.compiled.loop_tapes import Onwards, Outputs, Rings, Walk, block_for
from soda_core.simulation.streams import Stream
from soda_core.stopping import checkpoint


class LoopKernel:
    """Several threads may use it at once."""

    def __init__(self, loop: Loop, records: Sequence[Record]) -> None:
        self.lines, _ = loop.lines_behind([record.node for record in records])
        self.outputs, self._rings = Outputs(loop, records), Rings(loop, self.lines, whole=False)
        self.onwards = Onwards(loop, self.lines, self.outputs)
        self._numbers = Numbers(loop, self.onwards.givens.numbers)
        self._block = block_for(self._rings.count + len(self.outputs.keys))
        self._idle: list[tuple[Onwards, Walk]] = []
        self.has_calls = self.onwards.tape.has_calls

    def __call__(self, x: Array, stream: Stream, size: int) -> Array:
        """A row of replications for each record; for a series, one for each period."""
        try:
            onwards, walk = self._idle.pop()
        except IndexError:
            onwards, walk = self.onwards.twin(), Walk(self._rings, self.outputs, self._block)
        places, pages = onwards.pages(self._numbers.values(x), self._numbers.varies, stream.address)
        table = np.empty((len(self.outputs.sources), size))
        for start in range(0, size, walk.block):
            checkpoint()
            walk.run(onwards.tape, places, pages, table[:, start : start + walk.block])
        self._idle.append((onwards, walk))
        return table
