import random

import pytest

from soda_turnaround import recursion
from soda_turnaround.frequency import classify, plan_frequency
from soda_turnaround.solving import Solver

from . import reference
from .sites import load


def policy_for(equipment, months):
    data = {
        "name": "one",
        "plants": {"p": {"capacity": 1, "equipment": equipment}},
        "frequency": {"months": months},
    }
    return plan_frequency(load(data), Solver)


@pytest.mark.parametrize("most_work", [5e8, 0], ids=["recursion", "MILP"])
@pytest.mark.parametrize(
    ("seed", "count", "months"), [(0, 2, 10), (2, 3, 7), (4, 1, 10), (5, 2, 2), (6, 2, 9)]
)
def test_matches_enumeration(seed, count, months, most_work, monkeypatch):
    monkeypatch.setattr(recursion, "_MOST_WORK", most_work)
    draw, groups = random.Random(seed), []
    for _ in range(count):
        decline = draw.uniform(3, 30)
        curve = [100 - decline * age + draw.uniform(-5, 5) for age in range(months)]
        groups.append((curve, draw.uniform(-10, 95)))
    equipment = {
        f"g{i}": {"profit": curve, "maintenance_profit": low} for i, (curve, low) in enumerate(groups)
    }
    plan, best = policy_for(equipment, months), reference.best_maintenance_profit(groups, months)
    assert plan.plants["p"].profit == pytest.approx(best)
    assert plan.solves[0].objective == pytest.approx(best)


def test_linear_wear_gives_the_interval_of_the_closed_form():
    # A cycle of n months loses 100 to maintenance and 7(n-1)(n-2)/2 to wear; a month's loss is least at 6.
    group = {"profit": 100, "decline": 7, "maintenance_profit": 0}
    policy = policy_for({"a": group, "b": group}, 18).plants["p"]
    assert policy.policy == "together"
    assert policy.groups["a"].months == [1, 7, 13]
    assert policy.groups["a"].every == 6
    assert policy.profit == pytest.approx(3 * (600 - 100 - 70))


@pytest.mark.parametrize(
    ("months", "policy"),
    [
        ([[1, 11], [1, 11]], "together"),
        ([[1, 6, 11, 16], [1, 11]], "major-minor"),
        ([[1, 8, 15], [1, 11]], "apart"),
        ([[1, 9], [1, 11]], "apart"),
    ],
)
def test_policy_names(months, policy):
    assert classify(months) == policy


def test_too_many_groups_to_recurse_over_still_get_a_plan_in_no_time():
    equipment = {f"g{n}": {"profit": 100, "decline": 7, "maintenance_profit": 0} for n in range(7)}
    data = {
        "name": "one",
        "plants": {"p": {"capacity": 1, "equipment": equipment}},
        "frequency": {"months": 24},
    }
    plan = plan_frequency(load(data), lambda: Solver(deadline=0))
    assert plan.plants["p"].profit == pytest.approx(4 * (600 - 100 - 70))
    assert (plan.solves[0].status, plan.gap > 0) == ("time-limit", True)
