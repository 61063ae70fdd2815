"""The sum of a random number of independent draws.

It is written out: one term for each draw that the count can plausibly call for.
"""

from collections.abc import Callable
from functools import reduce
from operator import add

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.analysis.reach import plausible_most
from soda_core.expressions.analysis.substitution import Substitution
from soda_core.expressions.arrays.arrangements import ARRANGEMENTS
from soda_core.expressions.arrays.flat import FIXED
from soda_core.expressions.arrays.variates import elements_at_once, sized
from soda_core.expressions.core import expression
from soda_core.expressions.core.expression import (
    Expression,
    Operand,
    UnevenError,
    check_size,
    elements,
    elementwise,
    noise,
    serial,
    wrap,
)
from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.expressions.distributions.arguments import nonnegative
from soda_core.expressions.functions import floor, maximum, minimum, size, where
from soda_core.expressions.graph import walk
from soda_core.expressions.memory import CARRIED

# What the draw of a sum holds, to tell it from one that has a single source of noise.
OF_MANY = "repeat"

_Exchange = dict[Expression, Expression]


def repeat(count: Operand, draw: Operand | Callable[[], Operand]) -> Expression:
    """The sum of `count` independent draws. A count that depends on controls or draws is rounded down.

    `draw` is a value with one draw behind it, or a function: the draws that it makes are new in each term, and
    those from outside it are common to all.
    """
    since = serial()
    return repeat_since(since, count, draw() if callable(draw) else draw)


def repeat_since(since: int, count: Operand, draw: Operand) -> Expression:
    """The draws made after the serial number `since` are those that each term has anew."""
    count, term = wrap(count), wrap(draw)
    counted = {item._serial for item in walk(elements(count))}
    is_array, given_counts = count._op == "vector", size(count)
    # For each count and term, the new sources. Elements that share a count keep the draws that they share.
    copies: dict[Expression, list[_Exchange]] = {}

    def summed(count: Expression, term: Expression) -> Expression:
        whole, parts = _whole(count), walk([term])
        if not term._random or whole._bounds == (0, 0):
            return whole * term if whole._bounds[1] else whole
        most = _most(whole)
        sources = _sources(parts, since, counted)
        common = _common(parts, sources)
        counts = elements_at_once() if is_array else 0
        if counts and (counts != given_counts or _is_rearranged(parts, common)):
            raise UnevenError
        check_size(most * (len(sources) + len(common)) * (elements_at_once() or 1))
        series = copies.setdefault(count, [])
        series += [{} for _ in range(most - len(series))]
        terms = [_redrawn(term, sources, common, drawn, counts) for drawn in series[:most]]
        sample = _sum_of_first(whole, terms, any(map(_may_be_undefined, parts)))
        return expression.draw(sample, count * terms[0], OF_MANY)

    return elementwise(summed, count, term)


def _whole(count: Expression) -> Expression:
    if count._op in FIXED and not count._whole:
        raise InputError(f"repeat's count must be a whole number, not {count._bounds[0]:g}")
    return floor(nonnegative(count, "repeat's count"))


def _most(count: Expression) -> int:
    most = plausible_most(count)
    if not most <= limits.REPEATS:
        raise InputError(
            f"repeat's count may pass the limit of {limits.REPEATS:,}",
            "Cap it with min(count, …). A sum of very many draws is close to"
            " normal(count * mean, sqrt(count) * sd).",
        )
    return max(int(most), 1)


def _sources(parts: list[Expression], since: int, counted: set[int]) -> list[Expression]:
    """The sources of noise that each term has anew."""
    sources = [item for item in parts if _is_drawn(item) and item._serial not in counted]
    found = [source for source in sources if source._serial > since] or sources
    if not found or (len(found) > 1 and found[0]._serial < since):
        raise InputError(
            "repeat cannot tell which draws are new in each term",
            "Write those inside it, as in repeat(n, lognormal(usual, 20)). In Python, pass a function that makes"
            " them: repeat(n, lambda: lognormal(usual, 20)).",
        )
    if found[0]._data.kind == "output":
        raise InputError("repeat cannot draw a simulator's output again", "Multiply it by the count.")
    return found


def _is_drawn(item: Expression) -> bool:
    return item._op == "noise" and item._data.kind != CARRIED


def _common(parts: list[Expression], sources: list[Expression]) -> _Exchange:
    """The parts that none of the sources reaches, and that the others use. Each stands for itself."""
    reached, common = {source._serial for source in sources}, _Exchange()
    for item in parts:
        if any(arg._serial in reached for arg in item._args):
            reached.add(item._serial)
            common |= {arg: arg for arg in item._args if arg._serial not in reached}
    return common


def _is_rearranged(parts: list[Expression], common: _Exchange) -> bool:
    """Whether the draws that each term has anew are summed or spread on their way to it."""
    behind = {item._serial for item in walk(list(common))}
    return any(item._op in ARRANGEMENTS and item._serial not in behind for item in parts)


def _redrawn(
    term: Expression, sources: list[Expression], common: _Exchange, drawn: _Exchange, counts: int
) -> Expression:
    """With an array of so many counts, each has draws of its own."""
    drawn |= {source: noise(sized(source._data, counts)) for source in sources if source not in drawn}
    return Substitution(common | {source: drawn[source] for source in sources})(term)


def _may_be_undefined(item: Expression) -> bool:
    if item._op in ("sqrt", "power", *LOGARITHMS):
        return item._args[0]._bounds[0] < 0
    if item._op == "divide":
        low, high = item._args[1]._bounds
        return low <= 0 <= high
    return item._op == "guard"


def _sum_of_first(count: Expression, terms: list[Expression], careful: bool) -> Expression:
    """By weights, which are quick and have a slope between whole counts. `careful` drops unused terms' faults."""

    def counted(before: int, term: Expression) -> Expression:
        weight = maximum(count - before, 0)
        # The last term also stands for any beyond the plausible count, which keeps the mean.
        part = (weight if before == len(terms) - 1 else minimum(weight, 1)) * term
        return where(count > before, part, 0) if careful else part

    sure = min(count._bounds[0], len(terms) - 1)
    return reduce(
        add, (term if before < sure else counted(before, term) for before, term in enumerate(terms))
    )
