"""Whether one value is a fixed multiple of another, as `x - 0.9 * x` is of `1.3 * x - 0.9 * x`."""

import math

from soda_core.expressions.core.expression import Expression

# The factor of each part, by its serial number. The constant's is under None.
_Sum = dict[int | None, float]

_DEEPEST = 6  # past this many operations, a value counts as one part


def fixed_ratio(value: Expression, other: Expression) -> float | None:
    """None unless the formulas show that there is one."""
    first, second = (
        {part: by for part, by in _as_sum(item, _DEEPEST).items() if by} for item in (value, other)
    )
    if not second or first.keys() - second.keys():
        return None
    ratios = [first.get(part, 0.0) / factor for part, factor in second.items()]
    return ratios[0] if all(math.isclose(ratio, ratios[0], rel_tol=1e-12) for ratio in ratios) else None


def _as_sum(value: Expression, depth: int) -> _Sum:
    if value._op == "constant":
        return {None: value._data}
    known = [arg._data if arg._op == "constant" else None for arg in value._args[:2]]
    match value._op if depth else "", *known:
        case "add" | "subtract", _, _:
            factors = [1.0, 1.0 if value._op == "add" else -1.0]
        case "negate", _:
            factors = [-1.0]
        case "multiply", float(factor), _:
            factors = [0.0, factor]
        case "multiply", _, float(factor):
            factors = [factor]
        case "divide", _, float(divisor) if divisor:
            factors = [1 / divisor]
        case _:
            return {value._serial: 1.0}
    total: _Sum = {}
    for arg, factor in zip(value._args, factors, strict=False):
        for part, own in _as_sum(arg, depth - 1).items():
            total[part] = total.get(part, 0.0) + factor * own
    return total
