"""Tests as slacks: numbers that are at least 0 exactly where the test holds, and say by how much."""

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.core.expression import Expression, wrap
from soda_core.expressions.functions import maximum, minimum

# Far below any real quantity: `a - b - LEAST >= 0` is `a > b`.
LEAST = 1e-300


def slacks(test: Expression, negated: bool = False, depth: int = 0) -> list[Expression]:
    """Slacks that must all be at least 0 for the test to hold."""
    if depth > limits.FORMULA_NESTING:
        raise InputError(f"a test is nested deeper than the limit of {limits.FORMULA_NESTING}")
    match test._op, negated:
        case "not", _:
            return slacks(test._args[0], not negated, depth + 1)
        case ("and", False) | ("or", True):
            return [slack for part in _chain(test) for slack in slacks(part, negated, depth + 1)]
        case ("or", False) | ("and", True):
            return [maximum([minimum(slacks(part, negated, depth + 1)) for part in _chain(test)])]
        case "nonnegative", _:
            return [_strictly(-test._args[0]) if negated else test._args[0]]
        case "positive", _:
            return [-test._args[0] if negated else _strictly(test._args[0])]
        case "zero", _:
            return [_strictly(abs(test._args[0]))] if negated else [test._args[0], -test._args[0]]
    return [wrap(0.5) - test if negated else test - 0.5]


def _strictly(difference: Expression) -> Expression:
    return difference - (1 if difference._whole else LEAST)


def _chain(test: Expression) -> list[Expression]:
    """The distinct parts of `a and b and c`."""
    parts: list[Expression] = []
    seen: set[int] = set()
    pending = [test]
    while pending:
        item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if item._op == test._op:
            pending.extend(reversed(item._args))
        else:
            parts.append(item)
    return parts
