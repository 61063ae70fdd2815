"""A control that moves in steps, as a dial does. The engine sees a whole number of them."""

import math

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.problem.problem import Control

_ROUNDING = 1e-12  # as a share of the count: 0.3 is three steps of 0.1
_MOST_STEPS = 1e9


def checked(name: str, step: Operand | None, type: str) -> float | None:
    if step is None:
        return None
    given = wrap(step)
    if not about.is_constant(given) or not 0 < about.data(given) < math.inf:
        raise InputError(f"the step of '{name}' must be one fixed number above 0")
    if type == "binary" or (type == "integer" and about.data(given) % 1):
        raise InputError(f"'{name}' is {type}, so it cannot move in steps of {about.data(given):g}")
    return float(about.data(given))


def _steps(amount: float, step: float) -> float:
    count = amount / step
    return float(round(count)) if abs(count - round(count)) <= _ROUNDING * abs(count) else count


def bounds(control: Control, low: float, high: float) -> tuple[float, float]:
    """The fewest and the most steps."""
    name, step = control.label, control.step or 1.0
    if max(abs(low), abs(high)) > _MOST_STEPS * step:
        raise InputError(
            f"'{name}' would have more than the limit of {_MOST_STEPS:,.0f} steps", "Narrow its bounds."
        )
    fewest, most = math.ceil(_steps(low, step)), math.floor(_steps(high, step))
    if fewest > most:
        raise InputError(f"no multiple of {step:g} lies between the bounds of '{name}', {low:g} and {high:g}")
    return float(fewest), float(most)


def counted(control: Control, value: float) -> float:
    """What the engine holds for a user's value. It is a fraction if that lies between two steps."""
    return value if control.step is None else _steps(value, control.step)


def setting(count: Expression, step: float | None) -> Expression:
    """Dividing by 10 gives the very number that is printed, and multiplying by 0.1 may not."""
    if step is None:
        return count
    return count / parts if (parts := _steps(1.0, step)).is_integer() else count * step
