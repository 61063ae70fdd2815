"""Percentiles pooled from separate samples, and the order in which a graph's steps are taken."""

import pytest

from soda_core.expressions.graph import Node
from soda_core.expressions.origin import Origin
from soda_core.simulation.order import pooled_percentiles
from soda_core.simulation.program import eager_order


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


def network(count):
    """Each line's time is drawn before any price, and two running totals take both."""
    arguments = [()] * count
    totals = []
    for line in range(count):
        price = len(arguments)
        arguments += [(), (line, price), (line, price)]
        sums = [(total, price + part) for part, total in enumerate(totals, 1)]
        totals = [price + 3, price + 4] if sums else [price + 1, price + 2]
        arguments += sums
    return {
        index: Node("add" if args else "noise", args, None, Origin()) for index, args in enumerate(arguments)
    }


def most_held(steps):
    places = {index: place for place, (index, _) in enumerate(eager_order(steps))}
    assert sorted(places) == sorted(steps)
    assert all(places[arg] < places[index] for index, node in steps.items() for arg in node.args)
    ends = {
        index: max((places[user] for user, node in steps.items() if index in node.args), default=0)
        for index in steps
    }
    return max(sum(places[index] <= now < ends[index] for index in steps) for now in range(len(steps)))


@pytest.mark.parametrize("lines", [10, 100])
def test_a_network_is_taken_a_line_at_a_time(lines):
    assert most_held(network(lines)) <= 8
