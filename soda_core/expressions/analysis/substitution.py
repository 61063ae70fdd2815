"""New expressions from old ones, with some of their parts exchanged."""

import operator
from collections.abc import Mapping

from soda_core.expressions.core.expression import Expression, Operand, elements, wrap
from soda_core.expressions.core.intervals import Interval
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.core.origin import building, move_to
from soda_core.expressions.graph import Node, revive


class Substitution:
    """Exchanges parts for others, which are taken as they are. Nothing is rebuilt twice, or without need."""

    def __init__(self, parts: Mapping[Expression, Expression]) -> None:
        self._done = {old._serial: new for old, new in parts.items()}
        self._is_thorough = any(old._op != "stand-in" for old in parts)  # or it looks only where those reach

    def _stands_for(self, item: Expression) -> Expression | None:
        """An argument that takes the item's place."""
        return None

    def __call__(self, value: Expression) -> Expression:
        done, pending, is_thorough = self._done, [value], self._is_thorough
        if not (is_thorough or value._awaits):
            return value
        if value._serial in done:
            return done[value._serial]
        with building(""):
            while pending:  # not recursive: a long line of processes is very deep
                item = pending[-1]
                if item._serial in done:
                    pending.pop()
                    continue
                inner, args = self._stands_for(item), []
                for part in item._args if inner is None else (inner,):
                    if not (is_thorough or part._awaits):
                        args.append(part)
                    elif part._serial in done:
                        args.append(done[part._serial])
                    else:
                        pending.append(part)
                if pending[-1] is item:
                    result = done[pending.pop()._serial] = _rebuilt(item, args) if inner is None else args[0]
                    done.setdefault(result._serial, result)
        return done[value._serial]


class AtMeans(Substitution):
    """Also puts every draw at its mean."""

    def __init__(self, parts: Mapping[Expression, Expression]) -> None:
        super().__init__(parts)
        self._is_thorough = True

    def _stands_for(self, item: Expression) -> Expression | None:
        if item._op == "draw":
            return item._args[1]
        if (
            item._op == "floor" and item._args[0]._op == "lenient"
        ):  # a count of whole parts that no draw reaches
            return item._args[0]
        return item._args[0] if item._op in AS_FIRST or item._op in ("guard", "lenient") else None


def _rebuilt(item: Expression, args: list[Expression]) -> Expression:
    if all(map(operator.is_, args, item._args)):
        return item
    move_to(item._origin)
    return (
        item._like(args)
        if item._op == "vector"
        else revive(Node(item._op, (), item._data, item._origin), args)
    )


def span(value: Operand) -> Interval:
    """The least and the most that a value may be over its controls' bounds, with every draw at its mean."""
    at_means = AtMeans({})
    lows, highs = zip(*(at_means(item)._bounds for item in elements(value)), strict=True)
    return min(lows), max(highs)


def alias_of(value: Expression) -> Expression:
    """The same value, until `point_at` gives it another like it."""
    return Expression("add", (value, wrap(0)), None, value._bounds, value._whole)


def point_at(alias: Expression, value: Expression) -> None:
    alias._args = value, wrap(0)
