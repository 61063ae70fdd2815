"""Percentiles pooled from separate samples."""

import pytest

from soda_core.simulation.order import pooled_percentiles


def test_each_value_is_pooled_from_the_samples_in_which_it_was_finite():
    values = [
        [[1.0, 10.0], [2.0, 20.0], [4.0, 40.0]],
        [[1.0, 10.0], [], [5.0, 50.0]],
        [[], [7.0, 8.0], []],
        [[], [], []],
        [[0.0, 3.0], [0.0, 6.0], [9.0, 9.0]],
    ]
    pooled = pooled_percentiles(values, [100, 200, 700])
    expected = [[3.3, 33.0], [4.5, 45.0], [7.0, 8.0], [], [0.0, 7.8]]  # a tie gives the median
    assert pooled == [pytest.approx(row) for row in expected]
