"""Taking a slack apart: the sure amounts that cap it, and a draw whose law can be integrated out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, scalar
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.core.special import SCORES, normal_cdf
from soda_core.expressions.functions import total
from soda_core.expressions.graph import Graph, walk
from soda_core.problem.problem import Array
from soda_core.simulation.kernels import Evaluator

# The scores at which a law is tabulated.
GRID = SCORES[np.abs(SCORES) <= 6][::8]
_DEEPEST, _MOST_NODES = 300, 80

Capped = tuple[Expression | None, list[Expression]]


def without_caps(slack: Expression, depth: int = 0) -> Capped:
    """The slack is the least of a random part and some sure ones.

    A fixed demand is often met exactly by a rate or an order, which no smooth estimate of a probability can see.
    """
    if not about.is_random(slack):
        return None, [slack]
    op, args = about.op(slack), about.args(slack)
    if op == "min" and depth < _DEEPEST:
        (first, caps), (second, others) = (without_caps(arg, depth + 1) for arg in args)
        parts = [part for part in (first, second) if part is not None]
        return (
            (scalar(op, tuple(parts)) if len(parts) > 1 else parts[0], caps + others)
            if caps or others
            else (slack, [])
        )
    place = _rising_argument(slack)
    rest, caps = (None, []) if place is None or depth >= _DEEPEST else without_caps(args[place], depth + 1)
    if rest is None or not caps:
        return slack, []
    rest, *caps = (scalar(op, (part, args[1]) if place == 0 else (args[0], part)) for part in (rest, *caps))
    return rest, caps


def _rising_argument(value: Expression) -> int | None:
    """The one random argument of an operation on two, if the value rises with it."""
    if len(about.args(value)) != 2 or about.is_random(about.args(value)[0]) == about.is_random(
        about.args(value)[1]
    ):
        return None
    place = int(about.is_random(about.args(value)[1]))
    is_positive = about.bounds(about.args(value)[1 - place])[0] >= 0
    rises = {
        "add": True,
        "max": True,
        "subtract": not place,
        "multiply": is_positive,
        "divide": is_positive and not place,
    }
    return place if rises.get(about.op(value)) else None


def terms_of(value: Expression) -> Iterator[tuple[int, Expression]]:
    """With their signs. What no draw reaches is not taken apart."""
    pending = [(1, value)]
    while pending:
        sign, part = pending.pop()
        if about.is_random(part) and about.op(part) in ("add", "subtract", "negate"):
            slopes = OPERATIONS[about.op(part)].slopes
            pending += [
                (sign if slope == 1 else -sign, arg)
                for slope, arg in zip(slopes, about.args(part), strict=True)
            ]
        else:
            yield sign, part


def sum_of(terms: Sequence[tuple[int, Expression]]) -> Expression:
    return total([term for sign, term in terms if sign > 0]) - total(
        [term for sign, term in terms if sign < 0]
    )


class IntegrableLaw(NamedTuple):
    """A term of a slack that has one draw to itself: a table of it at `GRID`, or a group's hours up."""

    table: Array | None = None
    machines: Expression | None = None
    parameters: tuple[float, ...] = ()  # the period, and the mean hours between failures and of a repair


def with_laws_apart(slacks: Sequence[Expression]) -> list[tuple[Expression, IntegrableLaw | None]]:
    """Each slack is the rest, plus its law."""
    terms = [list(terms_of(slack)) for slack in slacks]
    sources = [
        {place: source for place, (_, term) in enumerate(own) if (source := _sole_draw(term)) is not None}
        for own in terms
    ]
    bits = {
        about.serial(source): 1 << place
        for place, source in enumerate(each for own in sources for each in own.values())
    }
    reached: dict[int, int] = {}
    for item in walk(slacks) if bits else ():
        mask = bits.get(about.serial(item), 0)
        for arg in about.args(item):
            mask |= reached[about.serial(arg)]
        reached[about.serial(item)] = mask
    found: list[tuple[Expression, IntegrableLaw | None]] = []
    for slack, own, drawn in zip(slacks, terms, sources, strict=True):
        laws = {
            place: law
            for place, source in drawn.items()
            if sum(bool(reached[about.serial(term)] & bits[about.serial(source)]) for _, term in own) == 1
            and (law := _law(*own[place], source))
        }
        widest = max(laws, key=lambda place: _spread(laws[place]), default=None)
        found.append(
            (slack, None) if widest is None else (sum_of(own[:widest] + own[widest + 1 :]), laws[widest])
        )
    return found


def _spread(law: IntegrableLaw) -> float:
    return np.inf if law.table is None else float(np.ptp(law.table[np.abs(GRID) < 2]))


def _sole_draw(term: Expression) -> Expression | None:
    """The source of a short formula that has one, and that controls reach only as a count of machines."""
    if about.op(term) == "hours_up" and about.op(about.args(term)[0]) == "noise":
        return about.args(term)[0]
    if about.is_controlled(term) or not about.is_random(term):
        return None
    sources, pending = set[Expression](), [term]
    for _ in range(_MOST_NODES):
        if not pending:
            source, *others = sources
            return None if others or about.data(source).kind not in ("normal", "uniform") else source
        item = pending.pop()
        if about.op(item) == "noise":
            sources.add(item)
        elif about.op(item) in OPERATIONS and OPERATIONS[about.op(item)].shape == "step":
            return None
        pending += about.args(item)
    return None


def _law(sign: int, term: Expression, source: Expression) -> IntegrableLaw | None:
    if about.op(term) == "hours_up":
        # Where shifts are chosen, a further one is taken for further machines. Calibration makes up the difference.
        _, count, manned, *repairs = about.args(term)
        least = about.bounds(manned)[0]
        machines = count if about.is_constant(manned) else count * manned / least
        return IntegrableLaw(None, machines, (least, *map(float, repairs))) if sign > 0 else None
    evaluate = Evaluator(*Graph.trace([term]))
    variates = GRID if about.data(source).kind == "normal" else normal_cdf(GRID)
    [table] = evaluate(np.zeros(0), {evaluate.sources[0]: variates}, len(GRID))
    middle = np.diff(sign * table[np.abs(GRID) <= 3])
    if not (np.isfinite(table).all() and middle.any() and (middle.min() >= 0 or middle.max() <= 0)):
        return None
    return IntegrableLaw(np.sort(sign * table))
