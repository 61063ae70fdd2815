"""From a draft's steps to instructions: pruned, cut at each call to NumPy, and in slots that are used again."""

from itertools import count
from typing import NamedTuple

import numpy as np

from soda_core.simulation.compiled.memory_layout import EFFECTS, OPCODES, SIGNATURES, WIDTH
from soda_core.simulation.compiled.tracing import ALWAYS, STOP, Call, Draft

_KINDS = np.array([list(signature.ljust(3)) for signature in SIGNATURES.values()])
_IS_SLOT, _IS_PLACE = _KINDS == "v", _KINDS == "s"
_IS_EFFECT = np.array([name in EFFECTS for name in SIGNATURES])
_SLOT_FIELDS = [[1 + at for at, kind in enumerate(kinds) if kind == "v"] for kinds in SIGNATURES.values()]
# Stands for a field that names no step. As an index, it is a spare entry at the end of a list.
_NONE = -1


class Handover(NamedTuple):
    """What NumPy does at a stop. The call's "v" arguments are waiting rows, and so is its result."""

    call: Call
    result: int


class Assembly(NamedTuple):
    instructions: np.ndarray  # for each: its opcode, its own slot, and three fields
    parts: np.ndarray  # for each, the optional part that it belongs to
    handovers: list[Handover]  # one for each stop but the last
    slots: int
    waiting_rows: int


def assemble(draft: Draft, first_slot: int) -> Assembly:
    """`first_slot` is a place in memory."""
    steps = np.array([*draft.steps, *STOP], dtype=np.int32).reshape(-1, len(STOP))
    needed, stages = _needed(steps, draft.calls), _Stages(draft.rows)
    if any(needed[index] for index in draft.calls):
        steps = stages.cut(steps.tolist(), np.flatnonzero(needed).tolist(), draft.calls)
    else:
        reads = _reads(steps)
        steps[:, 1:4] = np.where(reads == _NONE, steps[:, 1:4], (np.cumsum(needed) - 1)[reads])
        steps = steps[needed]
    reads, opcodes, fields = _reads(steps), steps[:, 0], steps[:, 1:4]
    slots = np.array(_slots(reads))
    addresses = 8 * (first_slot + WIDTH * slots)
    fields = np.where(reads == _NONE, np.where(_IS_PLACE[opcodes], 8 * fields, fields), addresses[reads])
    instructions = np.column_stack([opcodes, addresses, fields]).astype(np.int32)
    return Assembly(
        instructions, steps[:, 4].astype(np.int8), stages.handovers, 1 + int(slots.max()), stages.rows
    )


def _reads(steps: np.ndarray) -> np.ndarray:
    """For each field, the step whose slot it reads."""
    return np.where(_IS_SLOT[steps[:, 0]], steps[:, 1:4], _NONE)


def _needed(steps: np.ndarray, calls: dict[int, Call]) -> np.ndarray:
    """The steps that have an effect, those behind them, and the last stop."""
    needed = [*_IS_EFFECT[steps[:-1, 0]].tolist(), True, False]
    for index, a, b, c in zip(range(len(steps) - 1, -1, -1), *_reads(steps)[::-1].T.tolist(), strict=True):
        if needed[index]:
            needed[a] = needed[b] = needed[c] = True
            if index in calls:
                for step in calls[index].reads:
                    needed[step] = True
    return np.array(needed[:-1])


def _slots(reads: np.ndarray) -> list[int]:
    """Each step takes the slot that was freed last, which is still in cache."""
    readers, last = np.arange(len(reads))[:, None], np.full(len(reads) + 1, _NONE)
    np.maximum.at(last, reads.ravel(), readers.repeat(3))
    ending = np.where(last[reads] == readers, reads, _NONE)
    slots, free, fresh = list[int](), list[int](), count()
    for a, b, c, last_reader in zip(*ending.T.tolist(), last[:-1].tolist(), strict=True):
        if a != _NONE:
            free.append(slots[a])
        if b != _NONE and b != a:
            free.append(slots[b])
        if c != _NONE and c not in (a, b):
            free.append(slots[c])
        slots.append(free.pop() if free else next(fresh))
        if last_reader == _NONE:
            free.append(slots[-1])
    return slots


class _Stages:
    """The machine stops for each call. A value that is needed later waits in a row, which is used again too."""

    def __init__(self, first_row: int) -> None:
        self.handovers: list[Handover] = []
        self.rows, self._first_row = 0, first_row
        self._waiting, self._free = dict[int, int](), list[int]()

    def cut(self, steps: list[list[int]], needed: list[int], calls: dict[int, Call]) -> np.ndarray:
        last_use = {
            value: index
            for index in needed
            for value in (
                calls[index].reads
                if index in calls
                else (steps[index][field] for field in _SLOT_FIELDS[steps[index][0]])
            )
        }
        ends = iter([*(index for index in needed if index in calls), len(steps)])
        end, written, here = next(ends), list[list[int]](), dict[int, int]()
        for index in needed:
            step = steps[index]
            for field in _SLOT_FIELDS[step[0]]:
                if step[field] not in here:
                    here[step[field]] = len(written)
                    written.append(
                        [OPCODES["load"], self._first_row + self._waiting[step[field]], 0, 0, ALWAYS]
                    )
                step[field] = here[step[field]]
            here[index] = len(written)
            written.append(step)
            if index == end:
                self._hand_over(index, calls[index], last_use)
                end, here = next(ends), {}
            elif last_use.get(index, _NONE) >= end:
                written.append(
                    [OPCODES["store"], here[index], self._first_row + self._row_for(index), 0, ALWAYS]
                )
        return np.array(written, dtype=np.int32)

    def _row_for(self, value: int) -> int:
        self.rows += not self._free
        self._waiting[value] = self._free.pop() if self._free else self.rows - 1
        return self._waiting[value]

    def _hand_over(self, index: int, call: Call, last_use: dict[int, int]) -> None:
        waiting = self._waiting
        args = tuple((kind, waiting[at] if kind == "v" else at) for kind, at in call.args)
        self.handovers.append(Handover(Call(call.function, args), self._row_for(index)))
        self._free += [waiting.pop(value) for value in list(waiting) if last_use[value] <= index]
