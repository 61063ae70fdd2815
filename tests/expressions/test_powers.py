import numpy as np
import pytest

from soda_core.expressions.core.powers import power

BASES = np.concatenate([np.random.default_rng(1).normal(0, 30, 200), [0.0, -0.0, 1.0, 1e-9, np.inf, np.nan]])


@pytest.mark.parametrize("exponent", [*np.arange(-17, 17.25, 0.25).tolist(), 0.3, np.inf, np.nan])
def test_a_power_is_numpy_s_but_for_rounding(exponent):
    with np.errstate(all="ignore"):
        # NumPy takes a square root for a single 0.5, which keeps the sign of a zero.
        expected, overwritten = np.power(BASES, np.full(len(BASES), exponent)), BASES.copy()
        power(overwritten, exponent, overwritten)
        one_by_one = [power(base, exponent) for base in BASES]
    np.testing.assert_allclose(overwritten, expected, rtol=1e-14)
    np.testing.assert_array_equal(one_by_one, overwritten)


def test_whole_results_are_exact():
    assert [power(7.0, 5.0), power(81.0, 0.75), power(4.0, -2.5)] == [16807, 27, 1 / 32]
