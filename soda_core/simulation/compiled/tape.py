"""A finished tape, with the memory that it runs in."""

from collections.abc import Iterator
from copy import copy
from itertools import zip_longest
from typing import Any

import numpy as np

from soda_core.simulation.compiled.assembler import assemble
from soda_core.simulation.compiled.library import machine
from soda_core.simulation.compiled.memory_layout import OPCODES, WIDTH
from soda_core.simulation.compiled.tracing import Draft, LookupTable

BLOCK = 16384
# For values that wait for a call, and the rows of whoever runs the tape.
_MOST_WAITING, _LEAST_BLOCK = 2**22, 8 * WIDTH


class Tape:
    """It uses up its draft, which may be large. It is not for two threads at once."""

    def __init__(self, draft: Draft, processor: str | None = None) -> None:
        self._run, self._first_waiting = machine(processor), draft.rows
        first_slot = len(draft.memory) + -len(draft.memory) % 8
        self._assembly = assembly = assemble(draft, first_slot)
        self._start, self._size = np.array(draft.memory), first_slot + assembly.slots * WIDTH
        self._tables = draft.tables
        draft.clear()
        self._allocate()

    def _allocate(self) -> None:
        whole = np.zeros(self._size + 8)
        self.memory = whole[-whole.ctypes.data % 64 // 8 :]
        # An address and a length for each.
        self.rows = np.zeros((self._first_waiting + self._assembly.waiting_rows + 1, 2), dtype=np.int64)
        self._addresses = self.memory.ctypes.data, self.rows.ctypes.data
        self.reset()
        self.choose(0, 0)

    def twin(self) -> "Tape":
        """The same instructions in fresh memory, for another thread."""
        twin = copy(self)
        twin._allocate()
        return twin

    @property
    def has_calls(self) -> bool:
        return bool(self._assembly.handovers)

    def choose(self, parts: int, own_rows: int) -> None:
        """The optional parts to run from now on, and how many rows as long as a block the owner then keeps."""
        assembly = self._assembly
        is_chosen = assembly.parts & ~parts == 0
        self._instructions = code = (
            assembly.instructions if is_chosen.all() else assembly.instructions[is_chosen]
        )
        starts = np.append(0, 1 + np.flatnonzero(code[:-1, 0] == OPCODES["stop"]))
        self._stages = list(
            zip_longest((code.ctypes.data + code.strides[0] * starts).tolist(), assembly.handovers)
        )
        longest = _MOST_WAITING // (assembly.waiting_rows + own_rows + 1) // WIDTH * WIDTH
        self.block = min(max(longest, _LEAST_BLOCK), BLOCK)
        self._waiting = np.empty((assembly.waiting_rows, self.block))
        self.point(self._first_waiting, self._waiting)

    def reset(self) -> None:
        self.memory[: len(self._start)] = self._start

    @property
    def tables(self) -> list[LookupTable]:
        return self._tables

    def fill_tables(self) -> None:
        for places, function, numbers in self._tables:
            self.memory[places] = function(*self.memory[numbers].tolist())

    def point(self, rows: int | np.ndarray, table: np.ndarray) -> None:
        """Make some rows, or those from a first one on, the rows of a table. The caller keeps it alive."""
        chosen = slice(rows, rows + len(table)) if isinstance(rows, int) else rows
        self.rows[chosen, 0] = table.ctypes.data + table.strides[0] * np.arange(len(table))
        self.rows[chosen, 1] = table.shape[1]

    def blocks(self, size: int) -> Iterator[tuple[int, int]]:
        """The start and the length of each."""
        return ((start, min(self.block, size - start)) for start in range(0, size, self.block))

    def run(self, size: int) -> None:
        """With calls, the size is at most a block."""
        for code, handover in self._stages:
            self._run(code, *self._addresses, size)
            if handover:
                (function, places), result = handover
                args = (self._waiting[at, :size] if kind == "v" else self.memory[at] for kind, at in places)
                with np.errstate(all="ignore"):
                    self._waiting[result, :size] = function(*args)

    def loop(self, size: int, rows: np.ndarray, places: np.ndarray, pages: np.ndarray) -> None:
        """Run once for each period, which has its own rows, and a page of words for some places in memory.

        A page is left as those places were when its period ended.
        """
        if not self.has_calls:
            plan = [len(rows), rows.ctypes.data, rows.strides[0], pages.ctypes.data, pages.strides[0]]
            words = np.array([*plan, places.ctypes.data, len(places)], dtype=np.int64)
            machine_code: Any = self._run
            machine_code.loop(self._stages[0][0], self._addresses[0], words.ctypes.data, size)
            return
        memory = self.memory.view(np.uint64)
        for own, page in zip(rows, pages, strict=True):
            self.rows[: len(own)], memory[places] = own, page
            self.run(size)
            page[:] = memory[places]
