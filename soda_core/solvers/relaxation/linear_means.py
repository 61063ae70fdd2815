"""Linear bounds on the mean of a formula. Only the operations named here are read; any other counts by its range."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.graph import walk

# Shared parts are read once for each use. A formula that takes more steps than this is left unread.
_MOST_STEPS = 2_000_000

Term = tuple[float, Expression]


class UnboundedError(Exception):
    """No linear bound was found."""


class MeanForm(NamedTuple):
    weights: dict[Expression, float]  # of controls, and of the means of `atoms`
    constant: float


def below(value: Expression, atoms: Container[Expression]) -> MeanForm:
    """At most the value's mean."""
    return _Reader(atoms, None).read(1.0, value)


def above(value: Expression, atoms: Container[Expression]) -> MeanForm:
    """At least the value's mean."""
    return _negated(_Reader(atoms, None).read(-1.0, value))


def below_on_event(value: Expression, atoms: Container[Expression]) -> MeanForm:
    """As `below`, with every mean taken of the value times the indicator of an event, which may be any."""
    return _Reader(atoms, 1.0).read(1.0, value)


def above_on_event(value: Expression, atoms: Container[Expression], trials: float) -> MeanForm:
    """It is closest where a binomial count has about so many trials."""
    return _negated(_Reader(atoms, trials).read(-1.0, value))


def _negated(form: MeanForm) -> MeanForm:
    return MeanForm({key: -weight for key, weight in form.weights.items()}, -form.constant)


class _Reader:
    """Each step replaces a weighted term by others whose sum has no greater mean."""

    def __init__(self, atoms: Container[Expression], trials: float | None) -> None:
        self._atoms, self._trials, self._constant = atoms, trials, 0.0

    def read(self, weight: float, value: Expression) -> MeanForm:
        weights, pending = defaultdict[Expression, float](float), [(weight, value)]
        for _ in range(_MOST_STEPS):
            if not pending:
                if not all(map(math.isfinite, (self._constant, *weights.values()))):
                    break
                return MeanForm(dict(weights), self._constant)
            weight, value = pending.pop()
            if not about.is_constant(value) and (value in self._atoms or about.op(value) == "control"):
                weights[value] += weight
            elif weight:
                pending += self._parts(weight, value)
        raise UnboundedError

    def _add(self, constant: float) -> None:
        # On an event, a constant counts only for that event's probability, which is not known.
        self._constant += constant if self._trials is None else min(constant, 0.0)

    def _parts(self, weight: float, value: Expression) -> Sequence[Term]:
        if (
            about.op(value) in PARTS
            and (parts := PARTS[about.op(value)](self, weight, value, *about.args(value))) is not None
        ):
            return parts
        mean = _mean_of(value) if self._trials is None else None
        self._add(weight * (about.bounds(value)[weight < 0] if mean is None else mean))
        return []

    def _floor(self, weight: float, _: Expression, amount: Expression) -> list[Term]:
        self._add(-max(weight, 0.0))
        return [(weight, amount)]

    def _extreme(self, weight: float, value: Expression, *args: Expression) -> list[Term] | None:
        is_bounded = about.op(value) == ("max" if weight > 0 else "min")
        return [(weight, max(args, key=lambda arg: about.is_controlled(arg)))] if is_bounded else None

    def _binomial(self, weight: float, _: Expression, *args: Expression) -> list[Term] | None:
        score, trials, chance = args
        # The score is among the trials' sources where the two are correlated.
        is_plain = about.op(score) == "noise" and about.is_constant(chance) and about.bounds(trials)[0] >= 0
        return (
            [self._count(weight, trials, about.data(chance))]
            if is_plain and score not in _sources(trials)
            else None
        )

    def _product(
        self, weight: float, value: Expression, amount: Expression, factor: Expression
    ) -> list[Term] | None:
        if about.op(value) == "multiply" and self._is_better_factor(amount, factor):
            amount, factor = factor, amount
        low, high = about.bounds(factor)
        if about.op(value) == "divide":
            if not low > 0:
                return None
            low, high = 1 / high, 1 / low
        if about.is_constant(factor):
            return [(weight * low, amount)]
        mean = _mean_of(factor) if about.op(value) == "multiply" and self._trials is None else None
        if mean is not None and _sources(factor).isdisjoint(_sources(amount)):
            return [(weight * mean, amount)]
        end = low if weight > 0 else high
        return [(weight * end, amount)] if about.bounds(amount)[0] >= 0 and math.isfinite(end) else None

    def _is_better_factor(self, first: Expression, second: Expression) -> bool:
        """Any choice is valid. The closer one leaves the flow to be read on."""

        def rank(value: Expression) -> tuple[bool, bool, bool]:
            return (
                not about.is_constant(value),
                about.is_controlled(value),
                about.is_random(value) and about.bounds(value)[1] > 1,
            )

        return rank(first) < rank(second)

    def _count(self, weight: float, trials: Expression, chance: float) -> Term:
        if self._trials is None:
            return weight * chance, trials
        # An event may pick lucky counts: by Cauchy and Schwarz, by at most one sd at the mean trials on that event.
        # That root lies under its tangent.
        luck = math.sqrt(chance * (1 - chance) / self._trials) / 2
        if weight > 0 or chance + 2 * luck >= 1:
            return min(weight, 0.0), trials
        self._add(weight * luck * self._trials)
        return weight * (chance + luck), trials


# From the reader, a weight w, a value v and its arguments. With no rule, or where it gives None, its range counts.
PARTS: dict[str, Callable[..., Sequence[Term] | None]] = {
    **dict.fromkeys((*AS_FIRST, "guard", "lenient"), lambda _, w, v, a, *rest: [(w, a)]),
    "add": lambda _, w, v, a, b: [(w, a), (w, b)],
    "subtract": lambda _, w, v, a, b: [(w, a), (-w, b)],
    "negate": lambda _, w, v, a: [(-w, a)],
    "weighted_sum": lambda _, w, v, *args: [
        (w * own, arg) for own, arg in zip(about.data(v), args, strict=True)
    ],
    "floor": _Reader._floor,
    **dict.fromkeys(("min", "max"), _Reader._extreme),
    **dict.fromkeys(("multiply", "divide"), _Reader._product),
    "binomial": _Reader._binomial,
}


def _mean_of(value: Expression) -> float | None:
    """Of a standard variate, alone or scaled and moved."""
    while about.op(value) == "draw":
        value = about.args(value)[0]
    if about.is_constant(value):
        return float(about.data(value))
    if about.op(value) == "noise":
        kind, shape = about.data(value).kind, about.data(value).shape
        return shape[0] / sum(shape) if kind == "beta" else {"normal": 0.0, "uniform": 0.5}.get(kind)
    if about.op(value) in ("add", "multiply") and about.is_constant(about.args(value)[0]):
        first, second = about.data(about.args(value)[0]), _mean_of(about.args(value)[1])
        return (
            None if second is None else float(first + second if about.op(value) == "add" else first * second)
        )
    return None


def _sources(value: Expression) -> set[Expression]:
    return {part for part in walk([value]) if about.op(part) == "noise"} if about.is_random(value) else set()
