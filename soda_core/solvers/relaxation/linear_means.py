"""Linear bounds on the mean of a formula. Only the operations named here are read; any other counts by its range."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from typing import NamedTuple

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
            if value._op != "constant" and (value in self._atoms or value._op == "control"):
                weights[value] += weight
            elif weight:
                pending += self._parts(weight, value)
        raise UnboundedError

    def _add(self, constant: float) -> None:
        # On an event, a constant counts only for that event's probability, which is not known.
        self._constant += constant if self._trials is None else min(constant, 0.0)

    def _parts(self, weight: float, value: Expression) -> Iterator[Term]:
        op, args = value._op, value._args
        if op in AS_FIRST or op in ("guard", "lenient"):
            yield weight, args[0]
        elif op in ("add", "subtract"):
            yield from ((weight, args[0]), (weight if op == "add" else -weight, args[1]))
        elif op == "negate":
            yield -weight, args[0]
        elif op == "weighted_sum":
            yield from ((weight * own, arg) for own, arg in zip(value._data, args, strict=True))
        elif op == "floor":
            self._add(-max(weight, 0.0))
            yield weight, args[0]
        elif op == ("max" if weight > 0 else "min"):
            yield weight, max(args, key=lambda arg: arg._controlled)
        elif op in ("multiply", "divide") and (term := self._product(weight, value)):
            yield term
        elif (
            op == "binomial"
            and args[0]._op == "noise"
            and args[2]._op == "constant"
            and args[1]._bounds[0] >= 0
            and args[0] not in _sources(args[1])  # as it is where the count is correlated with its trials
        ):
            yield self._count(weight, args[1], args[2]._data)
        else:
            mean = _mean_of(value) if self._trials is None else None
            self._add(weight * (value._bounds[weight < 0] if mean is None else mean))

    def _product(self, weight: float, value: Expression) -> Term | None:
        amount, factor = value._args
        if value._op == "multiply" and self._is_better_factor(amount, factor):
            amount, factor = factor, amount
        low, high = factor._bounds
        if value._op == "divide":
            if not low > 0:
                return None
            low, high = 1 / high, 1 / low
        if factor._op == "constant":
            return weight * low, amount
        mean = _mean_of(factor) if value._op == "multiply" and self._trials is None else None
        if mean is not None and _sources(factor).isdisjoint(_sources(amount)):
            return weight * mean, amount
        end = low if weight > 0 else high
        return (weight * end, amount) if amount._bounds[0] >= 0 and math.isfinite(end) else None

    def _is_better_factor(self, first: Expression, second: Expression) -> bool:
        """Any choice is valid. The closer one leaves the flow to be read on."""

        def rank(value: Expression) -> tuple[bool, bool, bool]:
            return value._op != "constant", value._controlled, value._random and value._bounds[1] > 1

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


def _mean_of(value: Expression) -> float | None:
    """Of a standard variate, alone or scaled and moved."""
    while value._op == "draw":
        value = value._args[0]
    if value._op == "constant":
        return float(value._data)
    if value._op == "noise":
        kind, shape = value._data.kind, value._data.shape
        return shape[0] / sum(shape) if kind == "beta" else {"normal": 0.0, "uniform": 0.5}.get(kind)
    if value._op in ("add", "multiply") and value._args[0]._op == "constant":
        first, second = value._args[0]._data, _mean_of(value._args[1])
        return None if second is None else float(first + second if value._op == "add" else first * second)
    return None


def _sources(value: Expression) -> set[Expression]:
    return {part for part in walk([value]) if part._op == "noise"} if value._random else set()
