from itertools import pairwise

import pytest

from soda_turnaround import diving
from soda_turnaround.cyclic import plan_cycle
from soda_turnaround.errors import Impossible
from soda_turnaround.network import tighten_bounds
from soda_turnaround.results import Aims
from soda_turnaround.rolling import plan_rolling
from soda_turnaround.solving import Problem, Solver

from . import reference
from .sites import load, tiny_site, with_minor_and_secondary, with_third_plant


def enumerate_cycles(data, level_profit=None):
    return [reference.appraise(data, each, True, level_profit) for each in reference.cyclic_schedules(data)]


def starts(plan, plant, kind="major"):
    return [each.start for each in plan.turnarounds if (each.plant, each.kind) == (plant, kind)]


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_cycle_matches_enumeration(solver):
    data = tiny_site(seed=len(solver))
    plan = plan_cycle(load(data), Solver(solver), Aims())
    assert plan.net_present_value == pytest.approx(max(enumerate_cycles(data))[0])
    assert plan.gap == pytest.approx(0, abs=1e-6)


def test_cycle_with_every_kind_and_a_barred_week_matches_enumeration():
    data = with_minor_and_secondary(tiny_site(seed=1))
    data["calendar"]["barred_weeks"] = [[4, 4]]
    plan = plan_cycle(load(data), Solver(), Aims())
    assert plan.net_present_value == pytest.approx(max(enumerate_cycles(data))[0])
    assert {each.kind for each in plan.turnarounds} == {"major", "minor", "secondary"}


def test_a_turnaround_wraps_round_the_cycle():
    data = only_the_still(tiny_site())
    data["calendar"]["barred_weeks"] = [[2, 7]]
    plan = plan_cycle(load(data), Solver(), Aims())
    assert starts(plan, "still") == [8]
    assert plan.crews["fitters"] == [4, 0, 0, 0, 0, 0, 0, 4]


def test_an_interval_that_does_not_divide_the_cycle_is_shortened_evenly():
    found = starts(plan_cycle(load(tiny_site(weeks=10)), Solver(), Aims()), "mixer")
    assert sorted(b - a for a, b in pairwise([*found, found[0] + 10])) == [3, 3, 4]


def test_level_profit_matches_enumeration():
    data = tiny_site(seed=2)
    plan = plan_cycle(load(data), Solver(), Aims(level_profit=0.9))
    assert plan.net_present_value == pytest.approx(max(enumerate_cycles(data, 0.9))[0])
    assert plan.net_present_value < max(enumerate_cycles(data))[0] - 1


def test_least_peak_matches_enumeration(monkeypatch):
    data = tiny_site(seed=4)
    outcomes = enumerate_cycles(data)
    best, peak_at_best = max(outcomes)
    peak, loss = min((peak, best - worth) for worth, peak in outcomes if worth >= 0.7 * best)
    assert plan_cycle(load(data), Solver(), Aims(least_peak=0)).peak_crew == peak_at_best
    monkeypatch.setattr(diving, "_FEWEST_BINARIES", 0)
    plan = plan_cycle(load(data), Solver(), Aims(least_peak=0.3))
    assert plan.peak_crew == peak < peak_at_best
    assert plan.net_present_value == pytest.approx(best - loss)


def test_no_profit_is_wasted_when_time_runs_out_after_the_least_peak(monkeypatch):
    attempt = Solver.attempt

    def out_of_time_for_the_last_step(solver, problem, warm=False):
        late = warm and problem.name.endswith("profit at that peak")
        return attempt(Solver(deadline=0) if late else solver, problem, warm)

    monkeypatch.setattr(Solver, "attempt", out_of_time_for_the_last_step)
    data = tiny_site(seed=4)
    plan = plan_cycle(load(data), Solver(), Aims(least_peak=0.3))
    schedule = [(each.plant, each.kind, each.start) for each in plan.turnarounds]
    assert plan.solves[-1].status == "time-limit" and plan.gap > 0
    assert plan.net_present_value == pytest.approx(reference.appraise(data, schedule, True)[0])


def test_the_plan_does_not_depend_on_the_units():
    data, aims = tiny_site(seed=1), Aims(level_profit=0.3, least_peak=0)
    plain = plan_rolling(load(data), Solver(), aims).net_present_value
    amount, money = 1e7, 1e3
    factors = dict.fromkeys(["capacity", "min_level", "level", "demand"], amount)
    factors |= dict.fromkeys(["price", "penalty", "holding_cost"], money) | {"cost": amount * money}

    def scaled(part, factor=1):
        if isinstance(part, dict):
            return {key: scaled(each, factors.get(key, 1)) for key, each in part.items()}
        return [scaled(each, factor) for each in part] if isinstance(part, list) else part * factor

    large = plan_rolling(load(scaled(data)), Solver(), aims).net_present_value
    assert large == pytest.approx(plain * amount * money)


