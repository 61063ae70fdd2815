"""Dates, minimum flows, weekly overrun budgets and level production, on sites whose answers are plain."""

import copy
import json
from itertools import pairwise

import pytest
import yaml

from soda_turnaround.cyclic import plan_cycle
from soda_turnaround.medium_term import plan_medium_term
from soda_turnaround.results import Aims
from soda_turnaround.solving import Solver

from .sites import load

MILL = {
    "name": "mill",
    "plants": {
        "mill": {"capacity": 100, "turnarounds": {"major": {"every": 12, "weeks": 1, "crew": {"fitters": 5}}}}
    },
    "markets": {"grain": {"price": 1}, "flour": {"price": 3, "demand": 60}, "feed": {"price": 0.5}},
    "pipes": [
        {"from": "grain", "to": "mill"},
        {"from": "mill", "to": "flour"},
        {"from": "mill", "to": "feed"},
    ],
    "crews": {"skills": {"fitters": {"cost": 1}}},
    "long_term": {"weeks": 12},
    "medium_term": {"weeks": 12, "turnarounds": {"mill": "major"}, "overrun_budget": 1},
}


@pytest.fixture
def mill():
    return copy.deepcopy(MILL)


def test_production_is_level_where_that_earns_the_same(mill):
    cycle, term = plan_cycle(load(mill), Solver(), Aims()), plan_medium_term(load(mill), Solver())
    # The period with the turnaround makes its 240 in three weeks, and the others theirs in four.
    for production in (cycle.production, term.scenarios[0].production):
        rates = production.rates["mill"]
        assert sum(production.profit) == pytest.approx(2 * 720 - 5)
        assert sum(abs(later - earlier) for earlier, later in pairwise(rates)) <= 200 + 1e-6
        assert rates.count(60) >= 4


def test_a_little_profit_buys_level_production_where_discounting_favours_early_sales(mill):
    mill["long_term"]["discount_rate"] = 0.1
    best, level = (plan_cycle(load(mill), Solver(), Aims(level_production=loss)) for loss in (None, 0.002))
    assert max(best.production.rates["mill"]) == 100 > max(level.production.rates["mill"])
    assert level.net_present_value >= 0.998 * best.net_present_value * (1 - 1e-9)


def test_a_pipe_carries_its_minimum_while_its_plant_runs(mill):
    mill["pipes"][2]["min_flow"] = 10
    plan = plan_cycle(load(mill), Solver(), Aims())
    assert sorted(plan.production.flows["mill"]["feed"]) == [0] + [10] * 11
    assert plan.net_present_value == pytest.approx(2 * 720 - 5 - 0.5 * 110)


def test_the_reserve_follows_each_weeks_budget(mill):
    mill["plants"]["mill"]["turnarounds"]["major"]["overrun"] = {"weeks": 2, "probability": 0.3}
    mill["medium_term"]["overrun_budget"] = {"weeks": 1, "values": [1, 1, 0.4]}
    plan = plan_medium_term(load(mill), Solver(), "sequential")
    assert plan.crews["fitters"][:4] == [5, 5, 2, 0]


def dated(mill, write, **calendar):
    mill["calendar"] = {"start": "2027-01-04"} | calendar
    return write(yaml.safe_dump(mill, sort_keys=False), "mill.yaml")


def test_dates_go_in_and_come_out(cli, write, mill):
    mill["plants"]["mill"]["turnarounds"]["major"]["last"] = (
        "2026-11-04"  # in week -8, so it is due by week 4
    )
    site = dated(mill, write, barred_dates=[["2027-01-01", "2027-01-11"], ["2027-01-31", "2027-02-10"]])
    plan = json.loads(cli("turnaround", "long-term", site, "--rolling", "--json", "--csv", "out").out)
    first = plan["turnarounds"][0]
    assert (first["start"], first["first_day"], first["last_day"]) == (3, "2027-01-18", "2027-01-24")
    assert plan["warnings"] == []
    assert cli("audit").status == 0
    mill["medium_term"]["earliest_start"] = "2027-02-16"
    plan = json.loads(
        cli("turnaround", "medium-term", dated(mill, write), "--method", "sequential", "--json").out
    )
    assert plan["turnarounds"][0]["first_day"] == "2027-02-22"


def test_an_overdue_unit_is_warned_of(cli, write, mill):
    mill["plants"]["mill"]["turnarounds"]["major"]["weeks_ago"] = 15
    outcome = cli("turnaround", "long-term", dated(mill, write), "--rolling", "--json")
    assert "mill.yaml:6: the major turnaround of 'mill' is 3 week(s) overdue, since 2026-12-14" in outcome.err
    assert json.loads(outcome.out)["turnarounds"][0]["start"] == 1


@pytest.mark.parametrize(
    ("calendar", "cause", "on_line"),
    [
        ({"start": "2027-02-30"}, "no such date as 2027-02-30", "2027-02-30"),
        ({"start": "4.1.2027"}, "a date such as", "4.1.2027"),
        ({"barred_dates": [["2027-03-09", "2027-03-01"]]}, "before it begins", "2027-03-09"),
        (
            {"barred_dates": [["2027-03-01", "2027-03-09"], ["2027-03-08", "2027-04-01"]]},
            "overlaps",
            "2027-03-08",
        ),
        ({"start": None, "barred_dates": [["2027-03-01", "2027-03-09"]]}, "needs 'start'", "barred_dates"),
    ],
)
def test_a_bad_date_is_refused_with_its_line(cli, write, mill, calendar, cause, on_line):
    site = dated(mill, write, **calendar)
    with open(site) as file:
        line = next(number for number, text in enumerate(file, 1) if on_line in text)
    outcome = cli("turnaround", "long-term", site)
    assert (outcome.status, f"mill.yaml:{line}:" in outcome.err, cause in outcome.err) == (2, True, True), (
        outcome.err
    )
