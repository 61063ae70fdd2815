"""Counts by Cornish and Fisher's expansion. Plain arithmetic is far quicker to differentiate than a table."""

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import maximum, minimum, sqrt


def binomial_by_moments(z: Expression, n: Expression, p: Expression) -> Expression:
    n = n if about.bounds(n)[0] >= 0 else maximum(n, 0)  # a floor's stand-in is below 0 where nothing flows
    sd = sqrt(n + 1e-9) * sqrt(p * (1 - p))
    return minimum(maximum(n * p + sd * z + (1 - 2 * p) * (z * z - 1) / 6 * minimum(sd, 1), 0), n)


def poisson_by_moments(z: Expression, mean: Expression) -> Expression:
    sd = sqrt(maximum(mean, 0) + 1e-9)
    return maximum(mean + sd * z + (z * z - 1) / 6 * minimum(sd, 1), 0)
