"""Linear inequalities that the nodes keep everywhere in a box."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core.operations import LOGARITHMS, OPERATIONS
from soda_core.expressions.graph import Node
from soda_core.solvers.proofs.ranges import ROUNDING, Box

Terms = list[tuple[int, float]]

CURVATURES = {"square": 1, "exp": 1, "sqrt": -1, **dict.fromkeys(LOGARITHMS, -1)}


class Cut(NamedTuple):
    """The sum of the terms, each a node and its factor, is at least `least`."""

    terms: Terms
    least: float


def curvature(node: Node, box: Box) -> int:
    """1 for a convex function of its first argument alone, -1 for a concave one, and otherwise 0."""
    if node.op == "power" and box[node.args[0]][0] >= 0 and box[node.args[1]][0] == box[node.args[1]][1]:
        return -1 if 0 < box[node.args[1]][0] < 1 else 1
    return CURVATURES.get(node.op, 0)


class Envelopes:
    """Only for nodes that are needed: another may be undefined, and then keeps no inequality."""

    def __init__(self, nodes: Sequence[Node], box: Box, needed: set[int], slacks: set[int]) -> None:
        self.nodes, self.box, self.needed = nodes, box, needed
        self.linear = {index: terms for index in needed if (terms := self._linear(index))}
        in_sums = Counter(arg for terms in self.linear.values() for arg, _ in terms)
        kept = slacks | {arg for index in needed - self.linear.keys() for arg in nodes[index].args}
        # A part of just one sum is written out in it, so that a long sum is one row.
        self._inlined = {index for index in self.linear if in_sums[index] == 1 and index not in kept}

    def rows(self, touching: Mapping[int, Sequence[float]]) -> Iterator[Cut]:
        """`touching` has, for some curved nodes, more arguments at which to take a tangent."""
        for index in sorted(self.needed - self._inlined):
            rows = self._sum(index) if index in self.linear else self._bent(index, touching.get(index, ()))
            for terms, least in rows:
                size = abs(least) + sum(abs(factor) * self._reach(node) for node, factor in terms)
                if math.isfinite(size) and all(node in self.needed for node, _ in terms):
                    yield Cut(terms, least - ROUNDING * size)

    def _reach(self, index: int) -> float:
        return max(map(abs, self.box[index]))

    def _linear(self, index: int) -> Terms:
        op, args, *_ = self.nodes[index]
        fixed = [low if low == high else None for low, high in (self.box[arg] for arg in args)]
        terms: Terms = []
        match op, fixed:
            case "add" | "subtract", _:
                terms = [(args[0], 1.0), (args[1], 1.0 if op == "add" else -1.0)]
            case "negate" | "guard" | "lenient", _:
                terms = [(args[0], -1.0 if op == "negate" else 1.0)]
            case "multiply", [float(factor), _]:
                terms = [(args[1], factor)]
            case "multiply", [_, float(factor)]:
                terms = [(args[0], factor)]
            case "divide", [_, float(divisor)] if divisor:
                terms = [(args[0], 1 / divisor)]
            case "where", [float(test), _, _]:
                terms = [(args[1 if test else 2], 1.0)]
        return terms if all(arg in self.needed for arg, _ in terms) else []

    def _sum(self, index: int) -> list[Cut]:
        factors: dict[int, float] = defaultdict(float, {index: -1.0})
        pending, lost = list(self.linear[index]), 0.0
        while pending:
            part, factor = pending.pop()
            lost += ROUNDING * abs(factor) * self._reach(part)
            if part in self._inlined:
                pending += [(arg, factor * inner) for arg, inner in self.linear[part]]
            else:
                factors[part] += factor
        return [Cut([(part, sign * factor) for part, factor in factors.items()], -lost) for sign in (1, -1)]

    def _bent(self, c: int, touching: Sequence[float]) -> list[Cut]:
        node = self.nodes[c]
        if sign := curvature(node, self.box):
            low, high = self.box[node.args[0]]
            return self._curve(c, sign, [low, (low + high) / 2, high, *touching])
        return CUTS[node.op](self, c, *node.args) if node.op in CUTS else []

    def _test(self, c: int, a: int) -> list[Cut]:
        low, high = self.box[a]
        return [Cut([(a, 1.0), (c, low)], low), Cut([(c, high), (a, -1.0)], 0.0)]

    def _product(self, c: int, a: int, b: int) -> list[Cut]:
        """McCormick's: each factor's distance from an end of its range has a known sign, and so has their product."""
        return [
            Cut([(c, sign), (a, -sign * b_end), (b, -sign * a_end)], -sign * a_end * b_end)
            for a_side, a_end in enumerate(self.box[a])
            for b_side, b_end in enumerate(self.box[b])
            for sign in [1.0 if a_side == b_side else -1.0]
        ]

    def _extreme(self, c: int, a: int, b: int, sign: float) -> list[Cut]:
        rows = []
        for one, other in ((a, b), (b, a)):
            lead = max(0.0, *(sign * (y - x) for x in self.box[one] for y in self.box[other]))
            rows += [Cut([(c, sign), (one, -sign)], 0.0), Cut([(c, -sign), (one, sign)], -lead)]
        return rows

    def _curve(self, c: int, sign: int, points: list[float]) -> list[Cut]:
        """Tangents on one side, and the chord on the other."""
        node = self.nodes[c]
        a, (low, high) = node.args[0], self.box[node.args[0]]
        rest, slope = [self.box[arg][0] for arg in node.args[1:]], OPERATIONS[node.op].slopes[0]
        assert callable(slope)
        with np.errstate(all="ignore"):
            x = np.clip(points, low, high)
            y = node.compute(x, *rest)
            slopes = np.append(slope(y, x, *rest), (y[2] - y[0]) / (x[2] - x[0]))
            x, y, sides = np.append(x, x[0]), np.append(y, y[0]), [sign] * len(points) + [-sign]
            lost = ROUNDING * (np.abs(y) + np.abs(slopes * x))
            lines = zip(sides, slopes.tolist(), (y - slopes * x).tolist(), lost.tolist(), strict=True)
        return [
            Cut([(c, side), (a, -side * rise)], side * height - error) for side, rise, height, error in lines
        ]


# For what is neither linear nor of one curvature: from the places of a node and its arguments. Others have no cuts.
CUTS: dict[str, Callable[..., list[Cut]]] = {
    "multiply": Envelopes._product,
    "divide": lambda own, c, a, b: own._product(a, c, b),
    "min": partial(Envelopes._extreme, sign=-1.0),
    "max": partial(Envelopes._extreme, sign=1.0),
    "floor": lambda _, c, a: [Cut([(a, 1.0), (c, -1.0)], 0.0), Cut([(c, 1.0), (a, -1.0)], -1.0)],
    **dict.fromkeys(("nonnegative", "positive"), Envelopes._test),
    "not": lambda _, c, a: [Cut([(a, side), (c, side)], side) for side in (1.0, -1.0)],
    "binomial": lambda _, c, score, trials, chance: [Cut([(trials, 1.0), (c, -1.0)], 0.0)],
}
