"""A period's graph as a tape that is run once for each period.

Nothing is moved between periods: each has its own rows, which point into rings of earlier values. Each source of
noise has a generator for each period, so its draws depend on neither the block nor the number of periods.
"""

import hashlib
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.memory import CARRIED, ONCE
from soda_core.problem.loop import Line, Loop, Record
from soda_core.problem.problem import Array
from soda_core.simulation.compiled.compiled_evaluator import Forward
from soda_core.simulation.compiled.graph_steps import Generators, Givens
from soda_core.simulation.compiled.memory_layout import STATE_BYTES, WIDTH
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft, Traced

_WORDS = STATE_BYTES // 8
# A block's rows should stay in cache, and a longer block spends less on its pages.
_CACHED_VALUES, _LONGEST_BLOCK = 2**16, 8 * WIDTH


def block_for(rows: int) -> int:
    return int(np.clip(_CACHED_VALUES // max(rows, 1) // WIDTH * WIDTH, WIDTH, _LONGEST_BLOCK))


def addresses(table: Array, rows: np.ndarray) -> np.ndarray:
    """Of some rows of a table, with their length: as a tape wants them."""
    return np.stack(
        [table.ctypes.data + table.strides[0] * rows, np.full(rows.shape, table.shape[1])], axis=-1
    )


class Rings:
    """For each line, a ring of rows in one table: long enough for its lag, or for the `whole` run."""

    def __init__(self, loop: Loop, lines: Sequence[Line], whole: bool) -> None:
        lags, steps = np.array([line.lag for line in lines], dtype=np.int64), np.arange(loop.steps)[:, None]
        lengths = np.full(len(lags), loop.steps + 1) if whole else lags + 1
        firsts = np.cumsum(lengths) - lengths
        self.count, self.whole = int(lengths.sum()), whole
        self.present = firsts + steps % lengths
        self.earlier = firsts + (np.maximum(steps - lags, -1) if whole else steps - lags) % lengths


class Outputs:
    """The rows of what is kept: one for a total, and one for each counted period of a series. The last is a spare."""

    def __init__(self, loop: Loop, records: Sequence[Record]) -> None:
        self.keys = list(dict.fromkeys((record.node, record.series) for record in records))
        is_series = np.array([series for _, series in self.keys], dtype=np.int64)
        lengths, counted = 1 + is_series * (loop.periods - 1), np.arange(-loop.warm_up, loop.periods)[:, None]
        firsts = np.cumsum(lengths) - lengths
        self.count = int(lengths.sum()) + 1
        self.by_period = np.where(counted >= 0, firsts + is_series * counted, self.count - 1)
        first_of = dict(zip(self.keys, firsts.tolist(), strict=True))
        sizes = [loop.periods if record.series else 1 for record in records]
        # For each row that a caller sees: the row that is kept, and what makes the one of the other.
        self.sources = np.concatenate(
            [
                first_of[each.node, each.series] + np.arange(size)
                for each, size in zip(records, sizes, strict=True)
            ]
        )
        self.scales, self.divisors, self.offsets = (
            np.repeat(np.array(column, dtype=float), sizes)[:, None]
            for column in zip(
                *((each.scale, loop.periods if each.averaged else 1, each.offset) for each in records),
                strict=True,
            )
        )


class PeriodTape:
    """What the two directions share. The first rows are those of the lines' earlier values."""

    def __init__(self, loop: Loop, lines: Sequence[Line]) -> None:
        self.loop, self._draft = loop, Draft()
        self._leaves = {loop.graph.nodes[line.leaf].data.name: self._draft.row() for line in lines}
        self.givens, self._generators = Givens(self._draft, loop.graph), Generators(self._draft)
        self._seeds: tuple[str, np.ndarray] | None = None

    def _variate(self, source: Noise) -> Traced:
        if source.kind == CARRIED:
            return self._draft.emit("load", self._leaves[source.name])
        return self._generators.variate(source)

    def _finish(self) -> None:
        self.tape = Tape(self._draft)

    def twin(self) -> Self:
        """For another thread."""
        twin = copy(self)
        twin.tape = self.tape.twin()
        return twin

    def pages(
        self, values: Mapping[int, Any], varies: Sequence[bool], address: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives the tape its fixed numbers. Returns the places of what differs by period, and each period's page."""
        memory, numbers, steps = self.tape.memory, self.givens.numbers, self.loop.steps
        columns = {numbers[node].index: values[node] for node in numbers if varies[node]}
        fixed = [node for node in numbers if not varies[node]]
        memory[[numbers[node].index for node in fixed]] = [values[node] for node in fixed]
        places: list[Any] = [
            np.add.outer(list(self._generators.places.values()), np.arange(_WORDS)).ravel(),
            list(columns),
        ]
        parts = [
            np.array([np.broadcast_to(each, steps) for each in columns.values()], float).reshape(-1, steps).T
        ]
        for span, function, given in self.tape.tables:
            if columns.keys().isdisjoint(given):
                memory[span] = function(*memory[given].tolist())
            else:
                rows = zip(
                    *(np.broadcast_to(columns.get(at, memory[at]), steps).tolist() for at in given),
                    strict=True,
                )
                places.append(np.arange(span.start, span.stop))
                parts.append(np.array([function(*row) for row in rows], dtype=float))
        words = np.ascontiguousarray(np.hstack(parts)).view(np.uint64)
        return np.concatenate(places).astype(np.int64), np.hstack([self._seeded(address), words])

    def _seeded(self, address: str) -> np.ndarray:
        if self._seeds is None or self._seeds[0] != address:
            states = [self._states(address, name) for name in self._generators.places]
            self._seeds = address, np.hstack([np.zeros((self.loop.steps, 0), np.uint64), *states])
        return self._seeds[1]

    def _states(self, address: str, name: str) -> np.ndarray:
        def words(part: str, count: int) -> np.ndarray:
            digest = hashlib.shake_256(f"{address}\0{name}\0{part}".encode()).digest(STATE_BYTES * count)
            return np.frombuffer(digest, "<u8").reshape(count, _WORDS)

        if name.startswith(ONCE):
            return words("once", 1).repeat(self.loop.steps, axis=0)
        return np.vstack([words("warm-up", self.loop.warm_up)[::-1], words("periods", self.loop.periods)])


class Onwards(PeriodTape):
    """From the first period to the last. Its further rows are the lines' present values, and then the outputs."""

    def __init__(self, loop: Loop, lines: Sequence[Line], outputs: Outputs) -> None:
        super().__init__(loop, lines)
        draft, rows = self._draft, dict[int, list[tuple[int, bool]]]()
        for node, is_stored in [*((line.source, True) for line in lines), *outputs.keys]:
            rows.setdefault(node, []).append((draft.row(), is_stored))
        for node, value in Forward(draft, loop.graph, list(rows), self.givens).write(self._variate):
            for row, is_stored in rows[node]:
                draft.emit("store", draft.slot(value if is_stored else draft.emit("load", row) + value), row)
        self._finish()


class Walk:
    """The memory in which blocks of replications go through the periods."""

    def __init__(self, rings: Rings, outputs: Outputs, block: int) -> None:
        self.block, self._outputs = block, outputs
        self.carried, self.kept = np.zeros((rings.count, block)), np.zeros((outputs.count, block))
        self._is_ring = not rings.whole  # or else what stands before the start is never written over
        parts = [addresses(self.carried, rows) for rows in (rings.earlier, rings.present)]
        self._rows = np.ascontiguousarray(np.hstack([*parts, addresses(self.kept, outputs.by_period)]))

    @np.errstate(all="ignore")
    def run(self, tape: Tape, places: np.ndarray, pages: np.ndarray, out: Array) -> None:
        """Fills a table with a row for each output, and at most a block of columns."""
        outputs, size = self._outputs, out.shape[1]
        if self._is_ring:
            self.carried.fill(0.0)
        self.kept.fill(0.0)
        tape.loop(size, self._rows, places, pages)
        out[:] = self.kept[outputs.sources, :size] * outputs.scales / outputs.divisors + outputs.offsets
