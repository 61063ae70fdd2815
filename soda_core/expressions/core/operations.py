"""Every operation of the graph: its value, slopes, range and solver form, in one place.

Truth values are 0 and 1. An undefined value is NaN, and stays NaN through a comparison.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from soda_core.expressions.core import intervals, overdispersion, special
from soda_core.expressions.core.counts import Count
from soda_core.expressions.core.intervals import ANYTHING, Interval, hull, rising
from soda_core.expressions.core.powers import power
from soda_core.expressions.core.special import Values
from soda_core.expressions.core.uptime import hours_up

Slope = Callable[..., Values]

# More than a long line of processes loses to rounding, as a share of a flow.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Operation:
    value: Callable[..., Values]
    # For each argument: (result, *arguments) -> derivative, or that derivative if it is a constant.
    slopes: tuple[Slope | float, ...]
    bounds: Callable[..., Interval]
    # (library, *arguments) -> expression, where the library is CasADi's or Pyomo's mathematics.
    symbolic: Callable[..., Any] | None = None
    shape: Literal["smooth", "kink", "step"] = "smooth"
    # Whether the result is a whole number: always, when all the arguments are, when the first is, or never.
    whole: Literal["always", "closed", "first", "never"] = "never"


def _differences(value: Callable[..., Values], count: int, step: float = 1e-5) -> tuple[Slope, ...]:
    """Slopes by central differences, where there is no closed form."""

    def slope_for(index: int) -> Slope:
        def slope(_: Values, *args: Values) -> Values:
            width = step * np.maximum(np.abs(args[index]), 1e-3)
            above, below = (
                value(*args[:index], args[index] + shift, *args[index + 1 :]) for shift in (width, -width)
            )
            return (above - below) / (2 * width)

        return slope

    return tuple(slope_for(index) for index in range(count))


def _numerical(value: Callable[..., Values], count: int, bounds: Callable[..., Interval]) -> Operation:
    return Operation(value, _differences(value, count), bounds)


def _unit(*_: Interval) -> Interval:
    return 0.0, 1.0


def _positive(*_: Interval) -> Interval:
    return 0.0, math.inf


def _logic(value: Callable[..., Values], *slopes: Slope | float) -> Operation:
    return Operation(value, slopes, _unit, shape="step", whole="always")


def _choose(test: Values, yes: Values, no: Values) -> Values:
    return np.where(test == 1, yes, np.where(test == 0, no, np.nan))


def _blend(weight: Values, yes: Values, no: Values) -> Values:
    """`_choose` for a weight between 0 and 1. A branch that is undefined there takes no part."""
    mixed = no + weight * (yes - no)
    return np.where(np.isfinite(mixed), mixed, np.where(weight >= 0.5, yes, no))


def _soft_step(z: Values) -> Values:
    t = np.clip(0.5 + 0.5 * z, 0.0, 1.0)
    return t * t * (3 - 2 * t)


def _soft_step_slope(_: Values, z: Values) -> Values:
    return 0.75 * np.maximum(1 - z * z, 0.0)


def _soft_floor(a: Values, width: Values) -> Values:
    nearest = np.rint(a)
    return nearest - 1 + _soft_step((a - nearest) / width)


def _lenient(a: Values) -> Values:
    return a * (1 + np.copysign(_ROUNDING, a))


def _angle(y: Values, x: Values) -> Values:
    return np.arctan2(y + 0.0, x + 0.0)  # the sign of -0.0 would turn it half a circle


def _angles(y: Interval, x: Interval) -> Interval:
    if x[0] < 0 and y[0] < 0 <= y[1]:  # across the leap from π to −π
        return -math.pi, math.pi
    return hull(*(float(_angle(up, across)) for up in y for across in x))


def _logarithm(function: Callable[..., Values], base: float) -> Operation:
    """NumPy's own is exact at the powers of the base, where a quotient of logarithms may fall just short."""
    factor = 1 / math.log(base)
    return Operation(
        function, (lambda r, a: factor / a,), rising(function, (0, math.inf)), lambda m, a: factor * m.log(a)
    )


