"""Shrinking a box to where the requirements can still hold."""

import math

from soda_core.expressions.core.intervals import Interval
from soda_core.problem.feasibility import TOLERANCE
from soda_core.problem.problem import Limit
from soda_core.solvers.proofs.ranges import Box, enclose, implied, widened
from soda_core.solvers.proofs.relaxation import Relaxation, Requirement

_MOST_PASSES = 12
# Another pass follows one that took this share off some range.
_PROGRESS = 0.1


def allowed(relaxation: Relaxation, box: Box) -> list[Interval]:
    """For each requirement, the slacks that meet it. A certificate forgives a limit a share of its terms."""
    gains, losses = _terms(relaxation, box)

    def for_one(requirement: Requirement) -> Interval:
        slack, constraint = requirement
        if not isinstance(constraint, Limit):
            return 0.0, math.inf
        # Where it only just fails, the terms on either side come to nearly the same.
        allowance = 2 * TOLERANCE * min(gains[slack], losses[slack])
        return -allowance, allowance if constraint.equality else math.inf

    return [for_one(requirement) for requirement in relaxation.requirements]


def _terms(relaxation: Relaxation, box: Box) -> tuple[list[float], list[float]]:
    """For each node as a sum, the most that its positive terms come to, and its negative ones."""
    gains: list[float] = []
    losses: list[float] = []
    for (op, args, *_), (low, high) in zip(relaxation.nodes, box, strict=True):
        match op:
            case "add":
                gain, loss = gains[args[0]] + gains[args[1]], losses[args[0]] + losses[args[1]]
            case "subtract":
                gain, loss = gains[args[0]] + losses[args[1]], losses[args[0]] + gains[args[1]]
            case "negate":
                gain, loss = losses[args[0]], gains[args[0]]
            case _:
                gain, loss = max(high, 0.0), max(-low, 0.0)
        gains.append(gain)
        losses.append(loss)
    return gains, losses


class Narrowing:
    """Works on a box in place. `needed` ends as the nodes that are defined wherever the requirements hold."""

    def __init__(self, relaxation: Relaxation, box: Box) -> None:
        self.relaxation, self.box = relaxation, box
        self.needed = {slack for slack, _ in relaxation.requirements}
        self.passes = 0
        self._progressed = True

    def empties(self) -> bool:
        while self._progressed and self.passes < _MOST_PASSES:
            self._progressed, self.passes = False, self.passes + 1
            if not (self._backward() and self._forward()):
                return True
        return False

    def _backward(self) -> bool:
        relaxation, box = self.relaxation, self.box
        for (slack, _), within in zip(relaxation.requirements, allowed(relaxation, box), strict=True):
            if not self._keep(slack, within):
                return False
        for index in range(len(box) - 1, -1, -1):
            node = relaxation.nodes[index]
            if index in self.needed and node.args:
                for place, within in implied(node, box[index], [box[arg] for arg in node.args]):
                    arg = node.args[place]
                    self.needed.add(arg)
                    if not self._keep(arg, widened(within, relaxation.whole[arg])):
                        return False
        return True

    def _forward(self) -> bool:
        box, whole = self.box, self.relaxation.whole
        for index, node in enumerate(self.relaxation.nodes):
            if node.args:
                within = enclose(node, [box[arg] for arg in node.args], whole[index])
                if not self._keep(index, within) and index in self.needed:
                    return False
        return True

    def _keep(self, index: int, within: Interval) -> bool:
        """Returns whether anything is left."""
        before = self.box[index]
        low, high = max(before[0], within[0]), min(before[1], within[1])
        if self.relaxation.whole[index]:
            low, high = widened((low, high), whole=True)
        if low > high:
            return False
        self._progressed |= high - low < (1 - _PROGRESS) * (before[1] - before[0])
        self.box[index] = low, high
        return True
