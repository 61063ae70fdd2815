"""Finding the sums and floors of a model at which a tie can decide a constraint or a test.

Only these take the slower arithmetic of `edges`. A continuous draw meets an edge with probability 0.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from soda_core.expressions.analysis.relations import LEAST
from soda_core.expressions.arrays.arrangements import ARRANGEMENTS
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.operations import COMPARISONS, OPERATIONS
from soda_core.expressions.graph import Graph, Node, flatten

_SUMS = ("add", "subtract")
_AS_FIRST = ("draw", "guard", "negate")
# What rounding leaves of a tie passes through these, and may still decide a sign.
CARRIERS = frozenset({*_SUMS, *_AS_FIRST, "multiply", "divide", "min", "max", "where", "square", "sqrt"})

# A floor of an amount with this much added, or less, has its own allowance for rounding.
_ROOM = 1e-9


class _Atoms(IntEnum):
    """Where a value may have a positive probability."""

    NOWHERE = 0
    AT_ZERO = 1
    ANYWHERE = 2


class _Law(NamedTuple):
    atoms: _Atoms
    discrete: bool = True  # every draw that reaches it has passed a step
    # The first and last of the draws that reach it. Values whose spans do not meet are independent.
    first: float = math.inf
    last: float = -math.inf

    def meets(self, other: "_Law") -> bool:
        return self.first <= other.last and other.first <= self.last


_ZERO, _SURE = _Law(_Atoms.AT_ZERO), _Law(_Atoms.ANYWHERE)


def trace_with_ties(
    outputs: Sequence[Expression], slacks: Iterable[int], replace: Mapping[int, Expression]
) -> tuple[Graph, list[int]]:
    """As `Graph.trace`. `slacks` are the positions of the outputs whose signs are counted."""
    nodes, values, found = flatten(outputs, replace)
    laws: list[_Law] = []
    for index, (node, value) in enumerate(zip(nodes, values, strict=True)):
        if value._random:
            laws.append(_law(index, node, [laws[arg] for arg in node.args], values))
        else:
            laws.append(_ZERO if value._bounds == (0, 0) else _SURE)
    deciding = {found[position] for position in slacks}
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if index not in deciding and node.op not in COMPARISONS and node.op != "floor":
            continue
        args = [values[arg] for arg in node.args]
        if node.op == "floor" and _has_room(args[0]):
            continue
        if node.op in COMPARISONS or node.op == "floor":
            deciding.add(node.args[0])
        elif values[index]._whole:
            continue
        elif node.op in ARRANGEMENTS:
            if values[index]._random or node.op != "linear" or node.data.only_takes:
                deciding.update(node.args)
        elif node.op in CARRIERS and not _hides_ties(node, laws[index], args):
            deciding.update(node.args[:1] if node.op in _AS_FIRST else node.args)
        if _may_tie(node, [laws[arg] for arg in node.args], args):
            nodes[index] = node._replace(may_tie=True)
    return Graph(nodes), found


def _hides_ties(node: Node, law: _Law, args: list[Expression]) -> bool:
    """A continuous term swamps what rounding left in the others, so only the last cancellation can be a tie."""
    return node.op in _SUMS and not law.discrete and _may_cancel(node, args) and not _is_allowed_for(args[1])


def _may_tie(node: Node, laws: list[_Law], args: list[Expression]) -> bool:
    if node.op == "linear":  # one that no draw reaches is a weighted sum for each row, and those have no ties
        is_sum = args[0]._random and not node.data.only_takes
        return is_sum and _terms_may_cancel(laws[0], args[0], node.data.weights)
    if node.op == "running":
        return node.data.by == "add" and _terms_may_cancel(laws[0], args[0], np.ones(1))
    if node.op not in (*_SUMS, "floor") or any(map(_is_allowed_for, args)):
        return False
    if node.op == "floor":
        return laws[0].atoms == _Atoms.ANYWHERE
    may_meet = laws[0].meets(laws[1]) or laws[0].atoms == laws[1].atoms == _Atoms.ANYWHERE
    return may_meet and _may_cancel(node, args)


def _may_cancel(node: Node, args: list[Expression]) -> bool:
    (a_low, a_high), (b_low, b_high) = args[0]._bounds, args[1]._bounds
    if node.op == "subtract":
        b_low, b_high = -b_high, -b_low
    return (a_low < 0 < b_high) or (b_low < 0 < a_high)


def _terms_may_cancel(law: _Law, terms: Expression, weights: np.ndarray) -> bool:
    with np.errstate(invalid="ignore"):
        ends = np.outer(weights, terms._bounds)
    return law.atoms == _Atoms.ANYWHERE and bool((ends < 0).any() and (ends > 0).any())


def _is_allowed_for(term: Expression) -> bool:
    """A network's flows have room for rounding already, and a strict test takes a sum that has it."""
    return term._op == "lenient" or term._bounds == (LEAST, LEAST)


def _has_room(amount: Expression) -> bool:
    return amount._op == "add" and 0 < amount._args[1]._bounds[0] <= amount._args[1]._bounds[1] <= _ROOM


def _law(index: int, node: Node, args: list[_Law], values: list[Expression]) -> _Law:
    if node.op == "noise":
        is_unknown = node.data.kind in ("output", "carried")
        return _Law(_Atoms.ANYWHERE if is_unknown else _Atoms.NOWHERE, False, index, index)
    if node.op in _AS_FIRST:
        return args[0]
    if node.op in ARRANGEMENTS:
        return _of_arrangement(node, args)
    atoms, discrete, firsts, lasts = zip(*args, strict=True)
    found = _atoms(node, args, min(atoms), max(atoms), values)
    return _Law(found, OPERATIONS[node.op].shape == "step" or all(discrete), min(firsts), max(lasts))


def _of_arrangement(node: Node, args: list[_Law]) -> _Law:
    """An array's law is that of whichever element is the likeliest to tie."""
    atoms, discrete = max(arg.atoms for arg in args), any(arg.discrete for arg in args)
    is_mixed = node.op == "running" or (node.op == "linear" and not node.data.only_takes)
    if node.op == "lookups" or (is_mixed and atoms):
        atoms = _Atoms.ANYWHERE
    elif node.op == "linear" and not np.diff(node.data.starts).all():
        atoms = _Atoms.AT_ZERO
    first, last = min(arg.first for arg in args), max(arg.last for arg in args)
    return _Law(atoms, discrete or node.op == "lookups", first, last)


def _atoms(node: Node, args: list[_Law], least: _Atoms, most: _Atoms, values: list[Expression]) -> _Atoms:
    match node.op:
        case "add" | "subtract" if most == _Atoms.ANYWHERE and args[0].meets(args[1]):
            return _Atoms.ANYWHERE
        case "divide" if args[0].meets(args[1]):
            return _Atoms.ANYWHERE
        case "add" | "subtract":
            return least if least == _Atoms.NOWHERE else most
        case "multiply" | "divide":
            may_vanish = most and any(
                law.atoms and values[arg]._bounds[0] <= 0 <= values[arg]._bounds[1]
                for law, arg in zip(args, node.args, strict=True)
            )
            return max(least, _Atoms.AT_ZERO) if may_vanish else least
        case "min" | "max":
            return most
    is_smooth = node.op != "hours_up" and OPERATIONS[node.op].shape == "smooth"
    return _Atoms.NOWHERE if is_smooth and least == _Atoms.NOWHERE else _Atoms.ANYWHERE
