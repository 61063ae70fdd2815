"""The checker must refuse plans that were spoilt on purpose, or that are held against a stricter site."""

import subprocess
import sys
from functools import cache

import pytest

from soda_turnaround.checker import Rejected, check_frequency, check_long_term, check_medium_term
from soda_turnaround.cyclic import plan_cycle
from soda_turnaround.frequency import plan_frequency
from soda_turnaround.medium_term import plan_medium_term
from soda_turnaround.results import Aims
from soda_turnaround.rolling import plan_rolling
from soda_turnaround.solving import Solver

from .sites import load, tiny_site, with_minor_and_secondary

PLANNERS = {
    "cyclic": (lambda site: plan_cycle(site, Solver(), Aims()), check_long_term),
    "rolling": (lambda site: plan_rolling(site, Solver(), Aims()), check_long_term),
    "medium": (lambda site: plan_medium_term(site, Solver(), "sequential"), check_medium_term),
    "frequency": (lambda site: plan_frequency(site, Solver), check_frequency),
}


def site_data():
    data = with_minor_and_secondary(tiny_site())
    data["plants"]["still"]["equipment"] = {"coil": {"profit": 50, "decline": 9, "maintenance_profit": 0}}
    data["frequency"] = {"months": 8}
    return data


@cache
def solved(kind):
    return PLANNERS[kind][0](load(site_data()))


def changed(data, path, change):
    *parents, last = [int(key) if key.lstrip("-").isdigit() else key for key in path.split(".")]
    part = data
    for key in parents:
        part = part[key]
    part[last] = change(part[last]) if callable(change) else change
    return data


def more(figure):
    return figure + 0.5


def without(plant, kind):
    return lambda outages: [each for each in outages if (each["plant"], each["kind"]) != (plant, kind)]


@pytest.mark.parametrize(
    ("kind", "path", "change", "fault"),
    [
        (
            "cyclic",
            "production.flows.imports.spirit.2",
            lambda flow: abs(flow - 0.5),
            "'spirit' does not balance",
        ),
        ("cyclic", "production.flows.mash.still.2", more, "'still' does not balance"),
        ("cyclic", "production.flows.water.mixer.0", -1, "carries -1"),
        ("cyclic", "production.opening_levels.spirit", more, "opens at the wrong level"),
        ("cyclic", "production.profit.3", more, "profit of week 4"),
        ("cyclic", "net_present_value", more, "net present value"),
        ("cyclic", "quarterly_profit.1", more, "quarter 2"),
        ("cyclic", "level_profit", 1, "less than its share"),
        ("cyclic", "crews.welders.0", more, "crew of 'welders'"),
        ("cyclic", "peak_crew", more, "peak crew"),
        ("cyclic", "turnarounds", without("still", "minor"), "without a minor"),
        ("cyclic", "turnarounds", without("mixer", "major"), "without a major"),
        ("cyclic", "turnarounds", lambda outages: outages + outages[:1], "overlap"),
        ("cyclic", "turnarounds.0.weeks", 3, "wrong length"),
        ("rolling", "turnarounds", without("still", "secondary"), "without a secondary"),
        ("rolling", "production.opening_levels.spirit", more, "opens at the wrong level"),
        ("medium", "scenarios.1.production.flows.imports.spirit.0", more, "not yet known"),
        ("medium", "scenarios.3.production.rates.still.4", 99, "runs at 99"),
        ("medium", "scenarios.0.probability", more, "probability"),
        ("medium", "scenarios", lambda scenarios: scenarios[1:], "scenarios are missing"),
        ("medium", "expected_profit", more, "expected profit"),
        ("medium", "schedules.0.starts.still", 1, "outside the weeks allowed"),
        ("medium", "makespan", 1, "makespan"),
        ("frequency", "plants.still.profit", more, "profit of 'still'"),
        ("frequency", "plants.still.groups.coil.months", [1, 2], "two months in a row"),
    ],
)
def test_a_spoilt_plan_is_refused(kind, path, change, fault):
    plan = type(solved(kind)).model_validate(changed(solved(kind).model_dump(), path, change))
    with pytest.raises(Rejected, match=fault):
        PLANNERS[kind][1](load(site_data()), plan)


@pytest.mark.parametrize(
    ("kind", "path", "change", "fault"),
    [
        ("cyclic", "crews.limit", 5, "all crews together"),
        ("cyclic", "crews.skills.fitters.limit", 3, "limit of 3 on 'fitters'"),
        ("cyclic", "calendar.barred_weeks", [[1, 4]], "barred week"),
        ("cyclic", "plants.still.outputs.slops", 2, "off its ratio"),
        ("cyclic", "plants.mixer.min_rate", 1, "'mixer' runs at"),
        ("cyclic", "plants.mixer.turnarounds.major.every", 3, "more than 3 weeks"),
        ("cyclic", "tanks.spirit.capacity", 3, "outside its limits"),
        ("cyclic", "pipes.5.capacity", 0.1, "pipe from 'water'"),
        ("cyclic", "markets.shops.demand", 0.1, "exceed its demand"),
        ("rolling", "plants.still.turnarounds.major.weeks_ago", 1, "under way"),
        ("medium", "plants.still.turnarounds.major.overrun.crew.fitters", 9, "limit of 8 on 'fitters'"),
    ],
)
def test_a_plan_is_refused_for_a_stricter_site(kind, path, change, fault):
    with pytest.raises(Rejected, match=fault):
        PLANNERS[kind][1](load(changed(site_data(), path, change)), solved(kind))


def test_a_plant_may_not_run_during_its_turnaround():
    plan = solved("cyclic").model_copy(deep=True)
    outage = plan.turnarounds[0]
    plan.production.rates[outage.plant][outage.start - 1] = 4
    with pytest.raises(Rejected, match="outside 0 to 0"):
        check_long_term(load(site_data()), plan)


def test_the_checker_loads_no_solver():
    script = (
        "import sys, soda_turnaround.checker; print({'pyomo', 'highspy', 'pyscipopt'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
