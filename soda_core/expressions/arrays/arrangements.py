"""The operations that move or combine the elements of arrays. All others work on each element alone.

In a graph an array is flat. Its value has a row for each element and a column for each replication, or a single
column if no draw reaches it. So NumPy's broadcasting lines it up with other arrays, and with single numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from soda_core.expressions.core.edges import AT_EDGE, without_residue
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.core.special import Values

Positions = np.ndarray
ONLY = np.zeros(1, dtype=np.intp)  # the positions of a single number


class ArrangementPart(NamedTuple):
    """What it takes to work out some elements alone."""

    arrangement: Arrangement  # over just the elements that are read
    # Each argument's place, and the rising positions that are read in it.
    reads: Sequence[tuple[int, Positions]]
    positions: Positions  # those that were asked for, and any that are found on the way to them


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The data of such a node. Two are equal if their numbers are."""

    op: ClassVar[str]

    @property
    def size(self) -> int:
        """The elements of the result; 0 if it is a single number."""
        raise NotImplementedError

    @property
    def widths(self) -> Sequence[int]:
        """The size of each argument."""
        raise NotImplementedError

    @property
    def operations(self) -> int:
        """About how many it stands for."""
        return self.size

    def fill(self, *args_and_out: Values) -> None:
        """Write the value into the last argument, which is none of the others."""
        raise NotImplementedError

    def fill_at_edge(self, *args_and_out: Values) -> None:
        """The same, where a sum may be a tie."""
        self.fill(*args_and_out)

    def value(self, *args: Values, may_tie: bool = False) -> Values:
        """Where no draw reaches it."""
        out = np.empty((self.size, 1))
        (self.fill_at_edge if may_tie else self.fill)(*args, out)
        return out

    def adjoints(self, adjoint: Values, result: Values, first: Values) -> Sequence[Values]:
        """From the derivatives of something by the result, those by each argument. `first` is the first one."""
        raise NotImplementedError

    def part(self, positions: Positions) -> ArrangementPart:
        """For rising positions."""
        raise NotImplementedError

    def to_json(self) -> list[Any]:
        """JSON has no infinity, so numbers among which there is one go as text."""
        parts = (np.asarray(getattr(self, field.name)) for field in fields(self))
        return [
            (part.astype(str) if part.dtype == float and not np.isfinite(part).all() else part).tolist()
            for part in parts
        ]

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        parts = (np.asarray(getattr(self, field.name)) for field in fields(self))
        return self.op, *((part.shape, part.tobytes()) for part in parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arrangement) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


@dataclass(frozen=True, eq=False)
class FixedTable(Arrangement):
    op = "table"
    numbers: np.ndarray

    @property
    def size(self) -> int:
        return len(self.numbers)

    @property
    def widths(self) -> Sequence[int]:
        return ()

    def value(self, *_: Values, may_tie: bool = False) -> Values:
        return self.numbers[:, None]

    def part(self, positions: Positions) -> ArrangementPart:
        return ArrangementPart(FixedTable(self.numbers[positions]), (), positions)


@dataclass(frozen=True, eq=False)
class Stack(Arrangement):
    """Single numbers and arrays, one after another."""

    op = "stack"
    sizes: Positions

    @cached_property
    def _ends(self) -> Positions:
        return np.cumsum(np.maximum(self.sizes, 1))

    @cached_property
    def _places(self) -> list[int | slice]:
        pairs = zip(self._ends.tolist(), self.widths, strict=True)
        return [slice(end - size, end) if size else end - 1 for end, size in pairs]

    @property
    def size(self) -> int:
        return int(self._ends[-1])

    @property
    def widths(self) -> Sequence[int]:
        return list(self.sizes.tolist())

    @property
    def operations(self) -> int:
        return 0

    def fill(self, *args_and_out: Values) -> None:
        out = args_and_out[-1]
        for place, arg in zip(self._places, args_and_out, strict=False):
            out[place] = arg

    def value(self, *args: Values, may_tie: bool = False) -> Values:
        return super().value(*args) if self.sizes.any() else np.array(args)[:, None]

    def adjoints(self, adjoint: Values, result: Values, first: Values) -> Sequence[Values]:
        return [adjoint[place] for place in self._places]

    def part(self, positions: Positions) -> ArrangementPart:
        owners = np.searchsorted(self._ends, positions, side="right")
        places, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
        reads = [(place, ONLY) for place in places.tolist()]
        for at in np.flatnonzero(self.sizes[places]).tolist():
            place, own = reads[at][0], positions[firsts[at] : firsts[at] + counts[at]]
            reads[at] = place, own - (self._ends[place] - self.sizes[place])
        return ArrangementPart(Stack(np.where(self.sizes[places], counts, 0)), reads, positions)


