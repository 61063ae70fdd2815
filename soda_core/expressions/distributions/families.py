"""Distributions. Each is a rising function of one standard variate, written in ordinary arithmetic.

So a draw can be differentiated with respect to its parameters, and correlated through a copula.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.analysis.proportions import fixed_ratio
from soda_core.expressions.arrays.flat import FIXED
from soda_core.expressions.arrays.summaries import narrow
from soda_core.expressions.arrays.variates import variate
from soda_core.expressions.core.expression import (
    Expression,
    Operand,
    UnevenError,
    apply,
    draw,
    wrap,
)
from soda_core.expressions.core.sets import Size
from soda_core.expressions.distributions.arguments import each, fraction, nonnegative, positive, valid
from soda_core.expressions.functions import exp, floor, log, maximum, minimum, sqrt

# By this share the square of sqrt(mean) may fall short of the mean.
_ROUNDING = 1e-12
_TINY_SPREAD = 1e-5


def _uniform() -> Expression:
    return variate("uniform")


def _normal() -> Expression:
    return variate("normal")


def normal(mean: Operand, sd: Operand, *, size: Size = None) -> Expression:
    """A normal draw."""
    return each(
        lambda mean, sd: draw(mean + nonnegative(sd, "normal's sd") * _normal(), mean), size, mean, sd
    )


def lognormal(mean: Operand, sd: Operand, *, size: Size = None) -> Expression:
    """A lognormal draw, given the mean and sd of the value itself."""

    def make(mean: Expression, sd: Expression) -> Expression:
        # The floor keeps lognormal(x, 0.1 * x) defined at x = 0.
        ratio = nonnegative(sd, "lognormal's sd") / maximum(positive(mean, "lognormal's mean"), 1e-150)
        # Added to 1, a tiny square would be lost.
        variance = ratio**2 if max(map(abs, ratio._bounds)) < _TINY_SPREAD else log(1 + ratio**2)
        return draw(positive(mean, "lognormal's mean") * exp(sqrt(variance) * _normal() - variance / 2), mean)

    return each(make, size, mean, sd)


def truncnormal(mean: Operand, sd: Operand, low: Operand, high: Operand, *, size: Size = None) -> Expression:
    """A normal draw, given that it falls between low and high. Mean and sd are those before the cut."""

    def make(mean: Expression, sd: Expression, low: Expression, high: Expression) -> Expression:
        high = valid(high, high - low, "truncnormal's high must be above its low", strictly=True)
        sd = nonnegative(sd, "truncnormal's sd")
        if sd._op == "table" and sd._bounds[0] == 0:
            raise UnevenError
        if sd._bounds[1] == 0:
            return minimum(maximum(mean, low), high)
        spread = sd if sd._bounds[0] > 0 else maximum(sd, 1e-100)
        a, b = (
            end
            if end._bounds[0] in (math.inf, -math.inf) and end._op == "constant"
            else (end - mean) / spread
            for end in (low, high)
        )
        # Rounding must not carry a draw past its ends: users take sqrt(draw - low).
        sample = minimum(maximum(mean + sd * apply("truncated_quantile", _uniform(), a, b), low), high)
        return draw(sample, mean + sd * apply("truncated_mean", a, b))

    return each(make, size, mean, sd, low, high)


def uniform(low: Operand, high: Operand, *, size: Size = None) -> Expression:
    """A uniform draw."""

    def make(low: Expression, high: Expression) -> Expression:
        high = valid(high, high - low, "uniform's high must not be below its low")
        return draw(low + (high - low) * _uniform(), (low + high) / 2)

    return each(make, size, low, high)


def triangular(low: Operand, mode: Operand, high: Operand, *, size: Size = None) -> Expression:
    """A triangular draw."""

    def make(low: Expression, mode: Expression, high: Expression) -> Expression:
        mode = valid(mode, minimum(mode - low, high - mode), "triangular's mode must lie from low to high")
        width, u = high - low, _uniform()
        peak = (mode - low) / maximum(width, 1e-150)
        # The two halves of the quantile function, joined without a step.
        share = sqrt(peak * minimum(u, peak)) + (1 - peak) - sqrt((1 - peak) * (1 - maximum(u, peak)))
        narrow(share, 0.0, 1.0)
        return draw(low + width * share, (low + mode + high) / 3)

    return each(make, size, low, mode, high)


def pert(low: Operand, mode: Operand, high: Operand, *, size: Size = None) -> Expression:
    """A PERT draw: a beta draw from low to high, with a mean of (low + 4 mode + high) / 6."""

    def make(low: Expression, mode: Expression, high: Expression) -> Expression:
        if any(part._op == "constant" and not math.isfinite(part._data) for part in (low, mode, high)):
            raise InputError("pert's low, mode and high must be finite numbers")
        width, rise = high - low, mode - low
        checked = valid(mode, minimum(rise, high - mode), "pert's mode must lie from low to high")
        if (ratio := fixed_ratio(rise, width)) is not None and 0 <= ratio <= 1:
            peak = wrap(ratio)  # a fixed shape is many times quicker to draw
            width = valid(width, width, "pert's high must not be below its low")
        else:
            peak = (checked - low) / maximum(width, 1e-150)
        return draw(low + width * _shaped("beta", 1 + 4 * peak, 5 - 4 * peak), (low + 4 * mode + high) / 6)

    return each(make, size, low, mode, high)


def gumbel(location: Operand, scale: Operand, *, size: Size = None) -> Expression:
    """A Gumbel draw, for the largest of many values. The location is its mode."""

    def make(location: Expression, scale: Expression) -> Expression:
        sample = location - nonnegative(scale, "gumbel's scale") * log(-log(_uniform()))
        return draw(sample, location + np.euler_gamma * scale)

    return each(make, size, location, scale)


def student(df: Operand, location: Operand = 0, scale: Operand = 1, *, size: Size = None) -> Expression:
    """A draw of Student's t with df degrees of freedom, scaled and moved. The scale is less than its sd."""

    def make(df: Expression, location: Expression, scale: Expression) -> Expression:
        is_normal = df._op == "constant" and df._data == math.inf
        standard = _normal() if is_normal else _shaped("student", positive(df, "student's df"))
        return draw(location + nonnegative(scale, "student's scale") * standard, location)

    return each(make, size, df, location, scale)


