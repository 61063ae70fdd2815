"""Showing that a value is convex or concave, by the rules of disciplined convex programming (Grant and Boyd)."""

from collections.abc import Callable

from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.solvers.lowering.algebra import Linear, Ranges, Term, number, terms

# An operation's own curvature: 1 if it is convex, -1 if concave, or 0; and the `ways` of its arguments.
Shape = tuple[int, list[int]]
Sign = Callable[[Linear], int]


def _rising(curvature: int) -> Callable[..., Shape]:
    return lambda _, *args: (curvature, [1] * len(args))


def _quotient(sign: Sign, top: Linear, divisor: Linear) -> Shape:
    if (value := number(top)) and sign(divisor) > 0:
        return (1, [0, -1]) if value > 0 else (-1, [0, 1])
    return 0, [0, 0]


def _power(sign: Sign, base: Linear, power: Linear) -> Shape:
    if (exponent := number(power)) and exponent > 0 and exponent % 2 == 0:
        return 1, [sign(base), 0]
    if exponent and sign(base) > 0:
        return -1 if 0 < exponent < 1 else 1, [1 if exponent > 0 else -1, 0]
    return 0, [0, 0]


# Any other operation is taken to be neither convex nor concave.
SHAPES: dict[str, Callable[..., Shape]] = {
    **dict.fromkeys(("exp", "max"), _rising(1)),
    **dict.fromkeys(("min", "sqrt", *LOGARITHMS), _rising(-1)),
    **dict.fromkeys(("square", "norm"), lambda sign, *args: (1, list(map(sign, args)))),
    "divide": _quotient,
    "power": _power,
}


class Convexity:
    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self._known: dict[Term, int] = {}

    def bends(self, linear: Linear, way: int) -> bool:
        """Whether it is shown to be convex, for a way of 1, or concave, for -1."""
        return all(self._curvature(part) * linear[part] * way > 0 for part in terms(linear))

    def ways(self, term: Term) -> list[int]:
        """For each argument: 1 if the term rises with it, -1 if it falls, and 0 if it may do either."""
        return self._shape(term)[1]

    def _curvature(self, term: Term) -> int:
        if term not in self._known:
            own, ways = self._shape(term)
            kept = all(self.bends(arg, own * way) for arg, way in zip(term.args, ways, strict=True))
            self._known[term] = own if kept else 0
        return self._known[term]

    def _shape(self, term: Term) -> Shape:
        return SHAPES[term.op](self._sign, *term.args) if term.op in SHAPES else (0, [0] * len(term.args))

    def _sign(self, linear: Linear) -> int:
        least, most = self._ranges(linear)
        return 1 if least >= 0 else -1 if most <= 0 else 0
