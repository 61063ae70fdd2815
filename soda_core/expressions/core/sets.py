"""Named sets, which are the axes of arrays."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from soda_core import limits
from soda_core.errors import InputError
from soda_core.files.labels import Labels


class Set(Labels):
    """Labels under a name, such as `Set("plants", ["north", "south"])`. Arrays line up by their sets' names."""

    is_clock = False  # of a model's periods: its name is also a number, and a table may go on past its end
    part_of = ""  # as an axis: the larger set that its labels were selected from

    def __init__(self, name: str, labels: Iterable[object]) -> None:
        if isinstance(labels, str):
            raise InputError(f"the set '{name}' needs a list of labels, not one text")
        listed = list(islice(labels, limits.VECTOR_SIZE + 1))
        if len(listed) > limits.VECTOR_SIZE:
            raise InputError(f"the set '{name}' has more than the limit of {limits.VECTOR_SIZE:,} labels")
        super().__init__(name, listed)

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Set) and (self.name, self.labels) == (other.name, other.labels)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<Set '{self.name}': {len(self)} labels>"


Over: TypeAlias = Set | Sequence[Set]
# How many values: a count, or one for each label.
Size: TypeAlias = int | Over | None
# A matrix has no sets, so its axes are only lengths.
Axis: TypeAlias = Set | int


def sets_of(over: Over) -> tuple[Set, ...]:
    sets = tuple(over) if isinstance(over, list | tuple) else (over,)
    found = tuple(item for item in sets if isinstance(item, Set))
    if not found or len(found) < len(sets):
        raise InputError(f"a set or a list of sets is needed, not {repr(over)[:40]}")
    if len(found) > limits.ARRAY_SETS:
        raise InputError(f"an array is over more than the limit of {limits.ARRAY_SETS} sets")
    return found


def length(axis: Axis) -> int:
    return axis if isinstance(axis, int) else len(axis)


def labels(axis: Axis) -> tuple[str | int, ...]:
    return tuple(range(axis)) if isinstance(axis, int) else axis.labels


def in_words(axes: Sequence[Axis]) -> str:
    """What kind of value has these axes, for a message."""
    if not axes:
        return "a single number"
    if isinstance(axes[0], Set):
        *names, last = (f"'{axis.name}'" for axis in axes if isinstance(axis, Set))
        return f"an array over {', '.join(names)}{' and ' * bool(names)}{last}"
    return f"a list of {axes[0]}" if len(axes) == 1 else f"a {' × '.join(map(str, axes))} matrix"