def exponential(mean: Operand, *, size: Size = None) -> Expression:
    """An exponential draw."""
    return each(
        lambda mean: draw(positive(mean, "exponential's mean") * -log(1 - _uniform()), mean),
        size,
        mean,
    )


def gamma(shape: Operand, scale: Operand, *, size: Size = None) -> Expression:
    """A gamma draw."""

    def make(shape: Expression, scale: Expression) -> Expression:
        standard = _shaped("gamma", positive(shape, "gamma's shape"))
        return draw(positive(scale, "gamma's scale") * standard, shape * scale)

    return each(make, size, shape, scale)


def beta(a: Operand, b: Operand, *, size: Size = None) -> Expression:
    """A beta draw, between 0 and 1."""

    def make(a: Expression, b: Expression) -> Expression:
        return draw(_shaped("beta", positive(a, "beta's a"), positive(b, "beta's b")), a / (a + b))

    return each(make, size, a, b)


def _shaped(kind: str, *shape: Expression) -> Expression:
    """NumPy's own sampler where the shape is fixed: it is many times faster than the quantile function."""
    if all(part._op in FIXED for part in shape):
        return variate(kind, *shape)
    return apply(f"{kind}_quantile", *shape, _uniform())


def weibull(shape: Operand, scale: Operand, *, size: Size = None) -> Expression:
    """A Weibull draw."""

    def make(shape: Expression, scale: Expression) -> Expression:
        power = 1 / positive(shape, "weibull's shape")
        sample = positive(scale, "weibull's scale") * (-log(1 - _uniform())) ** power
        return draw(sample, scale * _gamma_function(1 + power))

    return each(make, size, shape, scale)


