"""What an array remembers of its making, so that a constraint on a sum over the wrong set can be refused."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from soda_core.errors import InputError
from soda_core.expressions.core.sets import Axis, in_words


class Lineage(NamedTuple):
    summed: frozenset[Axis] = frozenset()  # the sets that sums have taken away
    # A sum, and an array over a set that was summed away, if they are all that put their sets together.
    clash: tuple[tuple[Axis, ...], tuple[Axis, ...]] | None = None

    def refuse_clash(self, constraint: str) -> None:
        if self.clash:
            left, other = map(in_words, self.clash)
            raise InputError(
                f"in '{constraint}', a sum leaves {left}, and it is set against {other}",
                "The sum seems to be over the wrong set: over= names the set that is added up, and goes away.",
            )


def combined(parts: Sequence[tuple[tuple[Axis, ...], Lineage]], axes: tuple[Axis, ...]) -> Lineage:
    """Of an elementwise result, from the axes and the lineage of each operand."""
    summed = frozenset().union(*(lineage.summed for _, lineage in parts)).difference(axes)
    if any(len(own) == len(axes) and not lineage.clash for own, lineage in parts):
        return Lineage(summed)
    clashes = [lineage.clash for _, lineage in parts if lineage.clash] + [
        (own, other)
        for (own, lineage), (other, _) in permutations(parts, 2)
        if not lineage.summed.isdisjoint(other)
    ]
    return Lineage(summed, clashes[0] if clashes else None)
