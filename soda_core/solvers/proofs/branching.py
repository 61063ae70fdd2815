"""Splitting a box until every part is shown to hold no solution, or one part resists."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.solvers.proofs.contradiction import examine
from soda_core.solvers.proofs.envelopes import Envelopes, curvature
from soda_core.solvers.proofs.narrowing import Narrowing
from soda_core.solvers.proofs.ranges import Box
from soda_core.solvers.proofs.relaxation import Relaxation
from soda_core.stopping import checkpoint

# Effort counts visits to nodes, so that a run repeats exactly. This is a few seconds' worth.
_MOST_EFFORT = 250_000
_PASSES_FOR_ROWS, _EFFORT_OF_A_SOLVE = 6, 400
_MOST_TANGENTS = 20
# As a share of a node's first range: a smaller error is no reason to split, and a smaller range is not split.
_NEGLIGIBLE = 1e-6


class _Part(NamedTuple):
    box: Box
    tangents: int = 0  # the rounds of them that it has had


class Refutation:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.nodes = relaxation, relaxation.nodes
        self.slacks = {slack for slack, _ in relaxation.requirements}
        self.touching: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_MOST_TANGENTS))
        self.widths: list[float] = []
        self.effort = 0

    def succeeds(self) -> bool:
        parts = [_Part(list(self.relaxation.box))]
        while parts and self.effort < _MOST_EFFORT:
            checkpoint()
            if (left := self._examine(parts.pop())) is None:
                return False
            parts += left
        return not parts

    def _examine(self, part: _Part) -> list[_Part] | None:
        """What remains to be refuted of a part. None if it seems to hold a solution."""
        box, narrowing = part.box, Narrowing(self.relaxation, part.box)
        emptied = narrowing.empties()
        self.effort += len(box) * narrowing.passes
        if emptied:
            return []
        self.widths = self.widths or [high - low for low, high in box]
        envelopes = Envelopes(self.nodes, box, narrowing.needed, self.slacks)
        contradiction, point = examine(list(envelopes.rows(self.touching)), box)
        self.effort += _PASSES_FOR_ROWS * len(box) + _EFFORT_OF_A_SOLVE
        if contradiction:
            return []
        errors = self._errors(sorted(narrowing.needed - envelopes.linear.keys()), box, point)
        beyond = [index for index, error in errors.items() if error * curvature(self.nodes[index], box) < 0]
        for index in beyond:
            self.touching[index].append(
                point.get(self.nodes[index].args[0], box[self.nodes[index].args[0]][0])
            )
        worst_first = sorted(errors, key=lambda index: -abs(errors[index]))
        if beyond and worst_first[0] in beyond and part.tangents < _MOST_TANGENTS:
            return [_Part(box, part.tangents + 1)]
        for index in worst_first:
            if (split := self._to_split(index, box, narrowing.needed)) is not None:
                halves = _halves(box[split], self.relaxation.whole[split], point.get(split))
                return [_Part([*box[:split], half, *box[split + 1 :]], part.tangents) for half in halves]
        return None

    def _errors(self, bent: list[int], box: Box, point: dict[int, float]) -> dict[int, float]:
        """By how much the point has each node above its true value, as a share of the node's first range."""
        errors = {}
        for index in bent:
            node, value = self.nodes[index], point.get(index)
            if node.args and (value is None or any(arg not in point for arg in node.args)):
                excess = box[index][1] - box[index][0]
            elif node.args and value is not None:
                with np.errstate(all="ignore"):
                    excess = value - float(node.compute(*(np.float64(point[arg]) for arg in node.args)))
            else:
                excess = abs(value - round(value)) if value and self.relaxation.whole[index] else 0.0
            width = self.widths[index] if node.args else 1.0
            error = excess / width if math.isfinite(excess) and 0 < width < math.inf else float(bool(excess))
            if abs(error) > _NEGLIGIBLE:
                errors[index] = error
        return errors

    def _to_split(self, index: int, box: Box, needed: set[int]) -> int | None:
        """Only a node that is surely defined: otherwise its two halves would not cover every case."""
        node = self.nodes[index]
        is_step = not node.args or (OPERATIONS[node.op].shape == "step" and self.relaxation.whole[index])
        own = node.args[0] if node.op == "where" else index if is_step else None
        if own is not None and box[own][0] < box[own][1]:
            return own
        shares, pending, seen = {}, list(node.args), set(node.args)
        while pending:
            arg = pending.pop()
            if arg in needed or not self.nodes[arg].args:
                shares[arg] = self._share_left(arg, box)
            else:
                pending += set(self.nodes[arg].args) - seen
                seen.update(self.nodes[arg].args)
        widest = max(shares, key=shares.__getitem__, default=None)
        return widest if widest is not None and shares[widest] > _NEGLIGIBLE else None

    def _share_left(self, index: int, box: Box) -> float:
        width, first = box[index][1] - box[index][0], self.widths[index]
        if not math.isfinite(first):
            return 1.0 if math.isinf(width) else width / (max(map(abs, box[index])) or 1.0)
        return width / first if first > _NEGLIGIBLE * max(map(abs, box[index])) else 0.0


def _halves(whole_range: Interval, whole: bool, near: float | None) -> tuple[Interval, Interval]:
    low, high = whole_range
    middle = low / 2 + high / 2
    if not math.isfinite(middle):
        middle = 0.0 if low < 0 < high else low + 3 * abs(low) + 1 if low >= 0 else high - 3 * abs(high) - 1
    if not whole or abs(middle) > 2**52:
        return (low, middle), (middle, high)
    last = float(math.floor(near if near is not None and near != round(near) else middle))
    return (low, last), (last + 1, high)