def _gamma_function(x: Expression) -> Expression:
    """Γ(x) for x ≥ 1 to eight digits, by Stirling's series at x + 5, in arithmetic that solvers take."""
    y = x + 5
    series = (
        (y - 0.5) * log(y)
        - y
        + math.log(2 * math.pi) / 2
        + 1 / (12 * y)
        - 1 / (360 * y**3)
        + 1 / (1260 * y**5)
    )
    return exp(series) / (x * (x + 1) * (x + 2) * (x + 3) * (x + 4))


def poisson(mean: Operand, *, size: Size = None) -> Expression:
    """A Poisson count."""

    def make(mean: Expression) -> Expression:
        z, mean = _normal(), nonnegative(mean, "poisson's mean")
        return draw(apply("poisson", z, mean), mean)

    return each(make, size, mean)


def bernoulli(p: Operand, *, size: Size = None) -> Expression:
    """1 with probability p, otherwise 0."""

    def make(p: Expression) -> Expression:
        p = fraction(p, "bernoulli's p")
        # A step in a normal score, not in a uniform, so that smoothing it is fair to a small p.
        sample = _normal() + apply("normal_quantile", minimum(maximum(p, 1e-300), 1 - 1e-16)) > 0
        return draw(sample, p)

    return each(make, size, p)


def binomial(n: Operand, p: Operand, *, size: Size = None) -> Expression:
    """The successes in n trials. An n that depends on controls or draws is rounded down."""

    def make(n: Expression, p: Expression) -> Expression:
        if n._op in FIXED and not n._whole:
            raise InputError(f"binomial's n must be a whole number, not {n._bounds[0]:g}")
        z, n, p = _normal(), nonnegative(n, "binomial's n"), fraction(p, "binomial's p")
        return draw(apply("binomial", z, floor(n), p), n * p)

    return each(make, size, n, p)


def negative_binomial(mean: Operand, sd: Operand, *, size: Size = None) -> Expression:
    """A count that varies more than a Poisson count does: the square of its sd is at least its mean."""

    def make(mean: Expression, sd: Expression) -> Expression:
        mean, sd = positive(mean, "negative_binomial's mean"), positive(sd, "negative_binomial's sd")
        rule = "negative_binomial's sd must be at least the square root of its mean"
        sd = valid(sd, sd**2 * (1 + _ROUNDING) - mean, rule)
        return draw(apply("negative_binomial", _normal(), mean, sd), mean)

    return each(make, size, mean, sd)


@dataclass(frozen=True)
class Distribution:
    """A distribution that a plugin adds to the formula language. Call it to draw.

    `quantile(u, *parameters)` and `mean(*parameters)` are written in traced arithmetic.
    """

    name: str
    """What formulas call it."""
    quantile: Callable[..., Expression]
    """The value at a probability, which is its first argument. The parameters follow."""
    mean: Callable[..., Operand]
    """The mean, from the parameters."""

    def __call__(self, *parameters: Operand, size: Size = None) -> Expression:
        signature = inspect.signature(self.mean)
        try:
            signature.bind(*parameters)
        except TypeError as error:
            hint = f"Write {self.name}({', '.join(signature.parameters)})."
            raise InputError(f"wrong arguments for {self.name}: {error}", hint) from None

        def make(_: Expression, *row: Expression) -> Expression:
            return draw(self.quantile(_uniform(), *row), wrap(self.mean(*row)))

        return each(make, size, 0, *parameters)


BUILT_IN: dict[str, Callable[..., Expression]] = {
    "normal": normal,
    "lognormal": lognormal,
    "truncnormal": truncnormal,
    "uniform": uniform,
    "triangular": triangular,
    "exponential": exponential,
    "gamma": gamma,
    "weibull": weibull,
    "beta": beta,
    "poisson": poisson,
    "bernoulli": bernoulli,
    "binomial": binomial,
    "pert": pert,
    "gumbel": gumbel,
    "student": student,
    "negative_binomial": negative_binomial,
}