def only_the_still(data):
    data["plants"]["mixer"]["turnarounds"] = {}
    del data["medium_term"]
    return data


def under_way(data):
    data["plants"]["still"]["turnarounds"]["major"] |= {"every": 4, "weeks_ago": 1}
    return data


@pytest.mark.parametrize(
    "data",
    [
        tiny_site(seed=5, weeks=5),
        under_way(tiny_site(seed=6, weeks=5)),
        only_the_still(with_minor_and_secondary(tiny_site(seed=7, weeks=4))),
    ],
    ids=["plain", "under way", "every kind"],
)
def test_a_window_matches_enumeration(data):
    data["calendar"]["barred_weeks"] = [[3, 3]]
    best = max(reference.appraise(data, each, False) for each in reference.rolling_schedules(data))
    assert plan_rolling(load(data), Solver(), Aims()).net_present_value == pytest.approx(best[0])


def rolling_site():
    data = with_minor_and_secondary(tiny_site(weeks=14))
    data["long_term"] |= {"window_weeks": 9, "commit_weeks": 6}
    return load(data)


def test_a_rolling_run_goes_on_from_its_last_window():
    saved, aims = [], Aims(level_profit=0.1)
    whole = plan_rolling(rolling_site(), Solver(), aims, save=lambda windows: saved.append(list(windows)))
    assert [len(windows) for windows in saved] == [1, 2, 3]
    said = []
    resumed = plan_rolling(rolling_site(), Solver(say=said.append), aims, done=saved[1])
    assert said == ["Planning window 3 of 3", "Levelling production"]
    assert (resumed.turnarounds, resumed.production) == (whole.turnarounds, whole.production)


def test_work_under_way_takes_the_weeks_left_and_overdue_work_starts_at_once():
    data = tiny_site()
    data["plants"]["still"]["turnarounds"]["major"] |= {"weeks_ago": 2, "weeks_left": 3}
    data["plants"]["mixer"]["turnarounds"]["major"]["weeks_ago"] = 30
    plan = plan_rolling(load(data), Solver(), Aims())
    assert plan.production.rates["still"][:3] == [0, 0, 0]
    assert plan.production.rates["still"][3] >= 3
    assert starts(plan, "mixer")[0] == 1


def test_flow_bounds_follow_ratios_and_tanks():
    data = tiny_site()
    data["tanks"]["spirit"] |= {"capacity": 3}
    data["plants"]["still"]["capacity"] = 100
    data["plants"]["mixer"]["capacity"] = 100
    bounds = tighten_bounds(load(data), Solver())
    # Water limits the mixer to 3 × 4.5, which takes 9 of spirit; the tank takes 2 more.
    assert bounds.rates == pytest.approx({"mixer": 13.5, "still": 11 / 0.75})
    assert bounds.flows["still", "spirit"] == pytest.approx(11)
    data["pipes"][3]["capacity"] = 50
    assert tighten_bounds(load(data), Solver()).flows["imports", "spirit"] == pytest.approx(9 + 2)


def test_diving_finds_the_knapsack_that_rounding_misses_and_leaves_the_model_whole(monkeypatch):
    monkeypatch.setattr(diving, "_FEWEST_BINARIES", 0)
    problem = Problem("knapsack")
    small, large = problem.binary(), problem.binary()
    problem.require(small + 4 * large <= 4)
    problem.maximize(2 * small + 7 * large)
    assert diving.suggest_schedule(Solver(), problem)
    assert (small.value, large.value) == (0, 1)
    assert all(each.is_binary() and each.bounds == (0, 1) for each in (small, large))


def cause_of(data, aims=None):
    with pytest.raises(Impossible) as raised:
        plan_cycle(load(data), Solver(), aims or Aims())
    return str(raised.value)


def test_a_season_that_leaves_no_room_is_named_with_its_plant():
    data = with_third_plant(tiny_site())
    data["calendar"]["barred_weeks"] = [[1, 4]]
    cause = cause_of(data)
    assert "barred weeks" in cause and "'mixer'" in cause
    assert "'still'" not in cause and "limit" not in cause


def test_crews_that_must_clash_are_named():
    data = tiny_site()
    data["plants"]["still"]["turnarounds"]["major"]["weeks"] = 4
    data["crews"]["skills"]["fitters"]["limit"] = 6
    cause = cause_of(data)
    assert "the limit of 6 on 'fitters'" in cause and "'still'" in cause and "'mixer'" in cause
    assert "minimum rate" not in cause


def test_a_minimum_rate_out_of_reach_is_named():
    data = tiny_site()
    data["pipes"][2]["capacity"] = 0.5
    assert "'still' runs at its minimum rate of 3" in cause_of(data)


def test_level_profit_out_of_reach_is_named():
    data = tiny_site()
    data["crews"]["skills"]["welders"]["cost"] = 1000
    assert "--level-profit" in cause_of(data, Aims(level_profit=0.9))
