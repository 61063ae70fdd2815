"""The machine's own functions, against NumPy's long doubles."""

import itertools

import numpy as np
import pytest

from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft

RNG = np.random.default_rng(1)
SIZE = 200_000
EDGES = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 3.0, -3.0, 5e-324, 1e-310, 1e308, -1e308, 800.0, -800.0]
EDGES += [np.inf, -np.inf, np.nan]


def compiled(function, *columns):
    draft = Draft()
    result = function(*(draft.emit("load", draft.row()) for _ in columns))
    draft.emit("store", draft.slot(result), draft.row())
    tape, table = Tape(draft), np.array([*columns, columns[0]], dtype=float)
    tape.point(0, table)
    tape.run(table.shape[1])
    return table[-1]


def spread(low, high):
    return 10.0 ** RNG.uniform(low, high, SIZE)


def signed(values):
    return values * RNG.choice([-1, 1], len(values))


@pytest.mark.parametrize(
    ("function", "columns", "units"),
    [
        (np.exp, [RNG.uniform(-708, 709, SIZE)], 2),
        (np.exp, [signed(spread(-20, 0))], 2),
        (np.log, [spread(-323, 308)], 2),
        (np.log, [1 + signed(spread(-15, -0.5))], 2),
        (np.log2, [spread(-323, 308)], 3),
        (np.log10, [spread(-323, 308)], 4),
        (np.sin, [signed(spread(-20, 5))], 3),
        (np.cos, [signed(spread(-20, 5))], 3),
        (np.tan, [signed(spread(-20, 5))], 5),
        (np.tanh, [signed(spread(-20, 3))], 6),
        (np.arctan2, [signed(spread(-9, 9)), signed(spread(-9, 9))], 8),
        (np.sqrt, [spread(-300, 300)], 1),
    ],
)
def test_errors_are_within_a_few_units_in_the_last_place(function, columns, units):
    exact = function(*(column.astype(np.longdouble) for column in columns))
    errors = np.abs(compiled(function, *columns) - exact) / np.spacing(np.abs(exact.astype(float)))
    assert errors.max() <= units + 1  # a long double may be a double


def test_a_powers_error_grows_only_with_the_logarithm_of_the_result():
    base, exponent = spread(-6, 6), RNG.uniform(-20, 20, SIZE)
    exact = base.astype(np.longdouble) ** exponent
    errors = np.abs(compiled(np.power, base, exponent) / exact - 1)
    assert np.all(errors <= 4e-16 * (2 + np.abs(np.log(exact))))


def test_whole_powers_and_logarithms_are_exact():
    base, exponent = np.array(list(itertools.product(range(-12, 13), range(1, 11))), dtype=float).T
    assert np.array_equal(compiled(np.power, base, exponent), base**exponent)
    counts = np.arange(-20.0, 21)
    assert np.array_equal(compiled(np.log10, [float(f"1e{count:.0f}") for count in counts]), counts)
    assert np.array_equal(compiled(np.log2, 2**counts), counts)


@pytest.mark.parametrize(
    "function",
    [
        *(np.exp, np.log, np.log2, np.log10, np.sqrt, np.tanh, np.floor, np.sign, np.isfinite),
        *(np.power, np.arctan2, np.minimum, np.maximum, np.divide, np.less, np.greater_equal, np.not_equal),
    ],
)
def test_infinity_and_nan_come_out_as_in_numpy(function):
    columns = np.array(list(itertools.product(EDGES, repeat=function.nin))).T
    with np.errstate(all="ignore"):
        expected = function(*columns).astype(float)
    np.testing.assert_allclose(compiled(function, *columns), expected, rtol=1e-12, atol=1e-320)


@pytest.mark.parametrize("function", [np.sin, np.cos, np.tan])
def test_an_angle_that_is_not_finite_gives_nan(function):
    assert np.isnan(compiled(function, [np.inf, -np.inf, np.nan])).all()
