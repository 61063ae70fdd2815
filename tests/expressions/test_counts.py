"""Counts whose parameters vary from one replication to the next, against SciPy's quantiles."""

import numpy as np
import pytest
from scipy import stats

from soda_core.expressions.core.counts import Count

SIZE = 8000


def scores(rng):
    """With wider tails than a normal's, to reach the far entries of the tables."""
    return np.clip(1.6 * rng.standard_normal(SIZE), -6, 6)


@pytest.mark.parametrize("p", [0.002, 0.3, 0.5, 0.96, 0.999, 1.0])
@pytest.mark.parametrize("trials", [(0, 12), (90, 140), (700, 900), (4000, 9000), (10**6, 10**7)])
def test_a_binomial_with_varying_trials_is_exact(trials, p):
    rng = np.random.default_rng(1)
    z, n = scores(rng), rng.integers(*trials, SIZE).astype(float)
    with np.errstate(all="ignore"):
        assert np.array_equal(Count.binomial(n, p).exact(z), stats.binom.ppf(stats.norm.cdf(z), n, p))


def test_varying_chances_and_means_are_exact():
    rng = np.random.default_rng(2)
    z, p, mean = scores(rng), rng.beta(1, 9, SIZE), 10 ** rng.uniform(-2, 4, SIZE)
    assert np.array_equal(Count.binomial(300.0, p).exact(z), stats.binom.ppf(stats.norm.cdf(z), 300, p))
    assert np.array_equal(Count.poisson(mean).exact(z), stats.poisson.ppf(stats.norm.cdf(z), mean))


def test_undefined_trials_give_an_undefined_count():
    n = np.where(np.arange(SIZE) == 5, np.nan, 100.0)
    counts = Count.binomial(n, 0.97).exact(np.zeros(SIZE))
    assert np.flatnonzero(np.isnan(counts)).tolist() == [5]