@dataclass(frozen=True, eq=False)
class Element(Arrangement):
    """One element of an array, as a single number."""

    op = "element"
    position: int
    width: int

    @property
    def size(self) -> int:
        return 0

    @property
    def widths(self) -> Sequence[int]:
        return (self.width,)

    def value(self, *args: Values, may_tie: bool = False) -> Values:
        return args[0][self.position, 0]

    def part(self, positions: Positions) -> ArrangementPart:
        return ArrangementPart(Element(0, 1), [(0, np.array([self.position]))], positions)

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.op, self.position


@dataclass(frozen=True, eq=False)
class Linear(Arrangement):
    """A sparse matrix times an array: sums over sets, selections and repetitions. Rows are added up in order."""

    op = "linear"
    starts: Positions  # of each row's entries, and the end of the last
    columns: Positions
    weights: np.ndarray
    width: int

    @classmethod
    def taking(cls, positions: Positions, width: int) -> Linear:
        return cls(np.arange(len(positions) + 1), positions, np.ones(len(positions)), width)

    @cached_property
    def rows(self) -> Positions:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @cached_property
    def only_takes(self) -> bool:
        return bool((np.diff(self.starts) == 1).all() and (self.weights == 1).all())

    @cached_property
    def _reads_once(self) -> bool:
        return bool(np.bincount(self.columns, minlength=1).max() <= 1)

    @cached_property
    def _is_one_row(self) -> bool:
        """Over all the elements in order, as in the section for one constraint."""
        return self.size == 1 and np.array_equal(self.columns, np.arange(self.width))

    @cached_property
    def _matrix(self) -> Any:
        from scipy import sparse

        return sparse.csr_array((self.weights, self.columns, self.starts), (self.size, self.width))

    @cached_property
    def _transposed(self) -> Any:
        return self._matrix.T

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def widths(self) -> Sequence[int]:
        return (self.width,)

    @property
    def operations(self) -> int:
        return 0 if self.only_takes else len(self.weights) + int(np.count_nonzero(self.weights != 1))

    def totals(self, entries: np.ndarray) -> np.ndarray:
        """For each row, the sum of a number for each of its entries."""
        return np.bincount(self.rows, entries, self.size).astype(float, copy=False)

    def fill(self, *args_and_out: Values) -> None:
        terms, out = args_and_out
        if self.only_takes:
            terms.take(self.columns, 0, out, "clip")
        elif terms.shape[1] == 1:
            out[:, 0] = self.totals(self.weights * terms[self.columns, 0])
        else:
            out[:] = self._matrix @ terms

    def fill_at_edge(self, *args_and_out: Values) -> None:
        terms, out = args_and_out
        self.fill(terms, out)
        out[:] = without_residue(out, abs(self._matrix) @ np.abs(terms) / 2)

    def adjoints(self, adjoint: Values, result: Values, first: Values) -> Sequence[Values]:
        if self._is_one_row:
            return [self.weights[:, None] * adjoint]
        if not self._reads_once:
            return [self._transposed @ adjoint]
        found = np.zeros((self.width, adjoint.shape[1]))
        found[self.columns] = self.weights[:, None] * adjoint[self.rows]
        return [found]

    def part(self, positions: Positions) -> ArrangementPart:
        firsts = self.starts[positions]
        counts = self.starts[positions + 1] - firsts
        starts = np.concatenate([[0], np.cumsum(counts)])
        entries = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts)
        read, columns = np.unique(self.columns[entries], return_inverse=True)
        read = read if len(read) else ONLY  # an array has at least one element
        return ArrangementPart(
            Linear(starts, columns, self.weights[entries], len(read)), [(0, read)], positions
        )


