"""Which steps of a program can share memory. A buffer is free again once its last reader has run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from soda_core.expressions.arrays.arrangements import Arrangement
from soda_core.expressions.graph import Node


class Assignment:
    """So few buffers are live, and they stay in cache. An element of an array is a row of that array's buffer."""

    def __init__(self, steps: Sequence[tuple[int, Node]]) -> None:
        self.slots: dict[int, int] = {}  # each step's buffer
        self.sizes: list[int] = []  # each buffer's elements; 0 for a single number
        self._free: dict[int, list[int]] = defaultdict(list)
        owner = {index: node.args[0] if node.op == "element" else index for index, node in steps}
        last_use = {owner[arg]: index for index, node in steps for arg in node.args if arg in owner}
        for index, node in steps:
            read = dict.fromkeys(owner[arg] for arg in node.args if arg in owner)
            finished = [arg for arg in read if last_use[arg] == index]
            may_overwrite = not isinstance(node.data, Arrangement) and read.keys() <= set(node.args)
            self._release(finished if may_overwrite else ())
            self.slots[index] = self.slots[owner[index]] if node.op == "element" else self._take(node.size)
            self._release(() if may_overwrite else finished)
            self._release(() if owner[index] in last_use else [index])

    def _take(self, size: int) -> int:
        if self._free[size]:
            return self._free[size].pop()
        self.sizes.append(size)
        return len(self.sizes) - 1

    def _release(self, steps: Iterable[int]) -> None:
        for slot in map(self.slots.__getitem__, steps):
            self._free[self.sizes[slot]].append(slot)
