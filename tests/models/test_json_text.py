import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soda_core.files.json_text import json_text
from soda_core.simulation.tally import Moments

LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = st.recursive(
    LEAVES, lambda parts: st.lists(parts) | st.dictionaries(st.text(), parts), max_leaves=10
)


def check(value, indent):
    text = json_text(value, indent)
    assert text.isascii()
    assert json.dumps(json.loads(text)) == json.dumps(value)
    assert text.count("\n") == json.dumps(value, indent=indent).count("\n")


@given(VALUES, st.sampled_from([None, 2]))
def test_any_value_reads_back_to_the_last_bit(value, indent):
    check(value, indent)


@pytest.mark.parametrize(
    "value",
    [
        [math.nan, math.inf, -math.inf, -0.0, 5e-324, 1e16, 1e22, 1e-7, 2**70],
        {"Größe": "CO₂ 🏭", "file": "caf\udce9.yaml"},
        {"Größe": "CO₂ 🏭\\"},
        {1: Moments(3, np.float64(0.1), 2.0)},
    ],
)
def test_odd_numbers_and_names_read_back(value):
    check(value, 2)
