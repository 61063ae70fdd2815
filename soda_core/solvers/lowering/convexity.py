"""Showing that a value is convex or concave, by the rules of disciplined convex programming (Grant and Boyd)."""

from soda_core.solvers.lowering.algebra import Linear, Ranges, Term, number, terms

# For each operation: 1 if it is convex and -1 if concave. All of these rise with their arguments.
_RISING = {"exp": 1, "max": 1, "min": -1, "sqrt": -1, "log": -1, "log10": -1, "log2": -1}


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

    def _shape(self, term: Term) -> tuple[int, list[int]]:
        """The operation's own curvature, or 0, and its `ways`."""
        op, args = term.op, term.args
        if op in _RISING:
            return _RISING[op], [1] * len(args)
        if op in ("square", "norm"):
            return 1, [self._sign(arg) for arg in args]
        if op == "divide" and (top := number(args[0])) and self._sign(args[1]) > 0:
            return (1, [0, -1]) if top > 0 else (-1, [0, 1])
        if op == "power" and (exponent := number(args[1])):
            if exponent > 0 and exponent % 2 == 0:
                return 1, [self._sign(args[0]), 0]
            if self._sign(args[0]) > 0:
                return -1 if 0 < exponent < 1 else 1, [1 if exponent > 0 else -1, 0]
        return 0, [0] * len(args)

    def _sign(self, linear: Linear) -> int:
        least, most = self._ranges(linear)
        return 1 if least >= 0 else -1 if most <= 0 else 0
