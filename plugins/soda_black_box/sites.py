"""What the replications at each site showed, and the observations that the models are fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, spatial, special

from soda_black_box.gaussian_process import Array, Observations

# How far a site's true normal score may lie from the one that its slack's mean and sd suggest.
_SHAPE_SD = 0.3
# The degrees of freedom that a site's sd borrows from its neighbours.
_BORROWED = 2
# A mean is wild if it lies this many times further from the median than the best one does.
_WILD = 20


class Summary(NamedTuple):
    """The count, mean and summed squared deviations of one response's finite values."""

    size: int
    mean: float
    squares: float

    def plus(self, other: "Summary") -> "Summary":
        size = self.size + other.size
        share, gap = other.size / max(size, 1), other.mean - self.mean
        between = gap * gap * self.size * share
        return Summary(size, self.mean + share * gap, self.squares + other.squares + between)


class Site(NamedTuple):
    """A point that was simulated."""

    x: list[float]
    calls: int
    responses: list[Summary]
    """The cost, then each constraint's slack."""
    successes: list[int]

    @property
    def works(self) -> bool:
        return all(response.size for response in self.responses)

    def plus(self, other: "Site") -> "Site":
        responses = [a.plus(b) for a, b in zip(self.responses, other.responses, strict=True)]
        successes = [a + b for a, b in zip(self.successes, other.successes, strict=True)]
        return Site(self.x, self.calls + other.calls, responses, successes)


class Target(NamedTuple):
    """A slack must be at least 0 with this probability; with none, its mean must clear 0 by `margin` sds."""

    probability: float | None = None
    margin: float = 0.0
    per_loss: float = 0.0
    """And by this share of the worst loss that the run has seen, which the certificate will allow for."""


class _Columns(NamedTuple):
    sizes: Array
    means: Array
    squares: Array


def observe(sites: Sequence[Site], points: Array, targets: Sequence[Target]) -> list[Observations]:
    """Observations of the cost, then for each target of a response that is at least 0 where it is met."""
    table = np.array([site.responses for site in sites], dtype=float)
    cost, *slacks = (_Columns(*response) for response in table.transpose(1, 2, 0))
    observed = [_of_mean(points, _tamed(cost, 1), 0.0)]
    slacks = [_tamed(slack, -1) for slack in slacks]
    for index, (slack, target) in enumerate(zip(slacks, targets, strict=True)):
        if target.probability is None:
            observed.append(_of_mean(points, slack, target.margin))
        else:
            successes = np.array([site.successes[index] for site in sites], dtype=float)
            observed.append(_of_chance(points, slack, successes, target.probability))
    return observed


def _tamed(columns: _Columns, worse: int) -> _Columns:
    """Means that are far worse than the rest go on a log scale, in the same order.

    Otherwise one site where a queue, say, has blown up would set the scale and the noise of the whole model.
    """
    values = worse * columns.means
    least, median = np.quantile(values, [0, 0.5])
    if median == least:
        return columns
    excess = np.maximum((values - median) / (median - least) - _WILD, 0)
    tamed = np.minimum(values, median + (median - least) * (_WILD + np.log1p(excess)))
    return _Columns(columns.sizes, worse * tamed, columns.squares / (1 + excess) / (1 + excess))


def _learn_variances(points: Array, columns: _Columns) -> tuple[Array, tuple[float, float]]:
    """One replication's variance at each site, and 95% bounds on the factor by which they may be off.

    The sites pool their replications. Near ones count for more, since the noise may vary with the controls.
    """
    freedom = columns.sizes - 1
    if not freedom.any():
        return np.full(len(points), columns.means.var()), (1e-3, 1.0)
    nearness = (0.5 + spatial.distance.cdist(points, points, "sqeuclidean") / points.shape[1]) ** -2
    total = freedom.sum()
    low, high = total / special.chdtri(total, [0.025, 0.975])
    return nearness @ columns.squares / (nearness @ freedom), (low, high)


def _of_mean(points: Array, columns: _Columns, margin: float) -> Observations:
    variances, doubt = _learn_variances(points, columns)
    return Observations(points, columns.means - margin * np.sqrt(variances), variances / columns.sizes, doubt)


def _of_chance(points: Array, slack: _Columns, successes: Array, probability: float) -> Observations:
    """The slack's quantile, as its mean less some sds. Unlike a count, it has a slope everywhere."""
    if slack.means.max() <= 0 and (successes >= 0.75 * slack.sizes).any():
        return _of_share(points, slack, successes, probability)
    variances, doubt = _learn_variances(points, slack)
    freedom = slack.sizes - 1 + _BORROWED
    sds = np.sqrt((slack.squares + _BORROWED * variances) / freedom)
    scores = np.divide(slack.means, sds, out=np.zeros_like(sds), where=sds > 0)
    aim = special.ndtri(probability)
    stretch = _tail_stretch(slack.sizes, successes, scores, aim)
    correction, its_variance = _correction(slack.sizes, successes, scores / stretch)
    quantiles = slack.means - (aim - correction) * stretch * sds
    errors = 1 / slack.sizes + stretch**2 * (0.5 * aim**2 / freedom + its_variance)
    return Observations(points, quantiles, variances * errors, doubt)


def _correction(sizes: Array, successes: Array, scores: Array) -> tuple[Array, Array]:
    """What each site's own count adds to its normal score, and the variance of that. Large counts prevail."""
    scores = np.clip(scores, -6, 6)
    expected, density = special.ndtr(scores), np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)
    binomial = expected * (1 - expected) / sizes
    trust = density**2 / (density**2 + binomial / _SHAPE_SD**2)
    share = expected + trust * (successes / sizes - expected)
    return special.ndtri(share) - scores, (trust / density) ** 2 * binomial


def _of_share(points: Array, slack: _Columns, successes: Array, probability: float) -> Observations:
    """For a slack that is 0 at best, such as that of `lost <= 0`. Its mean gives a slope where all fail."""
    shares = successes / slack.sizes
    slope = np.where(successes > 0, 0.0, slack.means / (np.abs(slack.means).max() or 1.0))
    variances, doubt = _learn_variances(points, _Columns(slack.sizes, shares, successes * (1 - shares)))
    return Observations(points, shares - probability + slope, variances / slack.sizes, doubt)


def _tail_stretch(sizes: Array, successes: Array, scores: Array, aim: float) -> float:
    """How much longer the slack's tail is than a normal one, from the failures at sites near the target."""
    near = (sizes > 3) & (scores * aim > 0.6 * aim**2)
    sizes, failures = sizes[near], (sizes - successes)[near].sum()

    def surplus(log_stretch: float) -> float:
        # Replications lie closer to their own mean than to the true one.
        expected = sizes @ special.ndtr(-scores[near] * np.exp(-log_stretch) / np.sqrt(1 - 1 / sizes))
        # The last term holds the stretch near 1 until several failures say otherwise.
        return float(np.sign(aim) * (expected - failures) + 10 * log_stretch)

    best = optimize.minimize_scalar(lambda value: abs(surplus(value)), bounds=(-1.5, 1.5), method="bounded")
    return float(np.exp(best.x))