@dataclass(frozen=True, eq=False)
class Running(Arrangement):
    """Running totals, products or extremes. The array is so many steps, each with an element for each lane."""

    op = "running"
    by: str  # add, multiply, min or max
    steps: int
    lanes: int

    @property
    def size(self) -> int:
        return self.steps * self.lanes

    @property
    def widths(self) -> Sequence[int]:
        return (self.size,)

    def in_steps(self, values: Values) -> Values:
        return values.reshape(self.steps, self.lanes, -1)

    def along(self, function: Any, values: Values) -> Values:
        """What a ufunc accumulates in each lane."""
        return function.accumulate(self.in_steps(values)).reshape(values.shape)

    def _run(self, function: Callable[..., Values], terms: Values, out: Values) -> None:
        terms, out = self.in_steps(terms), self.in_steps(out)
        out[0] = terms[0]
        for step in range(1, self.steps):
            out[step] = function(out[step - 1], terms[step])

    def fill(self, *args_and_out: Values) -> None:
        terms, out = args_and_out
        if terms.shape[1] == 1:
            out[:] = self.along(OPERATIONS[self.by].value, terms)
        else:  # NumPy's own goes down one column at a time, which is far slower
            self._run(OPERATIONS[self.by].value, terms, out)

    def fill_at_edge(self, *args_and_out: Values) -> None:
        self._run(AT_EDGE[self.by], *args_and_out)

    def adjoints(self, adjoint: Values, result: Values, first: Values) -> Sequence[Values]:
        found, results, terms = self.in_steps(adjoint.copy()), self.in_steps(result), self.in_steps(first)
        for step in range(self.steps - 1, 0, -1):
            earlier, own = (
                slope(results[step], results[step - 1], terms[step]) if callable(slope) else slope
                for slope in OPERATIONS[self.by].slopes
            )
            found[step - 1] += earlier * found[step]
            found[step] *= own
        return [found.reshape(adjoint.shape)]

    def part(self, positions: Positions) -> ArrangementPart:
        steps, lanes = int(positions[-1]) // self.lanes + 1, np.unique(positions % self.lanes)
        read = (np.arange(steps)[:, None] * self.lanes + lanes).ravel()
        return ArrangementPart(Running(self.by, steps, len(lanes)), [(0, read)], read)


@dataclass(frozen=True, eq=False)
class Lookups(Arrangement):
    """The values of several tables at one drawn position, which no control reaches."""

    op = "lookups"
    tables: np.ndarray  # a row for each

    @property
    def size(self) -> int:
        return len(self.tables)

    @property
    def widths(self) -> Sequence[int]:
        return (0,)

    def fill(self, *args_and_out: Values) -> None:
        position, out = args_and_out
        self.tables.take(np.nan_to_num(position).astype(np.intp), 1, out, "clip")
        out[:, np.isnan(position)] = np.nan

    def part(self, positions: Positions) -> ArrangementPart:
        return ArrangementPart(Lookups(self.tables[positions]), [(0, ONLY)], positions)


ARRANGEMENTS: dict[str, Any] = {
    kind.op: kind for kind in (FixedTable, Stack, Element, Linear, Running, Lookups)
}


def from_json(op: str, stored: Sequence[Any]) -> Arrangement:
    kind = ARRANGEMENTS[op]
    parts = [
        np.array(part, dtype=np.intp if field.type == "Positions" else float)
        if isinstance(part, list)
        else part
        for field, part in zip(fields(kind), stored, strict=True)
    ]
    found: Arrangement = kind(*parts)
    return found
