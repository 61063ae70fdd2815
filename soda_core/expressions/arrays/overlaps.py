"""Arrays over different sets combine in every pair of labels. That is seldom meant where the sets overlap."""

from collections.abc import Sequence
from itertools import product

from soda_core.errors import InputError
from soda_core.expressions.core.origin import current_origin
from soda_core.expressions.core.sets import Axis, Set
from soda_core.notices import warn

# Two sets that both start so are counted, and may be of unlike things.
_FIRST_COUNTS = ("0", "1", "01", "001", "a", "A")


def check_pairing(first: Sequence[Axis], second: Sequence[Axis]) -> None:
    """Of two arrays that are combined, by their axes."""
    for pair in product(_only_in(first, second), _only_in(second, first)):
        _check(*sorted(pair, key=len))


def _only_in(axes: Sequence[Axis], others: Sequence[Axis]) -> list[Set]:
    return [axis for axis in axes if isinstance(axis, Set) and axis not in others]


def _check(small: Set, large: Set) -> None:
    shared = len(set(small.labels).intersection(large.labels))
    if shared in (0, len(large)):
        return
    cause = f"each label of '{small.name}' is paired with every label of '{large.name}', not only with itself"
    select = f"To match them, select from the array over '{large.name}' with [{small.name}]"
    if small.part_of == large.name:
        rename = f"for all pairs, give '{large.name}' a second name under sets, and select with that"
        raise InputError(cause, f"{select}; {rename}.")
    if small.part_of and small.part_of == large.part_of:
        hint = f"For the value at the label before, write lag(..., over={small.part_of})."
        raise InputError(cause, hint)
    if shared == len(small) and not (small.labels[0] == large.labels[0] and small.labels[0] in _FIRST_COUNTS):
        warn(current_origin()[1:], f"{cause}. {select}")