def _pick(u: Values, values: tuple[float, ...]) -> Values:
    return np.take(values, (u * len(values)).astype(np.intp), mode="clip")


def _weighted_sum(*terms_and_weights: Any) -> Values:
    """Added up in order, so that it rounds as the same sum does when it is written out."""
    *terms, weights = terms_and_weights
    return np.add.accumulate(np.multiply(terms, weights))[-1]


def _symbolic_weighted_sum(library: Any, *terms_and_weights: Any) -> Any:
    *terms, weights = terms_and_weights
    if hasattr(library, "quicksum"):
        return library.quicksum(weight * term for weight, term in zip(weights, terms, strict=True))
    return library.dot(library.DM(weights), library.vertcat(*terms))


def _lookup(position: Values, values: tuple[float, ...]) -> Values:
    found = np.take(values, np.nan_to_num(position).astype(np.intp), mode="clip")
    return np.where(np.isnan(position), np.nan, found)


def _of_period(clock: Values, *values: Values) -> Values:
    return np.take(values, np.asarray(clock).astype(np.intp), mode="clip")


def _pick_by_weight(u: Values, edges: tuple[float, ...]) -> Values:
    return np.minimum(np.searchsorted(edges, u, side="right"), len(edges) - 1.0)


def _symbolic_normal_cdf(library: Any, z: Any) -> Any:
    if hasattr(library, "erf"):
        return 0.5 + 0.5 * library.erf(z / math.sqrt(2))
    # Pyomo has no erf. This logistic fit (Bowling and others, 2009) is within 1.4e-4.
    return 1 / (1 + library.exp(-1.5976 * z - 0.07056 * z**3))


def _symbolic_truncated_mean(library: Any, low: Any, high: Any) -> Any:
    low, high = (min(max(end, -8.0), 8.0) if isinstance(end, float) else end for end in (low, high))
    mass = _symbolic_normal_cdf(library, high) - _symbolic_normal_cdf(library, low)
    return (library.exp(-(low**2) / 2) - library.exp(-(high**2) / 2)) / (math.sqrt(2 * math.pi) * mass)


OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, (1.0, 1.0), intervals.add, lambda _, a, b: a + b, whole="closed"),
    "subtract": Operation(
        np.subtract, (1.0, -1.0), intervals.subtract, lambda _, a, b: a - b, whole="closed"
    ),
    "negate": Operation(np.negative, (-1.0,), lambda a: (-a[1], -a[0]), lambda _, a: -a, whole="closed"),
    "multiply": Operation(
        np.multiply,
        (lambda r, a, b: b, lambda r, a, b: a),
        intervals.multiply,
        lambda _, a, b: a * b,
        whole="closed",
    ),
    "divide": Operation(
        np.divide, (lambda r, a, b: 1 / b, lambda r, a, b: -r / b), intervals.divide, lambda _, a, b: a / b
    ),
    "power": Operation(
        power,
        (lambda r, a, b: b * power(a, b - 1), lambda r, a, b: r * np.log(np.where(r == 0, 1.0, a))),
        intervals.power,
        lambda _, a, b: a**b,
    ),
    "square": Operation(
        np.square,
        (lambda r, a: 2 * a,),
        lambda a: intervals.power(a, (2.0, 2.0)),
        lambda _, a: a**2,
        whole="closed",
    ),
    "sqrt": Operation(
        np.sqrt, (lambda r, a: 0.5 / r,), rising(np.sqrt, (0, math.inf)), lambda m, a: m.sqrt(a)
    ),
    "exp": Operation(np.exp, (lambda r, a: r,), rising(np.exp), lambda m, a: m.exp(a)),
    "log": Operation(np.log, (lambda r, a: 1 / a,), rising(np.log, (0, math.inf)), lambda m, a: m.log(a)),
    "log10": _logarithm(np.log10, 10),
    "log2": _logarithm(np.log2, 2),
    "sin": Operation(np.sin, (lambda r, a: np.cos(a),), lambda _: (-1.0, 1.0), lambda m, a: m.sin(a)),
    "cos": Operation(np.cos, (lambda r, a: -np.sin(a),), lambda _: (-1.0, 1.0), lambda m, a: m.cos(a)),
    "tan": Operation(np.tan, (lambda r, a: 1 + r * r,), lambda _: ANYTHING, lambda m, a: m.sin(a) / m.cos(a)),
    "tanh": Operation(np.tanh, (lambda r, a: 1 - r * r,), rising(np.tanh), lambda m, a: m.tanh(a)),
    # Pyomo's solvers get a variable in its place.
    "atan2": Operation(
        _angle,
        (lambda r, y, x: x / (x * x + y * y), lambda r, y, x: -y / (x * x + y * y)),
        _angles,
        lambda m, y, x: m.atan2(y, x),
    ),
    "min": Operation(
        np.minimum,
        (lambda r, a, b: a <= b, lambda r, a, b: a > b),
        lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
        lambda m, a, b: m.fmin(a, b),
        "kink",
        "closed",
    ),
    "max": Operation(
        np.maximum,
        (lambda r, a, b: a >= b, lambda r, a, b: a < b),
        lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
        lambda m, a, b: m.fmax(a, b),
        "kink",
        "closed",
    ),
    "floor": Operation(np.floor, (0.0,), rising(np.floor), shape="step", whole="always"),
    # Comparisons take the difference of their two sides.
    "nonnegative": _logic(lambda a: np.heaviside(a, 1.0), 0.0),
    "positive": _logic(lambda a: np.heaviside(a, 0.0), 0.0),
    "zero": _logic(lambda a: 1 - np.abs(np.sign(a)), 0.0),
    "not": _logic(lambda a: 1 - a, -1.0),
    "and": _logic(lambda a, b: np.where(a == 0, 0.0, a * b), lambda r, a, b: b, lambda r, a, b: a),
    "or": _logic(
        lambda a, b: np.where(a == 1, 1.0, a + b - a * b), lambda r, a, b: 1 - b, lambda r, a, b: 1 - a
    ),
    "where": Operation(
        _choose,
        (0.0, lambda r, t, a, b: t, lambda r, t, a, b: 1 - t),
        lambda t, a, b: hull(*a, *b),
        shape="step",
        whole="closed",
    ),
    # The first argument, or NaN where the second is negative.
    "guard": Operation(
        lambda a, slack: np.where(slack >= 0, a, np.nan), (1.0, 0.0), lambda a, _: a, whole="first"
    ),
    # The first argument. To a solver it is a decision, from 0 up to the second.
    "decided": Operation(lambda a, limit: a, (1.0, 0.0), lambda a, _: a, whole="first"),
    # The first argument. In the mean-value model it is the second, on condition that the third is at least 0.
    "covered": Operation(
        lambda a, *_: a, (1.0, 0.0, 0.0), lambda a, *_: a, lambda _, a, *rest: a, whole="first"
    ),
    # A hair more than its argument, so that rounding does not turn "just enough" into "short".
    "lenient": Operation(_lenient, (1.0,), rising(_lenient), lambda _, a: a),
    # Parts of distributions.
    "hours_up": _numerical(hours_up, 5, lambda z, count, period, *_: (0.0, count[1] * period[1])),
    "normal_cdf": Operation(
        special.normal_cdf, (lambda r, z: special.normal_density(z),), _unit, _symbolic_normal_cdf
    ),
    "normal_quantile": Operation(
        special.normal_quantile, (lambda r, u: 1 / special.normal_density(r),), lambda _: ANYTHING
    ),
    "truncated_quantile": Operation(
        special.truncated_quantile,
        (
            _differences(special.truncated_quantile, 1)[0],
            lambda r, u, a, b: (1 - u) * np.exp((r - a) * (r + a) / 2),
            lambda r, u, a, b: u * np.exp((r - b) * (r + b) / 2),
        ),
        lambda u, a, b: (a[0], b[1]),
    ),
    "truncated_mean": Operation(
        special.truncated_mean,
        _differences(special.truncated_mean, 2),
        lambda a, b: (max(a[0], min(b[0], 0.0) - 1), min(b[1], max(a[1], 0.0) + 1)),
        _symbolic_truncated_mean,
    ),
    "gamma_quantile": _numerical(special.scipy_function("gammaincinv"), 2, _positive),
    "beta_quantile": _numerical(special.scipy_function("betaincinv"), 3, _unit),
    "student_quantile": _numerical(special.student_quantile, 2, lambda *_: ANYTHING),
    "negative_binomial": Operation(
        overdispersion.exact, (0.0, 0.0, 0.0), _positive, shape="step", whole="always"
    ),
    "poisson": Operation(
        lambda z, mean: Count.poisson(mean).exact(z), (0.0, 0.0), _positive, shape="step", whole="always"
    ),
    "binomial": Operation(
        lambda z, n, p: Count.binomial(n, p).exact(z),
        (0.0, 0.0, 0.0),
        lambda z, n, p: (0.0, max(n[1], 0.0)),
        shape="step",
        whole="always",
    ),
    "pick": Operation(_pick, (0.0,), lambda _: ANYTHING, shape="step"),
    "pick_by_weight": Operation(_pick_by_weight, (0.0,), _positive, shape="step", whole="always"),
    # Unlike that of `pick`, its table is in no order.
    "lookup": Operation(_lookup, (0.0,), lambda _: ANYTHING, shape="step"),
    # Any number of arguments that no draw reaches. Its node holds their weights, which are its slopes.
    "weighted_sum": Operation(_weighted_sum, (), lambda *_: ANYTHING, _symbolic_weighted_sum),
    # The clock, and then a value that no draw reaches for each period. Only a loop's graph has it.
    "of_period": Operation(
        _of_period,
        (),
        lambda _, *each: hull(*(end for ends in each for end in ends)),
        shape="step",
        whole="closed",
    ),
    # Continuous stand-ins for steps, which give the search something to differentiate.
    "soft_step": Operation(_soft_step, (_soft_step_slope,), _unit),
    "soft_floor": Operation(
        _soft_floor,
        (lambda r, a, width: _soft_step_slope(r, (a - np.rint(a)) / width) / width, 0.0),
        lambda a, _: (a[0] - 1, a[1]),
    ),
    "blend": Operation(
        _blend,
        (lambda r, w, a, b: a - b, lambda r, w, a, b: w, lambda r, w, a, b: 1 - w),
        lambda w, a, b: hull(*a, *b),
        lambda _, w, a, b: b + w * (a - b),
    ),
    "soft_poisson": _numerical(lambda z, mean: Count.poisson(mean).smooth(z), 2, _positive),
    "soft_negative_binomial": _numerical(overdispersion.smooth, 3, _positive),
    "soft_binomial": _numerical(lambda z, n, p: Count.binomial(n, p).smooth(z), 3, _positive),
}

