"""How much a process can start before a load passes its limit."""

from collections.abc import Callable

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.functions import maximum, minimum, where
from soda_core.expressions.graph import walk

# A straight line in what is started: its value at 0, and its slope.
Piece = tuple[Expression, Expression]

_MOST_PIECES, _DEEPEST = 8, 200
_TINY = 1e-100
# A load that is not made of straight lines is met by secants. What is still too much is cut to these shares.
_SECANTS, _CUTS = 2, (1.0, 0.97, 0.6)


class _Curved(Exception):
    pass


class Pieces:
    """Writes a value as the greatest of some straight lines, for starts above 0. Set-ups make two."""

    def __init__(self, value: Expression, started: Expression, is_whole: bool) -> None:
        self._started, self._is_whole, self._reached = started, is_whole, {about.serial(started)}
        self.jumps = False  # whether it tests that anything is started
        for item in walk([value]):
            if any(about.serial(arg) in self._reached for arg in about.args(item)):
                self._reached.add(about.serial(item))
        try:
            self.lines: list[Piece] | None = self._of(value, 1, 0)
        except _Curved:
            self.lines = None

    @property
    def is_straight(self) -> bool:
        return self.lines is not None and len(self.lines) == 1 and not self.jumps

    def _moves(self, item: Expression) -> bool:
        return about.serial(item) in self._reached

    def _of(self, item: Expression, sign: int, depth: int) -> list[Piece]:
        """Of the item, or of its negative."""
        if item is self._started or not self._moves(item):
            return [(wrap(0), wrap(sign))] if item is self._started else [(sign * item, wrap(0))]
        if depth > _DEEPEST:
            raise _Curved
        op, args, depth = about.op(item), about.args(item), depth + 1
        if op in (*AS_FIRST, "guard", "lenient") or (op == "floor" and self._is_count(args[0])):
            return self._of(args[0], sign, depth)
        if op == "negate":
            return self._of(args[0], -sign, depth)
        if op in ("add", "subtract"):
            first, second = (
                self._of(args[0], sign, depth),
                self._of(args[1], sign if op == "add" else -sign, depth),
            )
            if len(first) * len(second) <= _MOST_PIECES:
                return [(a + c, b + d) for a, b in first for c, d in second]
        if op == ("max" if sign > 0 else "min"):
            return self._of(args[0], sign, depth) + self._of(args[1], sign, depth)
        if op in ("positive", "where") and self._is_running(item if op == "positive" else args[0]):
            self.jumps = True
            return self._of(args[1], sign, depth) if op == "where" else [(wrap(sign), wrap(0))]
        if op in ("multiply", "divide") and not self._moves(args[1]):
            return self._scaled(args[0], args[1] if op == "multiply" else 1 / args[1], sign, depth)
        if op == "multiply" and not self._moves(args[0]):
            return self._scaled(args[1], args[0], sign, depth)
        raise _Curved

    def _scaled(self, item: Expression, factor: Expression, sign: int, depth: int) -> list[Piece]:
        lines = self._of(item, sign, depth)
        if len(lines) > 1 and about.bounds(factor)[0] < 0:
            raise _Curved
        return [(_times(level, factor), _times(slope, factor)) for level, slope in lines]

    def _is_count(self, item: Expression) -> bool:
        return self._is_whole and about.op(item) == "lenient" and about.args(item)[0] is self._started

    def _is_running(self, test: Expression) -> bool:
        if about.op(test) != "positive":
            return False
        lines = self._of(about.args(test)[0], 1, _DEEPEST - 3)
        return len(lines) == 1 and about.bounds(lines[0][0]) == (0, 0) and about.bounds(lines[0][1])[0] > 0


def _times(part: Expression, factor: Expression) -> Expression:
    return part if about.bounds(part) == (0, 0) else part * factor


def most_within(
    wanted: Expression,
    room: Expression,
    pieces: Pieces,
    load: Callable[[Expression], Expression],
    trace: float,
) -> Expression:
    """The most, up to what is wanted, whose load is no more than the room. It may be below 0."""
    if pieces.lines and all(about.bounds(slope)[0] >= 0 for _, slope in pieces.lines):
        return minimum([wanted, *(_reach(room - level, slope) for level, slope in pieces.lines)])
    at_first, amount = maximum(room - load(wrap(trace)), 0), wanted
    for _ in range(_SECANTS):
        excess = maximum(load(amount) - room, 0)
        amount = where(excess > 0, amount * (at_first * (1 - 1e-9) / (at_first + excess + _TINY)), amount)
    found = wrap(0)
    for share in reversed(_CUTS):
        found = where(load(share * amount) <= room, share * amount, found)
    return found


def _reach(spare: Expression, slope: Expression) -> Expression:
    return spare / slope if about.bounds(slope)[0] > 0 else (spare + _TINY**0.5) / maximum(slope, _TINY)
