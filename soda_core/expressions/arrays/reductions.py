"""Sums and other reductions over the sets of an array, and matrix products."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.arrays import flat
from soda_core.expressions.arrays.arrangements import Linear, Running
from soda_core.expressions.arrays.indexed import (
    Indexed,
    View,
    as_array,
    axes_of,
    multiplied,
    plain,
    refuse_repeated,
    settled,
    shape_of,
    spread,
    viewing,
    with_lineage,
)
from soda_core.expressions.arrays.lineage import Lineage
from soda_core.expressions.core.expression import Expression, check_size
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.core.sets import Axis, Over, Set, in_words, sets_of

Places = tuple[int, ...]


def places_of(value: Expression, over: Over | None, function: str) -> Places:
    """Where some sets are among a value's axes. With none named, all are meant."""
    axes = axes_of(value)
    if over is None:
        return tuple(range(len(axes)))
    for axis in sets_of(over):
        if axis not in axes:
            raise InputError(f"{function} is over '{axis.name}', and its argument is {in_words(axes)}")
        refuse_repeated(axis, axes)
    return tuple(sorted({axes.index(axis) for axis in sets_of(over)}))


def _kept(array: Indexed, places: Places) -> list[Axis]:
    return [axis for place, axis in enumerate(array._axes) if place not in places]


def _rows(part: np.ndarray, places: Places) -> np.ndarray:
    """A row for each element of the result, of the values that go into it."""
    moved = np.moveaxis(part, places, range(-len(places), 0))
    return moved.reshape(-1, math.prod(part.shape[place] for place in places))


def _without(shape: tuple[int, ...], places: Places) -> tuple[int, ...]:
    return tuple(1 if place in places else size for place, size in enumerate(shape))


def summed(array: Indexed, places: Places) -> Expression:
    gone = array._lineage.summed.union(array._axes[place] for place in places)
    return with_lineage(_summed(array, places), Lineage(gone.difference(_kept(array, places))))


@np.errstate(all="ignore")
def _summed(array: Indexed, places: Places) -> Expression:
    if array._numbers is not None:
        return _of_numbers(np.add, array, array._numbers, places)
    widest, *others = sorted(array._factors, key=lambda factor: factor.positions.size, reverse=True)
    weights = array._weights
    # What does not vary along a set comes out of its sum: a random price then meets each market's total once.
    if inner := tuple(
        place for place in places if all(other.positions.shape[place] == 1 for other in others)
    ):
        widest, weights = _sums(weights, widest, array._shape, inner), np.ones((1,) * weights.ndim)
    terms = reduce(multiplied, others, widest)
    if outer := tuple(place for place in places if place not in inner):
        terms = _sums(weights, terms, array._shape, outer)
    return _result(array, _kept(array, places), terms.moved(lambda positions: positions.squeeze(places)))


def _result(array: Indexed, axes: Sequence[Axis], view: View) -> Expression:
    """What was made from an array, over some axes."""
    return plain(viewing(axes, view._replace(array=settled(view.array, array._axes))))


def _sums(weights: np.ndarray, terms: View, full: tuple[int, ...], places: Places) -> View:
    """A weight of 0 leaves its term out, so that a sparse table gives a sparse matrix."""
    varying = np.broadcast_shapes(weights.shape, terms.positions.shape)
    shape = tuple(full[place] if place in places else size for place, size in enumerate(varying))
    factors, columns = (_rows(np.broadcast_to(part, shape), places) for part in (weights, terms.positions))
    used = factors != 0
    starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
    check_size(int(starts[-1]))
    sums = Linear(starts, columns[used], factors[used], terms.array._size or 1)
    return View.of(flat.arranged(sums, [terms.array]), _without(shape, places))


def _of_numbers(
    function: Callable[..., object], array: Indexed, numbers: np.ndarray, places: Places
) -> Expression:
    """In the order of the labels, as a sum by hand is."""
    assert isinstance(function, np.ufunc)
    results = function.accumulate(_rows(numbers, places), axis=1)[:, -1].copy()
    return plain(
        Indexed(_kept(array, places), results.reshape(_without(array._shape, places)).squeeze(places))
    )


@np.errstate(all="ignore")
def folded(op: str, array: Indexed, places: Places) -> Expression:
    """By min, max or multiply."""
    if array._numbers is not None:
        return _of_numbers(OPERATIONS[op].value, array, array._numbers, places)
    results = _running(op, array, places)
    return _result(array, _kept(array, places), results.moved(lambda positions: positions[-1, ...]))


def _running(op: str, array: Indexed, places: Places) -> View:
    """The results so far at each step along some axes. The steps come first, and then the other axes."""
    kept, positions = shape_of(_kept(array, places)), np.broadcast_to(array._view.positions, array._shape)
    check_size(positions.size)
    steps = _rows(positions, places).T
    terms = flat.take(array._view.array, steps.ravel())
    shape = (len(steps), *kept)
    results = View.of(flat.arranged(Running(op, *steps.shape), [terms]), shape)
    return results.moved(lambda positions: np.broadcast_to(positions, shape))


def place_along(value: Expression, over: Set | None, function: str) -> int:
    """Where the one set is that a function runs along."""
    places = places_of(value, over, function)
    if len(places) != 1:
        hint = "Name it with over=." if places else None
        raise InputError(f"{function} runs along one set, and this is {in_words(axes_of(value))}", hint)
    return places[0]


def running_totals(array: Indexed, place: int) -> Expression:
    totals = _running("add", array, (place,)).moved(lambda positions: np.moveaxis(positions, 0, place))
    return with_lineage(_result(array, array._axes, totals), array._lineage)


def moved_on(array: Indexed, place: int, first: Expression) -> Expression:
    """Each value goes to the next label along a set, and `first` fills the gap."""
    start = spread(first, tuple(_kept(array, (place,))), "lag's first value")._view
    rest, skipped = array._view, start.array._size or 1
    both = flat.stack([start.array, rest.array], [start.array._size, rest.array._size])
    later = np.moveaxis(np.broadcast_to(rest.positions, array._shape), place, 0) + skipped
    positions = np.concatenate([np.broadcast_to(start.positions, later.shape[1:])[None], later[:-1]])
    return _result(array, array._axes, View(both, np.moveaxis(positions, 0, place) * bool(both._size)))


def matrix_product(left: Expression, right: Expression) -> Expression:
    """Summed over the sets that both have. Without sets, or with one twice, rows meet columns."""
    first, second = axes_of(left), axes_of(right)
    shared = [axis for axis in first if isinstance(axis, Set) and axis in second]
    if shared and all(len(set(axes)) == len(axes) for axes in (first, second)):
        both = as_array(left * right)
        return summed(both, places_of(both, shared, "@"))
    if not (first and second and first[-1] == second[0]):
        hint = "They must share a set; or the first must have as many columns as the second has rows."
        raise InputError(f"@ cannot multiply {in_words(first)} by {in_words(second)}", hint)
    a, b, before, after = as_array(left), as_array(right), len(first) - 1, len(second) - 1
    axes = (*first, *second[1:])
    shape_of(axes)  # refuses a product that is too large
    a = a._moved(axes, lambda part: part.reshape(part.shape + (1,) * after))
    b = b._moved(axes, lambda part: part.reshape((1,) * before + part.shape))
    return summed(Indexed(axes, a._weights * b._weights, a._factors + b._factors), (before,))
