import pytest

from soda_turnaround.errors import Impossible
from soda_turnaround.medium_term import plan_medium_term
from soda_turnaround.robust import Campaign, shortest_schedules
from soda_turnaround.solving import Solver

from . import reference
from .sites import load, tiny_site, with_third_plant


def campaign_of(data):
    site = load(data)
    return Campaign(site, site.file.medium_term)


def three_plants(budget, weeks=9):
    data = with_third_plant(tiny_site())
    data["medium_term"] |= {"overrun_budget": budget, "weeks": weeks}
    return data


@pytest.mark.parametrize(("budget", "barred"), [(0, []), (1, []), (2, []), (1, [[5, 5]])])
def test_all_schedules_of_least_makespan_match_enumeration(budget, barred):
    """The reference keeps a schedule only if its crews fit under every set of overruns within the budget."""
    data = three_plants(budget)
    data["calendar"]["barred_weeks"] = barred
    robust = reference.robust_schedules(data)
    least = min(reference.makespan(data, starts) for starts in robust)
    found = shortest_schedules(campaign_of(data), Solver(), most=100)
    assert found.complete
    assert found.schedules == [starts for starts in robust if reference.makespan(data, starts) == least]


def test_a_list_that_is_cut_short_says_so():
    found = shortest_schedules(campaign_of(three_plants(2)), Solver(), most=1)
    assert (len(found.schedules), found.complete) == (1, False)


def test_fractional_budgets_and_budgets_by_skill():
    # In week 5 all three may overrun: fitters 5, 3 and 3; welders 0, 1 and 2.
    data, starts = three_plants(1.5), {"still": 3, "mixer": 4, "bottler": 4}
    data["crews"]["skills"]["welders"]["overrun_budget"] = 0.5
    campaign = campaign_of(data)
    assert campaign.people_to_hire(starts, "fitters")[4] == 5 + 3 / 2
    assert campaign.people_to_hire(starts, "welders")[4] == 2 / 2
    assert campaign.people_to_hire(starts, None)[4] == 5 + 5 / 2
    assert plan_medium_term(load(data), Solver(), "sequential", most_schedules=1).peak_crew <= 10


def test_the_implicit_tree_equals_the_explicit_one():
    data = three_plants(2)
    data["tanks"]["spirit"]["capacity"] = 40
    plan = plan_medium_term(load(data), Solver(), "sequential")
    assert len(plan.scenarios) == 8
    profits = [reference.expected_profit(data, each.starts, each.starts) for each in plan.schedules]
    assert [each.expected_profit for each in plan.schedules] == pytest.approx(profits)
    assert plan.expected_profit == pytest.approx(max(profits))
    foresight = reference.expected_profit(data, plan.starts, dict.fromkeys(plan.starts, 1))
    assert foresight > plan.expected_profit + 0.1
    assert plan.value_of_perfect_information == pytest.approx(foresight - max(profits), abs=1e-5)


@pytest.mark.parametrize(("seed", "solver"), [(0, "highs"), (2, "scip")])
def test_the_two_stage_model_matches_enumeration(seed, solver):
    data = tiny_site(seed)
    known_from = {"still": 3, "mixer": 3}
    best = max(reference.expected_profit(data, each, known_from) for each in reference.robust_schedules(data))
    plan = plan_medium_term(load(data), Solver(solver))
    assert plan.two_stage_profit == pytest.approx(best)
    chosen = plan.schedules[-1]
    assert chosen.method == "simultaneous"
    assert chosen.expected_profit == pytest.approx(
        reference.expected_profit(data, chosen.starts, chosen.starts)
    )


def test_a_turnaround_waits_for_the_one_under_way():
    data = tiny_site()
    data["plants"]["still"]["turnarounds"]["major"] |= {"weeks_ago": 1, "weeks_left": 4}
    plan = plan_medium_term(load(data), Solver(), "sequential")
    assert plan.starts["still"] == 5
    assert plan.scenarios[0].production.rates["still"][:6] == [0] * 6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data["medium_term"].update(weeks=4), "'still' may take 3 weeks"),
        (
            lambda data: data["crews"]["skills"]["fitters"].update(limit=4),
            "an overrun of .* limit of 4 on 'fitters'",
        ),
        (lambda data: data["plants"]["mixer"].update(min_rate=1, capacity=40), "'mixer' runs at its minimum"),
    ],
)
@pytest.mark.parametrize("method", ["sequential", "simultaneous"])
def test_an_impossible_plan_names_its_cause(change, cause, method):
    data = tiny_site()
    change(data)
    with pytest.raises(Impossible, match=cause):
        plan_medium_term(load(data), Solver(), method)
