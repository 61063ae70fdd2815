"""A finished tape: its steps pruned, cut at each call to NumPy, and given slots that are used again when free."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from soda_core.machine.layout import EFFECTS, OPCODES, SIGNATURES, WIDTH
from soda_core.machine.loading import machine
from soda_core.machine.tracing import Call, Draft, Step

BLOCK = 16384
# For values that wait for a call, and the rows of whoever runs the tape.
_MOST_WAITING, _LEAST_BLOCK = 2**22, 8 * WIDTH
_SLOT_PLACES = {
    name: [at for at, kind in enumerate(kinds) if kind == "v"] for name, kinds in SIGNATURES.items()
}


class _Stage(NamedTuple):
    start: int  # of its instructions
    call: Call | None  # what follows them; its "v" arguments are waiting rows
    result: int


def _reads(step: Step | Call) -> list[int]:
    if isinstance(step, Call):
        return [index for kind, index in step.args if kind == "v"]
    return [step.args[place] for place in _SLOT_PLACES[step.name]]


class Tape:
    """`own_rows` is how many rows as long as a block its owner keeps. It is not for two threads at once."""

    def __init__(self, draft: Draft, own_rows: int = 0, processor: str | None = None) -> None:
        self._run, self._first_waiting = machine(processor), draft.rows
        self._code: list[int] = []
        self._stages: list[_Stage] = []
        self._base = len(draft.memory) + -len(draft.memory) % 8
        self._slots = self._rows = 0
        self._assemble(draft.steps)
        self.block = int(
            np.clip(_MOST_WAITING // (self._rows + own_rows + 1) // WIDTH * WIDTH, _LEAST_BLOCK, BLOCK)
        )
        whole = np.zeros(self._base + self._slots * WIDTH + 8)
        self.memory = whole[-whole.ctypes.data % 64 // 8 :]
        self._start = np.array(draft.memory)
        self.reset()
        draft.steps, draft.memory = [], []  # which may be large
        self._instructions, self._code = np.array(self._code, dtype=np.int32), []
        self._waiting = np.empty((self._rows, self.block))
        self.rows = np.zeros(
            (draft.rows + self._rows + 1, 2), dtype=np.int64
        )  # an address and a length for each
        self.point(draft.rows, self._waiting)
        self._addresses = [array.ctypes.data for array in (self._instructions, self.memory, self.rows)]

    def reset(self) -> None:
        self.memory[: len(self._start)] = self._start

    def point(self, first: int, table: np.ndarray) -> None:
        """Make some rows those of a table. The caller keeps it alive."""
        rows = self.rows[first : first + len(table)]
        rows[:, 0], rows[:, 1] = table.ctypes.data + table.strides[0] * np.arange(len(table)), table.shape[1]

    def blocks(self, size: int) -> Iterator[tuple[int, int]]:
        """The start and the length of each."""
        return ((start, min(self.block, size - start)) for start in range(0, size, self.block))

    def run(self, size: int, columns: int = 0) -> None:
        """With calls, the size is at most a block. `columns` is the address of those to gather."""
        code, memory, rows = self._addresses
        for start, call, result in self._stages:
            self._run(code + 4 * start, memory, rows, columns, size)
            if call:
                args = (
                    self._waiting[at, :size] if kind == "v" else self.memory[at] for kind, at in call.args
                )
                with np.errstate(all="ignore"):
                    self._waiting[result, :size] = call.function(*args)

    def _assemble(self, steps: Sequence[Step | Call]) -> None:
        needed, last_use, stages = [False] * len(steps), dict[int, int](), [list[int]()]
        for index in range(len(steps) - 1, -1, -1):
            step = steps[index]
            if needed[index] or (isinstance(step, Step) and step.name in EFFECTS):
                if isinstance(step, Call):
                    stages.append([])
                stages[-1].append(index)
                for arg in _reads(step):
                    needed[arg] = True
                    last_use.setdefault(arg, index)
        waiting: dict[int, int] = {}
        free: list[int] = []

        def row_for(value: int) -> int:
            self._rows += not free
            waiting[value] = free.pop() if free else self._rows - 1
            return waiting[value]

        for members in reversed(stages):
            call = steps[members[0]] if members and isinstance(steps[members[0]], Call) else None
            end, start = members[0] if call else len(steps), len(self._code)
            self._write_stage(
                [(index, steps[index]) for index in members[::-1] if index != end],
                end,
                last_use,
                waiting,
                row_for,
            )
            if isinstance(call, Call):
                args = tuple((kind, waiting[at] if kind == "v" else at) for kind, at in call.args)
                self._stages.append(_Stage(start, Call(call.function, args), row_for(end)))
                free += [waiting.pop(value) for value in list(waiting) if last_use[value] <= end]
            else:
                self._stages.append(_Stage(start, None, 0))

    def _write_stage(
        self,
        steps: list[tuple[int, Any]],
        end: int,
        last_use: dict[int, int],
        waiting: dict[int, int],
        row_for: Callable[[int], int],
    ) -> None:
        code, slots, free, used = self._code, dict[int, int](), list[int](), 0
        last_here = {arg: index for index, step in steps for arg in _reads(step)}

        def slot_for(value: int) -> int:
            nonlocal used
            used += not free
            slots[value] = free.pop() if free else 8 * (self._base + (used - 1) * WIDTH)
            return slots[value]

        for index, (name, args) in steps:
            fields, reads = [0, 0, 0], []
            for place, (kind, arg) in enumerate(zip(SIGNATURES[name], args, strict=True)):
                if kind == "v":
                    if arg not in slots:
                        code += OPCODES["load"], slot_for(arg), self._first_waiting + waiting[arg], 0, 0
                    reads.append(arg)
                fields[place] = slots[arg] if kind == "v" else 8 * arg if kind == "s" else arg
            free += [slots.pop(arg) for arg in dict.fromkeys(reads) if last_here[arg] == index]
            code += OPCODES[name], slot_for(index), *fields
            if last_use.get(index, -1) >= end:
                code += OPCODES["store"], 0, slots[index], self._first_waiting + row_for(index), 0
            if index not in last_here:
                free.append(slots.pop(index))
        code += OPCODES["stop"], 0, 0, 0, 0
        self._slots = max(self._slots, used)