# Operations whose value in a simulation is that of their first argument.
AS_FIRST = frozenset({"draw", "decided", "covered"})
# Operations that read a table, which their node holds, at their one argument.
WITH_TABLES = frozenset({"pick", "pick_by_weight", "lookup"})
LOGARITHMS = {"log": math.e, "log10": 10.0, "log2": 2.0}  # with their bases
COMPARISONS = frozenset({"nonnegative", "positive", "zero"})
TESTS = COMPARISONS | {"not", "and", "or"}
# Operations that build a table for their parameters, and so take the elements of an array in turn.
_TABULATED = frozenset(
    f"{form}{count}" for form in ("", "soft_") for count in ("poisson", "binomial", "negative_binomial")
)


def on_arrays(op: str, function: Callable[..., Values]) -> Callable[..., Values]:
    """An operation's value or slope, for arguments that have a row for each element."""

    def row_by_row(*args: Values) -> Values:
        size = max(len(arg) for arg in args if np.ndim(arg) == 2)
        columns = (
            [arg] * size if np.ndim(arg) < 2 else arg[:, 0] if arg.shape[1] == 1 else arg for arg in args
        )
        return np.reshape([function(*row) for row in zip(*columns, strict=True)], (size, -1))

    return row_by_row if op in _TABULATED else function
