"""A site's units of amount and of money change no plan's worth."""

import pytest

from soda_turnaround.cyclic import plan_cycle
from soda_turnaround.frequency import plan_frequency
from soda_turnaround.medium_term import plan_medium_term
from soda_turnaround.results import Aims
from soda_turnaround.rolling import plan_rolling
from soda_turnaround.solving import Solver

from .sites import load, tiny_site

WORTHS = {
    "cyclic": lambda site: plan_cycle(site, Solver(), Aims(level_profit=0.5)).net_present_value,
    "rolling": lambda site: plan_rolling(site, Solver(), Aims(least_peak=0.1)).net_present_value,
    "medium-term": lambda site: plan_medium_term(site, Solver(), "simultaneous").expected_profit,
    "frequency": lambda site: plan_frequency(site, Solver).plants["still"].profit,
}


def in_units(amount, money):
    factors = dict.fromkeys(("capacity", "min_level", "level", "demand"), amount)
    factors |= dict.fromkeys(("price", "penalty", "holding_cost"), money / amount)
    factors |= dict.fromkeys(("cost", "profit", "decline", "maintenance_profit"), money)

    def scaled(part, factor=None):
        if isinstance(part, dict):
            return {key: scaled(inner, factors.get(key)) for key, inner in part.items()}
        if isinstance(part, list):
            return [scaled(inner, factor) for inner in part]
        return part * factor if factor else part

    data = tiny_site() | {"frequency": {"months": 12}}
    data["plants"]["still"]["equipment"] = {"coil": {"profit": 9, "decline": 1, "maintenance_profit": 2}}
    return load(scaled(data))


@pytest.mark.slow
@pytest.mark.parametrize("command", WORTHS)
def test_a_plan_is_worth_the_same_in_any_units(command):
    """The other tests check the worth in plain units against enumeration."""
    plain = WORTHS[command](in_units(1, 1))
    for amount, money in [(1e9, 1e-9), (1e-9, 1e-9), (1e-3, 1e7), (1e9, 1e9)]:
        assert WORTHS[command](in_units(amount, money)) / money == pytest.approx(plain, rel=1e-6)
