"""The order in which a graph's steps are taken."""

import pytest

from soda_core.expressions.core.origin import Origin
from soda_core.expressions.graph import Node
from soda_core.simulation.reference.evaluator import eager_order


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
